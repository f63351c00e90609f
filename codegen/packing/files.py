"""Print a gauge with its arithmetic packed. The header, the helpers, saving and booting are the written-out gauge's.

On an 8-bit core an operation on floats takes some 30 bytes of moves around a call. Packed, it takes about four.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, takewhile
from typing import Any, NamedTuple

from gaugegen.codegen.formats import Format
from gaugegen.codegen.packing.places import CELL_WORD, places_in_gauge, record_words, records_of, value_words
from gaugegen.codegen.packing.runs import (
    ANSWERED,
    F32,
    OPERANDS,
    Get,
    Instruction,
    Literal,
    Operation,
    Put,
    Run,
    member,
    runs_of,
)
from gaugegen.codegen.parts.learnt import LEARNT
from gaugegen.codegen.printing import data
from gaugegen.codegen.printing.expressions import c_type, expression
from gaugegen.codegen.printing.files import called_in, print_helpers
from gaugegen.codegen.printing.functions import CFunction, Printed, declaration
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.program.nodes import GAUGE, Function, Node, Program, Record, Type, Variable
from gaugegen.codegen.several_cells.single import CELL, CHOSEN, count_cells

_INDENT = "    "
_G = "<g>"  # stands for the gauge, which a function may not have


class _Place(NamedTuple):
    puts: bool
    number: int


_Placed = Operation | Literal | _Place


def print_packed_files(
    program: Program, format: Format, prefix: str, adoption: Program | None = None, **context: Any
) -> dict[str, str]:
    if format != F32:
        raise ValueError("only f32 can be packed")
    records = {variable.record for variable in program.variables if variable.record}
    context |= {
        "format": format,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "records": {record.name: (record, data.members(program, record, format)) for record in records},
    }
    functions = [_entry(function, prefix) for function in program.functions]
    machine, adopting = _print_machine(program, adoption, prefix, context["cell_names"])
    if adoption:
        context["adoption"] = {
            "function": _entry(adoption.functions[0], prefix),
            "record": (LEARNT, data.members(adoption, LEARNT, format)),
            "constants": {},
            "figures": [],
            **adopting,
        }
    tables = {node.attr.table.name: node.attr.table for node in program.nodes() if node.op == "lookup"}
    source = render(
        "gauge/gauge.c.j2",
        functions=functions,
        tables=[data.print_table(table, format) for table in tables.values()],
        packed=True,
        constants={},
        helpers=print_helpers(called_in(machine) | ({"RARELY_RUN"} if adoption else set()), format, prefix) + machine,
        **context,
    )
    return {f"{prefix}.h": render("gauge/gauge.h.j2", **context), f"{prefix}.c": source}


def print_machine(program: Program, prefix: str, cell_names: Sequence[str] = ()) -> str:
    """The interpreter, the bytes, and for each function of the program a ``run_`` function."""
    return _print_machine(program, None, prefix, cell_names)[0]


def _print_machine(
    program: Program, more: Program | None, prefix: str, cell_names: Sequence[str]
) -> tuple[str, dict[str, Any]]:
    """What only the second program needs is printed apart, so that a macro can leave it out."""
    more = more or Program((), ())
    packer = _Packer(Program(program.variables + more.variables, program.functions + more.functions), prefix)
    bodies = [(_entry(function, prefix), packer.body(function)) for function in program.functions]
    runs, stages = list(packer.runs.items()), list(packer.stages.items())
    more_bodies = [(_entry(function, prefix), packer.body(function)) for function in more.functions]
    names: dict[str, Any] = {"prefix": prefix, "PREFIX": prefix.upper(), "cell_names": cell_names}
    machine = render(
        "gauge/packed.c.j2", packer=packer, cell_word=CELL_WORD, runs=runs, stages=stages, bodies=bodies, **names
    )
    apart = render(
        "gauge/packed_functions.c.j2",
        runs=list(packer.runs.items())[len(runs) :],
        stages=list(packer.stages.items())[len(stages) :],
        bodies=more_bodies,
    )
    return machine, {"helpers": apart.strip(), **packer.around_learnt}


def _entry(function: Function, prefix: str) -> Printed:
    """The frame is in a function apart, so that a step that starts its gauge does not hold two."""
    names = [what.name for what, _ in function.parameters]
    call = f"{_INDENT}{'' if function.returns is Type.NONE else 'return '}run_{function.name}({', '.join(names)});"
    parameters = ", ".join(declaration(parameter, F32, prefix) for parameter in function.parameters)
    pointers = [what.name for what, _ in function.parameters if isinstance(what, Record)]
    entry = CFunction(function.name, parameters=parameters, lines=[call])
    return Printed(entry, c_type(function.returns, F32, prefix), pointers, [], names)


class _Packer:
    """Gathers the operations, the runs by their bytes and the stages by their C, as it prints each function."""

    def __init__(self, program: Program, prefix: str) -> None:
        self.prefix, self.cells = prefix, count_cells(program)
        self.members = {variable.key: k for k, variable in enumerate(program.members())}
        self.places = places_in_gauge(program)
        self.records = record_words(program, first=int(self.cells > 1))
        self.record_members = {
            variable.key: word
            for record, words in self.records.items()
            for variable, word in zip(program.members(record), words, strict=True)
        }
        self.operations: dict[Operation, str] = {}
        self.runs: dict[tuple[str, ...], str] = {}
        self.stages: dict[tuple[str, ...], str] = {}
        self.names: Counter[str] = Counter()
        self.depth = self.frame = 0
        self.around_learnt: dict[str, int] = {}

    def body(self, function: Function) -> list[str]:
        runs = runs_of(function)
        first = max([int(self.cells > 1), *(words.stop for words in self.records.values())])
        before = max([0, *(-self.records[record].start for record in records_of(function))])
        words = value_words(function, runs, first)
        frame = max(words.values(), default=first - 1) + 1
        self.frame = max(self.frame, frame)
        names = [what.name for what, _ in function.parameters]
        g = f"(void *){GAUGE.name}" if GAUGE.name in names else "NULL"
        lines, leaving = [f"word words[{before + frame}];", f"word *const frame = held(&words[{before}]);"], []
        if LEARNT in records_of(function):  # an Uno has no room for a copy of it, so the caller holds the frame
            self.around_learnt = {"frame": before + frame, "start": before + self.records[LEARNT].start}
            lines = [f"word *const frame = held((word *)(uintptr_t){LEARNT.name} + {-self.records[LEARNT].start});"]
        if self.cells > 1 and GAUGE.name in names:
            lines.append(f"frame[{CELL_WORD}].integer = {CHOSEN.name if CHOSEN.name in names else f'g->{CELL}'};")
        for what, written in function.parameters:
            if isinstance(what, Variable):
                lines.append(f"frame[{words[what.key]}].{member(what.type)} = {what.name};")
            elif what not in (GAUGE, LEARNT):
                copy, size = f"&frame[{self.records[what].start}]", f"sizeof *{what.name}"
                lines.append(f"__builtin_memcpy({copy}, {what.name}, {size});")
                leaving += [f"__builtin_memcpy({what.name}, {copy}, {size});"] * written
        control = self._control(function, runs, leaving, words)
        return [_INDENT + line.replace(_G, g) for line in (*lines, *control)]

    def _control(
        self, function: Function, runs: list[Run], leaving: list[str], words: dict[str | Node, int]
    ) -> list[str]:
        open_stages: list[list[str]] = [[]]  # the lines of the function, and of each stage that is open
        for run in runs:
            lines, end = open_stages[-1], run.end
            depth = len(list(takewhile(lambda opener: opener.op != "stage", reversed(run.path))))
            indent = _INDENT * depth
            call = f"run({self._array(run, words)}, {_G}, frame)" if run.code else ""
            if call and not (end and end.op in ANSWERED):
                lines.append(f"{indent}(void){call};")
            match end:
                case None:
                    lines += leaving if function.returns is Type.NONE else ()
                case Node(op="stage"):
                    open_stages.append([])
                case Node(op="loop") if run.counters:
                    counter, *count = (f"frame[{words[node]}].integer" for node in run.counters)
                    passes = count[0] if count else end.args[0].attr.value
                    lines.append(f"{indent}for ({counter} = 0; {counter} < {passes}; {counter}++) {{")
                case Node(op="loop"):
                    passes, k = max(end.args[0].attr.value, 0), f"k{depth}"
                    type = "uint8_t" if passes < 256 else "uint32_t"
                    lines.append(f"{indent}for ({type} {k} = {passes}u; {k}-- > 0u;) {{")
                case Node(op="when"):
                    lines.append(f"{indent}if (holds{call.removeprefix('run')}) {{")
                case Node(op="else"):
                    lines.append(f"{indent.removeprefix(_INDENT)}}} else {{")
                case Node(op="end") if run.path[-1].op != "stage":
                    lines.append(f"{indent.removeprefix(_INDENT)}}}")
                case Node(op="end"):
                    outside = len(list(takewhile(lambda opener: opener.op != "stage", reversed(run.path[:-1]))))
                    called = self._stage(run.stage, open_stages.pop())
                    open_stages[-1] += [_INDENT * outside + line for line in called]
                case Node(op="refuse"):
                    status = expression(end.args[1], [], F32, self.prefix).code
                    lines += f"{indent}if ({call} != 0) {{", f"{indent}{_INDENT}return {status};", f"{indent}}}"
                case Node(op="return"):
                    type = c_type(function.returns, F32, self.prefix)
                    lines += f"const {type} result = ({type}){call};", *leaving, "return result;"
        return open_stages[0]

    def _stage(self, name: str, lines: list[str]) -> list[str]:
        """One of several runs becomes a function, since its branches and loops would take flash at each use."""
        if len(lines) <= 1:
            return lines
        text = tuple(_INDENT + line.replace(_G, "g") for line in lines)
        if text not in self.stages:
            self.stages[text] = self._numbered(f"stage_{name}")
        return [f"{self.stages[text]}({_G}, frame);"]

    def _array(self, run: Run, words: dict[str | Node, int]) -> str:
        placed = [(each, self._placed(each, words)) for each in run.code]
        self.depth = max(self.depth, *accumulate(_growth(each) for _, code in placed for each in code))
        lines = [""]
        for instruction, code in placed:
            lines[-1] += "".join(f"{self._bytes(each)}, " for each in code)
            if isinstance(instruction, Put):
                lines[-1] += f"/* {instruction.place.key} */" if isinstance(instruction.place, Variable) else ""
                lines.append("")
        text = tuple(line.strip() for line in (*lines[:-1], f"{lines[-1]}DO_RETURN"))
        if text not in self.runs:
            self.runs[text] = self._numbered(f"code_{run.stage}")
        return self.runs[text]

    def _placed(self, instruction: Instruction, words: dict[str | Node, int]) -> list[_Placed]:
        if not isinstance(instruction, Get | Put):
            return [instruction]
        place, puts = instruction.place, isinstance(instruction, Put)
        key = place.elements()[0].key if isinstance(place, Variable) else place
        is_indexed = isinstance(place, Variable) and place.shape is not None
        if key in self.members:
            word = self.members[str(key)]
            if word < self.places:
                return [_Place(puts, word)]
            return [Literal((word,)), _far("member", puts, is_indexed)]
        word = words[key] if key in words else self.record_members[str(key)]
        return [_Place(puts, self.places + word)] if word >= 0 else [Literal((-word,)), _far("local", puts, is_indexed)]

    def _bytes(self, instruction: _Placed) -> str:
        if isinstance(instruction, _Place):
            return f"{'PUT' if instruction.puts else 'GET'}({instruction.number})"
        if isinstance(instruction, Literal):
            return _literal(instruction.words)
        if instruction not in self.operations:
            self.operations[instruction] = self._numbered(f"APPLY_{instruction.name.upper()}")
        return self.operations[instruction]

    def _numbered(self, name: str) -> str:
        self.names[name] += 1
        return name if self.names[name] == 1 else f"{name}_{self.names[name]}"


def _far(where: str, puts: bool, is_indexed: bool) -> Operation:
    """For what has no place. Its last operand is how far that lies from the start of the gauge, or of the frame."""
    operands = 1 + puts + is_indexed
    *index, distance = (f"{operand}.integer" for operand in OPERANDS[puts:operands])
    if where == "member":
        word = f"((word *)g)[{' + '.join([*index, distance])}]"
    else:
        word = f"frame[{' - '.join([*index, distance]) if index else f'-{distance}'}]"
    name = f"{'put' if puts else 'get'}_{where}{'_at' * is_indexed}"
    return Operation(operands, name, f"{word} = a;" if puts else f"result = {word};", pushes=not puts)


def _growth(instruction: _Placed) -> int:
    if isinstance(instruction, Operation):
        return instruction.pushes - instruction.operands
    return -1 if isinstance(instruction, _Place) and instruction.puts else 1


def _literal(words: Sequence[int]) -> str:
    if len(set(words)) > 1:
        return ", ".join(["DO_FIGURE", *(f"OCTETS(0x{word:X}u)" for word in words)])
    if words[0] < 2**8:
        return f"DO_SMALL, {words[0]}"
    return f"{'WHOLE' if words[0] % 2**16 else 'UPPER'}(0x{words[0]:08X}u)"
