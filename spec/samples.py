"""Samples as the C API takes them: integers, which the reference and the generated code both start from."""

from datetime import datetime, timedelta
from enum import IntEnum, IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gaugegen.errors import GaugegenError

PPM = 1_000_000
SECONDS_PER_HOUR = 3600.0
INT32_MAX = 2**31 - 1
MAX_CURRENT_A = 2147.0
ASSUMED_TEMPERATURE_MC = 25_000  # until a sample brings a good one
MAX_STEP_MS = OFF_UNKNOWN = 2**32 - 1
SAMPLE_DTYPE = np.dtype([("current_ua", "<i4"), ("voltage_uv", "<i4"), ("temperature_mc", "<i4"), ("dt_ms", "<u4")])
Samples = NDArray[np.void]


class Sample(NamedTuple):
    current_ua: int
    voltage_uv: int
    temperature_mc: int
    dt_ms: int


class Status(IntEnum):
    """Negative: the call was refused and nothing changed. Positive: part of the sample was ignored."""

    OK = 0
    IGNORED_VOLTAGE = 1
    IGNORED_TEMPERATURE = 2
    IGNORED_VOLTAGE_AND_TEMPERATURE = 3
    ERROR_NULL = -1
    ERROR_CURRENT = -2
    ERROR_VOLTAGE = -3
    ERROR_SOC = -4
    ERROR_SIZE = -5
    ERROR_NO_STATE = -6
    ERROR_VERSION = -7
    ERROR_CORRUPT = -8
    ERROR_OTHER_CELL = -9
    ERROR_OTHER_PRESET = -10
    ERROR_OTHER_FORMAT = -11
    ERROR_OTHER_DEVICE = -12
    ERROR_ELEMENTS = -13


class Flag(IntFlag):
    SIGN = 1
    MISFIT = 2
    SATURATED = 4
    TEMPERATURE = 8
    RESTARTED = 16
    VOLTAGE_SENSOR = 32
    TEMPERATURE_SENSOR = 64
    SAMPLE_PERIOD = 128
    COUNT = 256


def to_samples(time_s: ArrayLike, current_a: ArrayLike, voltage_v: ArrayLike, temperature_c: ArrayLike) -> Samples:
    """Round measurements to the C API's units. A voltage or temperature that is not a number is put out of range."""
    try:
        time_s = time_s if (dated := seconds_of(time_s)) is None else dated
        time, current, voltage, temperature = (
            np.asarray(column, dtype=float) for column in (time_s, current_a, voltage_v, temperature_c)
        )
    except (TypeError, ValueError) as error:
        raise GaugegenError(f"samples must be arrays of numbers: {error}") from error
    if time.ndim != 1 or not time.size:
        raise GaugegenError("time_s must be a one-dimensional array with at least one sample")
    if not current.shape == voltage.shape == time.shape or temperature.shape not in (time.shape, ()):
        raise GaugegenError(
            f"time_s, current_a, voltage_v and temperature_c must have one length, "
            f"not {time.size}, {current.size}, {voltage.size} and {temperature.size}"
        )
    _require(np.isfinite(time), "time_s is not a number")
    _require(np.abs(current) <= MAX_CURRENT_A, f"current_a is not a number within ±{MAX_CURRENT_A:,.0f} A")
    # Rounding the times, not the steps, keeps rounding errors from adding up.
    steps_ms = np.diff(np.rint((time - time[0]) * 1e3), prepend=0.0)
    _require(steps_ms >= 0, "time_s runs backwards")
    _require(steps_ms <= MAX_STEP_MS, "time_s jumps by more than 49 days")
    samples = np.empty(time.size, SAMPLE_DTYPE)
    samples["dt_ms"] = steps_ms
    samples["current_ua"] = np.rint(current * 1e6)
    samples["voltage_uv"] = to_int32(voltage * 1e6)
    samples["temperature_mc"] = to_int32(temperature * 1e3)
    return samples


def seconds_of(times: ArrayLike) -> NDArray[np.float64] | None:
    """Dates or durations, in seconds since the first. None if they are neither."""
    array = np.asarray(times)
    if array.ndim != 1 or not array.size:
        return None
    if array.dtype.kind in "mM":
        return (array - array[np.argmin(np.isnat(array))]) / np.timedelta64(1, "s")
    if isinstance(array[0], datetime | timedelta):  # pandas keeps dates with a time zone as objects
        return np.array([(time - array[0]).total_seconds() for time in array])
    return None


def to_ppm(soc: float | None) -> int | None:
    if soc is None:
        return None
    if not 0 <= soc <= 1:
        raise GaugegenError(f"the starting SOC is a fraction from 0 to 1, not {soc}")
    return round(soc * PPM)


def _require(holds: NDArray[np.bool_], fault: str) -> None:
    if not holds.all():
        raise GaugegenError(f"{fault} at sample {int(np.argmin(holds))}")


def to_int32(values: NDArray[np.float64]) -> NDArray[np.float64]:
    # fmax, unlike maximum, turns NaN into the bound.
    return np.rint(np.minimum(np.fmax(values, -INT32_MAX), INT32_MAX))
