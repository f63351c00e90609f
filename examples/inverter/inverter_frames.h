/* The CAN frames 0x351, 0x355 and 0x356 of a low-voltage battery, as inverter.dbc describes them.
 * Check them against your inverter's manual, which may ask for more frames, such as those of alarms. */
#ifndef INVERTER_FRAMES_H
#define INVERTER_FRAMES_H

#include "gauge.h"

typedef struct {
    int32_t charge_mv;    /* the pack's voltage that the inverter may charge to */
    int32_t discharge_mv; /* and discharge to */
} inverter_voltages_t;

typedef struct {
    uint16_t id;
    unsigned char length;
    unsigned char data[8];
} inverter_frame_t;

/* Call it after gauge_string_report, and send the frames once a second. */
void inverter_frames(const gauge_string_report_t *report, const gauge_string_sample_t *sample,
        const inverter_voltages_t *voltages, inverter_frame_t frames[3]);

#endif
