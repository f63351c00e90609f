"""Switch each rule of `default` off in turn, and see what it was worth.

pip install pybamm && python -m benchmarks.accuracy.tuning.rules "$GAUGEGEN_DATA"
"""

import sys
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from benchmarks import pages
from benchmarks.accuracy.tuning.adjustable import Numbers
from benchmarks.accuracy.tuning.bench import Bench, Scores, by_scenario
from gaugegen.terminal.table import format_table

LEAST_GAIN_PP, NEVER = 0.05, 1e12


class Rule(NamedTuple):
    title: str
    reason: str
    off: Numbers  # what switches it off
    is_measured: bool = True  # False if it is for a case that only the tests have


RULES = (
    Rule(
        "The knots can move apart",
        "A label says nothing of how the charge is spread along the OCV curve",
        {"CURVE_SIGMAS": (0.0, 0.0), "AGEING_SHAPE_FRACTION": 0.0},
    ),
    Rule("The capacity can change", "Cells age", {"filter.capacity_variance_per_soc": 0.0}),
    Rule(
        "Ageing moves the last knots most",
        "A loss of lithium shortens the curve at its empty end",
        {"AGEING_SKEW": 0.0},
    ),
    Rule(
        "The voltage bias is learnt",
        "The whole curve, or the voltmeter, may be some millivolts off",
        {"LEVEL_SIGMAS_V": (0.0, 0.0)},
    ),
    Rule(
        "The curve's error grows with its slope",
        "Where the curve is steep, a small shift in SOC is a large error in voltage",
        {"filter.shape_sigma_soc": 0.0},
    ),
    Rule(
        "The curve's error grows with the fit's residual",
        "Where the fit was poor, its OCV is less certain too",
        {"filter.shape_residual_share": 0.0},
    ),
    Rule(
        "The curve's error grows with the hysteresis",
        "After a charge, the cell lies somewhere between its two OCV curves",
        {"filter.shape_gap_share": 0.0},
    ),
    Rule(
        "The curve's error grows with the load",
        "A wrong resistance looks like a wrong OCV",
        {"DROP_IN_SHAPE": (0.0, 0.0)},
    ),
    Rule("A label's curve has more error than a fit's", "It is the mean of other cells", {"LABEL_SHAPE_FACTOR": 1.0}),
    Rule(
        "The curve's error fades slowly at rest",
        "After months at rest, the voltage must be able to correct the count",
        {"SHAPE_TAU_S": NEVER},
        is_measured=False,
    ),
    Rule(
        "The resistance under a long load can change",
        "It grows with age, and the RLS does not see it",
        {"DROP_VARIANCE_PER_SOC": 0.0},
    ),
    Rule(
        "Part of a change in resistance is the same at every SOC",
        "Ageing adds resistance even where the cell file has little",
        {"FLAT_RESISTANCE_FRACTION": 0.0},
    ),
    Rule("The RLS corrects R1", "Cold and age raise it together with R0", {"identification.r1_share": 0.0}),
    Rule(
        "R1's correction also acts on R2",
        "R2 is too slow to identify, but changes for the same reasons",
        {"identification.r2_share": 0.0},
    ),
    Rule(
        "The RLS's corrections decay to their long-term mean",
        "A correction that was found long ago may not hold at today's SOC",
        {"identification.relaxation_s": NEVER},
    ),
    Rule(
        "The resistance has a lower bound",
        "A voltage that firmware has filtered looks like too little resistance",
        {"LEAST_HEALTHS": (0.0, 0.0)},
        is_measured=False,
    ),
    Rule(
        "A large residual is trusted less",
        "The model's errors have heavy tails",
        {"filter.noise_per_squared_innovation": 0.0},
    ),
    Rule(
        "The voltage is trusted less at untested temperatures",
        "The tables are extrapolated there",
        {"circuit.untested_variance_share_per_k": 0.0},
    ),
    Rule(
        "The voltage cannot make sigma arbitrarily small",
        "Repeated reboots, or weeks on the plateau of LFP, would otherwise give false certainty",
        {"RESOLUTION_V": 0.0},
        is_measured=False,
    ),
    Rule(
        "The count's variance grows with time",
        "A cell discharges itself, even while the device is off",
        {"filter.soc_variance_per_s": 0.0},
        is_measured=False,
    ),
    Rule(
        "With no thermometer, R0 gives the temperature",
        "Resistance rises steeply in the cold",
        {"WARMING_PER_GAIN_K": 0.0},
    ),
    Rule(
        "A small error of R0 is not put down to temperature",
        "Cells of one kind differ by that much",
        {"WARMING_DEAD_ZONE": 0.0},
    ),
    Rule(
        "A new estimate of the temperature widens the SOC's variance",
        "The SOC was found with the wrong resistances",
        {"SOC_VARIANCE_PER_WARMING_K2": 0.0},
        is_measured=False,
    ),
    Rule(
        "The first SOC is the middle of those that the voltage allows",
        "On a bent curve, one voltage would give a biased guess",
        {"FIRST_GUESS_SPREAD": 0.0},
    ),
    Rule(
        "A start assumes that the cell is not fully rested",
        "Most devices were in use shortly before",
        {"circuit.starting_diffusion_c": 0.0},
    ),
    Rule(
        "The voltage is trusted less just after a start",
        "The RC branches may hold a voltage from an unknown load",
        {"UNKNOWN_HISTORY_C2": 0.0},
    ),
    Rule(
        "One sample can move a new estimate only so far",
        "A first reading may be a glitch",
        {"SETTLING_RESTRAINT_V2": 0.0},
    ),
    Rule(
        "A voltage above the full cell's fixes the SOC near 100 %", "No other SOC can explain it", {"BRIM_SIGMA": 1.0}
    ),
    Rule(
        "A charge that stops at a high current counts as not quite full",
        "The charger may have been unplugged early",
        {"TAPER_HOURS": 0.0},
        is_measured=False,
    ),
    Rule(
        "The shutdown is predicted for part of the highest pulse",
        "The highest pulse seldom comes again just at the end",
        {"PEAK_FRACTION": 1.0},
    ),
    Rule(
        "In the cold, the shutdown is predicted for the whole pulse",
        "One pulse can then stop the device with much charge left",
        {"PEAK_MARGIN_V": NEVER},
        is_measured=False,
    ),
    Rule("Diffusion brings the shutdown forward", "A long load builds up a further drop", {"DIFFUSION_AT_EMPTY": 0.0}),
    Rule("The point of shutdown can change", "It depends on the load and on age", {"END_VARIANCE_PER_SOC": 0.0}),
    Rule(
        "A shutdown under pulses teaches less",
        "Chance decides which pulse stops the device",
        {"SHUTDOWN_SIGMA_PER_PULSE_C": 0.0},
        is_measured=False,
    ),
    Rule("A large, lasting residual restarts the gauge", "The cell was swapped, or charged unseen", {"JUMP_SOC": 2.0}),
    Rule(
        "A steady load raises the threshold for a restart",
        "A higher resistance then looks just like an emptier cell",
        {"STEADY_DROP_FRACTION_V": 0.0},
    ),
    Rule(
        "A heavy load raises the threshold for a restart",
        "The model's error grows with the load",
        {"JUMP_DROP_FRACTION": 0.0},
    ),
    Rule(
        "A voltage step at a change of load is no sign of a swap",
        "An error of the resistance explains it",
        {"STEP_PER_CHANGE": 0.0},
    ),
    Rule(
        "A voltage step just after the load rises is no sign of a swap",
        "An error of the fast RC branch explains it",
        {"STEP_PER_SURGE": 0.0},
    ),
    Rule(
        "A smaller lasting residual widens the count's variance",
        "Charge may have gone uncounted, as in a sleep of hours",
        {"OPENING_S": NEVER},
        is_measured=False,
    ),
    Rule(
        "Near empty, a lasting residual widens the knots' variances",
        "The steep end of the curve may have moved",
        {"OPENING_PER_SOC": 0.0},
        is_measured=False,
    ),
    Rule(
        "With no current sensor, the resistance is learnt",
        "The inferred current depends on it",
        {"LEAST_LEARNING_SOC": 2.0},
    ),
)


