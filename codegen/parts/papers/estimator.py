"""The papers' estimators: an RC circuit, a filter that follows its state, and an RLS that finds its elements."""

from functools import partial
from typing import NamedTuple

from gaugegen.battery.elements import nominal_elements
from gaugegen.codegen.model.circuit import declare_circuit
from gaugegen.codegen.model.prediction import derive_prediction
from gaugegen.codegen.parts.charge import Charge
from gaugegen.codegen.parts.curves import OcvTable, OnCurve
from gaugegen.codegen.parts.estimator import Activity, Ahead, Health, Parameters
from gaugegen.codegen.parts.golden import Told
from gaugegen.codegen.parts.learnt import Learnt
from gaugegen.codegen.parts.monitor import Monitor
from gaugegen.codegen.parts.papers.adoption import adopt_circuit
from gaugegen.codegen.parts.papers.arx import Identifier
from gaugegen.codegen.parts.papers.elements import GivenElements, HeldElements, TableElements
from gaugegen.codegen.parts.papers.hints import circuit_hints, filter_hints
from gaugegen.codegen.parts.papers.soc_filters import Counter, Kalman
from gaugegen.codegen.parts.period import Period
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.scope import Scope, Source
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import Variable
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import ArxIdentification, Circuit, CountingFilter, LearningFilter
from gaugegen.spec.constants.application import KNOWN_SOC_SIGMA, PULSE_FRACTION
from gaugegen.spec.constants.circuit import DIRECTION_DEADBAND_C
from gaugegen.spec.samples import Flag


class Forecast(NamedTuple):
    load: Value
    centre: OnCurve  # the OCV at the predicted SOC
    voltage: Value


