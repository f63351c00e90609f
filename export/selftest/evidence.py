"""Simulate many calls of one function, and note what each of them would show of the C."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugegen.codegen.program.nodes import EFFECTS, Node, Type
from gaugegen.export.selftest.subject import Subject
from gaugegen.export.selftest.words import Words

Mask = NDArray[np.bool_]
_BOUNDS = ("min", "max", "clamp", "cap", "saturate", "wide_min", "wide_max")
_USES_OF_A_HELPER = 20  # that are watched
_PLAIN = ("load", "name", "lookup", "add", "sub", "mul", "div", "neg", "shift_left", "checked")


class _WatchedMemory(dict[str, Any]):
    """It tells which element of an array a load or a store has touched."""

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.read: list[str] = []
        self.written: list[tuple[str, Any]] = []  # with the lanes in which the value changed

    def __getitem__(self, key: str) -> Any:
        self.read.append(key)
        return super().__getitem__(key)

    def __setitem__(self, key: str, value: Any) -> None:
        self.written.append((key, value != self.get(key, 0)))
        super().__setitem__(key, value)


class Evidence:
    """Each finding has the lanes that show it.

    ``needed`` has each side of each block, and each store whose loss would change the call's outcome. ``wanted`` has
    the sides of choices and bounds, values other than 0, and the signs of what the arithmetic helpers are given.
    The ``doubted`` stores and values are really left out, one at a time, to see in which calls that shows.
    """

    def __init__(self, subject: Subject, words: Words, doubted: Sequence[Node] = ()) -> None:
        arguments = subject.arguments
        self.needed: dict[tuple[Node, Any], Mask] = {}
        self.wanted: dict[Hashable, Mask] = {}
        self.is_portable = np.ones(len(words), bool)  # it meets no NaN or subnormal, on which cores differ
        self._no_lane = ~self.is_portable
        self._sites, self._memory = dict(subject.sites), _WatchedMemory(arguments.memory(words))
        self._unread: dict[str, dict[Node, Any]] = defaultdict(dict)  # the lanes in which a store's change still stands
        self._helpers: Counter[str] = Counter()
        self._store: tuple[Node, Any] | None = None
        self.checksums = subject.checksums(self._memory, self._see)
        self._follow_store()
        for member in arguments.members:
            for store, lanes in self._unread[member.key].items():
                self._note(self.needed, (store, "kept"), lanes)
            self.is_portable &= np.isfinite(self._memory[member.key])
        for node, outcomes in zip(doubted, subject.checksums_without(doubted, words) if doubted else (), strict=True):
            self.needed[node, "dropped"] = outcomes != self.checksums

    def only_read(self) -> list[Node]:
        """The stores whose value is read, but never lasts to the end of a call. What reads it may mask it."""
        stores = {key[0]: None for key, lanes in self.needed.items() if key[1] == "read" and lanes.any()}
        return [store for store in stores if not np.any(self.needed.get((store, "kept"), False))]

    def _note(self, findings: dict[Any, Mask], key: Hashable, lanes: Any) -> None:
        if key in findings or not isinstance(lanes, np.ndarray):
            lanes = findings.get(key, self._no_lane) | lanes
        findings[key] = lanes

    def _follow_store(self) -> None:
        """The simulator shows a store before it makes it."""
        if self._store:
            store, lanes = self._store
            for key, changed in self._memory.written:
                if key.partition("[")[0] == store.attr.key.partition("[")[0]:
                    unread = {other: stands & (lanes ^ True) for other, stands in self._unread[key].items()}
                    self._unread[key] = unread | {store: unread.get(store, False) | changed}
        self._store = None
        self._memory.written.clear()

    def _see(self, node: Node, value: Any, args: list[Any], lanes: Any) -> None:
        if self._store:
            self._follow_store()
        if node.op == "store":
            self._store = node, lanes
        elif node.op == "load":
            for key in self._memory.read:
                for store, stands in self._unread[key].items():
                    self._note(self.needed, (store, "read"), stands & lanes)
        elif node.op in ("when", "refuse"):
            self._note(self.needed, (node, True), lanes & args[0])
            self._note(self.needed, (node, False), lanes & (args[0] ^ True))
        elif node.op not in EFFECTS and node.op != "name":
            self._see_value(node, value, args, lanes)
        self._memory.read.clear()

    def _see_value(self, node: Node, value: Any, args: list[Any], lanes: Any) -> None:
        if node.type is Type.REAL:
            self.is_portable &= (abs(value) >= np.finfo(value.dtype).tiny) | (value == 0) | (lanes ^ True)
        if (site := self._sites.pop(node, None)) is None:  # a loop's later passes show little more
            return
        self._note(self.wanted, site, lanes & (value != 0))
        if node.op in ("add", "sub"):  # neither term is lost in the other's rounding
            self._note(self.wanted, (site, "both"), lanes & (abs(value) != abs(args[0])) & (abs(value) != abs(args[1])))
        elif node.type is Type.BOOL:
            self._note(self.wanted, (site, False), lanes & (value ^ True))
        elif node.op in _BOUNDS:
            self._note(self.wanted, (site, "within"), lanes & (value == args[0]))
            self._note(self.wanted, (site, "raised"), lanes & (value > args[0]))
            self._note(self.wanted, (site, "lowered"), lanes & (value < args[0]))
        if node.op not in _PLAIN and node.type is not Type.BOOL and self._helpers[node.op] < _USES_OF_A_HELPER:
            self._helpers[node.op] += 1
            for position, arg in enumerate(args):
                for sign, has_it in enumerate((arg < 0, arg == 0, arg > 0)):
                    self._note(self.wanted, (node.op, position, sign), lanes & has_it)
