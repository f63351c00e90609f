"""Read a preset as release 0.2.0 read it, whatever has since become of the defaults and the built-in presets.

A saved state names its preset by a digest of that reading, and its layout follows from it. So this copies the
release's behaviour, faults included. Today's reader has checked the tables already.
"""

import hashlib
import json
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from gaugegen.releases.presets import version_1, version_2
from gaugegen.releases.presets.setting import Setting, Tables, kind_of, selector

# Two tables of a saved preset file, which hold what its settings cannot tell.
VERSION_1 = "version_1"  # a value of version 1 that version 2 retired, moved into its range, or made the default
DIFFERENCES = "release_0_2_0"  # where that release's reading differs from the file's settings


@dataclass(frozen=True)
class ReleasedPreset:
    tables: Tables  # every setting of version 2
    kept: Tables  # the table `version_1`

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def existed(self) -> bool:
        """Whether release 0.2.0 took these settings. If not, it saved no state under them."""
        return all(
            setting.allows(table[key])
            for section, table in self.tables.items()
            for key, setting in _settings(section, table).items()
        ) and all(kind_of(s, table) in version_2.SETTINGS[s] for s, table in self.tables.items() if s != "forgetting")

    @property
    def digest(self) -> str:
        """Both releases took it of the preset in the words of version 1."""
        return hashlib.sha256(json.dumps(self._in_version_1(), sort_keys=True).encode()).hexdigest()

    def as_version_1(self) -> Tables | None:
        """Its tables as release 0.1.0 had them, or None if that release had no such preset."""
        tables = self._in_version_1()
        fits = all(
            key in version_1.SETTINGS[section] and version_1.SETTINGS[section][key].allows(value)
            for section in redesigned_sections(tables)
            for key, value in tables[section].items()
            if key != "kind"
        )
        return tables if fits and self.existed else None

    def _in_version_1(self) -> Tables:
        tables = {"format_version": 1, "forgetting": None} | self.tables
        for section in redesigned_sections(self.tables):
            table = self.tables[section]
            defaults = {key: setting.default for key, setting in version_1.SETTINGS[section].items()}
            changed = {key: table[key] for key, now in _settings(section, table).items() if table[key] != now.default}
            # Version 1 would take these for "the default", which they no longer were.
            if literal := sorted(key for key, value in changed.items() if value == defaults.get(key)):
                changed["literal"] = literal
            tables[section] = {"kind": table["kind"]} | defaults | changed | self.kept.get(section, {})
        return tables

    def differences_from(self, today: Tables) -> Tables:
        """The table that a file of today's settings needs, to be read as this preset again."""
        literal, found = read(today, today).tables, {}
        for section in version_2.SETTINGS:
            own, other = self.tables.get(section, {}), literal.get(section, {})
            if own != other:
                is_alike = kind_of(section, own) == kind_of(section, other)
                found[section] = {key: value for key, value in own.items() if not is_alike or other.get(key) != value}
        return found


def read(given: Tables, today: Tables, base: ReleasedPreset | None = None) -> ReleasedPreset:
    """The given tables, laid over a base if there is one. ``today`` is today's reading, for a user's own law."""
    is_old = is_version_1(given) and (base is None or "format_version" in given)
    tables = {section: dict(given[section]) for section in version_2.SETTINGS if isinstance(given.get(section), dict)}
    kept = given.get(VERSION_1) or {}
    if base:
        under = base._in_version_1() if is_old else base.tables
        tables = {section: dict(under[section]) for section in version_2.SETTINGS if under.get(section)} | {
            section: _inherited(section, under.get(section) or {}, table) | table for section, table in tables.items()
        }
        kept = ({} if is_old else base.kept) | kept
    kept = {section: dict(table) for section, table in kept.items()}
    for section in redesigned_sections(tables):
        _to_version_2(section, tables[section], kept.setdefault(section, {}), is_old)
    tables = {"identification": {"kind": "none"}, "monitor": {}} | tables
    for section, change in (given.get(DIFFERENCES) or {}).items():
        is_whole = not change or selector(section) in change
        tables[section] = change if is_whole else tables.get(section, {}) | change
    if kind_of("identification", tables["identification"]) == "none" or not tables.get("forgetting"):
        tables.pop("forgetting", None)
    elif kind_of("forgetting", tables["forgetting"]) not in version_2.SETTINGS["forgetting"]:
        tables["forgetting"] = today.get("forgetting") or tables["forgetting"]
    tables = {section: _completed(section, table) for section, table in tables.items()}
    return ReleasedPreset(tables, _still_needed(kept, tables))


def built_in(name: str) -> ReleasedPreset | None:
    tables = _built_in_tables().get(name)
    return tables and read(tables | {"format_version": 2}, {})


def is_version_1(tables: Tables) -> bool:
    return tables.get("format_version", 1) in (1, "1")


def redesigned_sections(tables: Tables) -> list[str]:
    """Those whose settings differ between versions 1 and 2."""
    return [section for section, kind in version_1.KINDS.items() if kind_of(section, tables.get(section)) == kind]


@cache
def _built_in_tables() -> Tables:
    return tomllib.loads(files("gaugegen.releases.presets").joinpath("built_in.toml").read_text(encoding="utf-8"))


def _settings(section: str, table: Tables) -> dict[str, Setting]:
    return version_2.SETTINGS[section].get(kind_of(section, table) or "", {})


def _inherited(section: str, old: Tables, change: Tables) -> Tables:
    if section == "identification" and "kind" not in change:
        return {"kind": old.get("kind")}  # the releases' fault: they took a kind that was left out for "none"
    if section == "forgetting" and kind_of(section, old | change) != kind_of(section, old):
        return {}
    if kind_of(section, old | change) != kind_of(section, old):
        return {key: value for key, value in old.items() if key in _settings(section, change)}
    return old


def _to_version_2(section: str, table: Tables, kept: Tables, is_old: bool) -> None:
    for key, then in version_1.SETTINGS[section].items():
        now = _settings(section, table).get(key)
        if key not in table or (now and not is_old):
            continue
        value = then.typed(table[key])
        if now is None or value == then.default:
            kept |= {} if now else {key: value}
            del table[key]
        elif then.allows(value):
            kept[key], table[key] = value, now.nearest(value)


def _completed(section: str, table: Tables) -> Tables:
    """With the defaults, and without the settings that have been added since."""
    kind = kind_of(section, table)
    if kind not in version_2.SETTINGS[section]:
        return table
    return ({selector(section): kind} if kind else {}) | {
        key: setting.typed(table[key]) if setting.allows(table.get(key)) else table.get(key, setting.default)
        for key, setting in _settings(section, table).items()
    }


def _still_needed(kept: Tables, tables: Tables) -> Tables:
    """Those of the kept values that the preset's own settings do not tell, and have not replaced."""

    def needed(section: str, key: str, value: Any) -> bool:
        now = _settings(section, tables[section]).get(key)
        if value == version_1.SETTINGS[section][key].default or now is None:
            return bool(value != version_1.SETTINGS[section][key].default)
        return tables[section][key] == now.nearest(value) and (value == now.default or value != tables[section][key])

    found = {}
    for section in sorted(redesigned_sections(tables)):
        typed = {key: version_1.SETTINGS[section][key].typed(value) for key, value in kept.get(section, {}).items()}
        if table := {key: typed[key] for key in sorted(typed) if needed(section, key, typed[key])}:
            found[section] = table
    return found
