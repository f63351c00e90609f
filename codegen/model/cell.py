"""The model of `default`: the cell's tables, and a state for each lasting cause of error.

Currents are in C, and resistances in V/C. A symbol that is neither a state nor defined here is an input: a sample, a
reading of the tables, or what the RLS has found.
"""

from typing import Any, NamedTuple

import sympy as sp

from gaugegen.battery.cell import Cell
from gaugegen.codegen.model.declaration import (
    HOURS,
    OCV,
    Constants,
    Equations,
    Model,
    State,
    Uncertainty,
    at_least,
    at_most,
    choose,
    clamp,
    symbols,
)
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import GainIdentification
from gaugegen.spec import history
from gaugegen.spec.constants import default, inferred

fast, slow, heat, diffusion, hysteresis, fade = symbols("fast_c slow_c heat_c2 diffusion_c hysteresis fade")
curve_soc, transient, rate, current_bias = symbols("curve_soc transient rate current_bias")
shape, drop_scale, voltage_bias, stranded = symbols("shape drop_scale voltage_bias stranded")

measured, powered, load, slope = symbols("measured powered load slope")
r0, r1, table_r2, diffusion_r = symbols("r0 r1 table_r2 diffusion_r")
gain_r0, gain_r1, lasting_gain, r2 = symbols("gain_r0 gain_r1 lasting_gain r2")
table_offset, residual_variance, charge_gap, light_gap = symbols("table_offset residual_variance charge_gap light_gap")
inner_temperature, warmer_k, unseen, period_hours, fast_share = symbols("inner warmer_k unseen period_hours fast_share")


class CellModel(NamedTuple):
    main: Model
    empty: Model | None  # where the cell is really empty has a filter of its own, since only the knee tells of it


