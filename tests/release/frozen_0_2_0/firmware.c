/* Firmware as written against release 0.2.0. It uses every name in that header but the members of the structs that
 * only the gauge may touch. It prints each expectation that fails, and returns how many did. */

#include <stdio.h>

#include "gauge.h"

#ifndef GAUGE_H_INCLUDED
#error "the include guard has another name"
#endif

static int failures;

#define EXPECT(holds) expect((holds), #holds)

static void expect(int holds, const char *what)
{
    if (!holds) {
        printf("%s\n", what);
        failures++;
    }
}

static int near(int32_t value, int32_t wanted, int32_t margin)
{
    return (value >= wanted - margin) && (value <= wanted + margin);
}

/* A changed signature does not compile. */
static const struct {
    gauge_status_t (*init)(gauge_t *, const gauge_sample_t *);
    gauge_status_t (*init_at)(gauge_t *, const gauge_sample_t *, int32_t);
    gauge_status_t (*resume)(gauge_t *, const gauge_sample_t *, const gauge_summary_t *);
    gauge_status_t (*step)(gauge_t *, const gauge_sample_t *);
    int32_t (*soc_ppm)(const gauge_t *);
    int32_t (*soc_sigma_ppm)(const gauge_t *);
    int32_t (*flags)(const gauge_t *);
    void (*summary)(const gauge_t *, gauge_summary_t *);
    void (*parameters)(const gauge_t *, gauge_parameters_t *);
    gauge_status_t (*save)(const gauge_t *, unsigned char *, size_t);
    gauge_status_t (*restore)(gauge_t *, const unsigned char *, size_t);
    gauge_status_t (*carry_over)(gauge_t *, const gauge_sample_t *, const unsigned char *, size_t);
    gauge_status_t (*set_soc)(gauge_t *, int32_t);
    gauge_status_t (*set_full)(gauge_t *);
    gauge_status_t (*load_init)(gauge_load_t *, const gauge_sample_t *, uint32_t);
    gauge_status_t (*load_update)(gauge_load_t *, const gauge_sample_t *);
    int32_t (*load_ua)(const gauge_load_t *);
    int32_t (*remaining_uah)(const gauge_t *, int32_t);
    int32_t (*remaining_mwh)(const gauge_t *, int32_t);
    int32_t (*time_to_empty_s)(const gauge_t *, int32_t);
    int32_t (*time_to_full_s)(const gauge_t *, int32_t, int32_t);
    int32_t (*max_discharge_ua)(const gauge_t *, uint32_t);
    int32_t (*max_charge_ua)(const gauge_t *, uint32_t);
    gauge_status_t (*display_init)(gauge_display_t *, const gauge_t *, const gauge_sample_t *);
    gauge_status_t (*display_update)(gauge_display_t *, const gauge_t *, const gauge_sample_t *);
    gauge_status_t (*display_set_full)(gauge_display_t *);
    int32_t (*display_ppm)(const gauge_display_t *);
    int32_t (*pack_soc_ppm)(const gauge_t *, size_t);
    void (*pack_init)(gauge_pack_t *);
    void (*pack_add)(gauge_pack_t *, const gauge_t *);
    int32_t (*pack_usable_ppm)(const gauge_pack_t *);
    gauge_status_t (*boot)(gauge_t *, const gauge_sample_t *, const unsigned char *, size_t, uint32_t);
    int32_t (*current_ua)(const gauge_t *);
    int32_t (*pack_imbalance_ppm)(const gauge_t *, size_t);
} api = {
    gauge_init, gauge_init_at, gauge_resume, gauge_step, gauge_soc_ppm, gauge_soc_sigma_ppm, gauge_flags,
    gauge_summary, gauge_parameters, gauge_save, gauge_restore, gauge_carry_over, gauge_set_soc, gauge_set_full,
    gauge_load_init, gauge_load_update, gauge_load_ua, gauge_remaining_uah, gauge_remaining_mwh,
    gauge_time_to_empty_s, gauge_time_to_full_s, gauge_max_discharge_ua, gauge_max_charge_ua, gauge_display_init,
    gauge_display_update, gauge_display_set_full, gauge_display_ppm, gauge_pack_soc_ppm, gauge_pack_init,
    gauge_pack_add, gauge_pack_usable_ppm, gauge_boot, gauge_current_ua, gauge_pack_imbalance_ppm
};

