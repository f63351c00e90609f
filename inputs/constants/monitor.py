"""Of the evidence behind the flags. It is counted in units of `LAG_S`."""

LAG_S = 5.0  # current and voltage are compared with their means over about this long
# A rise in current lowers the voltage, so the product of their changes, in C·V, is negative unless the sign is wrong.
SIGN_NOISE = 1e-4  # a product below this counts against
SIGN_VOTE = 1e-3  # the most that one moment counts for
SIGN_THRESHOLD = SIGN_VOTE * 90 / LAG_S  # 90 s of clear evidence
SIGN_CAP = 3 * SIGN_THRESHOLD
# In units of the preset's `misfit_v`.
MISFIT_THRESHOLD = 300 / LAG_S  # 300 s at twice the tolerance or more
MISFIT_CAP = 2 * MISFIT_THRESHOLD
TEMPERATURE_MARGIN_C = 10.0
