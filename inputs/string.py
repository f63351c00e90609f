"""What a device file says of a string of cells in series, in the estimator's own units."""

import math
from collections.abc import Iterator

import numpy as np

from gaugegen.battery.cell import Cell, Floats
from gaugegen.inputs.device import Device
from gaugegen.inputs.hardware import Hardware
from gaugegen.spec.constants import string as c

STRING_KEYS = ("balance_current_a", "max_charge_a", "max_discharge_a", "limit_temperatures_c")
_MOST_BALANCE_C = 0.2


class StringHardware:
    def __init__(self, cell: Cell, device: Device) -> None:
        assert device.series_cells
        self.cell, self.cells, self.hardware = cell, device.series_cells, Hardware(cell, device)
        self.bleed_ua = round(1e6 * (device.balance_current_a or 0.0))
        self.bleed_c = self.bleed_ua / 1e6 / cell.capacity_ah
        self.channel_sigma_v = max(c.CHANNEL_SIGMA_V, self.hardware.voltage_bias_sigma_v)
        self.hysteresis_v = (
            0.0 if cell.charge_ocv_v is None else float(np.median(np.abs(cell.charge_ocv_v - cell.ocv_v)))
        )
        self.empty_soc = float(np.clip(cell.soc_at(self.hardware.shutdown_voltage_v), 0.0, 1.0))
        self.temperatures_c, self.charge_c, self.discharge_c = self._ratings(device)

    def _ratings(self, device: Device) -> tuple[Floats, Floats, Floats]:
        """The rated currents are straight between these temperatures, and 0 beyond them."""
        limits = self.cell.limits
        given_c = np.array(device.limit_temperatures_c or (limits.min_temperature_c, limits.max_temperature_c))
        has_table = isinstance(device.max_charge_a, tuple)
        thaw_c = [] if has_table else [x for x in (c.FREEZING_C, c.THAWED_C) if given_c[0] < x < given_c[-1]]
        temperatures_c = np.union1d(given_c, thaw_c)

        def rated_c(amperes: float | tuple[float, ...] | None) -> Floats:
            amperes = limits.max_current_a if amperes is None else amperes
            rated_a = np.interp(temperatures_c, given_c, np.broadcast_to(amperes, given_c.shape))
            return c.RATED_FRACTION * np.minimum(rated_a, limits.max_current_a) / self.cell.capacity_ah

        thawed = 1.0 if has_table else np.interp(temperatures_c, (c.FREEZING_C, c.THAWED_C), (0.0, 1.0))
        return temperatures_c, thawed * rated_c(device.max_charge_a), rated_c(device.max_discharge_a)


def string_faults(device: Device, cell: Cell | None) -> Iterator[str]:
    if device.series_cells is None:
        yield from (
            f"'{key}' is for a string: give 'series_cells' too" for key in STRING_KEYS if key in device.figures()
        )
        return
    if device.current_sensing not in ("mean", "instant"):
        yield "'series_cells' needs a sensor that sees the current both ways"
    yield from _table_faults(device)
    if cell is None:
        return
    most_ah = min(c.LARGEST_CAPACITY_AH, math.floor(c.LARGEST_ENERGY_WH / device.series_cells / cell.full_voltage_v))
    if cell.capacity_ah > most_ah:
        yield f"a string of {device.series_cells} such cells may have at most {most_ah:g} Ah, not {cell.capacity_ah:g}"
    if (device.balance_current_a or 0.0) > (most_a := _MOST_BALANCE_C * cell.capacity_ah):
        yield f"'balance_current_a' is in amperes, and at most {most_a:.3g} here, not {device.balance_current_a:g}"


def _table_faults(device: Device) -> Iterator[str]:
    temperatures_c = device.limit_temperatures_c
    if temperatures_c and (np.diff(temperatures_c) < 0.01).any():
        yield "'limit_temperatures_c' must rise"
    tables = {key: x for key in ("max_charge_a", "max_discharge_a") if isinstance(x := getattr(device, key), tuple)}
    for key, table in tables.items():
        if len(table) != len(temperatures_c or ()):
            yield f"'{key}' lists {len(table)} currents, so 'limit_temperatures_c' must list as many temperatures"
