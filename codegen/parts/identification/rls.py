"""Recursive least squares, with the covariance as U D U' and updated by Bierman's method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import Variable
from gaugegen.spec.constants.circuit import MAX_U


class Update(NamedTuple):
    gains: list[Value]  # the coefficients move by these times the error
    leverage: Value


class Factors:
    def __init__(
        self,
        layout: Layout,
        initial_d: Sequence[float],
        caps: Sequence[float],
        most_d: float = math.inf,
        most_u: float | None = None,
    ) -> None:
        """``update_pair`` needs ``most_d`` and ``most_u``, to give most of its values a static scale."""
        self.initial_d, self.caps, self.most_d = initial_d, caps, most_d
        self.d, self.u = [], {}
        for j, initial in enumerate(initial_d):
            mirror = Mirror("rls_d", (j,), initial * 1e-6, relative=25.0 if most_u else 0.02)
            self.d.append(layout.real(f"rls_d{j}", "", "RLS covariance, diagonal factor", mirror))
            for i in range(j):
                mirror = Mirror("rls_u", (i, j), most_u or 1.0)
                self.u[i, j] = layout.real(
                    f"rls_u{i}{j}", "", "RLS covariance, triangular factor", mirror, bound=most_u
                )

    def start(self, b: Builder) -> None:
        for d, initial in zip(self.d, self.initial_d, strict=True):
            b[d] = initial
        for u in self.u.values():
            b[u] = 0.0

    def project(self, b: Builder, vector: Sequence[Value], name: str) -> list[Value]:
        """U' times a vector."""
        terms = ([x, *(b[self.u[i, j]] * vector[i] for i in range(j))] for j, x in enumerate(vector))
        return [b.total(column).named(f"{name}{j}") for j, column in enumerate(terms)]

    def update(self, b: Builder, regressors: Sequence[Value], forgetting: Value) -> Update:
        f = self.project(b, regressors, "f")
        per_forgetting = (1 / forgetting).named("per_forgetting")
        gains: list[Value] = []
        spreads: list[Value] = []
        variance = b.value(1.0)  # of the error, over lambda
        for j, d in enumerate(self.d):
            grown = (b[d] * per_forgetting).named(f"grown_d{j}")
            size = abs(f[j]).named(f"f{j}_size")
            spreads.append(grown * size * size)
            before, variance = variance, (variance + spreads[j]).named(f"variance{j}")
            fraction = (grown / variance).named(f"d_fraction{j}")
            b[d] = fraction * before
            own = (fraction * f[j]).named(f"own_gain{j}")
            for i in range(j):
                b[self.u[i, j]] = u = (b[self.u[i, j]] - gains[i] * f[j]).named(f"u{i}{j}")
                gains[i] = (gains[i] + u * own).named(f"rls_gain{i}")
            gains.append(own)
        return Update(gains, forgetting * b.total(spreads))

    def update_pair(
        self, b: Builder, regressors: Sequence[Value], forgetting: Value, error: Value
    ) -> tuple[Update, list[Value]]:
        """The same update for two regressors of at most 1 and how it moves them, ordered to keep every range narrow."""
        (d0, d1), u = (b[d] for d in self.d), b[self.u[0, 1]]
        f0 = regressors[0]
        f1 = (regressors[1] + u * f0).named("f1")
        v0, v1 = (d0 * f0).named("v0"), (d1 * f1).named("v1")
        spreads = [(v * f).named(f"spread{j}") for j, (v, f) in enumerate(((v0, f0), (v1, f1)))]
        variance0 = (forgetting + spreads[0]).named("variance0")
        per_variance0 = (1 / variance0).named("per_variance0")
        per_variance1 = (1 / (variance0 + spreads[1])).named("per_variance1")
        b[self.d[0]] = d0 * per_variance0
        b[self.d[1]] = d1 * (variance0 * per_variance1 / forgetting)
        b[self.u[0, 1]] = u - (v0 * per_variance0).named("pull") * f1
        own0, move1 = ((v * per_variance1).named(f"rls_gain{j}") * error for j, v in enumerate((v0, v1)))
        move1 = move1.named("move1")
        move0 = (own0 + u * move1).named("move0")
        return Update([(v0 + u * v1) * per_variance1, v1 * per_variance1], b.total(spreads)), [move0, move1]

    def limit(self, b: Builder) -> None:
        """Stop wind-up."""
        for d, cap in zip(self.d, self.caps, strict=True):
            b[d] = b[d].at_most(cap)
        hold_within(b, list(self.u.values()), MAX_U)


def hold_within(b: Builder, variables: Sequence[Variable], bound: float) -> None:
    """Clamp values that hardly ever need it, behind one test for all of them."""
    with b.when(b.may_exceed([b[variable] for variable in variables], bound)):
        for variable in variables:
            b[variable] = b[variable].clamp(-bound, bound, rarely=True)
