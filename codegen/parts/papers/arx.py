"""Identify an RC circuit's elements by regression, and pass on only those that are plausible."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

from gaugegen.battery.elements import NOMINAL_SOC, Elements
from gaugegen.codegen.model import derivation
from gaugegen.codegen.parts.identification.forgetting import Forgetter
from gaugegen.codegen.parts.identification.rls import Factors, hold_within
from gaugegen.codegen.parts.papers.hints import identifier_hints
from gaugegen.codegen.parts.papers.pacing import Paced, Pacer
from gaugegen.codegen.parts.period import Period
from gaugegen.codegen.parts.reading import Reading, Sensors
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.parts.symbolic import evaluate
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import Variable
from gaugegen.inputs.preset_parts import ArxIdentification, Forgetting
from gaugegen.spec.constants.circuit import CURRENT_STEP_MARGIN, MAX_COEFFICIENT, MIN_TIME_CONSTANT_RATIO, MOST_BREAKS
from gaugegen.spec.internals import Implausible
from gaugegen.spec.samples import INT32_MAX, Flag

_UNITS = {"R": "V/C", "t": "periods"}


class Found(NamedTuple):
    """The elements that the coefficients stand for, and the tests that they must all pass."""

    r0: Value
    branch_r: list[Value]
    branch_tau: list[Value]
    ocv: Value | None
    tests: dict[Implausible, Value]
    has_time_constants: Value  # that are real, positive and distinct; without them, one of the tests fails
    r0_divisor: Value


class Identifier:
    """Regresses the drop OCV - V. With a constant term, a fixed voltage stands in for the OCV."""

    def __init__(
        self,
        layout: Layout,
        sensors: Sensors,
        period: Period,
        nominal: Elements,
        settings: ArxIdentification,
        forgetting: Forgetting,
        has_filter: bool,
    ) -> None:
        self.sensors, self.period, self.nominal, self.settings = sensors, period, nominal, settings
        self.order = order = len(nominal.branch_r)
        self.period_s = settings.period_ms / 1000
        self.fixed_voltage = float(sensors.cell.ocv(NOMINAL_SOC)) - sensors.origin_v

        def real(name: str, unit: str, doc: str, typical: float, origin: float = 0.0) -> Variable:
            return layout.real(name, unit, doc, Mirror(name, typical=typical, origin=origin))

        self.r0 = real("r0", "V/C", "series resistance times capacity", nominal.r0)
        self.branch_r = [
            layout.real(f"r{k + 1}", "V/C", "branch resistance times capacity", Mirror("branch_r", (k,), r))
            for k, r in enumerate(nominal.branch_r)
        ]
        self.branch_tau = [
            layout.real(f"tau{k + 1}", "s", "branch time constant", Mirror("branch_tau", (k,), tau))
            for k, tau in enumerate(nominal.branch_tau)
        ]
        self.ocv = None
        if settings.constant_term:
            self.ocv = real("identified_ocv", "V", "from the constant term, less the origin", 1.0, sensors.origin_v)
        self.rejections = layout.integer("rejections", "implausible identifications so far", 0, INT32_MAX)
        self.history = layout.integer("history", "unbroken periods in a row", -settings.settling_steps, order)
        self.countdown = None
        if settings.adopt_every_steps > 1:
            most = settings.adopt_every_steps - 1
            self.countdown = layout.integer(
                "until_adoption", "regressions until the elements are next worked out", 0, most
            )
        self.last_drop = real("last_drop", "V", "OCV - V one sample ago", 0.1)
        self.last_current = real("last_current", "C", "current one sample ago", 1.0)
        self.last_changes = []
        if order == 2:
            self.last_changes = [
                real("last_drop_change", "V", "the drop's change one sample ago", 0.1),
                real("last_current_change", "C", "the current's change one sample ago", 1.0),
            ]
        initial_d = [settings.initial_covariance_per_v2] * order
        initial_d += [settings.initial_covariance_per_c2] * (order + 1 + settings.constant_term)
        self.theta = [
            layout.real(f"theta{j}", "", "regression coefficient", Mirror("theta", (j,), 1.0 if j < order else 0.1))
            for j in range(len(initial_d))
        ]
        self.factors = Factors(layout, initial_d, [settings.covariance_cap * d for d in initial_d])
        self.forgetter = Forgetter(layout, forgetting, len(initial_d))
        self.pacer = Pacer(layout, settings.period_ms)
        self.breaks = layout.integer("breaks", "late or uneven samples since the last unbroken run", 0, MOST_BREAKS)
        self.excited = None
        if settings.min_current_step_c:
            doc = "regressions until the load counts as steady"
            self.excited = layout.integer("excited_steps", doc, 0, settings.excited_steps - 1)
        self.falls_back = has_filter and settings.min_current_step_c > 0 and settings.nominal_branches_when_steady
        self.filter_r, self.filter_tau = self.branch_r, self.branch_tau
        if self.falls_back:
            self.filter_r, self.filter_tau = (
                [
                    layout.real(
                        f"{name}{k + 1}", unit, "as found, or nominal under a steady load", Mirror(name, (k,), value)
                    )
                    for k, value in enumerate(values)
                ]
                for name, unit, values in (
                    ("filter_r", "V/C", nominal.branch_r),
                    ("filter_tau", "s", nominal.branch_tau),
                )
            )
        self.hints = identifier_hints(sensors, nominal, settings, self.factors.caps, self.falls_back)

    def start(self, b: Builder, ocv: Value) -> None:
        nominal = self.nominal
        for variable, value in zip(self._elements(), (nominal.r0, *nominal.branch_r, *nominal.branch_tau), strict=True):
            b[variable] = value
        for variable, value in zip(self._filter_branches(), (*nominal.branch_r, *nominal.branch_tau), strict=False):
            b[variable] = value
        for variable in (self.rejections, self.breaks, self.last_drop, self.last_current, *self.last_changes):
            b[variable] = 0
        for counter in filter(None, (self.countdown, self.excited)):
            b[counter] = 0
        self.pacer.clear(b)
        b[self.history] = -self.settings.settling_steps
        known = {derivation.T: self.period_s, derivation.R0: nominal.r0}
        known |= dict(zip(derivation.RESISTANCES, nominal.branch_r, strict=False))
        known |= dict(zip(derivation.TIME_CONSTANTS, nominal.branch_tau, strict=False))
        derived = derivation.coefficients(self.order, self.settings.discretisation)
        theta = [min(max(float(term.evalf(20, subs=known)), -MAX_COEFFICIENT), MAX_COEFFICIENT) for term in derived]
        for variable, value in zip(self.theta, theta, strict=False):
            b[variable] = value
        if self.ocv:
            b[self.theta[-1]] = theta[0] * (ocv - self.fixed_voltage)
            b[self.ocv] = ocv
        self.factors.start(b)
        self.forgetter.start(b)

    def _elements(self) -> list[Variable]:
        return [self.r0, *self.branch_r, *self.branch_tau]

    def _filter_branches(self) -> list[Variable]:
        """Those that the filter has for itself."""
        return [*self.filter_r, *self.filter_tau] if self.falls_back else []

    def flags(self, b: Builder) -> dict[Flag, Value]:
        return {Flag.SAMPLE_PERIOD: b[self.breaks] >= MOST_BREAKS}

    def go_without_voltage(self, b: Builder) -> None:
        b[self.history] = 0
        self.pacer.clear(b)

    def step(
        self, b: Builder, reading: Reading, current: Value, voltage: Value, ocv: Value, predicted_voltage: Variable
    ) -> None:
        drop = ((self.fixed_voltage if self.ocv else ocv) - voltage).named("regressed_drop", "V")
        with self.pacer.when_due(b, reading, drop, current, lambda: self._break(b)) as paced:
            with b.stage("identify_changes", "How the drop and the current have changed since the last period."):
                drop_change = (paced.drop - b[self.last_drop]).named("drop_change", "V")
                current_change = (paced.current - b[self.last_current]).named("current_change", "C")
            with b.when(b[self.history] >= self.order) as otherwise:
                b[self.breaks] = 0
                with self._when_excited(b, current_change):
                    self._regress(b, paced, drop_change, current_change, voltage, predicted_voltage)
                otherwise()
                b[self.history] = b[self.history].checked(-self.settings.settling_steps, self.order - 1) + 1
            with b.stage("identify_remember", "Keep this period for the next regression."):
                b[self.last_drop], b[self.last_current] = paced.drop, paced.current
                for variable, change in zip(self.last_changes, (drop_change, current_change), strict=False):
                    b[variable] = change

    def _break(self, b: Builder) -> None:
        b[self.history] = 0
        b[self.breaks] = b[self.breaks].at_most(MOST_BREAKS - 1) + 1
        if self.falls_back and self.excited:
            with b.when((b[self.breaks] >= MOST_BREAKS) & (b[self.excited] > 0)):
                b[self.excited] = 0
                self._fall_back(b)

    @contextmanager
    def _when_excited(self, b: Builder, current_change: Value) -> Iterator[None]:
        """Without steps in the current, the RLS would take the falling OCV for a branch, and noise for a lower R0."""
        if not self.excited:
            yield
            return
        least, most = CURRENT_STEP_MARGIN * self.settings.min_current_step_c, self.settings.excited_steps
        has_stepped = (abs(current_change) >= b.constant("min_current_step", least)).named("has_stepped")
        steps = has_stepped.select(b.integer(most), b[self.excited]).named("steps_left")
        with b.when(steps > 0):
            b[self.excited] = steps.checked(1, most) - 1
            yield
            if self.falls_back:
                with b.when(b[self.excited] <= 0):
                    self._fall_back(b)

    def _fall_back(self, b: Builder) -> None:
        doc = "Branches found over seconds say little of a steady load: take the nominal ones, scaled as R0 is."
        with b.stage("identify_steady", doc, rare=True):
            for variable, resistance in zip(self.filter_r, self.nominal.branch_r, strict=True):
                b[variable] = b[self.r0] * (resistance / self.nominal.r0)
            for variable, tau in zip(self.filter_tau, self.nominal.branch_tau, strict=True):
                b[variable] = tau
            self.period.outdate(b)

    def _regress(
        self, b: Builder, paced: Paced, drop_change: Value, current_change: Value, voltage: Value, predicted: Variable
    ) -> None:
        with b.stage("identify_error", "The regression's prior error, and the forgetting factor for it."):
            drops, currents = [b[self.last_drop]], [paced.current, current_change]
            if self.last_changes:
                drops.append(b[self.last_changes[0]])
                currents.append(b[self.last_changes[1]])
            regressors = drops + currents + [b.value(1.0)] * self.settings.constant_term
            explained = b.total([x * b[theta] for x, theta in zip(regressors, self.theta, strict=True)])
            error = (drop_change - explained).named("rls_error", "V")
            with b.when(~paced.is_mean):
                b[predicted] = voltage + error
            forgetting = self.forgetter.choose(b, error.wide(), regressors).named("forgetting")
        with b.stage("identify_coefficients", "One RLS update, in Bierman's U D U' form."):
            update = self.factors.update(b, regressors, forgetting)
            for theta, gain in zip(self.theta, update.gains, strict=True):
                b[theta] = b[theta] + gain * error
        self._adopt_when_due(b)
        with b.stage("identify_for_law", "Keep what the forgetting law needs of this update."):
            self.forgetter.remember(b, error, update, self.factors)

    def _adopt_when_due(self, b: Builder) -> None:
        if not self.countdown:
            return self._adopt(b)
        with b.when((b[self.countdown] <= 0).named("due")) as otherwise:
            self._adopt(b)
            b[self.countdown] = self.settings.adopt_every_steps - 1
            otherwise()
            b[self.countdown] = b[self.countdown].checked(1, self.settings.adopt_every_steps - 1) - 1

    def _adopt(self, b: Builder) -> None:
        with b.stage("identify_limits", "Stop the RLS from winding up."):
            self.factors.limit(b)
            hold_within(b, self.theta, MAX_COEFFICIENT)
        with b.stage("identify_elements", "Turn the coefficients into elements; keep all of them or none."):
            self._map_and_test(b)

    def judge(self, b: Builder) -> Found:
        settings, nominal, order = self.settings, self.nominal, self.order
        known = {symbol: b[theta] for symbol, theta in zip(derivation.THETA[: 2 * order + 1], self.theta, strict=False)}
        for symbol, expression in derivation.elements(order, settings.discretisation):
            value = evaluate(b, expression, known)
            known[symbol] = value.named(symbol.name.lower(), _UNITS.get(symbol.name[0], ""))
        steps = {symbol.name: value for symbol, value in known.items()}
        resistances = [known[symbol] for symbol in derivation.RESISTANCES[:order]]
        taus = [known[symbol] for symbol in derivation.TIME_CONSTANTS[:order]]
        lags = [steps.get(f"lag{k + 1}", tau) for k, tau in enumerate(taus)]
        shortest, longest = settings.time_constant_range
        r0_range = (f * nominal.r0 for f in settings.r0_range)
        branch_range = [f * nominal.total_r for f in settings.branch_resistance_range]
        tests = {
            Implausible.TIME_CONSTANT: (taus[0] >= shortest * nominal.branch_tau[0] / self.period_s)
            & (taus[-1] <= longest * nominal.branch_tau[-1] / self.period_s)
        }
        has_time_constants = lags[0] > 0.0
        if order == 2:
            # Complex roots fail these too: with the square root taken as 0, the fast one comes out the slower.
            tests[Implausible.ALIKE_BRANCHES] = taus[1] >= MIN_TIME_CONSTANT_RATIO * taus[0]
            has_time_constants = has_time_constants & (lags[1] > lags[0])
        tests[Implausible.R0] = steps["R0"].between(*r0_range).named("r0_plausible")
        tests[Implausible.BRANCH_RESISTANCE] = reduce(Value.__and__, (r.between(*branch_range) for r in resistances))
        seconds, ocv = [tau * self.period_s for tau in taus], None
        if self.ocv:
            limits, origin_v = self.sensors.limits, self.sensors.origin_v
            ocv = (self.fixed_voltage - b[self.theta[-1]] * steps["per_den0"]).named("found_ocv", "V")
            tests[Implausible.OCV] = ocv.between(limits.min_voltage_v - origin_v, limits.max_voltage_v - origin_v)
        has_time_constants = has_time_constants.named("has_time_constants")
        return Found(steps["R0"], resistances, seconds, ocv, tests, has_time_constants, steps[f"den{order}"])

    def _map_and_test(self, b: Builder) -> None:
        found = self.judge(b)
        branches = [*found.branch_r, *found.branch_tau]
        adopted = dict(zip(self._elements(), (found.r0, *branches), strict=True))
        adopted |= dict(zip(self._filter_branches(), branches, strict=False))
        if self.ocv and found.ocv is not None:
            adopted[self.ocv] = found.ocv
        with b.when(reduce(Value.__and__, found.tests.values()).named("plausible")) as otherwise:
            for variable, value in adopted.items():
                b[variable] = value
            self.period.outdate(b)
            otherwise()
            b[self.rejections] = b[self.rejections].at_most(INT32_MAX - 1) + 1
            if self.settings.adopt_r0_alone:
                with b.when(found.tests[Implausible.R0] & (found.r0_divisor > 0.0)):
                    b[self.r0] = found.r0
