"""Of the estimator that reads the cell's tables."""

import numpy as np

from gaugegen.inputs import history
from gaugegen.inputs.samples import SECONDS_PER_HOUR

MAX_TIMER_MS = 2**30
MIN_TIMED_MS = 10  # a shorter step counts as this long, or a stopped clock would put the ticks off for ever
INNER_TEMPERATURE_RANGE_C = (-40.0, 80.0)
MAX_RESISTANCE_V_PER_C = 2.0
MAX_DROP_V = 4.0
MAX_OFFSET_V = 1.0
MAX_VARIANCE_V2 = 0.05
MAX_OUTSIDE_K = 20.0
# A cell's diffusion current, held for its time constant, cannot have moved more than the whole capacity.
MAX_DIFFUSION_C = SECONDS_PER_HOUR / history.DIFFUSION_TAU_S
LOADED_C = 0.05  # at the start, this much current either way means that the cell is in use
CHARGING_C = 0.02

# The time that one sample stands for. The model's errors last, so a rare sample is worth no more than the upper bound.
WEIGHT_RANGE_S = (0.01, 10.0)

SOC, VOLTAGE_ERROR, RATE_ERROR = range(3)
MAX_VOLTAGE_ERROR_V = 0.5
RATE_ERROR_RANGE = (-0.2, 1.0)  # a capacity of 125 % to 50 %
MIN_VARIANCES = np.array([1e-7, 1e-9, 1e-7])
MAX_VOLTAGE_ERROR_VARIANCE_V2 = 0.0035
MAX_UNCORRECTED_SOC = 2.0  # the most charge over which an error of the capacity is taken to have built up
MAX_INNOVATION_V = 1.0
MAX_BEND_V = 0.1  # as it enters the noise
MAX_OFFSET_C = 0.05
MAX_OFFSET_HOURS = 4.0
MAX_DOUBTFUL_SOC = 0.1
MAX_LEARNING_S = 16.0
MAX_SIGMA = 0.3

RECENT_S = 1.0
GAIN_RANGE = (-0.7, 4.0)
MAX_CHANGE_V = 1.0  # of a regressor
MIN_FORGETTING_PER_S = 0.9  # bounds how far D can grow between two ticks
CURRENT_NOISE_C = 0.02
MAX_U = 8.0
MIN_D = 1e-3

HEALTH_DEAD_ZONE = 0.03  # a smaller change of R0 is taken for noise
R1_DEAD_ZONE = 0.3
