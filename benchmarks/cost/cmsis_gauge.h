/* As much of a generated header as the harness needs to drive cmsis_gauge.c. */
#include <stdint.h>

typedef struct {
    int32_t current_ua, voltage_uv, temperature_mc;
    uint32_t dt_ms;
} gauge_sample_t;

typedef struct {
    float soc, predicted_voltage, x[6], p[6 * 6], known_error, summed_s, summed_miss, usual_miss;
    float fade, stranded, stranded_variance;
    float gain[2], rls_p[4], lasting_gain, recent_current[2], recent_voltage;
    float fast, slow, heat, diffusion, hysteresis;
    float resistance[3], live[2], offset, variance, fitted_shape_variance;
    float held_current, sign_evidence, misfit_evidence, voltage_evidence, temperature_evidence;
    float fast_share, slow_share, weight, renewed, kept_seconds, kept_transient;
    int32_t period_ms, held_uv, temperature_mc, timer_ms, unpredicted_ms, settling_ms, jump_ms, restarted_ms, taper_ms, full;
} gauge_t;

int gauge_init(gauge_t *g, const gauge_sample_t *sample);
int gauge_init_at(gauge_t *g, const gauge_sample_t *sample, int32_t soc_ppm);
int gauge_step(gauge_t *g, const gauge_sample_t *sample);
int32_t gauge_soc_ppm(const gauge_t *g);
int32_t gauge_soc_sigma_ppm(const gauge_t *g);
