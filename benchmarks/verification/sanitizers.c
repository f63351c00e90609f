/* Steps a gauge over the samples on standard input, and calls the rest of the API in between. See sanitizers.py. */
#include <fenv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gauge.h"

static uint32_t draw(void)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32);
}

/* Any integer: of any size and either sign, and often one of the two ends. */
static int32_t any(void)
{
    const uint32_t choice = draw() % 16u;
    return choice == 0u ? INT32_MIN : choice == 1u ? INT32_MAX : (int32_t)draw() >> (draw() % 32u);
}

static void require(int holds, const char *what, unsigned long step)
{
    if (!holds) {
        fprintf(stderr, "step %lu: %s\n", step, what);
        exit(1);
    }
}

#include "calls.h" /* start_memories, read_everything and write_something, for this gauge's functions */

/* A state outside its ranges, or not finite, fails to restore. The buffers end where the sanitizer looks. */
static void save_and_restore(const gauge_t *g, const gauge_sample_t *sample, unsigned long step)
{
    unsigned char blob[GAUGE_SAVE_SIZE];
    const size_t size = 1u + draw() % sizeof blob;
    unsigned char *damaged = malloc(size);
    static gauge_t copy; /* static, so that any padding is zero */

    require(gauge_save(g, blob, sizeof blob) == GAUGE_OK, "save failed", step);
    require(gauge_restore(&copy, blob, sizeof blob) == GAUGE_OK, "the saved state was refused", step);
    require(memcmp(&copy, g, sizeof copy) == 0, "the restored state differs", step);
    memcpy(damaged, blob, size);
    damaged[draw() % size] ^= (unsigned char)(1u + draw() % 255u);
    require(gauge_restore(&copy, damaged, size) < 0, "a damaged state was restored", step);
    require(gauge_carry_over(&copy, sample, damaged, size) < 0, "a damaged state was carried over", step);
    free(damaged);
}

int main(void)
{
    static gauge_sample_t sample;
    static gauge_t g;
    unsigned long steps = 0;

    do {
        require(fread(&sample, sizeof sample, 1, stdin) == 1, "no sample could start the gauge", steps);
    } while (gauge_init(&g, &sample) < 0);
    start_memories(&g, &sample);

    while (fread(&sample, sizeof sample, 1, stdin) == 1) {
        const gauge_t before = g;
        steps++;
        require(gauge_step(&g, &sample) >= 0 || memcmp(&before, &g, sizeof g) == 0, "a refusal wrote", steps);
        require(gauge_soc_ppm(&g) >= 0 && gauge_soc_ppm(&g) <= 1000000, "the SOC is out of range", steps);
        require(!fetestexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW), "a NaN or an infinity arose", steps);
        if (steps % 64u == 0u) {
            read_everything(&g, &sample);
            (void)gauge_pack_soc_ppm(&g, 1u);
            save_and_restore(&g, &sample, steps);
        }
        if (draw() % 4096u == 0u) {
            write_something(&g, &sample);
        }
    }
    printf("%lu\n", steps);
    return 0;
}
