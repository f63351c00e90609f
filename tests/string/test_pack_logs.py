"""Logs with a column for each cell, and the commands that take them."""

import json
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner

from gaugegen import Device, GaugegenError, LogOptions, datasheet_cell, read_log, run_string
from gaugegen.cli import main
from gaugegen.report.checks import Checks
from gaugegen.spec.string import CellFlag

TIME_S = np.arange(40.0)
CELLS_V = np.array([3.71, 3.69, 3.72, 3.70]) - 0.001 * TIME_S[:, None]
NAMES = ["cell_{}_v", "V{}", "Cell {} (V)", "CellVoltage{}", "Vcell{:02} [V]", "cell{}", "U{}/V"]


def write(path, names, values, **more):
    columns = {"time_s": TIME_S, "current_a": np.full(40, 1.5), **dict(zip(names, values.T, strict=True)), **more}
    np.savetxt(path, np.column_stack(list(columns.values())), "%.4f", ",", header=",".join(columns), comments="")
    return path


def numbered(name, numbers=(1, 2, 3, 4)):
    return [name.format(number) for number in numbers]


@pytest.mark.parametrize("name", NAMES)
def test_the_cells_are_found_and_the_voltage_is_their_median(tmp_path, name):
    log = read_log(write(tmp_path / "a.csv", numbered(name), CELLS_V), cells=4)
    np.testing.assert_allclose(log.cell_voltages_v, CELLS_V)
    np.testing.assert_allclose(log.voltage_v, np.median(CELLS_V, axis=1))


def test_millivolts_in_any_order_beside_a_total_and_balancers(tmp_path):
    more = {f"balancing_{k}": TIME_S * 0 + (k == 2) for k in range(4)} | {"pack_voltage_v": CELLS_V.sum(axis=1)}
    path = write(tmp_path / "a.csv", numbered("cell_{}_mv", (3, 2, 1, 0)), 1000 * CELLS_V[:, ::-1], **more)
    log = read_log(path, LogOptions(series=4))
    np.testing.assert_allclose(log.cell_voltages_v, CELLS_V)
    assert log.balancing.any(axis=0).tolist() == [False, False, True, False]


def test_taps_are_read_as_cells(tmp_path):
    log = read_log(write(tmp_path / "a.csv", numbered("V{}"), CELLS_V.cumsum(axis=1)), cells=4)
    np.testing.assert_allclose(log.cell_voltages_v, CELLS_V)
    assert any("taps" in note for note in log.notes)


@pytest.mark.parametrize(
    ("values", "cells", "message"),
    [
        (CELLS_V, 5, "4 cells, from 'V1' to 'V4', but the device file's 'series_cells' is 5"),
        (CELLS_V.cumsum(axis=1)[:, ::-1], 4, "nor that of each tap in order"),
        (CELLS_V, None, "give --series"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, values, cells, message):
    with pytest.raises(GaugegenError, match=message):
        read_log(write(tmp_path / "a.csv", numbered("V{}"), values), cells=cells)


def gaugegen(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.exhaustive
def test_the_commands_take_a_pack(tmp_path, tool):
    tool("arm-none-eabi-gcc")
    (device := tmp_path / "pack.toml").write_text("format_version = 1\nseries_cells = 4\nbalance_current_a = 0.02\n")
    log, out, pack = tmp_path / "pack.csv", tmp_path / "out.csv", ("--device", device)
    gaugegen("simulate", "demo", *pack, "--end-soc", "0.2", "--step-s", "2", "--truth", "-o", log)
    assert "of 4 cells" in gaugegen("run", "demo", log, *pack, "-o", out, "--plot", tmp_path / "a.png").stdout
    truth, told = (np.genfromtxt(path, delimiter=",", names=True) for path in (log, out))
    socs = np.array([truth[f"true_soc_{k}"][-1] for k in (1, 2, 3, 4)])
    assert told["soc"][-1] == pytest.approx(socs.min() / (socs.min() + 1 - socs.max()), abs=0.02)
    cost = json.loads(gaugegen("bench", "demo", log, *pack, "--target", "cortex-m4f", "--json").stdout)
    assert cost["string"]["instructions_mean"] > cost["instructions_mean"]
    gaugegen("fit", log, "--series", "4", "--no-trials", "-o", tmp_path / "cell.toml")
    slow = "other tests run it"
    checks = Checks(0, slow, "q31", slow, {"cortex-m4f": slow})
    with patch("gaugegen.report.page.running_checks", return_value=nullcontext(lambda: checks)):
        gaugegen("report", "demo", log, *pack, "--check-rows", "100", "-o", tmp_path / "report.html")
    assert "the spread of its cells" in (tmp_path / "report.html").read_text()


@pytest.mark.exhaustive
def test_the_sinking_cell_of_a_real_car_is_named_and_no_other(data):
    log = read_log(data / "field-logs" / "car_89s_sinking_cell.csv.gz", cells=89)
    result = run_string(datasheet_cell("nmc", 118.0), log, device=Device(series_cells=89))
    sinking = np.median(log.cell_voltages_v[-2000:], axis=0).argmin()
    assert np.flatnonzero((result.cells["flags"] & (CellFlag.LEAKING | CellFlag.WEAK)).any(axis=0)).tolist() == [
        sinking
    ]
