"""Hold an emulated core to the host, bit for bit."""

from typing import TYPE_CHECKING

import numpy as np

from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.nodes import Type
from gaugegen.codegen.simulator.machine import sample_inputs
from gaugegen.harness.checks.bit_check import step_name
from gaugegen.harness.checks.causes import Outcome, result_key
from gaugegen.harness.checks.difference import name_difference
from gaugegen.harness.checks.quantities import STATUS
from gaugegen.spec.samples import Samples

if TYPE_CHECKING:
    from gaugegen.harness.running.target_run import TargetRun


def check_target(code: Code, samples: Samples, soc_ppm: int | None, target: str) -> tuple[str, str | None]:
    """The compiler that was used, and the first difference from the host."""
    from gaugegen.harness.running.target_run import run_on_target  # it needs the optional emulator

    host, core = (
        run_on_target(code.files, code.prefix, where, samples, soc_ppm, cell=code.source.chosen)
        for where in ("host", target)
    )
    step = host.first_difference(core)
    if step is None:
        return core.compiler, None
    outcomes = [outcome for outcome in _outcomes(code, samples, soc_ppm, (core, host), step) if outcome.differing]
    if not outcomes:
        return core.compiler, f"at step {step}, the padding of {code.prefix}_t differs between {target} and the host"
    call = step_name(code, step, outcomes[0].function)
    return core.compiler, name_difference(code, outcomes[0], call, (f"on {target}", "on the host")).text


def _outcomes(
    code: Code, samples: Samples, soc_ppm: int | None, runs: "tuple[TargetRun, TargetRun]", step: int
) -> list[Outcome]:
    """Of the calls that were made for one sample: the step or the start, and then the getters."""
    simulator = code.simulator
    found, expected = (run.state.view(simulator.record_dtype())[:, 0] for run in runs)
    is_started = (runs[1].status[:step] >= 0).any()
    name = "step" if is_started else "init" if soc_ppm is None else "init_at"
    before = simulator.unpack(expected[step - 1] if is_started else np.zeros_like(expected[:1])[0])
    before |= sample_inputs(samples[step].tolist()) | {"soc_ppm": soc_ppm or 0}
    after = [
        simulator.unpack(states[step]) | {STATUS: int(run.status[step])}
        for states, run in zip((found, expected), runs, strict=True)
    ]
    getters = [
        Outcome(getter, after[1], *({result_key(getter, Type.INT): int(getattr(run, getter)[step])} for run in runs))
        for getter in ("soc_ppm", "soc_sigma_ppm")
    ]
    return [Outcome(name, before, *after), *getters]
