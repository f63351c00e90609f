"""docs/settings.md is made from the code. `pytest --rewrite` brings it up to date."""

import re
from typing import Literal, get_args, get_origin

import pytest

from gaugegen.inputs import laws
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_file import built_in_presets, load_preset
from gaugegen.inputs.preset_parts import Bounds, Forgetting, Part

PAGE = "docs/settings.md"
LAWS = dict(laws.LAWS)  # before any test adds its own
HEAD = """# Settings

<!-- `pytest tests/docs/test_settings.py --rewrite` writes this page. -->

These are the built-in [presets](presets.md), and the keys of a preset file.
"""


def parts_in(annotation):
    return [part for part in get_args(annotation) or [annotation] if isinstance(part, type) and issubclass(part, Part)]


SECTIONS = {name: parts for name, field in Preset.model_fields.items() if (parts := parts_in(field.annotation))}


def written(value):
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f"`{value}`"
    if isinstance(value, tuple):
        return f"[{', '.join(map(written, value))}]"
    return re.sub(r"e\+?(-?)0", r"e\1", f"{value:g}")


def span(bounds):
    return f"{written(bounds.low)} to {written(bounds.high)}"


def allowed(annotation, metadata):
    if get_origin(annotation) is Literal:
        return ", ".join(map(written, get_args(annotation)))
    if get_origin(annotation) is tuple:
        return f"[{', '.join(allowed(item.__origin__, item.__metadata__) for item in get_args(annotation))}]"
    return "".join(span(check.func) for check in metadata if isinstance(getattr(check, "func", None), Bounds))


def table(header, rows):
    """Without the columns that are empty."""
    columns = [(title, "---", *cells) for title, *cells in zip(header, *rows, strict=True) if any(cells)]
    return "".join(f"| {' | '.join(row)} |\n" for row in zip(*columns, strict=True))


def settings_of(part):
    return {key: field for key, field in part.model_fields.items() if key != "kind"}


def part_tables(parts):
    """A setting that several kinds share stands once."""
    kinds_by_row, rows_by_kinds = {}, {}
    for part in parts:
        kinds = get_args(part.model_fields["kind"].annotation) if "kind" in part.model_fields else ()
        for key, field in settings_of(part).items():
            row = f"`{key}`", written(field.default), allowed(field.annotation, field.metadata), field.description or ""
            kinds_by_row[row] = kinds_by_row.get(row, ()) + kinds
    for row, kinds in kinds_by_row.items():
        rows_by_kinds.setdefault(kinds, []).append(row)
    return "\n".join(
        table([f"Key for {', '.join(map(written, kinds))}" if kinds else "Key", "Default", "Range", "Meaning"], rows)
        for kinds, rows in rows_by_kinds.items()
    )


def law_table():
    def described(key, setting):
        return f"`{key}` {written(setting.default)}" + f" ({span(setting)})" * (not isinstance(setting.default, bool))

    rows = [
        (written(name), law.formula, ", ".join(described(*setting) for setting in law.settings.items()))
        for name, law in LAWS.items()
    ]
    return table(["`law`", "λ", "Settings, with default and range"], rows)


def tables_of(section):
    return law_table() if SECTIONS[section] == [Forgetting] else part_tables(SECTIONS[section])


def preset_table():
    def row(name):
        preset = load_preset(name)
        parts = preset.circuit.kind, preset.identification.kind, preset.forgetting and preset.forgetting.law
        return *(written(word) if word else "" for word in (name, *parts, preset.filter.kind)), preset.description

    return table(["Preset", "Circuit", "Identification", "Law", "Filter", "Description"], map(row, built_in_presets()))


def test_the_page_is_in_step_with_the_code(committed):
    sections = (f"## `[{section}]`\n\n{tables_of(section)}" for section in SECTIONS)
    committed(PAGE, "\n".join([HEAD, "## Built-in presets\n", preset_table(), *sections]))


@pytest.mark.parametrize("part", [part for parts in SECTIONS.values() for part in parts if part is not Forgetting])
def test_a_part_gives_the_range_of_every_number_and_describes_all_of_its_settings_or_none(part):
    fields = settings_of(part).values()
    assert all(field.annotation is bool or allowed(field.annotation, field.metadata) for field in fields)
    assert len({field.description is None for field in fields}) <= 1
