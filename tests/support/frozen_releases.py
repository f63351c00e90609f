"""Find what the releases left in tests/release."""

import json
import math
from functools import cache
from pathlib import Path

import pytest
from firmware import Firmware

from gaugegen import load_cell, load_device, load_preset
from gaugegen.releases.states.decoders import decoders_for
from gaugegen.spec.samples import Status

FIRST, SECOND = (Path(__file__).parents[1] / "release" / name for name in ("frozen", "frozen_0_2_0"))
_INTEGERS = (
    *("saturated", "cell", "full", "waiting", "charger", "charging"),
    *("rejections", "history", "until_adoption", "law_random"),
)


def located(folder, source):
    """A file of that release, or else a built-in name."""
    return folder / source if source and source.endswith(".toml") else source


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def frozen(index, *folders):
    """A test's parameters: each source that the index lists, and what the release made of it."""
    return [
        pytest.param(located(folder, source), released, id=f"{folder.name}-{source}")
        for folder in folders
        for source, released in read_json(folder / index).items()
    ]


def _in_units(name, value):
    """The files of 0.2.0 give a fixed-point value that carries its own exponent as its word."""
    is_word = isinstance(value, int) and not name.endswith(("_ms", "_mc", "_uv")) and name not in _INTEGERS
    return math.ldexp(value >> 8, (value & 0xFF) - 150) if is_word else value


@cache
def saved_states():
    """By names such as "0.2.0/default_f32", with the paths of their files."""
    states = {}
    for release, folder in (("0.1.0", FIRST), ("0.2.0", SECOND)):
        for path in sorted(folder.glob("states/*.json")):
            stored = read_json(path)
            states[f"{release}/{path.stem}"] = stored | {
                "folder": folder,
                "cells": [folder / cell for cell in stored.get("cells", [stored["cell"]])],
                "preset": located(folder, stored["preset"]),
                "device": located(folder, stored.get("device")),
                "members": {name: _in_units(name, value) for name, value in stored["members"].items()},
                "blob": bytes.fromhex(stored["blob"]),
            }
    return states


def firmware_for(stored):
    """Today's, from the files that the state was saved with."""
    cells = tuple(map(str, stored["cells"]))
    return Firmware(cells, stored["preset"], stored["format"], load_device(stored["device"]))


def restored(stored):
    gauge = firmware_for(stored)
    assert gauge.restored(stored["blob"]) == Status.OK
    return gauge


def decoder_of(stored):
    cells, preset = [load_cell(cell) for cell in stored["cells"]], load_preset(stored["preset"])
    figures = load_device(stored["device"]).figures()
    found = decoders_for(cells, preset.released, preset.tables(), figures, stored["format"], {})
    (decoder,) = (each for each in found if each.members == int.from_bytes(stored["blob"][16:20], "little"))
    return decoder
