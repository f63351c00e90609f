"""The formats whose conventions are known, and how to tell them apart."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gaugegen.logs.columns.choice import candidates
from gaugegen.logs.columns.headings import Heading


class Tester(NamedTuple):
    name: str
    discharge_sign: int  # 0 if unknown. A known format also counts in s, A, V and °C unless it says otherwise
    names: tuple[str, ...] = ()  # it is this format if it has all the squashed names of any one entry
    text: str = ""  # or if this pattern is in its preamble or header
    time_unit: str = "s"


OWN = Tester("gaugegen", +1)
UNKNOWN = Tester("unknown logger", 0)
_TESTERS = (
    Tester("Battery Data Format", -1, ("testtimesecond", "testtimemillisecond"), r"^test time / m?s$"),
    Tester(
        "PyBaMM",
        +1,
        ("currentfunction",),
        r"^(terminal voltage \[V\]|discharge capacity \[A\.h\]|x-averaged |Cycle\nStep\Z)",
    ),
    Tester("BioLogic", -1, ("time ewe", "time ecell"), r"^(BT|EC)-Lab ASCII"),
    Tester("Gamry", -1, ("pt t vf im",)),
    Tester("PX4", +1, ("timestamp voltagev currenta dischargedmah",), time_unit="us"),
    Tester("BaSyTec", -1, ("dataset line command",), r"^~.*basytec"),
    Tester("Novonix", -1, ("runtime potential cyclenumber",), r"^novonix .*data file"),
    Tester("VE.Direct", -1, (), r"^VE\.Direct$"),
    Tester("Maccor", -1, ("cyclep testtime",), time_unit=""),  # a bare TestTime is in minutes or in seconds
    Tester("Maccor", -1, ("dpttime", "rec cyc step", "rec cyclec", "rec cyclep", "rec step testtime", "amphr watthr")),
    Tester(
        "Digatron",
        -1,
        ("progtime", "programduration", "programmdauer", "progzeit", "ahaccu", "whaccu", "batterytempdegc ah"),
    ),
    Tester("Battery Archive", -1, ("testtime cycleindex environmenttemperature",)),
    Tester(
        "Neware",
        -1,
        (
            *("datapoint totaltime", "datapoint cumulativetime", "datapoint steptype", "steptype totaltime"),
            *("recordid realtime", "recordid stepid", "recordindex relativetime", "recordnumber relativetime"),
            *("chgcap dchgcap", "数据序号", "记录序号"),
        ),
    ),
    Tester("Arbin", -1, ("testtime datapoint", "testtime stepindex", "testtime cycleindex")),
)


def identify(headings: Sequence[Heading], preamble: str) -> Tester:
    # Letter case counts: others write Time_s and Current_A, and most of them count charge as positive.
    spelt = {re.sub("[ -]", "_", heading.text.lstrip("# ")) for heading in headings}
    if spelt >= {"time_s", "current_a"} and ("voltage_v" in spelt or not candidates("voltage", headings)):
        return OWN
    names = {heading.name for heading in headings}
    text = "\n".join([preamble, *(heading.text for heading in headings)])
    for tester in _TESTERS:
        if any(names.issuperset(entry.split()) for entry in tester.names):
            return tester
        if tester.text and re.search(tester.text, text, re.IGNORECASE | re.MULTILINE):
            return tester
    return UNKNOWN
