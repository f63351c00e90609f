"""Measure how many faults of the generator `verify` catches with no log, and list the survivors.

    python -m benchmarks.verification.mutation [--preset default --preset sun2019] [--sample 200] [--confirm 10]

To be quick, a mutant is simulated, not compiled, and makes the calls that `verify` chose for the sound program in f64.
What only the drive or the format's own calls would catch counts as a survivor. --confirm runs all of `verify` too.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import click
import numpy as np

from benchmarks import pages
from benchmarks.verification.mutants import Mutant, mutants, with_functions
from gaugegen.api import code_for, samples_of
from gaugegen.codegen.fixed.intervals import OverflowRisk
from gaugegen.codegen.formats import number_format
from gaugegen.codegen.generate import compile_program
from gaugegen.codegen.parts.state import Mirror
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import Function, Parameter, Program
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.errors import GaugegenError
from gaugegen.harness.checks.calls import Calls, Machine, count, joined, lane, simulated, take, with_stages
from gaugegen.harness.checks.counterparts import STAGES, Counterpart
from gaugegen.harness.checks.step_check import Referee
from gaugegen.harness.reach.check import exact_calls, first_difference, own_calls, scripted_calls
from gaugegen.harness.reach.scatter import Scatter
from gaugegen.harness.reach.search import find_probes
from gaugegen.harness.running.library import Library
from gaugegen.harness.verify import DRIVE_STRIDE, verify
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.spec.samples import Sample
from gaugegen.terminal.table import format_table

FORMATS = ("f32", "q15")
_UNBUILDABLE = (GaugegenError, OverflowRisk, IndexError, OverflowError, ValueError, ZeroDivisionError)


class Bench:
    def __init__(self, cell: str, preset: str) -> None:
        self.code = code = code_for(cell, preset, "f64")
        scripted = scripted_calls(Library(code))
        self.reach = find_probes(code, scripted)
        self.probes = dict(exact_calls(self.reach, scripted))
        reference = ReferenceGauge(code.cell, code.preset, code.device)
        example = reference.init(Sample(*samples_of(None, code.cell)[0].tolist()))[1]
        self.referee = Referee(code, reference, example)
        self.sound = cache(lambda format: code.source.in_format(format).simulator)
        self.expected, self.inputs, self.own_probes = map(cache, (self._expected, self._inputs, self._own_probes))

        # Whether a mutant changes any output is judged on many more calls than verify makes.
        rng, machine = np.random.default_rng(1), self._machine(code.simulator)
        scatter = Scatter(code, scripted, lane(machine("init", take(scripted, [0])), 0))
        self.many, self.called = {}, {}
        for counterpart, calls in self.probes.items():
            more = take(scripted, rng.choice(count(scripted), 300 if counterpart.slow else 2000))
            self.many[counterpart] = joined([calls, more, scatter(more, more, 6, far=False)])
            names = self.called[counterpart] = set()
            counterpart.run(lambda name, given, names=names: names.add(name) or machine(name, given), calls)

    def _machine(self, simulator: Simulator) -> Machine:
        return simulated(with_stages(simulator, STAGES))

    def _expected(self, format: str, counterpart: Counterpart) -> Calls:
        return counterpart.run(self._machine(self.sound(format)), self.inputs(format, counterpart))

    def _inputs(self, format: str, counterpart: Counterpart) -> Calls:
        if format == "f64":
            return self.probes[counterpart]
        calls = self.many[counterpart]
        return _with_exponents(calls, self.code.mirrors) if number_format(format).fixed else calls

    def _own_probes(self, format: str) -> tuple[Referee, dict[Counterpart, Calls]]:
        """The calls that verify makes in the format itself. Only they see what exists in fixed point alone."""
        code = self.code.source.in_format(format)
        referee = Referee(code, self.referee.reference, self.referee.mirror.example)
        return referee, dict(own_calls(self.reach, scripted_calls(Library(code))))

    def is_caught_in(self, mutant: Mutant, format: str) -> bool:
        referee, probes = self.own_probes(format)
        return any(
            first_difference(machine, referee, each, probes[each]) for each, machine in self._runs(mutant, format)
        )

    def _runs(self, mutant: Mutant, format: str) -> Iterator[tuple[Counterpart, Machine]]:
        """Each counterpart that the mutant bears on. Only the functions that it calls are lowered."""
        functions, sound = mutant.functions(), self.sound(format)
        stages = {node.attr.name for f in functions for node in f.body if node.op == "stage"} & set(STAGES)
        for counterpart, names in self.called.items():
            wanted = [f for f in functions if f.name in names]
            if names & stages and format == "f64":
                wanted = [f for f in functions if any(n.op == "stage" and n.attr.name in names for n in f.body)][:1]
            if wanted:
                part = replace(mutant.program, functions=(*wanted, _lossless_sums(mutant.program)))
                lowered = list(compile_program(part, number_format(format)).functions)
                yield counterpart, self._machine(Simulator(with_functions(sound.program, lowered), sound.format))

    def is_caught(self, mutant: Mutant) -> bool:
        for counterpart, machine in self._runs(mutant, "f64"):
            calls = self.probes[counterpart]
            gaps = _gaps(counterpart.run(machine, calls), self.expected("f64", counterpart), ())
            changed = np.argsort(-gaps)[: np.count_nonzero(gaps)]
            if len(changed) and first_difference(machine, self.referee, counterpart, take(calls, changed)):
                return True
        return False

    def changes_output(self, mutant: Mutant, format: str) -> bool:
        """Any bit of a result, or of a struct that the caller owns."""
        local = tuple(v.key for v in mutant.program.variables if v.record and v.record.local)
        return any(
            _gaps(
                counterpart.run(machine, self.inputs(format, counterpart)), self.expected(format, counterpart), local
            ).any()
            for counterpart, machine in self._runs(mutant, format)
        )

    def judge(self, mutant: Mutant, formats: tuple[str, ...] = FORMATS) -> dict[str, bool]:
        """Whether it is caught, for each format in which it can be built and changes an output."""
        changed = []
        for format in formats:
            try:
                changed += [format] * self.changes_output(mutant, format)
            except _UNBUILDABLE:  # it reads beyond a table, or fixed point has no room for it
                continue
        try:
            in_f64 = bool(changed) and self.is_caught(mutant)
            return {format: in_f64 or self.is_caught_in(mutant, format) for format in changed}
        except _UNBUILDABLE:
            return {}

    def fails_verify(self, mutant: Mutant, format: str) -> bool:
        code = replace(self.code.source, program=mutant.whole()).in_format(format)
        return not verify(code, samples_of(None, code.cell), stride=DRIVE_STRIDE).passed

    def sample(self, size: int, seed: int = 0) -> list[Mutant]:
        every = mutants(self.code.source.program)
        return [every[k] for k in np.random.default_rng(seed).permutation(len(every))[:size]]


def _lossless_sums(program: Program) -> Function:
    """In fixed point a carry takes its scale from its sum, which must therefore be in every program that is lowered."""
    b = Builder()
    sums = {(n.args[0].attr, n.args[1].attr) for n in program.nodes() if n.op == "residue"}
    for total, carry in sums:
        b.accumulate(total, carry, b[total])
    records = {total.record for total, _ in sums}
    return b.finish("lossless_sums", [Parameter(record, written=True) for record in records])


def _with_exponents(calls: Calls, mirrors: dict[str, Mirror]) -> Calls:
    """A covariance of floating point, as fixed point would hold it."""
    held = {name: mirror.exponents for name, mirror in mirrors.items() if mirror.exponents}
    exponents = {i: (np.frexp(calls[name])[1].astype(np.int64) + 1) // 2 for name, (i, j) in held.items() if i == j}
    return (
        calls | exponents | {name: np.ldexp(calls[name], -exponents[i] - exponents[j]) for name, (i, j) in held.items()}
    )


def _gaps(ours: Calls, sound: Calls, ignored: tuple[str, ...]) -> np.ndarray:
    """The largest relative difference in each lane."""
    gaps = np.zeros(count(sound))
    with np.errstate(all="ignore"):
        for key in sound.keys() - ignored:
            same = (ours[key] == sound[key]) | (np.isnan(ours[key]) & np.isnan(sound[key]))
            gap = np.nan_to_num(abs(ours[key] - sound[key]) / (abs(ours[key]) + abs(sound[key])), nan=1.0)
            gaps = np.maximum(gaps, np.where(same, 0.0, gap))
    return gaps


@click.command()
@click.option("--cell", default="panasonic_18650pf", show_default=True)
@click.option("--preset", "presets", multiple=True, default=("default", "sun2019"), show_default=True)
@click.option("--sample", default=200, show_default=True, help="Mutants of each preset, drawn at random.")
@click.option("--seed", default=0)
@click.option("--confirm", default=0, help="Compile this many of them, and run the whole of verify.")
@click.option("--write", is_flag=True, help="Put the table into docs/verification.md.")
def main(cell: str, presets: tuple[str, ...], sample: int, seed: int, confirm: int, write: bool) -> None:
    rows = []
    for preset in presets:
        bench, verdicts = Bench(cell, preset), []
        for mutant in bench.sample(sample, seed):
            verdicts.append(verdict := bench.judge(mutant))
            if not all(verdict.values()):
                click.echo(f"{preset} in {' and '.join(verdict)} survives: {mutant.name}")
            if verdict and len(verdicts) <= confirm:
                format = list(verdict)[-1]
                agrees = bench.fails_verify(mutant, format) == verdict[format]
                click.echo(f"the whole of verify in {format} {'agrees' if agrees else 'DISAGREES'}: {mutant.name}")
        for format in FORMATS:
            caught = [verdict[format] for verdict in verdicts if format in verdict]
            rows.append(
                [preset, format, *map(str, (len(verdicts), len(caught), sum(caught))), f"{np.mean(caught):.1%}"]
            )
    table = format_table(["Preset", "Format", "Mutants", "Change an output", "Caught", "Share"], rows, text_columns=2)
    click.echo(table)
    if write:
        pages.put("docs/verification.md", "mutants", table)


if __name__ == "__main__":
    main()
