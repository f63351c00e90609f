"""The `gaugegen` program: finds the commands, and turns bad input into a message and exit status 2."""

import atexit
import gc
import io
import logging
import os
import pkgutil
import re
import sys
from importlib import import_module
from typing import Any

import click

from gaugegen import commands
from gaugegen.errors import GaugegenError
from gaugegen.harness.parallel import on_two_cores


class BadInput(click.ClickException):
    exit_code = 2


class Notes(logging.Handler):
    """Shows each of the library's notes once, on stderr."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (note := record.getMessage()) not in self._shown:
            self._shown.add(note)
            click.echo(f"note: {note}", err=True)


class Program(click.Group):
    """Each module of `gaugegen.commands` is one command, imported only when it is wanted."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"{commands.__name__}.{cmd_name}").command
        command.name = cmd_name
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        names = self.list_commands(ctx)
        if args[0] not in names and not args[0].startswith("-") and not ctx.resilient_parsing:
            from gaugegen.files.toml_file import suggest

            ctx.fail(f"there is no command '{args[0]}': {suggest(args[0], names)}")
        name, command, rest = super().resolve_command(ctx, args)
        return name, command, _with_cold_names_as_paths(rest, command) if command else rest

    def main(self, *args: Any, **kwargs: Any) -> Any:
        # A legacy console cannot show λ or °, which is no reason to fail.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # A program's graph is many small objects, and searching them would take a third of the time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)  # or they are searched once more at the exit
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        logger, notes = logging.getLogger("gaugegen"), Notes()
        logger.addHandler(notes)
        ctx.call_on_close(lambda: logger.removeHandler(notes))
        try:
            with on_two_cores():
                result = super().invoke(ctx)
            if sys.stdout:
                sys.stdout.flush()
            return result
        except GaugegenError as error:
            raise BadInput(str(error)) from error
        except KeyboardInterrupt:  # click's status for this, 1, would read as a failed verification
            click.echo("\ninterrupted", err=True)
            ctx.exit(130)
        except MemoryError as error:
            raise BadInput("out of memory; try a shorter log") from error
        except OSError as error:
            _discard_unwritten_output()
            if isinstance(error, BrokenPipeError):  # click's status for this, 1, would read as a failed verification
                ctx.exit(141)
            raise BadInput(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from error


def _with_cold_names_as_paths(args: list[str], command: click.Command) -> list[str]:
    """No option starts with a digit, so -20C_drive.csv is a file, unless it is an option's value."""
    options = [each for each in command.params if isinstance(each, click.Option) and not each.is_flag]
    take_values = {spelling for option in options for spelling in option.opts}
    return [
        os.path.join(os.curdir, word) if re.match(r"-\d", word) and before not in take_values else word
        for before, word in zip(["", *args], args, strict=False)
    ]


def _discard_unwritten_output() -> None:
    """Otherwise Python tries again as it exits, and prints the failure."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=Program, name="gaugegen", context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(package_name="gaugegen", message="gaugegen %(version)s")
def main() -> None:
    """Turn a battery cell's test logs into a verified fuel gauge in C.

    Start with `gaugegen demo`. Exit status: 0 done, 1 a verification failed, 2 bad input, 130 interrupted.
    """
