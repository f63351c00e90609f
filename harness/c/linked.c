/* Links all that a product calls. It is measured, and never run. */
#include "driven-gauge.h"

GAUGE(t) driven;
GAUGE(display_t) driven_display;

int32_t drive(const GAUGE(sample_t) *sample, unsigned char *blob, size_t size)
{
    (void)GAUGE(init)(&driven, sample);
    (void)GAUGE(restore)(&driven, blob, size);
    (void)GAUGE(carry_over)(&driven, sample, blob, size);
    (void)GAUGE(save)(&driven, blob, size);
    (void)GAUGE(step)(&driven, sample);
    (void)GAUGE(display_init)(&driven_display, &driven, sample);
    (void)GAUGE(display_update)(&driven_display, &driven, sample);
    return GAUGE(display_ppm)(&driven_display) + GAUGE(time_to_empty_s)(&driven, sample->current_ua);
}
