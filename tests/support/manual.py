"""The manual's pages, parsed as GitHub would."""

import re
import shlex
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))]
GENERATED_PAGES = ["docs/commands.md", "docs/equations.md", "docs/settings.md"]
WRITTEN_PAGES = [page for page in PAGES if page not in GENERATED_PAGES]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(text(page))


def spans(page, kind):
    return [span for token in tokens(page) for span in token.children or () if span.type == kind]


def links(page):
    return [span.attrs["href"] for span in spans(page, "link_open")] + [s.attrs["src"] for s in spans(page, "image")]


def anchors(page):
    found = []
    for opening, title in pairwise(tokens(page)):
        if opening.type == "heading_open":
            words = "".join(span.content for span in title.children)
            found.append(re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-"))
    return {f"{name}-{found[:at].count(name)}" if name in found[:at] else name for at, name in enumerate(found)}


def blocks(page, language):
    return [token.content for token in tokens(page) if token.type == "fence" and token.info == language]


def commands(page):
    """Each line of the `sh` blocks as a list of words, with the `output` block that follows it, or None."""
    found = []
    for token in tokens(page):
        if token.type == "fence" and token.info == "sh":
            found += [(shlex.split(line), None) for line in token.content.splitlines()]
        elif token.type == "fence" and token.info == "output":
            found[-1] = (found[-1][0], token.content)
    return found


def looks_like(printed, shown):
    """Figures may move, and tables widen with them. Three dots stand for anything."""

    def shape(output):
        return re.sub(r"\s|--+", "", re.sub(r"\d+([.,]\d+)*", "0", output))

    return re.fullmatch(".*".join(re.escape(shape(part)) for part in shown.split("...")), shape(printed))
