"""What a product would show over a run: the display, and the time to empty at the mean load."""

from typing import Any

import numpy as np

from gaugegen.reference.application.display import Display, start_display, update_display
from gaugegen.reference.application.load import MeanLoad
from gaugegen.reference.application.outlook import Outlook
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.constants.application import NEVER_S, RESULT_LOAD_MS
from gaugegen.spec.samples import PPM, Samples


def show(gauge: ReferenceGauge, samples: Samples, soc_ppm: int | None) -> dict[str, Any]:
    shown, seconds = np.full(len(samples), (soc_ppm or 0) / PPM), np.full(len(samples), float(NEVER_S))
    state, load = None, MeanLoad(RESULT_LOAD_MS / 1000)
    display: Display | None = None
    for row, sample in enumerate(samples.tolist()):
        status, state = gauge.init(sample, soc_ppm) if state is None else gauge.step(state, sample)
        if state is None:
            continue
        outlook, reading = Outlook(gauge, state), gauge.read(sample, state["temperature_mc"])[1]
        if status >= 0:
            current_c = reading.current_c if gauge.hardware.sees_all_current else gauge.estimator.current_c(state)
            load.follow(current_c, reading.dt_ms)
            display = update_display(display, outlook, reading) if display else start_display(outlook, reading)
        assert display
        ua_per_c = 1e6 * gauge.cell.capacity_ah  # the C API passes the load in whole microamperes
        shown[row], seconds[row] = display.shown, outlook.time_to_empty_s(round(load.mean * ua_per_c) / ua_per_c)
    return {"shown": shown, "time_to_empty_s": seconds}
