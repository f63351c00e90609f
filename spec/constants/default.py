"""Of the estimator that reads the cell's tables. Currents are in C, and charge in capacities of the cell file."""

from gaugegen.spec import history
from gaugegen.spec.samples import SECONDS_PER_HOUR

# ==== Bounds, which keep the arithmetic in range and do not act on a cell in use ====

MARGIN_SOC = 2 / 64  # a cell may give and take a little more than its curve has room for
CURVE_SOC_RANGE = (-MARGIN_SOC, 1 + MARGIN_SOC)
CAPACITY_RANGE = (0.2, 2.4)
DEPTH_RANGE = (-MARGIN_SOC, CAPACITY_RANGE[1] + MARGIN_SOC)
MAX_STRETCH = 1 / CAPACITY_RANGE[0]  # how many times less charge a segment of the curve may hold than the file says
DROP_SCALE_RANGE = (-0.9, 7.0)
END_RANGE = (-0.5, 0.2)
GAIN_RANGE = (-0.7, 4.0)
MAX_CURRENT_BIAS_C = 0.05
MAX_SHAPE = 15.0
MAX_VOLTAGE_BIAS_V = 0.2
# A cell's diffusion current, held for its time constant, cannot have moved more than the whole capacity.
MAX_DIFFUSION_C = SECONDS_PER_HOUR / history.DIFFUSION_TAU_S

INNER_TEMPERATURE_RANGE_C = (-40.0, 80.0)
MAX_RESISTANCE_V_PER_C, MAX_LIVE_RESISTANCE_V_PER_C = 2.0, 15.9  # in the tables, and with the largest gains
MAX_DROP_V = 4.0
MAX_OFFSET_V = 1.0
MAX_VARIANCE_V2 = 0.05
MAX_SHAPE_V = 0.125
MAX_OUTSIDE_K = 20.0
MAX_WARMING_DOUBT_K = 2500.0
MAX_MISS_V = 1.5
MAX_INNOVATION_V = 1.0
MAX_BEND_V = 0.1
MAX_SIGMA = 0.3
MIN_SOC_VARIANCE = 1e-7
MAX_CAPACITY_VARIANCE, MAX_AGEING_VARIANCE = 0.09, 0.01  # in all, and of one step
MAX_DROP_VARIANCE = 2.0
MAX_END_VARIANCE = 0.04
LEAST_HEAT_C2 = 1e-4  # near 0, its root would magnify the rounding
LEAST_SWING_SHARE = 0.01  # of the heat: a smaller swing is rounding, which a long step would magnify

LEAST_USABLE_SOC = 0.1
# The place where the device stops is found by the secant method, over one row of the OCV table.
SECANT_SOC, SECANT_STEPS, MAX_SECANT_STRIDES, LEAST_SECANT_RISE_V = 1 / 64, 8, 8.0, 0.004

MAX_TIMER_MS = 2**30
MIN_TIMED_MS = 10  # a shorter step counts as this long, or a stopped clock would put the filter off for ever
MAX_BIASED_HOURS = 12.0
MAX_DRIFTING_MS = 300_000
MAX_TAPER_MS = 600_000
PERIOD_TOLERANCE_BITS = 4  # a step within a sixteenth of the last keeps its lags' shares, so jitter costs little

MAX_CHANGE_V = 1.0  # of a regressor of the RLS
MIN_FORGETTING_PER_S = 0.9  # bounds how far D can grow between two runs of the filter
MAX_U = 8.0
LEAST_D_SHARE = 1e-5  # of its cap

# ==== Chosen numbers ====

# ---- The learnt curve ----
# The knots' places on the file's curve, from full to empty. They crowd where age and load change it most.
KNOT_SOCS = (1.0, 0.7, 0.4, 0.18, 0.06, 0.0)
AGEING_SKEW = 1.2  # age takes this much more from the last knot than its share
AGEING_SHAPE_SHARE = 0.5  # charge also moves between the segments, by this share of the loss

# ---- How unsure the gauge starts: from a laboratory's fit, and from a label ----
LABEL_CAPACITY_SIGMA = 0.081
CURVE_SIGMAS = (0.0053, 0.54)  # of the charge that may lie in other segments than the file says
LABEL_RESISTANCE_SIGMA = 0.34
LEVEL_SIGMAS_V = (0.0005, 0.024)  # of the whole curve
LABEL_SHAPE_FACTOR = 2.1  # on the curve's local error
END_SIGMA = 0.03
DROP_IN_SHAPE = (0.03, 0.1)
BRIM_SIGMA = 0.01
# No cell's resistance is below this share of the file's. Where R0 seems so, the voltage is filtered, or the fit has put
# into R0 what belongs to a branch.
LEAST_HEALTHS = (0.85, 0.17)
RESISTANCE_SIGMA_WITHOUT_RLS = 0.05  # the filter must then learn all of the resistance's error

# ---- Time ----
# The time that one sample stands for. The model's errors last, so a rare sample is worth no more than the upper bound.
WEIGHT_RANGE_S = (0.01, 10.0)
MAX_WEIGHT_S = 30.0  # of one run of the filter
SETTLING_MS, SETTLING_PERIOD_MS = 90_000, 3_000  # after a start, the filter runs this long at this shorter period
# A step this long, or the shorter one with a current of exactly 0, is time spent switched off: no sensor was read.
OFF_MS, IDLE_OFF_MS = 12 * 3_600_000, 600_000

