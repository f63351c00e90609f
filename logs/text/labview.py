"""What the tagged rows above a LabVIEW measurement file's table say about it."""

from collections.abc import Sequence
from dataclasses import replace

from gaugegen.logs.columns.headings import Heading, meaning
from gaugegen.logs.text.numbers import parse_number

Tags = dict[str, Sequence[str]]


def tags_of(preamble: Sequence[Sequence[str]]) -> Tags:
    """Empty unless LabVIEW wrote the file. A tag's values stand above the channels that they describe."""
    tags = {row[0].strip(): row for row in preamble if row}
    return tags if "***End_of_Header***" in tags else {}


def with_units(headings: list[Heading], tags: Tags) -> list[Heading]:
    def labelled(heading: Heading, label: str) -> Heading:
        unit = "s" if heading.name == "xvalue" else heading.unit or label.strip()
        changed = replace(heading, unit=unit)
        # A channel that was scaled to amperes or degrees may keep the label of the volts that were sampled.
        contradicts = any(meaning(heading, role) and not meaning(changed, role) for role in ("current", "temperature"))
        return heading if contradicts else changed

    labels = tags.get("Y_Unit_Label", [])[1:]
    if len(set(labels) - {""}) < 2:  # one label for every channel is the card's, and tells nothing
        labels = []
    return list(map(labelled, headings, ["", *labels, *[""] * len(headings)]))


def period_of(tags: Tags) -> float | None:
    """The time between rows, in a file that was saved with no column of time."""
    if "No" not in tags.get("X_Columns", ()) or len(tags.get("Delta_X", ())) < 2:
        return None
    period = parse_number(tags["Delta_X"][1], ".,")
    return period if 0 < period < 1e6 else None
