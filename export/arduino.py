"""A library for Arduino and PlatformIO: a gauge for a current sensor, a gauge for none, and a sketch for each."""

import re
from importlib.metadata import version
from typing import Any

from gaugegen.codegen.generate import Code
from gaugegen.codegen.packing.files import print_packed_files
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.several_cells.names import c_names
from gaugegen.errors import GaugegenError
from gaugegen.export.twins import both_gauges

_PLACEHOLDER_URL = "https://example.com/"
_LOWER_KOHM = 100
_MOST_AT_THE_PIN_V = 0.95  # an Uno's reference of 1.1 V may be as low as 1.0
_E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
_SENSED_C, _SENSOR_SWING_V = 2.0, 0.5


def arduino_files(code: Code, url: str | None = None) -> dict[str, str]:
    """Texts by their paths in the library. Arduino's specification requires the address of a home page."""
    if url is not None and not re.fullmatch(r"https?://[!-~]{1,500}", url):
        raise GaugegenError(f"the library's URL must start with https:// or http://, and have no spaces: {url[:80]!r}")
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
        "url": url or _PLACEHOLDER_URL,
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
