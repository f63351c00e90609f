"""Pack a gauge as a functional mock-up unit, with a binary for this machine."""

import io
import struct
import zipfile

from gaugegen.codegen.fmu import fmu_files
from gaugegen.codegen.generate import Code
from gaugegen.harness.compiler import build_library
from gaugegen.harness.cross import c_source

_SYSTEMS = {".so": "linux", ".dll": "win", ".dylib": "darwin"}


def build_fmu(code: Code) -> bytes:
    texts = fmu_files(code)
    binary = build_library(texts | {"sources/fmi2Functions.h": c_source("fmi2Functions.h")})
    platform = f"{_SYSTEMS[binary.suffix]}{8 * struct.calcsize('P')}"
    contents = {name: text.encode() for name, text in texts.items()}
    contents[f"binaries/{platform}/{code.prefix}{binary.suffix}"] = binary.read_bytes()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name)  # with no date, so that the same inputs give the same bytes
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
