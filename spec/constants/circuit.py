"""Of the papers' estimators."""

# A current within this of zero keeps the last direction, so that noise at rest does not switch OCV curves.
DIRECTION_DEADBAND_C = 0.01

MAX_COEFFICIENT = 8.0
MIN_TIME_CONSTANT_RATIO = 1.5  # closer branches cannot be told apart, and the split of their resistance is noise
PERIOD_TOLERANCE_PERCENT = 10
MOST_BREAKS = 10  # so many, with no unbroken run of samples between them, raise SAMPLE_PERIOD
FEWEST_EXCITED_STEPS = 3  # a step in the current passes through the regressors in so many
# Logs are full of round steps. This keeps them off a round threshold, where rounding would decide.
CURRENT_STEP_MARGIN = 0.9973

MAX_U = 4096.0

MIN_SOC_VARIANCE = 1e-8
MAX_COUNTING_SIGMA = 0.5
MAX_BRANCH_V = 2.0

# Of elements that firmware gives, or that come from the cell's tables.
LARGEST_RESISTANCE_FACTOR = 20.0  # of the nominal R0 + R1 + R2
GIVEN_TIME_CONSTANT_RANGE_MS = (10, 100_000_000)
TABLE_TEMPERATURE_RANGE_C = (-40.0, 80.0)

# Under this alpha, differences of the OCV itself would lose too many digits, so its changes are worked out directly.
CLOSE_ALPHA = 0.1
