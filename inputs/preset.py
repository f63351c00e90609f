"""A preset: the parts that make up an estimator, checked together."""

import hashlib
import json
import logging
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import fold, suggest, validate
from gaugegen.inputs.laws import LAWS
from gaugegen.inputs.preset_parts import (
    ArxIdentification,
    Bounds,
    Circuit,
    CountingFilter,
    ExtendedFilter,
    Forgetting,
    GainIdentification,
    GivenElements,
    LearningFilter,
    Monitor,
    NoIdentification,
    Part,
    TableCircuit,
    TableElements,
    UnscentedFilter,
    folded_keys,
)
from gaugegen.releases.presets import released, upgrade
from gaugegen.releases.presets.released import ReleasedPreset
from gaugegen.releases.presets.setting import Setting

_WITHOUT_RLS = ("none", "given", "cell_tables")  # the kinds of identification that forget nothing


@dataclass(frozen=True)
class _Past:
    """It takes no part in a comparison: presets that mean the same today are equal."""

    released: ReleasedPreset = field(compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)


class Preset(Part):
    format_version: Annotated[Literal[1, 2], BeforeValidator(lambda v: int(v) if v in ("1", "2") else v)] = 1
    name: Annotated[str, Field(max_length=200)] = "custom"
    description: Annotated[str, Field(max_length=2000)] = ""
    circuit: Circuit | TableCircuit
    identification: NoIdentification | ArxIdentification | GainIdentification | GivenElements | TableElements = (
        NoIdentification()
    )
    forgetting: Forgetting | None = None
    filter: UnscentedFilter | ExtendedFilter | CountingFilter | LearningFilter
    monitor: Monitor = Monitor()
    _past: _Past = PrivateAttr()

    @model_validator(mode="wrap")
    @classmethod
    def _upgrade(cls, tables: Any, check: Any) -> Any:
        """Each preset takes the lowest version that can hold it."""
        if not isinstance(tables, dict):
            return check(tables)
        has_parts = any(isinstance(table, Part) for table in tables.values())  # which are in today's words
        given = {"format_version": 2} | tables if has_parts else tables
        preset = check(upgrade.upgraded(given, given, released.is_version_1(given), _settings_of))
        vars(preset).update(format_version=2 if preset.circuit.kind == "tables" else 1)
        preset._past = _Past(released.read(_plain(given), preset._settings()))
        return preset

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
        kind = self.identification.kind
        if on_tables != (self.filter.kind == "learning_ukf") or (kind != "none" and on_tables != (kind == "gains")):
            raise ValueError(
                "circuit.kind 'tables', filter.kind 'learning_ukf' and identification.kind 'gains' (or 'none') "
                "go together, and with no other kinds"
            )
        if self.circuit.branches == 1 and isinstance(
            getattr(self.filter, "branch_process_variance_v2_per_s", 0), tuple
        ):
            raise ValueError("filter.branch_process_variance_v2_per_s is a pair, and the circuit has one branch")
        if kind in _WITHOUT_RLS and self.forgetting is not None:
            raise ValueError(f"[forgetting] has nothing to act on while identification.kind is '{kind}': remove it")
        if kind not in _WITHOUT_RLS and self.forgetting is None:
            raise ValueError("identification needs a [forgetting] table; for none, use law = 'fixed' and factor = 1")
        return self

    @property
    def digest(self) -> str:
        """SHA-256, in hexadecimal, of every setting but the name and the description."""
        content = self.model_dump(mode="json", exclude={"name", "description"})
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    @property
    def notes(self) -> tuple[str, ...]:
        """Which of the settings that it was given no longer act, or not as written."""
        return self._past.notes

    @property
    def released(self) -> ReleasedPreset:
        """What earlier releases made of the same name, file or calls. Their saved states name the preset by that."""
        return self._past.released

    @property
    def version_1(self) -> tuple[tuple[str, str, float], ...] | None:
        """The section, key and value of each entry of its file's table `version_1`."""
        kept = self.released.kept
        return tuple((section, key, table[key]) for section, table in kept.items() for key in table) or None

    def as_released(self) -> dict[str, Any] | None:
        """Its tables as release 0.1.0 had them, or None if that release had no such preset."""
        tables = self.released.as_version_1()
        return tables and deepcopy(tables) | {"name": self.name, "description": self.description}

    def tables(self) -> dict[str, Any]:
        """The preset as its file holds it."""
        return self._settings() | ({released.VERSION_1: deepcopy(self.released.kept)} if self.released.kept else {})

    def _settings(self) -> dict[str, Any]:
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
        return _read(_folded_tables(changes, source), source, self)


