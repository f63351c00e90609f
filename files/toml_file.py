"""Read a TOML file into a pydantic model, with errors that name the file and the key."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from enum import Enum
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gaugegen.errors import GaugegenError
from gaugegen.files.text import read_text
from gaugegen.files.toml_repair import repair_toml

MAX_TOML_BYTES = 1_000_000
_MAX_FAULTS_SHOWN = 4

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: str | Path, schema: type[Model]) -> Model:
    return validate(load_toml(path), schema, str(path))


def load_toml(path: str | Path) -> dict[str, Any]:
    """The file's tables, not yet validated. A file that is valid TOML is read exactly as written."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            tables = tomllib.loads(repair_toml(text))
            if not tables:
                raise
    except ValueError as error:
        raise GaugegenError(f"{path} is not valid TOML: {error}{_line_of(error, text)}") from error
    except RecursionError as error:
        raise GaugegenError(f"{path} is not valid TOML: its brackets are nested too deeply") from error
    return tables


def validate(tables: dict[str, Any], schema: type[Model], source: str) -> Model:
    """Keys and choices match in any letter case. A key that the schema lacks is an error."""
    faults: list[str] = []
    try:
        model = schema.model_validate(_respell(tables, [schema], "", faults))
    except ValidationError as error:
        details = [detail for detail in error.errors() if detail["type"] != "extra_forbidden" or not faults]
        # A file from a later release has unknown keys for a reason that the user should hear first.
        version = [d for d in details if "version" in str(d["loc"][:1]) and d["type"] != "missing"]
        faults = [_describe(detail) for detail in version] or faults or [_describe(detail) for detail in details]
    if faults:
        more = f"; and {len(faults) - _MAX_FAULTS_SHOWN} more" if len(faults) > _MAX_FAULTS_SHOWN else ""
        raise GaugegenError(f"{source}: {'; '.join(faults[:_MAX_FAULTS_SHOWN])}{more}")
    return model


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    choices = list(choices)
    nearest = get_close_matches(word.lower()[:100], choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"


def _respell(value: Any, annotations: list[Any], where: str, faults: list[str]) -> Any:
    kinds = [kind for annotation in annotations for kind in _alternatives(annotation)]
    if isinstance(value, str):
        choices = {fold(choice): choice for kind in kinds for choice in _choices(kind) if isinstance(choice, str)}
        return choices.get(fold(value), value)
    if isinstance(value, list) and (items := [item for kind in kinds for item in get_args(kind)]):
        if not any(isinstance(item, dict | str) for item in value):
            return value
        return [_respell(item, items, f"{where.rstrip('.')}[{n}].", faults) for n, item in enumerate(value)]
    models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    if isinstance(value, dict) and models:
        return _respell_table(value, models, where, faults)
    return value


def _respell_table(table: dict[str, Any], models: list[type[BaseModel]], where: str, faults: list[str]) -> Any:
    fields: dict[str, list[Any]] = {}
    for model in models:
        for name, field in model.model_fields.items():
            fields.setdefault(field.alias or name, []).append(field.annotation)
    names = {fold(name): name for name in fields}
    respelt: dict[str, Any] = {}
    for key, value in table.items():
        name = key if key in fields else names.get(fold(key), key)
        if name in respelt:
            faults.append(f"'{where}{name}' is given twice")
        elif name not in fields and not any(model.model_config.get("extra") == "allow" for model in models):
            hint = suggest(key, fields) if len(faults) < _MAX_FAULTS_SHOWN else ""
            faults.append(f"unknown key '{where}{key[:60]}': {hint}")
        respelt[name] = _respell(value, fields.get(name, []), f"{where}{name}.", faults)
    return respelt


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    else:
        yield annotation


def _choices(kind: Any) -> Iterable[Any]:
    if isinstance(kind, type) and issubclass(kind, Enum):
        return [member.value for member in kind]
    return get_args(kind) if get_origin(kind) is Literal else ()


def fold(word: str) -> str:
    return re.sub(r"[- ]", "_", unicodedata.normalize("NFKC", word).strip().lower())


def _describe(detail: ErrorDetails) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in detail["loc"]).lstrip(".")
    if detail["type"] == "missing":
        return f"the key '{key}' is missing"
    if detail["type"] == "extra_forbidden":
        return f"the key '{key}' does not apply here"
    message = detail["msg"].removeprefix("Value error, ").removeprefix("Assertion failed, ")
    if message.startswith("Input should"):
        given = "" if isinstance(detail["input"], dict | list) else f", not {detail['input']!r:.60}"
        return f"'{key}' {message.removeprefix('Input ')}{given}"
    return f"'{key}': {message}" if key else message


def _line_of(error: ValueError, text: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    return f": {lines[int(found[1]) - 1].strip()[:80]!r}" if found and int(found[1]) <= len(lines) else ""