/* For ../frozen/cells/by_hand_least.toml: 2.5 Ah and 35 milliohms, half full at 3.72 V. Members are given by position. */
static const gauge_sample_t resting = {0, 3720000, 25000, 1000u};
static const gauge_sample_t loaded = {1000000, 3684000, 25000, 1000u};

static void constants(void)
{
    EXPECT(GAUGE_OK == 0 && GAUGE_IGNORED_VOLTAGE == 1 && GAUGE_IGNORED_TEMPERATURE == 2);
    EXPECT(GAUGE_IGNORED_VOLTAGE_AND_TEMPERATURE == 3);
    EXPECT(GAUGE_ERROR_NULL == -1 && GAUGE_ERROR_CURRENT == -2 && GAUGE_ERROR_VOLTAGE == -3 && GAUGE_ERROR_SOC == -4);
    EXPECT(GAUGE_ERROR_SIZE == -5 && GAUGE_ERROR_NO_STATE == -6 && GAUGE_ERROR_VERSION == -7);
    EXPECT(GAUGE_ERROR_CORRUPT == -8 && GAUGE_ERROR_OTHER_CELL == -9 && GAUGE_ERROR_OTHER_PRESET == -10);
    EXPECT(GAUGE_ERROR_OTHER_FORMAT == -11 && GAUGE_ERROR_OTHER_DEVICE == -12);
    EXPECT(GAUGE_FLAG_RESTARTED == 16 && GAUGE_FLAG_VOLTAGE_SENSOR == 32 && GAUGE_FLAG_TEMPERATURE_SENSOR == 64);
    EXPECT(GAUGE_OFF_UNKNOWN == UINT32_MAX);
    EXPECT(GAUGE_FLAG_SIGN == 1 && GAUGE_FLAG_MISFIT == 2 && GAUGE_FLAG_SATURATED == 4 && GAUGE_FLAG_TEMPERATURE == 8);
    EXPECT(GAUGE_MIN_CURRENT_UA == -50000000 && GAUGE_MAX_CURRENT_UA == 50000000);
    EXPECT(GAUGE_MIN_VOLTAGE_UV < GAUGE_VOLTAGE_ORIGIN_UV && GAUGE_VOLTAGE_ORIGIN_UV < GAUGE_MAX_VOLTAGE_UV);
    EXPECT(GAUGE_MIN_TEMPERATURE_MC == -50000 && GAUGE_MAX_TEMPERATURE_MC == 100000);
    EXPECT(GAUGE_NEVER_S == 2000000000);
}

static void starting_and_stepping(void)
{
    gauge_t g;
    gauge_parameters_t p;
    gauge_sample_t wild = resting;
    EXPECT(api.init_at(&g, &resting, 1000001) == GAUGE_ERROR_SOC);
    EXPECT(api.init(&g, NULL) == GAUGE_ERROR_NULL);
    EXPECT(api.init(&g, &resting) == GAUGE_OK && api.step(&g, &loaded) == GAUGE_OK);
    EXPECT(near(api.soc_ppm(&g), 500000, 20000) && api.soc_sigma_ppm(&g) > 0 && api.flags(&g) == 0);
    api.parameters(&g, &p);
    EXPECT(near(p.r0_uohm, 35000, 5000) && near(p.predicted_voltage_uv, loaded.voltage_uv, 50000));
    EXPECT(p.r1_uohm > 0 && p.tau1_ms > 0 && p.c1_df > 0 && p.r2_uohm > 0 && p.tau2_ms > p.tau1_ms && p.c2_df > 0);
    EXPECT(near(p.forgetting_ppm, 750000, 250000) && p.identified_ocv_uv == 0 && p.rejections == 0);
    wild.dt_ms = 500u;
    wild.voltage_uv = GAUGE_MAX_VOLTAGE_UV + 1;
    EXPECT(api.step(&g, &wild) == GAUGE_IGNORED_VOLTAGE);
    wild.temperature_mc = GAUGE_MAX_TEMPERATURE_MC + 1;
    EXPECT(api.step(&g, &wild) == GAUGE_IGNORED_VOLTAGE_AND_TEMPERATURE);
    wild.current_ua = GAUGE_MAX_CURRENT_UA + 1;
    EXPECT(api.step(&g, &wild) == GAUGE_ERROR_CURRENT);
}

