"""Gauges and replay firmware for the tests of the user's own build."""

import re
from functools import cache

from gaugegen.api import code_for, samples_of
from gaugegen.harness.board.check import Trial
from gaugegen.harness.board.oracle import Oracle
from gaugegen.harness.board.replay import replay_files
from gaugegen.harness.board.script import run_of
from gaugegen.harness.running.library import Library
from gaugegen.harness.toolchain.compiler import find_compiler, host_compiler

STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror")


@cache
def gauge(preset="counting", format="q15", cell="demo", prefix="gauge"):
    return code_for(cell, preset, format, prefix)


@cache
def _oracle(*what):
    return Oracle(Library(gauge(*what)))


def trial(*what, steps=30, reach=False, timeout_s=60):
    oracle = _oracle(*what)
    return Trial(oracle, run_of(oracle.library, _drive(*what)[:steps], None), reach, timeout_s)


@cache
def _drive(*what):
    return samples_of(None, gauge(*what).cell)


def firmware(code, port="stdio", compiler=None, flags=STRICT, files=None):
    """The path of a program with the replay loop. ``files`` take the place of the generated ones."""
    loop = {name: text for name, text in replay_files(code).items() if "/" not in name or f"/{port}." in name}
    tools = find_compiler(compiler) if compiler else host_compiler()
    return tools.build(code.files | loop | (files or {}), flags, ".elf", ["-lm"])


def planted(code, pattern, replacement, count=0):
    name = f"{code.prefix}.c"
    source, found = re.subn(pattern, replacement, code.files[name], count=count)
    assert found, f"the C no longer has {pattern}"
    return {name: source}


def written(folder, code, files=None):
    folder.mkdir(exist_ok=True)
    for name, text in (code.files | (files or {})).items():
        (folder / name).write_text(text)
    return folder
