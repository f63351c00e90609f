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
MAX_WARMING_ERROR_K = 2500.0
MAX_VOLTAGE_RESIDUAL_V = 1.5
MAX_INNOVATION_V = 1.0
MAX_SIGMA = 0.3
MIN_SOC_VARIANCE = 1e-7
MAX_CAPACITY_VARIANCE, MAX_AGEING_VARIANCE = 0.09, 0.01  # in all, and of one step
MAX_DROP_VARIANCE = 2.0
MAX_END_VARIANCE = 0.04
LEAST_HEAT_C2 = 1e-4  # near 0, its root would magnify the rounding
LEAST_SWING_FRACTION = 0.01  # of the heat: a smaller swing is rounding, which a long step would magnify

LEAST_USABLE_SOC = 0.1
FALL_PAST_THE_CURVE_V = 64.0  # for each unit of SOC: a look ahead ends there, even if the curve ends above the cut-off
# The place where the device stops is found by the secant method, over one row of the OCV table.
SECANT_SOC, SECANT_STEPS, MAX_SECANT_STRIDES, LEAST_SECANT_RISE_V = 1 / 64, 8, 8.0, 0.004

MAX_TIMER_MS = 2**30
MIN_TIMED_MS = 10  # a shorter step counts as this long, or a slow clock would put the filter off for ever
MAX_BIASED_HOURS = 12.0
MAX_DRIFTING_MS = 300_000
MAX_TAPER_MS = 600_000
PERIOD_TOLERANCE_BITS = 4  # a step within a sixteenth of the last reuses its decay factors, so jitter is cheap

MAX_CHANGE_V = 1.0  # of a regressor of the RLS
MIN_FORGETTING_PER_S = 0.9  # bounds how far D can grow between two runs of the filter
MAX_U = 8.0
LEAST_D_FRACTION = 1e-5  # of its cap
OFF_ROUND = 1.000243  # round steps and guesses would tie with a round threshold, and rounding would then decide

# The time that one sample stands for, and one run of the filter. Errors last, so a rare one is worth no more.
WEIGHT_RANGE_S, MAX_WEIGHT_S = (0.01, 10.0), 30.0
LEAST_ERROR_V = 0.0015  # of the voltage and of the curve, or a cell file with no residual would be believed outright
# The knots' weights are taken at a place that follows the cell's with this much play. Weights that jittered with the
# count's noise would, over months at rest, pass for evidence of a larger cell.
ANCHOR_PLAY_SOC = 1 / 256
LEAST_LOAD_MEMORY_SOC = 0.02  # it is divided by
LEAST_MIDDLE_SLOPE_V = 0.1  # so is this
MAX_REGRESSED_MS = 12_000  # over a longer step, the branches and the OCV move too much for the RLS

# ==== Chosen numbers. A name with no unit is a fraction, of the capacity unless it says otherwise ====

# ---- The learnt curve ----
# The knots' places on the file's curve, from full to empty. They crowd where age and load change it most.
KNOT_SOCS = (1.0, *(round(soc * OFF_ROUND, 7) for soc in (0.7, 0.4, 0.18, 0.06)), 0.0)
AGEING_SKEW = 0.85  # age takes this much more from the last knot than its fraction
AGEING_SHAPE_FRACTION = 0.31  # charge also moves between the segments, by this fraction of the loss

# ---- How unsure the gauge starts. A pair is for a laboratory's fit, and for a label ----
LABEL_CAPACITY_SIGMA = 0.054  # a rating is a minimum, and at the maker's own load
CURVE_SIGMAS = (0.01, 0.37)  # of the charge that may lie in other segments than the file says
LABEL_RESISTANCE_SIGMA = 0.95  # of the resistance: a label does not tell a power cell from an energy cell
LEVEL_SIGMAS_V = (0.00046, 0.01)  # the whole curve may lie higher or lower
LABEL_SHAPE_FACTOR = 2.3  # on the curve's local error, since a typical curve smooths a cell's own steps
DROP_IN_SHAPE = (0.016, 0.12)  # of the lasting drop: the resistance's error changes along the curve too
BRIM_SIGMA = 0.01  # a voltage that puts the cell beyond full leaves the SOC only this sigma
# No cell's resistance is below this fraction of the file's. Where R0 seems so, the voltage is filtered, or the fit
# has put into R0 what belongs to a branch.
LEAST_HEALTHS = (0.85, 0.17)
RESISTANCE_SIGMA_WITHOUT_RLS = 0.05  # the filter must then learn all of the resistance's error
LEAST_ADOPTED_UNCERTAINTY = 0.5  # of those sigmas, after another gauge's lessons: no two cells are quite alike
SIGMA_FLOOR = 0.005  # a tester's own count is no better, and nor is a shutdown

# ---- Time ----
SETTLING_MS, SETTLING_PERIOD_MS = 90_000, 5_000  # after a start, the filter runs this long at this shorter period
OFF_MS = 12 * 3_600_000  # in a step this long, or with a current of exactly 0, the sensor's bias did not act
MEMORY_SOC = 0.34  # the load and the resistance health are means over this much charge, which spans a duty cycle
SHAPE_TAU_S = 7e5  # at rest the curve's error fades too, or what it took up of a bias would stay for ever

