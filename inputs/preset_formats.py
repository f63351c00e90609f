"""The number formats that can take a preset's settings."""

from gaugegen.errors import GaugegenError
from gaugegen.inputs.preset import Preset

# Close sigma points magnify a corner of the OCV table: with it the rounding, and in fixed point past the room for it.
LEAST_ALPHA = {"f64": 1e-4, "f32": 1e-3, "q31": 0.1, "q15": 0.1}


def formats_for(preset: Preset) -> list[str]:
    return [format for format, least in LEAST_ALPHA.items() if getattr(preset.filter, "alpha", 1.0) >= least]


def check_format(preset: Preset, format: str) -> None:
    if format not in (formats := formats_for(preset)):
        raise GaugegenError(
            f"{format} needs a filter.alpha of at least {LEAST_ALPHA[format]:g}; "
            f"preset '{preset.name}' has a smaller one, and works in {', '.join(formats)}"
        )
