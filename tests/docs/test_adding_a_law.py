"""Run the worked example in docs/adding-a-law.md as it is printed."""

import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import gaugegen
from gaugegen.codegen.parts.identification import laws as symbolic_laws
from gaugegen.inputs import laws as declarations
from gaugegen.reference.identification import laws
from gaugegen.simulation import Sensor, simulate

PAGE = (Path(__file__).parents[2] / "docs" / "adding-a-law.md").read_text(encoding="utf-8")
DECLARATION, REFERENCE, TWIN, PRESET, CHECK = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)
SHORT_DRIVE = simulate(gaugegen.load_cell("demo"), "dst", soc0=0.9, duration_s=400, sensor=Sensor.typical(3))


@pytest.fixture(autouse=True)
def _reference_and_preset_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").write_text(PRESET)
    exec(DECLARATION, dict(vars(declarations)))
    exec(REFERENCE, dict(vars(laws)))
    yield
    del declarations.LAWS["mean_square"], laws.REFERENCE_LAWS["mean_square"]
    symbolic_laws.SYMBOLIC_LAWS.pop("mean_square", None)


@pytest.mark.exhaustive
def test_the_example_verifies_in_every_format():
    exec(TWIN, dict(vars(symbolic_laws)))
    exec(CHECK, {"gaugegen": SimpleNamespace(verify=partial(gaugegen.verify, log=SHORT_DRIVE, reach=False))})
    forgetting = gaugegen.build("demo", "mine.toml", "q15").run(*SHORT_DRIVE.measured).forgetting
    assert 0.95 < forgetting.min() < 0.98 < forgetting.max()


def test_a_twin_that_differs_fails():
    exec(TWIN.replace("(1 + memory", "(1.1 + memory"), dict(vars(symbolic_laws)))
    verification = gaugegen.verify("demo", SHORT_DRIVE, "mine.toml", "f64", reach=False)
    assert not verification.passed
    assert "at step" in verification.failures[0]


def test_a_law_with_no_twin_is_refused_by_name():
    with pytest.raises(gaugegen.GaugegenError, match="mean_square"):
        gaugegen.build("demo", "mine.toml", "f32")
