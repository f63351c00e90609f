"""Give each state of a declared model its place in the gauge, and move it as its equation says."""

from collections.abc import Mapping
from functools import partial

import sympy as sp

from gaugegen.codegen.model.declaration import SECONDS, Definition, Equations, Model, State, symbols
from gaugegen.codegen.model.prediction import derive_motion
from gaugegen.codegen.parts.charge import Charge
from gaugegen.codegen.parts.period import Period, in_units_of
from gaugegen.codegen.parts.reading import Reading
from gaugegen.codegen.parts.scope import Scope, Source
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import Variable
from gaugegen.spec.constants.hardware import SIGMAS_PER_LIMIT
from gaugegen.spec.history import UNCERTAIN_C

_SETTLED = 40.0  # time constants after which nothing is left, even in double
_TYPICAL = dict.fromkeys(("fast_c", "slow_c", "heat_c2", "diffusion_c", "hysteresis", "shape", "unsettled"), 1.0)

# What a gauge has no state for, or no RLS to find, is 0.
_OPTIONAL = "drop_scale voltage_bias gain_r0 gain_r1 lasting_gain warmer_k"


def credible(current: Value) -> Value:
    """The size of a current, fading to 0 where it could be the sensor's bias."""
    size = abs(current)
    return (3 * (size - UNCERTAIN_C)).at_least(0.0).at_most(size)


class States:
    """``stored`` holds every quantity of the model that the gauge keeps, under the model's name for it."""

    def __init__(self, layout: Layout, period: Period, model: Model) -> None:
        """The model's first state is the one that is counted."""
        self.layout, self.period, self.model = layout, period, model
        self.equations, self.transition = derive_motion(model)
        self.constants, self.all, counted = model.constants, model.states, model.states[0]
        self.charge = Charge(layout, *counted.range, name=counted.name, doc=counted.doc)
        self.stored: dict[str, Source] = {"stretch": 1.0, "per_capacity": 1.0}
        self.stored |= dict.fromkeys(_OPTIONAL.split(), 0.0)
        self.stored[counted.name] = self.charge.soc
        self.lags = [state for state in self.all if state.every_sample and state != counted]
        self.slow = [state for state in self.all if not state.every_sample]
        for state in (*self.lags, *self.slow):
            typical = _TYPICAL.get(state.name, 0.1 if state.unit != "C" else 0.05)
            self.keep(state.name, state.unit, state.doc, typical, state.range)
        self._shares = self._cache_fractions()

    def keep(
        self, name: str, unit: str, doc: str, typical: float, limits: tuple[float, float], relative: float = 0.0
    ) -> Variable:
        variable = self.layout.real(name, unit, doc, Mirror(name, typical=typical, relative=relative), clamped=limits)
        self.stored[name] = variable
        return variable

    def __getitem__(self, name: str) -> Variable:
        variable = self.stored[name]
        assert isinstance(variable, Variable)
        return variable

    def scope(self, b: Builder, equations: Mapping[sp.Symbol, Definition] | None = None, **given: Source) -> Scope:
        known = Equations({**self.equations, **(equations or {})})
        return Scope(b, known, self.constants, self.stored | given)

    def _cache_fractions(self) -> dict[str, Source]:
        """Lags with one time constant share one."""
        by_ratio: dict[sp.Expr, Variable] = {}
        for state in self.lags:
            if (ratio := self._ratio(state)) not in by_ratio:
                name, doc = f"{state.name.partition('_')[0]}_fraction", f"how far {state.name} moves in a step"
                by_ratio[ratio] = self.period.cache(name, "", doc, partial(self._fraction, state), 1.0)
                self.stored[name] = by_ratio[ratio]
        return {f"{state.name}_fraction": by_ratio[self._ratio(state)] for state in self.lags}

    def _ratio(self, state: State) -> sp.Expr:
        return self.equations[symbols(f"{state.name}_ratio")].expression

    def _fraction(self, state: State, dt_ms: Value) -> Value:
        time_constant_s = float((SECONDS / self._ratio(state)).xreplace(self.constants))
        given = {f"{state.name}_ratio": in_units_of(time_constant_s, dt_ms, _SETTLED)}
        return self.scope(dt_ms.builder, None, **given).unnamed(f"{state.name}_fraction")

    def follow(self, b: Builder, reading: Reading, current: Value) -> Scope:
        """Move the lags by one sample. The scope that is returned has each NAME_change."""
        hours = in_units_of(3600, reading.dt_ms()).named("hours", "h")
        scope = self.scope(b, None, current=current, hours=hours, **self._shares)
        for state in self.lags:
            b[self[state.name]] = scope[state.name] + scope[f"{state.name}_change"]
        return scope

    def moved(self, b: Builder, elapsed_ms: Value, bias_sigma: Value | None = None) -> tuple[Value, Value]:
        """The time, and the charge either way. The slow branch's current stands for the mean current.

        What the sensor's bias could explain is left out.
        """
        slow = b[self["slow_c"]]
        current = credible(slow) if bias_sigma is None else (abs(slow) - SIGMAS_PER_LIMIT * bias_sigma).at_least(0.0)
        seconds = elapsed_ms.real().named("tick_seconds") * 1e-3
        moved = (current * (seconds * (1 / 3600))).clamp(0.0, 1.0)
        moved = moved.never("low", "it is a product of sizes").named("moved")
        return seconds.named("seconds", "s"), moved

    def move_slowly(self, b: Builder, scope: Scope) -> None:
        """Every change is worked out from the states as they were."""
        changes = {state: scope[f"{state.name}_change"] for state in self.slow if state.moves}
        for state, change in changes.items():
            moved = scope[state.name] + change
            if state.ceiling is not None:
                moved = moved.clamp(state.range[0], scope.of(state.ceiling))
            elif (
                symbols(f"{state.name}_fraction") not in self.equations
            ):  # what tends to a value in its range stays there
                moved = moved.clamp(*state.range)
            b[self[state.name]] = moved
