/* Runs a gauge with its display over samples, and does at each what a product's firmware would. */
#include "gauge.h"

enum { STEP, START, START_AT, RESET, FULL, CHARGED_WHILE_OFF };

typedef struct {
    int32_t kind, soc_ppm;
} event_t;

typedef struct {
    int32_t soc_ppm, soc_sigma_ppm, display_ppm;
} readout_t;

void play(size_t count, const gauge_sample_t *samples, const event_t *events, readout_t *out)
{
    gauge_t gauge;
    gauge_display_t display;
    unsigned char saved[GAUGE_SAVE_SIZE];
    for (size_t k = 0; k < count; k++) {
        const int32_t kind = events[k].kind;
        const int runs_on = kind == STEP || kind == FULL;
        if (runs_on) {
            gauge_step(&gauge, &samples[k]);
        } else if (kind == START) {
            gauge_init(&gauge, &samples[k]);
        } else if (kind == START_AT) {
            gauge_init_at(&gauge, &samples[k], events[k].soc_ppm);
        } else {
            gauge_save(&gauge, saved, sizeof saved);
            gauge_boot(&gauge, &samples[k], saved, sizeof saved, kind == RESET ? UINT32_MAX : 4 * 3600);
        }
        if (kind == FULL || kind == CHARGED_WHILE_OFF) {
            gauge_set_full(&gauge);
            gauge_display_set_full(&display);
        }
        (runs_on ? gauge_display_update : gauge_display_init)(&display, &gauge, &samples[k]);
        out[k] = (readout_t){gauge_soc_ppm(&gauge), gauge_soc_sigma_ppm(&gauge), gauge_display_ppm(&display)};
    }
}
