"""The spellings of units, and their sizes in the product's own."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    symbol: str
    scale: float
    spellings: str  # a pattern, for text that has been through `squash`
    offset: float = 0.0


_DEGREES = "(deg(rees?)?|grad|[oaøâ])?"  # the letters are what wrong code pages make of the degree sign
UNITS = {
    "time": (
        Unit("s", 1, "s|ssx*|secs?|seconds?|sek|秒"),
        Unit("ms", 1e-3, "ms|msecs?|millis|milliseconds?"),
        Unit("us", 1e-6, "us|usecs?|micros|microseconds?"),
        Unit("ns", 1e-9, "ns|nanoseconds?"),
        Unit("min", 60, "mins?|minutes?"),
        Unit("h", 3600, "h|hrs?|hours?"),
        Unit("d", 86400, "d|days?"),
    ),
    "current": (
        Unit("A", 1, "a|amps?|amperes?"),
        Unit("mA", 1e-3, "ma|mamps?|milliamps?|milliamperes?"),
        Unit("uA", 1e-6, "ua|uamps?|microamps?|microamperes?"),
    ),
    "voltage": (
        Unit("V", 1, "v|vdc|volts?|vvsref"),
        Unit("mV", 1e-3, "mv|mvolts?|millivolts?"),
        Unit("uV", 1e-6, "uv|microvolts?"),
    ),
    "temperature": (
        Unit("C", 1, f"{_DEGREES}(c|celsius)"),
        Unit("K", 1, "k|kelvin", -273.15),
        Unit("F", 5 / 9, f"{_DEGREES}(f|fahrenheit)", -160 / 9),
        Unit("mC", 1e-3, "mc|mdegc|millicelsius"),
        Unit("dC", 0.1, "dc|01c|decicelsius"),
        Unit("dK", 0.1, "dk|01k", -273.15),
    ),
    "power": (Unit("W", 1, "w|watts?"), Unit("mW", 1e-3, "mw|milliwatts?"), Unit("kW", 1e3, "kw|kilowatts?")),
    "ah": (
        Unit("Ah", 1, "ah|ahr|amphrs?|amperehours?"),
        Unit("mAh", 1e-3, "mah|mahr|milliamperehours?"),
    ),
}


def squash(text: str) -> str:
    """Keep only letters and digits, in lower case, so that `Test_Time` and `TEST TIME` are one name."""
    text = unicodedata.normalize("NFKC", text).lower().replace("âμ", "u").replace("μ", "u")
    return re.sub(r"[\W_]", "", text)


def find_unit(quantity: str, text: str) -> Unit | None:
    if quantity in ("current", "voltage") and re.fullmatch("[\ufffd?][AV]", text):  # a lost µ
        text = "u" + text[1]
    spelling = squash(text)
    return next((unit for unit in UNITS[quantity] if re.fullmatch(unit.spellings, spelling)), None)


def unit_of(quantity: str, symbol: str) -> Unit:
    return next(unit for unit in UNITS[quantity] if unit.symbol == symbol)


def symbols(quantity: str) -> str:
    return ", ".join(unit.symbol for unit in UNITS[quantity])
