/* The cell of cell.h, with a charger and a load that is cut off at a low voltage. */
#include <stddef.h>

#include "cell.h"

typedef struct {
    double full_v, cutoff_v, end_c, floor, ceiling; /* an end_c of 0 is a charger that never stops */
} limits_t;

typedef struct {
    double current_c, seconds, celsius, voltage_v, soc;
} row_t;

/* Each row comes with the current that is wanted, and leaves with the one that flowed. */
void live(cell_t *cell, const curves_t *curves, const limits_t *limits, row_t *rows, size_t count)
{
    int filled = 0, emptied = 0;
    for (row_t *row = rows; row < rows + count; row++) {
        filled = filled && cell->soc > fmin(limits->ceiling, 1) - 0.06;
        emptied = emptied && row->current_c > -0.01;
        double current = (row->current_c < 0 ? filled : emptied) ? 0 : row->current_c;
        if (current < 0 && after(*cell, curves, current, row->seconds, row->celsius).voltage > limits->full_v) {
            double too_much = current;
            current = 0;
            for (int k = 0; k < 14; k++) {
                const double middle = (too_much + current) / 2;
                *(after(*cell, curves, middle, row->seconds, row->celsius).voltage > limits->full_v ? &too_much : &current) = middle;
            }
            filled = -current < limits->end_c;
        }
        *cell = after(*cell, curves, current, row->seconds, row->celsius);
        filled |= cell->soc >= limits->ceiling;
        emptied |= current > 0 && (cell->voltage < limits->cutoff_v || cell->soc < limits->floor);
        row->current_c = current, row->voltage_v = cell->voltage, row->soc = cell->soc;
    }
}
