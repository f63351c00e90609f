"""Prove with Frama-C's Eva that generated fixed-point C has no undefined behaviour.

    python -m benchmarks.verification.prove [--cell CELL] [--preset P] [--format q15 --format q31]

Eva reads the C alone, so this is a second opinion on the generator's own range analysis. The only additions to the C
are contracts for three helpers, and branches that do the same on both sides, so that Eva takes cases one at a time.
"""

import csv
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import click

from gaugegen.codegen.exponential import exponential
from gaugegen.codegen.fixed.intervals import ADDEND, SHORT, USABLE
from gaugegen.codegen.formats import number_format
from gaugegen.codegen.generate import Code, generate_code
from gaugegen.codegen.printing.files import print_helpers
from gaugegen.codegen.program.nodes import INT32, UINT32, Range, Type
from gaugegen.inputs.cell_file import load_cell
from gaugegen.inputs.preset_file import load_preset

MACHINES = {"x86_32": "32-bit int", "x86_16": "16-bit int"}
_EXPONENT = Range(-(2**14), 2**14)
_NORMAL = Range(2**30, INT32.high)

# The arguments that each helper is meant for. Those that are missing here are single operations, such as a left
# shift, whose safety depends on the caller; the proof of the step covers them.
DOMAINS = {
    "shift_floor": (INT32, Range(0, 31)),
    "shift_round": (Range(INT32.low, INT32.high - 128), Range(1, 31)),
    "normalise": (INT32, Range(0, 31)),
    "low_half": (INT32,),
    "mul_16": (Range(-32768, 32767),) * 2,
    "saturate": ("g", INT32, INT32, INT32),
    "saturate_bits": (INT32, Range(0, 30), "g"),
    "shift_by": (USABLE, _EXPONENT),
    "shift_remainder": (USABLE, _EXPONENT),
    "mul_short": (USABLE, SHORT),
    "mul_high": (USABLE, USABLE),
    "headroom": (Range(1, INT32.high),),
    "reciprocal_seed": (_NORMAL,),
    "reciprocal": (_NORMAL,),
    "exp_minus": (Range(0, int(exponential(number_format("q31")).reach * 2**26)),),
    "wide_make": (Range(-INT32.high, INT32.high), _EXPONENT),
    "wide_add_scaled": (INT32, ADDEND, _EXPONENT),
    "wide_from_unsigned": (UINT32,),
    "unsigned_headroom": (UINT32,),
    "unsigned_top": (UINT32, Range(0, 31)),
    "wide_decay": (INT32,),
    "quotient": (USABLE, Range(1, INT32.high), _EXPONENT),
    **{f"{name}_to_fixed": (INT32, _EXPONENT) for name in ("wide", "root")},
    **{f"wide_{name}": (INT32,) for name in ("neg", "abs", "reciprocal", "rsqrt")},
    **{f"wide_{name}_product": (INT32, INT32, INT32) for name in ("add", "sub")},
    **{f"wide_{name}": (INT32, INT32) for name in ("add", "sub", "mul", "less", "min", "max")},
}

# Intervals cannot see that a shift and a value's size go together, unless sizes are taken one at a time.
# Each list holds the values at which a new case starts.
_SHIFTS = list(range(32))
CASES = {
    "clamp_int_size": {"x": ["-bound", "0", "bound + 1LL"]},
    "clamp_int_from_zero": {"x": ["0", "high + 1LL"]},
    "size_of_signed": {"x": [0]},
    "headroom": {"x": [2**k for k in range(31)]},
    "wide_magnitude": {"size": [2**22, 2**23]},
    "wide_neg": {"a": [256 - 2**31]},
    "wide_reciprocal": {"inverse": [0, 2**23]},
    "wide_pack": {"field": [0, 256]},
    "wide_mul": {"field": [0, 255]},
    "wide_from_unsigned": {"x": [2**31]},
    "reciprocal_seed": {"row": list(range(64))},
    "wide_rsqrt_seed": {"row": list(range(96))},
    "saturate_bits": {"x": ["-(1L << bits)", "1L << bits"], "bits": _SHIFTS},
    "shift_by": {"bits": [-32, *_SHIFTS]},
}


class Contract(NamedTuple):
    parameters: tuple[str, ...]
    ensures: str
    formats: tuple[str, ...]


# In a gauge, these stand in for three helpers. Eva checks every call against the domain that it has proved the helper
# on. It takes on trust that q15's two products, made of 16-bit halves, are as close to exact as they say here.
CONTRACTS = {
    "mul_short": Contract(("x", "factor"), r"\result == (x * factor + 32768) >> 16", ("q15",)),
    "wide_make": Contract(("mantissa", "exponent"), r"\true", ("q15", "q31")),
    "mul_high": Contract(
        ("a", "b"), rf"((a * b + {2**30}) >> 32) <= \result <= ((a * b + {3 * 2**30}) >> 32)", ("q15",)
    ),
}

