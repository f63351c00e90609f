"""Run the quick start and the short guides as they are printed."""

import subprocess

import manual
import pytest
from click.testing import CliRunner

from gaugegen.cli import main

# The file that each page asks its reader to save, and the language of its block.
SAVED = {
    "quick-start": ("device.toml", "toml"),
    "data-sheet": ("1c.csv", "csv"),
    "device-logs": ("device.toml", "toml"),
    "published-method": ("mine.toml", "toml"),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", SAVED)
def test_a_guide_does_what_it_says(name, tmp_path, monkeypatch, tool):
    page, (saved, language) = f"docs/{name}.md", SAVED[name]
    monkeypatch.chdir(tmp_path)
    (tmp_path / saved).write_text(*manual.blocks(page, language))
    for words, shown in manual.commands(page):
        if words[0] != "gaugegen":
            subprocess.run(words, check=True)
            continue
        finished = CliRunner().invoke(main, words[1:])
        assert finished.exit_code == 0, finished.output
        assert not shown or manual.looks_like(finished.stdout, shown), finished.stdout
    for example in manual.blocks(page, "c"):
        (tmp_path / "firmware.c").write_text(example)
        subprocess.run(
            [tool("gcc"), "-std=c99", "-Wall", "-Wextra", "-Werror", "-Igauge", "-c", "firmware.c"], check=True
        )
