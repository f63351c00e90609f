"""A log in the product's units and sign, and the options that say how to read one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaugegen.errors import GaugegenError

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class LogOptions:
    """What the file does not say, or says wrongly. A column is given by its name or its number, from 1.

    A `current_column` of "none" is for a log that has no current, and reads it as 0.
    """

    time_column: str | None = None
    current_column: str | None = None
    voltage_column: str | None = None
    temperature_column: str | None = None
    ah_column: str | None = None
    time_unit: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    temperature_unit: str | None = None
    sign: str | None = None  # the file's: "discharge-positive" or "discharge-negative"
    temperature_c: float | None = None
    series: int = 1
    parallel: int = 1
    sheet: str | None = None
    period_s: float | None = None  # the time between rows, in place of a column of time
    select: str | None = None  # COLUMN=VALUE, for the rows of one device among several

    @property
    def has_current(self) -> bool:
        return self.current_column != "none"

    def __post_init__(self) -> None:
        if self.sign not in (None, "discharge-positive", "discharge-negative"):
            raise GaugegenError(f"--sign is discharge-positive or discharge-negative, not {self.sign!r}")
        for option, count in (("--series", self.series), ("--parallel", self.parallel)):
            if not 1 <= count <= 10_000 or count != int(count):
                raise GaugegenError(f"{option} is a number of cells from 1 to 10,000, not {count}")
        if self.temperature_c is not None and not -100 <= self.temperature_c <= 200:
            raise GaugegenError(f"--temperature-c is in degrees Celsius, from -100 to 200, not {self.temperature_c}")
        if self.period_s is not None and not 1e-6 <= self.period_s <= 86_400:
            raise GaugegenError(f"--period-s is in seconds, from a microsecond to a day, not {self.period_s}")
        if self.select is not None and "=" not in self.select:
            raise GaugegenError(f"--select is COLUMN=VALUE, such as device_id=7, not {self.select[:60]!r}")
        if self.period_s and self.time_column:
            raise GaugegenError("--period-s stands in for a column of time; give it or --time-column, not both")


@dataclass(frozen=True, eq=False)
class Log:
    """Samples of one cell. Discharge is positive, every value is finite, and time never runs backwards."""

    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    ah: Floats | None = None  # the tester's count of charge removed since the first row
    name: str = "log"
    understood: Mapping[str, str] = field(default_factory=dict)  # how each part of the file was read
    notes: tuple[str, ...] = ()  # what was assumed or mended
    dropped: Mapping[str, NDArray[np.int64]] = field(default_factory=dict)  # the file's row numbers, by reason
    sign_doubt: str | None = None
    cell_voltages_v: Floats | None = None  # of a pack, with a column for each cell; 0 where one was not logged
    balancing: NDArray[np.bool_] | None = None  # the same, for whether each cell's balancer was on
    charging: NDArray[np.bool_] | None = None  # from a charger's status, where there is no current

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    @property
    def has_current(self) -> bool:
        return bool(self.current_a.any())

    @property
    def net_discharged_ah(self) -> float:
        return float(np.trapezoid(self.current_a, self.time_s)) / 3600

    def remarks(self) -> list[str]:
        """Everything that the user should be told about this log."""
        remarks = list(self.notes)
        for reason, rows in self.dropped.items():
            listed = ", ".join(map(str, rows[:10])) + (
                " and more; `inspect --json` lists all" if len(rows) > 10 else ""
            )
            plural = "s" if len(rows) > 1 else ""
            remarks.append(f"dropped {len(rows):,} row{plural} with {reason}: row{plural} {listed}")
        return [*remarks, f"warning: {self.sign_doubt}"] if self.sign_doubt else remarks

    def require_plausible_sign(self) -> None:
        """Refuse a log whose current looks reversed, for work that would turn it into a wrong cell."""
        if self.sign_doubt:
            raise GaugegenError(f"{self.name}: {self.sign_doubt}")
