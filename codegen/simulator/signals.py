"""Simulate fixed point on a log, with no compiler: what each named signal may hold, does hold, and is off by."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.fixed.arithmetic import from_wide
from gaugegen.codegen.fixed.intervals import prove
from gaugegen.codegen.program.nodes import SATURATED, UNBOUNDED, Function, Node, Range, Type
from gaugegen.codegen.simulator.machine import LANES, Simulator, sample_inputs
from gaugegen.errors import GaugegenError
from gaugegen.spec.samples import Samples

MAX_ROWS = 100_000  # the simulator takes milliseconds and about 20 kB for each step
COLUMNS = ("signal", "unit", "format", "allowed", "used", "headroom", "saturations", "max error", "RMS error")


@dataclass(frozen=True)
class Signal:
    name: str  # a stored one is called g->name
    unit: str
    format: str  # Qn, wide, or Qn with an exponent of its own
    allowed: Range  # proven for any input; unbounded where the value carries an exponent
    used: Range
    saturations: int  # in the work that leads up to this signal
    max_error: float  # against the same program in float64, both free-running
    rms_error: float

    @property
    def headroom_bits(self) -> float | None:
        """How often the largest value could double and stay in the allowed range. None with an exponent, or at 0."""
        if self.allowed == UNBOUNDED or not self.used.bound:
            return None
        return math.log2(self.allowed.bound / self.used.bound)

    def as_json(self) -> dict[str, Any]:
        """What is unbounded or was not measured is None."""
        errors = {"max_error": self.max_error, "rms_error": self.rms_error}
        return {
            "name": self.name,
            "unit": self.unit,
            "format": self.format,
            "allowed": None if self.allowed == UNBOUNDED else list(self.allowed),
            "used": list(self.used),
            "headroom_bits": self.headroom_bits,
            "saturations": self.saturations,
            **{name: error if math.isfinite(error) else None for name, error in errors.items()},
        }

    def cells(self) -> list[str]:
        """One row under ``COLUMNS``."""
        ranges = [
            "any" if span == UNBOUNDED else f"{span.low:.4g} to {span.high:.4g}" for span in (self.allowed, self.used)
        ]
        errors = [f"{error:.1e}" for error in (self.max_error, self.rms_error)]
        headroom = "" if self.headroom_bits is None else f"{self.headroom_bits:.1f}"
        return [self.name, self.unit, self.format, *ranges, headroom, str(self.saturations), *errors]


class _Recording:
    """Every named value of the step, for all steps of a run at once. A step that skipped it reads NaN."""

    def __init__(self, simulator: Simulator, samples: Samples, states: NDArray[np.void]) -> None:
        self.values: dict[str, NDArray[np.float64]] = {}
        self.nodes: dict[str, Node] = {}
        self.saturations: Counter[str] = Counter()
        self._steps, self._owners = len(samples) - 1, _owners(simulator.program.function("step"))
        if self._steps:
            simulator.call("step", simulator.unpack(states[:-1]) | sample_inputs(samples[1:]), self._see)

    def _see(self, node: Node, value: Any, args: list[Any], lanes: Any) -> None:
        if node.op == "saturate":
            self.saturations[self._owners[node]] += int(np.broadcast_to(lanes & (value != args[0]), self._steps).sum())
        if node.op in ("name", "store") and node.args[0].type is not Type.BOOL:
            name, stored = self._owners[node], args[0]
            is_wide = node.args[0].type is Type.WIDE
            real = (
                from_wide(stored) if is_wide else np.ldexp(np.asarray(stored, float), -(node.attr.fraction_bits or 0))
            )
            self.values[name] = np.where(lanes, real, self.values.get(name, np.full(self._steps, np.nan)))
            self.nodes[name] = node
            if (owner := name.removesuffix("_exp")) != name and owner in self.values:
                self.values[owner] = self.values[owner] * 2 ** self.values.pop(name)


def _owners(function: Function) -> dict[Node, str]:
    """The signal that each node works towards: the next one to be named or stored."""
    owners, name = {}, ""
    for node in reversed(function.body):
        if node.op in ("name", "store"):
            name = node.attr.name if node.op == "name" else f"g->{node.attr.name}"
        owners[node] = name
    return owners


def count_saturations(simulator: Simulator, samples: Samples, states: NDArray[np.void]) -> int:
    if not states[SATURATED.name].any():
        return 0
    stretches = (slice(first, first + LANES + 1) for first in range(0, len(samples), LANES))
    return sum(_Recording(simulator, samples[part], states[part]).saturations.total() for part in stretches)


def saturating_signals(simulator: Simulator, samples: Samples, states: NDArray[np.void]) -> list[str]:
    return list(+_Recording(simulator, samples, states).saturations)


def signal_table(
    fixed: Simulator,
    exact: Simulator,
    samples: Samples,
    soc_ppm: int | None = None,
    track: Callable[[Any], Iterable[Any]] = iter,
    traces: Sequence[tuple[Any, Any]] = (),
) -> list[Signal]:
    """``exact`` is the same gauge in f64, and ``track`` may wrap the samples to show progress.

    ``traces`` may give the two's statuses and states, as their C has worked them out much more quickly.
    """
    if len(samples) > MAX_ROWS and not traces:
        raise GaugegenError(f"the log has {len(samples):,} rows; fixed-point simulation takes up to {MAX_ROWS:,}")
    recordings = []
    for k, simulator in enumerate((fixed, exact)):
        status, states = traces[k] if traces else simulator.trace(track(samples.tolist()), soc_ppm)
        first = int(np.argmax(status >= 0))
        if (status >= 0).sum() < 2:
            raise GaugegenError("fewer than two samples lie within the cell's limits; check the log's units")
        recordings.append(_Recording(simulator, samples[first:], states[first:]))
    ours, theirs = recordings
    intervals = prove(fixed.program.function("step"))
    signals = []
    for name, values in ours.values.items():
        node, ran = ours.nodes[name], ~np.isnan(values)
        bits = node.attr.fraction_bits
        if not ran.any() or (bits is None and node.args[0].type is not Type.WIDE):
            continue
        has_exponent = bits is None or f"{name}_exp" in ours.nodes
        integers = node.attr.range if node.op == "store" else intervals[node]
        errors = np.abs(values - theirs.values.get(name, np.nan))
        errors = errors[np.isfinite(errors)] if np.isfinite(errors).any() else np.array([np.nan])
        signals.append(
            Signal(
                name=name,
                unit=node.attr.unit,
                format="wide" if bits is None else "scaled" if has_exponent else f"Q{bits}",
                allowed=UNBOUNDED if has_exponent else Range(*(end * 2.0**-bits for end in integers)),
                used=Range(float(values[ran].min()), float(values[ran].max())),
                saturations=ours.saturations[name],
                max_error=float(errors.max()),
                rms_error=float(np.sqrt(np.mean(errors**2))),
            )
        )
    return signals
