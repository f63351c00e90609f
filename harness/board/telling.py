"""A wire is too slow for thousands of extreme calls, so choose the few that would show a fault."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.program.nodes import SATURATED, Function, Node, index_of
from gaugegen.codegen.simulator.machine import Memory, Simulator

_EACH_STORE = 2  # calls, since a later store may hide what it did


def telling_lanes(simulator: Simulator, function: Function, inputs: Memory, lanes: int) -> list[int]:
    """Calls in which each store changes its member, each saturation acts, and the step reads each table row."""
    memory = dict(inputs)
    shows: dict[tuple[Any, int], NDArray[np.bool_]] = {}  # by what is to be shown, and how often

    def note(what: tuple[Any, int], where: Any) -> None:
        shows[what] = shows.get(what, np.zeros(lanes, bool)) | where

    def watch(node: Node, value: Any, arguments: list[Any], running: Any) -> None:
        if node.op == "store" and not np.ndim(index := arguments[-1] if index_of(node) else 0):
            if (key := node.attr.elements()[index].key) in inputs:
                note((node, _EACH_STORE), running & (arguments[0] != memory[key]))
        elif node.op == "saturate":
            note((node, 1), running & (value != arguments[0]) & (inputs[SATURATED.key] == 0))
        elif node.op == "lookup" and function.name == "step":
            for row in np.unique(arguments[0]).tolist():
                note(((node.attr.table.name, row + node.attr.offset), 1), running & (arguments[0] == row))

    simulator.call(function.name, memory, watch)
    chosen = np.zeros(lanes, bool)
    for (_, wanted), where in sorted(shows.items(), key=lambda item: item[1].sum()):
        chosen[np.flatnonzero(where & ~chosen)[: max(wanted - (where & chosen).sum(), 0)]] = True
    return np.flatnonzero(chosen).tolist()
