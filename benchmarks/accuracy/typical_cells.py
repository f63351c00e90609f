"""Draw each chemistry's typical cell from the measured cells and from published parameter sets.

pip install pybamm && python -m benchmarks.accuracy.typical_cells "$GAUGEGEN_DATA"
"""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaugegen import fit_cell
from gaugegen.battery.cell import (
    GENERIC_SOC_SIGMA,
    OCV_SOC,
    RESISTANCE_TABLES,
    ROOM_TEMPERATURE_C,
    Cell,
    Floats,
    Limits,
)
from gaugegen.inputs.label import TYPICAL_FOLDER

TEMPERATURES_C = np.array([-20.0, -10.0, 0.0, 10.0, 25.0, 45.0])
SOC_KNOTS = np.array([0, 3, 6, 13, 19, 29, 38, 51, 64]) / 64
NEAR_TESTED_K = 6.0
# The charge voltage, the voltage at which a full cell rests, and the lowest cut-off that labels give.
LAYERED_OXIDE_V, LFP_V = (4.2, 4.18, 2.5), (3.6, 3.55, 2.0)
# A curve that was simulated, or fitted with no slow test, counts for this much. So does one of a related chemistry.
LESSER = 0.5
RELATED = {"nca": ("nmc",), "nmc": ("nca",), "li_ion": ("li_ion", "nmc", "nca", "lco")}
CREDITS = {
    "panasonic_18650pf": "P. Kollmeyer (University of Wisconsin-Madison)",
    "lg_18650hg2": "Kollmeyer, Vidal, Naguib and Skells (McMaster University)",
    **dict.fromkeys(("calce_inr18650_20r", "calce_a123_18650", "calce_cs2"), "CALCE (University of Maryland)"),
    **dict.fromkeys(("plett_a123", "atl_20ah"), "G. Plett (University of Colorado Colorado Springs)"),
    "lg_m50": "Kuzhiyil et al.",
    "melasta_lipo": "SINTEF",
    "samsung_30q": "ARTS-Lab",
    "nasa_18650": "Saha and Goebel (NASA Ames)",
    "used_lfp": "the A123-LFP-Battery-Multimodal-Electrochemical-Dataset",
}


class Member(NamedTuple):
    name: str  # of the measured cell, which is left out together with a parameter set of its type
    credit: str
    chemistry: str
    weight: float
    ocv_v: Floats  # at room temperature, from empty to where the usual charger leaves it
    cell: Cell | None = None  # if it was measured


def measured_members(data: Path, fit: Callable[..., Cell] = fit_cell) -> Iterator[Member]:
    labels = json.loads((data / "labels.json").read_text())
    for index in (data / "cells" / "cells.json", data / "more-cells" / "cells.json", data / "lives" / "lives.json"):
        for name, entry in json.loads(index.read_text()).items():
            if name not in labels:
                continue
            folder, chemistry = index.parent / name, labels[name]["chemistry"]
            if "ocv" in entry:
                cell = fit(folder / entry["ocv"], [folder / log for log in entry["fit"]], entry["capacity_ah"])
            else:
                cell = fit(None, [folder / "fit.csv"])
            rested_v = cell.ocv_v - cell.offset_at(OCV_SOC, ROOM_TEMPERATURE_C)
            top = 1.0 if chemistry == "lfp" else min(np.interp(LAYERED_OXIDE_V[1], rested_v, OCV_SOC), 1.0)
            ocv_v = np.interp(top * OCV_SOC, OCV_SOC, rested_v)
            yield Member(name, CREDITS[name], chemistry, 1.0 if "ocv" in entry else LESSER, ocv_v, cell)


def published_members() -> Iterator[Member]:
    from benchmarks.accuracy.published_cells import PARAMETER_SETS, published_ocv

    for name, (chemistry, measured) in PARAMETER_SETS.items():
        yield Member(measured, f"PyBaMM's {name}", chemistry, LESSER, published_ocv(name, 2.9, LAYERED_OXIDE_V[1]))


