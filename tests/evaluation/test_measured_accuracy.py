"""The accuracy that the docs claim, on the measured cells."""

import json

import numpy as np
import pytest

import gaugegen
from benchmarks import pages
from gaugegen.commands.score.lives import score_lives
from gaugegen.evaluation.lives.figures import mean_of
from gaugegen.evaluation.scoring.catalogue import read_trials
from gaugegen.evaluation.scoring.field import Stretch
from gaugegen.evaluation.scoring.runs import outcomes_of, prepare, summarise
from gaugegen.simulation.hardware import readings


def stated(table, start):
    """The first figure in that row of the manual's table."""
    (row,) = (row for row in pages.read("docs/accuracy.md", table).splitlines() if row.startswith(f"|{start}"))
    return float(row.split("|")[2])


def outcomes_in(folder, calibration):
    outcomes = []
    for trial in read_trials(folder, calibration):
        fitted, logs = prepare(trial)
        outcomes += outcomes_of(gaugegen.build(fitted).run, trial, logs)
    return outcomes


@pytest.mark.parametrize(
    ("calibration", "mean_pp", "band_pp"), [("all", 0.7, 3.2), ("25c", 1.0, 5), ("warmer", 1.6, 5), ("hppc", 1.0, 5)]
)
@pytest.mark.exhaustive
def test_error_and_honesty(data, calibration, mean_pp, band_pp):
    outcomes = outcomes_in(data / "cells", calibration)
    summary = summarise(outcomes)
    assert summary.mean_pp <= mean_pp
    assert summary.within_3_sigma >= (0.93 if calibration == "warmer" else 0.95)
    assert summary.band_pp <= band_pp
    row = ("drives", "`default`") if calibration == "all" else ("calibrations", f"`{calibration}`")
    assert stated(*row) == pytest.approx(summary.mean_pp, abs=0.015)
    assert summary.worst_pp <= (5 if calibration == "all" else 6)
    # Only a start under load on the plateau of LFP, with no guess, may pass 3 pp: the voltage cannot place it sooner.
    # The gauge must then know that it is unsure.
    for outcome in outcomes if calibration == "all" else ():
        is_blind = "a123" in outcome.cell and outcome.scenario == "no_guess"
        assert outcome.score.rmse_pp <= 3 or (is_blind and outcome.score.within_3_sigma >= 0.99), outcome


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


@pytest.mark.exhaustive
def test_other_cells(data):
    summary = summarise(outcomes_in(data / "more-cells", "all"))
    assert summary.mean_pp <= 1.65
    assert summary.within_3_sigma >= 0.95


@pytest.mark.exhaustive
def test_whole_lives_and_the_manuals_figures_for_them(data):
    scores = score_lives(data / "lives", {"default": gaugegen.load_preset("default")}, "f32")
    for pattern, most_pp in {"full": 0.68, "topped_up": 1.2, "partial": 2.5}.items():
        lives = scores[pattern]["default"].values()
        mean = mean_of(lives)
        assert mean.rmse <= most_pp
        assert mean.coverage >= 0.9
        assert mean.promise is None or mean.promise <= 2.5
        assert all(life.rmse <= life.counter + 0.3 for life in lives)
        assert stated("lives", f"`{pattern}`") == pytest.approx(mean.rmse, abs=0.015)


def test_a_slowly_sampled_mean_current_is_not_taken_for_a_swapped_cell(data):
    log = gaugegen.read_log(data / "cells" / "lg_18650hg2" / "25C_us06.csv")
    gauge = gaugegen.build("lg_18650hg2")
    whole = Stretch(log.time_s, log.current_a, log.voltage_v, log.temperature_c, 1 - log.ah / gauge.cell.capacity_ah)
    (slow,) = readings(whole, gaugegen.Device(), 30.0).values()
    result = gauge.run(slow.time_s, slow.current_a, slow.voltage_v, slow.temperature_c)
    assert not np.any(result.flags & gaugegen.Flag.RESTARTED)
    assert slow.rms_pp(result.soc - slow.truth, 300) < 2.5
