"""The gauge's time for a sample, beside the only times that the papers give."""

from typing import NamedTuple

from gaugegen.api import Estimator
from gaugegen.cost.timing import SUN_2019_MS, SUN_2019_SAMPLES, TYPICAL_CLOCKS_MHZ, ns_per_step
from gaugegen.cost.whole import WholeCost
from gaugegen.spec.samples import Samples


class Time(NamedTuple):
    what: str
    where: str
    how: str
    sample_ms: float
    run_ms: float  # for SUN_2019_SAMPLES


def times(compiled: Estimator | None, samples: Samples, costs: dict[str, WholeCost | str]) -> list[Time]:
    """The paper does not say whether its figures are for a sample or for a run, so each stands under both."""
    ours = []
    if compiled:
        ns = ns_per_step(lambda: compiled.run_samples(samples), len(samples), budget_s=0.2)
        ours.append(("this gauge's step", "the computer that made this page", "measured", ns / 1e6))
    for core, clock_mhz in TYPICAL_CLOCKS_MHZ.items():
        if isinstance(cost := costs.get(core), WholeCost) and cost.cycles:
            ms = cost.cycles.mean / clock_mhz / 1000
            ours.append(("its step and display", f"{core} at {clock_mhz} MHz", "estimated", ms))
    laws = ("Sun et al., their law", "Sun et al., Albu's law")
    return [
        *(Time(*row, row[-1] * SUN_2019_SAMPLES) for row in ours),
        *(Time(law, "not named", "published", ms, ms) for law, ms in zip(laws, SUN_2019_MS, strict=True)),
    ]
