"""Figures of a cell: its fitted curves, and how far its model lies from measured voltages."""

from collections.abc import Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from gaugegen.battery.cell import OCV_SOC, Cell, Floats
from gaugegen.fitting.typical.adjustment import Discharge
from gaugegen.logs import Log
from gaugegen.spec.history import RESTED, advance

_SOC_BINS = 50
_CURVES = {"ocv_v": "after a discharge", "charge_ocv_v": "after a charge", "light_load_ocv_v": "after a light load"}
_RESISTANCES = {"r0_ohm": "R0", "r1_ohm": "R1", "r2_ohm": "R2"}


class Residuals(NamedTuple):
    """The cell's model, driven by a log's current at the true SOC, less the measured voltage."""

    soc: Floats
    error_mv: Floats

    @property
    def rms_mv(self) -> float:
        return float(np.sqrt(np.mean(self.error_mv**2)))


def residuals(cell: Cell, log: Log, true_soc: Floats) -> Residuals:
    current_c = log.current_a / cell.capacity_ah
    history = advance(RESTED, current_c, np.diff(log.time_s, prepend=log.time_s[0]), cell.tau1_s, cell.tau2_s)
    error_v = cell.voltage(true_soc, log.temperature_c, current_c, history) - log.voltage_v
    tame = (log.voltage_v >= cell.limits.min_voltage_v) & (log.voltage_v <= cell.limits.max_voltage_v)
    return Residuals(true_soc[tame], 1e3 * error_v[tame])


def cell_figure(cell: Cell) -> Figure:
    """The open-circuit voltage, and each resistance at each fitted temperature."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplot_mosaic([["ocv"] * len(_RESISTANCES), list(_RESISTANCES)])
    for name, label in _CURVES.items():
        if (curve := getattr(cell, name)) is not None:
            axes["ocv"].plot(100 * OCV_SOC, curve, label=label, linewidth=1.2)
    axes["ocv"].set_ylabel("open-circuit voltage (V)")
    axes["ocv"].legend(loc="lower right")
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(cell.temperatures_c)))
    for table, symbol in _RESISTANCES.items():
        for row, temperature_c, colour in zip(getattr(cell, table), cell.temperatures_c, colours, strict=True):
            axes[table].plot(100 * cell.soc_knots, 1e3 * row, ".-", color=colour, label=f"{temperature_c:.3g} °C")
        axes[table].set(ylabel=f"{symbol} (mΩ)", ylim=(0, None))
    figure.legend(*axes["r0_ohm"].get_legend_handles_labels(), loc="outside lower center", ncols=8)
    for axis in axes.values():
        axis.set_xlabel("SOC (%)")
        axis.grid(alpha=0.3)
    return figure


def discharges_figure(cell: Cell, discharges: Sequence[Discharge]) -> Figure:
    """The points that the cell was adjusted to, its own voltage under the same loads, and its OCV."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axis = figure.subplots()
    axis.plot((1 - OCV_SOC) * cell.capacity_ah, cell.ocv_v, "k--", linewidth=1, label="model, at rest")
    for each in discharges:
        label = f"{each.current_a[-1]:.3g} A at {np.median(each.temperature_c):.0f} °C"
        [points] = axis.plot(each.charge_ah, each.voltage_v, "o", markersize=4, label=f"data, {label}")
        time_s = np.union1d(np.linspace(0, each.time_s[-1], 300), each.time_s)
        dense = Discharge(each.name, time_s, *(np.interp(time_s, each.time_s, column) for column in each[2:]))
        axis.plot(dense.charge_ah, dense.modelled_v(cell), color=points.get_color(), linewidth=1.2, label="model")
    axis.set(xlabel="charge drawn (Ah)", ylabel="voltage (V)")
    axis.set_ylim(bottom=max(axis.get_ylim()[0], min(cell.cutoff_voltage_v, cell.ocv_v[0]) - 0.2))
    axis.grid(alpha=0.3)
    axis.legend(loc="lower left", ncols=1 + len(discharges) // 6)
    return figure


def residual_figure(logs: Sequence[tuple[str, Residuals]]) -> Figure:
    """Each log's median residual against SOC, within the band that holds nine samples in ten."""
    figure = Figure(figsize=(9, 3.4 + 0.08 * len(logs)), layout="constrained")
    axis = figure.subplots()
    for _, (soc, error_mv) in logs:
        bins = np.rint(soc * _SOC_BINS)
        filled = np.unique(bins)
        low, median, high = np.array([np.percentile(error_mv[bins == n], [5, 50, 95]) for n in filled]).T
        [line] = axis.plot(100 * filled / _SOC_BINS, median, linewidth=1.2)
        axis.fill_between(100 * filled / _SOC_BINS, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    axis.set(xlabel="true SOC (%)", ylabel="model minus measured (mV)")
    axis.grid(alpha=0.3)
    legend = figure.legend(axis.lines, ["-"] * len(logs), loc="outside lower center", ncols=3)
    # Set afterwards, so that a name's underscore or dollar sign is only text.
    for text, (name, _) in zip(legend.get_texts(), logs, strict=True):
        text.set(text="".join(filter(str.isprintable, name[-36:])), parse_math=False)
    return figure
