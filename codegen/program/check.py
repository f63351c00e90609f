"""Refuse an ill-formed program, on which the C, the packed form and the simulator might disagree."""

from collections.abc import Iterator

from gaugegen.codegen.program.blocks import Path, innermost, walk
from gaugegen.codegen.program.nodes import (
    NUMBERS,
    OPENERS,
    Function,
    Node,
    Parameter,
    Program,
    Record,
    Type,
    Variable,
    index_of,
)

_OF_ONE_TYPE = frozenset({"add", "sub", "mul", "div", "min", "max", "clamp", "lt", "le", "ne"})
_ON_CONDITIONS = frozenset({"and", "or", "not", "when"})
_COUNTING = frozenset({"name", "add", "sub", "mul", "min", "max"})


class IllFormed(AssertionError):
    """A fault of the part or the pass that made the program, and not of a user's input."""

    def __init__(self, function: Function, path: Path, fault: str) -> None:
        stage = innermost(path, "stage")
        super().__init__(f"in {function.name}{f', stage {stage.attr.name}' if stage else ''}: {fault}")


def check_program(program: Program) -> Program:
    """Returns it as it is. `passes/bounds.py` goes on to prove its indices."""
    declared = set(program.variables)
    for function in program.functions:
        checker = _Checker(function, declared)
        for node, path in walk(function.body):
            if fault := next(checker.faults(node, path), None):
                raise IllFormed(function, path, fault)
            checker.take(node, path)
        if len(checker.scopes) > 1:
            raise IllFormed(function, (), "a block is never closed")
        if function.returns is not Type.NONE and not any(node.op == "return" for node in function.body[-1:]):
            raise IllFormed(function, (), "it does not end by returning its result")
    return program


class _Scope:
    """The function itself, one case of a guarded block, or a loop's body. A stage hides nothing, and so is none."""

    def __init__(self, assigned: set[str]) -> None:
        self.is_open = True
        self.assigned = set(assigned)  # the members of local records that certainly hold a value
        self.if_true: set[str] | None = None  # in the second case of a guarded block: the same after the first
        self.filled: set[str] = set()  # what a loop will have assigned by its end


class _Checker:
    def __init__(self, function: Function, declared: set[Variable]) -> None:
        self.function, self.declared = function, declared
        self.given = {what for what, _ in function.parameters}
        self.scopes = [_Scope(set())]
        self.made_in: dict[Node, _Scope] = {}
        self.has_stored = False

    def faults(self, node: Node, path: Path) -> Iterator[str]:
        if node in self.made_in:
            yield f"one {node.op} stands in it twice"
        for arg in node.args:
            if arg not in self.made_in:
                yield f"{_title(arg)} is used before it is made"
            if not self.made_in[arg].is_open and arg.op not in NUMBERS:
                yield f"{_title(arg)} leaves its guarded block or loop, which a value does only through a store"
        yield from self._structure(node, path)
        yield from _types(node)
        if node.op in ("load", "store"):
            yield from self._access(node)

    def _structure(self, node: Node, path: Path) -> Iterator[str]:
        match node.op:
            case "end" if not path:
                yield "an end closes no block"
            case "else" if not path or path[-1].op != "when" or self.scopes[-1].if_true is not None:
                yield "an else must stand once, and directly in a guarded block"
            case "refuse" | "return" if path:
                yield f"a {node.op} must stand outside every block"
            case "refuse" if self.has_stored:
                yield "a refusal must come before anything is changed"
            case "return" if node is not self.function.body[-1] or node.args[0].type is not self.function.returns:
                yield "a return must come last, and give the function's type"
            case "loop" if not _is_counted(node.args[0]):
                yield "a loop's count may depend only on constants and on the counters of the loops around it"

    def _access(self, node: Node) -> Iterator[str]:
        variable, index = node.attr, index_of(node)
        record: Record | None = variable.record
        is_local = record is not None and record.local
        if variable not in self.declared and record:
            yield f"{variable.key} is not declared"
        if not is_local and (record or variable) not in self.given:
            yield f"{variable.key} is in none of its parameters"
        if node.op == "store" and not is_local and not (record and Parameter(record, True) in self.function.parameters):
            yield f"{variable.key} may only be read"
        if (index is None) != (variable.shape is None):
            yield f"{variable.key} {'needs an' if variable.shape else 'takes no'} index"
        if index and index.type is not Type.INT:
            yield f"the index of {variable.key} is no integer"
        if (node.args[0].type if node.op == "store" else node.type) is not variable.type:
            yield f"{variable.key} holds another type"
        if node.op == "load" and is_local and not self.scopes[-1].assigned.issuperset(_keys(node)):
            yield f"{variable.key} may be read before it is written"

    def take(self, node: Node, path: Path) -> None:
        scope = self.made_in[node] = self.scopes[-1]
        if node.op == "store" and node.attr.record.local:
            self._assign(node, path)
        elif node.op == "store":
            self.has_stored = True
        elif node.op in OPENERS and node.op != "stage":
            self.scopes.append(_Scope(scope.assigned))
            self.made_in[node] = self.scopes[-1]
        elif node.op == "else":
            scope.is_open = False
            self.scopes[-1] = _Scope(self.scopes[-2].assigned)
            self.scopes[-1].if_true = scope.assigned
        elif node.op == "end" and path[-1].op != "stage":
            self.scopes.pop().is_open = False
            if path[-1].op == "loop" and _passes(path[-1]):
                self.scopes[-1].assigned = scope.assigned | scope.filled
            elif scope.if_true is not None:
                self.scopes[-1].assigned = scope.assigned & scope.if_true

    def _assign(self, store: Node, path: Path) -> None:
        scope, index = self.scopes[-1], index_of(store)
        if index is None or index.op == "const":
            scope.assigned.update(_keys(store))
        elif index.op == "loop" and self.made_in[index] is scope:
            scope.filled.update(_keys(store)[: _passes(index)])


def _keys(access: Node) -> list[str]:
    """Of the elements that it may touch."""
    keys, index = [element.key for element in access.attr.elements()], index_of(access)
    return keys[index.attr.value : index.attr.value + 1] if index and index.op == "const" else keys


def _passes(loop: Node) -> int:
    """The fewest that it certainly makes."""
    return max(loop.args[0].attr.value, 0) if loop.args[0].op == "const" else 0


def _is_counted(node: Node) -> bool:
    if node.type is not Type.INT:
        return False
    return node.op in ("const", "loop") or (node.op in _COUNTING and all(map(_is_counted, node.args)))


def _types(node: Node) -> Iterator[str]:
    types = [arg.type for arg in node.args]
    if node.op in _OF_ONE_TYPE and len(set(types)) > 1:
        yield f"a {node.op} mixes {' and '.join(dict.fromkeys(type.value for type in types))}"
    if node.op == "ne" and Type.REAL in types:
        yield "reals are tested for equality, which rounding would decide"
    conditions = types if node.op in _ON_CONDITIONS else types[:1] if node.op in ("select", "refuse") else []
    if any(type is not Type.BOOL for type in conditions):
        yield f"a {node.op} is given what is no condition"
    if node.op == "select" and types[1:] != [node.type, node.type]:
        yield "a choice is between two types"


def _title(node: Node) -> str:
    return node.attr.name if node.op in ("name", "load") else f"the result of a {node.op}"
