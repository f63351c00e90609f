"""Build a program for an emulated core: with the GNU cross-compiler where it is installed, and otherwise with zig."""

import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files as package_files
from pathlib import Path

from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.compiler import FLAGS, INSTALL_EXTRA, Compiler, find_compiler, zig_compiler
from gaugegen.harness.toolchain.cores import TOOLCHAINS, Core

_SECTIONS = ("-ffunction-sections", "-fdata-sections")
# Enough debugging information to tell which inlined function an instruction came from. It changes no code.
_DEBUG = ("-gdwarf-4", "-g1")


@dataclass(frozen=True)
class Toolchain:
    compiler: Compiler
    flags: tuple[str, ...]  # those that shape the code
    link_flags: tuple[str, ...]
    libraries: tuple[str, ...]
    stand_ins: tuple[str, ...]  # files of harness/c that stand in for a C library

    def build(self, files: Mapping[str, str]) -> Path:
        """An ELF file that holds the function `drive` and all that it needs, laid out for the emulator."""
        support = {name: c_source(name) for name in ("emulator.ld", *self.stand_ins)}
        includes = ("-iquote", ".", *(("-isystem", "libc") if self.stand_ins else ()))
        link = (*self.link_flags, "-Wl,-T,emulator.ld", "-Wl,-e,drive", "-Wl,--gc-sections")
        return self.compiler.build(
            {**files, **support}, (*self.flags, *_DEBUG, *includes, *link), ".elf", self.libraries
        )


def find_toolchain(core: Core, choice: str = "auto") -> Toolchain:
    if choice not in TOOLCHAINS:
        raise GaugegenError(f"there is no toolchain called {choice!r}; choose from {', '.join(TOOLCHAINS)}")
    if choice != "zig" and (gnu := find_compiler(core.gnu_compiler)):
        return _gnu(gnu, core)
    if choice != "gcc" and (zig := zig_compiler()):
        return _zig(zig, core)
    remedies = {"gcc": f"install {core.gnu_compiler}", "zig": f"get zig with {INSTALL_EXTRA}"}
    raise GaugegenError(
        f"no compiler for {core.name} was found: {remedies.get(choice) or ', or '.join(remedies.values())}"
    )


def c_source(name: str) -> str:
    return (package_files("gaugegen.harness") / "c" / name).read_text(encoding="utf-8")


def _gnu(compiler: Compiler, core: Core) -> Toolchain:
    flags = (*core.gnu_flags, *FLAGS, *_SECTIONS)
    if core.is_arm and _has_newlib(compiler):
        return Toolchain(compiler, flags, ("-nostartfiles", "--specs=nano.specs", "--specs=nosys.specs"), ("-lm",), ())
    stand_ins = ("libc/math.h", "libc/string.h", "libc/libc.c")
    return Toolchain(compiler, (*flags, "-ffreestanding"), ("-nostdlib",), ("-lgcc",), stand_ins)


def _zig(compiler: Compiler, core: Core) -> Toolchain:
    flags = ("-target", core.zig_target, f"-mcpu={core.zig_cpu}", *FLAGS, *_SECTIONS, "-ffreestanding")
    # zig keeps frame pointers and unwind tables unless told not to. It has the library's functions, but no headers.
    lean = ("-fomit-frame-pointer", "-fno-unwind-tables")
    return Toolchain(compiler, (*flags, *lean), (), (), ("libc/math.h", "libc/string.h"))


@cache
def _has_newlib(compiler: Compiler) -> bool:
    answer = subprocess.run([*compiler.command, "-print-file-name=nano.specs"], capture_output=True, check=False)
    return answer.stdout.strip() != b"nano.specs"
