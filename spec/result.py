"""What running an estimator over a log gives."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray


def _absent() -> Any:
    """A column that is left out. It becomes zeros, once the length is known."""


@dataclass(frozen=True)
class Result:
    """One value per sample. A branch that the circuit lacks reads 0."""

    soc: NDArray[np.float64]
    soc_sigma: NDArray[np.float64]
    r0_ohm: NDArray[np.float64]
    r1_ohm: NDArray[np.float64]
    c1_f: NDArray[np.float64]
    r2_ohm: NDArray[np.float64]
    c2_f: NDArray[np.float64]
    forgetting: NDArray[np.float64]
    predicted_voltage_v: NDArray[np.float64]
    identified_ocv_v: NDArray[np.float64]  # 0 unless the regression has a constant term
    capacity_health: NDArray[np.float64]  # present capacity over the cell file's
    resistance_health: NDArray[np.float64]  # present resistance over the cell file's
    rejections: NDArray[np.int64]  # identified values refused so far
    flags: NDArray[np.int64]
    status: NDArray[np.int64]
    # The rest are of the papers' presets, and read 0 in any other. First, how the filter took the sample.
    innovation_v: NDArray[np.float64] = field(default_factory=_absent)
    innovation_variance_v2: NDArray[np.float64] = field(default_factory=_absent)
    gain_soc: NDArray[np.float64] = field(default_factory=_absent)  # per volt
    gain_u1: NDArray[np.float64] = field(default_factory=_absent)
    gain_u2: NDArray[np.float64] = field(default_factory=_absent)
    u1_v: NDArray[np.float64] = field(default_factory=_absent)  # its state and covariance afterwards
    u2_v: NDArray[np.float64] = field(default_factory=_absent)
    p_soc: NDArray[np.float64] = field(default_factory=_absent)
    p_u1: NDArray[np.float64] = field(default_factory=_absent)
    p_u2: NDArray[np.float64] = field(default_factory=_absent)
    p_soc_u1: NDArray[np.float64] = field(default_factory=_absent)
    p_soc_u2: NDArray[np.float64] = field(default_factory=_absent)
    p_u1_u2: NDArray[np.float64] = field(default_factory=_absent)
    theta_a1: NDArray[np.float64] = field(default_factory=_absent)  # the regression, in volts and amperes
    theta_a2: NDArray[np.float64] = field(default_factory=_absent)
    theta_b0: NDArray[np.float64] = field(default_factory=_absent)
    theta_b1: NDArray[np.float64] = field(default_factory=_absent)
    theta_b2: NDArray[np.float64] = field(default_factory=_absent)
    theta_c: NDArray[np.float64] = field(default_factory=_absent)
    raw_r0_ohm: NDArray[np.float64] = field(default_factory=_absent)  # what theta stands for, plausible or not
    raw_r1_ohm: NDArray[np.float64] = field(default_factory=_absent)
    raw_tau1_s: NDArray[np.float64] = field(default_factory=_absent)
    raw_r2_ohm: NDArray[np.float64] = field(default_factory=_absent)
    raw_tau2_s: NDArray[np.float64] = field(default_factory=_absent)
    raw_ocv_v: NDArray[np.float64] = field(default_factory=_absent)
    implausible: NDArray[np.int64] = field(default_factory=_absent)  # bits of `Implausible`
    # What a product would show. The time is at the mean load of the last minutes, and NEVER_S unless that discharges.
    shown: NDArray[np.float64] = field(default_factory=_absent)
    time_to_empty_s: NDArray[np.float64] = field(default_factory=_absent)

    def __post_init__(self) -> None:
        for name in INTERNAL_COLUMNS + DISPLAY_COLUMNS:
            if getattr(self, name) is None:
                object.__setattr__(self, name, zero_column(name, len(self.soc)))


COLUMNS = tuple(column.name for column in fields(Result) if column.default_factory is MISSING)
DISPLAY_COLUMNS = ("shown", "time_to_empty_s")
INTERNAL_COLUMNS = tuple(column.name for column in fields(Result) if column.name not in COLUMNS + DISPLAY_COLUMNS)
CORRECTION_COLUMNS = INTERNAL_COLUMNS[: INTERNAL_COLUMNS.index("u1_v")]


def zero_column(name: str, rows: int) -> NDArray[Any]:
    return np.zeros(rows, np.int64 if name in ("rejections", "flags", "status", "implausible") else np.float64)


class DeferredResult(Result):
    """Most columns cost more to read out than the step does, so they come from a second run, on demand."""

    @classmethod
    def of(cls, ready: Mapping[str, Any], later: Callable[[tuple[str, ...]], Mapping[str, Any]]) -> Result:
        """``later`` gives the columns that are named: `COLUMNS`, `INTERNAL_COLUMNS` or `DISPLAY_COLUMNS`."""
        result = cls.__new__(cls)
        result.__dict__.update(ready, _later=later)
        return result

    def __getattr__(self, name: str) -> Any:
        if name not in Result.__dataclass_fields__:
            raise AttributeError(name)
        names = next(group for group in (COLUMNS, INTERNAL_COLUMNS, DISPLAY_COLUMNS) if name in group)
        self.__dict__.update({**self._later(names), **self.__dict__})
        return self.__dict__[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, tuple(getattr(self, column.name) for column in fields(Result))


class Readout(NamedTuple):
    """What a product reads from its gauge and display, for each sample."""

    soc: NDArray[np.float64]
    soc_sigma: NDArray[np.float64]
    display: NDArray[np.float64]
    remaining_ah: NDArray[np.float64]  # 0 where it was not asked for


class Runner(Protocol):
    """An estimator in any format, as far as running it over a log goes."""

    def run(
        self,
        time_s: ArrayLike,
        current_a: ArrayLike,
        voltage_v: ArrayLike,
        temperature_c: ArrayLike,
        soc0: float | None = None,
    ) -> Result: ...
