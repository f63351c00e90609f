"""What a device would have measured of a log, with every error that its file allows.

A log is any dataclass with arrays called time_s, current_a, voltage_v and temperature_c.
"""

from dataclasses import fields, replace
from itertools import product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gaugegen.battery.cell import ROOM_TEMPERATURE_C, require_within
from gaugegen.inputs.device import Device

WORST_THERMOMETER_K = 10.0  # a device that states more has none, and reads 25 °C

AnyLog = TypeVar("AnyLog", bound=Any)


class Signs(NamedTuple):
    """Whether each sensor reads high (1) or low (-1). 0 is for one whose error has no sign."""

    current: int
    voltage: int
    temperature: int

    def __str__(self) -> str:
        leaning = [f"the {name} {'high' if sign > 0 else 'low'}" for name, sign in self._asdict().items() if sign]
        return " and ".join(leaning) or "no error that has a sign"


# A gauge that counts too much, and that puts less of a low voltage down to the cold, finds too little charge.
TOWARDS = {"empty": Signs(1, -1, 1), "full": Signs(-1, 1, -1)}


def possible_signs(device: Device) -> list[Signs]:
    stated = (
        device.current_offset_a or device.current_gain_error,
        device.voltage_error_v,
        0 < (device.temperature_error_k or 0) <= WORST_THERMOMETER_K,
    )
    return [Signs(*signs) for signs in product(*((1, -1) if error else (0,) for error in stated))]


def with_errors(log: AnyLog, device: Device, signs: Signs) -> AnyLog:
    """A figure that the device leaves out adds no error."""
    true_a = log.current_a
    sensed_a = {"none": np.zeros_like(true_a), "discharge_only": np.maximum(true_a, 0.0)}.get(
        device.current_sensing, true_a
    )
    error_a = sensed_a * (device.current_gain_error or 0.0) + (device.current_offset_a or 0.0)
    error_v = signs.voltage * (device.voltage_error_v or 0.0) - device.series_resistance_ohm * true_a
    error_k = device.temperature_error_k or 0.0
    if error_k > WORST_THERMOMETER_K:
        temperature_c = np.clip(ROOM_TEMPERATURE_C, log.temperature_c - error_k, log.temperature_c + error_k)
    else:
        temperature_c = log.temperature_c + signs.temperature * error_k
    current_a = sensed_a + signs.current * error_a
    return replace(log, current_a=current_a, voltage_v=log.voltage_v + error_v, temperature_c=temperature_c)


def sampled(log: AnyLog, every_s: float | None, instant: bool = False) -> AnyLog:
    """The first row at or after each tick. Its current is the mean since the row before, or if ``instant`` its own."""
    if every_s is None:
        return log
    require_within("--every-s", every_s, 0.001, 86_400)
    time_s = log.time_s
    rows = np.flatnonzero(np.diff(np.floor((time_s - time_s[0]) / every_s + 1e-9), prepend=-1))
    columns = {field.name: getattr(log, field.name) for field in fields(log)}
    kept = {name: column[rows] for name, column in columns.items() if isinstance(column, np.ndarray)}
    if not instant:
        charge = np.cumsum(log.current_a * np.diff(time_s, prepend=time_s[0]))[rows]
        kept["current_a"][1:] = np.diff(charge) / np.diff(time_s[rows])
    return replace(log, **kept)


def readings(log: AnyLog, device: Device, every_s: float | None = None) -> dict[Signs, AnyLog]:
    """The log as the device might have measured it, for each way in which its errors can lean."""
    instant = device.current_sensing == "instant"
    return {signs: sampled(with_errors(log, device, signs), every_s, instant) for signs in possible_signs(device)}