def row(rule: Rule, shipped: Scores, without: Scores) -> list[str]:
    gains = {key: without[key].rmse_pp - found.rmse_pp for key, found in shipped.items()}
    before, after = by_scenario(shipped), by_scenario(without)
    best = max(before, key=lambda scenario: after[scenario].rmse_pp - before[scenario].rmse_pp)
    gained = {cell for (_, cell), gain in gains.items() if gain >= LEAST_GAIN_PP}
    lost = {cell for (_, cell), gain in gains.items() if gain <= -LEAST_GAIN_PP}
    most = f"{after[best].rmse_pp - before[best].rmse_pp:.2f}"
    return [rule.title, rule.reason, str(len(gained)), str(len(lost)), most]


def table(bench: Bench) -> str:
    shipped, rows = bench.score({}), []
    for rule in tqdm(RULES, disable=None):
        if (without := bench.score(rule.off)) == shipped and rule.is_measured:
            raise LookupError(f"{', '.join(rule.off)} changed no figure: is it a named constant in the C?")
        rows.append(row(rule, shipped, without))
    return format_table(["Rule", "Reason", "Cells that gain", "Cells that lose", "Largest gain, pp"], rows, 2)


if __name__ == "__main__":
    print(text := table(Bench(Path(sys.argv[1]))))
    pages.put("docs/estimator.md", "rules", text)
