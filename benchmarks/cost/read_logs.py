"""CPU time and peak memory of `gaugegen inspect` on long logs, with Python's own start.

The faulty CSV has an unreadable value in about one row in 5,000. The dated export has dates as text, semicolons and
decimal commas.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from multiprocessing import Process
from pathlib import Path

import click
import numpy as np
from arro3.core import Table
from arro3.io import write_parquet

from benchmarks import pages
from gaugegen.logs import write_csv
from gaugegen.terminal.table import format_table

KINDS = ("own CSV", "faulty CSV", "dated export", "Parquet")


def columns(rows: int) -> dict[str, np.ndarray]:
    current = np.random.default_rng(0).normal(size=rows)
    return {
        "time_s": np.arange(rows) / 10,
        "current_a": current,
        "voltage_v": 3.7 - 0.03 * current,
        "temperature_c": 25 + current / 10,
        "ah": np.cumsum(current) / 36_000,
    }


def dated_lines(log: dict[str, np.ndarray]) -> Iterator[str]:
    yield "Date;Current [mA];Voltage [V];Temperature [C]\n"
    dates = np.datetime64("2024-01-01") + np.rint(log["time_s"] * 1000).astype("m8[ms]")
    for date, current, voltage in zip(dates, log["current_a"], log["voltage_v"], strict=True):
        yield f"{date};{-1000 * current:.1f};{voltage:.4f};25.0\n".replace(".", ",")


def write(kind: str, rows: int, path: Path) -> None:
    log = columns(rows)
    if kind == "Parquet":
        write_parquet(Table.from_pydict(log), path, compression="snappy")
    elif kind == "dated export":
        with open(path, "w") as file:
            file.writelines(dated_lines(log))
    else:
        write_csv(path, log)
    if kind == "faulty CSV":  # about one row in 5,000 is unreadable, so every block takes the slow parser
        path.write_bytes(path.read_bytes().replace(b",3.7123", b",?3.7123"))


@click.command(help=__doc__)
@click.argument("sizes", metavar="[ROWS]...", nargs=-1, type=float)
@click.option("--write", "into_page", is_flag=True, help="Put the table into docs/logs.md.")
def main(sizes: tuple[float, ...], into_page: bool) -> None:
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        for kind in KINDS:
            for rows in map(int, sizes or (1e6, 1e7)):
                # In another process, because a child's peak memory starts from its parent's.
                writer = Process(target=write, args=(kind, rows, path))
                writer.start()
                writer.join()
                command = [sys.executable, "-m", "gaugegen", "inspect", str(path)]
                child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                _, status, usage = os.wait4(child.pid, 0)
                if status:
                    sys.exit(f"{kind} was not read")
                seconds, size = usage.ru_utime + usage.ru_stime, path.stat().st_size
                figures.append(
                    [kind, f"{rows:,}", f"{size / 1e6:.0f}", f"{seconds:.1f}", f"{usage.ru_maxrss / 1e3:.0f}"]
                )
    click.echo(table := format_table(["Log", "Rows", "File, MB", "CPU seconds", "Peak memory, MB"], figures))
    if into_page:
        pages.put("docs/logs.md", "speed", table)


if __name__ == "__main__":
    main()
