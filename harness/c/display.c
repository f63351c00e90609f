/* Runs a gauge with its display over samples, as a product's firmware would, and records what it would read. */
#include "driven-gauge.h"

enum { STEP, START, START_AT, REBOOT, REBOOT_UNSAVED };
enum { FULL = 1, EMPTY = 2, SAVE = 4 };

typedef struct {
    uint32_t call;
    uint32_t argument; /* the SOC to start at, or the time that was spent off */
    uint32_t then;
    int32_t load_ua; /* looking ahead is dear, so it is done only where this is above 0 */
} event_t;

typedef struct {
    int32_t soc_ppm, soc_sigma_ppm, display_ppm, remaining_uah, capacity_ppm, capacity_sigma_ppm, flags;
} readout_t;

/* The last three of a readout are read only in detail. Returns the status of a start that was refused, or 0. */
int32_t drive(const GAUGE(sample_t) *samples, const event_t *events, size_t count, int in_detail, readout_t *out)
{
    GAUGE(t) gauge;
    GAUGE(display_t) display;
    unsigned char blob[2 * sizeof gauge + 64] = {0};
    for (size_t k = 0; k < count; k++) {
        const event_t event = events[k];
        if (event.call == STEP) {
            GAUGE(step)(&gauge, &samples[k]);
        } else if (event.call == START_AT) {
            const int32_t status = GAUGE(init_at)(&gauge, &samples[k], (int32_t)event.argument);
            if (status < 0) {
                return status;
            }
        } else {
            if (event.call == REBOOT) {
                GAUGE(save)(&gauge, blob, sizeof blob);
            }
            GAUGE(boot)(&gauge, &samples[k], event.call == START ? NULL : blob, sizeof blob, event.argument);
        }
        if (event.then & FULL) {
            GAUGE(set_full)(&gauge);
            GAUGE(display_set_full)(&display);
        }
        if (event.then & EMPTY) {
            GAUGE(set_empty)(&gauge);
        }
        if (event.then & SAVE) {
            GAUGE(save)(&gauge, blob, sizeof blob);
        }
        (event.call == STEP ? GAUGE(display_update) : GAUGE(display_init))(&display, &gauge, &samples[k]);
        out[k].soc_ppm = GAUGE(soc_ppm)(&gauge);
        out[k].soc_sigma_ppm = GAUGE(soc_sigma_ppm)(&gauge);
        out[k].display_ppm = GAUGE(display_ppm)(&display);
        out[k].remaining_uah = event.load_ua > 0 ? GAUGE(remaining_uah)(&gauge, event.load_ua) : 0;
        if (in_detail) {
            GAUGE(summary_t) summary;
            GAUGE(summary)(&gauge, &summary);
            out[k].capacity_ppm = summary.capacity_health_ppm;
            out[k].capacity_sigma_ppm = GAUGE(capacity_sigma_ppm)(&gauge);
            out[k].flags = GAUGE(flags)(&gauge);
        }
    }
    return 0;
}
