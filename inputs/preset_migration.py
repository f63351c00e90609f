"""Between a table preset's two versions: version 1 still opens, and is still what a digest is taken of.

A value of version 1 that today's settings cannot tell is kept in the preset's table `version_1`: one that no longer
acts, one beyond today's range, and one that was a change then and is the default now.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from gaugegen.files.toml_file import fold
from gaugegen.inputs.laws import Setting
from gaugegen.inputs.preset_version_1 import KINDS, SETTINGS

Tables = dict[str, Any]
Today = Mapping[str, Mapping[str, Setting]]  # by section, then by key


def is_version_1(tables: Mapping[str, Any]) -> bool:
    return all(value in (1, "1") for key, value in tables.items() if fold(key) == "format_version")


def upgraded(tables: Tables, today: Today) -> Tables:
    """The tables of either version, with folded keys, as version 2 has them. Faults are left for validation."""
    old, tables = is_version_1(tables), dict(tables)
    kept = tables.get("version_1") or {}
    if not _sections(tables) or not isinstance(kept, dict) or not all(isinstance(t, dict) for t in kept.values()):
        return tables
    kept = {section: dict(table) for section, table in kept.items()}
    for section in _sections(tables):
        table = tables[section] = dict(tables[section])
        for key in [key for key in table if key in SETTINGS[section]]:
            then, now, value = SETTINGS[section][key], today[section].get(key), _number(table[key])
            if now is None:
                kept.setdefault(section, {})[key] = table.pop(key)
            elif old and value == then.default:
                del table[key]
            elif old and value is not None and then.low <= value <= then.high:
                kept.setdefault(section, {})[key] = value
                table[key] = _nearest(value, now)
    return tables | {"version_1": kept} | ({"format_version": 2} if old else {})


def still_needed(kept: Mapping[str, Mapping[str, float]], tables: Tables, today: Today) -> Tables:
    """Those of the kept values that the preset's own settings do not tell, and have not replaced."""

    def needed(section: str, key: str, value: float) -> bool:
        now = today[section].get(key)
        if value == SETTINGS[section][key].default or now is None:
            return value != SETTINGS[section][key].default
        return tables[section][key] == _nearest(value, now) and (value == now.default or value != tables[section][key])

    found = {s: {k: v for k, v in kept.get(s, {}).items() if needed(s, k, v)} for s in _sections(tables)}
    return {section: table for section, table in found.items() if table}


def as_version_1(tables: Tables, today: Today) -> Tables:
    """A checked preset in the words of version 1. Today's defaults leave no trace in it, so they are free to change."""
    tables = tables | {"format_version": 1}
    kept = tables.pop("version_1", None) or {}
    for section in _sections(tables):
        defaults = {key: setting.default for key, setting in SETTINGS[section].items()}
        changed = {
            key: tables[section][key] for key, now in today[section].items() if tables[section][key] != now.default
        }
        # Version 1 would take these for "the default", which they no longer are.
        if literal := sorted(key for key, value in changed.items() if value == defaults.get(key)):
            changed["literal"] = literal
        tables[section] = {"kind": KINDS[section]} | defaults | changed | kept.get(section, {})
    return tables


def fits_version_1(tables: Tables) -> bool:
    return all(
        key in SETTINGS[section] and value == _nearest(value, SETTINGS[section][key])
        for section in _sections(tables)
        for key, value in tables[section].items()
        if key != "kind"
    )


def notes_on(given: Tables, tables: Tables, today: Today) -> list[str]:
    """What the writer of `given` should know about the preset that it led to."""
    retired, renewed, notes = [], [], []
    for section in _sections(tables):
        kept = tables.get("version_1", {}).get(section, {})
        for key, then in SETTINGS[section].items():
            if key not in kept and not (isinstance(given.get(section), dict) and key in given[section]):
                continue
            if key not in today[section]:
                retired.append(f"{section}.{key}")
            elif key in kept and kept[key] != tables[section][key]:
                notes.append(
                    f"{section}.{key} = {kept[key]:g} is beyond today's range, so {tables[section][key]:g} is used"
                )
            elif key not in kept and _number(given[section][key]) == then.default != tables[section][key]:
                renewed.append(f"{section}.{key}")
    if retired:
        notes.append(f"these settings no longer act: {', '.join(retired)}")
    if renewed:
        notes.append(
            f"these settings have the defaults of format_version 1, so today's defaults are used "
            f"(format_version = 2 takes them as written): {', '.join(renewed)}"
        )
    return notes


def _sections(tables: Tables) -> list[str]:
    return [
        section
        for section, kind in KINDS.items()
        if isinstance(tables.get(section), dict) and fold(str(tables[section].get("kind"))) == kind
    ]


def _nearest(value: float, setting: Setting) -> float:
    return float(min(max(value, setting.low), setting.high))


def _number(value: Any) -> float | None:
    if not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            return float(value)
    return None
