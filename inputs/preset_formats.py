"""The number formats that can take a preset's settings."""

from gaugegen.errors import GaugegenError
from gaugegen.inputs.preset import Preset

# Close sigma points magnify a corner of the OCV table: with it the rounding, and in fixed point past the room for it.
LEAST_ALPHA = {"f64": 1e-4, "f32": 1e-3, "q31": 0.1, "q15": 0.1}
# A small R makes the SOC's sigma small, and so brings the points close too. Fixed point needs alpha^2 R above this.
_SMALL_R_V2, _LEAST_SCALED_R_V2 = 1e-6, 1e-7


def _lacks(preset: Preset, format: str) -> str | None:
    alpha, noise = (getattr(preset.filter, key, 1.0) for key in ("alpha", "voltage_variance_v2"))
    if alpha < LEAST_ALPHA[format]:
        return f"a filter.alpha of at least {LEAST_ALPHA[format]:g}"
    if format in ("q31", "q15") and noise < (least := min(_SMALL_R_V2, _LEAST_SCALED_R_V2 / alpha**2)):
        return f"a filter.voltage_variance_v2 of at least {least:.3g}"
    return None


def formats_for(preset: Preset) -> list[str]:
    return [format for format in LEAST_ALPHA if not _lacks(preset, format)]


def check_format(preset: Preset, format: str) -> None:
    if needed := _lacks(preset, format):
        raise GaugegenError(
            f"{format} needs {needed}; preset '{preset.name}' has a smaller one, "
            f"and works in {', '.join(formats_for(preset))}"
        )
