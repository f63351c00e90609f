"""Cycle simulated cells under the gauge of whichever gaugegen is on the path, and print the outcome as JSON.

python added_state.py FORMAT GAP_V   (how much higher one of the cells rests after a charge than its file says)
"""

import json
import sys
from dataclasses import replace

import numpy as np
from firmware import Firmware, library, samples_of

import gaugegen
from gaugegen.harness.checks.mirror import real_value
from gaugegen.harness.verify import verify
from gaugegen.simulation import Cycler, Sensor

CELL = gaugegen.load_cell("demo")


def cycles(gap_v, count):
    cycler = Cycler(replace(CELL, charge_ocv_v=CELL.ocv_v + gap_v), 0.8, step_s=10.0)
    for _ in range(count):
        cycler.discharge(CELL.capacity_ah / 2, end_soc=0.3)
        cycler.rest(1800)
        cycler.apply(np.full(360, -CELL.capacity_ah / 2))
        cycler.rest(1800)
    return cycler.log(Sensor(current_noise_a=0.005, voltage_noise_v=0.001))


def run(format, gap_v):
    log, gauge, rebooted = cycles(gap_v, 4), Firmware(format=format), Firmware(format=format)
    samples, half = samples_of(log), len(log) // 2
    gauge.feed(samples[:half], 0.8)
    status = rebooted.restored(gauge.saved())
    soc, _ = gauge.feed(samples[half:]), rebooted.feed(samples[half:])
    members = gauge.library.code.program.members()
    return {
        "state": {member.name: real_value(member, gauge.state[member.name]).item() for member in members},
        "soc_rmse": float(np.sqrt(np.mean((soc - log.soc[half:]) ** 2))),
        "restored": status == 0 and rebooted.state.tobytes() == gauge.state.tobytes(),
    }


if __name__ == "__main__":
    format, gap_v = sys.argv[1], float(sys.argv[2])
    code, one_cycle = library("demo", "default", format).code, samples_of(cycles(gap_v, 1))
    failures = verify(code, one_cycle, 800_000, stride=2, whole_api=False).failures
    runs = {"planted": run(format, gap_v), "plain": run(format, 0.0)}
    print(json.dumps({"package": gaugegen.__file__, "failures": failures} | runs))
