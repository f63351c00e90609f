"""A preset: the parts that make up an estimator, checked together."""

import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from gaugegen.files.toml_file import fold, suggest, validate
from gaugegen.inputs import preset_migration as migration
from gaugegen.inputs import preset_version_1
from gaugegen.inputs.laws import Setting
from gaugegen.inputs.preset_parts import (
    ArxIdentification,
    Bounds,
    Circuit,
    CountingFilter,
    ExtendedFilter,
    Forgetting,
    GainIdentification,
    LearningFilter,
    Monitor,
    NoIdentification,
    Part,
    TableCircuit,
    UnscentedFilter,
    checked_setting,
    folded_keys,
)


@dataclass(frozen=True)
class _Notes:
    lines: tuple[str, ...] = field(default=(), compare=False)  # presets that mean the same are equal


class Preset(Part):
    format_version: Annotated[Literal[1, 2], BeforeValidator(lambda v: int(v) if v in ("1", "2") else v)] = 1
    name: Annotated[str, Field(max_length=200)] = "custom"
    description: Annotated[str, Field(max_length=2000)] = ""
    circuit: Circuit | TableCircuit
    identification: NoIdentification | ArxIdentification | GainIdentification = NoIdentification()
    forgetting: Forgetting | None = None
    filter: UnscentedFilter | ExtendedFilter | CountingFilter | LearningFilter
    monitor: Monitor = Monitor()
    version_1: tuple[tuple[str, str, float], ...] | None = None  # section, key and value; see preset_migration
    _notes: _Notes = PrivateAttr(default=_Notes())

    @model_validator(mode="wrap")
    @classmethod
    def _migrate(cls, tables: Any, check: Any) -> Any:
        """Each preset takes the lowest version that can hold it."""
        if not isinstance(tables, dict):
            return check(tables)
        preset = check(migration.upgraded(tables, _TODAY))
        kept = migration.still_needed(preset.tables().get("version_1", {}), preset.tables(), _TODAY)
        version = 2 if preset.circuit.kind == "tables" else 1
        vars(preset).update(format_version=version, version_1=_flat(kept) or None)
        return preset

    @field_validator("version_1", mode="before")
    @classmethod
    def _check_as_version_1_did(cls, kept: Any) -> Any:
        if not isinstance(kept, dict) or not all(isinstance(table, dict) for table in kept.values()):
            if kept is None:
                return None
            raise ValueError("must be a table of tables")
        checked = []
        for section, key, value in _flat(kept):
            if (setting := preset_version_1.SETTINGS.get(section, {}).get(key)) is None:
                raise ValueError(f"there was no setting '{section[:60]}.{key[:60]}'")
            checked.append((section, key, checked_setting(f"{section}.{key}", value, setting)))
        return checked or None

    @field_serializer("version_1")
    def _as_tables(self, kept: Any) -> Any:
        return kept and {section: {key: value for s, key, value in kept if s == section} for section, _, _ in kept}

    @field_validator("circuit", "identification", "filter", mode="before")
    @classmethod
    def _choose_part(cls, table: Any, info: ValidationInfo) -> Any:
        """Unlike a tagged union, this leaves the kind out of the keys that errors name."""
        if isinstance(table, Part):
            return table
        kinds = kinds_of(str(info.field_name))
        if not isinstance(table, dict) or "kind" not in table:
            raise ValueError(f"must be a table with a 'kind': one of {', '.join(kinds)}")
        kind = str(table["kind"])
        if kind not in kinds:
            raise ValueError(f"there is no kind '{kind[:60]}': {suggest(kind, kinds)}")
        return kinds[kind].model_validate(table)

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        on_tables = self.circuit.kind == "tables"
        if on_tables != (self.filter.kind == "learning_ukf") or self.identification.kind == (
            "arx" if on_tables else "gains"
        ):
            raise ValueError(
                "circuit.kind 'tables', filter.kind 'learning_ukf' and identification.kind 'gains' (or 'none') "
                "go together, and with no other kinds"
            )
        if self.identification.kind == "none" and self.forgetting is not None:
            raise ValueError("[forgetting] has nothing to act on while identification.kind is 'none': remove it")
        if self.identification.kind != "none" and self.forgetting is None:
            raise ValueError("identification needs a [forgetting] table; for none, use law = 'fixed' and factor = 1")
        return self

    @property
    def digest(self) -> str:
        """SHA-256, in hexadecimal, of everything but the name and the description."""
        content = migration.as_version_1(self.model_dump(mode="json", exclude={"name", "description"}), _TODAY)
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    @property
    def notes(self) -> tuple[str, ...]:
        """Which of the settings that it was given no longer act, or not as written."""
        return self._notes.lines

    def as_released(self) -> dict[str, Any] | None:
        """Its tables as release 0.1.0 had them, or None if that release had no such preset."""
        tables = migration.as_version_1(self.model_dump(mode="json"), _TODAY)
        return tables if migration.fits_version_1(tables) else None

    def tables(self) -> dict[str, Any]:
        """The preset as its file holds it."""
        return self.model_dump(mode="json", exclude_none=True)

    def with_settings(self, changes: Mapping[str, Any]) -> "Preset":
        """A checked copy, with changes such as {"forgetting.lambda_min": 0.9, "name": "tuned"}."""
        nested: dict[str, Any] = {}
        for key, value in changes.items():
            section, _, name = key.partition(".")
            nested[section] = {**nested.get(section, {}), name: value} if name else value
        return self.overlaid(nested, f"preset '{self.name}'")

    def overlaid(self, changes: Mapping[str, Any], source: str) -> "Preset":
        """A checked copy with these tables laid over its own. A part that is replaced takes its settings with it."""
        tables = self.tables()
        changes = _folded_tables(changes, source)
        if "format_version" in changes and migration.is_version_1(changes):
            tables = migration.as_version_1(tables, _TODAY)
        else:
            tables["format_version"] = 2
        for section, change in changes.items():
            if isinstance(change, dict) and isinstance(tables.get(section), dict):
                change = _inherited(section, tables[section], change) | change
            tables[section] = change
        identification = tables["identification"]
        unidentified = isinstance(identification, dict) and fold(str(identification["kind"])) == "none"
        if unidentified and "forgetting" not in changes:
            tables.pop("forgetting", None)
        return _noted(tables, changes, source, self.tables().get("version_1"))


