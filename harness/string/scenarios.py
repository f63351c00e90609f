"""The samples that a string is verified on, whatever the log: use, balancing, and what goes wrong with its wires."""

import numpy as np

from gaugegen.battery.cell import Cell
from gaugegen.simulation import simulate, simulated_drive
from gaugegen.simulation.string import spread
from gaugegen.spec.samples import INT32_MAX, Samples
from gaugegen.spec.string import to_string_samples

_STEP_S, _DRIVE_STEP_S = 30.0, 4.0


def drive(cell: Cell, cells: int, step_s: float = 1.0) -> Samples:
    log = simulated_drive(cell, step_s=step_s)
    return to_string_samples(log.time_s, log.current_a, spread(cell, log, cells).cell_voltages_v, log.temperature_c)


def _cycles(cell: Cell, cells: int) -> Samples:
    room_c = float(np.clip(25.0, cell.limits.min_temperature_c, cell.limits.max_temperature_c))
    peak_a = min(0.5 * cell.capacity_ah, 0.9 * cell.limits.max_current_a)
    log = simulate(cell, "constant", peak_a=peak_a, end_soc=0.08, temperature_c=room_c, step_s=_STEP_S, cycles=2)
    voltages_v = spread(cell, log, cells).cell_voltages_v
    voltages_v += (log.voltage_v - voltages_v.max(axis=1))[:, None] * (log.current_a < 0)[:, None]  # as a charger does
    samples = to_string_samples(log.time_s, log.current_a, voltages_v, log.temperature_c)
    samples["balancing"][:, -1] = np.arange(len(samples)) % 7 > 1
    return samples


def _mishaps(cell: Cell, samples: Samples) -> Samples:
    samples, limits = samples.copy(), cell.limits
    voltage_uv, temperature_mc = samples["voltage_uv"], samples["temperature_mc"]
    voltage_uv[:3], voltage_uv[3:6, 0] = 0, INT32_MAX
    voltage_uv[40:70, :2] += (400_000, -400_000)  # an open sense wire
    voltage_uv[90:93], voltage_uv[100:110, -1] = -1, 0
    voltage_uv[130:, -1] = np.roll(voltage_uv[:, -1], -100)[130:]  # another cell
    temperature_mc[:] = np.linspace(limits.min_temperature_mc, limits.max_temperature_mc, len(samples))[:, None]
    temperature_mc[:, 0] += 2000
    temperature_mc[20:25, -1], temperature_mc[30:33] = -INT32_MAX, INT32_MAX
    samples["current_ua"][[35, 37]] = INT32_MAX, -INT32_MAX
    samples["dt_ms"][-40::10] = 86_400_000 * np.array([0, 1, 10, 40])
    return samples


def scenarios(cell: Cell, cells: int) -> dict[str, Samples]:
    cycles = _cycles(cell, cells)
    return {
        "a simulated drive": drive(cell, cells, _DRIVE_STEP_S),
        "simulated cycles": cycles,
        "simulated mishaps": _mishaps(cell, np.resize(cycles, 400)),
    }
