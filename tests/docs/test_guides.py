"""Run the quick start and the short guides as they are printed."""

import subprocess

import manual
import pytest
from click.testing import CliRunner

from gaugegen.cli import main

# The language of the blocks that each page asks its reader to save, and the names of those files.
SAVED = {
    "quick-start": ("toml", "device.toml"),
    "data-sheet": ("csv", "1c.csv", "light.csv"),
    "device-logs": ("toml", "device.toml"),
    "published-method": ("toml", "mine.toml"),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", SAVED)
def test_a_guide_does_what_it_says(name, tmp_path, monkeypatch, tool):
    page, (language, *saved) = f"docs/{name}.md", SAVED[name]
    monkeypatch.chdir(tmp_path)
    for file, text in zip(saved, manual.blocks(page, language), strict=True):
        (tmp_path / file).write_text(text)
    for words, shown in manual.commands(page):
        if words[0] != "gaugegen":
            subprocess.run(words, check=True)
            continue
        if name == "quick-start" and "verify" in words:  # the README's test runs it, and checks the same lines
            assert set(shown.splitlines()) - {"..."} <= set(manual.text("README.md").splitlines())
            continue
        finished = CliRunner().invoke(main, words[1:])
        assert finished.exit_code == 0, finished.output
        assert not shown or manual.looks_like(finished.stdout, shown), finished.stdout
    for example in manual.blocks(page, "c"):
        (tmp_path / "firmware.c").write_text(example)
        subprocess.run(
            [tool("gcc"), "-std=c99", "-Wall", "-Wextra", "-Werror", "-Igauge", "-c", "firmware.c"], check=True
        )
