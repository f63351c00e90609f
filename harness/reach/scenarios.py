"""What may happen to a gauge in the field, scripted on a simulated cell and run through the C."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gaugegen.battery.cell import Cell, Floats
from gaugegen.codegen.simulator.machine import sample_inputs
from gaugegen.harness.checks.calls import Calls, decode, joined
from gaugegen.harness.running.library import Library
from gaugegen.simulation.plant import Plant
from gaugegen.spec.samples import INT32_MAX, PPM, Samples, to_samples

_DAY_S = 86_400.0
_BEYOND_FIT_K = 15.0


class Scenario(NamedTuple):
    samples: Samples
    guess_ppm: int | None


class Script:
    """A cell on a bench. Currents are in C, and each method adds samples and returns the script."""

    def __init__(self, cell: Cell, soc: float, celsius: float, step_s: float, plant: Plant | None = None) -> None:
        self.cell, self.plant, self.step_s = cell, plant or Plant(cell), step_s
        self.state, self.rng = self.plant.rested(soc), np.random.default_rng(round(1000 * soc))
        self.stretches: list[Floats] = []
        self.at(celsius)

    def at(self, celsius: float) -> "Script":
        """The load is scaled to what the cell can deliver at this temperature."""
        cell, limits = self.cell, self.cell.limits
        self.celsius = float(np.clip(celsius, limits.min_temperature_c + 0.5, limits.max_temperature_c - 0.5))
        circuit = cell.circuit_at(0.5, self.celsius)
        deliverable_a = (
            0.5 * (cell.ocv(0.5) - cell.cutoff_voltage_v) / (circuit.r0_ohm + circuit.r1_ohm + circuit.r2_ohm)
        )
        self.peak_c = min(3.0, min(deliverable_a, 0.9 * limits.max_current_a) / cell.capacity_ah)
        return self

    def every(self, step_s: float) -> "Script":
        self.step_s = step_s
        return self

    def swap(self, soc: float) -> "Script":
        self.state = self.plant.rested(soc)
        return self

    def draw(self, current_c: ArrayLike, dt_s: ArrayLike | None = None, held_v: float | None = None) -> "Script":
        current_a, steps_s = np.broadcast_arrays(
            np.multiply(current_c, self.cell.capacity_ah), np.asarray(self.step_s if dt_s is None else dt_s, float)
        )
        celsius = np.full(len(steps_s), self.celsius)
        voltage_v, states = self.plant.respond(self.state, current_a, steps_s, celsius)
        voltage_v = np.where(current_a < 0, np.minimum(voltage_v, self.cell.full_voltage_v), voltage_v)
        self.state = states[:, -1]
        self.stretches.append(
            np.array([steps_s, current_a, voltage_v if held_v is None else 0 * celsius + held_v, celsius])
        )
        return self

    def rest(self, steps: int) -> "Script":
        return self.draw(np.zeros(steps))

    def drive(self, steps: int, share: float = 1.0) -> "Script":
        """Pulses of a few samples each, a fifth of them braking."""
        levels = (
            share * self.peak_c * self.rng.choice([-0.4, 0.0, 0.1, 0.4, 1.0], steps) * self.rng.uniform(0.5, 1, steps)
        )
        return self.draw(np.repeat(levels, self.rng.integers(1, 15, steps))[:steps])

    def go_to(self, soc: float, steps: int, share: float) -> "Script":
        """A steady current, of this fraction of the peak."""
        moved, size_c = (self.state[0] - soc) * self.plant.capacity_health, share * self.peak_c
        return self.draw(np.full(steps, np.sign(moved) * size_c), min(3600 * abs(moved) / size_c / steps, _DAY_S))

    def charge(self, steps: int) -> "Script":
        """CC-CV: the current tapers to a twentieth at the full voltage, and stops."""
        taper_c = 0.25 * self.peak_c * np.geomspace(1, 0.05, steps)
        self.go_to(0.9, steps, 0.25)
        step_s = min(3600 * 0.1 * self.plant.capacity_health / taper_c.sum(), _DAY_S)
        return self.draw(-taper_c, step_s, self.cell.full_voltage_v)

    def samples(self) -> Samples:
        """Through a sensor with a little noise."""
        dt_s, current_a, voltage_v, celsius = np.hstack(self.stretches)
        noise = self.rng.normal(size=(3, len(dt_s)))
        current_a = current_a + 2e-3 * self.peak_c * self.cell.capacity_ah * noise[0]
        return to_samples(np.cumsum(dt_s), current_a, voltage_v + 5e-4 * noise[1], celsius + 0.05 * noise[2])


def scenarios(cell: Cell, period_s: float) -> Iterator[Scenario]:
    """``period_s`` is the step that the gauge was made for."""
    (coldest, warmest), aged = cell.fitted_range_c, Plant(cell, 0.8, 1.6)
    mild = (coldest + warmest) / 2

    def script(soc: float, celsius: float = mild, plant: Plant | None = None) -> Script:
        return Script(cell, soc, celsius, period_s, plant)

    def drive_steps(steps: int) -> int:
        return min(steps, max(round(steps / period_s), 20))

    long, short = drive_steps(600), drive_steps(150)
    life = script(0.5, plant=aged).rest(20).drive(short)
    for _ in range(2):
        life.charge(400).every(10).rest(100).every(period_s).drive(short).go_to(0.0, 400, 0.3).rest(100)
    yield Scenario(life.samples(), None)
    yield Scenario(
        script(0.9).drive(long).rest(100).swap(0.3).rest(100).drive(short).swap(1.0).rest(100).samples(), PPM // 2
    )
    yield Scenario(script(0.1).go_to(-0.02, 500, 0.3).rest(200).go_to(0.3, 300, 0.2).drive(short).samples(), PPM // 5)
    yield Scenario(script(0.7).charge(300).rest(200).go_to(0.8, 300, 0.02).rest(50).samples(), None)
    yield Scenario(script(1.0).rest(5).go_to(0.7, 60, 0.01).samples(), None)
    yield Scenario(script(1.0).rest(50).drive(short).samples(), 0)
    yield Scenario(script(0.02).rest(50).go_to(0.2, 200, 0.3).samples(), PPM)
    for celsius in (coldest - _BEYOND_FIT_K, coldest, warmest + _BEYOND_FIT_K):
        yield Scenario(
            script(0.8, celsius).drive(short).go_to(0.2, 200, 0.3).charge(100).at(mild).rest(50).samples(), None
        )
    yield Scenario(script(0.6).every(0.01).drive(1200).every(0.1).drive(300).every(0).rest(3).samples(), None)
    slow = script(0.95).rest(1)
    for step_s in (5.0, 60.0, 900.0, 6 * 3600.0, 3 * _DAY_S):
        slow.every(step_s).rest(5).drive(10, min(1.0, 20 / step_s)).every(period_s).drive(drive_steps(30))
    yield Scenario(slow.samples(), None)
    yield Scenario(_with_samples_out_of_range(script(0.7).drive(long).samples()), 700_000)
    faulty = script(0.8).every(4 * period_s).drive(100, 0.3).go_to(0.5, 60, 0.2).go_to(0.6, 60, 0.2).drive(200, 0.3)
    yield Scenario(_with_dead_sensors(faulty.samples()), None)
    reversed_sensor = script(0.6).drive(long).samples()
    reversed_sensor["current_ua"] *= -1
    yield Scenario(reversed_sensor, None)


def _with_samples_out_of_range(samples: Samples) -> Samples:
    rng = np.random.default_rng(0)
    for name, wild in (("current_ua", INT32_MAX), ("voltage_uv", 0), ("temperature_mc", -273_000)):
        samples[name][1:][rng.random(len(samples) - 1) < 0.1] = wild
    return samples


def _with_dead_sensors(samples: Samples) -> Samples:
    """The voltmeter sticks, and later both it and the thermometer are lost for a while."""
    samples["voltage_uv"][30:220] = samples["voltage_uv"][30]
    samples["voltage_uv"][260:360], samples["temperature_mc"][260:360] = 0, -273_000
    return samples


def scripted_steps(library: Library, runs: list[Scenario]) -> Calls:
    """Every step of the scenarios: its sample, and the state that the C had reached before it."""
    simulator, parts = library.code.simulator, []
    for samples, guess_ppm in runs:
        status, states = library.trace(samples, guess_ppm)
        first = int(np.argmax(status >= 0)) if (status >= 0).any() else len(samples) - 1
        memory = simulator.unpack(states[first:-1]) | sample_inputs(samples[first + 1 :])
        parts.append(decode(simulator.program, memory, len(samples) - first - 1))
    return joined(parts)
