"""What running an estimator over a log gives."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
