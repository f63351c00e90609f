"""An ill-formed program is refused in every format, with the place and the fault."""

import pytest
from random_programs import TABLE, VARIABLES, VECTOR, X, Y, program_of

from gaugegen.codegen.fixed.intervals import OverflowRisk
from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.generate import compile_program
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.check import IllFormed, check_program
from gaugegen.codegen.program.nodes import GAUGE, Parameter, Program, Type, Variable
from gaugegen.spec.samples import Status

CHOSEN_ROW, MATRIX, ROW, COLUMN = (v for v in VARIABLES if v.name in ("chosen_row", "matrix", "row", "column"))


def value_out_of_a_guarded_block(b):
    with b.when(b[X] > 0.0):
        doubled = (b[X] * 2).named("doubled")
    b[Y] = doubled


def value_out_of_the_other_case(b):
    with b.when(b[X] > 0.0) as otherwise:
        x = b[X]
        otherwise()
        b[Y] = x


def value_out_of_a_repeated_stage(b):
    with b.stage("again", "", repeats=2):
        x = b[X]
    b[Y] = x


def counter_out_of_its_loop(b):
    with b.loop(3) as i:
        b[X] = 0.0
    b[VECTOR, i] = 0.0


def count_from_the_state(b):
    with b.stage("named", ""), b.loop(b[CHOSEN_ROW]):
        b[X] = 0.0


def second_else(b):
    with b.when(b[X] > 0.0) as otherwise:
        otherwise()
        otherwise()


def refusal_after_a_store(b):
    b[X] = 0.0
    b.refuse(b[Y] > 0.0, Status.ERROR_SOC)


def refusal_in_a_stage(b):
    with b.stage("named", ""):
        b.refuse(b[Y] > 0.0, Status.ERROR_SOC)


def local_written_in_one_case(b):
    with b.when(b[X] > 0.0):
        b[ROW] = 1
    b[CHOSEN_ROW] = b[ROW]


def local_array_half_filled(b):
    with b.loop(2) as i:
        b[COLUMN, i] = 0.0
    b[X] = b[COLUMN, b[CHOSEN_ROW]]


def storing(place, value):
    return lambda b: b.__setitem__(place, value(b))


FAULTS = [
    (value_out_of_a_guarded_block, "doubled leaves its guarded block or loop"),
    (value_out_of_the_other_case, "x leaves"),
    (value_out_of_a_repeated_stage, "x leaves"),
    (counter_out_of_its_loop, "a loop leaves"),
    (count_from_the_state, "in f0, stage named: a loop's count"),
    (second_else, "an else must stand once"),
    (refusal_after_a_store, "before anything is changed"),
    (refusal_in_a_stage, "outside every block"),
    (local_written_in_one_case, "scratch.row may be read before it is written"),
    (local_array_half_filled, "scratch.column may be read before"),
    (lambda b: b.emit("end", Type.NONE), "closes no block"),
    (lambda b: b.emit("when", Type.NONE, b[X] > 0.0), "never closed"),
    (storing(X, lambda b: Builder()[Y]), "y is used before it is made"),
    (storing(X, lambda b: b[VECTOR]), "vector needs an index"),
    (storing(X, lambda b: b[Y, 0]), "y takes no index"),
    (storing(X, lambda b: b[VECTOR, b[Y]]), "is no integer"),
    (storing(X, lambda b: b[CHOSEN_ROW]), "x holds another type"),
    (storing(X, lambda b: b[Y] + b[CHOSEN_ROW]), "mixes real and int32_t"),
    (storing(X, lambda b: b[Y].select(1.0, 0.0)), "no condition"),
    (storing(X, lambda b: b[Y].differs(1.0).select(1.0, 0.0)), "tested for equality"),
    (storing(X, lambda b: b[Variable(GAUGE, "stranger", Type.REAL)]), "stranger is not declared"),
]


@pytest.mark.parametrize(("write", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_it_is_refused(write, message):
    with pytest.raises(IllFormed, match=message):
        compile_program(program_of(write), FORMATS["f32"])


def test_a_getter_may_not_store():
    b = Builder()
    b[X] = 0.0
    with pytest.raises(IllFormed, match="x may only be read"):
        check_program(Program(VARIABLES, (b.finish("getter", [Parameter(GAUGE)]),)))


def one_pass_too_many(b):
    with b.loop(4) as i:
        b[VECTOR, i] = 0.0


def past_the_triangle(b):
    with b.loop(3) as i, b.loop(i + 2) as j:
        b[MATRIX, b.entry(i, j)] = 0.0


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "write",
    [
        one_pass_too_many,
        past_the_triangle,
        storing(X, lambda b: b[VECTOR, 3]),
        storing(X, lambda b: b[VECTOR, b[CHOSEN_ROW] - 1]),
        storing(X, lambda b: b.lookup(TABLE, "height", b[CHOSEN_ROW], offset=1)),
        storing(CHOSEN_ROW, lambda b: b[CHOSEN_ROW] + 1),  # a later index would rest on its range
    ],
)
def test_an_index_that_may_be_out_of_range_is_refused(write, format):
    with pytest.raises(OverflowRisk if FORMATS[format].fixed else IllFormed):
        compile_program(program_of(write), FORMATS[format])
