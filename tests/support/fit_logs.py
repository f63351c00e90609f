"""Simulated tests of one cell, for the tests of the fit."""

from dataclasses import replace
from functools import cache

from click.testing import CliRunner

import gaugegen
from gaugegen.cli import main
from gaugegen.logs import Log
from gaugegen.simulation import Sensor, simulate

TRUE = gaugegen.load_cell("demo")
COLUMNS = ("time_s", "current_a", "voltage_v", "temperature_c")


@cache
def measured(profile, cell=TRUE, name=None, **settings):
    settings.setdefault("step_s", None if profile == "ocv" else 5.0)
    log = simulate(cell, profile, sensor=Sensor(voltage_noise_v=0.0005), **settings)
    return Log(*log.measured, log.ah, name or profile)


def rows_of(log, first, end):
    """As a record of its own, whose clock starts again."""
    columns = {key: getattr(log, key)[first:end] for key in COLUMNS}
    return replace(log, **columns | {"time_s": columns["time_s"] - log.time_s[first]}, ah=None)


def wired(log, ohm):
    return replace(log, voltage_v=log.voltage_v - ohm * log.current_a)


def run_fit(*arguments):
    return CliRunner().invoke(main, ["fit", *map(str, arguments)], catch_exceptions=False)