static void saving(void)
{
    static unsigned char blob[GAUGE_SAVE_SIZE];
    const gauge_summary_t known = {480000, 20000, 1000000, 1000000};
    gauge_summary_t s;
    gauge_t g, later;
    EXPECT(api.restore(&later, blob, sizeof blob) == GAUGE_ERROR_NO_STATE);
    EXPECT(api.resume(&g, &resting, &known) == GAUGE_OK);
    EXPECT(api.save(&g, blob, sizeof blob - 1u) == GAUGE_ERROR_SIZE && api.save(&g, blob, sizeof blob) == GAUGE_OK);
    EXPECT(api.restore(&later, blob, sizeof blob) == GAUGE_OK && api.soc_ppm(&later) == api.soc_ppm(&g));
    EXPECT(api.carry_over(&later, &resting, blob, sizeof blob) == GAUGE_OK);
    api.summary(&later, &s);
    EXPECT(near(s.soc_ppm, 480000, 100) && s.soc_sigma_ppm > 0);
    EXPECT(near(s.capacity_health_ppm, 1000000, 1000) && near(s.resistance_health_ppm, 1000000, 1000));
}

static void application(void)
{
    gauge_t cells[2];
    gauge_load_t load;
    gauge_display_t display;
    gauge_pack_t pack;
    gauge_t *const g = &cells[0];
    EXPECT(api.init_at(g, &resting, 500000) == GAUGE_OK && api.init(&cells[1], &resting) == GAUGE_OK);
    EXPECT(api.load_init(&load, &loaded, 60000u) == GAUGE_OK && api.load_update(&load, &loaded) == GAUGE_OK);
    EXPECT(near(api.load_ua(&load), 1000000, 1000));
    EXPECT(near(api.remaining_uah(g, 1000000), 1200000, 100000) && near(api.remaining_mwh(g, 1000000), 4200, 500));
    EXPECT(near(api.time_to_empty_s(g, 1000000), 4400, 400) && api.time_to_empty_s(g, 0) == GAUGE_NEVER_S);
    EXPECT(near(api.time_to_full_s(g, -1000000, 100000), 6000, 1600));
    EXPECT(near(api.max_discharge_ua(g, 10000u), 16000000, 4000000));
    EXPECT(near(api.max_charge_ua(g, 10000u), 10000000, 3000000));
    EXPECT(api.display_init(&display, g, &resting) == GAUGE_OK && api.display_update(&display, g, &resting) == GAUGE_OK);
    EXPECT(near(api.display_ppm(&display), 500000, 30000));
    EXPECT(api.set_soc(&cells[1], 700000) == GAUGE_OK && near(api.pack_soc_ppm(cells, 2u), 625000, 1000));
    EXPECT(near(api.pack_imbalance_ppm(cells, 2u), 200000, 1000));
    api.pack_init(&pack);
    api.pack_add(&pack, &cells[0]);
    api.pack_add(&pack, &cells[1]);
    EXPECT(near(pack.can_give_ppm, 500000, 1000) && near(pack.can_take_ppm, 300000, 1000));
    EXPECT(api.pack_usable_ppm(&pack) == api.pack_soc_ppm(cells, 2u));
    EXPECT(api.set_full(g) == GAUGE_OK && api.display_set_full(&display) == GAUGE_OK);
    EXPECT(near(api.soc_ppm(g), 1000000, 100));
}

