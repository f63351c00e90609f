"""A Kalman filter's covariance P as one array, and the few looped stages that serve any number of states.

In fixed point, each state has an exponent e, and the array holds P[i, j] over 2 ** (e[i] + e[j]). The exponents keep
every variance just under 1 there, so each entry is as precise as its two sigmas need, however far they have shrunk.
In floating point the exponents are 0, and all that deals with them is gone from the C.
"""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager

from gaugegen.codegen.model.declaration import State
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Index, Operand, Value
from gaugegen.codegen.program.naming import with_names
from gaugegen.codegen.program.nodes import GAUGE, Range, Record, Shape, Table, Type, Variable
from gaugegen.spec.constants import covariance

limits = with_names(covariance)
UPDATE = Record("update", "update_t", "What the covariance's stages are given, and hand to each other.", local=True)
Terms = Mapping[State | Value, Operand]  # a state, or its number where only the C knows which, and its factor
_ALMOST_1 = 1 - 2.0**-28
_MOST_TERMS = 7  # of one sum of states; fixed point has room for so many
_SIGMA_EXPONENTS, _SUM_EXPONENTS = Range(-40, 8), Range(-80, 40)


class CovarianceArray:
    """A sum of states is built up by ``project``. It then becomes a state's next value, or is what was measured."""

    def __init__(
        self,
        layout: Layout,
        states: Sequence[State],
        typical: Sequence[float],
        largest: Sequence[float],
        last_block: int = 0,
    ) -> None:
        """``typical`` and ``largest`` are sigmas. ``last_block`` is the last ``start`` of ``add_block``."""
        self._terms = 0
        self.states, self.size, names = list(states), len(states), tuple(state.name for state in states)
        vector, triangle = Shape(self.size, labels=names), Shape(self.size, True, names)

        def real(record: Record, name: str, doc: str, bound: float, shape: Shape | None = None) -> Variable:
            room = Range(-bound, bound)
            return layout.add(Variable(record, name, Type.REAL, room, doc=doc, shape=shape, is_normalised=True))

        def exponent(record: Record, name: str, doc: str, room: Range, shape: Shape | None = None) -> Variable:
            return layout.add(Variable(record, name, Type.INT, room, doc=doc, shape=shape, is_exponent=True))

        doc = f"the lower triangle of the covariance of {', '.join(names)}"
        self.p = real(GAUGE, "p", doc, _ALMOST_1 * max(1.0, *largest) ** 2, triangle)
        doc = "p holds each entry over 2 to the sum of these for its two states"
        self.exponents = exponent(GAUGE, "p_exp", doc, _SIGMA_EXPONENTS, vector)
        self._mirror(layout, typical, largest)

        self.state = layout.add(Variable(UPDATE, "state", Type.INT, Range(0, self.size - 1), doc="a row of P"))
        self.table_row = layout.add(
            Variable(UPDATE, "table_row", Type.INT, Range(0, last_block), doc="where a block starts")
        )
        self.factor, self.noise, self.largest, self.new_variance = (
            layout.add(Variable(UPDATE, name, Type.REAL, doc=doc))
            for name, doc in (
                ("factor", "of that state"),
                ("noise", "a variance to add"),
                ("largest", "the most that the state's variance may become"),
                ("variance", "of the sum of states, or of the one state"),
            )
        )
        self.cross = real(UPDATE, "cross", "the sum's covariance with each state", _MOST_TERMS + 0.9, vector)
        self.cross_exponent = exponent(UPDATE, "cross_exp", "the sum's own exponent", _SUM_EXPONENTS)
        self.gain = real(UPDATE, "gain", "each state's correction for an innovation of one sigma", _ALMOST_1, vector)

    def _mirror(self, layout: Layout, typical: Sequence[float], largest: Sequence[float]) -> None:
        assert self.p.shape
        exponents = self.exponents.elements()
        for element, (i, j) in zip(self.p.elements(), self.p.shape.entries(), strict=True):
            # A variance with a unit may start from a resistance squared, and is then half as precise as that.
            layout.mirrors[element.name] = Mirror(
                "covariance",
                (j, i),
                typical[i] * typical[j],
                symmetric=True,
                relative=2.0 if i == j and self.states[i].unit else 0.0,
                exponents=(exponents[j].name, exponents[i].name),
                largest=largest[i] * largest[j],
            )

    # ---- Reading ----

    def entry(self, b: Builder, first: State, second: State) -> Value:
        return self._entry(b, self.states.index(first), self.states.index(second))

    def variance(self, b: Builder, state: State) -> Value:
        return self.entry(b, state, state)

    def _entry(self, b: Builder, i: Index, j: Index) -> Value:
        return b[self.p, b.entry(i, j)].scaled(b[self.exponents, i] + b[self.exponents, j]).wide()

    def gain_of(self, b: Builder, state: State | Value) -> Value:
        """After ``correct``."""
        i = self.states.index(state) if isinstance(state, State) else state
        return b[self.gain, i].scaled(b[self.exponents, i])

    # ---- Changing ----

    def restart(self, b: Builder, variances: Mapping[State, Operand]) -> None:
        """These states are known afresh, and independently of the others."""
        if variances:
            self.clear_sum(b)
        for state, variance in variances.items():
            self.replace(b, state, variance)

    def project(self, b: Builder, factors: Terms) -> Value:
        """Returns the variance of the sum of these states, each times its factor."""
        self.clear_sum(b)
        return self.extend_sum(b, factors)

    def extend_sum(self, b: Builder, factors: Terms) -> Value:
        for state, factor in factors.items():
            self._terms += 1
            if self._terms > _MOST_TERMS:
                raise ValueError(f"a sum of states may have at most {_MOST_TERMS} terms")
            self._choose(b, state)
            b[self.factor] = factor
            self._add_column(b)
        return b[self.new_variance]

    def scale_sum(self, b: Builder, factor: Value) -> None:
        b[self.factor] = factor
        with _stage(b, "scale_sum", "Multiply the sum by a factor."):
            old, factor = b[self.cross_exponent], b[self.factor]
            exponent = (old + factor.exponent()).clamp(_SUM_EXPONENTS.low, _SUM_EXPONENTS.high).named("sum_exp")
            weight = _held(factor.scaled(old - exponent)).named("weight")
            with b.loop(self.size, "j") as j:
                b[self.cross, j] = b[self.cross, j] * weight
            b[self.cross_exponent], b[self.new_variance] = exponent, b[self.new_variance] * factor * factor

    def add_block(self, b: Builder, first: State, table: Table, start: int, factor: Operand) -> None:
        """Noise that ties the states from ``first`` on. Its lower triangle is in the table, from ``start``."""
        b[self.table_row], b[self.noise] = start, factor
        offset = self.states.index(first)
        with (
            _stage(b, "add_block", "Add a covariance from a table, times a factor, to the last states'."),
            b.loop(self.size - offset, "i") as i,
        ):
            row, state = (b[self.table_row] + b.entry(i, 0)).named("table_row"), (i + offset).named("state")
            b[self.state] = state
            b[self.new_variance] = self._entry(b, state, state) + b[self.noise] * b.lookup(table, "entry", row + i)
            self._set_variance(b)
            with b.loop(i, "j") as j:
                entry, shift = (
                    b.value(b.entry(state, j + offset)).named("entry"),
                    b[self.exponents, state] + b[self.exponents, j + offset],
                )
                noise = _held((b[self.noise] * b.lookup(table, "entry", row + j)).scaled(-shift))
                b[self.p, entry] = _held(b[self.p, entry] + noise)

    def replace(self, b: Builder, state: State, variance: Operand) -> None:
        """The state becomes the last sum, with this variance."""
        self._choose(b, state)
        b[self.new_variance] = variance
        with _stage(b, "replace_row", "A state becomes the sum, and takes its covariances."):
            position, exponent = b.row_of(self.p, b[self.state]), self._exponent_for(b)
            shift = (b[self.cross_exponent] - exponent).named("shift")
            with b.loop(self.size, "j") as j:
                b[self.p, position(j)] = _held(b[self.cross, j].scaled(shift))
            self._put_variance(b, exponent)

    def fade(self, b: Builder, state: State, kept: Value, noise: Operand) -> None:
        self._choose(b, state)
        b[self.factor], b[self.noise] = kept, noise
        with _stage(b, "fade_row", "A state keeps only a fraction of its past, and noise takes the place of the rest."):
            i, fraction = b[self.state], _held(b[self.factor]).named("kept")
            position = b.row_of(self.p, i)
            with b.loop(self.size, "j") as j:
                entry = position(j).named("entry")
                b[self.p, entry] = b[self.p, entry] * fraction
            b[self.new_variance] = self._entry(b, i, i) * b[self.factor] + b[self.noise]
            self._set_variance(b)

    def add_noise(self, b: Builder, state: State, noise: Operand, largest: Operand) -> None:
        """No variance was above its largest, so that bound holds back only noise, and P stays positive."""
        self._choose(b, state)
        b[self.noise], b[self.largest] = noise, largest
        with _stage(b, "add_noise", "A state's variance grows, and its covariances stay."):
            i = b[self.state]
            b[self.new_variance] = (self._entry(b, i, i) + b[self.noise]).at_most(b[self.largest])
            self._set_variance(b)

    def correct(self, b: Builder, per_sigma: Value) -> None:
        """The last sum was measured. ``per_sigma`` is 1 over the innovation's standard deviation.

        P loses g g', in one triangle, so it stays symmetric. Every variance has a floor against rounding.
        """
        per_sigma = per_sigma.scaled(b[self.cross_exponent])
        with b.loop(self.size, "i") as i:
            b[self.gain, i] = _held(b[self.cross, i] * per_sigma)
        with b.loop(self.size, "i") as i:
            gain, first = b[self.gain, i].named("row_gain"), b.value(b.entry(i, 0)).named("first")
            with b.loop(i, "j") as j:
                entry = (first + j).named("entry")
                b[self.p, entry] = _held(b[self.p, entry] - gain * b[self.gain, j])
            diagonal = (first + i).named("diagonal")
            prior = b[self.p, diagonal].named("prior")
            posterior = (prior - gain * gain).at_least(prior * limits.LEAST_VARIANCE_KEPT)
            b[self.p, diagonal] = posterior.never("low", "only rounding takes away so much")

    def clear_sum(self, b: Builder) -> None:
        self._terms = 0
        with _stage(b, "clear_sum", "Start a sum of states."):
            for j in range(self.size):  # a compiler would turn a loop into a call of memset
                b[self.cross, j] = 0.0
            b[self.new_variance], b[self.cross_exponent] = 0.0, int(_SUM_EXPONENTS.low)

    def _choose(self, b: Builder, state: State | Value) -> None:
        b[self.state] = b.integer(self.states.index(state), state.name) if isinstance(state, State) else state

    def _add_column(self, b: Builder) -> None:
        with _stage(b, "add_column", "Add a state, times its factor, to the sum."):
            i, old = b[self.state], b[self.cross_exponent]
            own = b[self.exponents, i].named("own_exp")
            exponent = (b[self.factor].exponent() + own).clamp(old, int(_SUM_EXPONENTS.high)).named("sum_exp")
            with b.when(exponent > old), b.loop(self.size, "j") as j:
                b[self.cross, j] = b[self.cross, j].scaled(old - exponent).known(*self.cross.range)
            b[self.cross_exponent] = exponent
            weight = _held(b[self.factor].scaled(own - exponent)).named("weight")
            before, position = b[self.cross, i].named("before"), b.row_of(self.p, i)
            with b.loop(self.size, "j") as j:
                b[self.cross, j] = b[self.cross, j] + weight * b[self.p, position(j)]
            b[self.new_variance] = b[self.new_variance] + (weight * (before + b[self.cross, i])).scaled(
                exponent + exponent
            )

    def _set_variance(self, b: Builder) -> None:
        with _stage(b, "set_variance", "Give a state another variance, with the same covariances."):
            i, exponent = b[self.state], self._exponent_for(b)
            shift = (b[self.exponents, i] - exponent).named("shift")
            position = b.row_of(self.p, i)
            with b.when(shift.differs(0)), b.loop(self.size, "j") as j:
                entry = position(j).named("entry")
                b[self.p, entry] = _held(b[self.p, entry].scaled(shift))
            self._put_variance(b, exponent)

    def _exponent_for(self, b: Builder) -> Value:
        return (
            b[self.new_variance]
            .exponent(of_root=True)
            .clamp(_SIGMA_EXPONENTS.low, _SIGMA_EXPONENTS.high)
            .named("sigma_exp")
        )

    def _put_variance(self, b: Builder, exponent: Value) -> None:
        i = b[self.state]
        b[self.exponents, i] = exponent
        b[self.p, b.entry(i, i)] = b[self.new_variance].scaled(-(exponent + exponent)).known(0.0, _ALMOST_1)


def _stage(b: Builder, name: str, doc: str) -> AbstractContextManager[None]:
    """Never with 16-bit factors: a correction may leave a hundred-thousandth of a variance."""
    return b.stage(name, doc, rare=True, quick=False)


def _held(x: Value) -> Value:
    """Over its exponents, no covariance, gain or factor is above 1."""
    return x.known(-_ALMOST_1, _ALMOST_1)
