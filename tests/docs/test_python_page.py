"""Run docs/python.md as it is printed."""

import dataclasses
import inspect
import re

import manual
import pytest
from click.testing import CliRunner

import gaugegen
from gaugegen.cli import main

PAGE = "docs/python.md"


@pytest.mark.exhaustive
def test_the_examples_run_on_the_tutorials_logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words, _ in manual.commands("docs/tutorial.md"):
        if words[1] == "simulate":
            assert CliRunner().invoke(main, words[1:]).exit_code == 0
    names = {}
    for example in manual.blocks(PAGE, "python"):
        exec(example, names)
    assert names["check"].steps == 300
    assert all(path.is_file() for path in names["paths"])
    exec(*manual.blocks("docs/simulation.md", "python"), names)
    assert names["log"].soc[-1] > 0.95


def test_every_public_name_and_result_is_described():
    code = {re.match(r"\w*", span.content)[0] for span in manual.spans(PAGE, "code_inline")}
    code |= {span.content for span in manual.spans("docs/internals.md", "code_inline")}
    results = [field.name for field in dataclasses.fields(gaugegen.Result)]
    assert {*gaugegen.__all__, *results} <= code
    assert set(gaugegen.Flag.__members__) <= {span.content for span in manual.spans("docs/c-api.md", "code_inline")}


def test_the_signatures_are_the_real_ones():
    for name in gaugegen.__all__:
        if inspect.isfunction(function := getattr(gaugegen, name)):
            parameters = [
                p.name if p.default is p.empty else f"{p.name}={p.default!r}".replace("'", '"')
                for p in inspect.signature(function).parameters.values()
                if p.kind != p.KEYWORD_ONLY
            ]
            described = re.search(rf"`{name}\((.*?)\)`", manual.text(PAGE))[1].split(", ")
            assert described == parameters[: len(described)]
