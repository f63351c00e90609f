"""Write the text of a cell file. It knows the keys and not the `Cell`, which saves itself through it."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import NDArray

FORMAT_VERSION = 1
CIRCUIT_TABLES = ("r0_ohm", "r1_ohm", "r2_ohm")
RESISTANCE_TABLES = (*CIRCUIT_TABLES, "diffusion_ohm")
TABLES = (*RESISTANCE_TABLES, "offset_v", "residual_v")
_SCALARS = ("capacity_ah", "cutoff_voltage_v", "full_voltage_v", "soc_sigma_floor", "uncertainty")
OTHER_CURVES = {"charge_ocv": "a charge", "light_load_ocv": "a discharge at C/10 or less"}
_LINE_WIDTH = 116


def cell_text(cell: Mapping[str, Any]) -> str:
    """`cell` holds the fields of a `Cell`."""
    circuit = (
        "temperatures_c",
        "tested_c",
        "tau1_s",
        "tau2_s",
        "fast_activation_k",
        "slow_activation_k",
        "self_heating_k_per_c2",
        *TABLES,
    )
    sections = [
        f"# A gaugegen cell file.\nformat_version = {FORMAT_VERSION}\n"
        + _text("name", cell["name"])
        + (_text("notes", cell["notes"]) if cell["notes"] else "")
        + _numbers({key: cell[key] for key in _SCALARS}),
        "# A sample beyond these is taken for a fault of the sensor.\n[limits]\n" + _numbers(cell["limits"]),
        "# The open-circuit voltage, in even steps from empty to full.\n[ocv]\n"
        + _numbers({"voltage_v": cell["ocv_v"]}),
    ]
    for name, after in OTHER_CURVES.items():
        if (curve := cell[f"{name}_v"]) is not None:
            sections.append(f"# The same, after {after}.\n[{name}]\n" + _numbers({"voltage_v": curve}))
    sections.append(
        "# Each table has a row for each temperature and a column for each SOC.\n[circuit]\n"
        + _numbers({"soc": cell["soc_knots"]} | {key: cell[key] for key in circuit})
    )
    return "\n".join(sections)


def _text(key: str, text: str) -> str:
    # A name taken from a file's may hold surrogates, and a multi-line string would lose a carriage return.
    return tomli_w.dumps({key: text.encode(errors="replace").decode()}, multiline_strings="\r" not in text)


def _numbers(entries: dict[str, Any]) -> str:
    return "".join(f"{key} = {_literal(np.asarray(value))}\n" for key, value in entries.items() if value is not None)


def _literal(values: NDArray[np.float64]) -> str:
    """Tables keep their rows, which a TOML library would print one number to a line."""
    if values.ndim == 2 and (values != values[0, 0]).any():
        return "[\n" + "".join(f"    {row},\n" for row in values.tolist()) + "]"
    if values.ndim != 1:
        return repr(float(values.flat[0]))
    lines = textwrap.wrap(", ".join(map(repr, values.tolist())), _LINE_WIDTH, break_on_hyphens=False)
    return f"[{lines[0]}]" if len(lines) == 1 else "[\n    " + "\n    ".join(lines) + ",\n]"
