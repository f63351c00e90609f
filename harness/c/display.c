/* Runs a gauge with its display over samples, and records what a product would show. */
#include "driven-gauge.h"

typedef struct {
    int32_t soc_ppm, soc_sigma_ppm, display_ppm, remaining_uah;
} readout_t;

/* With soc_ppm < 0 it boots with no blob. Before row reboot_at it saves and is switched off for an unknown time, and after
 * row full_at it is told that the charger has finished. The remaining charge is dear, so it is read only where a load is
 * given. Returns the status of the start. */
int32_t drive(const GAUGE(sample_t) *samples, size_t count, int32_t soc_ppm, size_t full_at, size_t reboot_at,
        const int32_t *loads_ua, readout_t *out)
{
    GAUGE(t) gauge;
    GAUGE(display_t) display;
    unsigned char blob[2 * sizeof gauge + 64] = {0};
    const int32_t status = soc_ppm < 0 ? GAUGE(boot)(&gauge, samples, NULL, 0, 0) : GAUGE(init_at)(&gauge, samples, soc_ppm);
    if (status < 0) {
        return status;
    }
    for (size_t k = 0; k < count; k++) {
        if (k == reboot_at) {
            GAUGE(save)(&gauge, blob, sizeof blob);
            GAUGE(boot)(&gauge, &samples[k], blob, sizeof blob, UINT32_MAX);
        } else if (k > 0) {
            GAUGE(step)(&gauge, &samples[k]);
        }
        if (k == full_at) {
            GAUGE(set_full)(&gauge);
        }
        if (k == 0 || k == reboot_at) {
            GAUGE(display_init)(&display, &gauge, &samples[k]);
        } else {
            GAUGE(display_update)(&display, &gauge, &samples[k]);
        }
        out[k].soc_ppm = GAUGE(soc_ppm)(&gauge);
        out[k].soc_sigma_ppm = GAUGE(soc_sigma_ppm)(&gauge);
        out[k].display_ppm = GAUGE(display_ppm)(&display);
        out[k].remaining_uah = loads_ua[k] > 0 ? GAUGE(remaining_uah)(&gauge, loads_ua[k]) : 0;
    }
    return status;
}
