"""The number formats that can take a preset's settings."""

from gaugegen.errors import GaugegenError
from gaugegen.inputs.preset import Preset

# The least that each format verifies with. Close sigma points magnify the rounding of the OCV table at its corners.
LEAST_OF_FILTER = {
    "alpha": {"f64": 1e-4, "f32": 1e-3, "q31": 0.1, "q15": 0.1},
    "voltage_variance_v2": {"f64": 1e-10, "f32": 1e-10, "q31": 1e-6, "q15": 1e-6},
}


def _too_small(preset: Preset, format: str) -> list[str]:
    return [key for key, least in LEAST_OF_FILTER.items() if getattr(preset.filter, key, 1.0) < least[format]]


def formats_for(preset: Preset) -> list[str]:
    return [format for format in LEAST_OF_FILTER["alpha"] if not _too_small(preset, format)]


def check_format(preset: Preset, format: str) -> None:
    if keys := _too_small(preset, format):
        faults = (
            f"filter.{key} = {getattr(preset.filter, key):g}, which must be at least {LEAST_OF_FILTER[key][format]:g}"
            for key in keys
        )
        raise GaugegenError(
            f"{format} is too coarse for {', or for '.join(faults)} there; "
            f"preset '{preset.name}' works in {', '.join(formats_for(preset))}"
        )
