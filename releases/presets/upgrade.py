"""Put the tables of an earlier preset file into today's words, and say what no longer acts as it was written."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from gaugegen.errors import GaugegenError
from gaugegen.releases.presets import version_1, version_2
from gaugegen.releases.presets.released import DIFFERENCES, VERSION_1, ReleasedPreset, redesigned_sections
from gaugegen.releases.presets.setting import Setting, Tables, kind_of

Today = Callable[[str, str], Mapping[str, Setting] | None]  # the settings of a section's kind, if there is such a kind


def upgraded(given: Tables, whole: Tables, is_old: bool, today: Today) -> Tables:
    """``given`` may be a part of ``whole``, which names the kinds. Faults of today's are left for today's reader."""
    _check_kept(given)
    tables = {
        key: dict(value) if isinstance(value, dict) else value
        for key, value in given.items()
        if key not in (VERSION_1, DIFFERENCES)
    }
    for section, key, then, now in _history(whole, is_old, today):
        if not isinstance(table := tables.get(section), dict) or key not in table:
            continue
        if now is None:
            _check(f"{section}.{key}", table.pop(key), then)
        elif is_old and _was_renewed(whole, section, key, table[key]):
            del table[key]
        elif then.allows(table[key]) and now.nearest(value := then.typed(table[key])) != value:
            table[key] = now.nearest(value)
    return tables


def retired_settings(tables: Tables, today: Today) -> list[str]:
    """The keys, as "section.key", that this preset accepts although they no longer act."""
    return [f"{section}.{key}" for section, key, _, now in _history(tables, False, today) if now is None]


def notes_on(given: Tables, tables: Tables, is_old: bool, released: ReleasedPreset, today: Today) -> list[str]:
    """What the writer of ``given`` should know about the preset ``tables`` that it led to."""
    retired, renewed, notes = [], [], []
    for section, key, then, now in _history(tables, False, today):
        own = given[section] if isinstance(given.get(section), dict) else {}
        if (value := then.typed((released.kept.get(section, {}) | own).get(key))) is None:
            continue
        if now is None:
            retired.append(f"{section}.{key}")
        elif is_old and key in own and _was_renewed(tables, section, key, value) and value != tables[section][key]:
            renewed.append(f"{section}.{key}")
        elif value != now.nearest(value) == tables[section][key]:
            notes.append(f"{section}.{key} = {value:g} is beyond today's range, so {tables[section][key]:g} is used")
    if retired:
        notes.append(f"these settings no longer act: {', '.join(retired)}")
    if renewed:
        notes.append(
            f"these settings have the defaults of format_version 1, so today's defaults are used "
            f"(format_version = 2 takes them as written): {', '.join(renewed)}"
        )
    return notes


def _history(tables: Tables, is_old: bool, today: Today) -> Iterator[tuple[str, str, Setting, Setting | None]]:
    """Each setting that these kinds have ever had: as a file of that version meant it, and as it is today."""
    for section, kinds in version_2.SETTINGS.items():
        kind = kind_of(section, tables.get(section))
        if kind is None or kind not in kinds or (now := today(section, kind)) is None:
            continue
        first = version_1.SETTINGS[section] if section in redesigned_sections(tables) else {}
        for key, then in (first | kinds[kind] | (first if is_old else {})).items():
            yield section, key, then, now.get(key)


def _was_renewed(tables: Tables, section: str, key: str, value: Any) -> bool:
    """Release 0.2.0 redesigned `default`, so a default of version 1 stands for the default, and not for its value."""
    then = version_1.SETTINGS[section].get(key) if section in redesigned_sections(tables) else None
    return then is not None and then.typed(value) == then.default


def _check_kept(given: Tables) -> None:
    for name in (VERSION_1, DIFFERENCES):
        kept = given.get(name)
        if kept is not None and not (isinstance(kept, dict) and all(isinstance(t, dict) for t in kept.values())):
            raise GaugegenError(f"'{name}': must be a table of tables")
    for section, table in (given.get(VERSION_1) or {}).items():
        for key, value in table.items():
            if (setting := version_1.SETTINGS.get(section, {}).get(key)) is None:
                raise GaugegenError(f"'{VERSION_1}': there was no setting '{section[:60]}.{key[:60]}'")
            _check(f"{VERSION_1}.{section}.{key}", value, setting)
    for section, table in (given.get(DIFFERENCES) or {}).items():
        if section not in version_2.SETTINGS:
            raise GaugegenError(f"'{DIFFERENCES}': there was no table '{section[:60]}'")
        for key, value in table.items():
            if not all(isinstance(x, int | float | str) for x in (value if isinstance(value, list) else [value])):
                raise GaugegenError(f"'{DIFFERENCES}.{section}.{key[:60]}' cannot be {value!r:.60}")


def _check(key: str, value: Any, setting: Setting) -> None:
    if not setting.allows(value):
        is_number = type(setting.default) in (int, float)
        wanted = f"from {setting.low:g} to {setting.high:g}" if is_number else f"a value such as {setting.default!r}"
        raise GaugegenError(f"'{key}' must be {wanted}, not {value!r:.60}")
