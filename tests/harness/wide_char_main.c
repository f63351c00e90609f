/* Prints what the gauge makes of each saved state in blobs.h, with JUNK in the upper bits of every char. */
#include "gauge.h"

void put(int letter); /* from a file that is compiled with the real char */
void finish(void);

static const unsigned char blobs[][LONGEST] = {
#include "blobs.h"
};

static void show(uint32_t value)
{
    put('<');
    for (int shift = 28; shift >= 0; shift -= 4) {
        const int digit = (int)((value >> shift) & 15u);
        put(digit < 10 ? '0' + digit : 'a' + digit - 10);
    }
    put('\n');
}

static void show_saved(gauge_status_t status, const gauge_t *g)
{
    static unsigned char saved[GAUGE_SAVE_SIZE];
    uint32_t hash = 0u;
    show((uint32_t)(int32_t)status);
    for (size_t k = 0u; k < sizeof saved; k++) {
        saved[k] = (unsigned char)JUNK;
    }
    if (gauge_save(g, saved, sizeof saved) == GAUGE_OK) {
        for (size_t k = 0u; k < sizeof saved; k++) {
            hash = hash * 65599u + saved[k]; /* unmasked: the upper bits must be 0 */
        }
    }
    show(hash);
}

int main(void)
{
    static gauge_t g;
    static unsigned char blob[sizeof blobs[0]];
    const gauge_sample_t sample = {100000, 3700000, 25000, 1000u};

    for (size_t row = 0u; row < sizeof blobs / sizeof blobs[0]; row++) {
        for (size_t k = 0u; k < sizeof blob; k++) {
            blob[k] = (unsigned char)(blobs[row][k] | (JUNK & ((k + 1u) * 0x9D00u)));
        }
        show_saved(gauge_restore(&g, blob, sizeof blob), &g);
        show_saved(gauge_carry_over(&g, &sample, blob, sizeof blob), &g);
        show_saved(gauge_boot(&g, &sample, blob, sizeof blob, 3600u), &g);
    }
    finish();
    return 0;
}
