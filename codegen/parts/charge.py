"""The SOC, summed without loss."""

from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Operand, Value

_TYPICAL_CHANGE = 0.01


class Charge:
    def __init__(
        self, layout: Layout, lowest: float = 0.0, highest: float = 1.0, name: str = "soc", doc: str = "state of charge"
    ) -> None:
        self.range = lowest, highest
        self.soc = layout.real(name, "", doc, Mirror(name, typical=_TYPICAL_CHANGE), clamped=self.range)
        self.carry = layout.real(f"{name}_carry", "", "what the SOC's last sum rounded away", None)

    def set(self, b: Builder, soc: Operand) -> None:
        b[self.soc] = soc
        b[self.carry] = 0.0

    def moved(self, b: Builder, change: Value) -> Value:
        """The SOC after a change, not yet bounded or stored."""
        return b.accumulate(self.soc, self.carry, change)

    def add(self, b: Builder, change: Value) -> None:
        b[self.soc] = self.moved(b, change).clamp(*self.range, usually_within=True)
