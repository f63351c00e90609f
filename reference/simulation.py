"""The simulated cycler, under the name by which programs have imported it. It lives in `gaugegen.simulation`."""

from gaugegen.simulation import PROFILES, Cycler, Sensor, SimulatedLog, replay, simulate, simulated_drive

__all__ = ["PROFILES", "Cycler", "Sensor", "SimulatedLog", "replay", "simulate", "simulated_drive"]
