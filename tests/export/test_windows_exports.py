"""Libraries cross-compiled for Windows export the names that Python looks up. They are read, not run."""

import pefile
import pytest

from gaugegen.api import code_for
from gaugegen.harness.running.library import Library, library_files
from gaugegen.harness.toolchain.compiler import zig_compiler

# With no C library to compile first, zig takes a second and not a minute.
BARE_DLL = ("-target", "x86_64-windows-gnu", "-O1", "-shared", "-nostdlib", "-ffreestanding", "-fno-stack-protector")
# What the linker then misses, by the names that different versions of zig use.
ENTRY = {"entry.c": "int _tls_index; int DllMainCRTStartup(void) {return 1;} int _DllMainCRTStartup(void) {return 1;}"}


def test_the_library_exports_the_whole_api_and_its_driver():
    pytest.importorskip("ziglang")
    code = code_for("demo", "counting", "q15")
    library = zig_compiler().build(library_files(code) | ENTRY, BARE_DLL, ".dll")
    with pefile.PE(library) as image:
        exported = {symbol.name.decode() for symbol in image.DIRECTORY_ENTRY_EXPORT.symbols}
    api = {name for name in dir(Library(code).api[1]) if name.startswith("gauge_")}
    assert {"gauge_step", "gauge_save", "gauge_pack_soc_ppm"} < api
    assert api | {"harness_run", "harness_each_step"} <= exported
