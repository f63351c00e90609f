"""Read a device file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaugegen.battery.cell import Cell
from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import read_toml, validate
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.inputs.device_check import require_fit

DeviceLike = Device | Mapping[str, Any] | str | Path | None


def load_device(device: DeviceLike = None, cell: Cell | None = None) -> Device:
    """A device file, or a mapping with its keys. None is ordinary hardware. With a cell, it must suit that."""
    loaded = _read(device)
    require_fit(loaded, cell, os.fspath(device) if isinstance(device, str | os.PathLike) else "the device")
    return loaded


def _read(device: DeviceLike) -> Device:
    if device is None:
        return ORDINARY_DEVICE
    if isinstance(device, Device):
        return device
    if isinstance(device, Mapping):
        return validate({str(key): value for key, value in device.items()}, Device, "the device")
    if not isinstance(device, str | os.PathLike):
        raise GaugegenError(f"a device is a path, a mapping or a Device, not {device!r:.60}")
    return read_toml(Path(device), Device)
