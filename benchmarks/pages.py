"""Write measured text into the manual, between `<!-- name -->` and `<!-- end -->`."""

import re
from pathlib import Path

from gaugegen.files.output import write_file

ROOT = Path(__file__).parents[1]


def unpadded(text: str) -> str:
    """With no padding in its tables, so that a wider figure changes only its own row."""
    text = re.sub(r"(?m)^\|.*", lambda row: re.sub(r" *(?<!\\)\| *", "|", row[0]), text)
    return re.sub(r"(?<=\|)-{2,}(?=:?\|)", "--", text)


def read(page: str, name: str) -> str:
    return _marked(page, name)[1]


def with_text(page: str, name: str, text: str) -> str:
    found = _marked(page, name)
    return found.string[: found.start(1)] + unpadded(text) + found.string[found.end(1) :]


def put(page: str, name: str, text: str) -> None:
    write_file(ROOT / page, with_text(page, name, text))


def _marked(page: str, name: str) -> re.Match[str]:
    found = re.search(rf"(?s)<!-- {re.escape(name)} -->\n?(.*?)\n?<!-- end -->", (ROOT / page).read_text("utf-8"))
    if found is None:
        raise LookupError(f"{page} has no marker <!-- {name} -->")
    return found
