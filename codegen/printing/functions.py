"""Print a lowered function as C: its entry point, one static function for each stage, and what passes between them."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count as counting
from math import prod

from gaugegen.codegen.formats import Format
from gaugegen.codegen.passes.ranges import range_of
from gaugegen.codegen.printing.expressions import ATOM, PRODUCT, Text, c_type, expression, place, scale_note
from gaugegen.codegen.printing.passing import Passing
from gaugegen.codegen.program.blocks import Blocks
from gaugegen.codegen.program.nodes import EFFECTS, GAUGE, NUMBERS, Function, Node, Parameter, Range, Record
from gaugegen.codegen.several_cells.single import CELL, CHOSEN

LINE_WIDTH = 116
_LONGEST_INLINE = 130
_COMMENT = re.compile(r" ?/\*.*?\*/")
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

    def heading(self) -> str:
        """As a stage."""
        text = f"{'RARELY_RUN() ' * self.rare}static void {self.name}({self.parameters})"
        return "\n".join(
            textwrap.wrap(
                re.sub(r"(?<!,) ", "\0", text), LINE_WIDTH, subsequent_indent=2 * _INDENT, break_long_words=False
            )
        ).replace("\0", " ")


@dataclass
class Printed:
    entry: CFunction
    returns: str
    pointers: list[str]
    stages: list[CFunction]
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
        self.blocks = Blocks(function.body)
        self.home = self.blocks.stage
        self.users: dict[Node, list[Node]] = defaultdict(list)
        for node in function.body:
            for arg in node.args:
                self.users[arg].append(node)
        self.stale_loads = self._stale_loads()
        self.texts: dict[Node, Text] = {}
        self.passing = Passing(self.home)
        self.notes: dict[Node, str] = {}
        self.repeated: set[Node] = set()
        self.taken: dict[Node | None, set[str]] = defaultdict(set)
        self.stages: list[CFunction] = []

    def _may_inline(self, node: Node) -> bool:
        users = self.users[node]
        if node.op == "name" or len(users) != 1 or self.home[users[0]] is not self.home[node]:
            return False
        if users[0].op == "loop" or self.blocks.loop_between(node, users[0]):
            return users[0].op == "loop" and not self.blocks.loop_between(node, users[0])
        if users[0].op == "real" and any(arg.op == "figure" for arg in node.args):
            return False  # MISRA's rule 10.8 lets no such sum be cast
        if users[0].op == "checked":
            return self._may_inline(users[0])
        if node.op == "saturate":  # it sets a flag, so it must not end up in a branch that C might skip
            return users[0].op in ("name", "store") and self.blocks.path[users[0]] == self.blocks.path[node]
        return True

    def _is_repeated(self, node: Node) -> bool:
        """Whether it is printed anew at each use, if no store comes between."""
        if node.op == "checked":
            return node.args[0].op == "load" and self._is_repeated(node.args[0])
        return node.op in NUMBERS or (node.op == "load" and all(index.op == "const" for index in node.args))

    def _stale_loads(self) -> set[Node]:
        """The loads whose variable is stored to before their last use, and that so need a copy."""
        blocks, stale = self.blocks, set()
        printed_in: dict[Node, list[Node]] = {}  # the statements in which each node's text ends up
        for node in reversed(self.function.body):
            users = [statement for user in self.users[node] for statement in printed_in[user]]
            travels = node.op not in EFFECTS and (self._is_repeated(node) or self._may_inline(node))
            printed_in[node] = users if travels else [node]
            if node.op == "load" and travels:
                last_use = max((blocks.last_position(node, user) for user in users), default=0)
                if blocks.is_overwritten(node, last_use):
                    stale.add(node)
        return stale

    def print(self) -> Printed:
        parameters = self.function.parameters
        entry = CFunction(
            self.function.name, "", ", ".join(declaration(p, self.format, self.prefix) for p in parameters)
        )
        printed: dict[Node | None, CFunction] = {None: entry}
        for node, path in self.blocks.path.items():
            home = self.home[node]
            current, within = printed[home], path[path.index(home) + 1 :] if home else path
            depth = 1 + len(within)
            if node.op == "stage":
                printed[node] = CFunction(node.attr.name, node.attr.doc, rare=node.attr.rare)
            elif node.op == "end" and path[-1] is home:
                caller = self.home[home]
                outside = path[path.index(caller) + 1 : -1] if caller else path[:-1]
                current.lines += [f"{_INDENT}*{name}_out = {name};" for name in self._copied_out(home)]
                for statement in self._call(home, current):
                    printed[caller].lines += wrap(statement, 1 + len(outside))
                printed[caller].operations += current.operations * _passes(outside)
            elif node.op in ("else", "end"):
                current.lines += wrap("}" if node.op == "end" else "} else {", depth - 1)
            else:
                current.operations += _passes(within) * (node.op not in _FREE)
                for statement, extra_depth in self._statements(node):
                    current.lines += wrap(statement, depth + extra_depth)
        for local in reversed(self.function.locals):
            entry.lines = [re.sub(rf"\b{local.name}->", f"{local.name}.", line) for line in entry.lines]
            entry.lines.insert(0, f"{_INDENT}{self.prefix}_{local.c_type} {local.name};")
        names = [parameter.what.name for parameter in parameters]
        touched = _touched(self.function.body) | _find_cell(entry, told=CHOSEN.name in names)
        unused = [p.what.name for p in parameters if p.what.name not in touched]
        entry.lines[:0] = [f"{_INDENT}(void){name};" for name in unused]
        pointers = [p.what.name for p in parameters if isinstance(p.what, Record)]
        returns = c_type(self.function.returns, self.format, self.prefix)
        return Printed(entry, returns, pointers, self.stages, names)

    def _call(self, opener: Node, stage: CFunction) -> list[str]:
        nodes = self.blocks.whole(opener)
        written = {node.attr.record for node in nodes if node.op == "store"}
        written |= {GAUGE for node in nodes if node.op == "saturate"}
        own = set(nodes)
        brought_in = {arg for node in nodes for arg in node.args} - own
        touched = _touched([*(node for node in nodes if self._is_printed_in(node, own)), *self._repeated(brought_in)])
        touched |= _find_cell(stage)
        # The locals come in one order in every function, or a stage that two share would be printed twice.
        offered = [*(p.what for p in self.function.parameters), *sorted(self.function.locals, key=lambda r: r.name)]
        used = [what for what in offered if what.name in touched]
        declarations = [declaration(Parameter(what, what in written), self.format, self.prefix) for what in used]
        in_entry = self.home[opener] is None
        arguments = [f"&{what.name}" if in_entry and what in self.function.locals else what.name for what in used]
        results = []
        for value in self.passing.inputs[opener]:
            declarations.append(self._declared(value))
            arguments.append(self.texts[value].code)
        for value in self.passing.outputs[opener]:
            declarations.append(self._declared(value, "*{}_out"))
            is_handed_up = self._is_only_handed_up(value, self.home[opener])
            arguments.append(("{}_out" if is_handed_up else "&{}").format(self.texts[value].code))
            results += [] if is_handed_up else [f"{self._declared(value)};{self.notes[value]}"]
        stage.parameters = ", ".join(declarations)
        known = self.known_stages + self.stages
        same = (
            other for other in known if other.name.startswith(stage.name) and replace(other, name=stage.name) == stage
        )
        if twin := next(same, None):
            return [*results, f"{twin.name}({', '.join(arguments)});"]
        if any(other.name == stage.name for other in known):
            stage.name += f"_in_{self.function.name}"
        self.stages.append(stage)
        return [*results, f"{stage.name}({', '.join(arguments)});"]

    def _declared(self, value: Node, form: str = "{}") -> str:
        return f"{c_type(value.type, self.format, self.prefix)} {form.format(self.texts[value].code)}"

    def _is_only_handed_up(self, value: Node, home: Node | None) -> bool:
        return home not in self.passing.readers[value] and value in self.passing.outputs[home]

    def _copied_out(self, home: Node | None) -> list[str]:
        return [self.texts[x].code for x in self.passing.outputs[home] if not self._is_only_handed_up(x, home)]

    def _is_printed_in(self, node: Node, stage: set[Node]) -> bool:
        """A load that needs no copy is printed where it is used, which may be a later stage."""
        return node not in self.repeated or any(user in stage for user in self.users[node])

    def _repeated(self, nodes: Iterable[Node]) -> Iterator[Node]:
        """Those of the nodes that are printed anew at each use, and the like that they are made of."""
        for node in nodes:
            if node in self.repeated:
                yield node
                yield from self._repeated(node.args)

    def _statements(self, node: Node) -> list[tuple[str, int]]:
        args = [self.texts[arg] for arg in node.args]
        match node.op:
            case "store":
                return [(_assignment(node, *args), 0)]
            case "loop":
                return self._loop(node, args[0])
            case "when":
                return [(f"if ({args[0].code}) {{", 0)]
            case "refuse":
                return [(f"if ({args[0].code}) {{", 0), (f"return {args[1].code};", 1), ("}", 0)]
            case "return":
                return [(f"return {args[0].code};", 0)]
        text = expression(node, args, self.format, self.prefix)
        named_next = [user.op for user in self.users[node]] in (["name"], ["store"], ["refuse"], ["when"], ["return"])
        repeatable = self._is_repeated(node) and self.stale_loads.isdisjoint((node, *node.args))
        if node.op == "lookup" and re.fullmatch(r"\w+", args[0].code):
            repeatable = all(self.home[user] is self.home[node] for user in self.users[node])
        short = node not in self.stale_loads and (named_next or len(_COMMENT.sub("", text.code)) <= _LONGEST_INLINE)
        if repeatable:
            self.repeated.add(node)
        if repeatable or (short and self._may_inline(node)):
            self.texts[node] = text
            return []
        return [(self._define(node, text), 0)]

    def _loop(self, loop: Node, count: Text) -> list[tuple[str, int]]:
        around = {each.attr.name for each in self.blocks.path[loop] if each.op == "loop"}
        depth = sum(each.op == "loop" and self.home[each] is self.home[loop] for each in self.blocks.path[loop])
        name = f"{loop.attr.name}{depth + 1}" if depth and loop.attr.name in around else loop.attr.name
        statements = [(f"for (int32_t {name} = 0; {name} < {count.within(PRODUCT)}; {name}++) {{", 0)]
        self.texts[loop] = Text(name)
        if any(self.home[user] is not self.home[loop] for user in self.users[loop]):
            statements.append((self._define(loop, Text(name)), 1))
        return statements

    def _define(self, node: Node, text: Text) -> str:
        home, type = self.home[node], c_type(node.type, self.format, self.prefix)
        note = scale_note(node.type, node.attr.fraction_bits, node.attr.unit) if node.op == "name" else ""
        comment = f" /* {note} */" if note else ""
        prefixes = {"name": "", "loop": "outer_", "load": "old_"}
        wanted = prefixes[node.op] + node.attr.name if node.op in prefixes else "t"
        homes = self.passing.add(node, self.users[node])
        name = _unique(wanted, [self.taken[each] for each in homes])
        self.texts[node], self.notes[node] = Text(name, ATOM), comment
        if self._is_only_handed_up(node, home):
            return f"*{name}_out = {text.code};{comment}"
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


def _passes(path: Sequence[Node]) -> int:
    """How often a node in these blocks runs, at most."""
    return prod(int(_most(opener.args[0])) for opener in path if opener.op == "loop")


def _most(count: Node) -> float:
    def span(node: Node) -> Range:
        return range_of(node, [span(arg) for arg in node.args])

    return max(span(count).high, 0)


def _assignment(store: Node, value: Text, *index: Text) -> str:
    target, source = place(store.attr, *index), store.args[0]
    for op, symbol in (("add", "+"), ("sub", "-"), ("mul", "*")):
        if source.op == op and source.args[0].op == "load" and value.code.startswith(f"{target} {symbol} "):
            return f"{target} {symbol}= {value.code.removeprefix(f'{target} {symbol} ')};"
    return f"{target} = {value.code};"


def _unique(wanted: str, scopes: list[set[str]]) -> str:
    """The first name that is free in all of these, which then have it."""
    names = (f"t{k}" if wanted == "t" else f"{wanted}_{k}" if k > 1 else wanted for k in counting(1))
    name = next(name for name in names if not any(name in scope for scope in scopes))
    for scope in scopes:
        scope.add(name)
    return name
