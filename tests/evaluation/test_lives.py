"""Scoring whole lives, on made-up lives whose figures can be worked out by hand."""

import gzip
import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from click.testing import CliRunner
from firmware import Firmware, Screen, samples_of

from gaugegen.api import code_for
from gaugegen.cli import main
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.lives.counter import counted_soc
from gaugegen.evaluation.lives.figures import Figures, mean_of, score_life
from gaugegen.evaluation.lives.folder import COLUMNS, Entry, Life, read_life
from gaugegen.evaluation.lives.patterns import PATTERNS, used_as
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.inputs.cell_file import load_cell
from gaugegen.simulation import simulate
from gaugegen.spec.result import Readout

ENTRY = Entry(nominal_ah=2.0, cutoff_v=3.0)
LEG = 100  # rows


def sawtooth(capacities_ah):
    """Down at 2 A and up at 1 A, with a cut-off of 3 V in the last row of each discharge."""
    legs = np.arange(1, LEG + 1) / LEG
    soc = np.r_[1.0, np.tile(np.r_[1 - legs, legs], len(capacities_ah))]
    capacity_ah = np.r_[capacities_ah[0], np.repeat(capacities_ah, 2 * LEG)]
    current_a = np.r_[0.0, np.tile(np.repeat([2.0, -1.0], LEG), len(capacities_ah))]
    time_s = np.r_[0.0, np.cumsum(capacity_ah[1:] / LEG * 3600 / abs(current_a[1:]))]
    return Life(
        time_s, current_a, np.where(soc > 0, 3.4 + 0.7 * soc, 3.0), 25 + 0 * soc, soc, capacity_ah, 1.0 * (soc == 1)
    )


def turns(soc):
    bends = np.diff(np.sign(np.diff(soc)))
    return soc[1:-1][bends > 0], soc[1:-1][bends < 0]


@pytest.mark.parametrize("title", PATTERNS)
def test_a_pattern_keeps_the_count_of_charge_exact(title):
    life = used_as(sawtooth([2.0] * 65), PATTERNS[title])
    counted = 1 - np.cumsum(life.current_a * np.diff(life.time_s, prepend=0)) / 3600 / 2.0
    assert counted == pytest.approx(life.true_soc, abs=1e-5)
    assert np.diff(life.time_s).max() < 900


def test_each_pattern_turns_where_it_says():
    whole = sawtooth([2.0] * 65)
    assert used_as(whole, PATTERNS["full"]).true_soc.tolist() == whole.true_soc.tolist()
    bottoms, tops = turns(used_as(whole, PATTERNS["topped_up"]).true_soc)
    assert (len(bottoms), set(tops)) == (65, {1.0})
    assert 0.14 <= bottoms.min() < 0.2 < 0.55 < bottoms.max() <= 0.6
    bottoms, tops = turns(used_as(whole, PATTERNS["partial"]).true_soc)
    assert 0.19 <= bottoms.min() < bottoms.max() <= 0.4
    assert np.flatnonzero(tops == 1).tolist() == [29, 59]
    assert 0.65 <= tops.min() < tops[tops < 1].max() <= 0.76


def test_the_counter_learns_the_capacity_at_each_cut_off_and_ignores_dips_and_faults():
    life = sawtooth([2.0, 1.6, 1.6])
    life.voltage_v[[10, 70]] = 2.9, 0.0
    error = counted_soc(life, 2.0, 3.0) - life.true_soc
    stale = slice(2 * LEG + 1, 3 * LEG)
    assert error[stale] == pytest.approx(0.2 * (1 - life.true_soc[stale]))
    assert np.delete(error, stale) == pytest.approx(0, abs=1e-9)


def test_the_counter_stops_at_full_and_is_reset_there():
    rows = np.zeros(5)
    life = Life(
        3600 * np.arange(5), np.array([0, -1, 1, 0.5, 0]), rows + 4, rows, rows, rows, np.array([1, 0, 0, 0, 1])
    )
    assert counted_soc(life, 2.0, 3.0).tolist() == [1, 1, 0.5, 0.25, 1]


def test_the_figures_of_a_gauge_whose_errors_are_known():
    life, given = sawtooth([2.0, 2.0, 2.0, 1.6, 1.6]), {}

    def run(samples, soc0, loads_a):
        given.update(samples=samples, soc0=soc0, loads_a=loads_a)
        sigma = np.where(np.arange(len(samples)) < 50, 0.009, 0.011)
        return Readout(life.true_soc + 0.03, sigma, life.true_soc - 0.02, 2.0 * (loads_a > 0))

    figures = score_life(run, life, ENTRY, 2.0, PATTERNS["full"])
    assert (figures.rmse, figures.coverage, figures.promise) == pytest.approx((2, 1 - 50 / 250, 25))
    assert given["samples"][1].tolist() == (2_014_000, 4_096_000, 25_000, 36_000)
    assert np.flatnonzero(given["loads_a"]).tolist() == [6 * LEG, 8 * LEG]
    assert (given["soc0"], given["loads_a"].max()) == pytest.approx((1, 2.014))
    of_soc = score_life(run, life, ENTRY.model_copy(update={"truth_of": "soc"}), 2.0, PATTERNS["full"])
    assert (of_soc.rmse, of_soc.promise) == (pytest.approx(3), None)
    assert mean_of([Figures(1, 2, 0.5, None), Figures(3, 4, 1.0, 6)]) == Figures(2, 3, 0.75, 6)


