/* Links what a string's firmware calls, or with ONE_CELL the same calls of a single gauge. It is never run. */
#include "driven-gauge.h"

#ifdef ONE_CELL
GAUGE(t) driven;

int32_t drive(const GAUGE(sample_t) *sample, unsigned char *blob, size_t size, GAUGE(summary_t) *summary)
{
    GAUGE(boot)(&driven, sample, blob, size, (uint32_t)size);
    GAUGE(step)(&driven, sample);
    GAUGE(summary)(&driven, summary);
    return GAUGE(save)(&driven, blob, size) + GAUGE(flags)(&driven);
}
#else
GAUGE(string_t) driven;

int32_t drive(const GAUGE(string_sample_t) *sample, unsigned char *blob, size_t size, void *result)
{
    GAUGE(string_boot)(&driven, sample, blob, size, (uint32_t)size);
    GAUGE(string_step)(&driven, sample);
    GAUGE(string_report)(&driven, (GAUGE(string_report_t) *)result);
    GAUGE(string_cell)(&driven, size, (GAUGE(string_cell_t) *)result);
    return GAUGE(string_save)(&driven, blob, size);
}
#endif
