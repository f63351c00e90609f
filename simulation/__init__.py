"""A simulated cell on a simulated cycler: logs whose true state of charge is known."""

from gaugegen.simulation.cycler import Cycler, SimulatedLog
from gaugegen.simulation.profiles import PROFILES
from gaugegen.simulation.runs import replay, simulate, simulated_drive
from gaugegen.simulation.sensor import Sensor

__all__ = ["PROFILES", "Cycler", "Sensor", "SimulatedLog", "replay", "simulate", "simulated_drive"]
