"""A library for Arduino and PlatformIO: a gauge for a current sensor, a gauge for none, and a sketch for each."""

from importlib.metadata import version
from typing import Any, NamedTuple

from gaugegen.codegen.generate import MAX_PREFIX_LENGTH, Code, generate_code
from gaugegen.codegen.packing.files import print_packed_files
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.several_cells.names import c_names
from gaugegen.errors import GaugegenError
from gaugegen.inputs.device import Device
from gaugegen.inputs.device_check import NEEDS_A_SENSOR, can_run
from gaugegen.inputs.preset_file import load_preset

_LOWER_KOHM = 100
_MOST_AT_THE_PIN_V = 0.95  # an Uno's reference of 1.1 V may be as low as 1.0
_E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
_SENSED_C, _SENSOR_SWING_V = 2.0, 0.5


class Gauges(NamedTuple):
    sensor: Code
    divider: Code


def both_gauges(code: Code) -> Gauges:
    """The given one, and its twin for the other kind of board. A sketch links only the one that it uses."""
    figures, has_sensor = code.device.figures(), code.device.current_sensing != "none"
    suffix = "_divider" if has_sensor else "_sensor"
    if len(code.prefix + suffix) > MAX_PREFIX_LENGTH:
        raise GaugegenError(f"for Arduino the prefix may have at most {MAX_PREFIX_LENGTH - len(suffix)} characters")
    shared = {key: value for key, value in figures.items() if key not in NEEDS_A_SENSOR}
    device = Device.model_validate(shared | {"current_sensing": "none" if has_sensor else "mean"})
    preset = code.preset if can_run(code.preset, device) else load_preset("default")
    twin = generate_code(code.source.cells, preset, code.format, code.prefix + suffix, device=device)
    return Gauges(code, twin) if has_sensor else Gauges(twin, code)


def arduino_files(code: Code) -> dict[str, str]:
    """Texts by their paths in the library."""
    if code.prefix.lower() in ("arduino", "eeprom"):
        raise GaugegenError(f"the prefix {code.prefix!r} gives a header that Arduino already has; choose another")
    if code.device.series_cells:
        raise GaugegenError(
            "the Arduino library is for one cell; for a string, add the plain C to your sketch's folder"
        )
    gauges, cells = both_gauges(code), code.source.cells
    stem = "".join(part[:1].upper() + part[1:] for part in code.prefix.split("_"))
    name = f"Battery{stem}"
    context: dict[str, Any] = {
        "digest": code.digest,
        "version": version("gaugegen"),
        "name": name,
        "voltage_name": f"Voltage{stem}",
        "prefix": code.prefix,
        "cells": cells,
        "cell_names": c_names(cells) if len(cells) > 1 else [],
        "lower_kohm": _LOWER_KOHM,
        "upper_kohm": _upper_kohm(max(cell.full_voltage_v for cell in cells)),
        "amps_per_volt": float(f"{_SENSED_C * code.cell.capacity_ah / _SENSOR_SWING_V:.2g}"),
        **gauges._asdict(),
    }
    templates = {
        "library.properties": "library.properties",
        "library.json": "library.json",
        "keywords.txt": "keywords.txt",
        f"src/{name}.h": "classes.h",
        f"src/{name}Eeprom.h": "eeprom.h",
        "examples/VoltageDivider/VoltageDivider.ino": "divider.ino",
        "examples/CurrentSensor/CurrentSensor.ino": "sensor.ino",
    }
    files = {path: render(f"arduino/{template}.j2", **context) for path, template in templates.items()}
    return files | _sources(gauges.sensor) | _sources(gauges.divider)


def _sources(code: Code) -> dict[str, str]:
    """Arduino compiles every file and takes no flags, so each of the two forms has to know when it is wanted."""
    files = {f"src/{name}": text for name, text in code.files.items()}
    if code.format == "f32":
        source = f"{code.prefix}.c"
        packed = code.source.in_format(code.format, print_packed_files).files[source]
        for path, text in ((source, code.files[source]), (f"{code.prefix}-packed.c", packed)):
            files[f"src/{path}"] = render("arduino/either.c.j2", prefix=code.prefix, text=text, packed=text is packed)
    return files


def _upper_kohm(full_voltage_v: float) -> int:
    least = _LOWER_KOHM * (full_voltage_v / _MOST_AT_THE_PIN_V - 1)
    return next(value * 10**decade for decade in range(9) for value in _E12 if value * 10**decade >= least)
