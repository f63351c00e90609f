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
RULES: dict[str, Numbers] = {}


def row(title: str, shipped: Scores, without: Scores) -> list[str]:
    gains = {key: without[key].rmse_pp - found.rmse_pp for key, found in shipped.items()}
    before, after = by_scenario(shipped), by_scenario(without)
    best = max(before, key=lambda scenario: after[scenario].rmse_pp - before[scenario].rmse_pp)
    gained = {cell for (_, cell), gain in gains.items() if gain >= LEAST_GAIN_PP}
    lost = {cell for (_, cell), gain in gains.items() if gain <= -LEAST_GAIN_PP}
    return [title, str(len(gained)), str(len(lost)), best, f"{after[best].rmse_pp - before[best].rmse_pp:.2f}"]


def table(bench: Bench) -> str:
    shipped, rows = bench.score({}), []
    for title, numbers in tqdm(RULES.items(), disable=None):
        if (without := bench.score(numbers)) == shipped:
            raise LookupError(f"{', '.join(numbers)} changed no figure: is it a named constant in the C?")
        rows.append(row(title, shipped, without))
    return format_table(["Rule", "Cells that gain", "Cells that lose", "It helps most in", "By, pp"], rows)


if __name__ == "__main__":
    print(text := table(Bench(Path(sys.argv[1]))))
    pages.put("docs/estimator.md", "rules", text)
