/* Turns a string's report into the three CAN frames that many hybrid inverters read. See inverter_frames.h. */
#include "inverter_frames.h"

/* Little-endian, and held within what the field can carry. */
static void put_field(unsigned char *data, int32_t value, int32_t least, int32_t most)
{
    const uint32_t bits = (uint32_t)((value < least) ? least : ((value > most) ? most : value));
    data[0] = (unsigned char)(bits & 0xFFu);
    data[1] = (unsigned char)((bits >> 8u) & 0xFFu);
}

static int32_t nearest(int32_t value, int32_t step)
{
    return (value / step) + ((value % step) / (step / 2));
}

void inverter_frames(const gauge_string_report_t *report, const gauge_string_sample_t *sample,
        const inverter_voltages_t *voltages, inverter_frame_t frames[3])
{
    int32_t pack_mv = 0;
    int32_t warmest_mc = sample->temperature_mc[0];
    for (size_t k = 0; k < (size_t)GAUGE_STRING_CELLS; k++) {
        pack_mv += nearest(sample->voltage_uv[k], 1000);
        warmest_mc = (sample->temperature_mc[k] > warmest_mc) ? sample->temperature_mc[k] : warmest_mc;
    }

    /* Limits are rounded to the safe side. */
    frames[0] = (inverter_frame_t){.id = 0x351u, .length = 8u};
    put_field(&frames[0].data[0], voltages->charge_mv / 100, 0, UINT16_MAX);
    put_field(&frames[0].data[2], report->charge_limit_ua / 100000, 0, INT16_MAX);
    put_field(&frames[0].data[4], report->discharge_limit_ua / 100000, 0, INT16_MAX);
    put_field(&frames[0].data[6], (voltages->discharge_mv + 99) / 100, 0, UINT16_MAX);

    frames[1] = (inverter_frame_t){.id = 0x355u, .length = 4u};
    put_field(&frames[1].data[0], nearest(report->display_ppm, 10000), 0, 100);
    put_field(&frames[1].data[2], nearest(report->capacity_health_ppm, 10000), 0, 100);

    /* An inverter counts a charging current as positive, and the gauge a discharging one. */
    frames[2] = (inverter_frame_t){.id = 0x356u, .length = 6u};
    put_field(&frames[2].data[0], nearest(pack_mv, 10), 0, INT16_MAX);
    put_field(&frames[2].data[2], -nearest(sample->current_ua, 100000), INT16_MIN, INT16_MAX);
    put_field(&frames[2].data[4], nearest(warmest_mc, 100), INT16_MIN, INT16_MAX);
}
