from dataclasses import fields, replace

import numpy as np
import pytest

from gaugegen.errors import GaugegenError
from gaugegen.evaluation.metrics import Metrics
from gaugegen.evaluation.reproduction import EXPERIMENTS, SIMULATED, MeasuredCell, reproduce
from gaugegen.evaluation.reproduction.experiments import Claim, Contender
from gaugegen.evaluation.reproduction.folders import find_logs, measured_cell
from gaugegen.evaluation.reproduction.outcomes import judge
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset
from gaugegen.logs import Log, read_log, write_log
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.simulation import simulate

CLAIM = Claim("", "", (Contender("own", 1.0), Contender("second", 2.0), Contender("third", 3.0), Contender("unknown")))


def short_log(temperature_c=25):
    run = simulate(load_cell("demo"), duration_s=200, temperature_c=temperature_c)
    return Log(*run.measured, run.ah), run.soc


@pytest.mark.parametrize(
    ("figures", "verdict"),
    [
        ([1, 2, 3, 1.5], "held"),
        ([1, 3, 2, 4], "partly"),
        ([1, 1.01, 3, 4], "tie"),
        ([1, 0.99, 3, 4], "tie"),
        ([1, 2, 3, 0.9], "failed"),
        ([-5, 2, 3, 4], "failed"),
    ],
)
def test_the_verdict_follows_the_figures(figures, verdict):
    assert judge(CLAIM, np.array(figures, dtype=float)[:, None]).verdict == verdict


def test_one_run_that_never_converges_fails_the_claim():
    outcome = judge(Claim("", "", CLAIM.contenders[:2], ranked=False), np.array([[10, 30], [50, np.nan]]))
    assert (outcome.figures, outcome.runs_upheld, outcome.verdict) == ([20, None], 1, "failed")


@pytest.mark.parametrize("claim", [claim for experiment in EXPERIMENTS for claim in experiment.claims])
def test_each_claim_names_real_presets_and_is_true_of_its_published_figures(claim):
    assert claim.metric in [field.name for field in fields(Metrics)]
    assert len({(load_preset(c.preset).digest, c.soc0) for c in claim.contenders}) == len(claim.contenders)
    published = [contender.published for contender in claim.contenders if contender.published]
    assert not claim.ranked or claim.contenders[0].published == min(published)


def test_the_simulated_tests_match_what_the_papers_say_of_them():
    runs = {e.paper: simulate(load_cell(e.paper), **e.simulation) for e in EXPERIMENTS}
    assert (runs["wang2021"].time_s[-1], runs["wang2021"].soc[-1]) == pytest.approx((25_200, 0.1), abs=0.005)
    assert runs["lao2018"].current_a.max() == pytest.approx(5)
    assert runs["sun2019"].current_a.max() / 36 == pytest.approx(0.5, abs=0.03)


def test_measured_logs_take_part_at_the_papers_temperatures():
    experiment = next(e for e in EXPERIMENTS if e.paper == "dp_bess")
    experiment = replace(experiment, simulation={"profile": "dst", "duration_s": 200}, claims=experiment.claims[:1])
    cell = load_cell("demo")
    measured = [MeasuredCell("mixed", cell, [short_log(), short_log(0)]), MeasuredCell("cold", cell, [short_log(0)])]
    (finding,) = reproduce(ReferenceGauge, [experiment], measured, seeds=2, jobs=1)
    assert {name: outcome.runs for name, outcome in finding.outcomes.items()} == {SIMULATED: 2, "mixed": 1}
    assert finding.outcomes["mixed"].figures[2] < 0.001 < finding.outcomes[SIMULATED].figures[2]  # counting


def test_a_folder_is_split_into_logs_to_fit_and_to_score(tmp_path):
    log, _ = short_log()
    folder = tmp_path / "cell a"
    folder.mkdir()
    (tmp_path / "README.txt").write_text("about")
    for name in ("1", "2", "3", "slow_OCV"):
        write_log(folder / f"{name}.csv", log)
    write_log(folder / "4.csv", replace(log, ah=log.ah + (log.time_s > 100)))
    fitted, told = [], []

    def fit(slow, logs):
        fitted.extend(log.name[-5:] for log in (slow, *logs))
        return load_cell("demo")

    ((name, paths),) = find_logs([tmp_path]).items()
    subject = measured_cell(name, paths, None, read_log, fit, told.append)
    assert (subject.name, fitted) == ("cell a", ["V.csv", "1.csv", "3.csv"])
    assert [log.name[-5:] for log, _ in subject.runs] == ["2.csv"]
    assert "4.csv: not scored" in told[-1]


def test_a_folder_without_logs_is_refused(tmp_path):
    with pytest.raises(GaugegenError, match="holds no logs"):
        find_logs([tmp_path])