# ---- Currents ----
STOPPED_C = 0.003  # a smaller one may be the sensor's bias
CHARGING_C = 0.02  # a larger one surely charges, or discharges
LOADED_C = 0.05  # this much either way means that the cell is in use

# ---- The start ----
FIRST_GUESS_SPREAD = 0.5  # the fraction of the first sample's drop that may be wrong
UNKNOWN_HISTORY_C2 = 27.0  # noise for each squared R2, since the load before the start is unknown
SETTLING_RESTRAINT_V2 = 1.4  # noise for each unit of the SOC's variance, so that no one sample moves the SOC far

# ---- The sensors ----
SENSOR_DRIFT_S = 8e7  # in this time, a bias that was known is as unknown as at the start
# With no good thermometer, R0 is one. A relative error of 1 is put down to this many degrees, and a small one to noise.
WARMING_PER_GAIN_K, WARMING_DEAD_ZONE = 30.0, 0.05
SOC_VARIANCE_PER_WARMING_K2 = 5e-6  # the SOC so far was found with the tables of another temperature
TEMPERATURE_MARGIN_K = 5.0  # this far beyond the tested temperatures, the tables are as good as within them
COLD_SLOPE_V = 0.26  # as far again into the cold, a curve this flat doubles the variance of the SOC

# ---- The resistance that a lasting load meets ----
DROP_VARIANCE_PER_SOC = 0.00044  # it grows with age
FLAT_RESISTANCE_FRACTION = 0.61  # of that at half charge: age and contacts add one that is the same at every SOC

# ---- A finished charge ----
FALLING_FRACTION = 0.97  # a charge under this fraction of either slow lag of it is tapering
TAPER_MS = 60_000  # braking does not taper for so long
TAPER_HOURS = 0.1  # a charge that ends early falls short by its current above the last, for about this long

# ---- The shutdown ----
PEAK_FRACTION = 0.8  # of the highest pulse above the usual load, that will come again near empty
PEAK_MARGIN_V = 0.06  # but the rest of it counts for no more, since in the cold it would be worth much of the charge
DIFFUSION_AT_EMPTY = 0.48  # of the usual load, since a discharge ends before its diffusion has settled
SHUTDOWN_WINDOW_V = (-0.3, 0.02)  # around the shutdown voltage; a lower reading is an out-of-range one
SHUTDOWN_DEPTH = 0.7  # of the expected one: before it, a low voltage is a loose contact
END_VARIANCE_PER_SOC = 0.011  # the load and the temperature differ from one discharge to the next
SHUTDOWN_SIGMA_PER_PULSE_C = 0.032  # which pulse stops the device is a matter of chance

# ---- A voltage that only another SOC explains ----
SURPRISE_SIGMAS = 3.0  # a larger residual is put down to the count, and not to what is learnt
JUMP_V = 0.03  # a smaller residual, or step in the voltage, is usual
JUMP_DROP_FRACTION = 0.1  # and so is a residual of this fraction of the drop, for each second that a mean current hides
# A step may also be drift since the last sample, or the model's error in a surge of the load or in any change of it.
STEP_V_PER_S, STEP_PER_SURGE, STEP_PER_CHANGE = 0.01, 3.0, 0.5
# Under a steady load, another resistance looks like another SOC. The flatter the curve, the likelier a cause it is.
STEADY_DROP_FRACTION_V = 0.5
JUMP_SOC, SUSPECTED_JUMP_SOC = 0.15, 0.05  # that raises a suspicion, and that confirms one
NEAR_EMPTY_SOC = 0.2  # there a worn cell's voltage falls early, which is no jump
OVERFULL_V = 0.15  # no SOC explains a voltage this far above the full one
JUMP_MS = 40_000  # a loose contact seldom lasts so long
MAX_EVIDENCE_MS = JUMP_MS // 3 + 1  # so it takes three readings
SUSPECTING_PERIOD_MS = JUMP_MS // 4
RESTARTED_MS = 300_000  # the flag stays raised, so that firmware which seldom looks still sees it
# What is too small for a restart is averaged over the first time. It then opens the count's variance over the second,
# and near empty, where it tells of a knee that has moved, the knots' as charge is drawn.
DISCREPANCY_S, OPENING_S, OPENING_PER_SOC = 200.0, 5000.0, 80.0
# Sigma owns up at once to a residual beyond this fraction of the drop, by this much for each volt.
USUAL_RESIDUAL_FRACTION, SOC_SIGMA_PER_V = 0.3, 0.55
# Under a smaller load than this, the voltage lies between the two curves for hours, in a way that no fit has seen.
# Only a string allows for that. It counts for years, while one cell's gauge must also recover quickly from a reset.
GENTLE_C = 0.3
# Where the curve is flatter than this, those hours would pass for evidence. So they get this much more noise, in V²·s.
STEEP_V, GENTLE_NOISE = 0.7, 0.01
RESOLUTION_V = 0.018  # the OCV's error is the same on every pass, so many passes tell the SOC no better than this does
STRING_RESOLUTIONS_V = (0.005, 0.011)  # of a fit and a label; a string's filter already holds the rest in its variance

# ---- The RLS ----
RECENT_S = 1.0  # an error of the SOC or the OCV hardly changes in this time
LEAST_CHANGES_C = (0.03 * OFF_ROUND, 0.005)  # of the current and of the fast branch's: a smaller one may be noise
