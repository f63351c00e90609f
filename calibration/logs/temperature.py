"""Choose the probe that tells the cell's temperature."""

from collections.abc import Sequence

import numpy as np

from gaugegen.calibration.logs.findings import Findings
from gaugegen.calibration.logs.headings import AMBIENT_RANK
from gaugegen.calibration.logs.log import Floats
from gaugegen.calibration.logs.scales import stated_unit
from gaugegen.calibration.logs.table import Rows
from gaugegen.calibration.logs.units import Unit, unit_of
from gaugegen.calibration.logs.values import Series
from gaugegen.inputs.errors import GaugegenError

ASSUMED_C = 25.0
_POSSIBLE_C = (-100, 200)
_MAX_BARE_C = 65  # above this, bare numbers are as likely to be °F
_KELVIN = (220, 370)


def cell_temperature(probes: Sequence[Series], time_s: Floats, rows: Rows, findings: Findings) -> Floats:
    if (fixed := findings.options.temperature_c) is not None:
        findings.understood["temperature"] = f"fixed at {fixed:g} °C"
        return np.full(len(time_s), float(fixed))
    for probe in probes:
        if (celsius := _read_probe(probe, time_s, rows, findings)) is not None:
            return celsius
    if findings.options.temperature_column:
        raise GaugegenError(f"{probes[0].column} holds no possible temperature; check --temperature-unit")
    lack = f"{probes[0].column} is empty or its probe unplugged" if probes else "there is no column of temperature"
    findings.understood["temperature"] = f"assumed to be {ASSUMED_C:g} °C"
    findings.notes.append(f"{lack}, so {ASSUMED_C:g} °C is assumed; --temperature-c gives another")
    return np.full(len(time_s), ASSUMED_C)


def _read_probe(probe: Series, time_s: Floats, rows: Rows, findings: Findings) -> Floats | None:
    column, present = probe.column, ~np.isnan(probe.values)
    if not present.any():
        return None
    # Testers write exact zeros for a probe that is not fitted.
    from_tester = findings.is_known_format and not findings.is_own_format and not findings.options.temperature_column
    if from_tester and column.rank != AMBIENT_RANK and not np.nan_to_num(probe.values).any():
        return None
    unit = _unit(probe, probe.values[present][:: present.sum() // 100_000 + 1], findings)
    celsius = probe.values if unit.symbol == "C" else probe.values * unit.scale + unit.offset
    good = (celsius > _POSSIBLE_C[0]) & (celsius < _POSSIBLE_C[1])
    if good.sum() <= present.sum() / 2:
        return None
    findings.understood["temperature"] = f"{column}, in {unit.symbol}"
    if column.rank == AMBIENT_RANK:
        findings.notes.append(f"the temperature is that of the cell's surroundings, from {column}")
    if not good.all():
        celsius[~good] = np.interp(time_s[~good], time_s[good], celsius[good])
        findings.notes.append(
            f"{column} has no possible value in {(~good).sum():,} of the rows, from row {rows[good.argmin()]}; "
            "their temperature was interpolated"
        )
    return celsius


def _unit(probe: Series, sample: Floats, findings: Findings) -> Unit:
    typical = float(np.median(sample))
    unit = stated_unit("temperature", probe.column, findings.options)
    looks_like_kelvin = _KELVIN[0] < typical < _KELVIN[1]
    if unit and not (unit.symbol == "C" and looks_like_kelvin and findings.is_own_format):
        return unit
    if not unit:
        if findings.is_known_format or typical <= _MAX_BARE_C:
            return unit_of("temperature", "C")
        if looks_like_kelvin and (sample % 1).any():  # whole numbers could be tenths of a degree
            findings.notes.append(f"{probe.column} has no unit, and was taken to be in K")
            return unit_of("temperature", "K")
    raise GaugegenError(
        f"{probe.column} is typically {typical:.5g}, which is unlikely in °C; "
        "give --temperature-unit (C, K, F, or dC for tenths), or a fixed --temperature-c"
    )
