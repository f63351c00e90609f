"""Of the estimator that reads the cell's tables. Currents are in C, and charge in capacities."""

from gaugegen.spec import history
from gaugegen.spec.samples import SECONDS_PER_HOUR

# ---- The ranges of the states ----
CURVE_SOC_RANGE = (-2 / 64, 1 + 2 / 64)  # a cell may give and take a little more than its curve has room for
RATE_RANGE = (-0.55, 1.9)  # a capacity of 222 % to 34 %
DROP_SCALE_RANGE = (-0.7, 3.0)
STRANDED_RANGE = (-0.13, 0.6)
GAIN_RANGE = (-0.7, 4.0)
MAX_TRANSIENT_V = 0.5
MAX_CURRENT_BIAS_C = 0.05
MAX_SHAPE = 15.0
MAX_VOLTAGE_BIAS_V = 0.2
# A cell's diffusion current, held for its time constant, cannot have moved more than the whole capacity.
MAX_DIFFUSION_C = SECONDS_PER_HOUR / history.DIFFUSION_TAU_S

# ---- The ranges of what is worked out from them ----
INNER_TEMPERATURE_RANGE_C = (-40.0, 80.0)
MAX_RESISTANCE_V_PER_C, MAX_LIVE_RESISTANCE_V_PER_C = 2.0, 15.9  # in the tables, and with the largest gains
MAX_DROP_V = 4.0
MAX_OFFSET_V = 1.0
MAX_VARIANCE_V2 = 0.05
MAX_SHAPE_V = 0.5
MAX_OUTSIDE_K = 20.0
MAX_MISS_V = 1.5
MAX_INNOVATION_V = 1.0
MAX_BEND_V = 0.1
MAX_SIGMA = 0.3
MIN_SOC_VARIANCE = 1e-7
MIN_TRANSIENT_VARIANCE_V2 = 1e-9
MAX_TRANSIENT_VARIANCE_V2 = 0.0035
MIN_RATE_VARIANCE, MAX_RATE_VARIANCE = 1e-6, 0.04
MAX_STRANDED_VARIANCE = 0.0025

# ---- Time ----
MAX_TIMER_MS = 2**30
MIN_TIMED_MS = 10  # a shorter step counts as this long, or a stopped clock would put the filter off for ever
# The time that one sample stands for. The model's errors last, so a rare sample is worth no more than the upper bound.
WEIGHT_RANGE_S = (0.01, 10.0)
SETTLING_MS, SETTLING_PERIOD_MS = 90_000, 3_000  # after a start, the filter runs this long at this shorter period
PERIOD_TOLERANCE_BITS = 4  # a step within a sixteenth of the last keeps its lags' shares, so jitter costs little
MAX_WEIGHT_S = 16.0  # of one run of the filter
# A step this long, or the shorter one with a current of exactly 0, is time spent switched off: no sensor was read.
OFF_MS, IDLE_OFF_MS = 12 * 3_600_000, 600_000
MAX_BIASED_HOURS = 12.0

# ---- The start ----
LOADED_C = 0.05  # this much current either way means that the cell is in use
CHARGING_C = 0.02
# Diffusion relaxes more slowly in the cold, so this much more of it is left for each degree below room temperature.
DIFFUSION_LEFT_PER_K, MAX_DIFFUSION_COLD_K = 0.01, 30.0
GUESSED_LOAD_C = 0.5  # the most that the branches are taken to carry
FIRST_GUESS_DOUBT = 0.5  # the share of the first sample's drop that may be wrong
STARTING_SLOW_VARIANCE_C2 = 0.0917  # what is not known of the slow branch's current
SETTLING_RESTRAINT_V2 = 1.24  # noise for each unit of the SOC's variance, so that no one sample moves the SOC far

# ---- The sensors ----
CURRENT_BIAS_DRIFT_C2_PER_S = 1.02e-14
VOLTAGE_BIAS_DRIFT_V2_PER_S = 1e-14
# With no good thermometer, R0 is one. A relative error of 1 is put down to this many degrees.
WARMING_PER_GAIN_K, WARMING_DEAD_ZONE = 30.0, 0.05
MAX_WARMING_DOUBT_K = 2500.0
SOC_VARIANCE_PER_WARMING_K2 = 5e-6  # the SOC so far was found with the tables of another temperature

