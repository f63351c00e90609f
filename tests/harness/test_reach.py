"""verify reaches the whole program with no help from the log, and says what it did not reach."""

import json
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import pytest
from click.testing import CliRunner

import gaugegen
from benchmarks.verification.mutation import Bench
from gaugegen.api import code_for, samples_of
from gaugegen.codegen.parts import monitor
from gaugegen.codegen.parts.api import READS
from gaugegen.codegen.program.builder import Builder
from gaugegen.commands.verify import command
from gaugegen.harness.reach.check import scripted_calls
from gaugegen.harness.reach.search import find_probes
from gaugegen.harness.running.library import Library
from gaugegen.harness.verify import verify

DEMO = gaugegen.load_cell("demo")
CELL = replace(DEMO, charge_ocv_v=DEMO.ocv_v + 0.02)
AT_REST = samples_of(None, CELL)[:2]


@cache
def probes_of(preset):
    """The search is slow, so all faults are met with the calls that it finds for the sound program."""
    code = code_for(CELL, preset, "f64")
    return find_probes(code, scripted_calls(Library(code)))


def with_signal_changed(code, name, change):
    """Every value that is given this name, or is loaded from this variable, goes through `change`."""
    found = []

    def rewrite(function):
        b, values = Builder(), {}
        for node in function.body:
            values[node] = b.emit(node.op, node.type, *(values[arg] for arg in node.args), attr=node.attr)
            if node.op in ("name", "load") and node.attr.name == name:
                found.append(node)
                values[node] = change(values[node])
        return b.body

    program = code.source.program.map(rewrite)
    assert found, f"the program no longer has {name}"
    return replace(code.source, program=program)


@pytest.mark.parametrize(
    ("fault", "preset", "format", "signal", "change"),
    [
        ("a reversed hysteresis", "default", "f64", "lightness", lambda x: -x),
        ("the wrong curve after a charge", "default", "f64", "charged", lambda x: x * 0),
        ("the wrong curve after a charge", "sun2019", "f64", "charging", lambda x: x * 0),
        ("a reversed first guess on a charger", "default", "f64", "half_gap", lambda x: -x),
        ("the bias coupled wrongly", "default", "f64", "biased_hours", lambda x: -x),
        ("a dropped term for long steps", "default", "f64", "powered", lambda x: x | ~x),
        ("no process noise", "default", "q15", "depth_noise", lambda x: x * 0),
        ("a loop that misses its first pass", "default", "f64", "entry", lambda x: x.at_least(1)),
        ("a loop that misreads its last row", "default", "f64", "table_row", lambda x: x.at_most(24)),
    ],
)
@pytest.mark.exhaustive
def test_a_fault_that_the_log_does_not_reach_fails(fault, preset, format, signal, change):
    code = with_signal_changed(code_for(CELL, preset, "f64"), signal, change).in_format(format)
    with (
        patch("gaugegen.harness.verify.check_long_runs", return_value=(None, None)),  # they might find it too
        patch("gaugegen.harness.reach.check.find_probes", return_value=probes_of(preset)),
    ):
        result = verify(code, AT_REST, 900_000)
    assert result.bit_exact
    assert any("in the reference" in failure and "gauge_" in failure for failure in result.failures), fault
    assert format == "f64" or any("the same program in f64" in failure for failure in result.failures)


def test_a_program_that_runs_away_fails_and_is_not_searched():
    source = with_signal_changed(code_for(CELL, "lao2018", "f64"), "prior_p_u1", lambda x: x * -1e200)
    assert any("runs away" in failure for failure in verify(source.in_format("f64"), AT_REST[:1]).failures)


@pytest.mark.exhaustive
def test_the_command_compares_every_branch_with_no_log():
    result = CliRunner().invoke(command, ["lg_18650hg2", "--format", "q15", "--json"])
    report = json.loads(result.stdout)
    assert (result.exit_code, report["failures"], report["never_compared"]) == (0, [], [])
    assert any(guard.startswith("load_update: mean, bound, low: ") for guard in report["idle_guards"])


@pytest.mark.parametrize("preset", ["counting", "lao2018", "pngv2021", "wang2021", "dp_bess", "sun2019"])
@pytest.mark.exhaustive
def test_every_branch_of_the_other_main_presets_is_compared(preset):
    result = verify(code_for(CELL, preset, "f64"), AT_REST)
    assert (result.failures, result.never_compared) == ((), ())


def test_what_is_out_of_reach_is_named_and_a_false_mark_hides_nothing(monkeypatch):
    start = monitor.Monitor.start

    def start_with_guards(self, b, reading, predicted_voltage):
        start(self, b, reading, predicted_voltage)
        current = reading.own_current()
        cancelled = (current - current * 1.0000001).at_most(1.0).named("cancelled")
        marked = (current - current * 1.0000002).at_most(1.0).never("high", "it cancels").named("marked")
        squared = (current * current).clamp(-1.0, 1.0).never("high", "untrue").named("squared")
        b[self.mean_current] = cancelled + marked + squared

    monkeypatch.setattr(monitor.Monitor, "start", start_with_guards)
    source, b = code_for(CELL, "counting", "f64").source, Builder()
    scripted = scripted_calls(Library(code := source.in_format("f64")))
    functions = (*code.program.functions, b.finish("unheard_of", [READS], b.integer(1)))
    reach = find_probes(replace(code, program=replace(code.program, functions=functions)), scripted)
    assert reach.never_compared == ("unheard_of: the whole function", "start_watching: cancelled, bound, high")
    assert [guard for guard in reach.idle_guards if guard.startswith("start_watching")] == [
        "start_watching: marked, bound, high: it cancels",
        "start_watching: squared, bound, low: the ranges of the state and of the cell's tables rule it out",
    ]


@pytest.mark.parametrize(("preset", "format"), [("default", "f32"), ("sun2019", "q15")])
@pytest.mark.exhaustive
def test_a_seeded_sample_of_mutants_is_caught(preset, format):
    bench = Bench("panasonic_18650pf", preset)
    verdicts = {mutant.name: bench.judge(mutant, (format,)) for mutant in bench.sample(15, seed=1)}
    survivors = [name for name, verdict in verdicts.items() if not all(verdict.values())]
    assert sum(map(len, verdicts.values())) >= 10
    assert len(survivors) <= 1, survivors  # at 97 %, one in fifteen is no surprise
