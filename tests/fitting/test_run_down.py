"""A cell from the voltage alone of a device that ran from full to shutdown."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from benchmarks.accuracy import run_downs
from gaugegen.cli import main
from gaugegen.evaluation.lives.folder import read_entries
from gaugegen.fitting.typical.adjustment import Discharge
from gaugegen.logs import Log, read_any_log

TRUE = replace(gaugegen.load_cell("lg_18650hg2"), light_load_ocv_v=None)  # so that it has one curve to find


def run_down(cell=TRUE, rate_c=0.1, shutdown_v=3.2, bursts_v=0.0):
    """Ten minutes at rest, and then a steady load."""
    time_s = np.arange(0, 600 + 3600 / rate_c, 30.0)
    ones = np.ones(len(time_s))
    voltage_v = Discharge("", time_s, (time_s > 600) * rate_c * cell.capacity_ah, ones, 25 * ones, ones).modelled_v(
        cell
    )
    rows = slice(np.argmax(voltage_v < shutdown_v))
    return time_s[rows], (voltage_v + np.random.default_rng(0).normal(0, bursts_v, len(ones)))[rows]


def as_log(time_s, voltage_v):
    return Log(time_s, 0 * time_s, voltage_v, np.full(len(time_s), 25.0))


def saved(path, heading, *columns):
    path.write_text("\n".join([heading, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))
    return path


@pytest.mark.parametrize("bursts_v", [0.0, 0.005])
def test_the_fitted_curve_is_the_true_one(bursts_v):
    cell = gaugegen.fit_cell(logs=[as_log(*run_down(bursts_v=bursts_v))], capacity_ah=3.0)
    left = [(each.soc_at([3.5, 3.7, 3.9, 4.05]) - each.soc_at(3.3)) / (1 - each.soc_at(3.3)) for each in (cell, TRUE)]
    assert left[0] == pytest.approx(left[1], abs=0.03)
    assert (cell.capacity_ah, cell.cutoff_voltage_v) == pytest.approx((3.0, 3.2), abs=0.02)


@pytest.mark.parametrize(("chemistry", "shutdown_v"), [("lfp", 2.8), ("lto", 1.9), ("sodium_ion", 2.2)])
def test_the_voltage_tells_the_chemistry(chemistry, shutdown_v):
    log = as_log(*run_down(gaugegen.datasheet_cell(chemistry, 2.0), shutdown_v=shutdown_v))
    assert gaugegen.fit_cell(logs=[log], capacity_ah=2.0).name.startswith(chemistry)


@pytest.mark.parametrize(("on", "off"), [("Charging", "Discharging"), (1, 0), (0, 1), ("true", "false")])
def test_a_charge_before_and_after_is_left_out(tmp_path, on, off):
    time_s, voltage_v = run_down()
    charge_v = np.linspace(3.5, 4.2, 200)
    whole_v, status = np.r_[charge_v, voltage_v, charge_v], [on] * 200 + [off] * len(time_s) + [on] * 200
    path = saved(tmp_path / "log.csv", "seconds,vbat,charger_status", 30.0 * np.arange(len(whole_v)), whole_v, status)
    assert read_any_log(path).charging.tolist() == [each == on for each in status]
    fitted, alone = (gaugegen.fit_cell(logs=[log], capacity_ah=3.0) for log in (path, as_log(time_s, voltage_v)))
    assert fitted.ocv_v[4:] == pytest.approx(alone.ocv_v[4:], abs=0.012)


@pytest.mark.parametrize(
    ("rows", "given", "cause"),
    [
        (slice(400, None), {}, "does not start full"),
        (slice(500), {}, "far from empty"),
        (slice(None, None, 100), {}, "too short"),
        (np.r_[:300, 700:1100], {}, "has no row for"),
        (slice(None), {"capacity_ah": None}, "needs the label's capacity"),
        (slice(None), {"chemistry": "lfp"}, "does not suit lfp"),
    ],
)
def test_a_run_down_that_cannot_be_used_is_refused_with_its_cause(rows, given, cause):
    log = as_log(*(column[rows] for column in run_down()))
    with pytest.raises(gaugegen.GaugegenError, match=cause):
        gaugegen.fit_cell(logs=[log], **{"capacity_ah": 3.0} | given)


def test_the_commands_take_a_log_with_no_current(tmp_path):
    time_s, voltage_v = run_down()
    path, cell = (
        saved(tmp_path / "log.csv", "millis,battery_mv", time_s * 1000, (1000 * voltage_v).round()),
        tmp_path / "cell.toml",
    )
    assert json.loads(CliRunner().invoke(main, ["inspect", str(path), "--json"]).stdout)["duration_s"] == time_s[-1]
    result = CliRunner().invoke(main, ["fit", str(path), "--capacity-ah", "3", "-o", str(cell), "--json"])
    assert [doubt["kind"] for doubt in json.loads(result.stdout)["doubts"]] == ["no_current"]
    assert gaugegen.load_cell(cell).digest == gaugegen.fit_cell(logs=path, capacity_ah=3).digest


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["samsung_30q", "calce_cs2", "nasa_18650"])
def test_one_measured_run_down_serves_thirty_more_cycles(data, name):
    rows = run_downs.of_life(data / "lives" / name, read_entries(data / "lives")[name])
    (discharging, _), *others = ([float(error_pp) for error_pp in row[2:]] for row in rows)
    assert discharging < 3
    assert others
    assert all(gauge_pp < table_pp for gauge_pp, table_pp in others)
