"""Print a lowered function as C: its entry point, one static function for each stage, and what passes between them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from gaugegen.codegen.formats import Format
from gaugegen.codegen.printing.expressions import ATOM, Text, c_type, expression, place, scale_note
from gaugegen.codegen.program.nodes import EFFECTS, GAUGE, Function, Node, Parameter, Record
from gaugegen.codegen.several_cells.single import CELL, CHOSEN

LINE_WIDTH = 116
_LONGEST_INLINE = 130
_INDENT = "    "
_FREE = EFFECTS | {"const", "figure", "load", "name", "checked"}


@dataclass
class CFunction:
    name: str
    doc: str = ""
    parameters: str = ""
    lines: list[str] = field(default_factory=list)
    operations: int = 0
    rare: bool = False


@dataclass
class Printed:
    entry: CFunction
    returns: str
    pointers: list[str]
    stages: list[CFunction]
    work: list[str]  # the members of the struct that carries values from stage to stage
    arguments: list[str]
    new_locals: list[str] = field(default_factory=list)  # the local records that no earlier function has


def print_function(function: Function, format: Format, prefix: str, known_stages: list[CFunction]) -> Printed:
    """A stage that comes out the same as one in ``known_stages`` is called, not printed again."""
    return _Printer(function, format, prefix, known_stages).print()


def declaration(parameter: Parameter, format: Format, prefix: str) -> str:
    what = parameter.what
    if isinstance(what, Record):
        return f"{'' if parameter.written else 'const '}{prefix}_{what.c_type} *{what.name}"
    return f"{c_type(what.type, format, prefix)} {what.name}"


def wrap(statement: str, depth: int) -> list[str]:
    """Break a long statement before its loosest operators, and after the commas of its outermost calls."""
    lines, indent = [], _INDENT * depth
    while len(indent) + len(statement) > LINE_WIDTH and (at := _best_break(statement, LINE_WIDTH - len(indent))):
        lines.append(indent + statement[:at])
        statement, indent = statement[at + 1 :], _INDENT * (depth + 2)
    return [*lines, indent + statement]


def _best_break(statement: str, room: int) -> int | None:
    code = re.sub(r"/\*.*?\*/", lambda comment: "#" * len(comment[0]), statement)
    breaks = [m.start() for m in re.finditer(r"(?<=[,=]) | (?=(?:[-+*/?:]|&&|\|\|) )", code) if 0 < m.start() <= room]

    def badness(at: int) -> tuple[bool, int, bool, int]:
        return (
            at < room // 3,
            code.count("(", 0, at) - code.count(")", 0, at),
            code[at + 1] in "*/" or code[at - 1] == "=",
            -at,
        )

    return min(breaks, key=badness, default=None)


class _Printer:
    def __init__(self, function: Function, format: Format, prefix: str, known_stages: list[CFunction]) -> None:
        self.function, self.format, self.prefix, self.known_stages = function, format, prefix, known_stages
        self.home = homes(function)
        self.users: dict[Node, list[Node]] = defaultdict(list)
        for node in function.body:
            for arg in node.args:
                self.users[arg].append(node)
        self.stale_loads = self._stale_loads()
        self.texts: dict[Node, Text] = {}
        self.passed: set[Node] = set()
        self.repeated: set[Node] = set()
        self.taken: dict[Node | None, Counter[str]] = defaultdict(Counter)
        self.work: list[str] = []
        self.work_names: Counter[str] = Counter()
        self.stages: list[CFunction] = []

    def _may_inline(self, node: Node) -> bool:
        users = self.users[node]
        if node.op == "name" or len(users) != 1 or self.home[users[0]] is not self.home[node]:
            return False
        if users[0].op == "real" and any(arg.op == "figure" for arg in node.args):
            return False  # MISRA's rule 10.8 lets no such sum be cast
        if users[0].op == "checked":
            return self._may_inline(users[0])
        # A saturation sets a flag, so it must not end up in a branch that C might skip.
        return users[0].op in ("name", "store") if node.op == "saturate" else users[0].op not in ("stage", "end")

    def _stale_loads(self) -> set[Node]:
        """The loads whose variable is stored to before their last use, and that so need a copy."""
        body = self.function.body
        printed_at: dict[Node, int] = {}
        stale = set()
        for position, node in reversed(list(enumerate(body))):
            last_use = max((printed_at[user] for user in self.users[node]), default=position)
            travels = node.op not in EFFECTS and (node.op == "checked" or self._may_inline(node))
            printed_at[node] = last_use if travels else position
            if node.op == "load" and any(n.op == "store" and n.attr == node.attr for n in body[position:last_use]):
                stale.add(node)
        return stale

    def print(self) -> Printed:
        parameters = self.function.parameters
        entry = CFunction(
            self.function.name, "", ", ".join(declaration(p, self.format, self.prefix) for p in parameters)
        )
        blocks: list[tuple[Node | None, CFunction, int]] = [(None, entry, 1)]
        for node in self.function.body:
            _, current, depth = blocks[-1]
            if node.op == "stage":
                blocks.append((node, CFunction(node.attr.name, node.attr.doc, rare=node.attr.rare), 1))
            elif node.op == "else":
                current.lines += wrap("} else {", depth - 1)
            elif node.op == "end":
                opener, closed, _ = blocks.pop()
                _, outer, depth = blocks[-1]
                if opener and opener.op == "stage":
                    outer.lines += _loop(self._call(opener, closed, node), opener.attr.repeats, depth)
                    outer.operations += closed.operations * opener.attr.repeats
                else:
                    outer.lines += wrap("}", depth)
            else:
                current.operations += node.op not in _FREE
                for statement, extra_depth in self._statements(node):
                    current.lines += wrap(statement, depth + extra_depth)
                if node.op == "when":
                    blocks.append((node, current, depth + 1))
        for local in reversed(self.function.locals):
            entry.lines = [re.sub(rf"\b{local.name}->", f"{local.name}.", line) for line in entry.lines]
            entry.lines.insert(0, f"{_INDENT}{self.prefix}_{local.c_type} {local.name};")
        names = [parameter.what.name for parameter in parameters]
        touched = _touched(self.function.body) | _find_cell(entry, told=CHOSEN.name in names)
        unused = [p.what.name for p in parameters if p.what.name not in touched]
        entry.lines[:0] = [f"{_INDENT}(void){name};" for name in unused]
        pointers = [p.what.name for p in parameters if isinstance(p.what, Record)]
        returns = c_type(self.function.returns, self.format, self.prefix)
        return Printed(entry, returns, pointers, self.stages, self.work, names)

    def _call(self, opener: Node, stage: CFunction, end: Node) -> str:
        nodes = self.function.body[self.function.body.index(opener) : self.function.body.index(end)]
        written = {node.attr.record for node in nodes if node.op == "store"}
        written |= {GAUGE for node in nodes if node.op == "saturate"}
        brought_in = {arg for node in nodes for arg in node.args} - set(nodes)
        touched = _touched([*(node for node in nodes if self._is_printed_in(node, nodes)), *self._repeated(brought_in)])
        touched |= _find_cell(stage)
        offered = [*(p.what for p in self.function.parameters), *self.function.locals]
        used = [what for what in offered if what.name in touched]
        declarations = [declaration(Parameter(what, what in written), self.format, self.prefix) for what in used]
        in_entry = self.home[opener] is None
        arguments = [f"&{what.name}" if in_entry and what in self.function.locals else what.name for what in used]
        if not self.passed.isdisjoint([*nodes, *brought_in]):
            qualifier = "" if any(node in self.passed for node in nodes) else "const "
            declarations.append(f"{qualifier}struct {self.function.name}_work *w")
            arguments.append("&work")
        stage.parameters = ", ".join(declarations)
        known = self.known_stages + self.stages
        same = (
            other for other in known if replace(other, name=stage.name) == stage and other.name.startswith(stage.name)
        )
        if twin := next(same, None):
            return f"{twin.name}({', '.join(arguments)});"
        if any(other.name == stage.name for other in known):
            stage.name += f"_in_{self.function.name}"
        self.stages.append(stage)
        return f"{stage.name}({', '.join(arguments)});"

    def _is_printed_in(self, node: Node, stage: Sequence[Node]) -> bool:
        """A load that needs no copy is printed where it is used, which may be a later stage."""
        return node not in self.repeated or any(user in stage for user in self.users[node])

    def _repeated(self, nodes: Iterable[Node]) -> Iterator[Node]:
        """Those of the nodes that are printed anew at each use, and the like that they are made of."""
        for node in nodes:
            if node in self.repeated:
                yield node
                yield from self._repeated(node.args)

    def _text(self, node: Node, user: Node) -> Text:
        text = self.texts[node]
        if self.home[user] is None:
            return text._replace(code=text.code.replace("w->", "work."))
        return text

    def _statements(self, node: Node) -> list[tuple[str, int]]:
        args = [self._text(arg, node) for arg in node.args]
        match node.op:
            case "store":
                return [(_assignment(node, args[0]), 0)]
            case "when":
                return [(f"if ({args[0].code}) {{", 0)]
            case "refuse":
                return [(f"if ({args[0].code}) {{", 0), (f"return {args[1].code};", 1), ("}", 0)]
            case "return":
                return [(f"return {args[0].code};", 0)]
        text = expression(node, args, self.format, self.prefix)
        named_next = [user.op for user in self.users[node]] in (["name"], ["store"], ["refuse"], ["when"], ["return"])
        repeatable = node.op in ("const", "figure", "load") and node not in self.stale_loads
        if node.op == "checked" and node.args[0].op == "load" and node.args[0] not in self.stale_loads:
            repeatable = True
        if node.op == "lookup" and re.fullmatch(r"\w+", args[0].code):
            repeatable = all(self.home[user] is self.home[node] for user in self.users[node])
        short = node not in self.stale_loads and (named_next or len(text.code) <= _LONGEST_INLINE)
        if repeatable:
            self.repeated.add(node)
        if repeatable or (short and self._may_inline(node)):
            self.texts[node] = text
            return []
        return [(self._define(node, text), 0)]

    def _define(self, node: Node, text: Text) -> str:
        home, type = self.home[node], c_type(node.type, self.format, self.prefix)
        note = scale_note(node.type, node.attr.fraction_bits, node.attr.unit) if node.op == "name" else ""
        comment = f" /* {note} */" if note else ""
        wanted = node.attr.name if node.op == "name" else f"old_{node.attr.name}" if node.op == "load" else "t"
        if any(self.home[user] is not home for user in self.users[node]):
            name = _unique(wanted, self.work_names)
            self.passed.add(node)
            self.work.append(f"{type} {name};{comment}")
            self.texts[node] = Text(f"w->{name}")
            return f"{'work.' if home is None else 'w->'}{name} = {text.code};"
        name = _unique(wanted, self.taken[home])
        self.texts[node] = Text(name, ATOM)
        return f"const {type} {name} = {text.code};{comment}"


def _touched(nodes: Sequence[Node]) -> set[str]:
    """The names of the records and plain arguments that these nodes read or write."""
    variables = [node.attr for node in nodes if node.op in ("load", "store")]
    flagged = {GAUGE.name for node in nodes if node.op == "saturate"}
    return flagged | {(variable.record or variable).name for variable in variables}


def _find_cell(function: CFunction, told: bool = False) -> set[str]:
    """Where the function reads a row of several cells', start it by finding that. Gives the gauge, if it is used."""
    if any(re.search(r"\bcell->", line) for line in function.lines):
        index = CHOSEN.name if told else f"g->{CELL}"
        function.lines.insert(0, f"{_INDENT}const IN_FLASH struct cell_row *const cell = cell_rows[{index}].row;")
    return {GAUGE.name for line in function.lines if re.search(rf"\[g->{CELL}\]|\(g[,)]", line)}


