"""Refuse a device that contradicts itself, its cell or its preset."""

import logging
from collections.abc import Iterator

import numpy as np

from gaugegen.battery.cell import OCV_SOC, Cell
from gaugegen.errors import GaugegenError
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.string import string_faults

MOST_OFFSET_C = 0.1
MOST_CHARGE_END_C = 1.0
MOST_VOLTAGE_ERROR_V = 0.25
MOST_SERIES_DROP_V = 1.5  # at 1C
PAST_THE_CELL_V = 0.1  # a cell file's two voltages are those that its tests happened to reach
LEAST_USABLE_SOC = 0.2
MODEL_ERROR_V = 0.005  # what even a good fit misses
TOO_FLAT_SOC = 0.1
UNTRUSTED_SOC_SIGMA, LEAST_CHARGED_SOC = 0.1, 0.65
MOST_SLEEP_C = 0.05

NEEDS_A_SENSOR = ("current_offset_a", "current_gain_error", "charge_end_a")
_USED_BY_ANY_CIRCUIT = ("series_resistance_ohm", "charge_voltage_v", "shutdown_voltage_v")


def check_device(device: Device, cell: Cell, preset: Preset) -> None:
    """Also logs a note on the figures that the preset cannot use, and on a curve too flat for the voltmeter."""
    require_fit(device, cell)
    if device.series_cells and preset.circuit.kind != "tables":
        raise GaugegenError(
            f"the preset {preset.name} is a method for one cell, and the device has 'series_cells'; use the preset "
            "default, or leave that key out and keep an array of gauges"
        )
    if not can_run(preset, device):
        raise GaugegenError(
            f"the preset {preset.name} needs a measured current, which a device with 'current_sensing' = "
            f'"{device.current_sensing}" does not give; use the preset default'
        )
    unused = [key for key in device.figures() if key not in _USED_BY_ANY_CIRCUIT]
    if unused and preset.circuit.kind != "tables":
        logging.getLogger("gaugegen").warning(
            "the preset %s takes its variances from its own settings, and makes no use of the device's %s",
            preset.name,
            ", ".join(unused),
        )
    if device.current_sensing in ("none", "discharge_only"):
        _warn_if_flat(cell, device.voltage_error_v or 0.0)


def warn_of_doubts(cell: Cell, device: Device) -> None:
    """What a user should hear before shipping this gauge."""
    warn, full_soc = logging.getLogger("gaugegen").warning, Hardware(cell, device).full_soc
    if cell.soc_sigma_floor >= UNTRUSTED_SOC_SIGMA:
        warn("the fit of %s is not to be trusted: its soc_sigma_floor is %g", cell.name, cell.soc_sigma_floor)
    if full_soc < LEAST_CHARGED_SOC:
        warn(
            "by the OCV of %s, a charger that stops at %g V leaves it at %.0f%%; check that, and the cell file",
            *(cell.name, device.charge_voltage_v or cell.full_voltage_v, 100 * full_soc),
        )


def _warn_if_flat(cell: Cell, voltmeter_v: float) -> None:
    error_v = voltmeter_v + MODEL_ERROR_V
    read = np.clip([cell.soc_at(cell.ocv_v + sign * error_v) for sign in (-1, 1)], 0.0, 1.0)
    errors = np.abs(read - OCV_SOC).max(axis=0)
    if errors.max() > TOO_FLAT_SOC:
        logging.getLogger("gaugegen").warning(
            "the OCV of %s is too flat for a gauge that infers its current from the voltage: an error of %.0f mV "
            "(the voltmeter's %.0f, and %.0f of the model's) is %.0f pp of SOC near %.0f%%. %s",
            cell.name,
            *(1000 * volts for volts in (error_v, voltmeter_v, MODEL_ERROR_V)),
            100 * errors.max(),
            100 * OCV_SOC[errors.argmax()],
            "Measure all of the current" + (", or calibrate the voltmeter" if voltmeter_v > MODEL_ERROR_V else ""),
        )


def can_run(preset: Preset, device: Device) -> bool:
    return preset.circuit.kind == "tables" or device.current_sensing in ("mean", "instant")


def require_fit(device: Device, cell: Cell | None, source: str = "the device") -> None:
    """With no cell, only the device's own contradictions are found."""
    if device == ORDINARY_DEVICE:
        return
    faults = [*_contradictions(device), *string_faults(device, cell)]
    if cell and not faults:
        faults = [*_implausible_sizes(device, cell), *_misplaced_voltages(device, cell)]
    if faults:
        raise GaugegenError(f"{source}: {'; '.join(faults)}")


def _contradictions(device: Device) -> Iterator[str]:
    for key in NEEDS_A_SENSOR:
        if device.current_sensing == "none" and getattr(device, key) is not None:
            yield f"'{key}' needs a current sensor, and 'current_sensing' is \"none\": leave one of them out"
    if device.current_sensing == "discharge_only" and device.charge_end_a is not None:
        yield "'charge_end_a' cannot be seen when 'current_sensing' is \"discharge_only\": leave it out"
    if device.peak_duration_s is not None and device.peak_current_a is None:
        yield "'peak_duration_s' is that of 'peak_current_a': give that too"
    low, high = device.shutdown_voltage_v, device.charge_voltage_v
    if low is not None and high is not None and low >= high:
        yield f"'shutdown_voltage_v' ({low:g}) must be below 'charge_voltage_v' ({high:g})"


def _implausible_sizes(device: Device, cell: Cell) -> Iterator[str]:
    capacity_ah, most_a = cell.capacity_ah, cell.limits.max_current_a
    for key, most, advice in (
        (
            "current_offset_a",
            min(MOST_OFFSET_C * capacity_ah, most_a),
            "amperes; a worse sensor is no better than none",
        ),
        ("charge_end_a", min(MOST_CHARGE_END_C * capacity_ah, most_a), "amperes"),
        ("peak_current_a", most_a, "amperes"),
        ("sleep_current_a", MOST_SLEEP_C * capacity_ah, "amperes, not microamperes"),
        ("voltage_error_v", MOST_VOLTAGE_ERROR_V, "volts; a worse voltmeter needs calibrating"),
        ("series_resistance_ohm", MOST_SERIES_DROP_V / capacity_ah, "ohms"),
    ):
        if (value := getattr(device, key) or 0.0) > most:
            yield f"'{key}' may be at most {most:.3g} for this {capacity_ah:g} Ah cell, not {value:g} (in {advice})"


def _misplaced_voltages(device: Device, cell: Cell) -> Iterator[str]:
    high, low = device.charge_voltage_v, device.shutdown_voltage_v
    full_soc = 1.0
    if high is not None:
        least, most = float(cell.ocv(0.5)), min(cell.full_voltage_v + PAST_THE_CELL_V, cell.limits.max_voltage_v)
        if not least <= high <= most:
            yield _outside("charge_voltage_v", high, least, most)
            return
        full_soc = min(float(cell.soc_at(high)), 1.0)
    if low is not None:
        least = max(cell.cutoff_voltage_v - PAST_THE_CELL_V, cell.limits.min_voltage_v)
        most = float(cell.ocv(full_soc - LEAST_USABLE_SOC))
        if not least <= low <= most:
            cause = (
                f". The cell file's cutoff_voltage_v is {cell.cutoff_voltage_v:g}, as low as its logs went: "
                "lower it there if the cell may be discharged further"
            )
            yield _outside("shutdown_voltage_v", low, least, most) + cause * (low < least)


def _outside(key: str, value: float, least: float, most: float) -> str:
    return f"'{key}' must be from {least:.3g} to {most:.3g} V for one such cell, not {value:g}"
