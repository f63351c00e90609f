/* Makes the calls of vectors.h, and fails at the first output that differs.
 * Given any argument, it prints every output instead, for `gaugegen verify --dump`. */
#include <stdio.h>

#include "vectors.h"

static gauge_t gauge;
static uint32_t outputs[GAUGE_VECTOR_OUTPUTS];

static int compare(void)
{
    for (size_t call = 0; call < GAUGE_VECTOR_CALLS; call++) {
        gauge_vector_run(&gauge, call, outputs);
        for (size_t k = 0; k < GAUGE_VECTOR_OUTPUTS; k++) {
            const uint32_t expected = gauge_vectors[call].expected[k];
            if (outputs[k] != expected) {
                printf("call %lu: %s is %lu, and should be %lu\n", (unsigned long)call, gauge_vector_columns[k],
                        (unsigned long)outputs[k], (unsigned long)expected);
                return 1;
            }
        }
    }
    return 0;
}

static int dump(void)
{
    printf("call");
    for (size_t k = 0; k < GAUGE_VECTOR_OUTPUTS; k++) {
        printf(",%s", gauge_vector_columns[k]);
    }
    for (size_t call = 0; call < GAUGE_VECTOR_CALLS; call++) {
        gauge_vector_run(&gauge, call, outputs);
        printf("\n%lu", (unsigned long)call);
        for (size_t k = 0; k < GAUGE_VECTOR_OUTPUTS; k++) {
            printf(",%lu", (unsigned long)outputs[k]);
        }
    }
    printf("\n");
    return 0;
}

int main(int count, char **arguments)
{
    (void)arguments;
    return (count > 1) ? dump() : compare();
}
