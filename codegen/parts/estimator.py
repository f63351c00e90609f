"""What the gauge's functions ask of an estimator."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from gaugegen.codegen.parts.golden import Told
from gaugegen.codegen.parts.learnt import Learnt
from gaugegen.codegen.parts.reading import Reading
from gaugegen.codegen.passes.hints import Hints
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import Variable
from gaugegen.spec.samples import Flag

Ask = Callable[[], Value]  # it is worked out where it is asked


class Parameters(NamedTuple):
    """Resistances in V/C, times in seconds, and voltages less the origin."""

    r0: Operand
    branch_r: list[Operand]
    branch_tau: list[Operand]
    predicted_voltage: Value
    forgetting: Operand = 1.0
    identified_ocv: Value | None = None
    rejections: Value | None = None


class Health(NamedTuple):
    capacity: Operand
    resistance: Operand


class Ahead(NamedTuple):
    voltage: Value  # less the origin
    pulse_r: Operand  # what a short pulse on top of the load would meet, in V/C


class Activity(NamedTuple):
    """What a display needs to know of the estimator. None stands for what it cannot tell."""

    current: Ask
    peak_current: Ask | None = None  # where `current` is smoothed
    is_full: Ask | None = None  # a charge has finished, and the cell has not been used since
    has_restarted: Ask | None = None
    distrusts_voltage: Ask | None = None
    is_idle: Ask | None = None  # the last step did none of the slow work


class Estimator(Protocol):
    """``first_guess``, ``start`` and ``step`` open stages of their own."""

    soc: Variable  # from 0 to 1
    empty_soc: Variable | None  # where the device will stop, if the estimator follows that
    hints: Hints
    quick: bool  # whether its step is conditioned well enough for 16-bit factors

    def first_guess(self, b: Builder, reading: Reading) -> Value: ...

    def start(self, b: Builder, reading: Reading, soc: Value, *, guessed: bool) -> None:
        """Unless ``guessed``, the SOC is that of ``first_guess``."""

    def step(self, b: Builder, reading: Reading) -> None: ...

    def set_soc(self, b: Builder, soc: Value, sigma: Value) -> None: ...

    def set_full(self, b: Builder) -> None: ...

    def set_empty(self, b: Builder) -> None: ...

    def take_over(self, b: Builder, health: Health) -> None:
        """Take another gauge's health. Its SOC, which has just been set, may be stale."""

    def learn(self, b: Builder, told: Told) -> None:
        """Take what another gauge has learnt of the cell. The SOC and the sensors' biases stay."""

    def adopt(self, b: Builder, reading: Reading, learnt: Learnt) -> None:
        """Take every learnt value that has a meaning here, after resuming from the summary of the same state."""

    def activity(self, b: Builder, reading: Reading) -> Activity: ...

    def flags(self, b: Builder) -> dict[Flag, Value]: ...

    def current(self, b: Builder) -> Value:
        """The present current, as it believes it."""

    def per_capacity(self, b: Builder) -> Operand:
        """The cell file's capacity over the cell's."""

    def ahead(self, b: Builder, soc: Value, current: Value, seconds: Value) -> Ahead:
        """The model after a steady current, which takes the cell to this SOC."""

    def soc_sigma(self, b: Builder) -> Value: ...

    def capacity_sigma(self, b: Builder) -> Operand:
        """Of the capacity's health. It is 1 where that is not learnt."""

    def parameters(self, b: Builder) -> Parameters: ...

    def health(self, b: Builder) -> Health: ...
