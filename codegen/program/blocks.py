"""The nesting of a function's flat body. Whatever needs it asks here, and does not count the markers itself."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from gaugegen.codegen.program.nodes import OPENERS, Node, Variable

Path = tuple[Node, ...]  # the nodes that open the enclosing blocks, outermost first


def walk(body: Sequence[Node]) -> Iterator[tuple[Node, Path]]:
    """A block's opening node lies outside of it. Its ``else`` and its ``end`` lie within."""
    path: Path = ()
    for node in body:
        yield node, path
        if node.op in OPENERS:
            path = (*path, node)
        elif node.op == "end":
            path = path[:-1]


def innermost(path: Path, op: str) -> Node | None:
    return next((opener for opener in reversed(path) if opener.op == op), None)


class Blocks:
    def __init__(self, body: Sequence[Node]) -> None:
        self.body = body
        self.path = dict(walk(body))
        self.position = {node: position for position, node in enumerate(body)}
        self.end = {path[-1]: node for node, path in self.path.items() if node.op == "end"}

    @cached_property
    def stage(self) -> dict[Node, Node | None]:
        """The stage that each node is printed in. None stands for the function itself."""
        stages = {path: innermost(path, "stage") for path in set(self.path.values())}
        return {node: stages[path] for node, path in self.path.items()}

    def whole(self, opener: Node) -> Sequence[Node]:
        """A block, from its opening node to its end."""
        return self.body[self.position[opener] : self.position[self.end[opener]] + 1]

    def stored_in(self, opener: Node) -> set[Variable]:
        return {node.attr for node in self.whole(opener) if node.op == "store"}

    def loop_between(self, value: Node, user: Node) -> Node | None:
        """The outermost loop that holds the user, and not the value."""
        return next((each for each in self.path[user] if each.op == "loop" and each not in self.path[value]), None)

    def last_position(self, value: Node, user: Node) -> int:
        """How far a value must last for this user. A loop comes back to it after the rest of its pass."""
        loop = self.loop_between(value, user)
        return self.position[self.end[loop] if loop else user]

    def is_overwritten(self, load: Node, until: int) -> bool:
        """Whether its variable may be stored to before that position. A store to an array counts for all of it."""
        following = self.body[self.position[load] : until]
        return any(node.op == "store" and node.attr.key == load.attr.key for node in following)