# ---- What the model may miss ----
LEAST_HEAT_C2 = 1e-4  # near 0, its root would magnify the rounding
LEAST_SWING_SHARE = 0.01  # of the heat: a smaller swing is rounding, which a long step would magnify
BASE_VARIANCE_V2 = 3e-6
TEMPERATURE_MARGIN_K = 5.0  # this far beyond the tested temperatures, the tables are as good as within them
R1_GAIN_WEIGHT = 1.76  # of R1's squared error, beside R0's
NOISE_PER_SQUARED_BEND = 170.0
OUTLIER_SIGMAS = 0.829  # beyond this, a larger innovation pulls no harder
SHAPE_FLOOR_V = 0.00111  # with a calibrated voltmeter's bias
MAX_AGEING_FADE = 0.25  # a larger change of the capacity is another cell, whose curve is no more bent for it
SHAPE_TAU_S = 7e5  # at rest, the OCV's error hardly changes
DROP_VARIANCE_PER_SOC = 1.02e-06
DROP_VARIANCE_WITHOUT_RLS = 7.0  # as a factor: the filter must then learn the resistance too
R0_IN_LASTING_DROP = 0.128  # under a steady load the RLS sees nothing, and R0 is as much in doubt as the branches
FADE_HASTE = 12.1  # a cell that has lost capacity goes on losing it faster

# ---- A finished charge ----
STOPPED_C = 0.003
FALLING_SHARE = 0.97  # a charge under this share of either slow lag of it is tapering
TAPER_MS, MAX_TAPER_MS = 60_000, 600_000
TAPER_HOURS = 0.1  # a charge that ends early falls short by its current above the last, for about this long
FULL_SURPRISE_SIGMAS = 3.0  # a larger miss is put down to the count, and not to the capacity or the sensors

# ---- The knee, where the voltage tells how far off empty is ----
KNEE_SOC = 0.37  # below what the most stranded charge comes to
KNEE_MARGIN_V, KNEE_LOAD_C = 0.7, 0.01
KNEE_SIGMA = 0.00485
KNEE_SIGMA_PER_V = 0.0468  # above the cut-off
KNEE_SIGMA_PER_SOC = 1.23  # of the SOC that the voltage implies
KNEE_SIGMA_PER_SWING_V = 0.632  # of the drop's swings, since a pulse reaches the cut-off early
KNEE_SOC_PER_READING = 0.005
LEAST_READING = 1e-3
STRANDED_SIGMA = 0.0012

# ---- A voltage that only another SOC explains ----
# A step in the voltage that the current does not explain raises a suspicion.
STEP_V, STEP_V_PER_S, STEP_PER_SURGE, STEP_PER_CHANGE = 0.06, 0.01, 3.0, 0.5
MAX_DRIFTING_MS = 300_000
JUMP_V, JUMP_SIGMAS = 0.03, 3.0
JUMP_DROP_SHARE = 0.2  # of the usual drop; until there is a suspicion, twice that and the model's own sigma
USUAL_MISS_S, MAX_USUAL_MISS_V, USUAL_MISSES = 200.0, 0.05, 1.5
# Under a steady load, a higher resistance looks like another SOC. On a flat curve it is by far the likelier cause.
STEADY_DROP_FACTORS, FLAT_AND_STEEP_V = (2.0, 0.5), (0.2, 0.5)
JUMP_SOC, SUSPECTED_JUMP_SOC = 0.15, 0.05
OVERFULL_V = 0.15  # no SOC explains a voltage this far above the full one
JUMP_MS, MAX_EVIDENCE_MS = 40_000, 17_000  # how long it must last, and the most that one reading counts for
JUMP_SIGMA = 0.15  # of the SOC, when the evidence is complete
RESTARTED_MS = 300_000
# A miss that had been growing is put down, by this share, to the capacity, if enough charge had moved to tell.
# The current sensor's bias has been blamed for it meanwhile, so that is forgotten.
DRIFT_SHARE, LEAST_TELLING_SOC = 0.5, 0.2
# A lasting miss that is too small for a restart, but tells of a SOC this far off, opens the SOC's variance.
OPENING_SOC, OPENING_PER_V2_S = 0.25, 0.04

# ---- The RLS ----
RECENT_S = 1.0
MAX_REGRESSED_MS = 12_000  # over a longer step, the branches and the OCV move too much
MAX_CHANGE_V = 1.0  # of a regressor
MIN_FORGETTING_PER_S = 0.9  # bounds how far D can grow between two runs of the filter
# Of the current and of the fast branch's, that the RLS heeds. A log's round steps would tie with a round limit, and
# rounding would then decide.
LEAST_CHANGES_C = (0.0300073, 0.005)
RELAXED_SHARE = 0.222  # of what R0 lacks, that comes back within the fast branch's time
# No cell is much better than the fitted one of its size. Where R0 seems so, the voltage is filtered, or the fit has
# put into R0 what belongs to a branch.
LEAST_HEALTH = 0.85
MAX_U = 8.0
LEAST_D_SHARE = 1e-5  # of its cap
RESISTANCE_HEALTH_SOC = 0.5  # the resistance health is a mean over this much charge

# ---- Looking ahead ----
HEALTH_DEAD_ZONE = 0.03  # a smaller change of R0 is taken for noise
R1_DEAD_ZONE = 0.3
KNEE_WIDTH_SOC = 0.15  # above this, the voltage is that of the curve as the filter sees it
