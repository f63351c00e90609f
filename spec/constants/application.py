"""Of the functions that look ahead, and of those that tell a gauge something."""

PULSE_FRACTION = 0.4  # of the fast branch's resistance, that a pulse of some seconds meets

HALVINGS = 12
ENERGY_POINTS = 8
TAPER_STEPS = 4
RESULT_LOAD_MS = 300_000  # a run gives the time to empty at the mean load over this time
NEVER_S = 2_000_000_000
SHORTEST_HOLD_S = 0.001
# A cell that warms itself can come nearest to its limit before a peak ends. So earlier moments are tried too.
MOMENTS, MOMENT_RATIO = 3, 1 / 3

KNOWN_SOC_SIGMA = 0.001
CHARGER_MS = 300_000  # a charge that lasts so long is no braking
