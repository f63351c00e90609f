"""Figures of a gauge's run. They are built without pyplot, so they need no display and share no state."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gaugegen.battery.cell import Floats
from gaugegen.errors import GaugegenError
from gaugegen.files.output import write_file
from gaugegen.spec.constants.application import NEVER_S
from gaugegen.spec.result import Result
from gaugegen.spec.string import CellFlag, StringResult

if TYPE_CHECKING:
    from gaugegen.evaluation.comparison import Comparison
    from gaugegen.evaluation.delivered import Delivered

IMAGE_FORMATS = ("png", "svg", "pdf")
MAX_COMPARED_LOGS = 24
_WIDTH_IN = 9.0
_BUCKETS = 1500
_MAX_TITLE = 100
_TRUTH_STYLE: dict[str, Any] = {"color": "black", "linestyle": "--"}


def soc_figure(
    time_s: Floats, result: Result, truth: Floats | None = None, title: str = "", delivered: "Delivered | None" = None
) -> Figure:
    """The SOC with its 3σ band and, given the truth, the error within that band.

    Given what the log then delivered, the display and the time to empty follow.
    """
    figure, axes = _stack(1 + (truth is not None) + 2 * (delivered is not None), title)
    hours = _hours(time_s)
    soc, band = 100 * result.soc, 300 * result.soc_sigma
    _soc_panel(axes[0], hours, soc, band, "estimate")
    if truth is not None:
        error = soc - 100 * truth
        _line(axes[0], hours, 100 * truth, label="truth", **_TRUTH_STYLE)
        _band(axes[1], hours, -band, band)
        _line(axes[1], hours, error)
        axes[1].set(ylabel="error (pp)", ylim=_error_limits(error, band))
    axes[0].legend(loc="upper right")
    if delivered is not None:
        _display_panels(axes[-2:], hours, result, delivered)
    return figure


def _soc_panel(axis: Axes, hours: Floats, soc: Floats, band: Floats, label: str) -> None:
    _band(axis, hours, np.maximum(soc - band, 0), np.minimum(soc + band, 100))
    _line(axis, hours, soc, label=label)
    axis.set_ylabel("SOC (%)")


def _display_panels(axes: Sequence[Axes], hours: Floats, result: Result, delivered: "Delivered") -> None:
    to_go_h = np.where(result.time_to_empty_s < NEVER_S, result.time_to_empty_s / 3600, np.nan)
    panels = {
        "display (%)": (100 * result.shown, 100 * delivered.share),
        "time to empty (h)": (to_go_h, delivered.seconds / 3600),
    }
    for axis, (quantity, (shown, real)) in zip(axes, panels.items(), strict=True):
        _line(axis, hours, shown, label="shown")
        if np.isfinite(real).any():
            _line(axis, hours, real, label="true, known in hindsight", **_TRUTH_STYLE)
        axis.set_ylabel(quantity)
        axis.legend(loc="upper right")
    if np.isfinite(to_go_h).any():  # a load that is just starting would flatten the rest
        axes[1].set_ylim(0, max(3 * np.nanmedian(to_go_h), 1.3 * np.nan_to_num(delivered.seconds).max() / 3600, 0.01))


def string_figure(time_s: Floats, result: StringResult, title: str = "") -> Figure:
    """The pack's SOC, and how far each cell lies from the median one. Cells that leak or are weak are named."""
    figure, axes = _stack(3, title)
    hours, cells = _hours(time_s), result.cells
    soc, band = result.report["soc_ppm"] / 1e4, 3 * result.report["soc_sigma_ppm"] / 1e4
    _soc_panel(axes[0], hours, soc, band, "pack")
    axes[0].legend(loc="upper right")
    is_named = (cells["flags"] & (CellFlag.LEAKING | CellFlag.WEAK)).any(axis=0)
    for axis, member, label in ((axes[1], "soc_ppm", "SOC"), (axes[2], "capacity_health_ppm", "capacity")):
        spread = (cells[member] - np.median(cells[member], axis=1, keepdims=True)) / 1e4
        axis.plot(hours[result.cell_rows], spread[:, ~is_named], linewidth=0.6, color="gray", rasterized=True)
        for k in np.flatnonzero(is_named):
            axis.plot(hours[result.cell_rows], spread[:, k], linewidth=1.2, label=f"cell {k + 1}")
        axis.set_ylabel(f"cells' {label}, less\nthe median (pp)")
    if is_named.any():
        axes[1].legend(loc="upper right", ncols=6)
    return figure


def parameters_figure(time_s: Floats, result: Result, title: str = "") -> Figure:
    """The resistances, capacitances and forgetting factor in use, without the branches that the circuit lacks."""
    panels = {
        "resistance (mΩ)": {"R0": 1e3 * result.r0_ohm, "R1": 1e3 * result.r1_ohm, "R2": 1e3 * result.r2_ohm},
        "capacitance (F)": {"C1": result.c1_f, "C2": result.c2_f},
        "forgetting factor": {"λ": result.forgetting},
    }
    figure, axes = _stack(len(panels), title)
    for axis, (quantity, curves) in zip(axes, panels.items(), strict=True):
        present = {label: values for label, values in curves.items() if values.any()}
        for label, values in present.items():
            _line(axis, _hours(time_s), values, label=label)
        if present:
            axis.legend(loc="upper right", ncols=len(present))
        axis.set_ylabel(quantity)
    if (result.c1_f > 0).all():
        axes[1].set_yscale("log")
    return figure


