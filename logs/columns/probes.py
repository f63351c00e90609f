"""What a heading says about where a temperature was taken."""

import re
from enum import IntEnum


class Place(IntEnum):
    """The likeliest to be the cell's comes first."""

    CELL = 0
    EXTERNAL = 1  # a charger's or a load's probe on a lead, beside which its plain temperature is its own
    UNSTATED = 2
    NUMBERED = 3
    AMBIENT = 4
    EQUIPMENT = 5


def _any_of(words: str) -> re.Pattern[str]:
    """As a whole word, or run together with the T or temp of `Tamb` and `celltemp`."""
    return re.compile(rf"\b(?:t|temp|temperature)?(?:{words})(?:t|temp|temperature?)?\b")


# In this order, so that `battery chamber` is ambient, and `cell internal` is the cell.
_PLACES = (
    (Place.AMBIENT, _any_of("ambient|amb|chamber|environment(al)?|env|room|oven|air|coolant|umgebungs?|环境温度")),
    (
        Place.EQUIPMENT,
        _any_of(
            "(heat)?sink|hs|mos|(mos)?fet|pcb|board|cpu|mcu|chip|ic|die|charger|load|supply|psu|shunt|circuit|device"
            "|controller|inverter|motor|esc|fan|heater|cjc?|junction"
        ),
    ),
    (Place.CELL, _any_of("cells?|batt?|battery|pack|surface|surf|skin|case|can|dut|measured|zell(en?)?|电[池芯]温度")),
    (Place.EQUIPMENT, _any_of("int|internal")),
    (Place.EXTERNAL, _any_of("ext|external|probe|remote")),
    (Place.NUMBERED, re.compile(r"\d|aux|\b(log|ev|avg|ntc|tc|thermistor|thermocouple)")),
)
_TEMPERATURE = re.compile(r"(?<!at)temp(erature?)?s?\b|\btemp(erature)?(cell|bat|surf|amb|ext|int)|温度")
_NOT_A_READING = _any_of(
    "limit|set|setpoint|sp|target|max|min|delta|diff|rise|rate|dt|coeff(icient)?|status|flag|alarm|fault|error|raw|adc"
    "|ref|cutoff|start|end|units?|count"
)


def place_of(words: str) -> Place:
    return next((place for place, pattern in _PLACES if pattern.search(words)), Place.UNSTATED)


def names_a_temperature(words: str) -> bool:
    placed_t = re.search(r"\bt\b", words) and place_of(words) not in (Place.UNSTATED, Place.NUMBERED)
    return bool((_TEMPERATURE.search(words) or placed_t) and not _NOT_A_READING.search(words))
