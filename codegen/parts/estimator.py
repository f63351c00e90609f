"""What the gauge's functions ask of an estimator."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from gaugegen.codegen.builder import Builder, Operand, Value
from gaugegen.codegen.parts.reading import Reading
from gaugegen.codegen.passes.hints import Hints
from gaugegen.codegen.program import Variable

Watch = Callable[[Value, Callable[[], Value]], None]  # takes a good voltage, and how to get the model's error on it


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


class Estimator(Protocol):
    """``first_guess``, ``start`` and ``step`` open stages of their own."""

    soc: Variable  # from 0 to 1
    hints: Hints
    quick: bool  # whether its step is conditioned well enough for 16-bit factors

    def first_guess(self, b: Builder, reading: Reading) -> Value: ...

    def start(self, b: Builder, reading: Reading, soc: Value) -> None: ...

    def step(self, b: Builder, reading: Reading, watch: Watch) -> None: ...

    def set_soc(self, b: Builder, soc: Value, sigma: Value) -> None: ...

    def set_full(self, b: Builder) -> None: ...

    def is_full(self, b: Builder) -> Value:
        """Whether it knows that a charge has finished, and that the cell has not been used since."""

    def has_restarted(self, b: Builder) -> Value:
        """Whether it has lately had to find the SOC afresh."""

    def present_capacity(self, b: Builder) -> Operand:
        """The latest estimate, of which the health is a mean."""

    def set_health(self, b: Builder, health: Health) -> None: ...

    def ahead(self, b: Builder, soc: Value, current: Value, seconds: Value) -> Ahead:
        """The model after a steady current, which takes the cell to this SOC."""

    def soc_sigma(self, b: Builder) -> Value: ...

    def predicted_voltage(self, b: Builder) -> Value: ...

    def parameters(self, b: Builder) -> Parameters: ...

    def health(self, b: Builder) -> Health: ...
