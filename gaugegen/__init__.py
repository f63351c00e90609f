"""Turn a battery cell's test logs into a verified fuel gauge in C."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gaugegen.api import build, generate, run_string, signal_table, vectors, verify
    from gaugegen.battery.cell import Cell
    from gaugegen.errors import GaugegenError
    from gaugegen.fitting import fit_cell
    from gaugegen.fitting.typical.data_sheet import datasheet_cell
    from gaugegen.inputs.cell_file import load_cell
    from gaugegen.inputs.device import Device
    from gaugegen.inputs.device_file import load_device
    from gaugegen.inputs.preset import Preset
    from gaugegen.inputs.preset_file import load_preset, save_preset
    from gaugegen.learning import cell_from_state, golden
    from gaugegen.logs import LogOptions, read_log
    from gaugegen.spec.result import Result
    from gaugegen.spec.samples import Flag, Status

# Imported when first used, so that the command line starts without NumPy.
_MODULES = {
    "api": ("build", "generate", "run_string", "signal_table", "vectors", "verify"),
    "fitting": ("fit_cell",),
    "learning": ("cell_from_state", "golden"),
    "logs": ("LogOptions", "read_log"),
    "battery.cell": ("Cell",),
    "inputs.cell_file": ("load_cell",),
    "fitting.typical.data_sheet": ("datasheet_cell",),
    "inputs.device": ("Device",),
    "inputs.device_file": ("load_device",),
    "errors": ("GaugegenError",),
    "inputs.preset": ("Preset",),
    "inputs.preset_file": ("load_preset", "save_preset"),
    "spec.result": ("Result",),
    "spec.samples": ("Flag", "Status"),
}
__all__ = [
    "Cell",
    "Device",
    "Flag",
    "GaugegenError",
    "LogOptions",
    "Preset",
    "Result",
    "Status",
    "build",
    "cell_from_state",
    "datasheet_cell",
    "fit_cell",
    "generate",
    "golden",
    "load_cell",
    "load_device",
    "load_preset",
    "read_log",
    "run_string",
    "save_preset",
    "signal_table",
    "vectors",
    "verify",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"gaugegen.{module}"), name)
    raise AttributeError(f"module 'gaugegen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
