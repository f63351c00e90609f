"""The struct in which a gauge is told what another has learnt, and the function that takes it."""

from collections.abc import Callable

from gaugegen.codegen.parts.api import WRITES, fraction
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import INT32, Function, Parameter, Record, Type, Variable
from gaugegen.spec.constants.default import LEAST_ADOPTED_UNCERTAINTY
from gaugegen.spec.golden import MEANINGS, MOST_RATIO
from gaugegen.spec.samples import PPM, Status

GOLDEN = Record("golden", "golden_t", "What another gauge has learnt of this kind of cell.")


class Told:
    def __init__(self, layout: Layout) -> None:
        self._members = {
            name: layout.add(Variable(GOLDEN, f"{name}_ppm", Type.INT, INT32, doc=doc))
            for name, doc in MEANINGS.items()
        }

    def ratio(self, b: Builder, name: str, most: int = MOST_RATIO) -> Value:
        return fraction(b[self._members[name]].clamp(0, most * PPM), most * PPM).named(f"golden_{name}")

    def variance_fraction(self, b: Builder) -> Value:
        left = self.ratio(b, "uncertainty", 1).at_least(LEAST_ADOPTED_UNCERTAINTY)
        return (left * left).named("variance_fraction")


def learning_function(layout: Layout, learn: Callable[[Builder, Told], None]) -> Function:
    b = Builder()
    learn(b, Told(layout))
    return b.finish("learn", [WRITES, Parameter(GOLDEN)], Status.OK)
