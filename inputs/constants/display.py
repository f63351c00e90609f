"""Of the displayed SOC."""

MEAN_LOAD_S = 120.0
PEAK_LOAD_S = 1800.0  # long enough to remember the pulses of a duty cycle
USUAL_LOAD_SOC = 0.2  # the usual load is a mean over this much discharge, so a rest or a charge leaves it alone
CATCH_UP_S = 600.0
# In one update it moves no further than this many times the charge that flowed, plus the slew.
MAX_PACE = 2.0
SLEW_PER_S = 0.002
CHARGING_C = 0.002  # a smaller mean charge may be the sensor's noise
IDLE_C = 0.01
STILL_FULL_SOC = 0.97
LEAST_SPAN = 1e-3
