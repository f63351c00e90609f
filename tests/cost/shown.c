/* Links only what starts, steps and shows a gauge. It is measured, and never run. */
#include "driven-gauge.h"

GAUGE(t) driven;
GAUGE(display_t) driven_display;

int32_t drive(const GAUGE(sample_t) *sample)
{
    (void)GAUGE(init)(&driven, sample);
    (void)GAUGE(step)(&driven, sample);
    (void)GAUGE(display_init)(&driven_display, &driven, sample);
    (void)GAUGE(display_update)(&driven_display, &driven, sample);
    return GAUGE(display_ppm)(&driven_display);
}