class CircuitEstimator:
    quick = False
    empty_soc: Variable | None = None

    def __init__(self, layout: Layout, sensors: Sensors, preset: Preset) -> None:
        period, self.full_soc = Period(layout), sensors.hardware.full_soc
        cell, branches = sensors.cell, preset.circuit.branches
        assert isinstance(preset.circuit, Circuit)
        assert not isinstance(preset.filter, LearningFilter)
        self.circuit, self.period = preset.circuit, period
        self.model = declare_circuit(branches, preset.filter)
        self.prediction = derive_prediction(self.model)
        self.nominal = nominal_elements(cell, branches)
        self.charge = Charge(layout)
        self.soc = self.charge.soc
        self.branches = [
            layout.real(f"u{k + 1}", "V", f"voltage over branch {k + 1}", Mirror("branch_voltage", (k,), 0.1))
            for k in range(branches)
        ]
        mirror = Mirror("predicted_voltage", typical=1.0, origin=sensors.origin_v)
        self.predicted = layout.real("predicted_voltage", "V", "for the last sample, less the origin", mirror)
        curves, self.charging = [cell.ocv_v], None
        if preset.circuit.ocv == "per_direction" and cell.charge_ocv_v is not None:
            curves.append(cell.charge_ocv_v)
            self.charging = layout.integer("charging", "1 if the last clear current was a charge", 0, 1)
        self.deadband_ua = round(DIRECTION_DEADBAND_C * cell.capacity_ah * 1e6)
        self.filter = (
            Counter(layout, period, preset.filter)
            if isinstance(preset.filter, CountingFilter)
            else Kalman(layout, period, preset.filter, self.model, self.prediction)
        )
        self.ocv = OcvTable(curves, sensors.origin_v, self.filter.reach)
        self.open_loop = [
            layout.real(f"open_u{k + 1}", "V", f"u{k + 1}, never corrected", Mirror("open_loop_voltage", (k,), 0.1))
            for k in range(branches if isinstance(self.filter, Kalman) else 0)
        ]
        self.identifier = None
        if isinstance(preset.identification, ArxIdentification) and preset.forgetting:
            self.identifier = Identifier(
                layout,
                sensors,
                period,
                self.nominal,
                preset.identification,
                preset.forgetting,
                isinstance(self.filter, Kalman),
            )
        self.given_ocv = None
        if self.identifier and self.identifier.settings.given_ocv:
            mirror = Mirror("given_ocv", typical=1.0, origin=sensors.origin_v)
            self.given_ocv = layout.real("given_ocv", "V", "for the regression, less the origin", mirror)
        self.held: HeldElements | None = None
        if preset.identification.kind == "given":
            self.held = GivenElements(layout, self.nominal)
        elif preset.identification.kind == "cell_tables":
            self.held = TableElements(layout, self.nominal, sensors)
        self.hints = circuit_hints(branches, preset.monitor.misfit_v)
        if isinstance(self.filter, Kalman):
            self.hints |= filter_hints(self.filter.settings, branches, self.ocv, self.filter.spread)
        if self.identifier:
            self.hints |= self.identifier.hints
        self.fractions = [
            period.follow(f"fraction{k + 1}", f"how far branch {k + 1} relaxes in a step", partial(self._fraction, k))
            for k in range(branches)
        ]
        self.monitor = Monitor(layout, sensors, period, preset.monitor.misfit_v)

    def _fraction(self, branch: int, seconds: Value) -> Value:
        return self._scope(seconds.builder, seconds=seconds).unnamed(f"u{branch + 1}_fraction")

    def _scope(self, b: Builder, **given: Source) -> Scope:
        r0, resistances, taus = self._elements(b)
        if found := self.identifier:
            resistances, taus = [b[r] for r in found.filter_r], [b[tau] for tau in found.filter_tau]
        given |= {"r0": r0}
        for k, (resistance, tau) in enumerate(zip(resistances, taus, strict=True), start=1):
            given |= {f"r{k}": resistance, f"tau{k}": tau}
        return Scope(b, self.prediction, self.model.constants, given)

    def _elements(self, b: Builder) -> tuple[Operand, list[Operand], list[Operand]]:
        if found := self.identifier:
            return b[found.r0], [b[r] for r in found.branch_r], [b[tau] for tau in found.branch_tau]
        if self.held:
            return self.held.circuit(b)
        nominal = self.nominal
        resistances: list[Operand] = [b.constant(f"nominal_r{k + 1}", r) for k, r in enumerate(nominal.branch_r)]
        return b.constant("nominal_r0", nominal.r0), resistances, list(nominal.branch_tau)

    def first_guess(self, b: Builder, reading: Reading) -> Value:
        with b.stage("guess_soc", "Find the SOC whose OCV explains the voltage, with the branches at rest."):
            ocv = (reading.voltage() + self.nominal.r0 * reading.own_current()).named("ocv", "V")
            return self.ocv.soc_at(b, ocv).named("guess")

    def start(self, b: Builder, reading: Reading, soc: Value, *, guessed: bool) -> None:
        self.charge.set(b, soc)
        with b.stage("start_filter", "Start from the cell's nominal values, with the branches at rest."):
            for variable in (*self.branches, *self.open_loop, *([self.charging] if self.charging else [])):
                b[variable] = 0
            ocv = self.ocv.at(b[self.charge.soc], "ocv").volts
            b[self.predicted] = ocv - self.nominal.r0 * reading.own_current()
            self.filter.start(b)
            if self.identifier:
                self.identifier.start(b, ocv)
            if self.given_ocv:
                b[self.given_ocv] = ocv
            if self.held:
                self.held.start(b)
        with b.stage("start_watching", "Clear the flags and the cached period."):
            self.period.forget(b)
            self.monitor.start(b, reading, b[self.predicted])

    def forecast(self, b: Builder, reading: Reading) -> Forecast:
        """The step as far as it goes without the voltage. It has no guarded block, so it can be rehearsed."""
        if self.held:
            self.held.follow(b, self.soc)
        with b.stage("predict", "Count the charge, and let the branches relax."):
            load = reading.current.named("load", "C")
            self._predict(b, reading, load)
        with b.stage("expect_voltage", "The voltage that the predicted state leads to."):
            centre = self.ocv.at(b[self.charge.soc], "ocv")
            scope = self._scope(b, ocv=centre.volts, load=load, **{u.name: u for u in self.branches})
            expected = scope.of(self.model.observed["voltage"]) + self.filter.bend(self.ocv, centre)
            expected = expected.named("expected_voltage", "V")
            b[self.predicted] = expected
        return Forecast(load, centre, expected)

    def step(self, b: Builder, reading: Reading) -> None:
        self.period.step(b, reading)
        if self.charging:
            with b.when(abs(reading.current_ua()) > self.deadband_ua):
                b[self.charging] = (reading.current_ua() < 0).select(b.integer(1), 0)
        load, centre, expected = self.forecast(b, reading)
        with b.when(reading.has_voltage) as otherwise:
            with b.stage("correct", "Correct the state by the voltage."):
                voltage = reading.voltage()
                innovation = (voltage - expected).named("innovation", "V")
                # Corrections to the branches can hide any lasting error, so the monitor judges the model without them.
                hidden = b.total([b[u] - b[open_u] for u, open_u in zip(self.branches, self.open_loop, strict=False)])
                model_error = (innovation - hidden).named("model_error", "V")
                self.filter.correct(b, innovation, self.charge, self.branches)
            self.monitor.step(b, reading, voltage, lambda: model_error)
            if self.identifier:
                self.identifier.step(b, reading, load, voltage, self._regressed_ocv(b, centre), self.predicted)
            otherwise()
            with b.stage("go_without_voltage", "The prediction stands, and the run of even samples is broken."):
                self.filter.skip_correction(b)
                if self.identifier:
                    self.identifier.go_without_voltage(b)

    def _regressed_ocv(self, b: Builder, centre: OnCurve) -> Value:
        """Only the regression follows the direction: a filter would take each jump between curves for the SOC's."""
        if self.given_ocv:
            return b[self.given_ocv]
        if not self.charging:
            return centre.volts
        with b.stage("identify_ocv", "The OCV on the curve of the current's direction."):
            return self.ocv.on_curve(b[self.charging], centre).named("directed_ocv", "V")

    def _predict(self, b: Builder, reading: Reading, load: Value) -> None:
        current, efficiency = reading.current, self.circuit.coulombic_efficiency
        counted = current
        if efficiency != 1:
            counted = (reading.current_ua() < 0).select(current * b.constant("efficiency", efficiency), current)
        fractions = {f"{u.name}_fraction": fraction for u, fraction in zip(self.branches, self.fractions, strict=True)}
        motion = self._scope(b, stored=counted, load=load, hours=self.period.hours, **fractions)
        self.charge.add(b, motion.unnamed("soc_change"))
        for k, u in enumerate(self.branches):
            for voltage in (u, *self.open_loop[k : k + 1]):
                motion[u.name] = b[voltage]
                b[voltage] = b[voltage] + motion.unnamed(f"{u.name}_change")
        self.filter.predict(b, current, motion)

    def set_soc(self, b: Builder, soc: Value, sigma: Value) -> None:
        self.charge.set(b, soc)
        self.filter.set_sigma(b, sigma)

    def set_full(self, b: Builder) -> None:
        self.set_soc(b, b.value(self.full_soc), b.value(KNOWN_SOC_SIGMA))

    def learn(self, b: Builder, told: Told) -> None:
        self.take_over(b, Health(told.ratio(b, "capacity_health"), told.ratio(b, "resistance_health")))

    def adopt(self, b: Builder, reading: Reading, learnt: Learnt) -> None:
        adopt_circuit(b, learnt, self)

    def activity(self, b: Builder, reading: Reading) -> Activity:
        return Activity(reading.own_current)

    def flags(self, b: Builder) -> dict[Flag, Value]:
        return self.monitor.evidence.flags(b) | (self.identifier.flags(b) if self.identifier else {})

    def current(self, b: Builder) -> Value:
        return b[self.monitor.mean_current]

    def per_capacity(self, b: Builder) -> Operand:
        return 1.0

    def set_empty(self, b: Builder) -> None:
        """No paper learns from a shutdown."""

    def capacity_sigma(self, b: Builder) -> Operand:
        return 1.0

    def take_over(self, b: Builder, health: Health) -> None:
        """The capacity is not learnt, and the resistance is identified afresh within minutes."""

    def ahead(self, b: Builder, soc: Value, current: Value, seconds: Value) -> Ahead:
        r0, resistances, taus = self._elements(b)
        first_row = (current < 0.0).select(b.integer(self.ocv.rows_per_curve), 0) if self.charging else None
        voltage = self.ocv.at(soc, "ocv", first_row).volts - current * r0
        for u, resistance, tau in zip(self.branches, resistances, taus, strict=True):
            fraction = (seconds / tau).decay().named(f"{u.name}_fraction")
            voltage = voltage - (b[u] + fraction * (current * resistance - b[u])).named(u.name, "V")
        return Ahead(voltage, r0 + PULSE_FRACTION * resistances[0])

    def soc_sigma(self, b: Builder) -> Value:
        return self.filter.soc_sigma(b)

    def parameters(self, b: Builder) -> Parameters:
        parameters = Parameters(*self._elements(b), b[self.predicted])
        if not (found := self.identifier):
            return parameters
        return parameters._replace(
            forgetting=b[found.forgetter.factor],
            identified_ocv=b[found.ocv] if found.ocv else None,
            rejections=b[found.rejections],
        )

    def health(self, b: Builder) -> Health:
        return Health(1.0, self._elements(b)[0] / self.nominal.r0)
