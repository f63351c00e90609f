"""The accuracy that the docs claim, on the measured cells."""

import json

import numpy as np
import pytest

import gaugegen
from gaugegen.calibration.scoring.catalogue import read_trials
from gaugegen.calibration.scoring.runs import outcomes_of, prepare, summarise


def scored(folder, calibration):
    outcomes = []
    for trial in read_trials(folder, calibration):
        fitted, logs = prepare(trial)
        outcomes += outcomes_of(gaugegen.build(fitted).run, trial, logs)
    return summarise(outcomes)


@pytest.mark.parametrize(
    ("calibration", "mean_pp", "band_pp"), [("all", 0.55, 3.2), ("25c", 0.9, 5), ("warmer", 1.4, 5), ("hppc", 1.1, 5)]
)
def test_error_and_honesty(data, calibration, mean_pp, band_pp):
    summary = scored(data / "cells", calibration)
    assert summary.mean_pp <= mean_pp
    assert summary.within_3_sigma >= 0.95
    assert summary.band_pp <= band_pp
    assert calibration != "all" or summary.worst_pp <= 4.2


@pytest.mark.parametrize("name", ["panasonic_18650pf", "lg_18650hg2"])
def test_a_built_in_cell_follows_its_slow_discharge_and_charge(data, name):
    entry = json.loads((data / "cells" / "cells.json").read_text())[name]
    log = gaugegen.read_log(data / "cells" / name / entry["ocv"])
    empty = np.argmax(log.ah)
    returned = log.ah[empty] - log.ah[empty:]
    truth = np.r_[1 - log.ah[:empty] / log.ah[empty], returned / returned.max()]
    soc = gaugegen.build(name).run(log.time_s, log.current_a, log.voltage_v, log.temperature_c, 1.0).soc
    assert np.sqrt(np.mean((soc - truth)[:empty] ** 2)) < 0.003
    # The tester's count of the charge differs from that of the discharge by 7 and 13 %.
    assert np.sqrt(np.mean((soc - truth) ** 2)) < 0.02


def test_other_cells(data):
    summary = scored(data / "more-cells", "all")
    assert summary.mean_pp <= 1.4
    assert summary.within_3_sigma >= 0.95
