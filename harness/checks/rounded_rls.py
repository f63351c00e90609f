"""The reference's RLS update, disturbed as far as the rounding in a paper's preset may disturb it.

A signal in a Q format is rounded by at most half a step, and any other by a fraction of its size.
docs/verification.md derives the sums.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.codegen.generate import Code
from gaugegen.reference.gauge import ReferenceGauge
from gaugegen.reference.identification import rls

# A product with a mantissa keeps only its top word, which is this many of the other factor's steps coarse.
TOP_WORD_STEPS = 8


class RoundedRls:
    def __init__(self, code: Code, reference: ReferenceGauge, rounding: float, rng: np.random.Generator) -> None:
        self._rounding = rounding
        self._rng, self._identifier = rng, getattr(reference.estimator, "identifier", None)
        steps = {
            node.attr.name: 2.0**-node.attr.fraction_bits
            for node in code.program.function("step").body
            if node.op == "name" and node.attr.fraction_bits is not None
        }
        steps = steps if any(member.name == "rls_u01" and member.room for member in code.program.members()) else {}
        columns = range(sum(member.name.startswith("theta") for member in code.program.members()))
        self._f, self._own, self._gain, self._projected = (
            np.array([steps.get(f"{name}{j}", 0.0) for j in columns])
            for name in ("f", "own_gain", "rls_gain", "projected_gain")
        )
        self._u = np.zeros((len(columns), len(columns)))
        for i, j in combinations(columns, 2):
            self._u[i, j] = steps.get(f"u{i}{j}", 0.0)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        if not self._identifier:
            yield
            return
        self._identifier.update_factors = self._update
        try:
            yield
        finally:
            self._identifier.update_factors = rls.update

    def _update(self, u: Floats, d: Floats, regressors: Floats, *settings: Any) -> rls.Update:
        terms = np.arange(1, len(d) + 1)
        of_f = terms * self._f / 2
        update = rls.update(u, d, regressors + np.linalg.solve(u.T, self._within(of_f)), *settings)
        f, own = u.T @ regressors, np.linalg.solve(update.u, update.gain)
        of_own = self._own / 2 + TOP_WORD_STEPS * self._f * update.d + self._rounding * np.abs(own)
        of_gain = terms[::-1] * self._gain / 2 + np.abs(update.u) @ of_own + self._u / 2 @ np.abs(own)
        of_u = np.triu(self._u / 2 + np.outer(of_gain, np.abs(f)), 1)
        of_gain += terms * self._projected / 2
        return update._replace(gain=update.gain + self._within(of_gain), u=update.u + self._within(of_u))

    def _within(self, bounds: Floats) -> Floats:
        return bounds * self._rng.uniform(-1, 1, bounds.shape)
