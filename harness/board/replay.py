"""The replay loop's C, and ports of it to a PC, to QEMU and to an AVR."""

from importlib.metadata import version
from typing import Any

from gaugegen.codegen.generate import Code
from gaugegen.codegen.printing.render import render
from gaugegen.harness.board.interface import Interface
from gaugegen.harness.board.protocol import PROTOCOL, Operation, release_word


def replay_files(code: Code) -> dict[str, str]:
    """Texts by their paths relative to the gauge's folder."""
    prefix = code.prefix
    context: dict[str, Any] = {
        "digest": code.digest,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "interface": Interface(code),
        "protocol": PROTOCOL,
        "release": release_word(version("gaugegen")),
        "Operation": Operation,
        "has_doubles": code.format == "f64",
    }
    templates = {f"{prefix}_replay.{ending}": f"replay/replay.{ending}.j2" for ending in "hc"}
    templates |= {f"replay/{port}.c": f"replay/{port}.c.j2" for port in ("stdio", "qemu", "avr")}
    templates["replay/qemu.ld"] = "project_files/board.ld.j2"
    return {name: render(template, **context) for name, template in templates.items()}
