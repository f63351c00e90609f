/* Runs a string over samples, and records what its firmware would read. */
#include "driven-gauge.h"

#define CELLS (sizeof(((GAUGE(string_sample_t) *)0)->voltage_uv) / sizeof(int32_t))

GAUGE(string_t) driven;

/* For an emulator, which reads the result from driven. */
int32_t drive(const GAUGE(string_sample_t) *samples, uint32_t count)
{
    volatile int32_t status = 0; /* no tail call: every call returns here, which is where the counter stops */
    for (uint32_t k = 0; k < count; k++) {
        status = GAUGE(string_step)(&driven, &samples[k]);
    }
    return status;
}

enum { READ_CELLS = 1, REBOOT = 2 };

/* marked has those bits for each row. states may be NULL. */
void record(GAUGE(string_t) *s, const GAUGE(string_sample_t) *samples, const unsigned char *marked, size_t count,
        int32_t *status, GAUGE(string_report_t) *reports, GAUGE(string_cell_t) *cells, GAUGE(string_t) *states)
{
    for (size_t k = 0; k < count; k++) {
        if (marked[k] & REBOOT) {
            unsigned char blob[2 * sizeof *s + 128] = {0};
            GAUGE(string_save)(s, blob, sizeof blob);
            status[k] = GAUGE(string_boot)(s, &samples[k], blob, sizeof blob, samples[k].dt_ms / 1000u);
        } else {
            status[k] = GAUGE(string_step)(s, &samples[k]);
        }
        GAUGE(string_report)(s, &reports[k]);
        for (size_t cell = 0; (marked[k] & READ_CELLS) && cell < CELLS; cell++) {
            GAUGE(string_cell)(s, cell, cells++);
        }
        if (states != NULL) {
            states[k] = *s;
        }
    }
}
