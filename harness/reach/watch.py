"""Watch the simulator: which side of each guard every lane takes, and how near it comes to the others."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.program.nodes import EFFECTS, Node, Type
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.harness.checks.calls import Calls, count, simulated
from gaugegen.harness.checks.counterparts import Counterpart
from gaugegen.harness.reach.guards import ACCESSED, COMPARISONS, Side

_ROUNDING = 1e-9  # two reals that are closer than this fraction of their size may compare either way
Mask = NDArray[np.bool_]


class Watch:
    """One run of a counterpart's functions."""

    def __init__(
        self,
        simulator: Simulator,
        sides: dict[Node, list[Side]],
        indices: dict[Node, list[Node]],
        unwatched: set[Node],
        counterpart: Counterpart,
        calls: Calls,
        reached: set[Side],
        open_only: bool = False,
    ) -> None:
        """No margin is kept for a guard that has been ``reached``, and with ``open_only`` nothing else either."""
        self._reached, self._open_only = reached, open_only
        self.taken: dict[Side, Mask] = {}
        self.telling: dict[Side, Mask] = {}  # taken, and not masked by a later choice or a factor of 0
        self.margin: dict[Side, NDArray[np.float64]] = {}  # above 0 where it is taken, and -inf where it is not met
        self.loads: set[Node] = set()
        self.called: set[str] = set()
        self.finite = np.ones(count(calls), bool)  # nothing was divided by 0
        self._sides, self._unwatched = sides, unwatched
        self._none, self._unmet = np.zeros(count(calls), bool), np.full(count(calls), -np.inf)
        self._leaning: dict[Node, Any] = {}  # of a condition: above 0 where it holds
        self._trace: list[tuple[Node, list[Any], Any, dict[Side, Any]]] = []  # every pass of a loop is in it
        self._indices, self._integers = indices, dict[Node, Any]()
        machine = simulated(simulator, self._see)

        def run(name: str, calls: Calls) -> Calls:
            self.called.add(name)
            after = machine(name, calls)
            if not open_only or any(taken.any() for taken in self.taken.values()):
                self._trace_back()
            self._trace.clear()
            return after

        self.after = counterpart.run(run, calls)

    def _see(self, node: Node, value: Any, args: list[Any], lanes: Any) -> None:
        if node.op == "load":
            self.loads.add(node)
        if node in self._unwatched:
            return
        if node.type is Type.INT:
            self._integers[node] = value
        if node.op == "div":
            self.finite &= (args[1] != 0) | (lanes ^ True)
        if node.type is Type.BOOL:
            self._leaning[node] = self._lean(node, value, args)
        self._trace.append((node, args, lanes, self._note(node, value, args, lanes) if node in self._sides else {}))

    def _lean(self, node: Node, value: Any, args: list[Any]) -> Any:
        leanings = [self._leaning.get(arg, 0.0) for arg in node.args]
        match node.op:
            case "lt" | "le":
                size = max((abs(arg.attr.value) for arg in node.args if arg.op == "const"), default=0) or 1.0
                return (args[1] - args[0]) / size
            case "and":
                return np.minimum(*leanings)
            case "or":
                return np.maximum(*leanings)
            case "not":
                return -leanings[0]
            case "name":
                return leanings[0]
        return np.where(value, 1.0, -1.0)

    def _note(self, node: Node, value: Any, args: list[Any], lanes: Any) -> dict[Side, Any]:
        sides = self._sides[node]
        if self._open_only and not (sides := [x for x in sides if x.is_guard and x not in self._reached]):
            return {}
        outcomes: dict[str, tuple[Any, Any]]
        if node.op in ("load", "store"):
            outcomes = {ACCESSED: (True, 1.0)}
        elif node.op in COMPARISONS:
            leaning = self._leaning[node]
            if node.args[0].type is Type.REAL:
                lanes = lanes & (abs(args[1] - args[0]) > _ROUNDING * abs(args[0]))
            outcomes = {"true": (value, leaning), "false": (value ^ True, -leaning)}
        elif node.op in ("select", "when", "refuse"):
            leaning = self._leaning.get(node.args[0], 0.0)
            outcomes = {"true": (args[0], leaning), "false": (args[0] ^ True, -leaning)}
        else:
            below = args[1] - args[0] if node.op in ("max", "clamp") else -np.inf
            above = -np.inf if node.op == "max" else args[0] - (node.attr if node.op == "cap" else args[-1])
            within = -np.maximum(below, above)
            outcomes = {"low": (below > 0, below), "high": (above > 0, above), "within": (within >= 0, within)}
        noted = {}
        for side in sides:
            (holds, margin), met = outcomes[side.outcome], lanes
            if side.index:
                which, wanted = side.index
                has_it = self._integers[self._indices[node][which]] == wanted
                if not (has_it.any() if isinstance(has_it, np.ndarray) else has_it):
                    continue
                met = lanes & has_it
            noted[side] = taken = holds if met is True else met & holds
            self.taken[side] = self.taken.get(side, self._none) | taken
            if not (side.is_guard and side in self._reached):
                margin = margin if met is True else np.where(met, margin, -np.inf)
                self.margin[side] = np.fmax(self.margin.get(side, self._unmet), margin)
        return noted

    def _trace_back(self) -> None:
        """Follow the results back to the lanes in which each value bears on them."""
        bearing: dict[Node, Any] = {}
        for node, args, lanes, noted in reversed(self._trace):
            bears = lanes if node.op in EFFECTS else bearing.pop(node, False)
            for side, taken in noted.items():
                self.telling[side] = self.telling.get(side, self._none) | (taken & bears)
            if bears is False or not args:
                continue
            for arg, passes in zip(node.args, _passes(node, args), strict=True):
                if arg.op != "const":
                    through = bears if passes is True else bears & passes
                    known = bearing.get(arg, through)
                    bearing[arg] = through if known is through else known | through


def _passes(node: Node, args: list[Any]) -> list[Any]:
    """For each argument, the lanes in which it bears on the node's value."""
    match node.op:
        case "select":
            return [args[1] != args[2], args[0], args[0] ^ True]
        case "min":
            return [args[0] <= args[1], args[1] <= args[0]]
        case "max":
            return [args[0] >= args[1], args[1] >= args[0]]
        case "clamp":
            return [(args[1] <= args[0]) & (args[0] <= args[2]), args[0] <= args[1], args[0] >= args[2]]
        case "mul" if node.args[0].op != "const" and node.args[1].op != "const":
            return [args[1] != 0, args[0] != 0]
        case "and":
            return args[::-1]
        case "or":
            return [args[1] ^ True, args[0] ^ True]
    return [True] * len(args)