def preset_from(tables: Mapping[str, Any], source: str) -> Preset:
    """The checked preset of a file's tables."""
    return _read(_folded_tables(tables, source), source)


def as_built_in(preset: Preset, name: str) -> Preset:
    """A built-in preset stands for the released one of its name, however its settings have changed."""
    copy = preset.model_copy()
    copy._past = _Past(released.built_in(name) or preset.released)
    return copy


def tables_to_save(preset: Preset) -> dict[str, Any]:
    """With what the file needs for the saved states of earlier releases to be restored under it."""
    differences = preset.released.differences_from(preset._settings())
    return preset.tables() | ({released.DIFFERENCES: differences} if differences else {})


def retired_settings(preset: Preset) -> list[str]:
    """The keys, as "section.key", that this preset accepts although they no longer act."""
    return upgrade.retired_settings(preset._settings(), _settings_of)


def _read(given: dict[str, Any], source: str, base: Preset | None = None) -> Preset:
    is_old = released.is_version_1(given) and (base is None or "format_version" in given)
    try:
        changes = upgrade.upgraded(given, _laid_over(base, given), is_old, _settings_of)
    except GaugegenError as error:
        raise GaugegenError(f"{source}: {error}") from error
    tables = _laid_over(base, changes)
    preset = validate(tables | ({"format_version": 2} if released.is_version_1(tables) else {}), Preset, source)
    was = released.read(_plain(given), preset._settings(), base.released if base else None)
    preset._past = _Past(was, tuple(upgrade.notes_on(given, preset._settings(), is_old, was, _settings_of)))
    for note in preset.notes:
        if base is None or note not in base.notes:  # or each copy would say it again
            logging.getLogger("gaugegen").warning("%s: %s", source, note)
    return preset


def _laid_over(base: Preset | None, changes: dict[str, Any]) -> dict[str, Any]:
    if base is None:
        return changes
    tables = base._settings()
    for section, change in changes.items():
        if isinstance(change, dict) and isinstance(tables.get(section), dict):
            change = _inherited(section, tables[section], change) | change
        tables[section] = change
    identification = tables["identification"]
    unidentified = isinstance(identification, dict) and fold(str(identification["kind"])) in _WITHOUT_RLS
    if unidentified and "forgetting" not in changes:
        tables.pop("forgetting", None)
    return tables


def kinds_of(section: str) -> dict[str, type[Part]]:
    """Each `kind` that a section may name, and its type."""
    annotation: Any = Preset.model_fields[section].annotation
    parts = get_args(annotation) or (annotation,)
    return {kind: part for part in parts for kind in get_args(part.model_fields["kind"].annotation)}


def _inherited(section: str, old: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    if "law" in old and fold(str(change.get("law", old["law"]))) != old["law"]:
        return {}
    if "kind" in old and (part := kinds_of(section).get(fold(str(change.get("kind", old["kind"]))))):
        return {key: value for key, value in old.items() if key in part.model_fields}
    return old


def _plain(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A part stands for its kind and the settings that it was given."""

    def table(part: Part) -> dict[str, Any]:
        return part.model_dump(mode="json", include={"kind", *part.model_fields_set, *(part.model_extra or ())})

    return {key: table(value) if isinstance(value, Part) else value for key, value in tables.items()}


def _folded_tables(tables: Mapping[str, Any], source: str) -> dict[str, Any]:
    where = f"{source}: "
    return {key: folded_keys(t, where) if isinstance(t, dict) else t for key, t in folded_keys(tables, where).items()}


def _settings_of(section: str, kind: str) -> dict[str, Setting] | None:
    """Today's settings of a kind or a law, if there is one of that name."""

    def bounds(metadata: list[Any]) -> tuple[float, ...]:
        checks = [getattr(each, "func", None) for each in metadata]
        return next(((check.low, check.high) for check in checks if isinstance(check, Bounds)), ())

    if section == "forgetting":
        return {key: Setting(*each) for key, each in LAWS[kind].settings.items()} if kind in LAWS else None
    part = Monitor if section == "monitor" else kinds_of(section).get(kind)
    if part is None:
        return None
    return {key: Setting(f.default, *bounds(f.metadata)) for key, f in part.model_fields.items()}
