"""The current that explains the voltage, where no sensor sees it."""

from typing import NamedTuple

from gaugegen.codegen.parts.curves import SEGMENTS, OcvTable, OnCurve
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.period import in_units_of
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import inferred
from gaugegen.spec.constants.default import CHARGING_C, JUMP_SOC, STOPPED_C

limits = with_names(inferred)
WINDOW_ROWS = round(inferred.SLOPE_WINDOW_SOC * SEGMENTS)


class Step(NamedTuple):
    open_voltage: Value  # what the voltage would be after it, had no current flowed
    resistance: Value  # what a current meets in it
    slope: Value  # of the OCV


class Inference:
    def __init__(self, layout: Layout, states: States, sensors: Sensors, ocv: OcvTable) -> None:
        self.states, self.sensors, self.ocv, most_c = states, sensors, ocv, sensors.max_current_c
        self.current = states.keep("unseen_c", "C", "the current that explains the voltage", 20.0, (-most_c, most_c))
        self.waiting = layout.integer("waiting", "1 after a surprising reading, which waits for a second", 0, 1)

    def start(self, b: Builder) -> None:
        b[self.current], b[self.waiting] = 0.0, 0

    def is_credible(self, has_voltage: Value, reading: Reading) -> Value:
        return has_voltage & (reading.voltage_uv() <= self.sensors.hardware.overfull_uv)

    def is_waiting(self, b: Builder) -> Value:
        return b[self.waiting].differs(0)

    def waits(self, b: Builder, reading: Reading, surprise: Value, regular: Value) -> Value:
        hours = in_units_of(3600, reading.dt_ms(), limits.LONGEST_SURPRISE_H)
        waits = (regular & (surprise * hours > limits.SURPRISE_SOC) & ~self.is_waiting(b)).named("waits")
        b[self.waiting] = waits.select(b.integer(1), 0)
        return waits

    def soc_variance(self, b: Builder) -> Value:
        return self.is_waiting(b).select(JUMP_SOC**2, 0.0)

    @property
    def least_slope_v(self) -> float:
        volts = self.ocv.table.column("volts").values
        return min(high - low for low, high in zip(volts, volts[2 * WINDOW_ROWS :], strict=False)) / (
            2 * limits.SLOPE_WINDOW_SOC
        )

    def _slope(self, point: OnCurve) -> Value:
        above, below = (self.ocv.rows_on(point, rows) for rows in (WINDOW_ROWS, -WINDOW_ROWS))
        return ((above - below) * (0.5 / limits.SLOPE_WINDOW_SOC)).named("mean_slope", "V")

    def step(self, b: Builder) -> Step:
        scope = self.states.scope(b)
        point = self.ocv.at(scope["curve_soc"], "ocv")
        fast_r, slow_r = ((scope[r] * scope[f"{lag}_fraction"]).named(f"{lag}_r") for r, lag in _BRANCHES)
        left = (scope["live_r1"] - fast_r) * scope["fast_c"] + (scope["r2"] - slow_r) * scope["slow_c"]
        open_voltage = (point.volts - scope["offset"] - left + scope["voltage_bias"]).named("open_voltage", "V")
        resistance = (scope["live_r0"] + fast_r + slow_r + self.sensors.hardware.wiring_r).named("step_r", "V/C")
        return Step(open_voltage, resistance, self._slope(point))

    def solve(self, b: Builder, reading: Reading, step: Step) -> None:
        """The OCV's own change is a part of the equation, so that a long step is stable."""
        along_curve = step.slope * self.states.scope(b)["stretch"] * in_units_of(3600, reading.dt_ms())
        current = (step.open_voltage - reading.voltage_as_read()) / (step.resistance + along_curve)
        b[self.current] = current.clamp(*self.current.range)


_BRANCHES = (("live_r1", "fast"), ("r2", "slow"))


class Charger:
    """One whose current bypasses the sensor."""

    def __init__(self, layout: Layout, inference: Inference) -> None:
        self.inference, self.sensors = inference, inference.sensors
        self.state = layout.integer("charger", "1 while the voltage shows a charger", 0, 1)

    def start(self, b: Builder) -> None:
        b[self.state] = 0
        self.inference.start(b)

    def is_on(self, b: Builder) -> Value:
        return b[self.state].differs(0)

    def current(self, b: Builder, measured: Value) -> Value:
        return self.is_on(b).select(b[self.inference.current], measured)

    def follow(self, b: Builder, reading: Reading, measured: Value, regular: Value) -> None:
        credible = self.inference.is_credible(reading.has_voltage, reading)
        with b.when(credible), b.stage("find_charger", "A voltage above the model's is a charger's."):
            step, scope = self.inference.step(b), self.inference.states.scope(b)
            self.inference.solve(b, reading, step)
            current = b[self.inference.current]
            rise = ((measured - current) * step.resistance).named("rise", "V")
            load_drop = scope["total_r"] * reading.own_current().at_least(scope["fast_c"])
            starts = rise > limits.CHARGER_DROP_FRACTION * load_drop + limits.CHARGER_V
            holds_voltage = reading.voltage() > self.sensors.hardware.taper_voltages_v[0] - self.sensors.origin_v
            lasts = (rise > 0.0) & ((current < -CHARGING_C) | holds_voltage)
            is_on = ((self.is_on(b) & lasts) | (~self.is_on(b) & starts)) & (current < -STOPPED_C)
            waits = self.inference.waits(b, reading, -current, regular & is_on & ~self.is_on(b))
            b[self.state] = (is_on & ~waits).select(b.integer(1), 0)