static void booting(void)
{
    static unsigned char blob[GAUGE_SAVE_SIZE];
    static gauge_t unstarted;
    gauge_sample_t named;
    gauge_t g, later;
    named.current_ua = 1000000;
    named.voltage_uv = 3684000;
    named.temperature_mc = 25000;
    named.dt_ms = 1000u;
    EXPECT(api.soc_ppm(&unstarted) == 0 && api.soc_sigma_ppm(&unstarted) == 1000000);
    EXPECT(api.step(&unstarted, &resting) == GAUGE_OK && near(api.soc_ppm(&unstarted), 500000, 20000));
    EXPECT(api.boot(NULL, &resting, NULL, 0u, 0u) == GAUGE_ERROR_NULL);
    EXPECT(api.boot(&g, &resting, NULL, 0u, GAUGE_OFF_UNKNOWN) == GAUGE_OK);
    EXPECT(api.boot(&g, &resting, blob, sizeof blob, GAUGE_OFF_UNKNOWN) == GAUGE_OK);
    EXPECT(api.step(&g, &named) == GAUGE_OK && near(api.current_ua(&g), 1000000, 20000));
    EXPECT(api.save(&g, blob, sizeof blob) == GAUGE_OK);
    EXPECT(api.boot(&later, &named, blob, sizeof blob, 1u) == GAUGE_OK);
    EXPECT(near(api.soc_ppm(&later), api.soc_ppm(&g), 2000));
}

#ifdef GAUGE_CELLS
/* Generated for that cell, and then ../frozen/cells/by_hand_every_key.toml. */
static void several_cells(void)
{
    static const struct {
        gauge_status_t (*boot)(gauge_t *, int32_t, const gauge_sample_t *, const unsigned char *, size_t, uint32_t);
        gauge_status_t (*init)(gauge_t *, int32_t, const gauge_sample_t *);
        gauge_status_t (*init_at)(gauge_t *, int32_t, const gauge_sample_t *, int32_t);
        gauge_status_t (*resume)(gauge_t *, int32_t, const gauge_sample_t *, const gauge_summary_t *);
    } as = {gauge_boot_cell, gauge_init_cell, gauge_init_at_cell, gauge_resume_cell};
    const gauge_sample_t flat = {0, 3280000, 25000, 1000u};
    const gauge_summary_t known = {400000, 20000, 1000000, 1000000};
    gauge_t g;
    EXPECT(GAUGE_CELLS == 2 && GAUGE_CELL_BY_HAND_LEAST == 0 && GAUGE_CELL_EVERY_KEY == 1);
    EXPECT(as.init(&g, GAUGE_CELLS, &flat) == GAUGE_ERROR_OTHER_CELL);
    EXPECT(as.init(&g, GAUGE_CELL_EVERY_KEY, &flat) == GAUGE_OK && g.cell == GAUGE_CELL_EVERY_KEY);
    EXPECT(as.init_at(&g, GAUGE_CELL_BY_HAND_LEAST, &resting, 500000) == GAUGE_OK && g.cell == 0);
    EXPECT(as.resume(&g, GAUGE_CELL_EVERY_KEY, &flat, &known) == GAUGE_OK && near(api.soc_ppm(&g), 400000, 100));
    EXPECT(as.boot(&g, GAUGE_CELL_EVERY_KEY, &flat, NULL, 0u, GAUGE_OFF_UNKNOWN) == GAUGE_OK && g.cell == 1);
}
#endif

int main(void)
{
    constants();
    starting_and_stepping();
    saving();
    application();
    booting();
#ifdef GAUGE_CELLS
    several_cells();
#endif
    return failures;
}
