"""Tune the numbers of `default` with one cell left out at a time, and score that cell.

    pip install pybamm && python -m benchmarks.accuracy.tuning.left_out "$GAUGEGEN_DATA" [CANDIDATES]

Each candidate moves every number at random. A parabola in each number is fitted to the other cells' costs, and its
lowest point is the tuning for the cell that is left out.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from benchmarks import pages
from benchmarks.accuracy.tuning.adjustable import Numbers, shipped
from benchmarks.accuracy.tuning.bench import Bench, Scores, by_scenario
from gaugegen.battery.cell import Floats
from gaugegen.terminal.table import format_table

FACTOR = 2.0  # the furthest that a number moves, either way
RESTRAINT = 2.0  # in standard errors of the fit: a slope within them moves nothing
LEAST_COVERAGE, COST_PER_UNCOVERED, COST_PER_BAND_PP = 0.97, 5.0, 0.02
TUNED = (
    *("AGEING_SKEW", "AGEING_SHAPE_FRACTION", "LABEL_CAPACITY_SIGMA", "CURVE_SIGMAS", "LABEL_RESISTANCE_SIGMA"),
    *("LEVEL_SIGMAS_V", "LABEL_SHAPE_FACTOR", "DROP_IN_SHAPE", "UNKNOWN_HISTORY_C2", "SETTLING_RESTRAINT_V2"),
    *("DROP_VARIANCE_PER_SOC", "FLAT_RESISTANCE_FRACTION", "MEMORY_SOC", "DIFFUSION_AT_EMPTY", "END_VARIANCE_PER_SOC"),
    *("SHUTDOWN_SIGMA_PER_PULSE_C", "ORDINARY_CURRENT_BIAS_SIGMA_C"),
    *("identification.r1_share", "identification.r2_share", "identification.relaxation_s", "filter.noise_share"),
    *("filter.noise_per_squared_innovation", "filter.shape_sigma_soc", "filter.shape_residual_share"),
    *("filter.shape_gap_share", "filter.shape_length_soc", "filter.initial_capacity_variance"),
    *("filter.capacity_variance_per_soc", "filter.resistance_sigma"),
)
_SIZES = [np.size(shipped(name)) for name in TUNED]


def numbers_at(point: Floats) -> Numbers:
    """Each coordinate lies from -1 to 1."""
    parts = np.split(FACTOR**point, np.cumsum(_SIZES)[:-1])
    values = ((np.atleast_1d(shipped(name)) * part).tolist() for name, part in zip(TUNED, parts, strict=True))
    return {name: tuple(value) if len(value) > 1 else value[0] for name, value in zip(TUNED, values, strict=True)}


def cost(scores: Scores) -> float:
    """A relative gain counts the same in every scenario. Sigma is of the SOC, so no display's truth can judge it."""
    total = []
    for scenario, (rmse_pp, covered, band_pp) in by_scenario(scores).items():
        of_sigma = COST_PER_UNCOVERED * max(LEAST_COVERAGE - covered, 0.0) + COST_PER_BAND_PP * band_pp
        total.append(np.log(rmse_pp) + of_sigma * (not scenario.startswith(("display", "no current"))))
    return float(np.mean(total))


def best_point(points: Floats, pool: Sequence[Scores], left_out: str = "") -> Floats:
    costs = [cost({key: found for key, found in scores.items() if key[1] != left_out}) for scores in pool]
    terms = np.column_stack([points, points**2, np.ones(len(points))])
    fitted, (residual,), *_ = np.linalg.lstsq(terms, costs)
    errors = np.sqrt(residual / (len(terms) - len(fitted)) * np.diag(np.linalg.inv(terms.T @ terms)))
    (slopes, bends), (slope_errors, bend_errors) = (x[:-1].reshape(2, -1) for x in (fitted, errors))
    clear = np.sign(slopes) * np.maximum(np.abs(slopes) - RESTRAINT * slope_errors, 0.0)
    return np.clip(-clear / (2 * np.maximum(bends, RESTRAINT * bend_errors)), -1.0, 1.0)


def draw_pool(bench: Bench, count: int) -> tuple[Floats, list[Scores]]:
    points = np.random.default_rng(0).uniform(-1, 1, (count, sum(_SIZES)))
    return points, [bench.score(numbers_at(point)) for point in tqdm(points, disable=None)]


def report(bench: Bench, points: Floats, pool: Sequence[Scores]) -> None:
    left_out: Scores = {}
    for cell in bench.cases:
        scores = bench.score(numbers_at(best_point(points, pool, cell)))
        left_out |= {key: found for key, found in scores.items() if key[1] == cell}
    with_it, as_shipped = (by_scenario(bench.score(x)) for x in (numbers_at(best_point(points, pool)), {}))
    rows = []
    for scenario, found in by_scenario(left_out).items():
        cells = sum(key[0] == scenario for key in left_out)
        errors = (f"{each.rmse_pp:.2f}" for each in (found, with_it[scenario], as_shipped[scenario]))
        rows.append([scenario.capitalize(), str(cells), *errors])
    print(table := format_table(["RMSE, pp", "Cells", "Tuned without the cell", "Tuned with it", "As shipped"], rows))
    pages.put("docs/accuracy.md", "left-out", table)
    pages.put("README.md", "accuracy", headline({x: found.rmse_pp for x, found in by_scenario(left_out).items()}))


def headline(pp: dict[str, float]) -> str:
    first, full, topped_up = (pp[f"{scenario}, label"] for scenario in ("display", "life full", "life topped_up"))
    return (
        "The percentage that the gauge shows has an RMS\n"
        f"  error of {first:.2f} percentage points (pp) in the first discharge. Over a cell's whole life it is "
        f"{full:.2f} with full cycles, and {topped_up:.2f} if the cell\n"
        f"  is never emptied. A battery tester's logs bring the first discharge down to {pp['display, fit']:.2f}."
    )


def main(data: Path, count: int) -> None:
    bench = Bench(data)
    bench.score({})
    points, pool = draw_pool(bench, count)
    report(bench, points, pool)
    print({name: np.round(value, 6).tolist() for name, value in numbers_at(best_point(points, pool)).items()})


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 200)
