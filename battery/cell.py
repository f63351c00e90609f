"""A battery cell: its capacity, open-circuit voltage, equivalent circuit and limits.

With i the current, z the SOC, T the temperature inside the cell, and x1, x2, xd and h from its `History`:

    V = OCV(z) + hysteresis(z, h) - offset(z, T) - R0(z, T)·i - R1(z, T)·x1 - R2(z, T)·x2 - Rd(z, T)·xd
"""

import hashlib
import math
from dataclasses import asdict, astuple, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gaugegen.battery.cell_text import CIRCUIT_TABLES, RESISTANCE_TABLES, TABLES, cell_text
from gaugegen.errors import GaugegenError
from gaugegen.files.output import write_file
from gaugegen.spec.history import History
from gaugegen.spec.samples import INT32_MAX, MAX_CURRENT_A, Samples

Floats = NDArray[np.float64]

OCV_POINTS = 65
OCV_SOC = np.linspace(0.0, 1.0, OCV_POINTS)
OCV_SOC.flags.writeable = False
ZERO_CELSIUS_K = 273.15
ROOM_TEMPERATURE_C = 25.0

CAPACITY_RANGE_AH = (0.001, 10_000.0)
OCV_RANGE_V = (0.5, 5.5)
TEMPERATURE_RANGE_C = (-80.0, 150.0)
MAX_VOLTAGE_V = 8.0
MAX_DROP_AT_1C_V = 10.0
MAX_SOC_KNOTS = 33
MAX_TEMPERATURES = 16
DEFAULT_CURRENT_LIMIT_C = 20.0
LEAST_USABLE_SHARE = 0.01
DEFAULT_RESIDUAL_V = 0.02
DEFAULT_SOC_SIGMA_FLOOR = 0.02  # of a file that does not say, as one written from a data sheet
GENERIC_SOC_SIGMA = 0.04  # the floor of a cell of which only the chemistry is known

CURVES = ("ocv", "charge_ocv", "light_load_ocv")


class Circuit(NamedTuple):
    """The circuit's elements at one operating point, or at an array of them."""

    r0_ohm: Any
    r1_ohm: Any
    tau1_s: Any
    r2_ohm: Any
    tau2_s: Any


@dataclass(frozen=True)
class Limits:
    """A sample beyond these is an out-of-range one. They are not the cell's safe operating area."""

    max_current_a: float
    min_voltage_v: float
    max_voltage_v: float
    min_temperature_c: float = -50.0
    max_temperature_c: float = 100.0

    def __post_init__(self) -> None:
        for limit in fields(self):
            object.__setattr__(self, limit.name, float(getattr(self, limit.name)))
        require_within("limits.max_current_a", self.max_current_a, 0.001, MAX_CURRENT_A)
        require_within("limits.min_voltage_v", self.min_voltage_v, 0.001, MAX_VOLTAGE_V)
        require_within("limits.max_voltage_v", self.max_voltage_v, self.min_voltage_v, MAX_VOLTAGE_V)
        require_within("limits.min_temperature_c", self.min_temperature_c, *TEMPERATURE_RANGE_C)
        require_within("limits.max_temperature_c", self.max_temperature_c, *TEMPERATURE_RANGE_C)
        if self.max_temperature_c <= self.min_temperature_c:
            raise GaugegenError("limits.max_temperature_c must be above limits.min_temperature_c")

    @classmethod
    def wide(cls, capacity_ah: float, ocv_v: ArrayLike) -> "Limits":
        """Limits that no working cell of this size and chemistry reaches."""
        return cls(
            max_current_a=min(math.ceil(DEFAULT_CURRENT_LIMIT_C * capacity_ah * 100) / 100, MAX_CURRENT_A),
            min_voltage_v=round(0.5 * float(np.min(ocv_v)), 1),
            max_voltage_v=round(1.25 * float(np.max(ocv_v)), 1),
        )

    def require_some_voltage(self, samples: Samples) -> Samples:
        """A log with next to no usable voltage would give an SOC that rests on nothing."""
        voltage_uv = samples["voltage_uv"].astype(float)
        if np.mean((voltage_uv >= self.min_voltage_uv) & (voltage_uv <= self.max_voltage_uv)) > LEAST_USABLE_SHARE:
            return samples
        if not voltage_uv.any():  # which is how a caller says that none was measured
            return samples
        typical_v = float(np.median(voltage_uv)) / 1e6
        if typical_v == -INT32_MAX / 1e6:
            raise GaugegenError("voltage_v holds no numbers")
        found = "over 2,000" if typical_v > 2000 else f"typically {typical_v:.4g}"
        raise GaugegenError(
            f"voltage_v is {found}, and this cell's is from {self.min_voltage_v:g} to {self.max_voltage_v:g}; "
            "give the voltage of one cell, in volts and not millivolts"
        )

    @property
    def max_current_ua(self) -> int:
        return round(self.max_current_a * 1e6)

    @property
    def min_voltage_uv(self) -> int:
        return round(self.min_voltage_v * 1e6)

    @property
    def max_voltage_uv(self) -> int:
        return round(self.max_voltage_v * 1e6)

    @property
    def min_temperature_mc(self) -> int:
        return round(self.min_temperature_c * 1e3)

    @property
    def max_temperature_mc(self) -> int:
        return round(self.max_temperature_c * 1e3)


