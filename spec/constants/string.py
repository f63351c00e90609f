"""Of a string of cells in series. A fraction is of the typical cell's capacity, unless it says otherwise."""

# ==== Bounds ====

MOST_UV = 8_000_000  # a reading counts for no more, so that 255 of them fit 31 bits
MAX_ROUND_MS = 2**30
MAX_OFFSET, RATE_RANGE, RESISTANCE_RANGE = 1.0, (-0.6, 3.0), (-0.9, 7.0)
MAX_CHANNEL_V, MAX_LEAK_PER_DAY = 0.25, 0.25
MAX_SLOPE_V = 31.0
MAX_CYCLES = 1_000_000
LEAST_WEIGHT, LEAST_SPAN, LEAST_FRACTION_KEPT = 1e-4, 0.01, 1e-4
LARGEST_CAPACITY_AH, LARGEST_ENERGY_WH = 800.0, 800_000.0  # at the largest health, their µAh and mWh fit 31 bits

# ==== When the cells are compared ====

SOONEST_ROUND_MS, LATEST_ROUND_MS, ROUND_SOC = 60_000, 300_000, 0.005
STEPS_BETWEEN_PAUSES = 4  # the balancers pause for one step before a comparison, so they work for the other three

# ==== How cells differ at first, and how that changes ====

OFFSET_SIGMA, RATE_SIGMA, RESISTANCE_SIGMA, LEAK_SIGMA_PER_DAY = 0.08, 0.04, 0.15, 0.0017
CHANNEL_SIGMA_V = 0.003
OFFSET_VARIANCE_PER_SOC, RATE_VARIANCE_PER_SOC, RESISTANCE_VARIANCE_PER_SOC = 1e-6, 2e-6, 1e-4
LEAK_VARIANCE_PER_DAY = 2e-8

# ==== What a comparison is worth ====

READING_SIGMA_V, CURVE_SIGMA_SOC, DROP_SIGMA = 0.0015, 0.008, 0.06  # the last is a fraction of the drop
MISPLACED_V = 0.15  # and this much, for each unit of SOC by which the typical cell may be misplaced
# Two cells' curves differ in the same way over this much charge or time, which so counts as one comparison.
INDEPENDENT_SOC, INDEPENDENT_DAYS = 0.03, 0.25
SLOPE_SOC = 1 / 64  # the slope is taken this far to either side
LEAST_REACH_SOC = 0.02  # beyond its sigma, how far the voltage may place the typical cell from its count

# ==== A cell that does not behave ====

ODD_V, ODD_SOC, ODD_DROP_FRACTION = 0.04, 0.1, 1.0  # a residual beyond all three is not learnt from
BEYOND_CURVE_V = 0.3  # a cell near an end may read so far past the curve
SENSOR_ROUNDS, REPLACED_ROUNDS = 2, 8  # odd so often in a row, it is flagged; and then, if it is alive, learnt afresh
ALIVE_UV = 10_000  # a reading that has moved so far is not stuck
SPLIT_UV = 500_000  # of two readings so far apart, one is wrong
LEAKING_PER_DAY, WEAK_RATE, WEAK_RESISTANCE, FLAG_SIGMAS = 0.003, 0.1, 0.5, 2.0

# ==== Balancing ====

BLEED_SOC, BLEED_SIGMAS, STOP_FRACTION = (
    0.004,
    1.5,
    0.5,
)  # it starts beyond the first two, and stops at this fraction of them
LEAST_BLEED_SOC = 0.15  # of the cell itself

# ==== The display and the limits ====

MEAN_LOAD_S, LEAST_LOAD_C = 300.0, 3e-5
SLEW_PER_S = 1e-4  # how fast the display closes a gap, beside its pace with the charge
LIMIT_MARGIN = 1.5  # the limits allow for this many times the model's resistance
LIMIT_RISE_S, LONGEST_LIMIT_S = 5.0, 60.0  # in one step, a limit also rises at most half of the way
KNEE_SLOPE_V = 50.0  # a cell's voltage may move so fast with its charge at an end
RATED_FRACTION = 0.9999  # so that no rounding passes a rated current
FREEZING_C, THAWED_C = 0.0, 5.0