class _Declaration:
    def __init__(self, cell: Cell, preset: Preset, hardware: Hardware) -> None:
        self.hardware = hardware
        self.equations, self.constants, self.preset = Equations(), Constants(), preset
        self.let, self.coldest_c, self.warmest_c = self.equations.let, *cell.fitted_range_c
        self.cell, self.c, self.h = (self.constants.of(source) for source in (cell, default, history))
        self.device = self.constants.of(hardware)
        self.circuit, self.filter = self.constants.of(preset.circuit), self.constants.of(preset.filter)
        self.most_c = cell.limits.max_current_a / cell.capacity_ah + 2.0  # with the sensor's bias, or a starting load
        self.current = self.let("current", measured - powered * current_bias, "C")
        self.identifies = isinstance(preset.identification, GainIdentification) and hardware.sensing != "none"

    def memory_of_the_load(self) -> list[State]:
        let, current, h, currents = self.let, self.current, self.h, (-self.most_c, self.most_c)
        heating = let("heating", sp.Abs(current) * let("heating_c", at_most(sp.Abs(current), h.heat_knee_c)), "C^2")
        # A steady charge leads to 1, and a light discharge to -1. Regenerative braking and ordinary loads lead to 0.
        steady = let("steady_c", at_most(sp.Abs(slow), (history.MAX_HEAT_C2 / 2) ** 0.5), "C")
        swing = let("swing", choose(slow < 0, heat - 2 * steady**2, heat), "C^2")
        span = history.HEAVY_HEAT_C2 - history.LIGHT_HEAT_C2
        lightness = let("lightness", clamp(h.heavy_heat_c2 - swing, 0, span) / span)
        side = let("side", choose(slow < 0, lightness, -lightness))
        most_heat, most_diffusion = self.most_c * history.HEAT_KNEE_C, default.MAX_DIFFUSION_C
        return [
            State(
                fast,
                "C",
                "the current, lagged by tau1",
                currents,
                (current - fast) / self.cell.tau1_s,
                every_sample=True,
            ),
            State(
                slow,
                "C",
                "the current, lagged by tau2",
                currents,
                (current - slow) / self.cell.tau2_s,
                every_sample=True,
            ),
            State(
                heat,
                "C^2",
                "the heating, lagged by tau2",
                (0.0, most_heat),
                (heating - heat) / self.cell.tau2_s,
                every_sample=True,
            ),
            State(
                diffusion,
                "C",
                "slow_c, lagged again",
                (-most_diffusion, most_diffusion),
                per_second=(slow - diffusion) / h.diffusion_tau_s,
                ceiling=let("most_diffusion", clamp(1 - curve_soc, 0, 1) * most_diffusion, "C"),
                discretisation="euler",
            ),
            State(
                hysteresis,
                "",
                "1 after a charge, -1 after a light discharge",
                (-1.0, 1.0),
                per_charge=(side - hysteresis) / h.hysteresis_soc,
                discretisation="euler",
            ),
        ]

    def causes_of_error(self) -> list[State]:
        """The states of the filter. The first must be the one that the OCV depends on."""
        let, c, s = self.let, self.c, self.filter
        haste = let("haste", 1 + c.fade_haste * at_least(fade, 0))
        # A resistance that has risen past its health hints that the capacity has fallen too.
        hint = 0
        if isinstance(self.preset.identification, GainIdentification):
            hint = let("resistance_rise", clamp(gain_r0 - lasting_gain - self.preset.identification.r0_dead_zone, 0, 1))
        starting_transient = at_most(
            c.starting_slow_variance_c2 * r2**2 + c.min_transient_variance_v2, c.max_transient_variance_v2
        )
        per_second, per_charge = s.soc_variance_per_s, s.soc_variance_per_soc
        if self.hardware.sensing == "discharge_only":
            per_charge += unseen * self.constants.of(inferred).unseen_variance_per_soc
        current_bias_variance = self.device.current_bias_sigma_c**2
        drop_variance = s.resistance_sigma**2 * (1 if self.identifies else c.drop_variance_without_rls)
        states = [
            State(
                curve_soc,
                "",
                "where on its OCV curve the cell is",
                default.CURVE_SOC_RANGE,
                per_second=-let("counted", self.current + self.current * rate, "C") / 3600,
                uncertainty=Uncertainty(
                    s.initial_soc_variance, s.initial_soc_variance, per_second, per_charge, more_noise=self._miscount()
                ),
                every_sample=True,
            ),
            State(
                transient,
                "V",
                "an error of the slow branch",
                (-default.MAX_TRANSIENT_V, default.MAX_TRANSIENT_V),
                per_second=-transient / self.cell.tau2_s,
                uncertainty=Uncertainty(
                    starting_transient,
                    c.max_transient_variance_v2,
                    settled_variance=let(
                        "settled_transient_variance", s.lasting_error_share * symbols("variance"), "V^2"
                    ),
                ),
            ),
            State(
                rate,
                "",
                "how much faster the SOC moves than the capacity says",
                default.RATE_RANGE,
                uncertainty=Uncertainty(
                    s.initial_capacity_variance + self.device.current_gain_variance,
                    c.max_rate_variance,
                    noise_per_charge=s.capacity_variance_per_soc * haste**2
                    + s.capacity_variance_per_soc_and_gain * hint,
                ),
            ),
            State(
                current_bias,
                "C",
                "the current sensor's bias",
                (-default.MAX_CURRENT_BIAS_C, default.MAX_CURRENT_BIAS_C),
                uncertainty=Uncertainty(current_bias_variance, current_bias_variance, c.current_bias_drift_c2_per_s),
            ),
            State(
                shape,
                "",
                "the OCV curve's error here, in sigmas",
                (-default.MAX_SHAPE, default.MAX_SHAPE),
                per_second=-shape / c.shape_tau_s,
                per_charge=-shape / s.shape_length_soc,
                uncertainty=Uncertainty(1, 1, settled_variance=1),
            ),
            State(
                drop_scale,
                "",
                "the lasting drop's error, as a share of it",
                default.DROP_SCALE_RANGE,
                uncertainty=Uncertainty(
                    drop_variance, drop_variance, noise_per_charge=c.drop_variance_per_soc * haste**2
                ),
            ),
        ]
        if self.hardware.voltage_bias_sigma_v:  # a calibrated voltmeter's bias is a part of the OCV's error
            bounds, variance = (
                (-default.MAX_VOLTAGE_BIAS_V, default.MAX_VOLTAGE_BIAS_V),
                self.device.voltage_bias_sigma_v**2,
            )
            doubt = Uncertainty(variance, variance, c.voltage_bias_drift_v2_per_s)
            states.append(State(voltage_bias, "V", "the voltmeter's bias", bounds, uncertainty=doubt))
        return states

    def _miscount(self) -> Any:
        """An instant reading is off its step's mean by the load's swing."""
        if self.hardware.sensing != "instant":
            return 0
        least = self.c.least_heat_c2 + self.c.least_swing_share * symbols("recent_heat")
        swing = self.let("clear_swing_c2", at_least(symbols("swing_c2") - least, 0), "C^2")
        return self.let("miscount", powered * swing * HOURS * period_hours)

    def ageing(self) -> tuple[State, State]:
        """Age bends the curve down towards its end, so a cell is empty sooner than the voltage higher up suggests."""
        s, fading = self.filter, (rate - fade) / self.filter.health_soc
        return (
            State(
                fade, "", "the long-term mean of rate", default.RATE_RANGE, per_charge=fading, discretisation="euler"
            ),
            State(
                stranded,
                "",
                "the charge on the curve below empty, over that above",
                default.STRANDED_RANGE,
                per_charge=s.stranded_share * fading,
                uncertainty=Uncertainty(
                    self.c.stranded_sigma**2,
                    self.c.max_stranded_variance,
                    noise_per_charge=s.stranded_variance_per_soc * symbols("haste") ** 2,
                ),
            ),
        )

    def circuit_voltage(self) -> sp.Expr:
        let, c = self.let, self.c
        factors = [let(f"factor{k}", 1 + excess) for k, excess in enumerate(self._excesses())]
        charged = let("charged", at_least(hysteresis, 0))
        shift = let("hysteresis_shift", charged * charge_gap + (charged - hysteresis) * light_gap, "V")
        offset = table_offset + diffusion_r * diffusion * factors[3] - shift
        offset = let("offset", clamp(offset, -c.max_offset_v, c.max_offset_v), "V")

        # A larger cell has less resistance. What R0 lacks is partly a slower drop that a steady load still meets.
        least_health = let("health_floor", c.least_health * at_most(1 + fade, 1))
        let("lasting_health", at_least(1 + lasting_gain, least_health))
        incredible = let("incredible_gain", at_least(least_health - 1 - lasting_gain, 0))
        relaxed = c.relaxed_share * at_least(1 - factors[0], 0) + (1 - c.relaxed_share) * incredible
        relaxed = let("relaxed", relaxed if self.identifies else 0)
        live_r0 = let("live_r0", r0 * factors[0], "V/C")
        live_r1 = let("live_r1", r1 * factors[1] + r0 * relaxed, "V/C")
        let("r2", at_most(table_r2 * factors[2], c.max_resistance_v_per_c), "V/C")

        recent_heat = let("recent_heat", at_most(heat, self.h.max_heat_c2), "C^2")
        let("swing_c2", at_least(recent_heat - slow**2, 0), "C^2")
        usual_c = let("usual_c", sp.sqrt(recent_heat + c.least_heat_c2), "C")
        let("usual_drop", at_most(let("total_r", r0 + r1 + r2, "V/C") * usual_c, c.max_drop_v / 2), "V")
        let("charging", clamp(-load, 0, c.charging_c) / c.charging_c)
        drop = let("drop", live_r0 * load + live_r1 * fast + r2 * slow, "V")
        return let("circuit_voltage", OCV(curve_soc) - offset - drop, "V")

    def voltage(self) -> sp.Expr:
        let, c, circuit_voltage = self.let, self.c, self.circuit_voltage()
        lasting_drop = c.r0_in_lasting_drop * r0 * slow + r1 * fast + r2 * slow
        lasting_drop = let("lasting_drop", clamp(lasting_drop, -c.max_drop_v, c.max_drop_v), "V")
        ocv_error = let("ocv_error", symbols("shape_sigma") * shape - transient, "V")
        return circuit_voltage + let("known_error", ocv_error - drop_scale * lasting_drop + voltage_bias, "V")

    def _excesses(self) -> list[Any]:
        """How far R0, R1, R2 and diffusion lie above the tables."""
        if not self.identifies:
            return [0, 0, 0, 0]
        s = self.constants.of(self.preset.identification)
        ohmic = self.let("r0_excess", gain_r0 - clamp(gain_r0, -s.r0_dead_zone, s.r0_dead_zone))
        return [
            ohmic,
            s.r1_share * gain_r1 + s.r1_share_of_r0 * ohmic,
            s.r2_share * gain_r1,
            s.diffusion_share_of_r0 * ohmic,
        ]

    def doubts(self) -> None:
        """How far the voltage may lie from the model: for a moment (variance), and along the curve (shape_sigma)."""
        let, c, circuit, s, charged = self.let, self.c, self.circuit, self.filter, symbols("charged")
        usual_drop, charging = symbols("usual_drop charging")
        # Between the two curves, or charging while still on the lower one, the OCV is poorly known.
        crossing = let("crossing", (1 - charged) * at_least(charged, charging))
        margin = c.temperature_margin_k
        colder = let("colder", clamp(self.coldest_c - margin - inner_temperature, 0, c.max_outside_k), "K")
        warmer = let("warmer", clamp(inner_temperature - self.warmest_c - margin, 0, c.max_outside_k), "K")
        unknown = min(self.hardware.unsure_k, default.MAX_OUTSIDE_K) + at_most(warmer_k**2, c.max_warming_doubt_k)
        doubted = let(
            "doubted_share",
            circuit.drop_variance_share
            + circuit.gain_variance_share * (gain_r0**2 + c.r1_gain_weight * gain_r1**2)
            + circuit.untested_variance_share_per_k * (colder + warmer + unknown)
            + circuit.charging_variance_share * charged,
        )
        gap_squared = let("gap_squared", charge_gap**2, "V^2")
        variance = residual_variance + c.base_variance_v2 + doubted * let("usual_drop_squared", usual_drop**2, "V^2")
        if self.hardware.sensing == "instant":  # the fast branch follows a current that was not the step's mean
            variance += symbols("swing_c2") * let("step_r1", r1 * fast_share, "V/C") ** 2
        let(
            "variance",
            at_most(variance + circuit.hysteresis_variance_share * crossing * gap_squared, c.max_variance_v2),
            "V^2",
        )

        fitted = s.shape_residual_share**2 * residual_variance + s.shape_gap_share**2 * gap_squared * at_least(
            charged, crossing
        )
        fitted = let("fitted_shape_variance", fitted, "V^2")
        age = let("age", 1 + s.shape_growth_per_fade * at_most(sp.Abs(fade), c.max_ageing_fade))
        aged = age**2 * (c.shape_floor_v**2 + let("shape_along_soc", s.shape_sigma_soc * slope, "V") ** 2)
        let("shape_sigma", at_most(let("unbounded_shape_sigma", sp.sqrt(aged + fitted), "V"), c.max_shape_v), "V")


def declare_circuit_alone(cell: Cell, preset: Preset, hardware: Hardware) -> CellModel:
    """With no current sensor, no cause of error can be told from another."""
    d = _Declaration(cell, preset, hardware)
    soc = State(curve_soc, "", "where on its OCV curve the cell is", (0.0, 1.0), -d.current / 3600, every_sample=True)
    states = (*d.memory_of_the_load(), soc)
    return CellModel(Model(states, {"voltage": d.circuit_voltage()}, d.equations, d.constants), None)


def declare_cell(cell: Cell, preset: Preset, hardware: Hardware) -> CellModel:
    d = _Declaration(cell, preset, hardware)
    states, (fading, stranding) = d.memory_of_the_load() + d.causes_of_error(), d.ageing()
    voltage = d.voltage()
    d.doubts()
    soc = d.let("usable_soc", curve_soc - (1 - curve_soc) * stranded)
    return CellModel(
        Model((*states, fading), {"voltage": voltage, "full": curve_soc}, d.equations, d.constants),
        Model((stranding,), {"knee": soc}, d.equations, d.constants),
    )
