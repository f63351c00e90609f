"""Identify the circuit's elements as the cell runs, and pass on only those that are plausible."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gaugegen.battery.cell import Cell, Floats
from gaugegen.battery.elements import NOMINAL_SOC, Elements
from gaugegen.inputs.preset_parts import ArxIdentification, Forgetting
from gaugegen.reference.estimator import Reading, State
from gaugegen.reference.identification import rls
from gaugegen.reference.identification.forgetting import Forgetter
from gaugegen.reference.papers import arx
from gaugegen.reference.papers.pacing import NOTHING_GATHERED, Paced, pace
from gaugegen.spec.constants.circuit import CURRENT_STEP_MARGIN, MAX_COEFFICIENT, MIN_TIME_CONSTANT_RATIO, MOST_BREAKS
from gaugegen.spec.internals import Implausible
from gaugegen.spec.samples import INT32_MAX, Flag


class Found(NamedTuple):
    """What the coefficients stand for, and what is wrong with it."""

    r0: float
    elements: Elements | None
    ocv: float | None
    faults: Implausible


class Identifier:
    """Regresses the drop E = OCV − V. With a constant term, a fixed voltage stands in for the OCV."""

    def __init__(
        self, cell: Cell, nominal: Elements, settings: ArxIdentification, forgetting: Forgetting, has_filter: bool
    ) -> None:
        self.falls_back = has_filter and settings.min_current_step_c > 0 and settings.nominal_branches_when_steady
        self.settings = settings
        self.nominal = nominal
        self.order = len(nominal.branch_r)
        self.forgetter = Forgetter(forgetting)
        self.update_factors: Callable[..., rls.Update] = rls.update  # verify lets it round as fixed point does
        self.period_s = settings.period_ms / 1000
        self.fixed_voltage = float(cell.ocv(NOMINAL_SOC))
        self.initial_d = np.array(
            [settings.initial_covariance_per_v2] * self.order
            + [settings.initial_covariance_per_c2] * (self.order + 1 + settings.constant_term)
        )
        self.r0_range = np.multiply(settings.r0_range, nominal.r0)
        self.branch_r_range = np.multiply(settings.branch_resistance_range, nominal.total_r)
        self.tau_range = np.multiply(settings.time_constant_range, nominal.branch_tau[[0, -1]])
        self.ocv_range = np.array([cell.limits.min_voltage_v, cell.limits.max_voltage_v])

    def init(self, ocv: float) -> State:
        state: State = self.nominal._asdict()
        state |= {"rejections": 0, "history": -self.settings.settling_steps, "last_drop": 0.0, "last_current": 0.0}
        state |= NOTHING_GATHERED | {"breaks": 0}
        if self.settings.min_current_step_c:
            state["excited_steps"] = 0
        if self.falls_back:
            state |= {"filter_r": self.nominal.branch_r, "filter_tau": self.nominal.branch_tau}
        if self.order == 2:
            state |= {"last_drop_change": 0.0, "last_current_change": 0.0}
        if self.settings.adopt_every_steps > 1:
            state["until_adoption"] = 0
        theta = arx.to_coefficients(self.nominal, self.period_s, self.settings.discretisation)
        theta = np.clip(theta, -MAX_COEFFICIENT, MAX_COEFFICIENT)
        if self.settings.constant_term:
            theta = np.append(theta, theta[0] * (ocv - self.fixed_voltage))
            state["identified_ocv"] = ocv
        state |= {"theta": theta, "rls_u": np.eye(len(theta)), "rls_d": self.initial_d}
        return state | self.forgetter.init(len(theta))

    def step(self, state: State, reading: Reading, ocv: float) -> float | None:
        """Returns the voltage that the regression predicted, if it ran on this sample alone.

        `history` counts the periods before this one that are unbroken and have a voltage. It starts below 0.
        """
        if reading.voltage_v is None:
            state.update(NOTHING_GATHERED, history=0)
            return None
        drop = (self.fixed_voltage if self.settings.constant_term else ocv) - reading.voltage_v
        paced = pace(state, self.settings.period_ms, reading.dt_ms, drop, reading.current_c)
        if paced is None:
            return None
        error = self._step_period(state, paced)
        return None if error is None or paced.is_mean else reading.voltage_v + error

    def flags(self, state: State) -> Flag:
        return Flag.SAMPLE_PERIOD if state["breaks"] == MOST_BREAKS else Flag(0)

    def for_filter(self, state: State) -> Elements:
        names = ("r0", "filter_r", "filter_tau") if self.falls_back else Elements._fields
        return Elements(*(state[name] for name in names))

    def _step_period(self, state: State, paced: Paced) -> float | None:
        """Returns the regression's prior error, if it ran."""
        if paced.follows_break:
            state.update(history=0, breaks=min(state["breaks"] + 1, MOST_BREAKS))
            if self.falls_back and state["breaks"] == MOST_BREAKS and state["excited_steps"]:
                self._fall_back(state)
        drop_change, current_change = paced.drop - state["last_drop"], paced.current - state["last_current"]
        error = None
        if state["history"] < self.order:
            state["history"] += 1
        else:
            state["breaks"] = 0
            if self._is_excited(state, current_change):
                error = self._regress(state, self._regressors(state, paced.current, current_change), drop_change)
                self._adopt_when_due(state)
                if self.falls_back and state["excited_steps"] == 0:
                    self._fall_back(state)
        state.update(last_drop=paced.drop, last_current=paced.current)
        if self.order == 2:
            state.update(last_drop_change=drop_change, last_current_change=current_change)
        return error

    def _is_excited(self, state: State, current_change: float) -> bool:
        """Without steps in the current, the RLS would take the falling OCV for a branch, and noise for a lower R0."""
        if not self.settings.min_current_step_c:
            return True
        has_stepped = abs(current_change) >= CURRENT_STEP_MARGIN * self.settings.min_current_step_c
        steps = self.settings.excited_steps if has_stepped else state["excited_steps"]
        state["excited_steps"] = max(steps - 1, 0)
        return steps > 0

    def _fall_back(self, state: State) -> None:
        """Branches that were found over seconds say little of the drop after an hour."""
        scale = state["r0"] / self.nominal.r0
        state.update(filter_r=scale * self.nominal.branch_r, filter_tau=self.nominal.branch_tau, excited_steps=0)

    def _adopt_when_due(self, state: State) -> None:
        if state.get("until_adoption", 0) == 0:
            self._adopt(state)
        if "until_adoption" in state:
            state["until_adoption"] = (state["until_adoption"] - 1) % self.settings.adopt_every_steps

    def _regressors(self, state: State, current: float, current_change: float) -> Floats:
        drops, currents = [state["last_drop"]], [current, current_change]
        if self.order == 2:
            drops.append(state["last_drop_change"])
            currents.append(state["last_current_change"])
        return np.array(drops + currents + [1.0] * self.settings.constant_term)

    def _regress(self, state: State, regressors: Floats, target: float) -> float:
        """Returns the prior error."""
        error = float(target - regressors @ state["theta"])
        forgetting = self.forgetter.choose(state, error, regressors)
        # Wind-up takes many steps, so the limits against it apply only on those that adopt.
        slack = np.inf if state.get("until_adoption") else 1.0
        cap = slack * self.settings.covariance_cap * self.initial_d
        update = self.update_factors(state["rls_u"], state["rls_d"], regressors, forgetting, cap, slack * rls.MAX_U)
        theta = np.clip(state["theta"] + update.gain * error, -slack * MAX_COEFFICIENT, slack * MAX_COEFFICIENT)
        state.update(theta=theta, rls_u=update.u, rls_d=update.d)
        self.forgetter.remember(state, error, update)
        return error

    def _adopt(self, state: State) -> None:
        """The branches make sense only together. R0 rests on other data, the steps in current, so it can go alone."""
        found = self.judge(state["theta"])
        if found.elements and not found.faults:
            state.update(found.elements._asdict())
            if found.ocv is not None:
                state["identified_ocv"] = found.ocv
            if self.falls_back:
                state.update(filter_r=state["branch_r"], filter_tau=state["branch_tau"])
            return
        state["rejections"] = min(state["rejections"] + 1, INT32_MAX)
        if self.settings.adopt_r0_alone:
            r0 = arx.to_r0(state["theta"][: 2 * self.order + 1], self.settings.discretisation)
            if r0 is not None and _inside(r0, self.r0_range):
                state["r0"] = r0

    def judge(self, theta: Floats) -> Found:
        of_circuit, form = theta[: 2 * self.order + 1], self.settings.discretisation
        r0, elements, ocv = arx.raw_r0(of_circuit, form), arx.to_elements(of_circuit, self.period_s, form), None
        holds = {Implausible.R0: _inside(r0, self.r0_range), Implausible.NO_TIME_CONSTANTS: elements is not None}
        if elements:
            taus = elements.branch_tau
            holds[Implausible.TIME_CONSTANT] = _inside(taus, self.tau_range)
            holds[Implausible.ALIKE_BRANCHES] = bool((taus[1:] >= MIN_TIME_CONSTANT_RATIO * taus[:-1]).all())
            holds[Implausible.BRANCH_RESISTANCE] = _inside(elements.branch_r, self.branch_r_range)
        if self.settings.constant_term:
            ocv = self.fixed_voltage + arx.quotient(theta[-1], theta[0])  # where the voltage would settle at rest
            holds[Implausible.OCV] = _inside(ocv, self.ocv_range)
        return Found(r0, elements, ocv, Implausible(sum(fault for fault, held in holds.items() if not held)))


def _inside(values: Floats | float, bounds: Floats) -> bool:
    return bool(((bounds[0] <= values) & (values <= bounds[1])).all())
