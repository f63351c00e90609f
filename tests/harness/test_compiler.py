import os
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import cffi
import pytest

from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain import cache, compiler
from gaugegen.harness.toolchain.compiler import build_library


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GAUGEGEN_CACHE", str(tmp_path / "a cache"))
    monkeypatch.delenv("CC", raising=False)
    return tmp_path / "a cache"


def sources(number):
    return {
        "inner.h": "int inner(void);",
        "inner.c": f"int inner(void) {{ return {number}; }}",
        "outer.c": '#include "inner.h"\nint outer(void) { return inner(); }',
    }


def call(path):
    ffi = cffi.FFI()
    ffi.cdef("int outer(void);")
    library = ffi.dlopen(str(path), ffi.RTLD_GLOBAL)
    call.loaded = [*getattr(call, "loaded", []), library]
    return library.outer()


def built(folder):
    return {path for path in folder.iterdir() if path.suffix != ".sha256"}


@pytest.mark.parametrize("damage", [lambda whole: whole[:3000], lambda whole: bytes(len(whole))], ids=["cut", "zeroed"])
def test_a_damaged_library_is_built_again(folder, damage):
    path = build_library(sources(12))
    path.write_bytes(damage(path.read_bytes()))
    assert call(build_library(sources(12))) == 12


def test_a_cpp_compiler_is_refused_by_name(tool, monkeypatch):
    monkeypatch.setenv("CC", tool("g++"))
    with pytest.raises(GaugegenError, match=r"compiles C as C\+\+"):
        build_library(sources(13))


def test_libraries_with_the_same_symbols_each_call_their_own():
    assert [call(build_library(sources(number))) for number in (1, 2, 3)] == [1, 2, 3]


def test_the_same_sources_are_built_once(folder, monkeypatch):
    first = build_library(sources(4))
    monkeypatch.setattr(compiler, "_run", None)
    assert build_library(sources(4)) == first
    assert built(folder) == {first}


def test_cc_may_hold_arguments_and_is_part_of_the_key(tool, monkeypatch):
    for number in (5, 6):
        monkeypatch.setenv("CC", f"'{tool('clang')}' -DNUMBER={number}")
        assert call(build_library(sources("NUMBER"))) == number


def test_concurrent_builds_share_one_complete_file(folder):
    with ThreadPoolExecutor(4) as pool:
        paths = set(pool.map(build_library, [sources(7)] * 4))
    assert paths == built(folder)
    assert call(paths.pop()) == 7


def test_an_unusable_cache_folder_falls_back_to_a_temporary_one(folder):
    folder.write_text("a file is in the way")
    assert call(build_library(sources(8))) == 8


def test_eviction_takes_the_oldest_and_nothing_foreign(folder, monkeypatch):
    oldest, older = build_library(sources(9)), build_library(sources(10))
    foreign = folder / "notes.txt"
    foreign.write_text("mine")
    for days, path in enumerate([older, oldest, foreign], start=1):
        os.utime(path, (time.time() - days * 86_400,) * 2)
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", 2.5 * oldest.stat().st_size)
    newest = build_library(sources(11))
    assert built(folder) == {older, newest, foreign}


def test_a_compile_error_is_reported_and_leaves_nothing(folder):
    with pytest.raises(GaugegenError, match=r"(?s)compiler failed.*undeclared_name"):
        build_library(sources("undeclared_name"))
    assert not list(folder.iterdir())


@pytest.mark.parametrize("value", ["no-such-compiler", "'unbalanced", '""'])
def test_a_wrong_cc_is_named(value, monkeypatch):
    monkeypatch.setenv("CC", value)
    with pytest.raises(GaugegenError, match="CC is set to"):
        build_library(sources(12))


def test_no_compiler_says_how_to_get_one(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(GaugegenError, match=r"no C compiler.*gaugegen\[targets\]"):
        build_library(sources(13))


def test_the_ziglang_wheel_stands_in_for_a_compiler(monkeypatch):
    pytest.importorskip("ziglang")
    monkeypatch.setattr(shutil, "which", lambda name: None)
    assert compiler.host_compiler().is_zig
    assert [call(build_library(sources(number))) for number in (14, 15)] == [14, 15]