def test_the_loop_in_c_reads_what_firmware_would():
    samples = samples_of(simulate(load_cell("demo"), duration_s=300))
    loads_a = np.r_[np.zeros(len(samples) - 1), 1.5]
    driven, gauge = DisplayedGauge(code_for("demo", "counting", "q31")), Firmware("demo", "counting", "q31")
    readout = driven.run(samples, 0.8, loads_a)
    assert readout.display.tolist() == Screen(gauge, samples, 0.8).catch_up(samples).tolist()
    last = gauge.soc_ppm(), gauge.soc_sigma_ppm(), gauge.remaining_uah(1_500_000)
    assert (readout.soc[-1], readout.soc_sigma[-1], readout.remaining_ah.sum()) == tuple(np.divide(last, 1e6))
    samples["current_ua"][0] = 2_000_000_000
    with pytest.raises(GaugegenError, match="cannot start on the first sample: ERROR_CURRENT"):
        driven.run(samples, 0.8, loads_a)


def as_csv(life, columns=COLUMNS):
    rows = np.column_stack([getattr(life, name) for name in columns]).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *rows])


def score(*arguments):
    return CliRunner().invoke(main, ["score", *map(str, arguments)])


def test_the_command_scores_a_simulated_life(tmp_path):
    cell = load_cell("demo")
    log = simulate(cell, "constant", cycles=5, step_s=30)
    charge_ends = np.r_[True, (log.current_a[1:-1] < 0) & (log.current_a[2:] == 0), False]
    life = Life(*log.measured, log.soc, cell.capacity_ah + 0 * log.soc, 1.0 * charge_ends)
    (tmp_path / "a").mkdir()
    (tmp_path / "a/life.csv.gz").write_bytes(gzip.compress(as_csv(life).encode()))
    (tmp_path / "a/fit.csv").write_text(as_csv(life, COLUMNS[:4]))
    entry = {"nominal_ah": 3, "cutoff_v": cell.cutoff_voltage_v, "truth_of": "soc"}
    (tmp_path / "lives.json").write_text(json.dumps({"format_version": 1, "a": entry, "absent": entry}))
    arguments = tmp_path, "--cell", "a", "--preset", "counting", "--format", "q31"
    scores = json.loads(score(*arguments, "--json").stdout)
    assert list(scores) == ["full", "topped_up", "partial"]
    full = scores["full"]["counting"]
    assert full["lives"]["a"] | {"lives": full["lives"]} == full
    assert 0 < full["counter"] < 2
    assert 0 < full["rmse"] < 3
    assert f"{full['rmse']:.2f} |    {full['counter']:.2f} |" in score(*arguments, "--detail").stdout
    assert "absent has no life.csv.gz or life.csv" in score(tmp_path, "--cell", "absent").stderr


SHORT = sawtooth([2.0])


def test_a_life_may_come_from_a_spreadsheet(tmp_path):
    lines = as_csv(SHORT, COLUMNS[::-1]).splitlines()
    text = "".join(f'"note",{line}\r\n' for line in [lines[0].upper().replace(",", ", "), *lines[1:]]) + ",,\r\n\r\n"
    (tmp_path / "life.csv").write_bytes(text.encode("utf-8-sig"))
    assert np.array_equal(astuple(read_life(tmp_path)), astuple(SHORT))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "'time_s' is missing"),
        (gzip.compress(as_csv(SHORT).encode())[:-40], "cannot read"),
        (as_csv(SHORT, COLUMNS[:-1]), "'full' is missing"),
        (as_csv(SHORT) + "1,2\n", "line 203: each column must hold a number"),
        (as_csv(SHORT).replace("25.0", "warm"), "line 2: each column must hold a number"),
        (as_csv(SHORT).replace("25.0", "nan"), "sample 1: temperature_c is not a finite number"),
        (as_csv(replace(SHORT, time_s=-SHORT.time_s)), "sample 2: time_s runs backwards"),
        (as_csv(replace(SHORT, true_soc=100 * SHORT.true_soc)), "sample 1: true_soc is a fraction"),
        (as_csv(replace(SHORT, capacity_ah=0 * SHORT.full)), "capacity_ah is not above 0"),
        (as_csv(replace(SHORT, full=0 * SHORT.full)), "no whole cycle"),
        (",".join(COLUMNS), "no whole cycle"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_bad_life_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "life.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(GaugegenError, match=message):
        read_life(tmp_path)


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        ("[", [], "is not JSON"),
        ("{}", [], "lists no life"),
        ('{"format_version": 2}', [], "reads version 1, not 2"),
        ('{"a": 3}', [], "life 'a'"),
        ('{"a": {"nominal_ah": 1}}', [], "cutoff_v"),
        ('{"a": {}}', ["--cell", "b"], "lists no life 'b'"),
        ('{"a": {}}', ["--format", "reference"], "give --format f64"),
        ('{"a": {}}', ["--calibration", "25c"], "--calibration is for a folder of cells"),
    ],
)
def test_a_bad_index_or_option_is_refused(tmp_path, index, options, message):
    (tmp_path / "lives.json").write_text(index)
    result = score(tmp_path, *options)
    assert result.exit_code == 2
    assert message in result.stderr
