"""The fit file: which logs to fit and how to read each, so that a fit can be repeated."""

import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, create_model, field_validator

from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import load_toml, validate
from gaugegen.inputs.cell_file import MAX_NAME
from gaugegen.logs import Log, LogOptions
from gaugegen.logs.records import natural_order

FORMAT_VERSION = 1
MAX_WIRING_OHM = 10.0
Source = str | Path | Log


@dataclass(frozen=True)
class Entry:
    """One test. Several sources are its pieces, in order."""

    sources: tuple[Source, ...]
    options: LogOptions
    wiring_ohm: float = 0.0  # between the cell and the voltmeter, in this test alone
    is_guess: bool = False  # only their names suggest that the sources are one test


@dataclass(frozen=True)
class Plan:
    logs: list[Entry]
    ocv: Entry | None = None
    capacity_ah: float | None = None
    name: str | None = None

    @property
    def paths(self) -> list[str | Path]:
        entries = [*self.logs, self.ocv] if self.ocv else self.logs
        return [source for entry in entries for source in entry.sources if not isinstance(source, Log)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


_OPTION_KEYS: dict[str, Any] = {key: (kind | None, None) for key, kind in get_type_hints(LogOptions).items()}
_Options: Any = create_model("_Options", __base__=_Strict, **_OPTION_KEYS)


class _Entry(_Options):
    file: Annotated[list[Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]], Field(min_length=1)]
    wiring_ohm: Annotated[float, Field(ge=-MAX_WIRING_OHM, le=MAX_WIRING_OHM)] = 0.0

    @field_validator("file", mode="before")
    @classmethod
    def _one_or_several(cls, file: Any) -> Any:
        return [file] if isinstance(file, str) else file


class _FitFile(_Options):
    format_version: int = FORMAT_VERSION
    name: Annotated[str, Field(max_length=MAX_NAME)] | None = None
    capacity_ah: float | None = None
    ocv: _Entry | None = None
    log: Annotated[list[_Entry], Field(min_length=1)]

    @field_validator("ocv", "log", mode="before")
    @classmethod
    def _by_name_alone(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name == "ocv":
            return {"file": value} if isinstance(value, str | list) else value
        entries = value if isinstance(value, list) else [value]
        return [{"file": entry} if isinstance(entry, str) else entry for entry in entries]

    @field_validator("format_version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this gaugegen reads version {FORMAT_VERSION}, not {version}; upgrade gaugegen")
        return version


def is_fit_file(source: Source) -> bool:
    return not isinstance(source, Log) and Path(source).suffix.lower() == ".toml"


def load_plan(path: str | Path, options: LogOptions) -> Plan:
    """A log's own options come before `options`, and those before the ones at the top of the file."""
    tables = load_toml(path)
    if "circuit" in tables:
        raise GaugegenError(f"{path} is a cell file; `fit` takes logs, or a fit file that lists them")
    content = validate(tables, _FitFile, str(path))

    def entry(section: Any, where: str) -> Entry:
        try:
            own = LogOptions(**_stated(content) | _changed(options) | _stated(section))
            files = [file for name in section.file for file in _matching(Path(path).parent, name)]
        except GaugegenError as error:
            raise GaugegenError(f"{path}: {where}: {error}") from error
        return Entry(tuple(files), own, section.wiring_ohm)

    logs = [entry(section, f"log[{number}]") for number, section in enumerate(content.log)]
    return Plan(logs, content.ocv and entry(content.ocv, "ocv"), content.capacity_ah, content.name)


def plan_text(plan: Plan, path: Path) -> str:
    """As a fit file at `path`, from whose folder the logs are named."""

    def section(entry: Entry) -> str:
        files = [_relative(str(source), path.parent) for source in entry.sources]
        keys = {"file": files if len(files) > 1 else files[0]} | _changed(entry.options)
        return tomli_w.dumps(keys | ({"wiring_ohm": entry.wiring_ohm} if entry.wiring_ohm else {}))

    top = {"format_version": FORMAT_VERSION, "name": plan.name, "capacity_ah": plan.capacity_ah}
    sections = [
        "# A gaugegen fit file. Each log takes the log options, such as temperature_c and sheet.\n"
        + tomli_w.dumps({key: value for key, value in top.items() if value is not None}),
        *([f"[ocv]\n{section(plan.ocv)}"] if plan.ocv else []),
        *(f"[[log]]\n{section(entry)}" for entry in plan.logs),
    ]
    return "\n".join(sections).encode(errors="replace").decode()


def files_in(folder: Path) -> list[Path]:
    """Without hidden files, and without the cell files, notes and plots that gather beside logs."""
    others = (".toml", ".md", ".json", ".png", ".svg", ".pdf", ".html", ".py", ".m")
    files = [path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~"]
    if not (logs := [path for path in files if path.suffix.lower() not in others]):
        raise GaugegenError(f"the folder {folder} holds no logs")
    return in_order(logs)


def in_order(paths: Sequence[Any]) -> list[Any]:
    return sorted(paths, key=lambda path: natural_order(Path(path).name))


def _matching(folder: Path, name: str) -> list[Path]:
    path = folder / name
    if "\\" in name and not path.exists():  # written on Windows
        name = name.replace("\\", "/")
        path = folder / name
    if path.is_dir():
        return files_in(path)
    if path.exists():
        return [path]
    if not (found := [folder / match for match in glob.glob(name, root_dir=folder)]):
        raise GaugegenError(f"no file matches {str(path)!r}")
    return in_order(found)


def _relative(file: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(file), os.path.realpath(folder))).as_posix()
    except ValueError:  # on another drive
        return Path(file).resolve().as_posix()


def _stated(section: Any) -> dict[str, Any]:
    return {key: value for key in _OPTION_KEYS if (value := getattr(section, key)) is not None}


def _changed(options: LogOptions) -> dict[str, Any]:
    return {key.name: value for key in fields(options) if (value := getattr(options, key.name)) != key.default}
