"""The manual's tables of figures stand between markers, where a benchmark or this test writes them."""

import re

import manual
import pytest

from benchmarks import pages
from gaugegen.harness.checks.step_check import PRECISIONS, WIDE
from gaugegen.harness.verify import BOUNDS, SETTLING_S
from gaugegen.terminal.table import format_table

PAGE = "docs/verification.md"


def test_the_free_running_bounds_are_the_codes(committed):
    rows = [[f"`{format}`", *(f"{bound:g}" for bound in bounds)] for format, bounds in BOUNDS.items()]
    table = format_table(["Format", "At every step, pp", f"After {SETTLING_S} s, pp"], rows)
    committed(PAGE, pages.with_text(PAGE, "free-running", table))


def test_the_single_step_bounds_are_the_codes(committed):
    named = {f"`{format}`": precision for format, precision in PRECISIONS.items()}
    named["The papers' presets in fixed point"] = WIDE
    rows = [[name, *(f"{share:.2g}" for share in precision[:3])] for name, precision in named.items()]
    table = format_table(["Format", "Of its typical size", "Of its change in the step", "Of its value"], rows)
    committed(PAGE, pages.with_text(PAGE, "single-step", table))


@pytest.mark.parametrize("page", manual.WRITTEN_PAGES)
def test_every_marker_is_closed_and_has_its_own_name(page):
    markers = re.findall(r"<!-- (.*?) -->", manual.text(page))
    names = markers[::2]
    assert markers[1::2] == ["end"] * len(names)
    assert len({*names, "end"}) == len(names) + 1


def test_a_benchmark_replaces_its_own_text_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "ROOT", tmp_path)
    frame = "<!-- a -->\n{}\n<!-- end -->\n\n| kept | as is |\nIt is <!-- b -->{}<!-- end -->.\n"
    (tmp_path / "page.md").write_text(frame.format("old\nrows", "old"))
    pages.put("page.md", "a", format_table(["Some name", "Size"], [["x|y", "1,000"], ["z", ""]]))
    pages.put("page.md", "b", r"\1 | new")
    table = "|Some name|Size|\n|--|--:|\n|x\\|y|1,000|\n|z||"
    assert (tmp_path / "page.md").read_text() == frame.format(table, r"\1 | new")
    with pytest.raises(LookupError, match="no marker"):
        pages.put("page.md", "c", "")
