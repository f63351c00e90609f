"""What the pages point to exists."""

import re
from urllib.parse import unquote, urlsplit

import manual
import pytest
from manual import PAGES, ROOT


@pytest.mark.parametrize("page", PAGES)
def test_every_link_and_anchor_resolves(page):
    broken = []
    for link in manual.links(page):
        parts = urlsplit(link)
        if not parts.scheme:
            target = (ROOT / page).parent / unquote(parts.path) if parts.path else ROOT / page
            if not target.exists() or (parts.fragment and unquote(parts.fragment) not in manual.anchors(target)):
                broken.append(link)
    assert not broken


@pytest.mark.parametrize("page", PAGES)
def test_every_source_path_exists(page):
    in_source = re.compile(rf"({'|'.join(path.name for path in ROOT.glob('[a-z]*/'))})/[\w./-]*")
    words = [word for span in manual.spans(page, "code_inline") for word in span.content.split()]
    assert not [word for word in words if in_source.fullmatch(word) and not (ROOT / word).exists()]


@pytest.mark.parametrize("page", PAGES)
def test_no_page_needs_what_only_its_writer_had(page):
    private = r"(?<![\w.])/(?:work|tmp|home)\b|\.\./shared|\b[Ii]ssues? #?\d+|(?<![\w(&])#\d+\b"
    assert not re.findall(private, manual.text(page))


def test_the_readme_lists_every_page():
    assert set(PAGES) - set(manual.links("README.md")) == {"README.md"}


def test_the_readmes_figures_are_those_of_the_pages_that_they_link_to():
    figures = manual.text("README.md").split("## Figures")[1].split("\n## ")[0]
    bullets = figures.split("\n- ")[1:]
    assert bullets
    number = re.compile(r"(?<![\w.,-])\d+(?:[.,]\d+)*")
    for bullet in bullets:
        page = re.search(r"\((docs/[\w-]+\.md)", bullet)[1]
        assert set(number.findall(bullet)) <= set(number.findall(manual.text(page))), f"see {page}"
