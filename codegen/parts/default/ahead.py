"""The cell's model at another place on its curve and under another load, at the present temperature."""

from gaugegen.codegen.parts.curves import OcvTable
from gaugegen.codegen.parts.default.hints import LARGEST_VOLTAGE_V
from gaugegen.codegen.parts.default.states import credible
from gaugegen.codegen.parts.default.tables import Tables
from gaugegen.codegen.parts.estimator import Ahead
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import Range, Record, Type, Variable
from gaugegen.spec import history
from gaugegen.spec.constants import default
from gaugegen.spec.constants.application import PULSE_FRACTION

LATER = Record(
    "later", "later_t", "The cell at a later moment, and the voltage that the model expects then.", local=True
)


class Later:
    def __init__(self, layout: Layout, tables: Tables, ocv: OcvTable) -> None:
        self.tables, self.states, self.ocv = tables, tables.states, ocv

        def member(name: str, limits: tuple[float, float], unit: str) -> Variable:
            return layout.add(Variable(LATER, name, Type.REAL, Range(*limits), unit, clamped=True))

        lags = (self.states[name] for name in ("fast_c", "slow_c", "diffusion_c", "hysteresis"))
        self.inputs = {lag.name: member(lag.name, lag.range, lag.unit) for lag in lags} | {
            "load": member("load", self.states["fast_c"].range, "C"),
            "recent_heat": member("recent_heat", (0.0, history.MAX_HEAT_C2), "C^2"),
            "curve_soc": member("curve_soc", (0.0, 1.0), ""),
        }
        self.voltage = member("voltage", (-LARGEST_VOLTAGE_V, LARGEST_VOLTAGE_V), "V")
        self.pulse_r = member("pulse_r", (0.0, 2 * default.MAX_LIVE_RESISTANCE_V_PER_C), "V/C")

    def expect(self, b: Builder, **inputs: Operand) -> Ahead:
        for name, member in self.inputs.items():
            b[member] = inputs[name]
        with b.stage(
            "expect_later", "The voltage that the model leads to, with what it has learnt.", rare=True, quick=True
        ):
            soc, heat = b[self.inputs["curve_soc"]], b[self.inputs["recent_heat"]]
            scope = self.tables.scope_at(b, self.tables.at(soc, heat), **self.inputs)
            scope["ocv"] = self.ocv.at(soc, "ocv").volts
            scope["offset"] = self.tables.bounded_offset(scope.unnamed("offset")).named("offset", "V")
            learnt = scope["learnt_error"] if self.states.model.uncertain else 0.0
            pulse_r = scope["live_r0"] + PULSE_FRACTION * scope["live_r1"]
            if isinstance(self.states.stored["gain_r0"], Variable):
                # A filtered voltage hides a part of R0, which a real pulse meets at once.
                hidden_r = (scope["r0"] * scope["relaxed"]).named("hidden_r", "V/C")
                learnt = learnt - hidden_r * (scope["load"] - scope["fast_c"])
                pulse_r = pulse_r + (1 - PULSE_FRACTION) * hidden_r
            b[self.voltage] = (scope["circuit_voltage"] + learnt).known(*self.voltage.range)
            b[self.pulse_r] = pulse_r.known(*self.pulse_r.range)
        return Ahead(b[self.voltage], b[self.pulse_r])

    def after(self, b: Builder, curve_soc: Value, current: Value, seconds: Value) -> Ahead:
        """After a steady current, which takes the cell to this place on the file's curve."""
        now = self.states.scope(b, None, current=current, seconds=seconds)
        fast, slow, heat = ((now[x] + now[f"{x}_change"]).named(f"later_{x}") for x in ("fast_c", "slow_c", "heat_c2"))
        then = self.states.scope(b, None, curve_soc=curve_soc, slow_c=slow, heat_c2=heat)
        then["heat_c2"] = then["recent_heat"]
        diffusion_fraction = (seconds * (1 / history.DIFFUSION_TAU_S)).decay().named("diffusion_fraction")
        diffusion = _lag(now["diffusion_c"], slow, diffusion_fraction)
        travelled = (seconds * (1 / 3600 / history.HYSTERESIS_SOC) * credible(slow)).decay().named("travelled")
        return self.expect(
            b,
            curve_soc=curve_soc,
            load=current,
            fast_c=fast,
            slow_c=slow,
            recent_heat=then["recent_heat"],
            diffusion_c=diffusion.clamp(-default.MAX_DIFFUSION_C, then["most_diffusion"]),
            hysteresis=_lag(now["hysteresis"], then["side"], travelled),
        )


def _lag(start: Value, target: Value, fraction: Value) -> Value:
    return start + fraction * (target - start)
