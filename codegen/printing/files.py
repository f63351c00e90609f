"""Put a lowered program into the templates of the header and the source file."""

import re
from dataclasses import replace
from typing import Any

from gaugegen.codegen.exponential import ARGUMENT_BITS, exponential
from gaugegen.codegen.fixed.arithmetic import RECIPROCAL_SEEDS, RSQRT_SEEDS, WIDE_BIAS, headroom
from gaugegen.codegen.formats import Format
from gaugegen.codegen.parts.learnt import LEARNT
from gaugegen.codegen.printing import cell_rows, data
from gaugegen.codegen.printing.expressions import number
from gaugegen.codegen.printing.functions import CFunction, print_function
from gaugegen.codegen.printing.idioms import QUOTIENT_BIAS, ROOT_BIAS, with_idioms
from gaugegen.codegen.printing.render import render
from gaugegen.codegen.program.nodes import Program, Record, Type


def print_files(
    program: Program, format: Format, prefix: str, adoption: Program | None = None, **context: Any
) -> dict[str, str]:
    whole = cell_rows.name_figures(
        with_idioms(replace(program, functions=program.functions + (adoption.functions if adoption else ())))
    )
    program = replace(program, functions=whole.functions[: len(program.functions)])
    adoption = adoption and replace(adoption, functions=whole.functions[len(program.functions) :])
    stages: list[CFunction] = []
    declared: list[Record] = []
    functions = []
    for function in program.functions:
        functions.append(print_function(function, format, prefix, stages))
        stages += functions[-1].stages
        functions[-1].new_locals = [local.name for local in function.locals if local not in declared]
        declared += function.locals
    records = {variable.record for variable in program.variables if variable.record}
    context |= {
        "format": format,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "records": {record.name: (record, data.members(program, record, format)) for record in records},
    }
    code = [line for function in [*stages, *(printed.entry for printed in functions)] for line in function.lines]
    helpers = print_helpers(
        called_in("\n".join(code)) | {"RARELY_RUN" for stage in stages if stage.rare}, format, prefix
    )
    rows, constants = cell_rows.rows(program, format), data.constants(program, format)
    if adoption:
        all_rows = cell_rows.rows(whole, format)
        context["adoption"] = _print_adoption(adoption, format, prefix, stages, helpers) | {
            "constants": {k: v for k, v in data.constants(whole, format).items() if k not in constants},
            "figures": [figure for figure in all_rows.apart if figure not in rows.apart],
        }
    source = render(
        "gauge/gauge.c.j2",
        functions=functions,
        tables=data.tables(program, format),
        rows=rows,
        constants=constants,
        helpers=helpers,
        **context,
    )
    return {f"{prefix}.h": render("gauge/gauge.h.j2", functions=functions, **context), f"{prefix}.c": source}


def _print_adoption(
    adoption: Program, format: Format, prefix: str, stages: list[CFunction], helpers: str
) -> dict[str, Any]:
    """All that only the adoption uses, so that a macro can leave it out."""
    printed = print_function(adoption.functions[0], format, prefix, stages)
    code = "\n".join(line for function in (*printed.stages, printed.entry) for line in function.lines)
    called = called_in(helpers) | called_in(code) | {"RARELY_RUN", "NOT_INLINED"}
    if format.fixed:  # what the template scales a learnt value by
        called |= {"shift_by", *("wide_make" for member in adoption.members(LEARNT) if member.type is Type.WIDE)}
    all_helpers = print_helpers(called, format, prefix)
    return {
        "function": printed,
        "record": (LEARNT, data.members(adoption, LEARNT, format)),
        "helpers": "\n\n".join(block for block in _blocks(all_helpers) if block not in _blocks(helpers)),
    }


def _blocks(code: str) -> list[str]:
    """The definitions at the top level, each with its comment."""
    return re.split(r"\n\n+(?=\S)", code.strip())


def print_helpers(called: set[str], format: Format, prefix: str) -> str:
    """The arithmetic helpers that are called, and those that they call in turn."""
    constants: dict[str, Any] = {
        "reciprocal_seeds": RECIPROCAL_SEEDS,
        "rsqrt_seeds": RSQRT_SEEDS,
        "top_headrooms": [headroom(top << 25) for top in (1, *range(1, 64))],
        "wide_bias": WIDE_BIAS,
        "root_bias": ROOT_BIAS,
        "quotient_bias": QUOTIENT_BIAS,
    }
    reach, *numbers = exponential(format)
    type = Type.INT if format.fixed else Type.REAL
    heads, series, laps = ([number(value, type, format) for value in values] for values in numbers)
    constants |= {"exp_reach": number(reach, Type.REAL, format), "exp_heads": heads, "exp_series": series}
    constants |= {"exp_laps": laps, "exp_top": round(reach * 2**ARGUMENT_BITS)}
    while True:
        text = render(
            "arithmetic/helpers.c.j2", used=called, format=format, prefix=prefix, PREFIX=prefix.upper(), **constants
        )
        if called_in(text) <= called:
            return text
        called = called | called_in(text)


def called_in(code: str) -> set[str]:
    return set(re.findall(r"\b(\w+)\(", re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)))
