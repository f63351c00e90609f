"""Of the sensors and the charger, where a device file does not say."""

SIGMAS_PER_LIMIT = 2.0
ORDINARY_CURRENT_BIAS_SIGMA_C = 0.004
CURRENT_BIAS_SIGMA_RANGE_C = (2e-4, 0.03)  # self-discharge and drift remain behind the best sensor
MAX_VOLTAGE_BIAS_SIGMA_V = 0.1
ORDINARY_TEMPERATURE_ERROR_K = 5.0  # the fitted residuals hold this much already
# One sigma of what flows while a device is off: where its file does not say, and as a fraction of what the file says.
UNKNOWN_SLEEP_SIGMA_C, SLEEP_FRACTION = 0.0005, 0.2

ORDINARY_CHARGE_END_C = 0.05  # a charge that ends at this current has filled the cell
TAPER_RANGE_C, LEAST_TAPER_C = (0.01, 0.2), 0.004
# A tapering charge lies above the OCV at this SOC, within these margins of the full voltage. A steady one lies nearer.
TAPER_SOC, TAPER_MARGINS_V, STEADY_MARGIN_V = 0.99, (0.03, 0.06), 0.008
FULL_SIGMA, MAX_FULL_SIGMA = 0.0019, 0.1
CHARGER_V = 0.008  # one sigma of its regulation and of the curve, which count where a charger stops short
LEAST_FULL_SOC = 0.2

# A smaller mean current (C), or net charge, may be the sensor's noise, or the model's error.
LEAST_MEASURED_CHARGE, LEAST_INFERRED_CHARGE = (0.002, 0.005), (0.05, 0.03)
