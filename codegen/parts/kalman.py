"""What every Kalman filter needs beside its derived algebra: a place for P, and the OCV at the sigma points."""

from collections.abc import Mapping, Sequence

from gaugegen.codegen.model.declaration import State
from gaugegen.codegen.model.prediction import entry, upper_triangle
from gaugegen.codegen.parts.curves import SEGMENTS, OcvTable, OnCurve
from gaugegen.codegen.parts.scope import Scope
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import Variable


def read_sigma_points(scope: Scope, ocv: OcvTable, centre: OnCurve, spread: float) -> None:
    reach = (scope["soc_sigma"] * (spread**0.5 * SEGMENTS)).named("reach", "rows")
    scope["ocv_above"], scope["ocv_below"] = ocv.either_side(centre, reach)


class Covariance:
    """The upper triangle of P, by the names that the derivation gives its entries."""

    def __init__(
        self,
        layout: Layout,
        states: Sequence[State],
        typical: Sequence[float],
        largest: Sequence[float] | None = None,
        key: str = "covariance",
    ) -> None:
        """``typical`` and ``largest`` are sigmas. In fixed point the first of several variances carries an
        exponent, and without ``largest`` every entry does.
        """
        self.states = states
        self.entries: dict[str, Variable] = {}
        for first, second in upper_triangle(states):
            i, j, name = states.index(first), states.index(second), entry(first, second).name
            units = [unit for unit in (first.unit, second.unit) if unit]
            # Such a variance may start from a resistance squared, and is then half as precise as the resistance.
            relative = 2.0 if largest and i == j and first.unit else 0.0
            self.entries[name] = layout.real(
                name,
                f"{units[0]}^2" if len(units) == 2 and units[0] == units[1] else " ".join(units),
                f"covariance of {first.name} and {second.name}" if j > i else f"variance of {first.name}",
                Mirror(key, (i, j), typical[i] * typical[j], symmetric=True, relative=relative),
                bound=largest[i] * largest[j] if largest and (j or len(states) == 1) else None,
            )

    def row(self, state: State) -> list[str]:
        return [entry(*pair).name for pair in upper_triangle(self.states) if state in pair]

    def variance(self, b: Builder, state: State) -> Value:
        return b[self.entries[entry(state, state).name]]

    def restart(self, b: Builder, variances: Mapping[State, Operand]) -> None:
        """These states are known afresh, and independently of the others."""
        for first, second in upper_triangle(self.states):
            if first in variances or second in variances:
                b[self.entries[entry(first, second).name]] = variances[first] if first == second else 0.0
