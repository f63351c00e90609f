"""Long cycling tests, and tests that are stored in pieces."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from fit_logs import COLUMNS, TRUE, measured, rows_of, run_fit
from scipy.io import savemat

import gaugegen
from gaugegen.fitting import fit
from gaugegen.fitting.verdict import UNTRUSTED, judge
from gaugegen.logs import Log, write_log

FADE = 0.3
LIFE = measured("constant", cycles=12, capacity_fade=FADE, resistance_growth=1.0, step_s=20.0)
FIRST_AH = TRUE.capacity_ah * (1 - FADE / 12)
DRIVE = measured("dst")


def pieces(log, at):
    """Cut before each start of a discharge, or of any load, or at every change between load and rest."""
    way = np.sign(log.current_a)
    changes = 1 + np.flatnonzero(np.diff(way))
    rows = {"cycle": changes[way[changes] > 0] - 1, "load": changes[way[changes] != 0] - 1, "step": changes}[at]
    return [rows_of(log, first, end) for first, end in pairwise([0, *rows[rows > 1], len(log)])]


def end_to_end(logs, gap_s):
    starts_s = np.cumsum([0, *(log.duration_s + gap_s for log in logs)])
    time_s = np.concatenate([log.time_s + start_s for log, start_s in zip(logs, starts_s, strict=False)])
    return Log(time_s, *(np.concatenate([getattr(log, key) for log in logs]) for key in COLUMNS[1:]))


def assert_young(cell):
    """The resistance doubles over the life, and the third cycle has a quarter of that."""
    assert cell.capacity_ah == pytest.approx(FIRST_AH, rel=0.04)
    young = measured("constant", capacity_fade=FADE / 6, resistance_growth=1 / 6, step_s=20.0)
    rows = fit([young], None, cell.capacity_ah).logs[0]
    assert np.median(np.abs(rows.error_v(cell))) < 0.012


@pytest.mark.parametrize("offset_a", [0.0, 0.008])
def test_a_long_log_is_fitted_by_its_first_cycles(offset_a):
    result = fit([replace(LIFE, current_a=LIFE.current_a + offset_a, ah=None)])
    assert "of 12 cycles, only the first 3 were fitted" in result.remarks[1]
    assert_young(result.cell)


@pytest.mark.parametrize(("fade", "fitted"), [(0.0, None), (0.2, 3)])
def test_a_few_cycles_are_all_fitted_unless_the_cell_fades(fade, fitted):
    remarks = " ".join(fit([measured("constant", cycles=6, capacity_fade=fade, step_s=20.0)]).remarks)
    assert (f"only the first {fitted}" in remarks) if fitted else ("only the first" not in remarks)


def test_opening_cycles_at_other_temperatures_are_kept():
    stretches = [measured("constant", temperature_c=c, step_s=20.0) for c in (25.0, 25.0, 40.0, 10.0, 0.0, *[25.0] * 7)]
    result = fit([stretches])
    assert "only the first 5" in result.remarks[1]
    assert result.cell.fitted_range_c == (0, 40)


def test_cycles_in_the_wrong_order_are_doubted():
    discharges = [log for log in pieces(LIFE, "load") if log.current_a.max() > 0]
    assert "order" in [doubt.kind for doubt in fit([discharges[::-1]]).doubts]


@pytest.mark.parametrize("gap_s", [20.0, 7200.0])
def test_an_unlogged_charge_does_not_double_the_capacity(gap_s):
    once = pieces(measured("constant", cycles=2, step_s=20.0), "load")[0]
    twice = end_to_end([once, once], gap_s)
    counted = replace(twice, ah=np.cumsum(twice.current_a * np.diff(twice.time_s, prepend=0)) / 3600)
    assert gaugegen.fit_cell(logs=[counted]).capacity_ah == pytest.approx(TRUE.capacity_ah, rel=0.03)


@pytest.mark.parametrize("counted_share", [0.3, 1.8])
def test_a_count_that_does_not_return_at_full_does_not_set_the_capacity(counted_share):
    log = measured("constant", cycles=2, step_s=20.0)
    result = fit([replace(log, current_a=log.current_a * np.where(log.current_a < 0, counted_share, 1), ah=None)])
    assert result.cell.capacity_ah == pytest.approx(TRUE.capacity_ah, rel=0.03)
    assert judge(result).doubts[0].kind == "drift"


def test_a_capacity_that_only_a_charge_shows_is_not_to_be_trusted():
    log = pieces(measured("constant", cycles=2, step_s=20.0), "cycle")[0]
    log = rows_of(log, 3, len(log))
    verdict = judge(fit([replace(log, current_a=log.current_a * np.where(log.current_a < 0, 1.6, 1))]))
    assert (verdict.grade, verdict.doubts[0].kind) == (UNTRUSTED, "capacity")


@pytest.mark.parametrize("stored", ["cycle", "load", "step", "discharges alone"])
def test_numbered_files_are_one_test(stored, tmp_path):
    records = pieces(LIFE, stored if stored != "discharges alone" else "load")
    records = [log for log in records if stored != "discharges alone" or log.current_a.max() > 0]
    for number, log in enumerate(records, start=1):
        write_log(tmp_path / "life" / f"cycle_{number}.csv", log)
    as_a_shell_sorts = sorted((tmp_path / "life").iterdir())
    result = run_fit(*as_a_shell_sorts, "-o", tmp_path / "cell.toml", "--no-trials")
    assert f"took {len(records)} pieces for one test" in result.stderr
    assert "of 12 cycles, only the first 3" in result.stdout
    assert_young(gaugegen.load_cell(tmp_path / "cell.toml"))
    assert gaugegen.fit_cell(logs=tmp_path / "life") == gaugegen.load_cell(tmp_path / "cell.toml")


def test_numbered_drives_stay_separate_tests(tmp_path):
    drives = [measured("dst", peak_a=peak_a) for peak_a in (5.0, 5.2, 5.4, 5.6)]
    for number, log in enumerate(drives):
        write_log(tmp_path / f"drive{number}.csv", log)
    paths = sorted(tmp_path.iterdir())
    assert gaugegen.fit_cell(logs=paths) == gaugegen.fit_cell(logs=[gaugegen.read_log(path) for path in paths])


def test_a_test_cut_anywhere_is_joined_as_it_was(tmp_path):
    for number, (first, end) in enumerate(pairwise([0, 700, 1500, 2222, len(DRIVE)])):
        write_log(tmp_path / f"part{number}.csv", rows_of(DRIVE, first, end))
    (tmp_path / "fit.toml").write_text('[[log]]\nfile = "part*.csv"')
    joined, whole = gaugegen.fit_cell(logs=tmp_path / "fit.toml"), gaugegen.fit_cell(logs=[DRIVE])
    assert joined.capacity_ah == whole.capacity_ah
    assert joined.ocv_v == pytest.approx(whole.ocv_v, abs=0.001)


def test_the_records_of_a_matlab_file_are_one_test(tmp_path):
    def record(log):
        kind, rig = ("charge", "charge") if log.current_a.min() < 0 else ("discharge", "load")
        return kind, {
            "Voltage_measured": log.voltage_v,
            "Current_measured": -log.current_a,
            "Temperature_measured": log.temperature_c,
            f"Current_{rig}": np.abs(log.current_a),
            f"Voltage_{rig}": log.voltage_v - 0.4 * log.current_a,
            "Time": log.time_s,
        }

    records = [record(log) for log in pieces(LIFE, "load")]
    records.insert(2, ("impedance", {"Sense_current": np.full(9, 1 + 1j), "Re": 0.05}))
    savemat(tmp_path / "life.mat", {"B1": {"cycle": np.array(records, dtype=[("type", "O"), ("data", "O")])}})
    assert_young(gaugegen.fit_cell(logs=tmp_path / "life.mat"))


@pytest.mark.parametrize("sheet", [None, "cycle*"])
def test_the_sheets_of_a_workbook_are_one_test(sheet, tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for number, log in enumerate(pieces(LIFE, "cycle"), start=1):
        page = book.create_sheet(f"Cycle {number}")
        for row in (COLUMNS, *np.column_stack([getattr(log, key) for key in COLUMNS])[::2].tolist()):
            page.append(row)
    book.save(tmp_path / "life.xlsx")
    assert_young(gaugegen.fit_cell(logs=tmp_path / "life.xlsx", log_options=gaugegen.LogOptions(sheet=sheet)))
