"""The model of `default`: the cell's tables, and a state for each lasting cause of error.

Currents are in C, and resistances in V/C. A symbol that is neither a state nor defined here is an input: a sample, a
reading of the tables, or what the RLS has found.
"""

from typing import Any

import sympy as sp

from gaugegen.battery.cell import Cell
from gaugegen.codegen.model.curve import DEPTH, END
from gaugegen.codegen.model.declaration import (
    HOURS,
    MOVED,
    OCV,
    SECONDS,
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
from gaugegen.inputs.priors import Priors
from gaugegen.spec import history
from gaugegen.spec.constants import default, inferred

fast, slow, heat, diffusion, hysteresis = symbols("fast_c slow_c heat_c2 diffusion_c hysteresis")
curve_soc, per_capacity, unsettled, discrepancy = symbols("curve_soc per_capacity unsettled discrepancy")
current_bias, shape, drop_scale, voltage_bias = symbols("current_bias shape drop_scale voltage_bias")

measured, powered, load, slope = symbols("measured powered load slope")
r0, r1, table_r2, diffusion_r = symbols("r0 r1 table_r2 diffusion_r")
gain_r0, gain_r1, lasting_gain, r2 = symbols("gain_r0 gain_r1 lasting_gain r2")
table_offset, residual_variance, charge_gap, light_gap = symbols("table_offset residual_variance charge_gap light_gap")
inner_temperature, warmer_k, unseen, period_hours, fast_fraction = symbols(
    "inner warmer_k unseen period_hours fast_fraction"
)


class _Declaration:
    def __init__(self, cell: Cell, preset: Preset, hardware: Hardware) -> None:
        self.hardware = hardware
        self.equations, self.constants, self.preset = Equations(), Constants(), preset
        self.let, self.coldest_c, self.warmest_c = self.equations.let, *cell.fitted_range_c
        self.cell, self.c, self.h = (self.constants.of(source) for source in (cell, default, history))
        self.device, self.prior = self.constants.of(hardware), self.constants.of(Priors(cell, preset, hardware))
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
        """The states of the filter, beside the knots of `curve.py`. The first is the one that is counted."""
        let, c, s, prior = self.let, self.c, self.filter, self.prior
        per_charge = s.soc_variance_per_soc
        if self.hardware.sensing == "discharge_only":
            per_charge += unseen * self.constants.of(inferred).unseen_variance_per_soc
        squared_discrepancy = let("squared_discrepancy", discrepancy**2)
        opening = let("opening", squared_discrepancy * let("opened_fraction", at_most(SECONDS / c.opening_s, 1)))
        at_the_knee = choose(curve_soc < c.near_empty_soc, choose(slow > 0, squared_discrepancy, 0), 0)
        ageing = MOVED * (s.capacity_variance_per_soc + c.opening_per_soc * let("at_the_knee", at_the_knee))
        let("ageing_variance", at_most(ageing, c.max_ageing_variance))
        current_bias_variance = self.device.current_bias_sigma_c**2
        # While the count is under suspicion, the voltage carries on alone.
        of_fault = choose(symbols("count_evidence") > 1, c.suspected_jump_soc**2 / c.opening_s, 0)
        unseen_per_s = let("unseen_per_s", symbols("asleep") * self.device.off_variance_per_s + of_fault, "1/s")
        uncounted = let("uncounted", SECONDS * unseen_per_s + symbols("gap_variance"))
        return [
            State(
                DEPTH,
                "",
                "the charge that is out of a full cell",
                default.DEPTH_RANGE,
                per_second=self.current / 3600,
                uncertainty=Uncertainty(
                    s.initial_soc_variance,
                    s.initial_soc_variance,
                    s.soc_variance_per_s,
                    per_charge,
                    more_noise=opening + uncounted + self._miscount(),
                ),
                every_sample=True,
            ),
            State(
                current_bias,
                "C",
                "the current sensor's bias",
                (-default.MAX_CURRENT_BIAS_C, default.MAX_CURRENT_BIAS_C),
                uncertainty=Uncertainty(
                    current_bias_variance, current_bias_variance, current_bias_variance / c.sensor_drift_s
                ),
            ),
            State(
                voltage_bias,
                "V",
                "a constant error of the curve or of the voltmeter",
                (-default.MAX_VOLTAGE_BIAS_V, default.MAX_VOLTAGE_BIAS_V),
                uncertainty=Uncertainty(
                    prior.level_variance_v2, prior.level_variance_v2, prior.level_variance_v2 / c.sensor_drift_s
                ),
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
                "the lasting drop's error, as a fraction of it",
                default.DROP_SCALE_RANGE,
                uncertainty=Uncertainty(
                    prior.drop_variance,
                    c.max_drop_variance,
                    noise_per_charge=c.drop_variance_per_soc * let("drop_factor", 1 + drop_scale) ** 2,
                ),
            ),
            State(
                END,
                "",
                "how much later than the model expects the device stops",
                default.END_RANGE,
                uncertainty=Uncertainty(c.sigma_floor**2, c.max_end_variance, noise_per_charge=c.end_variance_per_soc),
            ),
            State(
                unsettled,
                "",
                "how much the unknown load before a start still matters",
                (0.0, 1.0),
                -2 * unsettled / self.cell.tau2_s,
            ),
        ]

    def _miscount(self) -> Any:
        """An instant reading is off its step's mean by the load's swing."""
        if self.hardware.sensing != "instant":
            return 0
        least = self.c.least_heat_c2 + self.c.least_swing_fraction * symbols("recent_heat")
        swing = self.let("clear_swing_c2", at_least(symbols("swing_c2") - least, 0), "C^2")
        return self.let("miscount", powered * swing * HOURS * period_hours)

    def circuit_voltage(self) -> sp.Expr:
        let, c, health = self.let, self.c, symbols("health") if self.hardware.sensing == "none" else 1
        charged = let("charged", at_least(hysteresis, 0))
        shift = let("hysteresis_shift", charged * charge_gap + (charged - hysteresis) * light_gap, "V")
        offset = let(
            "offset",
            clamp(table_offset + health * diffusion_r * diffusion - shift, -c.max_offset_v, c.max_offset_v),
            "V",
        )

        # A larger cell has less resistance. What R0 lacks beyond that is a slower drop, which a steady load meets.
        least_health = let("health_floor", self.prior.least_health * at_most(per_capacity, 1))
        let("lasting_health", at_least(1 + lasting_gain, least_health))
        factors, relaxed = [health] * 3, 0
        if self.identifies:
            s = self.constants.of(self.preset.identification)
            factors = [
                let(f"factor{k}", 1 + x) for k, x in enumerate((gain_r0, s.r1_share * gain_r1, s.r2_share * gain_r1))
            ]
            relaxed = at_least(least_health - factors[0], 0)
        relaxed = let("relaxed", relaxed)
        live_r0 = let("live_r0", r0 * factors[0], "V/C")
        live_r1 = let("live_r1", r1 * factors[1] + r0 * relaxed, "V/C")
        let("r2", at_most(table_r2 * factors[2], c.max_resistance_v_per_c), "V/C")

        recent_heat = let("recent_heat", at_most(heat, self.h.max_heat_c2), "C^2")
        let("swing_c2", at_least(recent_heat - slow**2, 0), "C^2")
        usual_c = let("usual_c", sp.sqrt(recent_heat + c.least_heat_c2), "C")
        let("usual_drop", at_most(let("total_r", health * (r0 + r1) + r2, "V/C") * usual_c, c.max_drop_v / 2), "V")
        let("charging", clamp(-load, 0, c.charging_c) / c.charging_c)
        drop = let("drop", live_r0 * load + live_r1 * fast + r2 * slow, "V")
        return let("circuit_voltage", OCV(curve_soc) - offset - drop, "V")

    def voltage(self) -> sp.Expr:
        let, c, circuit_voltage = self.let, self.c, self.circuit_voltage()
        lasting_r = let("lasting_r", r2 + self.prior.flat_resistance, "V/C")
        whole = let("whole_lasting_drop", clamp(lasting_r * slow + r1 * fast, -c.max_drop_v, c.max_drop_v), "V")
        # At rest it is the current sensor's noise, which the voltage does not follow.
        lasting_drop = let("lasting_drop", whole - clamp(whole, -c.least_error_v, c.least_error_v), "V")
        learnt_error = let("learnt_error", voltage_bias - drop_scale * lasting_drop, "V")
        return circuit_voltage + let("known_error", learnt_error + symbols("shape_sigma") * shape, "V")

    def extra_variance(self) -> None:
        """How far the voltage may lie from the model: for a moment (variance), and along the curve (shape_sigma)."""
        let, c, circuit, s = self.let, self.c, self.circuit, self.filter
        usual_drop, charging, charged = symbols("usual_drop charging charged")
        # On the charge curve, or on the way to it, the OCV is less well known.
        on_charge = let("on_charge", at_least(charged, charging))
        margin = c.temperature_margin_k
        colder = let("colder", clamp(self.coldest_c - margin - inner_temperature, 0, c.max_outside_k), "K")
        warmer = let("warmer", clamp(inner_temperature - self.warmest_c - margin, 0, c.max_outside_k), "K")
        unknown = min(self.hardware.unsure_k, default.MAX_OUTSIDE_K) + at_most(warmer_k**2, c.max_warming_error_k)
        error_fraction = let(
            "variance_fraction",
            circuit.drop_variance_share
            + circuit.untested_variance_share_per_k * (colder + warmer + unknown)
            + circuit.charging_variance_share * on_charge,
        )
        variance = (
            residual_variance + c.least_error_v**2 + error_fraction * let("usual_drop_squared", usual_drop**2, "V^2")
        )
        if self.hardware.sensing == "instant":  # the fast branch follows a current that was not the step's mean
            variance += symbols("swing_c2") * let("step_r1", r1 * fast_fraction, "V/C") ** 2
        let("variance", at_most(variance, c.max_variance_v2), "V^2")

        # A light load takes days to cross from one curve to the other, at a pace that no fit has seen.
        idly, gently = sp.Abs(diffusion) / c.loaded_c, sp.Abs(diffusion) / c.gentle_c + heat / c.gentle_c**2
        light = let("lasting_lightness", at_least(1 - (gently if self.hardware.is_string else idly), 0))
        flows = let("flows", at_most(sp.Abs(slow) / c.stopped_c, 1))
        crossing = let("crossing", light * flows * sp.Abs(symbols("side") - hysteresis) / 2)
        of_gap = s.shape_gap_share**2 * let("gap_squared", charge_gap**2, "V^2") * at_least(on_charge, crossing)
        of_fit = self.prior.residual_in_shape**2 * residual_variance
        fitted = let("fitted_shape_variance", of_fit + of_gap, "V^2")
        along_soc = let("shape_along_soc", self.prior.shape_along_soc_sigma * slope, "V")
        of_drop = let("shape_of_drop", self.prior.drop_in_shape * symbols("lasting_drop"), "V")
        variance = fitted + self.prior.least_shape_v**2 + along_soc**2 + of_drop**2
        let("shape_sigma", at_most(let("unbounded_shape_sigma", sp.sqrt(variance), "V"), c.max_shape_v), "V")


def declare_circuit_alone(cell: Cell, preset: Preset, hardware: Hardware) -> Model:
    """With no current sensor, no cause of error can be told from another."""
    d = _Declaration(cell, preset, hardware)
    soc = State(curve_soc, "", "where on its OCV curve the cell is", (0.0, 1.0), -d.current / 3600, every_sample=True)
    return Model((soc, *d.memory_of_the_load()), {"voltage": d.circuit_voltage()}, d.equations, d.constants)


def declare_cell(cell: Cell, preset: Preset, hardware: Hardware) -> Model:
    d = _Declaration(cell, preset, hardware)
    states, voltage = (*d.causes_of_error(), *d.memory_of_the_load()), d.voltage()
    d.extra_variance()
    return Model(states, {"voltage": voltage}, d.equations, d.constants)