_PRELUDE = """
static volatile long long unknown;
static long long any(long long low, long long high)
{
    const long long x = unknown;
    return x < low ? low : x > high ? high : x;
}
"""


_END = "1 ≡ 1"
_RETURN = "    /*@ assert 1 == 1; */\n    return 0;\n}"


def _any(limits: Range) -> str:
    return f"any({int(limits.low)}LL, {int(limits.high)}LL)"


def with_cases(source: str) -> str:
    """Add ghost code, which Frama-C checks to have no effect, in which Eva follows each branch separately."""
    for helper, variables in CASES.items():
        for name, starts in variables.items():
            chain = " else ".join(f"if ({name} < ({start})) {name}_case = 1;" for start in starts)
            as_parameter = rf"static .* {helper}\(.*\b{name}\b.*\)\n\{{"
            as_local = rf"static .* {helper}\(.*\)\n\{{.*\n(?:[^}}].*\n)*?.* {name} = .*;"
            source = re.sub(rf"{as_parameter}|{as_local}", rf"\g<0> /*@ ghost int {name}_case; {chain} */", source)
    return source


def with_signs_and_flags(source: str) -> str:
    """Split a square by its sign, and a stage by each comparison that the step branches on later."""
    source = re.sub(r"mul_(?:high|16)\(([\w>-]+),\s+\1\)", r"(\1 < 0 ? \g<0> : \g<0>)", source)
    for flag in set(re.findall(r"if \((\w+)\)", source)):
        source = re.sub(rf"\*{flag}_out = ([^();]* [<>]=? [^();]*);", r"/*@ split \1; */ \g<0>", source)
    return source


def with_limits(function: str) -> str:
    """Keep a reading within its limits apart from one beyond them, until the function has branched on which it is.

    Elsewhere the step's paths are joined as they meet: there are too many to follow one at a time.
    """
    for definition, flag, *sides in re.findall(r"(const bool (\w+) = \(([^()]*)\)\s+&& \(([^()]*)\);)", function):
        last_branch = rf"(?ms).*^    if \({flag}\) \{{.*?^    \}}$"
        if re.match(last_branch, function):
            split, merge = (" ".join(f"/*@ {verb} {side}; */;" for side in sides) for verb in ("split", "merge"))
            function = function.replace(definition, f"{split} {definition} /*@ split {flag}; */; {merge}")
            function = re.sub(last_branch, rf"\g<0> /*@ merge {flag}; */;", function, count=1)
    return function


def with_rows(function: str) -> str:
    """The difference of two neighbours in the OCV table is small only if the rows are taken one at a time."""
    for row in dict.fromkeys(re.findall(r"- ocv_table\[([\w>-]+)", function)):
        uses = rf"(?ms)^    [^;]*?ocv_table\[{row}\b.*ocv_table\[{row}\b[^;]*;"
        function = re.sub(uses, rf"/*@ split {row}; */; \g<0> /*@ merge {row}; */;", function, count=1)
    return function


def in_each_function(source: str) -> str:
    return re.sub(r"(?ms)^\{$.*?^\}$", lambda body: with_rows(with_limits(body[0])), source)


def with_contract(source: str, helper: str) -> str:
    parameters, ensures, _ = CONTRACTS[helper]
    domain = " && ".join(
        f"{low} <= {name} <= {high}" for name, (low, high) in zip(parameters, DOMAINS[helper], strict=True)
    )
    contract = rf"/*@ requires {domain}; assigns \result \from {', '.join(parameters)}; ensures {ensures}; */ "
    return re.sub(rf"(?m)^(?=\w.* {helper}\(.*\)\n\{{)", lambda _: contract, source)


def helpers_program(format: str) -> str:
    """Every helper, called with everything in its domain."""
    helpers = print_helpers(set(DOMAINS), number_format(format), "gauge")
    calls = [
        f"    {name}({', '.join('&g' if domain == 'g' else _any(domain) for domain in domains)});"
        for name, domains in DOMAINS.items()
    ]
    head = "#include <stdbool.h>\n#include <stdint.h>\ntypedef struct { int32_t saturated; } gauge_t;\n"
    return "\n".join([head, "#define IN_FLASH", helpers, _PRELUDE, "int main(void) {\n    gauge_t g;", *calls, _RETURN])


