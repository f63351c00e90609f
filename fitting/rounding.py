"""Round what was fitted, so that the cell file stays short and the last bits of a solver do not reach it."""

import numpy as np

from gaugegen.battery.cell import Floats


def significant(values: Floats, digits: int = 4) -> Floats:
    return np.reshape([float(f"{value:.{digits}g}") if value > 1e-12 else 0.0 for value in values.flat], values.shape)
