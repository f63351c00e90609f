"""The written-out C, the packed form and the simulator give the same bits, on programs that nobody chose."""

import numpy as np
import pytest
from cffi import FFI
from random_programs import VECTOR, RandomFunction, X, Y, program_of

from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.generate import compile_program
from gaugegen.codegen.packing.files import print_machine
from gaugegen.codegen.passes.strip import strip_hints
from gaugegen.codegen.printing import data
from gaugegen.codegen.printing.files import called_in, print_helpers
from gaugegen.codegen.printing.functions import print_function
from gaugegen.codegen.printing.idioms import with_idioms
from gaugegen.codegen.program.nodes import GAUGE, Type
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.harness.checks.calls import encode
from gaugegen.harness.toolchain.compiler import build_library

LANES = 40
FORMS = [*FORMATS, "packed"]


def struct(name, members):
    return f"struct {name} {{\n" + "\n".join(members) + "\n};"


def as_c(program, format, packed):
    """The least that stands around the printed functions, and a loop over the lanes for each."""
    lines = ["#include <stdbool.h>\n#include <stddef.h>\n#include <stdint.h>\n#define IN_FLASH"]
    for record in dict.fromkeys(variable.record for variable in program.variables):
        members = [member.declaration for member in data.members(program, record, format)]
        lines += [struct(record.name, members), f"typedef struct {record.name} toy_{record.c_type};"]
    for table in data.tables(program, format):
        lines.append(f"static const {table.type} {table.name}[] = {{{''.join(table.lines)}}};")
    code, stages = [print_machine(program, "toy")] if packed else [], []
    for function in () if packed else with_idioms(program).functions:
        printed = print_function(function, format, "toy", stages)
        stages += printed.stages
        printed.entry.name = f"run_{function.name}"
        for each in (*printed.stages, printed.entry):
            code += [f"static void {each.name}({each.parameters or 'void'})\n{{", *each.lines, "}"]
    for function in program.functions:
        code.append(f"void {function.name}(toy_t *g, int n) {{ while (n--) run_{function.name}(g++); }}")
    return "\n".join([*lines, print_helpers(called_in("\n".join(code)), format, "toy"), *code, ""])


def random_states(program):
    random = np.random.default_rng(0)
    return {
        v.key: random.uniform(*np.clip(v.range, -4, 4), LANES)
        if v.type is Type.REAL
        else random.integers(0, v.range.high + (v.key != "saturated"), LANES)
        for v in program.members()
    }


def simulated(simulator, name, before):
    memory = simulator.unpack(before)
    simulator.call(name, memory)
    return simulator.pack(memory, before.shape)


def bits(structs):
    """Without their padding."""
    return {name: structs[name].tobytes() for name in structs.dtype.names}


def assert_the_same_bits(source, form):
    format = FORMATS["f32" if form == "packed" else form]
    simulator, ffi = Simulator(compile_program(source, format), format), FFI()
    ffi.cdef("".join(f"void {function.name}(void *, int);" for function in source.functions))
    library = ffi.dlopen(str(build_library({"toy.c": as_c(simulator.program, format, form == "packed")})))
    before = simulator.pack(encode(simulator, random_states(source)), LANES, GAUGE)
    for function in source.functions:
        in_c = before.copy()
        getattr(library, function.name)(ffi.from_buffer(in_c.view(np.uint8)), LANES)
        assert bits(in_c) == bits(simulated(simulator, function.name, before)), function.name
        alone = simulated(simulator, function.name, before[0])  # on scalars, the simulator takes other paths
        assert bits(in_c[0]) == bits(alone), function.name


def random_program(seeds):
    return program_of(*map(RandomFunction, seeds))


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 64), marks=pytest.mark.exhaustive)], ids=["few", "many"]
)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_simulators_bits(form, seeds):
    assert_the_same_bits(random_program(seeds), form)


def test_the_passes_change_no_result():
    source, f64 = random_program(range(30)), FORMATS["f64"]
    as_written, as_compiled = Simulator(strip_hints(source), f64), Simulator(compile_program(source, f64), f64)
    before = as_written.pack(random_states(source), LANES)
    for function in source.functions:
        results = [simulated(each, function.name, before).tolist() for each in (as_written, as_compiled)]
        assert results[0] == results[1], function.name


def a_value_that_a_repeated_stage_overwrites(b):
    x = b[X]
    with b.stage("again", "", repeats=3):
        b[Y] = (b[Y] * 0.5 + x).clamp(-4.0, 4.0)
        b[X] = 0.25


def a_copy_between_elements(b):
    with b.loop(2) as i:
        b[VECTOR, i] = b[VECTOR, i + 1]


@pytest.mark.parametrize("form", FORMS)
def test_a_value_outlives_the_stores_of_a_loop(form):
    assert_the_same_bits(program_of(a_value_that_a_repeated_stage_overwrites, a_copy_between_elements), form)


def test_both_mean_what_they_say():
    program = program_of(a_value_that_a_repeated_stage_overwrites, a_copy_between_elements)
    simulator = Simulator(compile_program(program, FORMATS["f64"]), FORMATS["f64"])
    memory = {"x": 1.0, "y": 0.0, "vector[0]": 1.0, "vector[1]": 2.0, "vector[2]": 3.0}
    simulator.call("f0", memory)
    simulator.call("f1", memory)
    assert memory == {"x": 0.25, "y": 1.75, "vector[0]": 2.0, "vector[1]": 3.0, "vector[2]": 3.0}
