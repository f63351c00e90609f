"""Turn folders of measured logs into cells and logs to score on."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.errors import GaugegenError
from gaugegen.evaluation.reproduction.outcomes import SIMULATED, MeasuredCell
from gaugegen.logs import Log
from gaugegen.logs.truth import summed_current_ah, true_soc

_LOG_SUFFIXES = (".csv", ".tsv", ".txt", ".mpt", ".xlsx", ".xls", ".mat", ".parquet", ".gz")
_SLOW_TEST_MARK = "ocv"
_MAX_UNLOGGED_SHARE = 0.05  # of the capacity


def find_logs(folders: Sequence[Path]) -> dict[str, list[Path]]:
    """The logs of each cell, by its name. A folder holds one cell's logs or, if it has none, a folder for each cell."""
    cells: dict[str, list[Path]] = {}
    for top in folders:
        inner = [top] if _logs_in(top) else [path for path in sorted(top.iterdir()) if path.is_dir() and _logs_in(path)]
        if not inner:
            raise GaugegenError(f"{top} holds no logs ({', '.join(_LOG_SUFFIXES)})")
        for folder in inner:
            name = folder.resolve().name
            cells[f"{folder}/" if name in (*cells, SIMULATED) else name] = _logs_in(folder)
    return cells


def measured_cell(
    name: str,
    paths: Sequence[Path],
    cell: Cell | None,
    read: Callable[[Path], Log],
    fit: Callable[[Log | None, list[Log]], Cell],
    tell: Callable[[str], None],
) -> MeasuredCell:
    """Without a `cell`, every second log goes to fit one, and is not scored on."""
    slow = [path for path in paths if _SLOW_TEST_MARK in path.stem.lower()]
    logs = [read(path) for path in paths if path not in slow]
    for log in logs:
        log.require_plausible_sign()
    if len(logs) < (1 if cell else 2):
        raise GaugegenError(
            f"{name}: besides its OCV test it needs two logs, to fit and to score on, or one and --cell"
        )
    if cell is None:
        cell = fit(read(slow[0]) if slow else None, logs[0::2])
        tell(f"{name}: fitted a cell of {cell.capacity_ah:.4g} Ah to {len(logs[0::2])} of {len(logs)} logs")
        logs = logs[1::2]
    runs = []
    for log in logs:
        unlogged_ah = 0.0 if log.ah is None else np.abs(log.ah - log.ah[0] - summed_current_ah(log)).max()
        if unlogged_ah > _MAX_UNLOGGED_SHARE * cell.capacity_ah:
            tell(f"{log.name}: not scored, since {unlogged_ah:.3g} Ah of its count is missing from its current")
            continue
        truth, remark = true_soc(cell, log)
        if truth[0] != 1:
            tell(f"{log.name}: {remark.partition(' (')[0]}")
        runs.append((log, truth))
    return MeasuredCell(name, cell, runs)


def _logs_in(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _LOG_SUFFIXES and not path.name.lower().startswith((".", "~", "readme", "licen"))
    )
