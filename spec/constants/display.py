"""Of the displayed SOC."""

MEAN_LOAD_S = 120.0
PEAK_LOAD_S = 1800.0  # long enough to remember the pulses of a duty cycle
USUAL_LOAD_SOC = 0.2  # the usual load is a mean over this much discharge, so a rest or a charge leaves it alone
CATCH_UP_S = 200.0
# In one update it moves no further than this many times the charge that flowed, plus the slew.
MAX_PACE = 2.0
SLEW_PER_S = 0.002
CUTOFF_READING_S = 5.0  # one reading at the cut-off counts for no longer, since it may be a wrong one
IDLE_C = 0.01
STILL_FULL = 0.97  # of the SOC at which the charger stops
LEAST_SPAN = 0.01
LEAST_TO_GO = 0.01  # the charge is divided by it, and so is the charge's rounding

# The model is read after the first time, and at the latest after the second. Where samples come quickly, that waits
# for one that the gauge had little to do with.
REVIEW_MS, LATEST_REVIEW_MS, QUICK_SAMPLE_MS = 30_000, 120_000, 2_000
SEARCH_MS = 48_000  # an update this long searches afresh
MAX_STEP_MS = 2**30
HELD_S = 300.0  # the usual load is taken to have lasted at least so long when the cell is empty
SEARCH_READS = 11
# The point where the cell is empty is followed in strides, which grow while they lead one way, and shrink on a turn.
STRIDE_RANGE, STRIDE_GROWTH = (2.0**-11, 2.0**-4), 1.5
