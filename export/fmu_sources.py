"""The texts of an FMI 2.0 co-simulation unit: its description, and the C that joins a gauge to the standard's calls."""

from typing import Any, NamedTuple

from gaugegen.codegen.generate import Code
from gaugegen.codegen.printing.render import render

_CURRENTS = {
    "mean": "The mean current since the last step; discharge is positive",
    "instant": "One reading of the current; discharge is positive",
    "discharge_only": "The load's mean current since the last step, without the charger's",
    "none": "Ignored, since the device has no current sensor",
}


class Port(NamedTuple):
    name: str
    causality: str
    unit: str
    doc: str
    start: float | None = None
    reading: str | None = None  # an output's value, in C
    type: str = "Real"


def _output(name: str, unit: str, doc: str, reading: str, type: str = "Real") -> Port:
    return Port(name, "output", unit, doc, None, reading, type)


def fmu_files(code: Code) -> dict[str, str]:
    """Texts by their paths in the archive."""
    context: dict[str, Any] = {
        "digest": code.digest,
        "prefix": code.prefix,
        "ports": _ports(code),
        "guid": _guid(code.digest),
    }
    sources = code.files | {f"{code.prefix}_fmu.c": render("fmu/unit.c.j2", soc_scale=code.soc_scale, **context)}
    description = render(
        "fmu/modelDescription.xml.j2",
        cell=_printable(code.cell.name),
        preset=_printable(code.preset.name),
        device=", ".join(f"{key} = {value}" for key, value in code.device.figures().items()),
        format=code.format,
        sources=[name for name in sources if name.endswith(".c")],
        **context,
    )
    return {"modelDescription.xml": description} | {f"sources/{name}": text for name, text in sources.items()}


def _ports(code: Code) -> list[Port]:
    """A port's place in this list is its value reference, so add new ones at the end. The outputs are a `Result`'s."""
    half_full_v = round(float(code.cell.ocv(0.5)), 3)
    return [
        Port("soc0", "parameter", "1", "A guess of the first SOC, from 0 to 1; below 0, the voltage gives one", -1.0),
        Port("current_a", "input", "A", _CURRENTS[code.device.current_sensing], 0.0),
        Port("voltage_v", "input", "V", "The voltage of one cell", half_full_v),
        Port("temperature_c", "input", "degC", "The cell's temperature", 25.0),
        _output("soc", "1", "The state of charge, from 0 to 1", "unit->soc"),
        _output("soc_sigma", "1", "One standard deviation of the SOC", "unit->summary.soc_sigma_ppm / 1e6"),
        _output("status", "", "The status that the last sample gave", "unit->status", "Integer"),
        _output("flags", "", "The flags that are raised", "unit->flags", "Integer"),
        _output("capacity_health", "1", "Capacity over the cell file's", "unit->summary.capacity_health_ppm / 1e6"),
        _output(
            "resistance_health", "1", "Resistance over the cell file's", "unit->summary.resistance_health_ppm / 1e6"
        ),
        _output("predicted_voltage_v", "V", "The model's voltage", "unit->circuit.predicted_voltage_uv / 1e6"),
        _output("identified_ocv_v", "V", "The regression's OCV, or 0", "unit->circuit.identified_ocv_uv / 1e6"),
        _output("r0_ohm", "Ohm", "The series resistance", "unit->circuit.r0_uohm / 1e6"),
        _output("r1_ohm", "Ohm", "The first branch's resistance", "unit->circuit.r1_uohm / 1e6"),
        _output("c1_f", "F", "The first branch's capacitance", "unit->circuit.c1_df / 10.0"),
        _output("r2_ohm", "Ohm", "The second branch's resistance", "unit->circuit.r2_uohm / 1e6"),
        _output("c2_f", "F", "The second branch's capacitance", "unit->circuit.c2_df / 10.0"),
        _output("forgetting", "1", "The forgetting factor", "unit->circuit.forgetting_ppm / 1e6"),
        _output("rejections", "", "Identified values refused so far", "unit->circuit.rejections", "Integer"),
    ]


def _guid(digest: str) -> str:
    return f"{{{digest[:8]}-{digest[8:12]}-{digest[12:16]}-{digest[16:20]}-{digest[20:32]}}}"


def _printable(text: str) -> str:
    """XML has no escape for most control characters."""
    return "".join(character if character.isprintable() else " " for character in text)
