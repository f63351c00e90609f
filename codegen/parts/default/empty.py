"""Where the device will stop: where the model, under the hardest recent load, reaches its shutdown voltage."""

from gaugegen.codegen.parts.default.ahead import Later
from gaugegen.codegen.parts.default.curve import Curve
from gaugegen.codegen.parts.reading import VOLTAGE_UV, Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec import history
from gaugegen.spec.constants import default

limits = with_names(default)


class Empty:
    def __init__(self, layout: Layout, curve: Curve, later: Later, sensors: Sensors) -> None:
        self.states, self.curve, self.later, self.sensors = curve.states, curve, later, sensors
        self.window_uv = with_names(sensors.hardware).shutdown_window_uv
        keep, loads = self.states.keep, (0.0, self.states["fast_c"].range.high)
        self.usual = keep("usual_load", "C", "the mean load while discharging", 1.0, loads)
        self.peaks = {
            name: keep(f"peak_{name}", "C", f"the highest recent {what}", 1.0, loads)
            for name, what in (("load", "current"), ("fast_c", "fast_c"), ("slow_c", "slow_c"))
        }
        typical = default.SECANT_SOC / default.LEAST_SECANT_RISE_V  # what the secant can make of a volt
        self.place = keep(
            "empty_curve_soc", "", "where on the file's curve that load stops the device", typical, (0, 1)
        )
        self.soc = keep("empty_soc", "", "the SOC there, with the learnt shift", typical, (0.0, 1.0))
        self.armed = layout.integer("armed", "1 until a shutdown has been learnt from, and again after a charge", 0, 1)

    def start(self, b: Builder, load_c: float) -> None:
        for load in (self.usual, *self.peaks.values()):
            b[load] = load_c
        b[self.armed], b[self.place] = 1, limits.SECANT_SOC
        self.search(b)

    def note_load(self, b: Builder, current: Value) -> None:
        for peak, now in ((self.peaks["load"], current), (self.peaks["fast_c"], b[self.states["fast_c"]])):
            b[peak] = b[peak].at_least(now)

    def forget_load(self, b: Builder, moved: Value) -> None:
        slow = b[self.states["slow_c"]]
        doc = (
            "The load is forgotten as charge is drawn: quickly near full, where the last discharge's is of no account."
        )
        with b.when(slow > 0.0), b.stage("forget_load", doc, rare=True):
            fraction = (
                (moved / b[self.curve.depth].clamp(limits.LEAST_LOAD_MEMORY_SOC, limits.MEMORY_SOC))
                .at_most(1.0)
                .named("load_fraction")
            )
            b[self.usual] = b[self.usual] + fraction * (slow - b[self.usual])
            for peak in self.peaks.values():
                b[peak] = b[peak] + fraction * (b[self.usual] - b[peak])
            b[self.peaks["slow_c"]] = b[self.peaks["slow_c"]].at_least(slow)

    def pulse(self, b: Builder) -> Value:
        return (b[self.peaks["load"]] - b[self.usual]).named("pulse", "C")

    def _headroom(self, b: Builder, place: Value) -> Value:
        """How far the voltage would lie above the shutdown there, under the hardest recent load."""
        b[self.later.inputs["curve_soc"]], hardware = place, self.sensors.hardware
        with b.stage(
            "try_empty", "The voltage under the hardest recent load, at a place on the curve.", rare=True, quick=True
        ):
            usual = b[self.usual]
            margin = (limits.PEAK_MARGIN_V / b[self.states["live_r0"]].at_least(limits.LEAST_ERROR_V)).named(
                "margin", "C"
            )
            load = (usual + limits.PEAK_FRACTION * self.pulse(b)).at_least(b[self.peaks["load"]] - margin)
            load = load.known(*self.usual.range).named("load", "C")
            fast, slow = b[self.peaks["fast_c"]], b[self.peaks["slow_c"]]
            if hardware.burst_c:
                burst = (b.constant("burst_c", hardware.burst_c) - usual).at_least(0.0).named("burst", "C")
                load = load.at_least(usual + burst).known(*self.usual.range)
                fast, slow = (
                    lag.at_least(usual + fraction * burst).known(*self.usual.range)
                    for lag, fraction in zip((fast, slow), hardware.burst_fractions, strict=True)
                )
            voltage, _ = self.later.expect(
                b,
                curve_soc=b[self.later.inputs["curve_soc"]],
                load=load,
                fast_c=fast,
                slow_c=slow,
                recent_heat=(usual * usual.at_most(history.HEAT_KNEE_C)).at_most(history.MAX_HEAT_C2),
                diffusion_c=(limits.DIFFUSION_AT_EMPTY * usual).at_most(default.MAX_DIFFUSION_C),
                hysteresis=0.0,
            )
            b[self.later.voltage] = (voltage - hardware.wiring_r * load).known(*self.later.voltage.range)
        return b[self.later.voltage] - b.constant("cutoff_voltage", hardware.shutdown_voltage_v - self.sensors.origin_v)

    def follow(self, b: Builder) -> None:
        self._approach(b)
        self.locate(b)

    def search(self, b: Builder) -> None:
        with b.stage("search_for_empty", "Take enough steps to arrive.", default.SECANT_STEPS, rare=True, quick=True):
            self._approach(b)
        self.locate(b)

    def _approach(self, b: Builder) -> None:
        """The voltage falls ever more steeply towards empty, so a secant on that side does not overshoot."""
        with b.stage(
            "approach_empty", "One step of the secant method towards the shutdown voltage.", rare=True, quick=True
        ):
            upper = b[self.place].at_least(limits.SECANT_SOC).named("upper")
            headroom = self._headroom(b, upper).named("spare_voltage", "V")
            rise = (headroom - self._headroom(b, upper - limits.SECANT_SOC)).at_least(limits.LEAST_SECANT_RISE_V)
            most = limits.MAX_SECANT_STRIDES
            strides = (headroom / rise.named("secant_rise", "V")).clamp(-most, most).known(-most, most)
            b[self.place] = (upper - strides.named("strides") * limits.SECANT_SOC).clamp(0.0, 1.0)

    def locate(self, b: Builder) -> None:
        with b.stage("locate_empty", "The SOC at which the device will stop.", rare=True, quick=False):
            depth = self.curve.depth_at(b, b[self.place])[0] + b[self.states["end"]]
            b[self.soc] = (1 - depth * b[self.curve.per_capacity]).clamp(0.0, 1.0)
            with b.when(b[self.curve.depth] < limits.SHUTDOWN_DEPTH * depth):
                b[self.armed] = 1

    def is_low(self, b: Builder) -> Value:
        return b[VOLTAGE_UV] <= self.window_uv[1]

    def has_stopped(self, b: Builder, current: Value, soc: Value) -> Value:
        """Of a voltage that is low."""
        is_credible = (b[VOLTAGE_UV] >= self.window_uv[0]) & b[self.armed].differs(0)
        return is_credible & (current > limits.STOPPED_C) & (1 - soc > limits.SHUTDOWN_DEPTH * (1 - b[self.soc]))