def gauge_program(code: Code) -> str:
    """An induction: init and init_at put each member in its range, and step, from anywhere in them, keeps it there."""
    members = code.program.members()
    ranges = {member.name: INT32 if member.type is Type.WIDE else member.range for member in members}

    def in_range(after: str) -> Iterator[str]:
        for name, (low, high) in ranges.items():
            yield f"        /*@ assert {name}_after_{after}: {int(low)} <= g.{name} <= {int(high)}; */"

    sample = f"    const gauge_sample_t sample = {{{_any(INT32)}, {_any(INT32)}, {_any(INT32)}, {_any(UINT32)}}};"
    lines = [code.files["gauge.c"], _PRELUDE]
    for start, arguments in (("init", ""), ("init_at", f", {_any(INT32)}")):
        lines += [f"void check_{start}(void)\n{{\n    gauge_t g;", sample]
        lines += [f"    if (gauge_{start}(&g, &sample{arguments}) >= 0) {{", *in_range(start), "    }\n}"]
    lines += ["int main(void) {\n    gauge_t g;", sample, "    check_init();\n    check_init_at();"]
    lines += [f"    g.{name} = {_any(limits)};" for name, limits in ranges.items()]
    lines += ["    gauge_soc_ppm(&g);", "    gauge_soc_sigma_ppm(&g);", "    gauge_flags(&g);"]
    return "\n".join([*lines, "    gauge_step(&g, &sample);", *in_range("step"), _RETURN])


def unproved(program: str, header: str, machine: str, contracts: Sequence[str] = ()) -> list[str]:
    """Each alarm that Eva raises, and each assertion that it cannot show."""
    defined = set(re.findall(r"(\w+)\([^()]*\)\n\{", program))
    program = in_each_function(with_signs_and_flags(with_cases(program)))
    for helper in contracts:
        program = with_contract(program, helper)
    starts = {"gauge_init", "gauge_init_at"} & defined
    levels = dict.fromkeys((*CASES, *starts, "check_init", "check_init_at"), 10000)
    levels |= {"gauge_step": 0, "is_zeroed": 0}  # taking octets one at a time would blur the members that hold them
    settings = {
        "-machdep": machine,
        "-eva-domains": "equality,octagon",
        "-eva-slevel": "4",
        "-eva-split-limit": "200",
        "-eva-slevel-function": ",".join(f"{name}:{level}" for name, level in levels.items() if name in defined),
        "-eva-split-return-function": ",".join(f"{name}:full" for name in starts),
        "-eva-use-spec": ",".join(defined & set(contracts)),
    }
    command = ["frama-c", "gauge.c", "-eva", "-eva-no-print", "-eva-no-show-progress", "-eva-interprocedural-splits"]
    command += [f"{option}={value}" for option, value in settings.items() if value]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "gauge.h").write_text(header)
        Path(folder, "gauge.c").write_text(program)
        finished = subprocess.run(
            [*command, "-then", "-report-csv", "report.csv"],
            cwd=folder,
            env=os.environ | {"PWD": folder},  # which Frama-C believes over its working folder
            capture_output=True,
            text=True,
            check=False,
        )
        if finished.returncode:
            raise click.ClickException(f"Frama-C failed:\n{finished.stdout[-2000:]}{finished.stderr}")
        with Path(folder, "report.csv").open(encoding="utf-8") as report:
            rows = list(csv.DictReader(report, delimiter="\t", quoting=csv.QUOTE_NONE))
    left = [
        f"{row['function']}, line {row['line']}: {row['property'][:100]}"
        for row in rows
        if row["status"] not in ("Valid", "Considered valid", "Dead") and row["function"] not in contracts
    ]
    # Everything would hold of a program that Eva finds never to get to its end.
    if not any(row["property"] == _END and row["status"] == "Valid" for row in rows):
        left.append("the end of main was not reached")
    return left


@click.command(help=__doc__)
@click.option("--cell", default="lg_18650hg2", show_default=True)
@click.option("--preset", default="default", show_default=True)
@click.option("--format", "formats", type=click.Choice(["q15", "q31"]), multiple=True, default=["q15", "q31"])
def main(cell: str, preset: str, formats: tuple[str, ...]) -> None:
    if not shutil.which("frama-c"):
        raise click.ClickException("frama-c is not installed")
    failed = False
    for format in formats:
        code = generate_code(load_cell(cell), load_preset(preset), format)
        in_gauge = [helper for helper, contract in CONTRACTS.items() if format in contract.formats]
        subjects = ("the helpers", helpers_program(format), []), (preset, gauge_program(code), in_gauge)
        for subject, program, contracts in subjects:
            for machine, meaning in MACHINES.items():
                left = unproved(program, code.files["gauge.h"], machine, contracts)
                click.echo(f"{subject} in {format}, {meaning}: {f'{len(left)} NOT proved' if left else 'proved'}")
                click.echo("".join(f"    {line}\n" for line in left), nl=False)
                failed |= bool(left)
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
