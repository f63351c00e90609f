"""The number formats."""

from dataclasses import dataclass

from gaugegen.errors import GaugegenError


@dataclass(frozen=True)
class Format:
    name: str
    code: int  # stands in saved state, so it never changes
    c_type: str
    series_bits: int  # an exponential's series is cut off below this relative size
    short_products: bool = False  # no multiply wider than 16 x 16 bits

    @property
    def fixed(self) -> bool:
        return self.c_type == "int32_t"


FORMATS = {
    "f64": Format("f64", 1, "double", 46),
    "f32": Format("f32", 2, "float", 19),
    "q31": Format("q31", 3, "int32_t", 19),
    "q15": Format("q15", 4, "int32_t", 14, short_products=True),
}


def number_format(name: str) -> Format:
    if name not in FORMATS:
        raise GaugegenError(f"there is no C format called {name!r}; choose one of {', '.join(FORMATS)}")
    return FORMATS[name]
