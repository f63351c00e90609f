"""Switch each rule of `default` off in turn, and see what it was worth.

pip install pybamm && python -m benchmarks.accuracy.tuning.rules "$GAUGEGEN_DATA"
"""

import sys
from pathlib import Path

from tqdm import tqdm

from benchmarks import pages
from benchmarks.accuracy.tuning.adjustable import Numbers
from benchmarks.accuracy.tuning.bench import Bench, Scores, by_scenario
from gaugegen.terminal.table import format_table

LEAST_GAIN_PP, NEVER = 0.05, 1e12

# Each rule, and the numbers that switch it off.
RULES: dict[str, Numbers] = {
    "The curve's shape is learnt": {"CURVE_SIGMAS": (0.0, 0.0), "AGEING_SHAPE_FRACTION": 0.0},
    "The capacity may fade": {"filter.capacity_variance_per_soc": 0.0},
    "Age takes most from the curve's end": {"AGEING_SKEW": 0.0},
    "The curve's level is learnt": {"LEVEL_SIGMAS_V": (0.0, 0.0)},
    "The curve may be out of place along the SOC": {"filter.shape_sigma_soc": 0.0},
    "The curve's error grows with the fit's residual": {"filter.shape_residual_share": 0.0},
    "The curve's error grows with the hysteresis": {"filter.shape_gap_share": 0.0},
    "The curve's error grows with the drop": {"DROP_IN_SHAPE": (0.0, 0.0)},
    "A label's curve has more error": {"LABEL_SHAPE_FACTOR": 1.0},
    "The curve's error fades at rest": {"SHAPE_TAU_S": NEVER},
    "The lasting resistance may grow": {"DROP_VARIANCE_PER_SOC": 0.0},
    "A part of it is the same at every SOC": {"FLAT_RESISTANCE_FRACTION": 0.0},
    "The RLS corrects R1": {"identification.r1_share": 0.0},
    "The RLS corrects R2": {"identification.r2_share": 0.0},
    "The RLS returns to the resistance health": {"identification.relaxation_s": NEVER},
    "The resistance has a floor": {"LEAST_HEALTHS": (0.0, 0.0)},
    "A large miss is trusted less": {"filter.noise_per_squared_innovation": 0.0},
    "An untested temperature is trusted less": {"circuit.untested_variance_share_per_k": 0.0},
    "The voltage resolves the SOC only so far": {"RESOLUTION_V": 0.0},
    "The count drifts with time": {"filter.soc_variance_per_s": 0.0},
    "R0 is a thermometer": {"WARMING_PER_GAIN_K": 0.0},
    "A small error of R0 is no warming": {"WARMING_DEAD_ZONE": 0.0},
    "A new temperature puts the SOC in doubt": {"SOC_VARIANCE_PER_WARMING_K2": 0.0},
    "The first guess lies between two": {"FIRST_GUESS_SPREAD": 0.0},
    "A start assumes some diffusion": {"circuit.starting_diffusion_c": 0.0},
    "The load before a start is unknown": {"UNKNOWN_HISTORY_C2": 0.0},
    "No one sample moves a start far": {"SETTLING_RESTRAINT_V2": 0.0},
    "No cell is fuller than full": {"BRIM_SIGMA": 1.0},
    "A charge may end short": {"TAPER_HOURS": 0.0},
    "Only a part of the highest pulse returns": {"PEAK_FRACTION": 1.0},
    "In the cold, all of it does": {"PEAK_MARGIN_V": NEVER},
    "Diffusion brings the shutdown forward": {"DIFFUSION_AT_EMPTY": 0.0},
    "The shutdown moves between discharges": {"END_VARIANCE_PER_SOC": 0.0},
    "A pulsed shutdown counts for less": {"SHUTDOWN_SIGMA_PER_PULSE_C": 0.0},
    "A lasting miss restarts the gauge": {"JUMP_SOC": 2.0},
    "A steady load may explain such a miss": {"STEADY_DROP_FRACTION_V": 0.0},
    "A large drop may explain it": {"JUMP_DROP_FRACTION": 0.0},
    "A change of load may explain a step": {"STEP_PER_CHANGE": 0.0},
    "A surge of the load may explain a step": {"STEP_PER_SURGE": 0.0},
    "A smaller miss widens the count's variance": {"OPENING_S": NEVER},
    "Near empty, it widens the knots'": {"OPENING_PER_SOC": 0.0},
    "With no sensor, the resistance is learnt": {"LEAST_LEARNING_SOC": 2.0},
}
# What a rule mends that the measured cells do not show.
CASES = {
    "The voltage resolves the SOC only so far": "A reboot loop; weeks on the plateau of LFP",
    "In the cold, all of it does": "A brown-out in the cold",
    "The curve's error fades at rest": "A year at rest on LFP",
    "The count drifts with time": "Months switched off",
    "A pulsed shutdown counts for less": "A cold drive, from a fit to pulses alone",
    "The resistance has a floor": "A filtered voltage",
    "A new temperature puts the SOC in doubt": "A cold cell with no thermometer",
    "A charge may end short": "A charge that is unplugged early",
    "A smaller miss widens the count's variance": "Sleeps of hours",
    "Near empty, it widens the knots'": "A knee that has moved",
}


def row(title: str, shipped: Scores, without: Scores) -> list[str]:
    gains = {key: without[key].rmse_pp - found.rmse_pp for key, found in shipped.items()}
    before, after = by_scenario(shipped), by_scenario(without)
    best = max(before, key=lambda scenario: after[scenario].rmse_pp - before[scenario].rmse_pp)
    gained = {cell for (_, cell), gain in gains.items() if gain >= LEAST_GAIN_PP}
    lost = {cell for (_, cell), gain in gains.items() if gain <= -LEAST_GAIN_PP}
    most = f"{after[best].rmse_pp - before[best].rmse_pp:.2f}"
    return [title, str(len(gained)), str(len(lost)), best, most, CASES.get(title, "")]


def table(bench: Bench) -> str:
    shipped, rows = bench.score({}), []
    for title, numbers in tqdm(RULES.items(), disable=None):
        if (without := bench.score(numbers)) == shipped and title not in CASES:
            raise LookupError(f"{', '.join(numbers)} changed no figure: is it a named constant in the C?")
        rows.append(row(title, shipped, without))
    return format_table(
        ["Rule", "Cells that gain", "Cells that lose", "It helps most in", "By, pp", "It also mends"], rows
    )


if __name__ == "__main__":
    print(text := table(Bench(Path(sys.argv[1]))))
    pages.put("docs/estimator.md", "rules", text)
