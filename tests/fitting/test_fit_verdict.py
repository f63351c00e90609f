"""The fit judges its own result, and does not contradict itself."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from fit_logs import TRUE, measured, rows_of, wired

import gaugegen
from gaugegen.fitting import fit
from gaugegen.fitting.coverage import not_covered
from gaugegen.fitting.verdict import GOOD, LIMITED, UNTRUSTED, judge
from gaugegen.logs import Log
from gaugegen.simulation import Cycler

SLOW, DRIVE, CHARGE = measured("ocv"), measured("dst"), measured("cccv")
COLD = measured("dst", name="cold", temperature_c=0.0, peak_a=3.0)


def doubts(result):
    return {doubt.kind: doubt for doubt in judge(result).doubts}


def test_a_well_tested_cell_is_good_and_keeps_its_sigma():
    verdict = judge(fit([DRIVE, COLD, CHARGE], SLOW))
    assert verdict.describe()[0] == "The fit is good, from 0 to 25 °C."
    assert (verdict.grade, verdict.cell.soc_sigma_floor) == (GOOD, 0)


@pytest.mark.parametrize(
    ("logs", "ocv", "kind", "remedy", "widens"),
    [
        ([DRIVE, COLD], SLOW, "slow_charge", "charger", False),
        ([DRIVE, COLD], rows_of(SLOW, 0, int(SLOW.ah.argmax())), "no_charge", "charger", True),
        ([DRIVE, CHARGE], SLOW, "one_temperature", "coldest", False),
        ([DRIVE, COLD, CHARGE], None, "no_slow_test", "C/20", False),
        ([measured("constant"), measured("constant", peak_a=1.5), CHARGE], SLOW, "steady_current", "changing", True),
        ([measured("dst", end_soc=0.5)], SLOW, "soc_range", "from full to empty", True),
    ],
)
def test_what_the_logs_lack_is_a_limit_and_the_next_test(logs, ocv, kind, remedy, widens):
    verdict = judge(fit(logs, ocv))
    assert (verdict.grade, verdict.doubts[0].kind) == (LIMITED, kind)
    assert remedy in verdict.best_next_test
    assert (verdict.cell.soc_sigma_floor > 0) == widens


def test_pulses_alone_widen_sigma():
    cycler = Cycler(TRUE, 1.0)
    for _ in range(8):
        cycler.apply(np.repeat([0.0, 2 * TRUE.capacity_ah, 0.0], [60, 10, 1200]))
    pulses = Log(*cycler.log().measured, cycler.log().ah, "pulses")
    assert doubts(fit([pulses], SLOW))["pulses_only"].soc_sigma > 0
    assert "pulses_only" not in doubts(fit([pulses, DRIVE], SLOW))


def test_braking_is_no_charge():
    assert DRIVE.current_a.min() < -0.5 * TRUE.capacity_ah
    assert "faster than C/20" in doubts(fit([DRIVE], SLOW))["slow_charge"].text


@pytest.mark.parametrize(
    ("slow_a", "ohm", "grade"), [(0.15, 0.109, LIMITED), (0.6, 0.109, UNTRUSTED), (0.3, 0.4, UNTRUSTED)]
)
def test_other_wiring_in_the_slow_test_is_measured(slow_a, ohm, grade):
    slow = measured("ocv", peak_a=slow_a)
    assert "slow_test" not in doubts(fit([DRIVE], slow))
    result = fit([DRIVE], wired(slow, ohm))
    assert float(doubts(result)["slow_test"].text.split()[3]) == pytest.approx(1e3 * ohm, rel=0.15)
    assert judge(result).grade == grade
    assert result.cell.soc_sigma_floor > 0.005


def test_other_wiring_shows_in_a_slow_test_that_has_no_step():
    slow = rows_of(wired(SLOW, 0.4), 1, int(SLOW.ah.argmax()))
    assert "below the OCV" in doubts(fit([DRIVE], slow))["slow_test"].text


def test_a_drive_with_other_wiring_is_named():
    verdict = judge(fit([DRIVE, wired(measured("nedc"), 0.03)], SLOW))
    assert verdict.grade == UNTRUSTED
    assert verdict.best_next_test.startswith("repeat nedc")


def test_a_log_that_the_model_misses_is_not_to_be_trusted():
    bent = replace(DRIVE, voltage_v=DRIVE.voltage_v + 0.09 * np.sin(DRIVE.time_s / 150))
    result = fit([bent], SLOW)
    assert doubts(result)["residual"].is_grave
    assert result.cell.soc_sigma_floor > 0.02


@pytest.mark.parametrize(("ocv", "ratio"), [(None, 1.4), (SLOW, 1.4), (None, 0.82)])
def test_a_capacity_that_the_logs_deny_is_not_to_be_trusted(ocv, ratio):
    doubt = doubts(fit([DRIVE], ocv, ratio * TRUE.capacity_ah))["capacity"]
    assert doubt.is_grave
    assert float(doubt.text.split(" Ah")[1].split()[-1]) == pytest.approx(TRUE.capacity_ah, rel=0.03)


class Counter:
    """A gauge whose errors are known: it counts, from `offset` away from its guess or from full."""

    def __init__(self, cell, offset=0.0):
        self.capacity_ah, self.offset = cell.capacity_ah, offset

    def run(self, time_s, current_a, voltage_v, temperature_c, soc0=1.0):
        ah = np.cumsum(current_a * np.diff(time_s, prepend=time_s[0])) / 3600
        return SimpleNamespace(soc=soc0 + self.offset - ah / self.capacity_ah, flags=np.zeros(len(ah), int))


def test_a_log_is_left_out_only_where_the_others_cover_its_temperature():
    cells = []
    mild = measured("nedc", name="mild", temperature_c=12.0, peak_a=4.0)
    result = fit([DRIVE, mild, COLD], SLOW)
    trials = judge(result, lambda cell: cells.append(cell) or Counter(cell)).trials
    (left_out,) = (trial for trial in trials if trial.is_left_out)
    assert (left_out.log, left_out.nearest_k) == ("mild", 12)
    assert left_out.error_pp < 0.01
    assert left_out.restart_error_pp == pytest.approx(100 * mild.ah[-1] / TRUE.capacity_ah / 3, abs=2)
    assert cells == [result.cell, fit([DRIVE, COLD], SLOW).cell]


@pytest.mark.parametrize(("offset", "grade"), [(0.04, LIMITED), (0.12, UNTRUSTED)])
def test_a_gauge_that_errs_lowers_the_verdict_and_widens_the_sigma(offset, grade):
    verdict = judge(fit([DRIVE, COLD, CHARGE], SLOW), lambda cell: Counter(cell, offset))
    assert (verdict.grade, verdict.doubts[0].kind) == (grade, "gauge_error")
    assert verdict.cell.soc_sigma_floor == pytest.approx(offset / 2)


@pytest.mark.parametrize(
    "log",
    [measured("dst", end_temperature_c=52.0), measured("dst", temperature_c=33.0), COLD],
    ids=["warms as it runs", "33 °C", "far from the slow test"],
)
def test_no_fitted_temperature_is_flagged_or_called_uncovered(log):
    logs = [log] if log is COLD else [measured("dst", temperature_c=27.0), log]
    result = fit(logs, SLOW)
    gauge = gaugegen.build(result.cell, format="reference")
    for each in (*logs, SLOW):
        for row in (each.temperature_c.argmin(), each.temperature_c.argmax()):
            flags = gauge.run([0, 1], [0, 0], [3.7, 3.7], [each.temperature_c[row]] * 2).flags
            assert not (flags & gaugegen.Flag.TEMPERATURE).any()
    warmest_c = max(each.temperature_c.max() for each in (*logs, SLOW))
    above = [phrase for phrase in not_covered(result) if phrase.startswith("temperatures above")]
    assert above == ([f"temperatures above {warmest_c:.0f} °C"] if warmest_c < 40 else [])


def test_a_glitch_of_the_probe_is_no_tested_temperature():
    temperature_c = DRIVE.temperature_c.copy()
    temperature_c[[100, 101, 900]] = 85.0
    assert fit([replace(DRIVE, temperature_c=temperature_c)], SLOW).cell.fitted_range_c == (25, 25)


def test_no_log_starts_below_empty():
    charge = rows_of(measured("cccv", soc0=0.0), 1, 700)
    result = fit([DRIVE, replace(charge, voltage_v=charge.voltage_v - 0.3 * np.exp(-charge.time_s / 200))], SLOW)
    assert result.logs[1].first_soc < 0
    assert result.remarks[-1].endswith("it starts empty")


def test_the_well_tested_measured_cells_are_trusted_and_keep_their_sigma(data):
    for name, entry in json.loads((data / "cells" / "cells.json").read_text()).items():
        ocv, *logs = (gaugegen.read_log(data / "cells" / name / log) for log in (entry["ocv"], *entry["fit"]))
        result = fit(logs, ocv, entry["capacity_ah"])
        assert (judge(result).grade, result.cell.soc_sigma_floor) == (LIMITED, 0), name
        # This slow test was run on another rig: its steps show 179 mΩ, and the drives' about 72.
        assert ("slow_test" in doubts(result)) == (name == "calce_inr18650_20r")
