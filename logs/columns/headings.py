"""What a column's heading says: which quantity it holds, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from gaugegen.logs.columns.probes import names_a_temperature, place_of
from gaugegen.logs.columns.units import UNITS, find_unit, squash

_WHOSE = "(cell|batt?|battery|pack|terminal|term|bus|b)"
_VOLTAGE = "(voltage|volt|vol|potential|spannung|tension|电压|v|u)"
_CURRENT = "(current|curr?|strom|courant|电流|i)"
_MEAN = "(avg|average|mean)"
_TEMPERATURE = "(temperature|temperatur|temp|温度|t)"
_AROUND = "(ambient|amb|chamber|environment|env|room|oven|air)"


def _either_order(word: str, qualifier: str) -> str:
    return f"{qualifier}{word}|{word}{qualifier}"


# For each role: its quantity, and patterns for the squashed name, best first. Temperatures rank by their place instead.
_VOCABULARY: dict[str, tuple[str | None, tuple[str, ...]]] = {
    "running time": (
        "time",
        (
            "(test|total|cumulative|run|running|prog|program|elapsed|log|sample)time|programduration|programmdauer"
            "|progzeit|testzeit|laufzeit|elapsed|reltime|timeelapsed|uptime|总时间|测试时间",
            "time|zeit|temps|时间",
            "t|test|duration|ticks?|xvalue",
            "",
        ),
    ),
    "step time": ("time", ("(step|relative|state)time|stepduration|tstep|schrittdauer|schrittzeit|相对时间",)),
    "date": (
        "time",
        (
            "date(and)?time|timestamp|ts|(dpt|absolute|real|system|unix|epoch|utc|local)time(stamp)?|unix|epoch"
            "|(matlab|serial)?date(num|number)|(date)?time(stamp)?(utc|gmt|local|iso)|utc|createdat|last(changed|updated)|zeitstempel|绝对时间",
            "date|datum|日期",
        ),
    ),
    "current": (
        "current",
        (
            f"current|{_either_order(_CURRENT, '(measured|meas)')}",
            f"{_CURRENT}|{_either_order(_CURRENT, _WHOSE)}|currentfunction",
            f"|im|({_WHOSE}|measured)(?=(m|milli)?amp)",
            _either_order(_CURRENT, rf"(load|shunt|sense|{_MEAN}|actual|total|(dis)?charge|\d+)")
            + f"|({_MEAN}|load|actual|total)(?=(m|milli)?amp)",
        ),
    ),
    "voltage": (
        "voltage",
        (
            f"voltage|ecell|{_either_order(_VOLTAGE, '(measured|meas|terminal)')}",
            f"{_VOLTAGE}|{_either_order(_VOLTAGE, _WHOSE)}|{_WHOSE}|eweece",
            f"|ewe|e|vt|vf|{_MEAN}cell{_VOLTAGE}?",
            _either_order(_VOLTAGE, rf"(load|{_MEAN}|actual|total|{_WHOSE}?\d+)")
            + rf"|cell\d+|({_MEAN}|load|actual|total|measured)(?=(m|milli)?volt)",
        ),
    ),
    "temperature": (
        "temperature",
        (
            _either_order(_TEMPERATURE, "((x|volume)averaged)?(cell|batt?|battery|pack|surface|surf|case|can|measured)")
            + r"|(cell|surface|battery)temp(erature)?t?\d+",
            _TEMPERATURE,
            rf"(aux|log)?{_TEMPERATURE}[ta]?\d*|(ntc|thermistor|thermocouple|tc)\d*|auxchtu\d+t|avgt|evtemp",
            _either_order(_TEMPERATURE, _AROUND) + f"|{_AROUND}",
        ),
    ),
    "power": ("power", (f"power|p|{_either_order('(power|pwr)', f'({_WHOSE}|load|{_MEAN})')}|",)),
    "counter electrode": ("voltage", ("ece",)),
    "sense leads": ("voltage", (f"(cell|balance|balancer|bal)0?1{_VOLTAGE}?|{_either_order(_VOLTAGE, 'sense')}",)),
    "ah": ("ah", ("ah|ahaccu|ahakku|qqo|net(capacity|charge|ah)|", "capacity")),
    "charged": ("ah", ("(charge|charging|chg)(capacity|cap|ah)|ahcha|capacitancechg",)),
    "discharged": ("ah", ("(discharge|discharging|dchg|dis)(capacity|cap|ah)|ahdch|capacitancedchg",)),
    "state": (
        None,
        (
            f"({_WHOSE}|step|test|work|working|op|operating|control|charger?|charging|cycle)?(state|status|mode|phase)"
            "|md|command|(step)?type|stepname|direction|dir|operation|action|stage|zustand|状态|工步类型|工步状态",
        ),
    ),
    "charger": (
        None,
        (
            "(is|on)?(charging|charger|charge|chg|chrg|plugged(in)?|usb|vbus|mains)(on|ok|pin|state|status|stat|present)?"
            f"|({_WHOSE}|power)?(state|status|stat)",
        ),
    ),
    "step": (None, ("step(index|id|number|no|count)?|ns|schritt|工步号",)),
}
BY_UNIT_RANK = 9  # a name that says nothing, with a unit that does
_PADDED_RANK = 4  # is added for a name that fits only without its padding
_PADDING = re.compile("vec(tor)?|arr(ay)?|data|values?|readings?|series|signal|full")
_MAGNITUDE = re.compile(r"^\|(\w+)\|")  # BioLogic's |I| is the amplitude of an impedance test
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_A-Za-z]+")
_NOT_A_MEASUREMENT = re.compile(
    "limit|set|max|min|range|ocv|open|control|ref|target|start|end|delta|diff|cpu|circuit|cutoff|nominal|rated|error"
)
_NOT_THE_RUNNING_TIME = re.compile(
    "step|schritt|cyc|rel|state|charge|chg|interval|period|remain|left|^dt|stamp|date|unix"
)
_BRACKETED = re.compile(r"(.*)[(\[{<]([^()\[\]{}<>]*)[)\]}>]([\s_]*\d*)")
_SEPARATED = re.compile(r"(.+?)(?:[/#,]| in )([^/#,]*[^\d\s/#,][^/#,]*)()")
_MAX_HEADING_CHARACTERS = 120


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # squashed, less any unit that was set apart
    unit: str = ""  # as written

    @property
    def words(self) -> str:
        """`AvgCell_T1` is "avg cell t 1"."""
        return " ".join(_WORD.findall(unicodedata.normalize("NFKC", self.text))).lower()


class Meaning(NamedTuple):
    rank: int  # 0 is the surest
    unit: str  # as written, or empty


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    text = text.strip().strip("\"'").strip()[:_MAX_HEADING_CHARACTERS]
    plain = _MAGNITUDE.sub(r"abs \1", unicodedata.normalize("NFKC", text).lstrip("~#%/ "))
    parts = _BRACKETED.fullmatch(plain) or _SEPARATED.fullmatch(plain)
    if parts and squash(parts[1]):
        return Heading(text, squash(parts[1] + parts[3]), parts[2].strip())
    return Heading(text, squash(plain))


@lru_cache(maxsize=4096)
def meaning(heading: Heading, role: str) -> Meaning | None:
    """How well a heading fits a role, if at all."""
    quantity = _VOCABULARY[role][0]
    if not heading.name or _measures_something_else(heading, quantity):
        return None
    found = _by_name(heading, role) or _by_unit(heading, role)
    if role == "temperature" and (found or names_a_temperature(heading.words)):
        return Meaning(place_of(heading.words), found.unit if found else heading.unit or _unit_among_words(heading))
    return found


def _by_name(heading: Heading, role: str) -> Meaning | None:
    for name, handicap in ((heading.name, 0), (_PADDING.sub("", heading.name), _PADDED_RANK)):
        for rank, pattern in enumerate(_patterns(role)):
            if name and (found := pattern.fullmatch(name)):
                if role == "ah" and name == "ah" and not heading.unit:
                    return Meaning(rank + handicap, "Ah")
                return Meaning(rank + handicap, heading.unit or found["unit"] or "")
    return None


def _unit_among_words(heading: Heading) -> str:
    last = re.split(r"[_ ]", heading.text)[-1], heading.words.split()[-1]
    return next((word for word in last if find_unit("temperature", word)), "")


def _by_unit(heading: Heading, role: str) -> Meaning | None:
    if role in ("running time", "current", "voltage", "temperature") and not _NOT_A_MEASUREMENT.search(heading.name):
        unit = heading.unit or "".join(re.findall(r"(?:[_ ]|(?=Amps$|Volts$))([^_ ]+)$", heading.text))
        # A bare C may be coulombs or a C-rate.
        vague = role == "temperature" and len(unit) == 1 and not re.search("temp|aux", heading.name)
        timing = role == "running time" and _NOT_THE_RUNNING_TIME.search(heading.name)
        if find_unit(role.removeprefix("running "), unit) and not (vague or timing):
            return Meaning(BY_UNIT_RANK, unit)
    return None


def quantity_of(role: str) -> str | None:
    return _VOCABULARY[role][0]


@lru_cache
def _patterns(role: str) -> list[re.Pattern[str]]:
    quantity, names = _VOCABULARY[role]
    units = "|".join(unit.spellings for unit in UNITS[quantity]) if quantity else ""
    return [re.compile(f"(?:{name})(?:(?:in)?(?P<unit>{units}))?") for name in names]


def _measures_something_else(heading: Heading, quantity: str | None) -> bool:
    """`T (s)` is no temperature, and `t (°C)` no time."""
    if not heading.unit or (quantity and find_unit(quantity, heading.unit)):
        return False
    return any(find_unit(other, heading.unit) for other in UNITS)
