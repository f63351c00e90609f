"""A gauge for a current sensor and one for none, for libraries whose user chooses between the two."""

from typing import NamedTuple

from gaugegen.codegen.generate import MAX_PREFIX_LENGTH, Code, generate_code
from gaugegen.errors import GaugegenError
from gaugegen.inputs.device import Device
from gaugegen.inputs.device_check import NEEDS_A_SENSOR, can_run
from gaugegen.inputs.preset_file import load_preset


class Gauges(NamedTuple):
    sensor: Code
    divider: Code


def both_gauges(code: Code, platform: str = "Arduino") -> Gauges:
    """The given one, and its twin for the other kind of board. A program links only the one that it uses."""
    figures, has_sensor = code.device.figures(), code.device.current_sensing != "none"
    suffix = "_divider" if has_sensor else "_sensor"
    if len(code.prefix + suffix) > MAX_PREFIX_LENGTH:
        raise GaugegenError(f"for {platform} the prefix may have at most {MAX_PREFIX_LENGTH - len(suffix)} characters")
    shared = {key: value for key, value in figures.items() if key not in NEEDS_A_SENSOR}
    device = Device.model_validate(shared | {"current_sensing": "none" if has_sensor else "mean"})
    preset = code.preset if can_run(code.preset, device) else load_preset("default")
    twin = generate_code(code.source.cells, preset, code.format, code.prefix + suffix, device=device)
    return Gauges(code, twin) if has_sensor else Gauges(twin, code)
