"""An external component for ESPHome, with an example configuration."""

from typing import Any

from gaugegen.codegen.generate import Code
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.several_cells.names import c_names
from gaugegen.errors import GaugegenError
from gaugegen.export.twins import both_gauges

_TEMPLATES = {  # no prefix has a hyphen in it, so the headers' names are free
    "battery-component.h": "component.h",
    "battery-storage.h": "storage.h",
    "battery-gauges.h": "gauges.h",
    "__init__.py": "__init__.py",
    "sensor.py": "sensor.py",
}


def esphome_files(code: Code) -> dict[str, str]:
    """Texts by their paths. ESPHome looks for components in `components/`, beside the configuration."""
    if code.device.series_cells:
        raise GaugegenError(
            "the ESPHome component is for one cell; leave series_cells out of the device file, "
            "and divide the pack's voltage by the number of cells with a filter"
        )
    gauges, cells, name = both_gauges(code, "ESPHome"), code.source.cells, f"battery_{code.prefix.lower()}"
    context: dict[str, Any] = {
        "digest": code.digest,
        "name": name,
        "cells": cells,
        "cell_names": [each.lower() for each in c_names(cells)] if len(cells) > 1 else [],
        "has_sensor": code is gauges.sensor,
        **gauges._asdict(),
    }
    component = {path: render(f"esphome/{template}.j2", **context) for path, template in _TEMPLATES.items()}
    component |= gauges.sensor.files | gauges.divider.files
    files = {f"components/{name}/{path}": text for path, text in component.items()}
    return files | {"example.yaml": render("esphome/example.yaml.j2", **context)}
