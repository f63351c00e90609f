"""Which settings to search, and over what range."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import suggest
from gaugegen.inputs.preset import Preset, retired_settings
from gaugegen.inputs.preset_formats import formats_for

_REACH = 100.0  # by default, a setting moves by up to this factor either way
_LEAST_SHORTFALL = 1e-4
_DIGITS = 3
_SIGMA_POINT_SETTINGS = ("filter.alpha", "filter.beta", "filter.kappa")  # they barely matter, and would waste trials
# They act under steady loads, which a drive could only tune away.
_GUARDS = ("identification.min_current_step_c", "identification.excited_s")


@dataclass(frozen=True)
class Axis:
    """One setting, laid on 0..1. What matters in a forgetting factor is its `shortfall` from 1, on a log scale."""

    key: str
    start: float
    low: float
    high: float
    scale: Literal["log", "shortfall", "linear"]

    def value(self, position: float) -> float:
        """Rounded, so that the preset file is readable and holds exactly what was scored."""
        low, high = self._warp(self.low), self._warp(self.high)
        warped = low + position * (high - low)
        value = float(f"{warped if self.scale == 'linear' else math.exp(warped):.{_DIGITS}g}")
        if self.scale == "shortfall":
            value = round(1 + _LEAST_SHORTFALL - value, 9)
        return min(max(value, self.low), self.high)

    @property
    def start_position(self) -> float:
        low, high = self._warp(self.low), self._warp(self.high)
        return (self._warp(min(max(self.start, self.low), self.high)) - low) / (high - low)

    def _warp(self, value: float) -> float:
        if self.scale == "linear":
            return value
        return math.log(1 + _LEAST_SHORTFALL - value if self.scale == "shortfall" else value)


def choose_axes(preset: Preset, sections: Sequence[str], requests: Sequence[str] = ()) -> list[Axis]:
    """An axis for each request, "KEY" or "KEY=LOW:HIGH"; with none, for the positive real settings of `sections`."""
    settings = {
        f"{section}.{name}": value
        for section, table in preset.tables().items()
        if isinstance(table, dict)
        for name, value in table.items()
        if isinstance(value, float)
    }
    requests = [request for request in requests if not _is_retired(preset, request, settings)] or [
        key
        for key, value in settings.items()
        if key.partition(".")[0] in sections and value > 0 and key not in _SIGMA_POINT_SETTINGS + _GUARDS
    ]
    if not requests:
        raise GaugegenError(f"preset '{preset.name}' has no settings under [{'] or ['.join(sections)}] to tune")
    axes = {}
    for request in requests:
        name, _, span = (part.strip() for part in request.partition("="))
        matches = [key for key in settings if name in (key, key.partition(".")[2])]
        if len(matches) != 1:
            hint = suggest(name, matches or settings)
            raise GaugegenError(f"--vary: '{name}' names no one real-valued setting of '{preset.name}': {hint}")
        axes[matches[0]] = _axis(preset, matches[0], settings[matches[0]], span)
    return list(axes.values())


def _is_retired(preset: Preset, request: str, settings: Iterable[str]) -> bool:
    name = request.partition("=")[0].strip()
    retired, acting = (
        any(name in (key, key.partition(".")[2]) for key in keys) for keys in (retired_settings(preset), settings)
    )
    if retired and not acting:
        logging.getLogger("gaugegen").warning("--vary %s is ignored, since that setting no longer acts", name)
    return retired and not acting


def _axis(preset: Preset, key: str, start: float, span: str) -> Axis:
    near_one = key.startswith("forgetting.") and 0.5 <= start <= 1 and not _is_allowed(preset, key, 1.001)
    if span:
        low, high = _parse_span(key, span)
        for end in (low, high):
            preset.with_settings({key: end})
    elif start <= 0:
        raise GaugegenError(f"--vary: {key} is {start:g}, so give its range, as in {key}=0:1")
    else:
        ends = (1 / _REACH, 1.0) if near_one else (start / _REACH, start * _REACH)
        low, high = (_farthest_allowed(preset, key, start, end) for end in ends)
    return Axis(key, start, low, high, "shortfall" if near_one else "log" if low > 0 else "linear")


def _parse_span(key: str, span: str) -> tuple[float, float]:
    try:
        low, high = map(float, span.split(":"))
    except ValueError:
        low = high = math.nan
    if not high - low > 1e-9 * abs(high):
        raise GaugegenError(f"--vary: the range of {key} must be LOW:HIGH, with LOW the smaller, not '{span}'")
    return low, high


def _farthest_allowed(preset: Preset, key: str, allowed: float, wanted: float) -> float:
    """Asking the preset, by bisection, keeps each setting's bounds in the one place that declares them."""
    if _is_allowed(preset, key, wanted):
        allowed = wanted
    while not math.isclose(allowed, wanted, rel_tol=1e-8):
        middle = math.sqrt(allowed * wanted)
        allowed, wanted = (middle, wanted) if _is_allowed(preset, key, middle) else (allowed, middle)
    rounded = float(f"{allowed:.6g}")
    return rounded if _is_allowed(preset, key, rounded) else allowed


def _is_allowed(preset: Preset, key: str, value: float) -> bool:
    """A tuned preset must work in every format that it did before."""
    try:
        return set(formats_for(preset.with_settings({key: value}))) >= set(formats_for(preset))
    except GaugegenError:
        return False
