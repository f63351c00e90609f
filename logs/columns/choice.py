"""Choose which of a table's columns to read, and for what."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gaugegen.errors import GaugegenError
from gaugegen.logs.columns.headings import BY_UNIT_RANK, Heading, meaning, parse_heading, quantity_of
from gaugegen.logs.columns.units import squash
from gaugegen.logs.log import LogOptions

TIME_ROLES = ("running time", "date", "step time")
_MAX_PROBES = 16


class Column(NamedTuple):
    position: int
    role: str
    heading: Heading
    unit: str = ""  # as written
    rank: int = 0

    def __str__(self) -> str:
        return f"'{self.heading.text}'" if self.heading.text else f"column {self.position + 1}"


@dataclass(frozen=True)
class Selection:
    """Where there is a list, the values decide between its columns. The likeliest is first."""

    times: list[Column]
    current: Column | None
    voltage: Column | None
    temperatures: list[Column]
    counters: list[Column]
    states: list[Column]
    steps: list[Column]
    chargers: list[Column]
    beside_voltage: list[Column]  # a counter electrode to subtract, or sense leads to prefer

    def all(self) -> list[Column]:
        measured = [column for column in (self.current, self.voltage) if column]
        return [
            *self.times,
            *measured,
            *self.temperatures,
            *self.counters,
            *self.states,
            *self.steps,
            *self.chargers,
            *self.beside_voltage,
        ]


def select_columns(headings: Sequence[Heading], options: LogOptions, need_voltage: bool) -> Selection:
    times = [] if options.period_s else _times(headings, options.time_column)
    if not (times or options.period_s):
        raise _not_found("time", headings)
    current = _current(headings, options.current_column) if options.has_current else None
    has_voltage = need_voltage or candidates("voltage", headings, options.voltage_column)
    voltage = _only("voltage", headings, options.voltage_column) if has_voltage else None
    taken = {
        times[0].position if times else -1,
        current.position if current else -2,
        voltage.position if voltage else None,
    }
    if len(taken) < 3:
        raise GaugegenError("time, current and voltage must be three different columns; check the --*-column options")

    def spare(role: str, given: str | None = None) -> list[Column]:
        return [column for column in candidates(role, headings, given) if given or column.position not in taken]

    temperatures = spare("temperature", options.temperature_column) if options.temperature_c is None else []
    counters = spare("ah", options.ah_column)[:1]
    if not options.ah_column:
        counters += spare("charged")[:1] + spare("discharged")[:1]
    beside = []
    if voltage and not options.voltage_column and options.series == 1:
        beside = (
            []
            if "cell" in voltage.heading.name
            else spare("counter electrode" if voltage.heading.name == "ewe" else "sense leads")[:1]
        )
    states, steps = spare("state"), spare("step")[:1]
    chargers = [] if current else spare("charger")
    return Selection(times, current, voltage, temperatures[:_MAX_PROBES], counters, states, steps, chargers, beside)


def _current(headings: Sequence[Heading], given: str | None) -> Column:
    """With no current, the power stands in for it."""
    columns, powers = candidates("current", headings, given), candidates("power", headings)
    if columns and (named := [power for power in powers if given and power.position == columns[0].position]):
        return named[0]
    return _only("power" if powers and not columns else "current", headings, given)


def is_header(headings: Sequence[Heading], options: LogOptions) -> bool:
    """Whether these name a current, a voltage and, unless the period is given, a time."""
    given = [options.voltage_column] + [options.current_column] * options.has_current
    given += [options.time_column] * (not options.period_s)
    if all(name and name.isdecimal() for name in given):
        return False
    try:
        return bool(
            (
                not options.has_current
                or candidates("current", headings, options.current_column)
                or candidates("power", headings)
            )
            and candidates("voltage", headings, options.voltage_column)
            and (options.period_s or _times(headings, options.time_column))
        )
    except GaugegenError:
        return False


def candidates(role: str, headings: Sequence[Heading], given: str | None = None) -> list[Column]:
    """The columns that may fill a role, best first; or the one that the user named."""
    if given:
        position = position_of(str(given), headings, f"--{quantity_of(role)}-column")
        heading = headings[position]
        known = meaning(heading, role)
        return [Column(position, role, heading, known.unit if known else heading.unit)]
    found = [(position, heading, meaning(heading, role)) for position, heading in enumerate(headings)]
    columns = [Column(position, role, heading, fit.unit, fit.rank) for position, heading, fit in found if fit]
    return sorted(columns, key=lambda column: column.rank)


def _times(headings: Sequence[Heading], given: str | None) -> list[Column]:
    if given:
        [column] = candidates("running time", headings, given)
        role = next((role for role in TIME_ROLES if meaning(column.heading, role)), column.role)
        return candidates(role, headings, given)
    columns = [column for role in TIME_ROLES for column in candidates(role, headings)[:2]]
    columns = [column for column in columns if column.rank != BY_UNIT_RANK] or columns
    # A capital T with no unit is the temperature, unless nothing else tells the time.
    surer = [column for column in columns if column.heading.text != "T" or column.unit]
    return list({column.position: column for column in surer}.values()) or columns[:1]


def _only(role: str, headings: Sequence[Heading], given: str | None) -> Column:
    columns = candidates(role, headings, given)
    if not columns:
        raise _not_found(role, headings)
    best = [column for column in columns if column.rank == columns[0].rank]
    best = [column for column in best if not column.heading.text.startswith("<")] or best  # BioLogic's <I> is a mean
    if len(best) > 1:
        rivals = ", ".join(f"{column} (column {column.position + 1})" for column in best[:6])
        raise GaugegenError(
            f"the {role} could be any of {rivals}; choose with --{role.replace('power', 'current')}-column"
            + ", or give --series if they are the cells of a pack" * (role == "voltage")
        )
    return best[0]


def position_of(given: str, headings: Sequence[Heading], option: str) -> int:
    for matches in (
        [n for n, heading in enumerate(headings) if heading.text == given.strip()],
        [n for n in range(len(headings)) if given == str(n + 1)],
        [n for n, heading in enumerate(headings) if heading.name and squash(heading.text) == squash(given)],
        [n for n, heading in enumerate(headings) if heading.name and heading.name == parse_heading(given).name],
    ):
        if len(matches) > 1:
            raise GaugegenError(f"{option}: more than one column is called '{given}'; give its number")
        if matches:
            return matches[0]
    raise GaugegenError(f"{option}: there is no column '{given}'; {_describe(headings)}")


def _not_found(quantity: str, headings: Sequence[Heading]) -> GaugegenError:
    return GaugegenError(
        f"found no column of {quantity}; {_describe(headings)}. "
        "Give names or numbers with --time-column, --current-column and --voltage-column"
        + ", or the time between rows with --period-s"
        * (quantity == "time")
    )


def _describe(headings: Sequence[Heading]) -> str:
    if not any(heading.text for heading in headings):
        return f"its {len(headings)} columns have no header"
    names = ", ".join(repr(heading.text[:40]) for heading in headings[:30])
    return f"its columns are {names}{' and more' if len(headings) > 30 else ''}"
