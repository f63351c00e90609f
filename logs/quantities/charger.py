"""When a charger was on, by a status column of a log that has no current."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gaugegen.logs.log import Floats
from gaugegen.logs.quantities.findings import Findings
from gaugegen.logs.quantities.values import Series


def charging_rows(statuses: Sequence[Series], voltage_v: Floats, findings: Findings) -> NDArray[np.bool_] | None:
    """A charger's status pin is often low while it charges, so the voltage decides which way a 0 or a 1 is meant."""
    rises_v = np.diff(voltage_v, prepend=voltage_v[0])
    for status in statuses:
        is_on = status.values > 0
        if is_on.any() and not is_on.all():
            is_inverted = bool(rises_v[is_on].sum() < rises_v[~is_on].sum())
            findings.understood["charger"] = f"{status.column}{', which is low while it charges' * is_inverted}"
            return is_on != is_inverted
    return None
