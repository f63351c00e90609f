"""Options that several commands share."""

import os
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gaugegen.errors import GaugegenError
from gaugegen.files.output import careful, is_careful
from gaugegen.terminal.progress import progress

if TYPE_CHECKING:
    from gaugegen.battery.cell import Cell
    from gaugegen.inputs.device import Device
    from gaugegen.logs import Log, LogOptions

Command = Callable[..., Any]

FORMATS = ("f64", "f32", "q31", "q15")
TARGETS = ("host", "cortex-m0plus", "cortex-m3", "cortex-m4f", "cortex-m7", "rv32imc")


def _one_of(*choices: str) -> click.Choice:
    return click.Choice(choices, case_sensitive=False)


preset_option = click.option(
    "--preset", default="default", show_default=True, metavar="NAME|FILE", help="A built-in preset or a preset file."
)
prefix_option = click.option(
    "--prefix", default="gauge", show_default=True, metavar="NAME", help="Starts every name in the C."
)
device_option = click.option("--device", metavar="FILE", help="A device file.  [default: ordinary hardware]")
worst_errors_option = click.option(
    "--worst-errors", is_flag=True, help="Add to each log the errors that the device file allows, with the worst signs."
)
every_option = click.option(
    "--every-s", type=float, metavar="X", help="Thin each log to the samples of a device that takes one this often."
)
target_option = click.option(
    "--target", type=_one_of(*TARGETS), default="host", show_default=True, help="The core to build for."
)
soc0_option = click.option(
    "--soc0", type=float, metavar="X", help="A guess at the first SOC, from 0 to 1. Without it, the voltage gives one."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")


def format_option(reference: bool = False, default: str = "f32") -> Callable[[Command], Command]:
    choices = (*FORMATS, "reference") if reference else FORMATS
    return click.option(
        "--format", type=_one_of(*choices), default=default, show_default=True, help="The number format."
    )


_LOG_OPTIONS = (
    *(
        click.option(f"--{quantity}-column", metavar="NAME|N", help=f"The log's column of {meaning}.")
        for quantity, meaning in (
            ("time", "running time"),
            ("current", "current"),
            ("voltage", "voltage"),
            ("temperature", "cell temperature"),
            ("ah", "net charge counted by the tester"),
        )
    ),
    click.option("--time-unit", metavar="s|ms|us|min|h|d", help="The unit of the log's time."),
    click.option("--period-s", type=float, metavar="X", help="The seconds between rows, for a log with no time."),
    click.option("--current-unit", metavar="A|mA|uA", help="The unit of the log's current."),
    click.option("--voltage-unit", metavar="V|mV|uV", help="The unit of the log's voltage."),
    click.option("--temperature-unit", metavar="C|K|F|mC|dC|dK", help="The unit of the log's temperature."),
    click.option(
        "--sign", type=_one_of("discharge-positive", "discharge-negative"), help="The sign of the log's current."
    ),
    click.option("--temperature-c", type=float, metavar="X", help="A fixed temperature, in place of the log's."),
    click.option("--series", type=int, metavar="N", help="Cells in series: divides the log's voltage."),
    click.option("--parallel", type=int, metavar="N", help="Cells in parallel: divides the log's current."),
    click.option("--sheet", metavar="NAME", help="The sheet, MATLAB variable or Arbin test to read."),
    click.option("--select", metavar="COLUMN=VALUE", help="Read only these rows, as of one device among several."),
)


def log_options(command: Command) -> Command:
    """Add the options that say how to read a log. The command receives them as one argument, `log_options`."""

    @wraps(command)
    def with_log_options(*args: Any, **kwargs: Any) -> Any:
        from gaugegen.logs import LogOptions

        values = {field.name: kwargs.pop(field.name) for field in fields(LogOptions)}
        given = {name: value for name, value in values.items() if value is not None}
        return command(*args, log_options=LogOptions(**given), **kwargs)

    for option in reversed(_LOG_OPTIONS):
        option(with_log_options)
    return with_log_options


def cells_and_log(files: tuple[str, ...]) -> tuple[tuple[str, ...], str | None]:
    """Of the arguments CELL... [LOG]."""
    from gaugegen.inputs.cell_file import built_in_cells

    last = files[-1]
    is_cell = (
        len(files) == 1 or last.lower().endswith(".toml") or (last in built_in_cells() and not os.path.isfile(last))
    )
    return (files, None) if is_cell else (files[:-1], last)


def load_log(
    path: str | Path,
    options: "LogOptions | None" = None,
    need_voltage: bool = True,
    cell: "Cell | None" = None,
    cells: int | None = None,
    need_current: bool = True,
) -> "Log":
    """Read a log, and tell the user on standard error what was assumed, doubted or dropped."""
    from gaugegen.logs import read_any_log, read_log

    with progress(f"reading {Path(path).name}") as report:
        if need_current:
            log = read_log(path, options, report, need_voltage, cells=cells)
        else:
            log = read_any_log(path, options, report, cells)
    for remark in log.remarks():
        click.echo(f"{log.name}: {remark}", err=True)
    if cell and options and options.series > 1 and log.has_current and log.cell_voltages_v is None:
        from gaugegen.fitting.series_count import likelier_count

        if count := likelier_count(cell, log, options.series):
            doubt = f"its voltage fits this cell better with {count} in series than {options.series}"
            click.echo(f"{log.name}: warning: {doubt}; check --series", err=True)
    return log


def load_log_for(device: "Device", path: str | Path, options: "LogOptions", cell: "Cell") -> "Log":
    """The log of a device with no current sensor may have no current in it."""
    return load_log(path, options, cell=cell, cells=device.series_cells, need_current=device.current_sensing != "none")


def require_device(device: str | None, worst_errors: bool) -> None:
    if worst_errors and device is None:
        raise GaugegenError("--worst-errors takes them from a device file: name one with --device")


def force_option(command: Command) -> Command:
    """For a command that writes files."""

    @wraps(command)
    def with_care(*args: Any, force: bool, **kwargs: Any) -> Any:
        with careful(not force):
            return command(*args, **kwargs)

    return click.option("--force", is_flag=True, help="Replace an input, or a file of another kind.")(with_care)


def refuse_to_overwrite(output: str | Path | None, inputs: Iterable[str | Path | None]) -> None:
    """A slip of the hand must not replace a log or a cell file with a result."""
    for path in inputs if is_careful.get() else ():
        if output and path and os.path.isfile(output) and os.path.isfile(path) and os.path.samefile(output, path):
            raise GaugegenError(f"{output} is also an input, and would be lost; write to another file, or give --force")
