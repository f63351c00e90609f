"""The kinds of hardware that are scored, each with the worst errors that its device file allows."""

from typing import NamedTuple

from gaugegen.evaluation.scoring.field import Figures, Firmware, Stretch
from gaugegen.inputs.device import Device
from gaugegen.simulation.hardware import readings

CYCLES = 20
SETTLING_S = 300.0


class Hardware(NamedTuple):
    title: str
    device: Device
    every_s: float | None = None


def for_drives(capacity_ah: float) -> dict[str, Hardware]:
    return {
        "laboratory": Hardware("The tester's own sensors", Device()),
        "cheap_shunt": Hardware(
            "Current out by C/100 and 2 %", Device(current_offset_a=capacity_ah / 100, current_gain_error=0.02)
        ),
        "mean_current": Hardware("The mean current, every 30 s", Device(), 30.0),
        "instant_current": Hardware("One reading of the current every 30 s", Device(current_sensing="instant"), 30.0),
        "no_current": Hardware(
            "No current sensor; voltage out by 10 mV", Device(current_sensing="none", voltage_error_v=0.01)
        ),
        "divider": Hardware("Voltage out by 42 mV, as from a 1 % divider", Device(voltage_error_v=0.042)),
        "no_thermometer": Hardware("No thermometer", Device(temperature_error_k=45)),
        "wiring": Hardware("Wiring that drops 0.1 V at 1C", Device(series_resistance_ohm=0.1 / capacity_ah)),
    }


# Drives have no charger in them.
FOR_LIVES = {
    "cycled": Hardware(f"Over {CYCLES} cycles, the tester's own sensors", Device()),
    "discharge_only": Hardware(
        f"Over {CYCLES} cycles, a sensor that misses the charger", Device(current_sensing="discharge_only")
    ),
}


def score_drive(told: Firmware, untold: Firmware, drive: Stretch, hardware: Hardware) -> Figures:
    """``told`` was generated with the device file, and ``untold`` with none. Each figure has its own worst signs."""
    seen = readings(drive, hardware.device, hardware.every_s).values()

    def worst(firmware: Firmware, full_at: int | None) -> Figures:
        runs = (test.figures(firmware.run(test.samples(), None, full_at=full_at), SETTLING_S) for test in seen)
        return max(runs, key=lambda figures: figures["rmse_pp"])

    return worst(told, None) | {"from_full_pp": worst(told, 0)["rmse_pp"], "untold_pp": worst(untold, None)["rmse_pp"]}


def score_cycles(told: Firmware, untold: Firmware, cycles: Stretch, hardware: Hardware, displayed: bool) -> Figures:
    """The gauge is never told that a charge has ended. ``displayed`` says that the truth is the display's."""

    def worst(firmware: Firmware) -> Figures:
        runs = []
        for test in readings(cycles, hardware.device, hardware.every_s).values():
            readout = firmware.run(test.samples(), None)
            error_pp = test.rms_pp((readout.display if displayed else readout.soc) - test.truth, SETTLING_S)
            runs.append(test.figures(readout, SETTLING_S) | {"rmse_pp": error_pp})
        return max(runs, key=lambda figures: figures["rmse_pp"])

    return worst(told) | {"untold_pp": worst(untold)["rmse_pp"]}