def identified_figure(time_s: Floats, result: Result, title: str = "") -> Figure:
    """A panel for each element of a paper's circuit. Wild identifications may lie beyond a panel's edge."""
    panels = {
        "R0 (mΩ)": (1e3 * result.raw_r0_ohm, 1e3 * result.r0_ohm),
        "R1 (mΩ)": (1e3 * result.raw_r1_ohm, 1e3 * result.r1_ohm),
        "τ1 (s)": (result.raw_tau1_s, result.r1_ohm * result.c1_f),
        "R2 (mΩ)": (1e3 * result.raw_r2_ohm, 1e3 * result.r2_ohm),
        "τ2 (s)": (result.raw_tau2_s, result.r2_ohm * result.c2_f),
        "OCV (V)": (result.raw_ocv_v, result.identified_ocv_v),
    }
    present = {quantity: curves for quantity, curves in panels.items() if curves[1].any()}
    figure, axes = _stack(len(present), title, height_in=1.5)
    for axis, (quantity, (raw, adopted)) in zip(axes, present.items(), strict=True):
        _line(axis, _hours(time_s), np.where(raw == 0, np.nan, raw), label="identified", color="C1", alpha=0.7)
        _line(axis, _hours(time_s), adopted, label="adopted", color="C0")
        low, high = np.percentile(adopted, [1, 99])
        margin = 0.5 * (high - low) + 0.05 * abs(high)
        axis.set(ylabel=quantity, ylim=(low - margin, high + margin))
    axes[0].legend(loc="upper right", ncols=2)
    return figure


def voltage_figure(time_s: Floats, current_a: Floats, voltage_v: Floats, result: Result, title: str = "") -> Figure:
    """The current, the voltage as measured and as predicted, and the difference."""
    figure, (current, voltage, error) = _stack(3, title)
    hours = _hours(time_s)
    _line(current, hours, current_a)
    _line(voltage, hours, voltage_v, label="measured", color="black")
    _line(voltage, hours, result.predicted_voltage_v, label="predicted", alpha=0.7)
    _line(error, hours, 1e3 * (result.predicted_voltage_v - voltage_v))
    current.set_ylabel("current (A)")
    voltage.set_ylabel("voltage (V)")
    voltage.legend(loc="upper right")
    error.set_ylabel("error (mV)")
    return figure


def comparison_figure(comparisons: Sequence["Comparison"]) -> Figure:
    """A row for each log: every estimator's SOC, and its error."""
    shown = comparisons[:MAX_COMPARED_LOGS]
    figure = Figure(figsize=(1.3 * _WIDTH_IN, 0.6 + 3.0 * len(shown)), layout="constrained")
    rows = figure.subplots(len(shown), 2, squeeze=False)
    for (level, error), comparison in zip(rows, shown, strict=True):
        hours = _hours(comparison.log.time_s)
        errors_pp = [100 * (soc - comparison.truth) for soc in comparison.soc.values()]
        for soc, error_pp in zip(comparison.soc.values(), errors_pp, strict=True):
            _line(level, hours, 100 * soc)
            _line(error, hours, error_pp)
        error.set_ylim(_error_limits(*errors_pp))
        _line(level, hours, 100 * comparison.truth, **_TRUTH_STYLE)
        level.set_title(_plain(Path(comparison.log.name).name), loc="left", parse_math=False)
        for axis, quantity in ((level, "SOC (%)"), (error, "error (pp)")):
            axis.set(xlabel="time (h)", ylabel=quantity)
            axis.grid(alpha=0.3)
    labels = [*map(_plain, shown[0].soc), "truth"]
    lines = rows[0, 0].lines
    legend = figure.legend(lines, ["-"] * len(labels), loc="outside upper center", ncols=min(len(labels), 5))
    # Set afterwards, since a legend hides a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return figure


def image_format(path: str | Path) -> str:
    """The format that a file's name asks for. Call it before slow work, to refuse a bad name early."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in IMAGE_FORMATS:
        raise GaugegenError(f"{path}: a plot's name must end in .{', .'.join(IMAGE_FORMATS)}")
    return suffix


def render(figure: Figure, format: str = "png") -> bytes:
    """The image file's content. It holds no date, so the same figure gives the same bytes."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    image = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": "gaugegen"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(image, format=format, dpi=110, metadata=undated.get(format))
    return image.getvalue()


def save_figure(figure: Figure, path: str | Path) -> None:
    write_file(path, render(figure, image_format(path)))


def _stack(count: int, title: str, height_in: float = 2.2) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH_IN, 1.2 + height_in * count), layout="constrained")
    axes = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for axis in axes:
        axis.grid(alpha=0.3)
    axes[0].set_title(_plain(title), loc="left", parse_math=False)
    axes[-1].set_xlabel("time (h)")
    return figure, axes


def _error_limits(*errors_pp: Floats) -> tuple[float, float]:
    """All but the largest few values, since the first seconds of a wrong start would flatten the rest."""
    reach = 1.3 * max(0.1, *(float(np.percentile(np.abs(error_pp), 99)) for error_pp in errors_pp))
    return -reach, reach


def _plain(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text[:_MAX_TITLE])


def _hours(time_s: Floats) -> Floats:
    return (time_s - time_s[0]) / 3600


def _line(axis: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """A long series is drawn as each short stretch's extremes, which keeps every spike."""
    if len(x) > 2 * _BUCKETS:
        starts = _bucket_starts(len(x))
        x, y = x[starts].repeat(2), np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()
    axis.plot(x, y, linewidth=1, **style)


def _band(axis: Axes, x: Floats, low: Floats, high: Floats) -> None:
    starts = _bucket_starts(len(x))
    low, high = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    axis.fill_between(x[starts], low, high, color="C0", alpha=0.2, linewidth=0, label="±3σ")


def _bucket_starts(length: int) -> Any:
    return np.unique(np.linspace(0, length - 1, _BUCKETS).astype(int))
