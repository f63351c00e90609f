"""One function of a gauge in the simulator, whole or with a store left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gaugegen.codegen.program.nodes import Constant, Function, Node, Type, Variable, with_args
from gaugegen.codegen.simulator.machine import Memory, Observer, Simulator
from gaugegen.export.selftest.words import Arguments, Words, checksums
from gaugegen.harness.reach.guards import Site, sites

_DROPPED = Variable(None, "the dropped one", Type.INT)


@dataclass(frozen=True)
class Subject:
    simulator: Simulator
    arguments: Arguments
    function: Function

    @cached_property
    def sites(self) -> dict[Node, Site]:
        return dict(sites(self.function))

    def handed_on(self) -> list[Node]:
        """The values that one stage hands to another. In the C, each is a store too."""
        crossing = (
            a for node in self.function.body for a in node.args if self.sites[a].stage != self.sites[node].stage
        )
        return [node for node in dict.fromkeys(crossing) if node.op not in ("const", "load")]

    def checksums(self, memory: Memory, observer: Observer | None = None) -> Words:
        """Of each call's result, and of all that it leaves in ``memory``."""
        lanes = len(next(iter(memory.values())))
        result = self.simulator.call(self.function.name, memory, observer)
        results = np.broadcast_to(0 if result is None else result, lanes).astype(np.int64)
        return checksums(results, self.arguments.words(memory, lanes))

    def checksums_without(self, nodes: Sequence[Node], words: Words) -> Words:
        """A row for each node, of the same calls with that store skipped or that value 0. The stack starts as zeros."""
        program = self.simulator.program
        function = replace(self.function, body=_switched(self.function.body, nodes))
        simulator = Simulator(replace(program, functions=(function,)), self.simulator.format)
        memory = self.arguments.memory(np.tile(words, (len(nodes), 1)))
        memory[_DROPPED.key] = np.repeat(np.arange(len(nodes)), len(words))
        for record in self.function.locals:
            memory |= simulator.unpack(simulator.pack({}, len(nodes) * len(words), record), record)
        try:
            return Subject(simulator, self.arguments, function).checksums(memory).reshape(len(nodes), len(words))
        except IndexError:  # one of them reads beyond a table, which spoils any result
            if len(nodes) == 1:
                return np.zeros((1, len(words)), np.uint32)
            middle = len(nodes) // 2
            return np.concatenate([self.checksums_without(half, words) for half in (nodes[:middle], nodes[middle:])])


def _switched(body: Sequence[Node], nodes: Sequence[Node]) -> tuple[Node, ...]:
    """With a switch before each of these nodes, so that one run of the simulator serves for all."""
    numbers, dropped = {node: k for k, node in enumerate(nodes)}, Node("load", Type.INT, attr=_DROPPED)
    switched, copies = [dropped], dict[Node, Node]()
    for node in body:
        copies[node] = copy = with_args(node, copies)
        if node not in numbers:
            switched.append(copy)
            continue
        number = Node("const", Type.INT, attr=Constant(numbers[node]))
        is_kept = Node("ne", Type.BOOL, (dropped, number))
        if node.op == "store":
            switched += [number, is_kept, Node("when", Type.NONE, (is_kept,)), copy, Node("end", Type.NONE)]
        else:
            zero = Node("const", node.type, attr=Constant(False if node.type is Type.BOOL else 0))
            copies[node] = Node("select", node.type, (is_kept, copy, zero))
            switched += [number, is_kept, zero, copy, copies[node]]
    return tuple(switched)
