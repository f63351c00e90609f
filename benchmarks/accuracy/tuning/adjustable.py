"""A gauge in float whose named constants are variables, so that a candidate needs no new C."""

import ctypes
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from gaugegen import Preset, load_preset
from gaugegen.battery.cell import Cell
from gaugegen.codegen.generate import generate_code
from gaugegen.codegen.parts.default.filter import knot_noise
from gaugegen.harness.running.display_run import DisplayedGauge
from gaugegen.inputs.device import Device
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.priors import Priors
from gaugegen.spec.constants import default, hardware, inferred

Numbers = Mapping[str, Any]  # a constant by its name, or a setting as section.name
MODULES = (default, hardware, inferred)
_CONSTANT = re.compile(r"(?m)^static const float (\w+) = (\S+)f;")
_FORMS = {"{}": 1, "PER_{}": -1, "{}_SQUARED": 2, "PER_{}_SQUARED": -2}


def shipped(name: str) -> Any:
    section, _, setting = name.partition(".")
    if setting:
        return getattr(getattr(load_preset("default"), section), setting)
    return next(getattr(module, name) for module in MODULES if hasattr(module, name))


@contextmanager
def applied(numbers: Numbers) -> Iterator[Preset]:
    """A setting may pass its bounds here, since that is how a rule is switched off."""
    preset = load_preset("default")
    with ExitStack() as stack:
        for name, value in numbers.items():
            section, _, setting = name.partition(".")
            if setting:
                part = getattr(preset, section).model_copy(update={setting: value})
                preset = preset.model_copy(update={section: part})
            else:
                stack.enter_context(mock.patch.object(next(m for m in MODULES if hasattr(m, name)), name, value))
        yield preset


class AdjustableGauge(DisplayedGauge):
    def __init__(self, cell: Cell, device: Device) -> None:
        self.cell, self.device, preset = cell, device, load_preset("default")
        code = generate_code(cell, preset, "f32", device=device)
        files = dict(code.files)
        printed, values = dict(_CONSTANT.findall(files["gauge.c"])), self._values(preset)
        self.names = [x for x in printed if x in values and math.isclose(values[x], float(printed[x]), rel_tol=1e-6)]
        source = _CONSTANT.sub(r"float \1 = \2f;", files["gauge.c"])
        files["gauge.c"] = source.replace("static const IN_FLASH float knot_noise_table", "float knot_noise_table")
        super().__init__(code, files)

    def _values(self, preset: Preset) -> dict[str, float]:
        sensors = Hardware(self.cell, self.device)
        sources = (default, inferred, preset.circuit, preset.identification, preset.filter, sensors)
        numbers = {
            name: x for source in (*sources, Priors(self.cell, preset, sensors)) for name, x in vars(source).items()
        }
        return {
            form.format(name.upper()): x**power
            for name, x in numbers.items()
            for form, power in _FORMS.items()
            if isinstance(x, float) and (x or power > 0)
        }

    def adjust(self, preset: Preset) -> tuple[float, ...]:
        """Take the numbers that are `applied`. Returns what the C now holds."""
        library, values = ctypes.CDLL(str(self.path)), self._values(preset)
        for name in self.names:
            ctypes.c_float.in_dll(library, name).value = values[name]
        entries: tuple[float, ...] = ()
        if self.device.current_sensing != "none":
            entries = knot_noise(Priors(self.cell, preset, Hardware(self.cell, self.device)))
            (ctypes.c_float * len(entries)).in_dll(library, "knot_noise_table")[:] = entries
        return (*(values[name] for name in self.names), *entries)
