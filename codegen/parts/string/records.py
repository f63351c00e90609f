"""The structs of a string."""

from dataclasses import replace

from gaugegen.codegen.parts.default.estimator import TableEstimator
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import INT32, UNBOUNDED, Range, Record, Shape, Type, Variable
from gaugegen.inputs.string import StringHardware
from gaugegen.spec.constants import string
from gaugegen.spec.samples import PPM
from gaugegen.spec.string import CELL, REPORT

STRING = Record("s", "string_state_t", "How the cells differ from the typical one, and what follows for the pack.")
READINGS = Record("readings", "string_sample_t", "One sample of a string. Its current and step are as for one cell.")
SCAN = Record("scan", "scan_t", "What is gathered over the cells' readings.", local=True)
ROUND = Record("tally", "tally_t", "What is gathered in a comparison of the cells.", local=True)
PACK_REPORT = Record("report", "string_report_t", "The pack as a whole. Values stop at 2000000000.")
CELL_REPORT = Record("one", "string_cell_t", "One cell of the string.")
STEP_MS = Variable(None, "step_ms", Type.UINT, Range(0, 2**32 - 1))
MOST_CHARGE = 7.9  # in capacities of the cell file


class Records:
    """It also holds what the parts of a string have in common."""

    def __init__(self, estimator: TableEstimator, sensors: Sensors, string: StringHardware) -> None:
        self.estimator, self.sensors, self.string, self.cells = estimator, sensors, string, string.cells
        self.variables: list[Variable] = [STEP_MS]
        self.current_ua = self.integer(READINGS, "current_ua", "discharge positive", *INT32)
        self.voltage_uv = self.integer(READINGS, "voltage_uv", "of each cell alone", *INT32, each=True)
        self.temperature_mc = self.integer(READINGS, "temperature_mc", "repeat the nearest probe's", *INT32, each=True)
        doc = "not 0 if the cell's balancer was on since the last sample"
        self.balancing = self.add(
            Variable(READINGS, "balancing", Type.INT, Range(0, 255), doc=doc, is_octet=True), True
        )
        self.add(replace(STEP_MS, record=READINGS, name="dt_ms"))
        self.report = {name: self.integer(PACK_REPORT, name, doc, *INT32) for name, doc in REPORT.items()}
        self.cell = {name: self.integer(CELL_REPORT, name, doc, *INT32) for name, doc in CELL.items()}

    def add(self, variable: Variable, each: bool = False) -> Variable:
        """``each`` makes it an array, with an element for each cell."""
        self.variables.append(replace(variable, shape=Shape(self.cells)) if each else variable)
        return self.variables[-1]

    def integer(
        self, record: Record | None, name: str, doc: str, low: float, high: float, each: bool = False
    ) -> Variable:
        return self.add(Variable(record, name, Type.INT, Range(low, high), doc=doc), each)

    def real(
        self, record: Record, name: str, unit: str, doc: str, limits: tuple[float, float] | None, each: bool = False
    ) -> Variable:
        span = Range(*limits) if limits else UNBOUNDED
        return self.add(Variable(record, name, Type.REAL, span, unit, doc, clamped=bool(limits)), each)

    def in_order(self) -> tuple[Variable, ...]:
        """The state's arrays come last, so that its scalars lie where the shortest instructions reach them."""
        return tuple(sorted(self.variables, key=lambda v: v.record == STRING and v.shape is not None))

    def step_ms(self, b: Builder) -> Value:
        return b[STEP_MS].capped(string.MAX_ROUND_MS - 1).named("capped_step_ms")

    def typical_soc(self, b: Builder) -> Value:
        """It may lie a little past 0 or 1."""
        curve = self.estimator.curve
        return (1 - b[curve.depth] * b[curve.per_capacity]).known(-1.0, 1.5).named("typical_soc")


def in_ppm(fraction: Value, most: int = PPM) -> Value:
    return (fraction.wide() * PPM).rounded(0, most)
