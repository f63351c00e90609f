"""The cell file: versioned TOML, written by `fit` or by hand."""

import logging
import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, WrapValidator, field_validator

from gaugegen.battery.cell import (
    CAPACITY_RANGE_AH,
    DEFAULT_SOC_SIGMA_FLOOR,
    OCV_RANGE_V,
    TABLES,
    Cell,
    Floats,
    Limits,
    require_within,
)
from gaugegen.battery.cell_text import FORMAT_VERSION, OTHER_CURVES, cell_text
from gaugegen.battery.ocv_curve import curve_from_points, curve_from_polynomial
from gaugegen.errors import GaugegenError
from gaugegen.files.toml_file import read_toml

BUILT_IN_FOLDER = Path(__file__).parent / "cells"
MAX_NAME = 1000
MAX_OCV_POINTS = 10_001
MAX_POLYNOMIAL_TERMS = 21
# Where only R0 is given, each branch takes this fraction of it.
DEFAULT_BRANCH_SHARES = {"r1_ohm": 0.5, "r2_ohm": 0.5}
MOST_UNUSED_SOC, LEAST_GAP_V = 0.15, -0.005


def _one_message(value: Any, validate: Any) -> Any:
    """Pydantic would report a failure for each of the three shapes."""
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("must be a finite number, a list of them over soc, or one such list per temperature") from None


_Table = Annotated[float | list[float] | list[list[float]], WrapValidator(_one_message)]
_Points = Annotated[list[float], Field(min_length=2, max_length=MAX_OCV_POINTS)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None}


class _OcvSection(_Section):
    soc: _Points | None = None
    voltage_v: _Points | None = None
    polynomial_v: Annotated[list[float], Field(min_length=2, max_length=MAX_POLYNOMIAL_TERMS)] | None = None

    def curve(self, key: str) -> Floats:
        if self.voltage_v is not None and self.polynomial_v is None:
            return curve_from_points(key, self.soc, self.voltage_v)
        if self.polynomial_v is not None and self.voltage_v is None and self.soc is None:
            return curve_from_polynomial(key, self.polynomial_v)
        raise GaugegenError(f"[{key}] needs either voltage_v (with soc, unless evenly spaced) or polynomial_v")


class _CircuitSection(_Section):
    soc: list[float] | None = None
    temperatures_c: list[float] | None = None
    tested_c: list[float] | None = None
    r0_ohm: _Table
    r1_ohm: _Table | None = None
    r2_ohm: _Table | None = None
    diffusion_ohm: _Table | None = None
    offset_v: _Table | None = None
    residual_v: _Table | None = None
    tau1_s: float | None = None
    tau2_s: float | None = None
    fast_activation_k: float | None = None
    slow_activation_k: float | None = None
    self_heating_k_per_c2: float | None = None


class _LimitsSection(_Section):
    max_current_a: float | None = None
    min_voltage_v: float | None = None
    max_voltage_v: float | None = None
    min_temperature_c: float | None = None
    max_temperature_c: float | None = None


class _CellFile(_Section):
    format_version: int = FORMAT_VERSION
    name: Annotated[str, Field(max_length=MAX_NAME)] | None = None
    notes: Annotated[str, Field(max_length=100_000)] = ""
    capacity_ah: float
    cutoff_voltage_v: float | None = None
    full_voltage_v: float | None = None
    soc_sigma_floor: float = DEFAULT_SOC_SIGMA_FLOOR
    uncertainty: float | None = None
    limits: _LimitsSection = _LimitsSection()
    ocv: _OcvSection
    charge_ocv: _OcvSection | None = None
    light_load_ocv: _OcvSection | None = None
    circuit: _CircuitSection

    @field_validator("name", "notes", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) in (int, float) else value

    @field_validator("format_version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this gaugegen reads version {FORMAT_VERSION}, not {version}; upgrade gaugegen")
        return version


def built_in_cells() -> list[str]:
    return sorted(path.stem for path in BUILT_IN_FOLDER.glob("*.toml"))


def load_cell(source: str | Path | Cell, capacity_ah: float | None = None) -> Cell:
    """Read a cell file or, where there is no such file, the built-in cell of that name, at any capacity given."""
    if capacity_ah is not None:
        return load_cell(source).scaled(capacity_ah)
    if isinstance(source, Cell):
        return source
    path = Path(source)
    if not os.path.isfile(path) and str(source) in built_in_cells():
        path = BUILT_IN_FOLDER / f"{source}.toml"
    elif not os.path.exists(path):
        raise GaugegenError(f"{source}: no such cell file or built-in cell ({', '.join(built_in_cells())})")
    content = read_toml(path, _CellFile)
    try:
        cell = _to_cell(content, default_name=path.stem)
    except GaugegenError as error:
        raise GaugegenError(f"{path}: {error}") from None
    for doubt in _doubts(cell):
        logging.getLogger("gaugegen").warning("%s: %s", path, doubt)
    return cell


def _doubts(cell: Cell) -> Iterator[str]:
    if cell.charge_ocv_v is not None and np.median(cell.charge_ocv_v - cell.ocv_v) < LEAST_GAP_V:
        yield "[charge_ocv] lies below [ocv], but a cell rests higher after a charge; are the two swapped?"
    if (unused := float(cell.soc_at(cell.cutoff_voltage_v))) > MOST_UNUSED_SOC:
        yield (
            f"cutoff_voltage_v = {cell.cutoff_voltage_v:g} leaves {unused:.0%} of the charge unused; "
            "it is the voltage at which a discharge ends, not the nominal one"
        )


def save_cell(cell: Cell, path: str | Path) -> None:
    cell.save(path)


def cell_to_toml(cell: Cell) -> str:
    """The file's text, from which `load_cell` gives back exactly this cell."""
    return cell_text(asdict(cell))


def _to_cell(content: _CellFile, default_name: str) -> Cell:
    require_within("capacity_ah", content.capacity_ah, *CAPACITY_RANGE_AH)
    ocv_v = content.ocv.curve("ocv")
    curves = {f"{name}_v": section.curve(name) for name in OTHER_CURVES if (section := getattr(content, name))}
    require_within("ocv.voltage_v, extended to SOC 0 and 1,", ocv_v, *OCV_RANGE_V)
    circuit = content.circuit.given()
    if "soc" in circuit:
        circuit["soc_knots"] = circuit.pop("soc")
    else:
        _read_lists_as_columns(circuit)
    for branch, share in DEFAULT_BRANCH_SHARES.items():
        circuit.setdefault(branch, _times(circuit["r0_ohm"], share))
    return Cell(
        name=default_name if content.name is None else content.name,
        notes=content.notes,
        capacity_ah=content.capacity_ah,
        cutoff_voltage_v=ocv_v[0] if content.cutoff_voltage_v is None else content.cutoff_voltage_v,
        full_voltage_v=ocv_v[-1] if content.full_voltage_v is None else content.full_voltage_v,
        soc_sigma_floor=content.soc_sigma_floor,
        uncertainty=content.uncertainty,
        limits=replace(Limits.wide(content.capacity_ah, ocv_v), **content.limits.given()),
        ocv_v=ocv_v,
        **curves,
        **circuit,
    )


def _read_lists_as_columns(circuit: dict[str, Any]) -> None:
    """With no SOC knots given, a plain list can only run over the temperatures."""
    for key in TABLES:
        if isinstance(circuit.get(key), list):
            circuit[key] = [row if isinstance(row, list) else [row] for row in circuit[key]]


def _times(table: Any, factor: float) -> Any:
    return [_times(entry, factor) for entry in table] if isinstance(table, list) else table * factor
