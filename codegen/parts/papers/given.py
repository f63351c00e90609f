"""Let firmware stand in for one half of an estimator: give the filter its elements, or the regression its OCV."""

from functools import reduce

from gaugegen.codegen.parts.api import LARGEST_OUTPUT, WRITES
from gaugegen.codegen.parts.papers.elements import GivenElements
from gaugegen.codegen.parts.papers.estimator import CircuitEstimator
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import INT32, Function, Parameter, Type, Variable
from gaugegen.spec.constants.circuit import GIVEN_TIME_CONSTANT_RANGE_MS
from gaugegen.spec.samples import Status

OCV_UV = Variable(None, "ocv_uv", Type.INT, INT32)


def giving_functions(
    layout: Layout, sensors: Sensors, estimator: CircuitEstimator | None, parameters: dict[str, Variable]
) -> list[Function]:
    """``parameters`` are the members of that record. A preset that takes no such value refuses it."""
    layout.add(OCV_UV)
    return [_set_elements(sensors, estimator, parameters), _set_ocv(sensors, estimator)]


def _set_elements(sensors: Sensors, estimator: CircuitEstimator | None, members: dict[str, Variable]) -> Function:
    b, record = Builder(), members["r0_uohm"].record
    assert record
    if not (estimator and isinstance(held := estimator.held, GivenElements)):
        return b.finish("set_elements", [WRITES, Parameter(record)], Status.ERROR_OTHER_PRESET)
    per_uohm = 1e-6 * sensors.cell.capacity_ah
    resistances_uohm = 1, min(int(held.largest_r / per_uohm), LARGEST_OUTPUT)
    taken = [(r, members[f"{r.name}_uohm"], resistances_uohm, per_uohm) for r in (held.r0, *held.branch_r)]
    taken += [(tau, members[f"{tau.name}_ms"], GIVEN_TIME_CONSTANT_RANGE_MS, 1e-3) for tau in held.branch_tau]
    within = reduce(Value.__and__, (b[member].between(*bounds) for _, member, bounds, _ in taken))
    b.refuse(~within.named("within_range"), Status.ERROR_ELEMENTS)
    for variable, member, bounds, unit in taken:
        b[variable] = b[member].checked(*bounds).real().wide() * unit
    estimator.period.outdate(b)
    return b.finish("set_elements", [WRITES, Parameter(record)], Status.OK)


def _set_ocv(sensors: Sensors, estimator: CircuitEstimator | None) -> Function:
    b, limits = Builder(), sensors.limits
    if not (estimator and estimator.given_ocv):
        return b.finish("set_ocv", [WRITES, Parameter(OCV_UV)], Status.ERROR_OTHER_PRESET)
    least, most = b.integer(limits.min_voltage_uv, "MIN_VOLTAGE_UV"), b.integer(limits.max_voltage_uv, "MAX_VOLTAGE_UV")
    b.refuse((b[OCV_UV] < least) | (b[OCV_UV] > most), Status.ERROR_VOLTAGE)
    ocv_uv = b[OCV_UV].checked(limits.min_voltage_uv, limits.max_voltage_uv)
    b[estimator.given_ocv] = (ocv_uv - b.integer(sensors.origin_uv, "VOLTAGE_ORIGIN_UV")).real().wide() * 1e-6
    return b.finish("set_ocv", [WRITES, Parameter(OCV_UV)], Status.OK)
