"""The usable SOC of cells in series. The loop over an array of them is in the template."""

from gaugegen.codegen.parts.api import READS, in_units
from gaugegen.codegen.parts.estimator import Estimator
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import Function, Parameter, Range, Record, Type, Variable
from gaugegen.spec.samples import PPM

PACK = Record("pack", "pack_t", "What cells in series can exchange, in millionths of the cell file's capacity.")
_MORE_THAN_ANY_CELL = 4 * PPM


class Pack:
    def __init__(self, layout: Layout, estimator: Estimator) -> None:
        self.estimator = estimator
        self.can_give, self.can_take = (
            layout.add(Variable(PACK, name, Type.INT, Range(0, _MORE_THAN_ANY_CELL), doc=doc))
            for name, doc in (("can_give_ppm", "until one cell is empty"), ("can_take_ppm", "until one cell is full"))
        )

    def functions(self) -> list[Function]:
        return [self._init(), self._add(), self._usable()]

    def _init(self) -> Function:
        b = Builder()
        b[self.can_give], b[self.can_take] = _MORE_THAN_ANY_CELL, _MORE_THAN_ANY_CELL
        return b.finish("pack_init", [Parameter(PACK, written=True)])

    def _add(self) -> Function:
        b = Builder()
        soc = b[self.estimator.soc].clamp(0.0, 1.0)
        capacity = b.value(self.estimator.health(b).capacity).named("capacity")
        for least, fraction in ((self.can_give, soc), (self.can_take, 1 - soc)):
            b[least] = b[least].at_most(in_units(b, fraction * capacity, PPM, 0, _MORE_THAN_ANY_CELL))
        return b.finish("pack_add", [Parameter(PACK, written=True), READS])

    def _usable(self) -> Function:
        b = Builder()
        span = (b[self.can_give] + b[self.can_take]).at_least(1).named("span_ppm")
        fraction = b[self.can_give].real().wide() / span.real()
        return b.finish("pack_usable_ppm", [Parameter(PACK)], in_units(b, fraction, PPM, 0, PPM))