def _array(*values: float) -> Any:
    return field(default_factory=lambda: np.array(values))


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell:
    """An immutable, checked description of one cell. Errors name the cell file's keys.

    A table has one row for each of `temperatures_c` and one column for each of `soc_knots`; a number or a single
    row is spread to that shape. Resistances are the values at their row's own temperature.
    """

    name: str = "cell"
    notes: str = ""
    capacity_ah: float
    cutoff_voltage_v: float
    full_voltage_v: float
    soc_sigma_floor: float = 0.0  # how far the OCV curve may mislead about the SOC, however well it seems to fit
    uncertainty: float | None = None  # 0 for a laboratory's fit and 1 for a label; None goes by soc_sigma_floor
    limits: Limits
    ocv_v: Floats  # on OCV_SOC, after a discharge
    charge_ocv_v: Floats | None = None  # on OCV_SOC, after a charge
    light_load_ocv_v: Floats | None = None  # on OCV_SOC, after a discharge at C/10 or less
    soc_knots: Floats = _array(0.0, 1.0)  # noqa: RUF009
    temperatures_c: Floats = _array(ROOM_TEMPERATURE_C)  # noqa: RUF009
    tested_c: Floats | None = None  # the coldest and warmest test, where rows beyond those were extrapolated
    r0_ohm: Floats
    r1_ohm: Floats
    r2_ohm: Floats
    diffusion_ohm: Floats = _array(0.0)  # noqa: RUF009
    offset_v: Floats = _array(0.0)  # noqa: RUF009
    residual_v: Floats = _array(DEFAULT_RESIDUAL_V)  # noqa: RUF009
    tau1_s: float = 20.0
    tau2_s: float = 160.0
    fast_activation_k: float = 3000.0  # of R0 and R1
    slow_activation_k: float = 4500.0  # of R2 and diffusion
    self_heating_k_per_c2: float = 0.0  # how much warmer than its sensor the cell acts, at a steady 1C

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if entry.type is float or (entry.name == "uncertainty" and value is not None):
                object.__setattr__(self, entry.name, float(value))
            elif value is not None and not isinstance(value, str | Limits):
                object.__setattr__(self, entry.name, self._frozen_array(entry.name, value))
        require_within("capacity_ah", self.capacity_ah, *CAPACITY_RANGE_AH)
        require_within("soc_sigma_floor", self.soc_sigma_floor, 0.0, 0.25)
        require_within("uncertainty", self.uncertainty or 0.0, 0.0, 1.0)
        self._check_voltages()
        self._check_circuit()

    def ocv(self, soc: ArrayLike, charging: bool = False) -> Any:
        """The open-circuit voltage, extended linearly beyond SOC 0 and 1."""
        return interpolate_and_extend(soc, OCV_SOC, self._curve(charging))

    def soc_at(self, ocv_v: ArrayLike, charging: bool = False) -> Any:
        """The inverse of `ocv`, so not clamped to 0..1."""
        return interpolate_and_extend(ocv_v, self._curve(charging), OCV_SOC)

    def circuit_at(self, soc: ArrayLike, temperature_c: ArrayLike) -> Circuit:
        """The circuit at these points."""
        r0, r1, r2 = (self.resistance_at(table, soc, temperature_c) for table in CIRCUIT_TABLES)
        ones = np.ones_like(r0)
        return Circuit(r0, r1, self.tau1_s * ones, r2, self.tau2_s * ones)

    def resistance_at(self, table: str, soc: ArrayLike, temperature_c: ArrayLike) -> Any:
        """Between and beyond the rows, resistances follow Arrhenius's law."""
        at_room = self._look_up(self.at_room_temperature(table), soc, temperature_c)
        return at_room * arrhenius(temperature_c, self.activation_k(table))

    def inner_temperature_c(self, temperature_c: ArrayLike, heat_c2: ArrayLike) -> Any:
        """The temperature at which the tables are read."""
        return np.asarray(temperature_c) + self.self_heating_k_per_c2 * np.asarray(heat_c2)

    def hysteresis_v(self, soc: ArrayLike, hysteresis: ArrayLike) -> Any:
        """How far the OCV lies above `ocv`: at +1 it is on the charge curve, and at -1 on the light-load curve."""
        shift_v = np.zeros(np.broadcast(soc, hysteresis).shape)
        for curve, side in ((self.charge_ocv_v, 1), (self.light_load_ocv_v, -1)):
            if curve is not None:
                gap_v = np.interp(np.asarray(soc), OCV_SOC, curve - self.ocv_v)
                shift_v = shift_v + np.maximum(side * np.asarray(hysteresis), 0) * gap_v
        return shift_v

    def voltage(
        self,
        soc: ArrayLike,
        temperature_c: ArrayLike,
        current_c: ArrayLike,
        history: History,
        resistance_health: float = 1.0,
    ) -> Any:
        """The terminal voltage, by the whole model. The temperature is the sensor's."""
        inner_c = self.inner_temperature_c(temperature_c, history.heat_c2)
        currents_c = (current_c, history.fast_c, history.slow_c, history.diffusion_c)
        drop_v = self.capacity_ah * sum(
            self.resistance_at(table, soc, inner_c) * current
            for table, current in zip(RESISTANCE_TABLES, currents_c, strict=True)
        )
        rested_v = self.ocv(soc) + self.hysteresis_v(soc, history.hysteresis) - self.offset_at(soc, inner_c)
        return rested_v - resistance_health * drop_v

    def offset_at(self, soc: ArrayLike, temperature_c: ArrayLike) -> Any:
        """How far the voltage lies below the OCV curve, beyond what the circuit explains."""
        return self._look_up(self.offset_v, soc, temperature_c)

    def residual_at(self, soc: ArrayLike, temperature_c: ArrayLike) -> Any:
        """The RMS voltage error to expect of this model."""
        return np.sqrt(self._look_up(self.residual_v**2, soc, temperature_c))

    def activation_k(self, table: str) -> float:
        return self.slow_activation_k if table in ("r2_ohm", "diffusion_ohm") else self.fast_activation_k

    def at_room_temperature(self, table: str) -> Floats:
        """A resistance table with each row's Arrhenius factor divided out: what is interpolated."""
        return getattr(self, table) / arrhenius(self.temperatures_c, self.activation_k(table))[:, None]

    @property
    def middle_slope_v(self) -> float:
        """The OCV's mean slope over the middle half of the SOC."""
        return 2 * float(self.ocv(0.75) - self.ocv(0.25))

    @property
    def label_likeness(self) -> float:
        """How unsure of this cell a gauge starts: from 0, as of a laboratory's fit, to 1, as of a label."""
        if self.uncertainty is not None:
            return self.uncertainty
        return 1.0 if self.is_untested else min(self.soc_sigma_floor / GENERIC_SOC_SIGMA, 1.0) ** 2

    @property
    def is_untested(self) -> bool:
        """Its file says nothing of how well it fits a real cell, as one written by hand does not."""
        is_silent = self.uncertainty is None and self.soc_sigma_floor == DEFAULT_SOC_SIGMA_FLOOR
        return is_silent and bool(np.all(self.residual_v == DEFAULT_RESIDUAL_V))

    @property
    def fitted_range_c(self) -> tuple[float, float]:
        temperatures_c = self.temperatures_c if self.tested_c is None else self.tested_c
        return float(temperatures_c[0]), float(temperatures_c[-1])

    def scaled(self, capacity_ah: float) -> "Cell":
        """The same chemistry in another size, as if cells were joined in parallel."""
        require_within("capacity_ah", capacity_ah, *CAPACITY_RANGE_AH)
        ratio = capacity_ah / self.capacity_ah
        wide_a = Limits.wide(capacity_ah, self.ocv_v).max_current_a
        max_current_a = min(max(round(self.limits.max_current_a * ratio, 6), wide_a), MAX_CURRENT_A)
        return replace(
            self,
            capacity_ah=capacity_ah,
            limits=replace(self.limits, max_current_a=max_current_a),
            **{table: getattr(self, table) / ratio for table in RESISTANCE_TABLES},
        )

    @property
    def digest(self) -> str:
        """SHA-256, in hexadecimal, of everything but the name and the notes."""
        content = hashlib.sha256()
        for entry in sorted(fields(self), key=lambda entry: entry.name):
            value = getattr(self, entry.name)
            if value is not None and not isinstance(value, str):
                numbers = np.asarray(astuple(value) if isinstance(value, Limits) else value) + 0.0  # no -0.0
                content.update(f"{entry.name}{numbers.shape}".encode() + numbers.astype("<f8").tobytes())
        return content.hexdigest()

    def save(self, path: str | Path) -> None:
        write_file(path, cell_text(asdict(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Cell):
            return NotImplemented
        return (self.name, self.notes, self.digest) == (other.name, other.notes, other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Cell {self.name!r}, {self.capacity_ah:g} Ah>"

    def _curve(self, charging: bool) -> Floats:
        return self.charge_ocv_v if charging and self.charge_ocv_v is not None else self.ocv_v

    def _look_up(self, table: Floats, soc: ArrayLike, temperature_c: ArrayLike) -> Any:
        """Bilinear, and flat outside the table."""
        return sum(
            np.interp(np.asarray(temperature_c), self.temperatures_c, weights)
            * np.interp(np.asarray(soc), self.soc_knots, row)
            for weights, row in zip(np.eye(len(table)), table, strict=True)
        )

    def _frozen_array(self, name: str, value: Any) -> Floats:
        if name in TABLES:
            shape = len(self.temperatures_c), len(self.soc_knots)
            try:
                value = np.broadcast_to(np.asarray(value, dtype=float), shape)
            except ValueError:
                raise GaugegenError(
                    f"circuit.{name} must be one number, or have a row for each of circuit.temperatures_c "
                    f"({shape[0]}) with a value for each of circuit.soc ({shape[1]})"
                ) from None
        array = np.array(value, dtype=float)
        array.flags.writeable = False
        return array

    def _check_voltages(self) -> None:
        for name in CURVES:
            key, curve = f"{name}.voltage_v", getattr(self, f"{name}_v")
            if curve is None:
                continue
            require_within(key, curve, *OCV_RANGE_V)
            if curve.shape != OCV_SOC.shape or (np.diff(curve) <= 0).any():
                raise GaugegenError(f"{key} must be {OCV_POINTS} voltages that rise with the SOC")
            require_within("limits.min_voltage_v", self.limits.min_voltage_v, 0.001, curve[0])
            require_within("limits.max_voltage_v", self.limits.max_voltage_v, curve[-1], MAX_VOLTAGE_V)
        middle_v = float(self.ocv(0.5))
        require_within("cutoff_voltage_v", self.cutoff_voltage_v, self.limits.min_voltage_v, middle_v)
        require_within("full_voltage_v", self.full_voltage_v, middle_v, self.limits.max_voltage_v)

    def _check_circuit(self) -> None:
        _require_grid("circuit.soc", self.soc_knots, 0.0, 1.0, MAX_SOC_KNOTS)
        _require_grid("circuit.temperatures_c", self.temperatures_c, *TEMPERATURE_RANGE_C, MAX_TEMPERATURES)
        if self.tested_c is not None:
            _require_grid("circuit.tested_c", self.tested_c, *TEMPERATURE_RANGE_C, 2)
        for table in RESISTANCE_TABLES:
            least = 1e-12 if table in CIRCUIT_TABLES else 0.0
            if (drop_v := getattr(self, table).max() * self.capacity_ah) > MAX_DROP_AT_1C_V and self._may_be_mah(
                drop_v
            ):
                raise GaugegenError(
                    f"capacity_ah = {self.capacity_ah:g} would drop {drop_v:.0f} V over circuit.{table} at 1C; "
                    "is the capacity in mAh, or the resistance in milliohms?"
                )
            require_within(f"circuit.{table}", getattr(self, table), least, MAX_DROP_AT_1C_V / self.capacity_ah)
        require_within("circuit.offset_v", self.offset_v, -1.0, 1.0)
        require_within("circuit.residual_v", self.residual_v, 1e-5, 1.0)
        require_within("circuit.tau1_s", self.tau1_s, 0.1, 1e5)
        require_within("circuit.tau2_s", self.tau2_s, self.tau1_s, 1e5)
        require_within("circuit.fast_activation_k", self.fast_activation_k, 0.0, 1e4)
        require_within("circuit.slow_activation_k", self.slow_activation_k, 0.0, 1e4)
        require_within("circuit.self_heating_k_per_c2", self.self_heating_k_per_c2, 0.0, 5.0)

    def _may_be_mah(self, drop_at_1c_v: float) -> bool:
        return self.capacity_ah >= 30 and drop_at_1c_v < 1000 * MAX_DROP_AT_1C_V


def arrhenius(temperature_c: ArrayLike, activation_k: float) -> Any:
    """A resistance at this temperature, over the same at 25 °C."""
    kelvin = np.asarray(temperature_c) + ZERO_CELSIUS_K
    return np.exp(activation_k * (1 / kelvin - 1 / (ROOM_TEMPERATURE_C + ZERO_CELSIUS_K)))


def interpolate_and_extend(x: ArrayLike, knots: Floats, values: Floats) -> Any:
    """Piecewise linear, with the two end segments continued."""
    x = np.asarray(x, dtype=float)
    left = np.searchsorted(knots[1:-1], x, side="right")
    return values[left] + (x - knots[left]) * (values[left + 1] - values[left]) / (knots[left + 1] - knots[left])


def require_within(key: str, values: ArrayLike, low: float, high: float) -> None:
    array = np.ravel(np.asarray(values, dtype=float))
    outside = array[~((array >= low) & (array <= high))]
    if outside.size:
        bad = outside[0]
        hint = "; is it in thousandths of the unit in its name?" if bad > high and low <= bad / 1e3 <= high else ""
        raise GaugegenError(f"{key} must be from {low:g} to {high:g}, not {bad:g}{hint}")


def _require_grid(key: str, grid: Floats, low: float, high: float, most: int) -> None:
    if grid.ndim != 1 or not 1 <= grid.size <= most:
        raise GaugegenError(f"{key} must list 1 to {most} values, not {grid.size}")
    if not ((grid >= low) & (grid <= high)).all() or (np.diff(grid) < 1e-3 * (high - low)).any():
        raise GaugegenError(
            f"{key} must rise, in steps of at least {1e-3 * (high - low):g}, within {low:g} to {high:g}"
        )
