/* What firmware does with each sample: the step and the display. A negative SOC continues the run. */
#include "driven-gauge.h"

GAUGE(t) driven;
GAUGE(display_t) driven_display;

int32_t drive(const GAUGE(sample_t) *samples, uint32_t count, int32_t soc_ppm)
{
    volatile int32_t result = 0; /* no tail call: every call returns here, which is where the counter stops */
    if (soc_ppm >= 0) {
        result = GAUGE(init_at)(&driven, samples, soc_ppm);
        (void)GAUGE(display_init)(&driven_display, &driven, samples);
    } else {
        for (uint32_t k = 0; k < count; k++) {
            (void)GAUGE(step)(&driven, &samples[k]);
            (void)GAUGE(display_update)(&driven_display, &driven, &samples[k]);
        }
    }
    return result;
}
