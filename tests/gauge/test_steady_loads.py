"""The papers' presets, in C, away from the drives and the period that they were published on."""

import json
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from gaugegen.cli import main
from gaugegen.evaluation.identification import IdentificationTally
from gaugegen.evaluation.reproduction import EXPERIMENTS, reproduce
from gaugegen.simulation import Cycler, Sensor, replay, simulate
from gaugegen.simulation.patterns import DST
from gaugegen.spec.samples import Flag

CELL = gaugegen.load_cell("demo")
PAPERS = ["lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019"]
QUICK_FIRST = [
    "wang2021",
    "sun2019",
    *(pytest.param(name, marks=pytest.mark.exhaustive) for name in PAPERS[:2] + PAPERS[3:4]),
]
NOISY = Sensor(current_noise_a=0.002, voltage_noise_v=0.001)
LOADS = {
    "steady": lambda cycler: cycler.discharge(3.0),
    "after a rest": lambda cycler: (cycler.rest(60), cycler.discharge(6.0)),
    "after a drive": lambda cycler: (cycler.play(DST.peaking_at(6), 2), cycler.discharge(3.0)),
    "and a charge": lambda cycler: (cycler.discharge(3.0, 0.1), cycler.rest(600), cycler.charge(1.5, 0.15)),
}


def preset_of(name, **identification):
    return gaugegen.load_preset(name).with_settings({"identification": identification} if identification else {})


@cache
def gauge_of(name, format="f32", **identification):
    return gaugegen.build(CELL, preset_of(name, **identification), format)


def worst_pp(gauge, log):
    return 100 * abs(gauge.run(*log.measured, soc0=log.soc[0]).soc - log.soc)[60:].max()


def note_of(name, log, **identification):
    tally = IdentificationTally(preset_of(name, **identification))
    tally.add(gauge_of(name, **identification).run(*log.measured))
    return tally.note()


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("name", QUICK_FIRST)
def test_the_soc_holds_under_a_steady_load(name, load):
    cycler = Cycler(CELL, 1.0)
    LOADS[load](cycler)
    assert worst_pp(gauge_of(name), cycler.log(NOISY)) < 5


@pytest.mark.exhaustive
def test_without_the_guard_the_falling_ocv_is_taken_for_a_branch():
    assert worst_pp(gauge_of("wang2021", min_current_step_c=0), simulate(CELL, "constant", peak_a=3)) > 20


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", PAPERS)
def test_the_soc_holds_through_measured_cycles(data, name):
    path = data / "lives/samsung_30q/fit.csv"
    cell, log = gaugegen.fit_cell(logs=[path]), gaugegen.read_log(path)
    counted = 1 - np.cumsum(log.current_a * np.diff(log.time_s, prepend=0)) / 3600 / cell.capacity_ah
    result = gaugegen.build(cell, name, "q15").run(log.time_s, log.current_a, log.voltage_v, log.temperature_c, 1.0)
    assert abs(result.soc - counted).max() < 0.08


@pytest.mark.parametrize("name", QUICK_FIRST)
def test_noise_at_rest_leaves_the_elements_as_they_were(name):
    cycler = Cycler(CELL, 0.9)
    cycler.age(1.0, 1.5)
    cycler.play(DST.peaking_at(6), 3)
    cycler.rest(3600)
    result = gauge_of(name).run(*cycler.log(NOISY).measured, soc0=0.9)
    assert result.r0_ohm[-1] == pytest.approx(1.5 * CELL.circuit_at(cycler.soc, 25).r0_ohm, rel=0.05)
    assert not np.ptp([result.r0_ohm[-3500:], result.r1_ohm[-3500:], result.theta_a1[-3500:]], axis=1).any()


@pytest.mark.parametrize("steps_s", [(0.1, 0.1), (0.37, 0.37), (0.85, 0.85), (0.0, 0.5)])
@pytest.mark.parametrize("name", QUICK_FIRST)
def test_faster_samples_are_identified_at_the_preset_s_period(name, steps_s):
    time = np.cumsum(np.random.default_rng(0).uniform(*steps_s, round(1000 / np.mean(steps_s)))).round(3)
    current = np.interp(time, np.arange(1200), DST.peaking_at(6).means(np.arange(1201.0)))
    log = replay(CELL, time, current, soc0=0.9, resistance_growth=0.5, sensor=NOISY)
    result = gauge_of(name).run(*log.measured, soc0=0.9)
    assert result.r0_ohm[-1] == pytest.approx(1.5 * CELL.circuit_at(log.soc[-1], 25).r0_ohm, rel=0.05)
    assert 0.85 < np.count_nonzero(np.diff(result.theta_a1)) / log.time_s[-1] <= 1
    assert not result.flags.any()


def test_slower_samples_raise_a_flag_until_they_are_quick_again():
    time = np.cumsum([1] * 50 + [10] + [1] * 49 + [10] * 30 + [1] * 20)
    result = gauge_of("sun2019").run(*replay(CELL, time, 3.0 * (np.arange(150) % 2), soc0=0.9).measured)
    assert np.flatnonzero(result.flags == Flag.SAMPLE_PERIOD).tolist() == list(range(109, 131))


@pytest.mark.exhaustive
def test_a_note_gives_the_share_that_was_rejected_and_the_cause():
    log = simulate(CELL, "dst", step_s=0.1, duration_s=400, sensor=Sensor(voltage_noise_v=0.001))
    note = note_of("sun2019", log, period_s=0.1)
    assert note.startswith("100% of")
    assert "try a longer identification.period_s" in note
    assert note_of("wang2021", log) is None


@pytest.mark.parametrize(("unguarded", "least_step_c"), [(False, 0.05), (True, 0.0)])
def test_reproduce_can_leave_the_guard_out(unguarded, least_step_c):
    built = []

    def build(cell, preset):
        built.append(preset.identification.min_current_step_c)
        return gauge_of("sun2019")

    reproduce(build, [each for each in EXPERIMENTS if each.paper == "sun2019"], seeds=1, jobs=1, unguarded=unguarded)
    assert set(built) == {least_step_c}


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.mark.parametrize(
    ("options", "said"),
    [(["--step-s", 10], "too slow or uneven"), (["--profile", "constant"], "kept its nominal elements")],
)
def test_run_says_why_nothing_was_identified(tmp_path, options, said):
    assert invoke("simulate", "demo", "--duration-s", 900, "-o", tmp_path / "log.csv", *options).exit_code == 0
    assert said in invoke("run", "demo", tmp_path / "log.csv", "--preset", "sun2019").stderr


@pytest.mark.exhaustive
def test_bench_steps_at_the_preset_s_period_or_the_one_given(tool, tmp_path):
    tool("arm-none-eabi-gcc")
    (tmp_path / "fast.toml").write_text('format_version = 1\nbased_on = "sun2019"\n[identification]\nperiod_s = 0.1\n')
    bench = "bench", "demo", "--preset", tmp_path / "fast.toml", "--target", "cortex-m4f", "--json"
    own, given = invoke(*bench), invoke(*bench, "--period-s", 2)
    figures = [json.loads(result.stdout) for result in (own, given)]
    assert [each["whole"]["period_ms"] for each in figures] == [100, 2000]
    assert figures[0]["instructions_mean"] > 1.3 * figures[1]["instructions_mean"]
    assert ["leave the RLS out" in result.stderr for result in (own, given)] == [False, True]
