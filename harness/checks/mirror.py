"""Translate between the C's state and the reference's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.fixed.arithmetic import from_wide
from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.nodes import Type, Variable
from gaugegen.reference.estimator import State


def real_value(variable: Variable, stored: NDArray[Any]) -> NDArray[np.float64]:
    if variable.type is Type.WIDE:
        return from_wide(stored.astype(np.int64))
    return np.ldexp(stored.astype(float), -(variable.fraction_bits or 0))


class StateMirror:
    """A state as a row of numbers: one for each member of ``gauge_t`` that the reference has too."""

    def __init__(self, code: Code, example: State) -> None:
        self.members = {member.key: member for member in code.program.scalars}
        self._stored = code.program.members()
        self.names, self.mirrors = list(code.mirrors), list(code.mirrors.values())
        self.example = example
        if missing := set(example) - {mirror.key for mirror in self.mirrors}:
            raise LookupError(f"the generated state has nothing for the reference's {', '.join(sorted(missing))}")
        self.typical = np.array([mirror.typical for mirror in self.mirrors])
        self.relative = np.array([mirror.relative for mirror in self.mirrors])
        self.origins = np.array([mirror.origin for mirror in self.mirrors])
        self.is_integer = self.typical == 0
        # A correction subtracts from these, and leaves the rounding of their earlier size.
        self.is_difference = np.array([bool(mirror.exponents) or mirror.key == "soc" for mirror in self.mirrors])
        entries = {(m.key, *m.entry): at for at, m in enumerate(self.mirrors) if m.exponents}
        self._covariances = np.array([(at, entries[p, i, i], entries[p, j, j]) for (p, i, j), at in entries.items()])

    def rows(self, states: NDArray[np.void]) -> NDArray[np.float64]:
        return self.row_of({member.name: real_value(member, states[member.name]) for member in self._stored}).T

    def row_of(self, values: Mapping[str, Any]) -> NDArray[np.float64]:
        """From the real values of one gauge's members. Only fixed point has exponents."""
        return np.array(
            [
                (values[name] + values.get(f"{name}_carry", 0.0)) * 2.0 ** sum(values.get(e, 0) for e in m.exponents)
                for name, m in zip(self.names, self.mirrors, strict=True)
            ]
        )

    def sizes(self, before: NDArray[np.float64], after: NDArray[np.float64]) -> NDArray[np.float64]:
        """What each member's error is measured against. For a covariance that is the product of its two sigmas."""
        sizes = self.typical + self.relative * np.abs(after)
        if len(self._covariances):
            at, first, second = self._covariances.T
            largest = np.maximum(np.abs(before), np.abs(after))
            variances = np.where(self.relative > 0, self.typical, np.minimum(largest, self.typical))
            sizes[at] += np.sqrt(variances[first] * variances[second]) - self.typical[at]
        return sizes

    def row(self, state: State) -> list[float]:
        return [(state[m.key][m.entry] if m.entry else state[m.key]) - m.origin for m in self.mirrors]

    def state(self, row: NDArray[np.float64]) -> State:
        state = {key: value.copy() if isinstance(value, np.ndarray) else value for key, value in self.example.items()}
        for mirror, value in zip(self.mirrors, (row + self.origins).tolist(), strict=True):
            if not mirror.entry:
                state[mirror.key] = value if mirror.typical else int(value)
            else:
                state[mirror.key][mirror.entry] = value
                if mirror.symmetric:
                    state[mirror.key][mirror.entry[::-1]] = value
        return state
