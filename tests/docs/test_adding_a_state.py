"""Make the edits in docs/adding-a-state.md, as they are printed, in a copy of the package, and run that copy."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import manual
import pytest
from manual import ROOT

PAGE = "docs/adding-a-state.md"
DECLARATION, REFERENCE, AHEAD = manual.blocks(PAGE, "diff")
((COMMAND, _),) = manual.commands(PAGE)
FORMATS = ["f64", *(pytest.param(format, marks=pytest.mark.exhaustive) for format in ("f32", "q31", "q15"))]
GAP_V = 0.03


def edited_copy(folder, *diffs):
    shutil.copytree(ROOT / "gaugegen", folder / "gaugegen")
    for diff in diffs:
        heading, *hunks = diff.split("@@\n")
        path = folder / "gaugegen" / heading.removeprefix("---").strip()
        text = path.read_text(encoding="utf-8")
        for hunk in hunks:
            old, new = ("\n".join(line[1:] for line in hunk.splitlines() if line[0] != other) for other in "+-")
            assert text.count(old) == 1, f"{path.name} must hold this once: {old}"
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
    return folder


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT / "tests" / "support")])}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


@cache
def cycled(folder, format):
    done = python(folder, Path(__file__).with_name("added_state.py"), format, str(GAP_V))
    assert done.returncode == 0, done.stderr
    outcome = json.loads(done.stdout)
    assert Path(outcome["package"]).is_relative_to(folder)
    return outcome


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return edited_copy(tmp_path_factory.mktemp("edited"), DECLARATION, REFERENCE, AHEAD)


@pytest.mark.parametrize("format", FORMATS)
def test_the_state_verifies_and_survives_a_reboot_and_learns_the_gap_that_is_there(copy, format):
    outcome = cycled(copy, format)
    assert outcome["failures"] == []
    assert outcome["planted"]["restored"]
    learnt_v = [outcome[cell]["state"]["gap_error"] for cell in ("planted", "plain")]
    assert learnt_v == pytest.approx([GAP_V, 0.0], abs=0.003)


@pytest.mark.exhaustive
def test_the_printed_command_passes(copy):
    done = python(copy, "-m", *COMMAND)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.exhaustive
def test_the_state_mends_the_soc(copy, tmp_path):
    with_it, without = (cycled(folder, "f64")["planted"]["soc_rmse"] for folder in (copy, edited_copy(tmp_path)))
    assert with_it < without / 2


def test_a_reference_that_differs_fails(tmp_path):
    folder = edited_copy(tmp_path, DECLARATION, REFERENCE.replace("1e-7 * moved", "2e-7 * moved"), AHEAD)
    assert "gap_error is" in cycled(folder, "f64")["failures"][0]
