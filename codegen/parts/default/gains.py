"""VFF-RLS on how far the cell's R0 and R1 lie from the tables', as fractions of them."""

from typing import NamedTuple

from gaugegen.codegen.parts.default.hints import LARGEST_VOLTAGE_V
from gaugegen.codegen.parts.default.states import States
from gaugegen.codegen.parts.identification.forgetting import Forgetter
from gaugegen.codegen.parts.identification.rls import Factors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import Variable
from gaugegen.inputs.laws import MIN_FORGETTING
from gaugegen.inputs.preset_parts import Forgetting, GainIdentification
from gaugegen.spec.constants import default

limits = with_names(default)


class Changes(NamedTuple):
    regressors: list[Value]
    error: Value  # the change in voltage that they do not explain


class Recent:
    """The currents and the voltage of about a second ago."""

    def __init__(self, layout: Layout, states: States, origin_v: float) -> None:
        self.states, most_c = states, states["fast_c"].range.high
        self.currents = [
            layout.real(name, "C", doc, Mirror("recent_current", (k,), 1.0), bound=most_c)
            for k, (name, doc) in enumerate(
                (("recent_c", "the current a second ago"), ("recent_fast_c", "fast_c then"))
            )
        ]
        mirror = Mirror("recent_voltage", typical=1.0, origin=origin_v)
        self.voltage = layout.real("recent_voltage", "V", "the voltage then", mirror, bound=LARGEST_VOLTAGE_V)

    def start(self, b: Builder, current: Value, voltage: Value) -> None:
        b[self.currents[0]], b[self.currents[1]], b[self.voltage] = current, b[self.states["fast_c"]], voltage

    def changes(self, b: Builder, current: Value, voltage: Value, slow_change: Value, fraction: Variable) -> Changes:
        """``slow_change`` is what the OCV and the slow branch have moved the voltage by in this step."""
        scope = self.states.scope(b)
        renewed, regressors = b[fraction].named("renewed"), []
        for k, (now, recent) in enumerate(zip((current, scope["fast_c"]), self.currents, strict=True)):
            fall = (b[recent] - now).named(f"fall{k}", "C")
            b[recent] = b[recent] - renewed * fall
            drop = (scope[f"r{k}"] * fall).clamp(-limits.MAX_CHANGE_V, limits.MAX_CHANGE_V)
            regressors.append(drop.named(f"regressor{k}", "V"))
        before = (b[self.voltage] + slow_change).named("voltage_before", "V")
        change = (voltage - before).named("voltage_change", "V")
        b[self.voltage] = before + renewed * change
        explained = b.total([x * (1 + scope[f"gain_r{k}"]).named(f"identified{k}") for k, x in enumerate(regressors)])
        return Changes(regressors, (change - explained).named("rls_error", "V"))


class Gains:
    def __init__(
        self, layout: Layout, states: States, settings: GainIdentification, forgetting: Forgetting, refresh_s: float
    ) -> None:
        self.states, self.settings = states, settings
        self.gains = [
            states.keep(f"gain_r{k}", "", f"R{k}'s error, as a fraction of the table's", 4.0, limits.GAIN_RANGE)
            for k in range(2)
        ]
        self.lasting = states.keep("lasting_gain", "", "gain_r0's long-term mean", 1.0, limits.GAIN_RANGE)
        self.forgetter = Forgetter(layout, forgetting, 2)
        # D is capped only when the filter runs, and until then it can grow as fast as lambda forgets.
        least = max(forgetting.settings.get("lambda_min", 0), limits.MIN_FORGETTING_PER_S)
        growth = least ** -(1.1 * refresh_s) / max(1 - 10 * (1 - least), MIN_FORGETTING)
        caps = [settings.r0_covariance_cap_per_v2, settings.covariance_cap_per_v2]
        self.factors = Factors(layout, caps, caps, most_d=max(caps) * growth, most_u=limits.MAX_U)

    def start(self, b: Builder) -> None:
        for variable in (*self.gains, self.lasting):
            b[variable] = 0.0
        self.factors.start(b)
        self.forgetter.start(b)

    def tick(self, b: Builder, seconds: Value, moved: Value) -> None:
        with b.stage("identify_slowly", "Learn the resistance's health, and stop the RLS from winding up.", rare=True):
            renewed = (moved * (1 / limits.MEMORY_SOC)).at_most(1.0).named("health_fraction")
            b[self.lasting] = b[self.lasting] + renewed * (b[self.gains[0]] - b[self.lasting])
            relaxed = (seconds * (1 / self.settings.relaxation_s)).at_most(1.0).named("relaxed")
            for gain in self.gains:
                b[gain] = b[gain] + relaxed * (b[self.lasting] - b[gain])
            for d, cap in zip(self.factors.d, self.factors.caps, strict=True):
                b[d] = b[d].clamp(limits.LEAST_D_FRACTION * cap, cap)
            b[self.factors.u[0, 1]] = b[self.factors.u[0, 1]].clamp(-limits.MAX_U, limits.MAX_U)

    def update(self, b: Builder, changes: Changes, weight: Variable) -> None:
        error, regressors = changes.error, []
        with b.stage("identify_gains", "One RLS update, in Bierman's U D U' form."):
            # Noise in the current, or a drift of the tables, would be taken for a gain where the regressor is small.
            for k, (x, least_c) in enumerate(zip(changes.regressors, limits.LEAST_CHANGES_C, strict=True)):
                band = (least_c * b[self.states[f"r{k}"]]).named(f"noise_band{k}", "V")
                regressors.append((abs(x) > band).select(x, 0.0).named(f"clear_regressor{k}", "V"))
            per_second = self.forgetter.choose(b, error, regressors).at_least(limits.MIN_FORGETTING_PER_S)
            forgetting = (1 - b[weight] * (1 - per_second)).at_least(MIN_FORGETTING).named("step_forgetting")
            update, moves = self.factors.update_pair(b, regressors, forgetting, error)
            for gain, move in zip(self.gains, moves, strict=True):
                b[gain] = (b[gain] + move).clamp(*limits.GAIN_RANGE)
            self.forgetter.remember(b, error, update, self.factors)
