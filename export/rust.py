"""A `no_std` crate with no dependencies, around the gauge's C and its self-test."""

import re
from importlib.metadata import version
from typing import Any

from gaugegen.codegen.generate import Code
from gaugegen.codegen.parts.application.display import DISPLAY
from gaugegen.codegen.parts.application.load import LOAD
from gaugegen.codegen.parts.gauge import PARAMETERS, SUMMARY
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.program.nodes import GAUGE
from gaugegen.codegen.several_cells.names import c_names
from gaugegen.errors import GaugegenError
from gaugegen.spec.samples import Flag, Status

_TEMPLATES = ("Cargo.toml", "build.rs", "src/lib.rs", "src/ffi.rs", "src/layout.c", "tests/selftest.rs")


def rust_files(code: Code) -> dict[str, str]:
    """Texts by their paths in the crate. Its build also needs the gauge's own files and the self-test's."""
    if code.device.series_cells:
        raise GaugegenError("the Rust crate is for one cell; for a string, call the plain C through your own bindings")
    cells, header = code.source.cells, code.files[f"{code.prefix}.h"]
    (save_size,) = re.findall(r"_SAVE_SIZE (\d+)u", header)
    context: dict[str, Any] = {
        "digest": code.digest,
        "version": version("gaugegen"),
        "prefix": code.prefix,
        "crate": f"battery_{code.prefix.lower()}",
        "cells": cells,
        "cell_names": c_names(cells) if len(cells) > 1 else [],
        "save_size": save_size,
        "opaque": {record.c_type: code.simulator.record_dtype(record).itemsize for record in (GAUGE, DISPLAY, LOAD)},
        "alignment": 8 if code.format == "f64" else 4,
        "summary": code.program.members(SUMMARY),
        "parameters": code.program.members(PARAMETERS),
        "statuses": [(status, _camel(status.name), _meaning(header, status.name)) for status in Status],
        "flags": [(flag, _meaning(header, f"FLAG_{flag.name}")) for flag in Flag],
    }
    return {path: render(f"rust/{path.split('/')[-1]}.j2", **context) for path in _TEMPLATES}


def _camel(name: str) -> str:
    return name.removeprefix("ERROR_").title().replace("_", "")


def _meaning(header: str, name: str) -> str:
    """The comment beside that constant in the header, or else its name in words."""
    found = re.search(rf"_{name}(?: =)? -?\d+,? /\* (.*) \*/", header)
    text = found[1] if found else name.replace("_", " ").lower()
    return f"{text[0].upper()}{text[1:]}."
