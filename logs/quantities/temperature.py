"""Choose the probe that tells the cell's temperature."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.probes import Place
from gaugegen.logs.columns.units import Unit, unit_of
from gaugegen.logs.log import Floats
from gaugegen.logs.quantities.findings import Findings
from gaugegen.logs.quantities.scales import stated_unit
from gaugegen.logs.quantities.values import Series
from gaugegen.logs.table import Rows

ASSUMED_C = 25.0
_POSSIBLE_C = (-100, 200)
_MAX_BARE_C = 65  # above this, bare numbers are as likely to be °F
_KELVIN = (220, 370)
_ALIKE_K = 0.5  # between probes as close as this, the choice does not matter


def cell_temperature(probes: Sequence[Series], time_s: Floats, rows: Rows, findings: Findings) -> Floats:
    if (fixed := findings.options.temperature_c) is not None:
        findings.understood["temperature"] = f"fixed at {fixed:g} °C"
        return np.full(len(time_s), float(fixed))
    named = findings.options.temperature_column
    usable = [probe for probe in probes if named or (probe.column.rank != Place.EQUIPMENT and not _reads_zero(probe))]
    for number, probe in enumerate(usable):
        if (celsius := _read_probe(probe, time_s, rows, findings)) is not None:
            _tell_of_rivals(probe, celsius, usable[number + 1 :], time_s, rows, findings)
            return celsius
    if named:
        raise GaugegenError(f"{probes[0].column} holds no possible temperature; check --temperature-unit")
    if (
        findings.is_own_format
        and probes
        and probes[0].column.heading.text == "temperature_c"
        and _reads_zero(probes[0])
    ):
        # This is how gaugegen itself saves a log of a test at 0 °C.
        findings.understood["temperature"] = f"{probes[0].column}, in C"
        findings.notes.append(
            f"{probes[0].column} reads 0 throughout, which in gaugegen's own format is 0 °C; "
            "if there was no probe, give --temperature-c"
        )
        return np.zeros(len(time_s))
    findings.understood["temperature"] = f"assumed to be {ASSUMED_C:g} °C"
    findings.notes.append(f"{_lack(probes)}, so {ASSUMED_C:g} °C is assumed; --temperature-c gives another")
    return np.full(len(time_s), ASSUMED_C)


def _reads_zero(probe: Series) -> bool:
    """Testers and loggers write exact zeros for a probe that is not fitted."""
    return bool((probe.values == 0).any() and not np.nan_to_num(probe.values).any())


def _lack(probes: Sequence[Series]) -> str:
    if not probes:
        return "there is no column of temperature"
    column = probes[0].column
    if column.rank == Place.EQUIPMENT:
        return f"{column} is the equipment's temperature and not the cell's (--temperature-column overrules)"
    if _reads_zero(probes[0]):
        return f"{column} reads 0 throughout, as it does with no probe"
    return f"{column} is empty or its probe unplugged"


def _tell_of_rivals(
    chosen: Series, celsius: Floats, others: Sequence[Series], time_s: Floats, rows: Rows, findings: Findings
) -> None:
    """Say so if the names leave it open which probe is on the cell, and the probes disagree."""
    rivals = []
    for other in others:
        if other.column.rank <= (Place.CELL if chosen.column.rank == Place.CELL else Place.NUMBERED):
            with suppress(GaugegenError):
                theirs = _read_probe(other, time_s, rows, replace(findings, notes=[], understood={}))
                if theirs is not None and np.abs(theirs - celsius).max() > _ALIKE_K:
                    rivals.append(str(other.column))
    if rivals:
        findings.notes.append(
            f"unsure which temperature is the cell's: took {chosen.column}, and not {' or '.join(rivals[:4])}; "
            "--temperature-column chooses"
        )


def _read_probe(probe: Series, time_s: Floats, rows: Rows, findings: Findings) -> Floats | None:
    column, present = probe.column, ~np.isnan(probe.values)
    if not present.any():
        return None
    unit = _unit(probe, probe.values[present][:: present.sum() // 100_000 + 1], findings)
    celsius = probe.values if unit.symbol == "C" else probe.values * unit.scale + unit.offset
    good = (celsius > _POSSIBLE_C[0]) & (celsius < _POSSIBLE_C[1])
    if good.sum() <= present.sum() / 2:
        return None
    findings.understood["temperature"] = f"{column}, in {unit.symbol}"
    if column.rank == Place.AMBIENT:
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
