"""VFF-RLS on how far the cell's R0 and R1 lie from the tables', as shares of them."""

from gaugegen.codegen.builder import Builder, Operand, Value
from gaugegen.codegen.naming import with_names
from gaugegen.codegen.parts.forgetting import Forgetter
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.rls import Factors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.parts.tabled.model import LARGEST_VOLTAGE_V, Model, share_of
from gaugegen.codegen.program import Variable
from gaugegen.inputs.constants import tabled
from gaugegen.inputs.laws import MIN_FORGETTING
from gaugegen.inputs.preset import Forgetting, GainIdentification

limits = with_names(tabled)
_LARGEST_ERROR_V = 7.9


class Gains:
    def __init__(
        self, layout: Layout, sensors: Sensors, model: Model, settings: GainIdentification, forgetting: Forgetting
    ) -> None:
        self.model, self.settings = model, settings
        self.gains = [
            layout.real(
                f"gain_r{k}",
                "",
                f"R{k}'s error, as a share of the table's",
                Mirror("gain", (k,), 4.0),
                clamped=limits.GAIN_RANGE,
            )
            for k in range(2)
        ]
        mirror = Mirror("lasting_gain", typical=1.0)
        self.lasting = layout.real("lasting_gain", "", "gain_r0's long-term mean", mirror, bound=limits.GAIN_RANGE[1])
        self.recent_currents = [
            layout.real(name, "C", doc, Mirror("recent_current", (k,), 1.0), bound=model.most_c)
            for k, (name, doc) in enumerate(
                (("recent_c", "the current a second ago"), ("recent_fast_c", "fast_c then"))
            )
        ]
        mirror = Mirror("recent_voltage", typical=1.0, origin=sensors.origin_v)
        self.recent_voltage = layout.real("recent_voltage", "V", "the voltage then", mirror, bound=LARGEST_VOLTAGE_V)
        self.forgetter = Forgetter(layout, forgetting, 2)
        # D is capped only at a tick, and until the next it can grow as fast as lambda forgets.
        least = max(forgetting.settings.get("lambda_min", 0), limits.MIN_FORGETTING_PER_S)
        growth = least**-model.settings.refresh_s / max(1 - 10 * (1 - least), MIN_FORGETTING)
        caps = [settings.r0_covariance_cap_per_v2, settings.covariance_cap_per_v2]
        self.factors = Factors(layout, caps, caps, most_d=max(caps) * growth, most_u=limits.MAX_U)

    def start(self, b: Builder) -> None:
        for variable in (*self.gains, self.lasting):
            b[variable] = 0.0
        self.factors.start(b)
        self.forgetter.start(b)

    def start_recent(self, b: Builder, current: Value, voltage: Value) -> None:
        b[self.recent_currents[0]], b[self.recent_currents[1]] = current, b[self.model.fast]
        b[self.recent_voltage] = voltage

    def factors_of_tables(self, b: Builder) -> list[Operand]:
        """What the tables' R0, R1 and R2 are multiplied by."""
        r0_gain, r1_gain = (b[gain] for gain in self.gains)
        zone = self.settings.r0_dead_zone
        ohmic = (r0_gain - r0_gain.clamp(-zone, zone)).named("r0_excess")
        fast = self.settings.r1_share * r1_gain + self.settings.r1_share_of_r0 * ohmic
        excesses = [ohmic, fast, self.settings.r2_share * r1_gain]
        return [(1 + excess).named(f"factor{k}") for k, excess in enumerate(excesses)]

    def tick(self, b: Builder, elapsed_ms: Value, moved: Value) -> Value:
        """Returns how far R0 has risen past its health."""
        renewed = (moved * (1 / self.settings.health_soc)).at_most(1.0).named("renewed")
        b[self.lasting] = b[self.lasting] + renewed * (b[self.gains[0]] - b[self.lasting])
        relaxed = share_of(elapsed_ms, self.settings.relaxation_s).named("relaxed")
        for gain in self.gains:
            b[gain] = b[gain] + relaxed * (b[self.lasting] - b[gain])
        for d, cap in zip(self.factors.d, self.factors.caps, strict=True):
            b[d] = b[d].clamp(limits.MIN_D, cap)
        b[self.factors.u[0, 1]] = b[self.factors.u[0, 1]].clamp(-limits.MAX_U, limits.MAX_U)
        return (b[self.gains[0]] - b[self.lasting] - self.settings.r0_dead_zone).clamp(0.0, 1.0).named("surprise")

    def update(
        self, b: Builder, currents: list[Value], voltage: Value, recent_voltage: Value, weight: Variable
    ) -> None:
        with b.stage("identify_changes", "Regress the last second's change in voltage on those of the two drops."):
            renewed, regressors = b[weight].at_most(limits.RECENT_S).coarse().named("renewed"), []
            for k, (current, recent) in enumerate(zip(currents, self.recent_currents, strict=True)):
                fall = (b[recent] - current).named(f"fall{k}", "C")
                b[recent] = b[recent] - renewed * fall
                drop = (b[self.model.resistances[k]].coarse() * fall).clamp(-limits.MAX_CHANGE_V, limits.MAX_CHANGE_V)
                regressors.append(drop.named(f"regressor{k}", "V"))
            change = (voltage - recent_voltage).named("voltage_change", "V")
            b[self.recent_voltage] = recent_voltage + renewed * change
            explained = b.total([x * (1 + b[gain]).coarse() for x, gain in zip(regressors, self.gains, strict=True)])
            error = (change - explained).fit(_LARGEST_ERROR_V).named("rls_error", "V")
            band = (limits.CURRENT_NOISE_C * b[self.model.resistances[0]].coarse()).named("noise_band", "V")
            regressors[0] = (regressors[0] - regressors[0].clamp(-band, band)).named("clear_regressor0", "V")
            per_second = self.forgetter.choose(b, error, regressors).at_least(limits.MIN_FORGETTING_PER_S)
            forgetting = (1 - b[weight].coarse() * (1 - per_second)).at_least(MIN_FORGETTING).named("forgetting")
        with b.stage("identify_gains", "One RLS update, in Bierman's U D U' form."):
            update, moves = self.factors.update_pair(b, regressors, forgetting, error)
            for gain, move in zip(self.gains, moves, strict=True):
                b[gain] = (b[gain] + move).clamp(*limits.GAIN_RANGE)
            self.forgetter.remember(b, error, update, self.factors)
