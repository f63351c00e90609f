"""Small random programs, with stages, conditions, loops and arrays in any nesting."""

import operator
import random

from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import (
    GAUGE,
    SATURATED,
    Column,
    Parameter,
    Program,
    Range,
    Record,
    Shape,
    Table,
    Type,
    Variable,
)

SIZE = 3
LOCAL = Record("scratch", "scratch_t", local=True)
REALS, INDICES = Range(-4.0, 4.0), Range(0, SIZE - 1)
TABLE = Table("steps", "", (Column("height", (0.5, -1.25, 3.0)),))
X, Y = (Variable(GAUGE, name, Type.REAL, REALS, clamped=True) for name in "xy")
VECTOR = Variable(GAUGE, "vector", Type.REAL, REALS, clamped=True, shape=Shape(SIZE))
VARIABLES = (
    SATURATED,
    X,
    Y,
    Variable(GAUGE, "tight", Type.REAL, Range(-0.9, 0.9)),  # fixed point saturates it
    Variable(GAUGE, "wide", Type.REAL),
    Variable(GAUGE, "chosen_row", Type.INT, INDICES),
    VECTOR,
    Variable(GAUGE, "matrix", Type.REAL, REALS, clamped=True, shape=Shape(SIZE, triangular=True)),
    Variable(GAUGE, "order", Type.INT, INDICES, shape=Shape(SIZE)),
    Variable(GAUGE, "after_arrays", Type.REAL, REALS, clamped=True),
    Variable(LOCAL, "row", Type.INT, INDICES),
    Variable(LOCAL, "column", Type.REAL, REALS, clamped=True, shape=Shape(SIZE)),
)
STORED = VARIABLES[1:]


def program_of(*writers):
    functions = []
    for number, write in enumerate(writers):
        write(b := Builder())
        functions.append(b.finish(f"f{number}", [Parameter(GAUGE, True)]))
    return Program(VARIABLES, tuple(functions))


class RandomFunction:
    """Old values are used again on purpose: most miscompiles are of a value that outlives a store."""

    def __init__(self, seed):
        self.random, self.seed, self.names = random.Random(seed), seed, 0

    def __call__(self, b):
        self.b, self.values, self.counters = b, {Type.REAL: [], Type.INT: []}, []
        b[VARIABLES[-2]] = 1
        with b.loop(SIZE) as i:
            b[VARIABLES[-1], i] = b[VECTOR, i]
        self.statements(12, depth=0)

    def name(self, kind):
        self.names += 1
        return f"{kind}_{self.seed}_{self.names}_"

    def any_of(self, *makers):
        return self.random.choice(makers)()

    def place(self, type):
        variable = self.random.choice([v for v in STORED if v.type is type])
        if not variable.shape:
            return variable
        if not variable.shape.triangular:
            return variable, self.index()
        row, column = self.b.value(self.index(), Type.INT), self.index()
        return variable, self.any_of(lambda: self.b.row_of(variable, row)(column), lambda: self.b.entry(row, row))

    def index(self):
        old = self.values[Type.INT] + 3 * self.counters
        if old and self.random.random() < 0.6:
            return self.random.choice(old)
        return self.random.randrange(SIZE) if self.random.random() < 0.7 else self.new_index()

    def new_index(self):
        return self.any_of(
            lambda: self.b[self.place(Type.INT)],
            lambda: (SIZE - 1) - self.b.value(self.index(), Type.INT),
            lambda: abs(self.b[X]).at_most(2.5).index(SIZE),
        )

    def real(self):
        old = self.values[Type.REAL]
        return self.random.choice(old) if old and self.random.random() < 0.5 else self.load()

    def load(self):
        place = self.place(Type.REAL)
        return self.b[place].clamp(*REALS) if place is VARIABLES[4] else self.b[place]

    def condition(self):
        return self.any_of(
            lambda: self.real() < self.real(),
            lambda: (self.real() > 0.0) & ~(self.real() >= 2.0),
            lambda: self.b[self.place(Type.INT)].differs(self.index()),
        )

    def formula(self):
        a, c = self.real(), self.real()
        combine = self.random.choice([operator.add, operator.sub, operator.mul])
        return self.any_of(
            lambda: a,
            lambda: combine(a, c).clamp(*REALS),
            lambda: combine(a, 0.375).clamp(*REALS),
            lambda: (a / (1.0 + abs(c))).clamp(*REALS),
            lambda: self.condition().select(a, -c),
            lambda: a.at_most(c).fit(1.0),
            lambda: self.b.lookup(TABLE, "height", self.b.value(self.index(), Type.INT)),
        )

    def statements(self, most, depth):
        simple = [self.store_real] * 4 + [self.keep_real] * 3 + [self.store_index, self.keep_index, self.add_to]
        blocks = [self.stage, self.when, self.loop] * 2 if depth < 3 else []
        for _ in range(self.random.randint(most // 2, most)):
            chosen = self.random.choice(simple + blocks)
            chosen(depth + 1) if chosen in blocks else chosen()

    def store_real(self):
        self.b[self.place(Type.REAL)] = self.formula()

    def add_to(self):
        place = VECTOR, self.index()
        self.b[place] = (self.b[place] + self.real()).clamp(*REALS)

    def store_index(self):
        self.b[self.place(Type.INT)] = self.index()

    def keep_real(self):
        value = self.any_of(self.load, self.formula)
        self.values[Type.REAL].append(value.named(self.name("value")) if self.random.random() < 0.3 else value)

    def keep_index(self):
        self.values[Type.INT].append(self.new_index())

    def enclosed(self, depth):
        """What is made in here is out of sight afterwards."""
        outer = {type: list(values) for type, values in self.values.items()}
        self.statements(4, depth)
        self.values = outer

    def stage(self, depth):
        repeats = self.random.choice([1, 1, 3])
        with self.b.stage(self.name("stage"), "", repeats):
            self.enclosed(depth) if repeats > 1 else self.statements(4, depth)

    def when(self, depth):
        with self.b.when(self.condition()) as otherwise:
            self.enclosed(depth)
            if self.random.random() < 0.5:
                otherwise()
                self.enclosed(depth)

    def loop(self, depth):
        counts = [SIZE, 2, *(counter + more for counter in self.counters for more in (0, 1))]
        with self.b.loop(self.random.choice(counts)) as counter:
            self.counters.append(counter)
            self.enclosed(depth)
            self.counters.pop()
