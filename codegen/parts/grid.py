"""Tables over SOC and temperature, read bilinearly and held flat outside their knots."""

from collections.abc import Callable, Mapping

import numpy as np

from gaugegen.battery.cell import Floats
from gaugegen.codegen.parts.curves import search
from gaugegen.codegen.program.builder import Value
from gaugegen.codegen.program.nodes import Column, Table


class Axis:
    """Finds the interval that a value lies in, as a step along the grid's rows, and how far into it."""

    def __init__(self, name: str, unit: str, knots: Floats, stride: int, unpassed: str = "") -> None:
        """``unpassed`` names the ends, "low" and "high", that no value lies beyond."""
        self.unpassed = unpassed
        self.name, self.intervals, self.stride = name, len(knots) - 1, stride
        columns = (
            Column("start", tuple(knots[:-1].tolist()), unit),
            Column("per_width", tuple((1 / np.diff(knots)).tolist())),
        )
        self.table = Table(f"{name}_intervals", f"The grid's intervals of {name}.", columns)

    def locate(self, x: Value) -> tuple[Value, Value | None]:
        b = x.builder
        if not self.intervals:
            return b.integer(0), None
        interval = search(self.table, "start", self.intervals, x).named(f"{self.name}_interval")
        start, per_width = (b.lookup(self.table, column, interval) for column in ("start", "per_width"))
        weight = ((x - start) * per_width).clamp(0.0, 1.0).never(self.unpassed, "the knots go all the way to that end")
        return interval * self.stride, weight.named(f"{self.name}_weight")


class Grid:
    def __init__(self, soc_knots: Floats, temperatures_c: Floats, tables: Mapping[str, tuple[Floats, str]]) -> None:
        """``tables`` gives each quantity's values, a row for each temperature, and its unit."""
        self.soc = Axis("soc", "", soc_knots, 1, "low " * bool(soc_knots[0] == 0) + "high" * bool(soc_knots[-1] == 1))
        self.temperature = Axis("temperature", "degrees C", temperatures_c, len(soc_knots))
        columns = tuple(
            Column(name, tuple(float(f"{value:.14g}") for value in values.flat), unit, is_factor=unit == "V/C")
            for name, (values, unit) in tables.items()
        )
        doc = f"The cell at {len(soc_knots)} SOCs for each of {len(temperatures_c)} temperatures."
        self.table = Table(
            "cell_table", f"{doc} Resistances have their Arrhenius factor divided out.", columns, coarse=True
        )

    def at(self, soc: Value, temperature_c: Value) -> Callable[[str], Value]:
        """A function that reads any of the tables at this point."""
        b = soc.builder
        (along_soc, soc_weight), (along_temperature, weight) = (
            self.soc.locate(soc),
            self.temperature.locate(temperature_c),
        )
        row = (along_temperature + along_soc).named("row")

        def at_temperature(name: str, offset: int, side: str) -> Value:
            first = b.lookup(self.table, name, row, offset)
            if soc_weight is None:
                return first
            return (first + soc_weight * (b.lookup(self.table, name, row, offset + 1) - first)).named(f"{name}_{side}")

        def read(name: str) -> Value:
            colder = at_temperature(name, 0, "colder")
            if weight is None:
                return colder
            return colder + weight.coarse() * (at_temperature(name, self.temperature.stride, "warmer") - colder)

        return read
