"""Time a run on the host."""

import time
from collections.abc import Callable

# Sun et al., Energies, 2019: identification with their forgetting law, and with Albu's.
SUN_2019_MS = (17.65, 26.05)
SUN_2019_SAMPLES = 1510  # the length of a run that their confidence intervals imply
TYPICAL_CLOCKS_MHZ = {"cortex-m0plus": 48, "cortex-m4f": 80}
_MIN_RUNS = 3


def ns_per_step(run: Callable[[], object], steps: int, budget_s: float = 0.5) -> float:
    """From the fastest of the runs that fit in the budget: other work on the machine can only slow a run down."""
    times_s: list[float] = []
    total_s = 0.0
    while len(times_s) < _MIN_RUNS or total_s < budget_s:
        start = time.perf_counter()
        run()
        times_s.append(time.perf_counter() - start)
        total_s += times_s[-1]
    return min(times_s) / steps * 1e9
