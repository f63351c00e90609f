"""Run the campaign, and put its table in the manual.

python -m benchmarks.accuracy.campaign "$GAUGEGEN_DATA"
"""

import sys
from pathlib import Path

from tqdm import tqdm

from benchmarks import pages
from benchmarks.accuracy.campaign.runs import MISHAPS, NO_MISHAP
from benchmarks.accuracy.campaign.summary import Outcome, outcomes, summarise
from gaugegen.terminal.table import format_table

SEEDS = range(1000, 1800)  # the settings were chosen on the first 240


def row(title: str, found: list[Outcome]) -> list[str]:
    mean, worst, over = summarise(found)
    shares = (f"{100 * share:.2f}" for share in (mean.confidently_wrong, worst, mean.flagged))
    return [title, str(len(found)), *shares, str(over), f"{mean.band_pp:.1f}", f"{mean.rmse_pp:.1f}"]


def table(found: list[Outcome]) -> str:
    sound = [each for each in found if each.mishap == NO_MISHAP]
    groups = {
        "All": found,
        "No mishap, LFP": [each for each in sound if each.is_flat],
        "No mishap, NMC and NCA": [each for each in sound if not each.is_flat],
        **{name.capitalize(): [each for each in found if each.mishap == name] for name in MISHAPS},
    }
    columns = [
        "Runs",
        "Count",
        "Confidently wrong, %",
        "Worst run, %",
        "Flagged, %",
        "Runs over 5 %",
        "3σ, pp",
        "RMSE, pp",
    ]
    return format_table(columns, [row(*group) for group in groups.items()])


if __name__ == "__main__":
    print(text := table(list(tqdm(outcomes(Path(sys.argv[1]), SEEDS), total=len(SEEDS), disable=None))))
    pages.put("docs/faults.md", "campaign", text)
