"""Pack a gauge as a functional mock-up unit, with a binary for this machine."""

import io
import platform
import re
import struct
import zipfile

from gaugegen.codegen.generate import Code
from gaugegen.codegen.printing.render import render
from gaugegen.export.fmu_sources import fmu_files
from gaugegen.harness.toolchain.compiler import build_library
from gaugegen.harness.toolchain.cross import c_source

_SYSTEMS = {".so": "linux", ".dll": "windows", ".dylib": "darwin"}


def platform_folder(suffix: str, machine: str, bits: int) -> str:
    """FMI 2.0's own names are for x86. For any other processor it takes those of FMI 3.0."""
    system, machine = _SYSTEMS[suffix], machine.lower()
    if re.fullmatch(r"amd64|x86(_64)?|i\d86", machine):
        return f"{'win' if system == 'windows' else system}{bits}"
    if machine.startswith(("arm", "aarch")):
        machine = f"aarch{bits}"
    return f"{machine}-{system}"


def binary_files(code: Code) -> dict[str, str]:
    """The unit's sources, with what a simulator's own headers would bring: the standard's types, and the exports."""
    files = fmu_files(code)
    functions = re.findall(r"(?m)^\w.*?\b(fmi2\w+)\(", files[f"sources/{code.prefix}_fmu.c"])
    return files | {
        "sources/fmi2Functions.h": c_source("fmi2Functions.h"),
        "exports.c": render("host/windows_exports.c.j2", exported=functions),
    }


def build_fmu(code: Code) -> bytes:
    binary = build_library(binary_files(code))
    folder = platform_folder(binary.suffix, platform.machine(), 8 * struct.calcsize("P"))
    contents = {name: text.encode() for name, text in fmu_files(code).items()}
    contents[f"binaries/{folder}/{code.prefix}{binary.suffix}"] = binary.read_bytes()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name)  # with no date, so that the same inputs give the same bytes
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
