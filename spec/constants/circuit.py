"""Of the papers' estimators."""

# A current within this of zero keeps the last direction, so that noise at rest does not switch OCV curves.
DIRECTION_DEADBAND_C = 0.01

MAX_COEFFICIENT = 8.0
MIN_TIME_CONSTANT_RATIO = 1.5  # closer branches cannot be told apart, and the split of their resistance is noise
PERIOD_TOLERANCE_PERCENT = 10

MAX_U = 4096.0

MIN_SOC_VARIANCE = 1e-8
MAX_COUNTING_SIGMA = 0.5
MAX_BRANCH_V = 2.0
