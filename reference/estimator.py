"""What the gauge asks of an estimator."""

from typing import Any, NamedTuple, Protocol

from gaugegen.spec.golden import Golden
from gaugegen.spec.samples import Flag

# Everything that carries from step to step: floats, ints and small arrays. Arrays are replaced, never written to.
State = dict[str, Any]


class Reading(NamedTuple):
    """A sample that has been checked against the cell's limits, in per-unit values."""

    current_c: float
    voltage_v: float | None  # at the cell, behind the wiring; None if it was out of range
    temperature_c: float  # the last good one
    dt_ms: int
    voltage_uv: int = 0  # as it was read
    has_temperature: bool = True

    @property
    def dt_s(self) -> float:
        return self.dt_ms / 1000


class Estimate(NamedTuple):
    """One row of a `Result`, less what the gauge adds."""

    soc: float
    soc_sigma: float
    predicted_voltage_v: float = 0.0
    r0_ohm: float = 0.0
    r1_ohm: float = 0.0
    c1_f: float = 0.0
    r2_ohm: float = 0.0
    c2_f: float = 0.0
    forgetting: float = 1.0
    identified_ocv_v: float = 0.0
    capacity_health: float = 1.0
    resistance_health: float = 1.0
    rejections: int = 0


class Ahead(NamedTuple):
    voltage_v: Any
    pulse_r: Any  # what a short pulse on top of the load would meet, in V/C


class Activity(NamedTuple):
    """What a display needs to know of the estimator, at one sample."""

    current_c: float
    is_full: bool = False  # a charge has finished, and the cell has not been used since
    has_restarted: bool = False
    distrusts_voltage: bool = False
    is_idle: bool = True  # the last step did none of the slow work
    peak_c: float | None = None  # the current before it was smoothed, if it was


class Estimator(Protocol):
    """Its state holds at least `soc` and `predicted_voltage`, the output of that name."""

    def init(self, reading: Reading, soc: float | None) -> State:
        """With no SOC, the reading has a voltage."""

    def step(self, state: State, reading: Reading) -> None:
        """Predict, and correct if the reading has a voltage. `state` is a copy, and is updated in place."""

    def estimate(self, state: State) -> Estimate: ...

    def flags(self, state: State) -> Flag: ...

    def current_c(self, state: State) -> float:
        """The present current, as it believes it."""

    def activity(self, state: State, reading: Reading) -> Activity: ...

    def ahead(self, state: State, soc: Any, current_c: Any, seconds: Any) -> Ahead:
        """The model after steady currents, which take the cell to these SOCs. Each is a number or an array."""

    def with_soc(self, state: State, soc: float, sigma: float) -> State: ...

    def with_full(self, state: State) -> State: ...

    def with_empty(self, state: State) -> State: ...

    def present_capacity(self, state: State) -> float:
        """As a fraction of the cell file's."""

    def capacity_sigma(self, state: State) -> float:
        """It is 1 where the capacity is not learnt."""

    def taught(self, state: State, golden: Golden) -> State:
        """With what another gauge has learnt of the cell. The SOC and the sensors' biases stay."""

    def taken_over(self, state: State, capacity: float, resistance: float) -> State:
        """With another gauge's health, and its SOC, which may be stale."""


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