def preset_from(tables: Mapping[str, Any], source: str) -> Preset:
    """The checked preset of a file's tables."""
    folded = _folded_tables(tables, source)
    return _noted(folded, folded, source)


def _noted(tables: dict[str, Any], given: dict[str, Any], source: str, kept_before: Any = None) -> Preset:
    preset = validate(migration.upgraded(tables, _TODAY), Preset, source)
    preset._notes = _Notes(tuple(migration.notes_on(given, preset.tables(), _TODAY)))
    if not kept_before or kept_before != preset.tables().get("version_1"):  # or each copy would say it again
        for note in preset.notes:
            logging.getLogger("gaugegen").warning("%s: %s", source, note)
    return preset


def retired_settings(preset: Preset) -> list[str]:
    """The keys, as "section.key", that this preset accepts although they no longer act."""
    return [
        f"{section}.{key}"
        for section, kind in preset_version_1.KINDS.items()
        for key in preset_version_1.SETTINGS[section]
        if getattr(preset, section).kind == kind and key not in _TODAY[section]
    ]


def kinds_of(section: str) -> dict[str, type[Part]]:
    """Each `kind` that a section may name, and its type."""
    annotation: Any = Preset.model_fields[section].annotation
    parts = get_args(annotation) or (annotation,)
    return {kind: part for part in parts for kind in get_args(part.model_fields["kind"].annotation)}


def _inherited(section: str, old: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    if "law" in old and fold(str(change.get("law", old["law"]))) != old["law"]:
        return {}
    if "kind" in old and (part := kinds_of(section).get(fold(str(change.get("kind"))))):
        return (
            old if part is kinds_of(section)[old["kind"]] else {k: v for k, v in old.items() if k in part.model_fields}
        )
    return old


def _flat(tables: Mapping[str, Mapping[str, Any]]) -> tuple[tuple[str, str, Any], ...]:
    return tuple((section, key, tables[section][key]) for section in sorted(tables) for key in sorted(tables[section]))


def _folded_tables(tables: Mapping[str, Any], source: str) -> dict[str, Any]:
    where = f"{source}: "
    return {key: folded_keys(t, where) if isinstance(t, dict) else t for key, t in folded_keys(tables, where).items()}


def _settings_of(part: type[Part]) -> dict[str, Setting]:
    def bounds(metadata: list[Any]) -> tuple[float, ...]:
        checks = [getattr(each, "func", None) for each in metadata]
        return next(((check.low, check.high) for check in checks if isinstance(check, Bounds)), ())

    return {key: Setting(f.default, *bounds(f.metadata)) for key, f in part.model_fields.items() if key != "kind"}


_TODAY = {section: _settings_of(kinds_of(section)[kind]) for section, kind in preset_version_1.KINDS.items()}
