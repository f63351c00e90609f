"""Find what the releases left in tests/release."""

import json
from functools import cache
from pathlib import Path

import pytest
from firmware import Firmware

from gaugegen.inputs.device_file import load_device
from gaugegen.spec.samples import Status

FIRST, SECOND = (Path(__file__).parents[1] / "release" / name for name in ("frozen", "frozen_0_2_0"))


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
