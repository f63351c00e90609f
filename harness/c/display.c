/* Runs a gauge with its display over samples, and records what a product would show. */
#include "driven-gauge.h"

typedef struct {
    int32_t soc_ppm, soc_sigma_ppm, display_ppm, remaining_uah;
} readout_t;

/* The remaining charge is dear, so it is read only where a load is given. Returns the status of the start. */
int32_t drive(const GAUGE(sample_t) *samples, size_t count, int32_t soc_ppm, const int32_t *loads_ua, readout_t *out)
{
    GAUGE(t) gauge;
    GAUGE(display_t) display;
    const int32_t status = GAUGE(init_at)(&gauge, &samples[0], soc_ppm);
    if (status < 0) {
        return status;
    }
    GAUGE(display_init)(&display, &gauge, &samples[0]);
    for (size_t k = 0; k < count; k++) {
        if (k > 0) {
            GAUGE(step)(&gauge, &samples[k]);
            GAUGE(display_update)(&display, &gauge, &samples[k]);
        }
        out[k].soc_ppm = GAUGE(soc_ppm)(&gauge);
        out[k].soc_sigma_ppm = GAUGE(soc_sigma_ppm)(&gauge);
        out[k].display_ppm = GAUGE(display_ppm)(&display);
        out[k].remaining_uah = loads_ua[k] > 0 ? GAUGE(remaining_uah)(&gauge, loads_ua[k]) : 0;
    }
    return status;
}
