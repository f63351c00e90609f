"""Which values pass from one stage to another, so that each can be a parameter of the stages that it crosses."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from gaugegen.codegen.program.nodes import Node

Home = Node | None  # a stage, or the function itself


class Passing:
    def __init__(self, home: Mapping[Node, Home]) -> None:
        self._home = home
        self.inputs: dict[Home, list[Node]] = defaultdict(list)
        self.outputs: dict[Home, list[Node]] = defaultdict(list)
        self.readers: dict[Node, set[Home]] = {}  # the stages that use it, or hand it down to one that does

    def _line(self, home: Home) -> list[Home]:
        """From this stage up to the function."""
        return [home, *self._line(self._home[home])] if home else [None]

    def add(self, value: Node, users: Sequence[Node]) -> set[Home]:
        """Returns every stage that has a name for it."""
        upwards, readers, highest = self._line(self._home[value]), set[Home](), 0
        for line in {tuple(self._line(self._home[user])) for user in users}:
            meeting = next(k for k, home in enumerate(line) if home in upwards)
            readers.update(line[: meeting + 1])
            highest = max(highest, upwards.index(line[meeting]))
        for home in readers.difference(upwards):
            self.inputs[home].append(value)
        for home in upwards[:highest]:
            self.outputs[home].append(value)
        self.readers[value] = readers
        return readers.union(upwards[: highest + 1])