def _loop(call: str, repeats: int, depth: int) -> list[str]:
    if repeats == 1:
        return wrap(call, depth)
    return [*wrap(f"for (int32_t k = 0; k < {repeats}; k++) {{", depth), *wrap(call, depth + 1), *wrap("}", depth)]


def _assignment(store: Node, value: Text) -> str:
    target, source = place(store.attr), store.args[0]
    for op, symbol in (("add", "+"), ("sub", "-"), ("mul", "*")):
        if source.op == op and source.args[0].op == "load" and value.code.startswith(f"{target} {symbol} "):
            return f"{target} {symbol}= {value.code.removeprefix(f'{target} {symbol} ')};"
    return f"{target} = {value.code};"


def _unique(name: str, taken: Counter[str]) -> str:
    taken[name] += 1
    return f"t{taken[name]}" if name == "t" else name if taken[name] == 1 else f"{name}_{taken[name]}"


def homes(function: Function) -> dict[Node, Node | None]:
    """The stage that each node is printed in; None stands for the entry point."""
    found: dict[Node, Node | None] = {}
    open_blocks: list[Node | None] = [None]
    for node in function.body:
        found[node] = open_blocks[-1]
        if node.op in ("stage", "when"):
            open_blocks.append(node if node.op == "stage" else open_blocks[-1])
        elif node.op == "end":
            open_blocks.pop()
    return found