# ---- The start ----
LOADED_C = 0.05  # this much current either way means that the cell is in use
CHARGING_C = 0.02
GUESSED_LOAD_C = 0.5  # the most that the branches are taken to carry, and the load to expect until one is seen
FIRST_GUESS_DOUBT = 0.5  # the share of the first sample's drop that may be wrong
UNKNOWN_HISTORY_C2 = 32.0  # noise for each squared R2, since the load before the start is unknown
SETTLING_RESTRAINT_V2 = 1.9  # noise for each unit of the SOC's variance, so that no one sample moves the SOC far

# ---- The sensors ----
CURRENT_BIAS_DRIFT_C2_PER_S = 1e-13
VOLTAGE_BIAS_DRIFT_V2_PER_S = 1e-14
# With no good thermometer, R0 is one. A relative error of 1 is put down to this many degrees.
WARMING_PER_GAIN_K, WARMING_DEAD_ZONE = 30.0, 0.05
SOC_VARIANCE_PER_WARMING_K2 = 5e-6  # the SOC so far was found with the tables of another temperature

# ---- What the model may miss ----
BASE_VARIANCE_V2 = 3e-6
TEMPERATURE_MARGIN_K = 5.0  # this far beyond the tested temperatures, the tables are as good as within them
NOISE_PER_SQUARED_BEND = 470.0  # where the curve bends within sigma, a straight line through it misleads
SHAPE_FLOOR_V = 0.0012
SHAPE_TAU_S = 7e5  # at rest, the OCV's error hardly changes
DROP_VARIANCE_PER_SOC = 0.00053
# Under a steady load the RLS sees nothing, so R0 is in doubt too. So is a resistance that is the same at every SOC, as
# age and contacts add it. These are shares of R0, and of the whole resistance at half charge.
R0_IN_LASTING_DROP, FLAT_RESISTANCE_SHARE = 0.17, 0.5
SIGMA_FLOOR = 0.005  # a tester's own count is no better

# ---- A finished charge ----
STOPPED_C = 0.003
FALLING_SHARE = 0.97  # a charge under this share of either slow lag of it is tapering
TAPER_MS = 60_000
TAPER_HOURS = 0.1  # a charge that ends early falls short by its current above the last, for about this long
FULL_SURPRISE_SIGMAS = 3.0  # a larger residual is put down to the count, and not to the capacity or the sensors

# ---- The shutdown ----
LEAST_LOAD_MEMORY_SOC, LOAD_MEMORY_SOC = 0.02, 0.31  # the load is remembered over as much charge as is out, within these bounds
PEAK_SHARE = 0.82  # of the highest pulse above the usual load, that will come again near empty
DIFFUSION_AT_EMPTY = 0.7  # as a share of the usual load
SHUTDOWN_WINDOW_V = (-0.3, 0.02)  # around the shutdown voltage; a lower reading is a wild one
SHUTDOWN_LOAD_C = 0.01
SHUTDOWN_DEPTH, REARMING_DEPTH = 0.7, 0.5  # of the expected one: before the first, a low voltage is a loose contact
END_VARIANCE_PER_SOC = 0.017
SHUTDOWN_SIGMA, SHUTDOWN_SIGMA_PER_PULSE_C = 0.0031, 0.056  # which pulse stops the device is a matter of chance
SHUTDOWN_NOISE_PER_SQUARED_INNOVATION = 0.087

# ---- A voltage that only another SOC explains ----
# A step in the voltage that the current does not explain raises a suspicion.
STEP_V, STEP_V_PER_S, STEP_PER_SURGE, STEP_PER_CHANGE = 0.06, 0.01, 3.0, 0.5
JUMP_V, JUMP_SIGMAS, JUMP_DROP_SHARE = 0.03, 3.0, 0.1  # the residual that is usual: a floor, sigmas, and of the drop
# Under a steady load, another resistance looks like another SOC. The flatter the curve, the likelier a cause it is.
STEADY_DROP_SHARE_V, LEAST_MIDDLE_SLOPE_V = 0.5, 0.1
JUMP_SOC, SUSPECTED_JUMP_SOC = 0.15, 0.05  # that raises a suspicion, and that confirms one
NEAR_EMPTY_SOC = 0.2
OVERFULL_V = 0.15  # no SOC explains a voltage this far above the full one
JUMP_MS, MAX_EVIDENCE_MS = 40_000, 17_000  # how long it must last, and the most that one reading counts for
SUSPECTING_PERIOD_MS = 10_000
JUMP_SIGMA = 0.15  # of the SOC, when the evidence is complete
RESTARTED_MS = 300_000
SWAP_CAPACITY_VARIANCE = 1e-4  # the cell may be another
# What is too small for a restart is averaged over the first time. It then opens the count's variance over the second,
# and the capacity's as charge moves.
DISCREPANCY_S, OPENING_S, OPENING_PER_SOC = 200.0, 5000.0, 0.3
DISCREPANCY_IN_SIGMA = 0.3

# ---- The RLS ----
RECENT_S = 1.0
MAX_REGRESSED_MS = 12_000  # over a longer step, the branches and the OCV move too much
# Of the current and of the fast branch's, that the RLS heeds. A log's round steps would tie with a round limit, and
# rounding would then decide.
LEAST_CHANGES_C = (0.0300073, 0.005)
RESISTANCE_HEALTH_SOC = 0.5  # the resistance health is a mean over this much charge