def typical_cell(chemistry: str, members: Sequence[Member]) -> Cell:
    """A label tells nothing of the resistance, so that is the mean of all the measured cells of the family."""
    is_lfp, related = chemistry == "lfp", RELATED.get(chemistry, ())
    shares = [1.0 if m.chemistry == chemistry else LESSER**2 * (m.chemistry in related) for m in members]
    weights = np.array([m.weight for m in members]) * (np.sign(shares) if chemistry == "li_ion" else shares)
    full_v, rested_v, empty_v = LFP_V if is_lfp else LAYERED_OXIDE_V
    ocv_v = np.average([m.ocv_v for m in members], axis=0, weights=weights)
    ocv_v[0], ocv_v[-1] = empty_v, rested_v
    ocv_v = np.maximum.accumulate(ocv_v - 2e-3 * OCV_SOC) + 2e-3 * OCV_SOC
    family = [m for m in members if m.cell and (m.chemistry == "lfp") == is_lfp]
    cells = [m.cell for m in family if m.cell]
    gaps = [m.cell.hysteresis_v(OCV_SOC, 1.0) for m in family if m.cell and m.weight == 1]
    gap_v = np.polynomial.Polynomial.fit(OCV_SOC, np.median(gaps, axis=0), 4)(OCV_SOC).clip(0)

    def table(read: Callable[[Cell, float], Floats]) -> Floats:
        """The mean at room temperature, and the mean change from there of the cells that were tested so far out."""
        rows = []
        for celsius in TEMPERATURES_C:
            tested = [cell for cell in cells if _distance_k(cell, celsius) <= NEAR_TESTED_K] or cells
            change = np.mean([read(cell, celsius) - read(cell, ROOM_TEMPERATURE_C) for cell in tested], axis=0)
            rows.append(np.mean([read(cell, ROOM_TEMPERATURE_C) for cell in cells], axis=0) + change)
        return np.array(rows)

    def logarithm(name: str) -> Callable[[Cell, float], Floats]:
        return lambda cell, celsius: np.log(cell.resistance_at(name, SOC_KNOTS, celsius) * cell.capacity_ah + 2e-3)

    resistances = {name: np.exp(table(logarithm(name))).round(4) for name in RESISTANCE_TABLES}
    offset_v = table(lambda cell, t: cell.offset_at(SOC_KNOTS, t) - cell.offset_at(SOC_KNOTS, ROOM_TEMPERATURE_C))
    credits = dict.fromkeys(m.credit for m in (*(m for m, w in zip(members, weights, strict=True) if w), *family))
    return Cell(
        name=chemistry,
        notes=f"A typical {chemistry} cell, drawn from data by {'; '.join(credits)}.",
        capacity_ah=1.0,
        cutoff_voltage_v=empty_v,
        full_voltage_v=full_v,
        uncertainty=1.0,
        soc_sigma_floor=GENERIC_SOC_SIGMA,
        limits=Limits.wide(1.0, ocv_v),
        ocv_v=ocv_v.round(5),
        charge_ocv_v=(np.maximum.accumulate(ocv_v + gap_v) + 1e-3 * OCV_SOC).round(5),
        soc_knots=SOC_KNOTS,
        temperatures_c=TEMPERATURES_C,
        offset_v=offset_v.round(4),
        residual_v=np.exp(table(lambda cell, celsius: np.log(cell.residual_at(SOC_KNOTS, celsius)))).round(4),
        fast_activation_k=cells[0].fast_activation_k,
        slow_activation_k=cells[0].slow_activation_k,
        self_heating_k_per_c2=cells[0].self_heating_k_per_c2,
        **resistances,
    )


def _distance_k(cell: Cell, celsius: float) -> float:
    coldest, warmest = cell.fitted_range_c
    return max(coldest - celsius, celsius - warmest, 0.0)


def main(data: Path) -> None:
    members = [*measured_members(data), *published_members()]
    for chemistry in ("li_ion", "nmc", "nca", "lco", "lfp"):
        typical_cell(chemistry, members).save(TYPICAL_FOLDER / f"{chemistry}.toml")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
