"""Every command, flag, Python name and C name of every release can still be used as it was. More may be added."""

import inspect
import subprocess
from importlib import import_module
from typing import get_args, get_type_hints

import click
import pytest
from frozen_releases import FIRST, SECOND, frozen, read_json

import gaugegen
from gaugegen.cli import main

CELL = FIRST / "cells/by_hand_least.toml"
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def assert_takes(parameter, released):
    values = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
    assert values == released["values"] or (values, released["values"]) == (-1, 1), parameter.name
    assert parameter.required <= released["required"], parameter.name
    assert parameter.multiple >= released["repeats"], parameter.name
    if isinstance(parameter.type, click.Choice):
        assert set(released["choices"]) <= set(parameter.type.choices), parameter.name


@pytest.mark.parametrize(("name", "released"), frozen("commands.json", FIRST, SECOND))
def test_a_command_takes_its_arguments_and_flags(name, released):
    command = main.get_command(click.Context(main), name) if name else main
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    options = {flag: p for p in command.params if isinstance(p, click.Option) for flag in p.opts + p.secondary_opts}
    count = len(released["arguments"])
    if arguments and arguments[-1].nargs == -1 and len(arguments) < count:  # it also takes what came after it
        assert not any(was["required"] for was in released["arguments"][len(arguments) :])
        count = len(arguments)
    for argument, was in zip(arguments[:count], released["arguments"][:count], strict=True):
        assert_takes(argument, was)
    for flag, was in released["options"].items():
        assert_takes(options[flag], was)
    added = arguments[count:] + [p for p in options.values() if not released["options"].keys() & p.opts]
    assert not [p.name for p in added if p.required]


def assert_callable_as_before(function, released):
    now = dict(inspect.signature(function).parameters)
    by_position = [was["name"] for was in released if was["kind"] in BY_POSITION]
    assert [p.name for p in now.values() if p.kind.name in BY_POSITION][: len(by_position)] == by_position
    for was in released:
        default = now.pop(was["name"]).default
        if "default" in was:
            assert default is not inspect.Parameter.empty, was["name"]
            assert was["default"] in (repr(default), "..."), was["name"]
    assert not [p.name for p in now.values() if p.default is p.empty and not p.kind.name.startswith("VAR_")]


def assert_has_members(kind, released):
    present = {*dir(kind), *(name for base in kind.__mro__ for name in inspect.get_annotations(base))}
    assert released.keys() <= present
    for name, parameters in released.items():
        if parameters is not None:
            assert_callable_as_before(getattr(kind, name), parameters)


@pytest.mark.parametrize(("path", "released"), frozen("python.json", FIRST, SECOND))
def test_a_python_name_is_used_as_before(path, released):
    module, name = path.split(":")
    thing = getattr(import_module(module), name)
    if "parameters" in released:
        assert_callable_as_before(thing, released["parameters"])
    if "members" in released:
        assert_has_members(thing, released["members"])
    if "values" in released:
        assert {key: thing[key] for key in released["values"]} == released["values"]
    if "keys" in released:
        assert set(released["keys"]) <= set(thing)


@pytest.mark.parametrize("folder", [FIRST, SECOND])
def test_what_the_functions_return_keeps_its_members(folder):
    kinds = {name: get_type_hints(getattr(gaugegen, name))["return"] for name in ("read_log", "verify", "build")}
    kinds["signal_table"] = get_args(get_type_hints(gaugegen.signal_table)["return"])[0]
    kinds["circuit_at"] = type(gaugegen.load_cell(CELL).circuit_at(0.5, 25))
    for name, released in read_json(folder / "python_results.json").items():
        assert_has_members(kinds[name], released["members"])


@pytest.mark.parametrize(
    ("folder", "cells"),
    [
        (SECOND, CELL),
        pytest.param(FIRST, CELL, marks=pytest.mark.exhaustive),
        pytest.param(SECOND, [CELL, FIRST / "cells/by_hand_every_key.toml"], marks=pytest.mark.exhaustive),
    ],
)
def test_firmware_written_for_a_release_builds_and_runs(folder, cells, tool, tmp_path):
    gaugegen.generate(cells, tmp_path)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-I."]
    subprocess.run(
        [tool("gcc"), *flags, folder / "firmware.c", "gauge.c", "-lm", "-o", "run"], cwd=tmp_path, check=True
    )
    finished = subprocess.run([tmp_path / "run"], capture_output=True, text=True, check=False)
    assert (finished.returncode, finished.stdout) == (0, "")
