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
        self.members = {member.name: member for member in code.program.members()}
        self.names, self.mirrors = list(code.mirrors), list(code.mirrors.values())
        self.example = example
        if missing := set(example) - {mirror.key for mirror in self.mirrors}:
            raise LookupError(f"the generated state has nothing for the reference's {', '.join(sorted(missing))}")
        self.typical = np.array([mirror.typical for mirror in self.mirrors])
        self.relative = np.array([mirror.relative for mirror in self.mirrors])
        self.origins = np.array([mirror.origin for mirror in self.mirrors])
        self.is_integer = self.typical == 0

    def rows(self, states: NDArray[np.void]) -> NDArray[np.float64]:
        def value(name: str) -> NDArray[np.float64]:
            carry = value(f"{name}_carry") if f"{name}_carry" in self.members else 0.0
            return real_value(self.members[name], states[name]) + carry

        return np.column_stack([value(name) for name in self.names])

    def row_of(self, values: Mapping[str, Any]) -> NDArray[np.float64]:
        """From the real values of one gauge's members."""
        return np.array([values[name] + values.get(f"{name}_carry", 0.0) for name in self.names], float)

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
