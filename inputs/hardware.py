"""What a device means for one cell, in the estimators' own units."""

import math

import numpy as np

from gaugegen.battery.cell import ROOM_TEMPERATURE_C, Cell
from gaugegen.inputs.device import Device
from gaugegen.spec.constants import hardware as c
from gaugegen.spec.constants.default import MAX_REGRESSED_MS, OVERFULL_V, SHUTDOWN_WINDOW_V
from gaugegen.spec.samples import SECONDS_PER_HOUR


class Hardware:
    """Currents are in C, and resistances in V/C. A data sheet's limit is taken for two sigmas."""

    def __init__(self, cell: Cell, device: Device) -> None:
        self.is_string = device.series_cells is not None
        self.cell, self.sensing = cell, device.current_sensing
        self.sees_all_current = self.sensing in ("mean", "instant")
        self.wiring_r = device.series_resistance_ohm * cell.capacity_ah
        self.voltage_error_v = device.voltage_error_v or 0.0
        self.voltage_bias_sigma_v = min(self.voltage_error_v / c.SIGMAS_PER_LIMIT, c.MAX_VOLTAGE_BIAS_SIGMA_V)
        self.current_gain_variance = ((device.current_gain_error or 0.0) / c.SIGMAS_PER_LIMIT) ** 2
        self.current_bias_sigma_c = c.ORDINARY_CURRENT_BIAS_SIGMA_C
        if device.current_offset_a is not None:
            sigma_c = device.current_offset_a / cell.capacity_ah / c.SIGMAS_PER_LIMIT
            self.current_bias_sigma_c = float(np.clip(sigma_c, *c.CURRENT_BIAS_SIGMA_RANGE_C))
        self.temperature_error_k = device.temperature_error_k or 0.0
        self.unsure_k = max(self.temperature_error_k - c.ORDINARY_TEMPERATURE_ERROR_K, 0.0)
        self.sleep_c = (device.sleep_current_a or 0.0) / cell.capacity_ah
        sigma_c = c.UNKNOWN_SLEEP_SIGMA_C if device.sleep_current_a is None else c.SLEEP_FRACTION * self.sleep_c
        # The error is the same in every sleep. This random walk has caught up with it after a month.
        self.off_variance_per_s = (sigma_c / SECONDS_PER_HOUR) ** 2 * 30 * 86_400
        self.burst_c = (device.peak_current_a or 0.0) / cell.capacity_ah
        self.burst_fractions = [
            -math.expm1(-(device.peak_duration_s or 1.0) / tau) for tau in (cell.tau1_s, cell.tau2_s)
        ]
        self.longest_regressed_ms = MAX_REGRESSED_MS
        if (
            device.peak_current_a and self.sensing != "instant"
        ):  # the voltage misses a burst that the mean current holds
            self.longest_regressed_ms = min(MAX_REGRESSED_MS, round(2000 * (device.peak_duration_s or 1.0)))

        self.shutdown_voltage_v = device.shutdown_voltage_v or cell.cutoff_voltage_v
        self.charge_voltage_v = device.charge_voltage_v or cell.full_voltage_v
        self.charge_end_c = device.charge_end_a / cell.capacity_ah if device.charge_end_a else c.ORDINARY_CHARGE_END_C
        self.full_soc, self.full_sigma = 1.0, c.FULL_SIGMA
        if self.charge_voltage_v < cell.full_voltage_v or self.charge_end_c > c.ORDINARY_CHARGE_END_C:
            low, self.full_soc, high = (self._charged_soc(error_v) for error_v in (-c.CHARGER_V, 0.0, c.CHARGER_V))
            self.full_sigma = min(math.hypot(c.FULL_SIGMA, (high - low) / 2), c.MAX_FULL_SIGMA)

    def _charged_soc(self, error_v: float) -> float:
        circuit = self.cell.circuit_at(0.9, ROOM_TEMPERATURE_C)
        resistance = float(circuit.r0_ohm + circuit.r1_ohm + circuit.r2_ohm) * self.cell.capacity_ah + self.wiring_r
        ocv_v = self.charge_voltage_v + error_v - self.charge_end_c * resistance
        return float(np.clip(self.cell.soc_at(ocv_v, charging=True), c.LEAST_FULL_SOC, 1.0))

    @property
    def taper_c(self) -> tuple[float, float]:
        """The charging currents between which a charge may be ending."""
        least, most = c.TAPER_RANGE_C
        return max(min(least, self.charge_end_c / 2), c.LEAST_TAPER_C), max(most, 2 * self.charge_end_c)

    @property
    def taper_voltages_v(self) -> tuple[float, float]:
        """The least that the cell reads while a charge tapers, and while a small steady charge ends."""
        below_v = self.cell.full_voltage_v - float(self.cell.ocv(c.TAPER_SOC, charging=True))
        lowest_v = self.charge_voltage_v - self.voltage_error_v - self.wiring_r * self.charge_end_c
        return lowest_v - float(np.clip(below_v, *c.TAPER_MARGINS_V)), lowest_v - c.STEADY_MARGIN_V

    @property
    def overfull_uv(self) -> int:
        """No SOC explains a higher reading, even on a charger."""
        return round(1e6 * (self.cell.full_voltage_v + OVERFULL_V + self.voltage_error_v + self.wiring_r))

    @property
    def shutdown_window_uv(self) -> tuple[int, int]:
        """The readings at which the device is taken to stop."""
        lowest_uv, highest_uv = (round(1e6 * (self.shutdown_voltage_v + volts)) for volts in SHUTDOWN_WINDOW_V)
        return max(lowest_uv, self.cell.limits.min_voltage_uv), highest_uv

    @property
    def least_charge(self) -> tuple[float, float]:
        """The mean current, and the net charge, from which a cell counts as being charged."""
        return c.LEAST_MEASURED_CHARGE if self.sees_all_current else c.LEAST_INFERRED_CHARGE
