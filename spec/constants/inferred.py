"""Of a current that is inferred from the voltage, where no sensor sees it."""

# ==== Bounds ====

SLOPE_WINDOW_SOC, LEAST_SLOPE_V = 2 / 64, 0.02  # the OCV's slope is taken over two rows to either side, and divided by
LONGEST_SURPRISE_H = 24.0
MAX_VARIANCE = 0.076  # of a SOC that is a blind guess
HEALTH_RANGE, MAX_HEALTH_STEP = (0.125, 5.0), 0.5  # of the resistances over the tables', and of one change

# ==== Chosen numbers. A name with no unit is a fraction, of the capacity unless it says otherwise ====

SURPRISE_SOC = 0.02  # among regular samples, a reading that would move the SOC so far waits for a second one

# ---- A charger that bypasses the sensor ----
CHARGER_V, CHARGER_DROP_FRACTION = (
    0.025,
    0.25,
)  # the rise in the voltage that shows it, and a fraction of the load's drop
UNSEEN_VARIANCE_PER_SOC = 2.5e-4  # its current is only as good as the resistance

# ---- No sensor at all ----
FIRST_VOLTAGE_VARIANCE = 0.0025  # of a SOC from one voltage, under an unknown load
RESIDUAL_FRACTION = 0.25  # of the fit's residual, that lasts
DROP_FRACTION, DROP_FRACTION_PER_K = 0.03, 0.005  # of the drop, that may be wrong, and more with a poor thermometer
ORDINARY_LOAD_C, DROP_FRACTION_PER_C = 2.5, 0.3  # a heavier load may well be another cell, or a loose contact
SWAP_CHARGE_C = 3.0  # a faster charge, if it lasts, is a fuller cell
FULL_MARGIN_SOC, FULL_CHARGE_C = 0.02, 0.1  # so near full, so small a charge is ending
UNSEEN_LOAD_C = 0.2  # one sigma of the load while the voltage is lost too
CREEP_PER_LAG = 2.0  # a current that moves faster than so large an error of the resistance explains is a new load
LEAST_LEARNING_SOC = 0.4  # below it, the curve's knee may not be where the file has it
