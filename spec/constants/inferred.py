"""Of a current that is inferred from the voltage, where no sensor sees it."""

SLOPE_WINDOW_SOC = 2 / 64  # the OCV's slope is taken over this much to either side
# Among regular samples, a reading that would move the SOC so far from its course waits for a second one.
SURPRISE_SOC, LONGEST_SURPRISE_H = 0.02, 24.0

# ---- A charger that bypasses the sensor ----
CHARGER_V, CHARGER_DROP_SHARE = 0.025, 0.25  # the rise in the voltage that shows it, and a share of the load's drop
CHARGER_STOPPED_C = 0.02  # below the charge voltage, a smaller current is the model's error
UNSEEN_VARIANCE_PER_SOC = 2.5e-4

# ---- No sensor at all ----
GUESS_VARIANCE, FIRST_VOLTAGE_VARIANCE = 0.076, 0.0025  # of a SOC that is told, and of one from the first voltage
LEAST_SLOPE_V = 0.02
RESIDUAL_SHARE = 0.25  # of the fit's residual, that lasts
DROP_SHARE, DROP_SHARE_PER_K = 0.03, 0.005  # of the drop, that may be wrong
ORDINARY_LOAD_C, DROP_SHARE_PER_C = 2.5, 0.3  # a heavier load may well be another cell, or a loose contact
SIGMA_FLOOR = 0.003
SWAP_SOC = 0.15  # a larger change in one step is beyond a straight line along the OCV
SWAP_CHARGE_C = 3.0  # a faster charge, if it lasts, is a fuller cell
FULL_MARGIN_SOC, FULL_CHARGE_C = 0.02, 0.1
HEALTH_RANGE, MAX_HEALTH_VARIANCE = (0.12, 5.0), 1.0
HEALTH_SIGMAS = (0.05, 0.7)
HEALTH_VARIANCE_PER_SOC = 1e-3
UNREST_KEPT, UNREST_SIGMAS, STEADY_SHARE = 0.5, 1.0, 0.5
LOAD_DRIFT_SHARE, LOAD_DRIFT_C = 0.5, 0.02
LEAST_LEARNING_SOC = 0.2
UNSEEN_LOAD_C = 0.2  # one sigma of the load while the voltage is lost too
