"""Print a gauge with its arithmetic packed. The header, the helpers, saving and booting are the written-out gauge's.

On an 8-bit core an operation on floats takes some 30 bytes of moves around a call. Packed, it takes about four.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

from gaugegen.codegen.formats import Format
from gaugegen.codegen.packing.places import CELL_WORD, record_words, value_words
from gaugegen.codegen.packing.runs import ANSWERED, F32, Get, Instruction, Literal, Operation, Put, Run, member, runs_of
from gaugegen.codegen.printing import data
from gaugegen.codegen.printing.expressions import c_type, expression
from gaugegen.codegen.printing.files import called_in, print_helpers
from gaugegen.codegen.printing.functions import CFunction, Printed, declaration
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.program.nodes import GAUGE, Function, Node, Program, Record, Type, Variable
from gaugegen.codegen.several_cells.single import CELL, CHOSEN, count_cells

_INDENT = "    "


def print_packed_files(
    program: Program, format: Format, prefix: str, migration: Program | None = None, **context: Any
) -> dict[str, str]:
    """The migration is left out, so a state of release 0.1.0 is carried over and not restored."""
    if format != F32:
        raise ValueError("only f32 can be packed")
    packer = _Packer(program, prefix)
    bodies = [packer.body(function) for function in program.functions]
    records = {variable.record for variable in program.variables if variable.record}
    context |= {
        "format": format,
        "migration": None,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "records": {record.name: (record, data.members(program, record, format)) for record in records},
    }
    functions = [_entry(function, prefix) for function in program.functions]
    machine = render(
        "gauge/packed.c.j2",
        packer=packer,
        cell_word=CELL_WORD,
        bodies=zip(functions, bodies, strict=True),
        **context,
    )
    tables = {node.attr.table.name: node.attr.table for node in program.nodes() if node.op == "lookup"}
    source = render(
        "gauge/gauge.c.j2",
        functions=functions,
        tables=[data.print_table(table, format) for table in tables.values()],
        packed=True,
        constants={},
        helpers=print_helpers(called_in(machine), format, prefix) + machine,
        **context,
    )
    return {f"{prefix}.h": render("gauge/gauge.h.j2", **context), f"{prefix}.c": source}


def _entry(function: Function, prefix: str) -> Printed:
    """The frame is in a function apart, so that a step that starts its gauge does not hold two."""
    names = [what.name for what, _ in function.parameters]
    call = f"{_INDENT}{'' if function.returns is Type.NONE else 'return '}run_{function.name}({', '.join(names)});"
    parameters = ", ".join(declaration(parameter, F32, prefix) for parameter in function.parameters)
    pointers = [what.name for what, _ in function.parameters if isinstance(what, Record)]
    entry = CFunction(function.name, parameters=parameters, lines=[call])
    return Printed(entry, c_type(function.returns, F32, prefix), pointers, [], [], names)


class _Packer:
    """Gathers the operations, and the runs by their bytes, as it prints each function."""

    def __init__(self, program: Program, prefix: str) -> None:
        self.prefix, self.cells = prefix, count_cells(program)
        self.members = {variable.key: k for k, variable in enumerate(program.members())}
        self.records = record_words(program, first=int(self.cells > 1))
        self.record_members = {
            variable.key: word
            for record, words in self.records.items()
            for variable, word in zip(program.members(record), words, strict=True)
        }
        self.operations: dict[Operation, str] = {}
        self.runs: dict[tuple[str, ...], str] = {}
        self.names: Counter[str] = Counter()
        self.depth = self.frame = 0

    def body(self, function: Function) -> list[str]:
        runs = runs_of(function)
        first = max(words.stop for words in self.records.values())
        words = value_words(function, runs, first)
        frame = max(words.values(), default=first - 1) + 1
        self.frame = max(self.frame, frame)
        names = [what.name for what, _ in function.parameters]
        g = f"(void *){GAUGE.name}" if GAUGE.name in names else "NULL"
        lines, leaving = [f"word frame[{frame}];"], []
        if self.cells > 1 and GAUGE.name in names:
            lines.append(f"frame[{CELL_WORD}].integer = {CHOSEN.name if CHOSEN.name in names else f'g->{CELL}'};")
        for what, written in function.parameters:
            if isinstance(what, Variable):
                lines.append(f"frame[{words[what.key]}].{member(what.type)} = {what.name};")
            elif what != GAUGE:
                copy, size = f"&frame[{self.records[what].start}]", f"sizeof *{what.name}"
                lines.append(f"__builtin_memcpy({copy}, {what.name}, {size});")
                leaving += [f"__builtin_memcpy({what.name}, {copy}, {size});"] * written
        calls = [f"run({self._array(run, words)}, {g}, frame)" if run.code else "" for run in runs]
        return [_INDENT + line for line in (*lines, *self._control(function, runs, calls, leaving))]

    def _control(self, function: Function, runs: list[Run], calls: list[str], leaving: list[str]) -> Iterator[str]:
        braced: list[bool] = []
        for run, call in zip(runs, calls, strict=True):
            indent, end = _INDENT * sum(braced), run.end
            if call and not (end and end.op in ANSWERED):
                yield f"{indent}(void){call};"
            match end:
                case None:
                    yield from leaving if function.returns is Type.NONE else ()
                case Node(op="stage"):
                    braced.append(end.attr.repeats > 1)
                    if braced[-1]:
                        yield f"{indent}for (uint8_t k{len(braced)} = {end.attr.repeats}u; k{len(braced)}-- > 0u;) {{"
                case Node(op="when"):
                    braced.append(True)
                    yield f"{indent}if ({call} != 0) {{"
                case Node(op="else"):
                    yield f"{indent.removeprefix(_INDENT)}}} else {{"
                case Node(op="end") if braced.pop():
                    yield f"{indent.removeprefix(_INDENT)}}}"
                case Node(op="refuse"):
                    status = expression(end.args[1], [], F32, self.prefix).code
                    yield from (f"{indent}if ({call} != 0) {{", f"{indent}{_INDENT}return {status};", f"{indent}}}")
                case Node(op="return"):
                    type = c_type(function.returns, F32, self.prefix)
                    yield from (f"const {type} result = ({type}){call};", *leaving, "return result;")

    def _array(self, run: Run, words: dict[str | Node, int]) -> str:
        self.depth = max(self.depth, *accumulate(map(_growth, run.code)))
        lines = [""]
        for instruction in run.code:
            lines[-1] += f"{self._bytes(instruction, words)}, "
            if isinstance(instruction, Put):
                lines[-1] += f"/* {instruction.place.key} */" if isinstance(instruction.place, Variable) else ""
                lines.append("")
        code = tuple(line.strip() for line in (*lines[:-1], f"{lines[-1]}DO_RETURN"))
        if code not in self.runs:
            self.runs[code] = self._numbered(f"code_{run.stage}")
        return self.runs[code]

    def _bytes(self, instruction: Instruction, words: dict[str | Node, int]) -> str:
        if isinstance(instruction, Operation):
            if instruction not in self.operations:
                self.operations[instruction] = self._numbered(f"APPLY_{instruction.name.upper()}")
            return self.operations[instruction]
        if isinstance(instruction, Literal):
            return _literal(instruction.words)
        key = instruction.place.key if isinstance(instruction.place, Variable) else instruction.place
        if key in self.members:
            place = self.members[str(key)]
        else:
            place = len(self.members) + (words[key] if key in words else self.record_members[str(key)])
        return f"{'GET' if isinstance(instruction, Get) else 'PUT'}({place})"

    def _numbered(self, name: str) -> str:
        self.names[name] += 1
        return name if self.names[name] == 1 else f"{name}_{self.names[name]}"


def _growth(instruction: Instruction) -> int:
    return 1 - instruction.operands if isinstance(instruction, Operation) else -1 if isinstance(instruction, Put) else 1


def _literal(words: Sequence[int]) -> str:
    if len(set(words)) > 1:
        return ", ".join(["DO_FIGURE", *(f"OCTETS(0x{word:X}u)" for word in words)])
    if words[0] < 2**8:
        return f"DO_SMALL, {words[0]}"
    return f"{'WHOLE' if words[0] % 2**16 else 'UPPER'}(0x{words[0]:08X}u)"
