"""Changing a default, or adding, narrowing or retiring a setting, orphans no saved state."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from frozen_releases import FIRST, SECOND, read_json, saved_states


def later_release(folder, *states):
    tests = Path(__file__).parents[1]
    paths = os.pathsep.join(map(str, (tests.parent, tests / "support")))
    command = [sys.executable, Path(__file__).with_name("later_release.py"), folder, *states]
    finished = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True, check=False
    )
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def test_every_preset_is_still_known_by_its_released_digest(tmp_path):
    presets = later_release(tmp_path)["presets"]
    for release in (FIRST, SECOND):
        for source, released in read_json(release / "presets.json").items():
            later = presets[f"{release.name}/{source}"]
            assert later["known_as"] == [released["digest"]] * 2, source

    def second(source):
        return presets[f"{SECOND.name}/{source}"]

    default, spelt_out = second("default"), second("presets/spelt_out_default.toml")
    assert [each["tables"]["circuit"]["refresh_s"] for each in (default, spelt_out)] == [12, 16]
    assert default["digest"] != spelt_out["digest"]
    (note,) = spelt_out["notes"]
    assert (default["notes"], note.count("no longer act"), note.count("filter.shape_gap_share")) == ([], 1, 1)
    assert "noise_share = 0.2 is beyond today's range, so 1" in second("presets/spelt_out_customised.toml")["notes"][0]
    assert second("presets/based_on_wang2021.toml")["tables"]["identification"]["added"] == 0.25


@pytest.mark.exhaustive
def test_the_saved_states_are_restored(tmp_path):
    names = ["0.1.0/default_f32", "0.2.0/default_q15", "0.2.0/spelt_out_customised_f32", "0.2.0/lao2018_q15"]
    for name, summary in later_release(tmp_path, *names)["summaries"].items():
        released = saved_states()[name]["summary"]
        assert summary == pytest.approx(released, rel=0.02)
        assert summary["soc_ppm"] == pytest.approx(released["soc_ppm"], abs=1)
