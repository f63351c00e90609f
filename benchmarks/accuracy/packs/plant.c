/* A string of simulated cells whose load obeys the gauge's limits, and whose balancers obey its requests. */
#include "cell.h"
#include "gauge.h"

#define CELLS GAUGE_STRING_CELLS

typedef struct {
    double capacity_ah, bleed_c, wire_drop_v, ceiling, gain, offset_c;
} rig_t;

typedef struct {
    double wanted_c, seconds, celsius, error_v[CELLS]; /* given */
    double current_c, voltage[CELLS], soc[CELLS];
    gauge_string_report_t report;
    gauge_string_cell_t cells[CELLS];
} row_t;

void live(gauge_string_t *gauge, cell_t *cells, const curves_t *curves, const rig_t *rig, row_t *rows, size_t count)
{
    const double ua_per_c = 1e6 * rig->capacity_ah;
    for (row_t *row = rows; row < rows + count; row++) {
        gauge_string_sample_t sample = {.dt_ms = (uint32_t)lround(1000 * row->seconds)};
        gauge_string_report(gauge, &row->report);
        double fullest = 0;
        for (size_t k = 0; k < CELLS; k++) {
            gauge_string_cell(gauge, k, &row->cells[k]);
            sample.balancing[k] = (unsigned char)row->cells[k].balance;
            fullest = fmax(fullest, cells[k].soc);
        }
        const double most_in = (fullest < rig->ceiling) * row->report.charge_limit_ua / ua_per_c;
        row->current_c = within(row->wanted_c, -most_in, row->report.discharge_limit_ua / ua_per_c);
        sample.current_ua = (int32_t)lround(ua_per_c * (rig->gain * row->current_c + rig->offset_c));
        for (size_t k = 0; k < CELLS; k++) {
            cells[k] = after(cells[k], curves, row->current_c + sample.balancing[k] * rig->bleed_c, row->seconds, row->celsius);
            const int neighbours = (k > 0 && sample.balancing[k - 1]) + (k + 1 < CELLS && sample.balancing[k + 1]);
            const double read_v = cells[k].voltage + row->error_v[k] + rig->wire_drop_v * (neighbours - 2 * sample.balancing[k]);
            sample.voltage_uv[k] = (int32_t)lround(1e6 * read_v);
            sample.temperature_mc[k] = (int32_t)lround(1000 * row->celsius);
            row->voltage[k] = cells[k].voltage;
            row->soc[k] = cells[k].soc;
        }
        gauge_string_step(gauge, &sample);
        gauge_string_report(gauge, &row->report);
        for (size_t k = 0; k < CELLS; k++) {
            gauge_string_cell(gauge, k, &row->cells[k]);
        }
    }
}
