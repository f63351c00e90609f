"""Take what a gauge of release 0.1.0 had learnt into a gauge that has just been started."""

from dataclasses import replace
from itertools import combinations

from gaugegen.codegen.model.prediction import entry
from gaugegen.codegen.parts.api import WRITES, fraction
from gaugegen.codegen.parts.default.estimator import TableEstimator
from gaugegen.codegen.parts.default.filter import Filter, largest_sigma
from gaugegen.codegen.parts.gauge import Gauge
from gaugegen.codegen.parts.reading import SAMPLE, Reading
from gaugegen.codegen.passes.hints import apply_hints
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import GAUGE, INT32, UNBOUNDED, Parameter, Program, Range, Type, Variable
from gaugegen.codegen.released_layout import RELEASED, released_members
from gaugegen.inputs.device import ORDINARY_DEVICE
from gaugegen.inputs.preset import Preset
from gaugegen.spec.constants import default
from gaugegen.spec.samples import PPM, Status

# Where a member comes from when the release has none of its name.
_SOURCES = {
    "curve_soc": "soc",
    "curve_soc_carry": "soc_carry",
    "transient": "voltage_error",
    "rate": "rate_error",
    "fade": "mean_rate_error",
    "current_bias": "current_offset",
    # Without an RLS, the release kept only the monitor's means of the recent samples.
    "recent_c": "mean_current",
    "recent_fast_c": "fast_c",
    "recent_voltage": "mean_voltage",
}
# The release's states in its covariance, each with its least variance.
_COVARYING = {
    "curve_soc": ("soc", default.MIN_SOC_VARIANCE),
    "transient": ("error", default.MIN_TRANSIENT_VARIANCE_V2),
    "rate": ("rate", 1e-7),
}
_SHOWN_SIGMA = Variable(None, "shown_sigma_ppm", Type.INT, INT32)
_MOST_CORRELATION = 0.95  # with room for q15's roots
_LEAST_D = 1e-6  # far below what the release kept to; the next run of the filter applies today's floor
_MOST_CARRY = 2.0**-24  # half of a float's last bit


def migration_of(gauge: Gauge, preset: Preset) -> Program | None:
    """The released members and one function. There is none where the layout is still the release's, or it had none."""
    estimator, settings = gauge.estimator, preset.as_released()
    if not isinstance(estimator, TableEstimator) or settings is None or gauge.sensors.device != ORDINARY_DEVICE:
        return None
    old = {variable.name: variable for variable in released_members(gauge.cell, settings)}
    b = Builder()
    reading = Reading(b, gauge.sensors)
    with b.stage("keep_learnt", "Take each value over, within the range that it has now.", rare=True):
        for variable, limits in _copied(gauge, estimator).items():
            if source := old.get(variable.name) or old.get(_SOURCES.get(variable.name, "")):
                within = limits == UNBOUNDED or (source.range.within(limits) and _is_held(source))
                b[variable] = b[source] if within else b[source].clamp(*limits, rarely=True)
        b[estimator.known_error], b[estimator.schedule.settling_ms] = -b[estimator.states["transient"]], 0
    with b.stage("keep_covariance", "Through the correlations, so that P is positive whatever was saved.", rare=True):
        # The release added to its sigma what its filter could not see. That is now P's to hold.
        shown = fraction(b[_SHOWN_SIGMA].clamp(0, PPM), PPM).wide().named("shown_sigma")
        variances = {name: b[old[f"p_{name}"]] for name, _ in _COVARYING.values()}
        variances["soc"] = variances["soc"].at_least(shown * shown - gauge.cell.soc_sigma_floor**2)
        _keep_covariance(b, estimator.filter, variances, old)
    estimator.tables.read(b, reading)
    function = b.finish("migrate", [WRITES, Parameter(SAMPLE), Parameter(RELEASED), Parameter(_SHOWN_SIGMA)], Status.OK)
    # As quick as the step, so that the two share the reading of the tables.
    function = replace(function, quick=estimator.quick)
    return apply_hints(Program((*old.values(), _SHOWN_SIGMA), (function,)), estimator.hints)


def _is_held(variable: Variable) -> bool:
    return variable.clamped or variable.type is not Type.REAL


def _copied(gauge: Gauge, estimator: TableEstimator) -> dict[Variable, Range]:
    """All but the clocks, the caches, the table readings and P, each with the values that it may take."""
    scratch = Builder()
    estimator.tables.read(scratch, Reading(scratch, gauge.sensors))
    others = {node.attr for node in scratch.body if node.op == "store"}
    others |= {
        estimator.schedule.timer,
        estimator.period.dt_ms,
        *estimator.period.formulas,
        *estimator.filter.p.entries.values(),
    }
    limits = {v: v.range for v in gauge.layout.variables if v.record == GAUGE and v not in others}
    limits[estimator.states.charge.carry] = Range(-_MOST_CARRY, _MOST_CARRY)
    if estimator.gains:
        limits |= dict.fromkeys(estimator.gains.factors.d, Range(_LEAST_D, estimator.gains.factors.most_d))
    return limits


def _keep_covariance(b: Builder, filter: Filter, variances: dict[str, Value], old: dict[str, Variable]) -> None:
    states = {filter.model.state(name): was for name, was in _COVARYING.items()}
    sigmas: dict[str, Value] = {}
    for state, (name, least) in states.items():
        variance = variances[name].clamp(least, largest_sigma(filter.model, state) ** 2, rarely=True)
        b[filter.p.entries[entry(state, state).name]] = variance = variance.named(f"{name}_variance")
        sigmas[name] = variance.wide().sqrt().named(f"sigma_of_{name}")

    correlations: list[Value] = []
    for first, second in combinations(states, 2):
        names = states[first][0], states[second][0]
        pair = "_".join(names)
        product = (sigmas[names[0]] * sigmas[names[1]]).wide().named(f"{pair}_sigmas")
        correlation = (b[old[f"p_{pair}"]].wide() / product).known(-1.0, 1.0)
        if len(correlations) < 2:
            correlation = correlation.clamp(-_MOST_CORRELATION, _MOST_CORRELATION, rarely=True)
        else:  # the first two leave it only so much room
            x, y = correlations
            middle = (x * y).named("implied_correlation")
            room = (((1 - x * x) * (1 - y * y)).sqrt() * _MOST_CORRELATION).known(0.0, 1.0).named("room")
            correlation = correlation.clamp(middle - room, middle + room, rarely=True)
        correlations.append(correlation.named(f"{pair}_correlation"))
        ordered = sorted((first, second), key=filter.model.uncertain.index)
        b[filter.p.entries[entry(ordered[0], ordered[1]).name]] = correlations[-1] * product
