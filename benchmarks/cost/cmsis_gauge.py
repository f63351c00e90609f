"""The files that build cmsis_gauge.c: Arm's CMSIS-DSP (Apache-2.0), fetched by pip, and a cell's settings."""

import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from gaugegen.battery.cell import OCV_SOC, RESISTANCE_TABLES, Cell
from gaugegen.harness.toolchain.cache import cached_file
from gaugegen.inputs import laws
from gaugegen.inputs.device import ORDINARY_DEVICE
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.reference.default.jump import Judge
from gaugegen.spec import history
from gaugegen.spec.constants import default, display, hardware, monitor

RELEASE = "cmsisdsp==1.10.3"
_ROUTINES = "mat_cholesky mat_mult mat_scale mat_sub mat_vec_mult dot_prod scale"
_CONSTANTS_FROM = (display, hardware, history, laws, monitor, default)


def cmsis_files(cell: Cell, preset: Preset, unrolled: bool, closed_form: bool) -> dict[str, str]:
    """Everything is put in one folder. The first macro lets CMSIS-DSP build without CMSIS-Core."""
    here = Path(__file__)
    files = {"gauge.c": here.with_suffix(".c").read_text(), "gauge.h": here.with_suffix(".h").read_text()}
    files["settings.h"] = "\n".join(_settings(cell, preset))
    sources = {f"arm_{routine}_f32.c" for routine in _ROUTINES.split()}
    with tarfile.open(cached_file(RELEASE, ".tgz", _download)) as archive:
        for member in archive:
            path = PurePosixPath(member.name)
            is_header = path.suffix == ".h" and path.parts[1] in ("Include", "PrivateInclude")
            if (is_header or path.name in sources) and (content := archive.extractfile(member)):
                files[path.name] = content.read().decode("utf-8-sig", "replace").replace('"dsp/', '"')
    macros = "#define __GNUC_PYTHON__\n" + "#define ARM_MATH_LOOPUNROLL\n" * unrolled
    macros += "#define CLOSED_FORM\n" * closed_form
    return {name: macros + text if name.endswith(".c") else text for name, text in files.items()}


def _download(folder: Path) -> Path:
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check", "--no-deps"]
    subprocess.run([*pip, "--no-binary", "cmsisdsp", RELEASE, "--dest", folder], check=True)
    return next(folder.glob("*.tar.gz"))


def _literal(value: Any) -> str:
    if np.ndim(value):
        return "{" + ", ".join(map(_literal, value)) + "}"
    return f"({value})" if isinstance(value, int) else f"({float(value)!r}f)"


def _settings(cell: Cell, preset: Preset) -> Iterator[str]:
    """The reference's constants and the preset's settings under their own names, and the cell's tables."""
    if min(len(cell.temperatures_c), len(cell.soc_knots)) < 2:
        raise ValueError("the CMSIS-DSP version needs a cell that was fitted at two temperatures or more")
    named = {name: value for module in _CONSTANTS_FROM for name, value in vars(module).items() if name.isupper()}
    for part, settings in preset.model_dump().items():
        if isinstance(settings, dict):
            named |= {f"{part}_{name}".upper(): value for name, value in settings.items()}
    for name in ("max_current_ua", "min_voltage_uv", "max_voltage_uv", "min_temperature_mc", "max_temperature_mc"):
        named[name.upper()] = getattr(cell.limits, name)
    charger, judge = Hardware(cell, ORDINARY_DEVICE), Judge(cell)
    named["LEAST_TAPERING_C"], named["MOST_TAPERING_C"] = charger.taper_c
    named["TAPERING_V"], named["STEADY_END_V"] = charger.taper_voltages_v
    named |= {
        "STEEPNESS": judge.steepness,
        "STEADY_DROP_FACTOR": judge.drop_factor,
        "COLDEST_C": cell.fitted_range_c[0],
        "WARMEST_C": cell.fitted_range_c[1],
        "FULL_VOLTAGE_V": cell.full_voltage_v,
        "CUTOFF_VOLTAGE_V": cell.cutoff_voltage_v,
        "REFRESH_MS": preset.circuit.refresh_ms,
        "C_PER_UA": 1e-6 / cell.capacity_ah,
        "TAU1_S": cell.tau1_s,
        "TAU2_S": cell.tau2_s,
        "FAST_ACTIVATION": cell.fast_activation_k,
        "SLOW_ACTIVATION": cell.slow_activation_k,
        "SELF_HEATING": cell.self_heating_k_per_c2,
        "OCV_POINTS": len(OCV_SOC),
        "TEMPERATURES": len(cell.temperatures_c),
        "SOC_KNOTS": len(cell.soc_knots),
    }
    for name, value in named.items():
        if type(value) is tuple and "RANGE" in name:
            yield f"#define {name}_LOW {_literal(value[0])}\n#define {name}_HIGH {_literal(value[1])}"
        elif np.asarray(value).dtype.kind in "if":
            yield f"#define {name} {_literal(value)}"
    resistances = [cell.at_room_temperature(table) * cell.capacity_ah for table in RESISTANCE_TABLES]
    for name, values in {
        "ocv": cell.ocv_v,
        "charge_gap": cell.hysteresis_v(OCV_SOC, 1.0),
        "light_load_gap": cell.hysteresis_v(OCV_SOC, -1.0),
        "temperatures": cell.temperatures_c,
        "soc_knots": cell.soc_knots,
        "tables": np.array([*resistances, cell.offset_v, cell.residual_v**2]),
    }.items():
        yield f"static const float {name}{''.join(f'[{size}]' for size in values.shape)} = {_literal(values)};"
