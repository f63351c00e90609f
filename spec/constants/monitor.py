"""Of the evidence behind the flags. It is counted in units of `LAG_S`."""

LAG_S = 5.0  # current and voltage are compared with their means over about this long
# A rise in current lowers the voltage, so the product of their changes, in C·V, is negative unless the sign is wrong.
SIGN_NOISE = 1e-4  # a product below this counts against
SIGN_VOTE = 1e-3  # the most that one moment counts for
SIGN_THRESHOLD = SIGN_VOTE * 90 / LAG_S  # 90 s of clear evidence
SIGN_CAP = 3 * SIGN_THRESHOLD
# In units of the preset's `misfit_v`.
MISFIT_THRESHOLD = 240 / LAG_S  # 240 s at twice the tolerance or more
MISFIT_CAP = 600 / LAG_S
LONGEST_SAMPLE_S = 100.0  # so that no flag rests on fewer than three samples
TEMPERATURE_MARGIN_C = 10.0

# ---- Of the estimator that reads the tables, which gathers evidence when its filter runs ----
LONGEST_VOTE_S = 8.5  # samples so far apart agree by chance more often, so a flag takes about eleven of them
# The evidence against a sensor raises its flag at 1.
DEAD_SENSOR_S = 240.0
RECOVERY = 0.45  # what a sound reading takes away
MAX_VOLTAGE_EVIDENCE, MAX_TEMPERATURE_EVIDENCE = 2.0, 30.0
# A reading that stays the same is stuck once the model has moved so far, in steps that stand clear of the noise.
STUCK_V, LEAST_STEP_V, MAX_STUCK_EVIDENCE = 0.06, 0.01, 0.4
STILL_UV = 5000  # a stuck reading may still have this much noise
LOST_TEMPERATURE_SIGMA = 0.02  # of the SOC, at the most evidence
# The evidence against the count raises its flag at 1. It fades by 1 for each capacity of charge, and in this time.
MAX_COUNT_EVIDENCE, FORGIVING_S = 2.0, 86_400.0
RESTART_EVIDENCE = 0.7  # one restart is a swapped cell, and two are a fault
EVIDENCE_PER_SOC = 10.0  # of a lasting residual
STOPPED_CLOCK_EVIDENCE = 0.3  # for each run of the filter on a sample that took no time
