"""The record of what a gauge has learnt, in terms that outlast any one estimator.

A decoder fills it in from a saved state of another layout, and an estimator's ``adopt`` takes what it can use.
Decoders of old releases are written in these names, so add to them, but never change what one means.

Currents are in C and resistances in V/C, of the cell file's capacity. A voltage of the cell is held less its OCV at
half charge, to the nearest mV. What a state lacks reads 0, and a variance or a factor D of 0 is not known.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import GAUGE, UNBOUNDED, Range, Record, Type, Variable

LEARNT = Record("learnt", "learnt_t", "What a gauge had learnt, within the ranges that this one has.")
ANY_SIZE = 1e30
_COEFFICIENTS = range(6)


class Quantity(NamedTuple):
    """A value beyond ``most``, or below 0 with ``is_size``, is nonsense in any release."""

    unit: str
    doc: str
    most: float = ANY_SIZE
    is_size: bool = False


_OF_THE_CELL = {
    "capacity_health_ppm": Quantity("", "the capacity, over the cell file's", 2**31, is_size=True),
    "resistance_health_ppm": Quantity("", "the resistance, over the cell file's", 2**31, is_size=True),
    "capacity_error": Quantity("", "the cell file's capacity over that along the OCV curve, less 1", 4),
    "capacity_variance": Quantity("", "of capacity_error", 1),
    "mean_capacity_error": Quantity("", "its long-term mean", 4),
    "stranded": Quantity("", "the charge on the curve below empty, over that above", 1),
    "stranded_variance": Quantity("", "of stranded", 1),
    "r0_error": Quantity("", "R0 over the cell file's, less 1", 8),
    "r1_error": Quantity("", "the same for R1", 8),
    "mean_r0_error": Quantity("", "the long-term mean of r0_error", 8),
    "errors_d0": Quantity("", "the covariance of those two errors in an RLS, as U D U'", is_size=True),
    "errors_d1": Quantity("", "", is_size=True),
    "errors_u01": Quantity("", ""),
    "drop_error": Quantity("", "the drop under a steady load over the model's, less 1", 4),
    "drop_variance": Quantity("", "of drop_error", 1),
    **{f"r{k}": Quantity("V/C", "an RC circuit's identified resistance", is_size=True) for k in range(3)},
    **{f"tau{k}": Quantity("s", "and time constant", is_size=True) for k in (1, 2)},
    # They give the drop's change from: the last drop, its change, the current, its changes, and a constant.
    **{f"coefficient{j}": Quantity("", "of that circuit's difference equation") for j in _COEFFICIENTS},
    **{
        f"coefficients_d{j}": Quantity("", "" if j else "their covariance, as U D U'", is_size=True)
        for j in _COEFFICIENTS
    },
    **{f"coefficients_u{i}{j}": Quantity("", "") for i, j in combinations(_COEFFICIENTS, 2)},
}
_OF_THE_SENSORS = {
    "current_bias": Quantity("C", "what the current reads too high", 0.25),
    "current_bias_variance": Quantity("C^2", "of current_bias", 1),
    "voltage_bias": Quantity("V", "what the voltage reads too high", 1),
    "voltage_bias_variance": Quantity("V^2", "of voltage_bias", 1),
    "warmer_k": Quantity("K", "how much warmer the cell is than the samples say", 128),
    "sign_evidence": Quantity("C V", "that the current is reversed", 1),
    "misfit_evidence": Quantity("V", "that the model does not fit", 256),
    "voltage_evidence": Quantity("", "that the voltmeter has failed; 1 raises the flag", 2),
    "temperature_evidence": Quantity("", "that the thermometer has failed; 1 raises the flag", 32),
}
_OF_THE_MOMENT = {
    "soc_ppm": Quantity("", "the SOC that was reported", 2**20, is_size=True),
    "soc_sigma_ppm": Quantity("", "its standard deviation", 2**20, is_size=True),
    "curve_soc": Quantity("", "where on its OCV curve the cell is", 1),
    "soc_variance": Quantity("", "the filter's own, of that", 1, is_size=True),
    "temperature_mc": Quantity("", "the last good temperature", 2**18),
    "fast_c": Quantity("C", "the current, lagged by tau1"),
    "slow_c": Quantity("C", "the current, lagged by tau2"),
    "heat_c2": Quantity("C^2", "the heating, lagged by tau2"),
    "diffusion_c": Quantity("C", "slow_c, lagged again"),
    "hysteresis": Quantity("", "1 after a charge, -1 after a light discharge", 2),
    "slow_branch_error": Quantity("V", "the slow branch's voltage, less the model's", 2),
    "slow_branch_variance": Quantity("V^2", "of slow_branch_error", 1),
    "ocv_error": Quantity("", "the OCV curve's error here, in sigmas", 16),
    "ocv_error_variance": Quantity("", "of ocv_error", 4),
    **{f"u{k}": Quantity("V", f"the voltage over an RC circuit's branch {k}") for k in (1, 2)},
    **{f"u{k}_variance": Quantity("V^2", f"of u{k}") for k in (1, 2)},
    **{f"open_u{k}": Quantity("V", f"u{k}, never corrected") for k in (1, 2)},
    "identified_ocv": Quantity("V", "from a regression with a constant term"),
    "rejections": Quantity("", "implausible identifications so far", 2**31, is_size=True),
    "forgetting": Quantity("", "the RLS's last lambda", 1, is_size=True),
    "predicted_voltage": Quantity("V", "for the last sample"),
    "expected_residual": Quantity("V", "what the filter added to the circuit's voltage", 2),
    "usual_residual": Quantity("V", "the innovation's recent size", 1),
    "recent_c": Quantity("C", "the current of the last seconds"),
    "recent_fast_c": Quantity("C", "fast_c then"),
    "recent_voltage": Quantity("V", "the voltage then"),
    "inferred_c": Quantity("C", "the current that explains the voltage"),
    "settling_ms": Quantity("", "how much longer the start's quick corrections last", 2**20, is_size=True),
    "jump_ms": Quantity("", "how long the voltage has told of another SOC", 2**20, is_size=True),
    "restarted_ms": Quantity("", "how much longer the flag of a restart stays raised", 2**20, is_size=True),
    "taper_ms": Quantity("", "how long the charge has been tapering", 2**20, is_size=True),
    "full": Quantity("", "1 from the end of a charge until the cell is in use again", 1, is_size=True),
    "charging": Quantity("", "1 if the last clear current was a charge", 1, is_size=True),
    "charger": Quantity("", "1 while the voltage shows a charger", 1, is_size=True),
    "waiting": Quantity("", "1 after a surprising reading", 1, is_size=True),
    "saturated": Quantity("", "1 once a fixed-point value has saturated", 1, is_size=True),
}
QUANTITIES = _OF_THE_CELL | _OF_THE_SENSORS | _OF_THE_MOMENT


class Learnt:
    """The record, in the function under construction. It has a member for each value that is read.

    The reader says what range it can take, and the value has been moved into that range by the time that it is read.
    """

    def __init__(self, b: Builder, rooms: Mapping[str, float]) -> None:
        """``rooms`` are the hints that give members of the gauge a range in fixed point."""
        self.b, self.rooms = b, rooms
        self._members: dict[str, Variable] = {}

    @property
    def variables(self) -> list[Variable]:
        return [self._members[name] for name in QUANTITIES if name in self._members]

    def read(self, name: str, like: Variable) -> Value:
        """With the type and the range of that variable."""
        quantity = QUANTITIES[name]
        assert like.unit == quantity.unit, f"{like.name} is not in the unit of {name}"
        most = self.rooms.get(like.name) if like.record == GAUGE else None
        member = replace(like, record=LEARNT, name=name, doc=quantity.doc, room=Range(-most, most) if most else None)
        return self.b[self._members.setdefault(name, member)]

    def copy(self, **variables: Variable) -> None:
        for name, variable in variables.items():
            self.b[variable] = self.read(name, variable)

    def size(self, name: str, most: float | None = None) -> Value:
        """One that may be 0. Without ``most``, it keeps its precision in fixed point however small it is."""
        limits = UNBOUNDED if most is None else Range(0.0, most)
        return self.read(name, Variable(LEARNT, name, Type.REAL, limits, QUANTITIES[name].unit, clamped=bool(most)))

    def within(self, name: str, low: float, high: float) -> Value:
        return self.read(name, Variable(LEARNT, name, Type.REAL, Range(low, high), QUANTITIES[name].unit, clamped=True))

    def variance(self, name: str, most: float, otherwise: Operand) -> Value:
        variance = self.size(name, most)
        return (variance > 0.0).select(variance, otherwise).named(name, QUANTITIES[name].unit)
