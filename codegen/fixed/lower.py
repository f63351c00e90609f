"""Lower a program over reals to one over 32-bit integers that cannot overflow."""

from dataclasses import replace
from typing import Any

from gaugegen.codegen.exponential import ARGUMENT_BITS, RESULT_BITS, exponential
from gaugegen.codegen.fixed.arithmetic import WIDE_BIAS, wide_exponent
from gaugegen.codegen.fixed.scales import CARRY_BITS, scale_table, scale_variables
from gaugegen.codegen.fixed.static import Fixed, Static, bits_for
from gaugegen.codegen.fixed.values import Arithmetic, Real, Scaled, Wide
from gaugegen.codegen.formats import Format
from gaugegen.codegen.program.blocks import walk
from gaugegen.codegen.program.nodes import Constant, Function, Label, Node, Program, Range, Type, Variable
from gaugegen.errors import GaugegenError

_WHOLE_STEP = Range(-(2**30), 2**30)  # twice the stored range: enough to cross it from either end


def lower(program: Program, format: Format) -> Program:
    variables = scale_variables(program)
    lowered = program.map(lambda function: _Lowering(function, variables, format).body)
    return replace(lowered, variables=tuple(variables.values()))


class _Lowering(Arithmetic):
    def __init__(self, function: Function, variables: dict[Variable, Variable], format: Format) -> None:
        super().__init__(
            flags_saturation=function.writes_gauge, short_products=format.short_products, quick=function.quick
        )
        self.variables, self.short_tables = variables, format.short_products
        self.aligns_sums = function.name == "step" and not function.quick
        self.exponent_range = Range(0, round(exponential(format).reach * 2**ARGUMENT_BITS))
        values: dict[Node, Any] = {}
        for position, (node, path) in enumerate(walk(function.body)):
            told = [each.attr.quick for each in path if each.op == "stage" and each.attr.quick is not None]
            self.short_factors = format.short_products and [function.quick, *told][-1]
            args = [values[arg] for arg in node.args]
            try:
                values[node] = self._real(node, args) if node.type is Type.REAL else self._other(node, args)
            except GaugegenError as error:
                raise GaugegenError(f"{format.name} cannot hold {_next_name(function, position)}: {error}") from error

    def _real(self, node: Node, args: list[Any]) -> Real:
        match node.op:
            case "const" | "figure":
                return node.attr
            case "load":
                variable = self.variables[node.attr]
                loaded = self.emit("load", *args, type=variable.type, attr=variable)
                return Wide(loaded) if variable.fraction_bits is None else Fixed(loaded, variable.fraction_bits)
            case "lookup":
                entry = node.attr._replace(table=scale_table(node.attr.table, self.short_tables))
                return Fixed(self.emit("lookup", *args, attr=entry), entry.table.column(entry.column).fraction_bits)
            case "real" if args[0].type is Type.UINT:
                return self.from_unsigned(*args)
            case "real":
                return Fixed(args[0], 0)
            case "decay" | "exp_minus":
                argument = self.to_scale(args[0], ARGUMENT_BITS, self.exponent_range, flagged=False)
                return Fixed(self.emit(node.op, argument, attr=self.exponent_range), RESULT_BITS)
            case "fraction":
                position = self._position(args[0], node.attr)
                return Fixed(self.emit("bits", position.node, attr=(0, position.bits)), position.bits)
            case "name":
                return self._named(args[0], node.attr)
            case "add" | "sub":
                return self.sum(node.op, *args)
            case "neg" | "abs":
                return self.sign(node.op, *args)
            case "mul":
                return self.product(*args)
            case "div":
                return self.quotient(*args)
            case "sqrt":
                return self.root(*args)
            case "min":
                return self.bounded(args[0], None, args[1])
            case "max":
                return self.bounded(args[0], args[1], None)
            case "clamp":
                return self.bounded(*args)
            case "select":
                return self.choice(*args)
            case "fit":
                return self.fit(args[0], node.attr)
            case "known":
                return self.known(args[0], node.attr)
            case "onto":
                return self.onto(args[0], node.attr)
            case "scaled":
                return self.normalised(*args)
            case "wide":
                return Wide(self.packed(*args))
            case "coarse":
                return self.coarse(*args)
            case "scale":
                return self._times_power_of_two(*args)
            case "sum" | "residue":
                return self._lossless_sum(*args[:3])[node.op == "residue"]
        raise NotImplementedError(node.op)

    def _other(self, node: Node, args: list[Any]) -> Node:
        on_reals = any(arg.type is Type.REAL for arg in node.args)
        match node.op:
            case "store" if on_reals:
                return self._store(self.variables[node.attr], *args)
            case "lt" | "le" if on_reals:
                return self.order(node.op, *args)
            case "may_exceed":
                return self.may_exceed(args, node.attr)
            case "index":
                position = self._position(args[0], node.attr)
                return self.emit("shift_floor", position.node, attr=position.bits)
            case "exponent":
                return self._exponent(args[0], of_root=node.attr)
            case "round":
                return self.to_scale(args[0], 0, node.attr, flagged=False)
            case "lookup":
                return self.emit(
                    "lookup", *args, attr=node.attr._replace(table=scale_table(node.attr.table, self.short_tables))
                )
        return self.emit(node.op, *args, type=node.type, attr=node.attr)

    def _times_power_of_two(self, x: Real, exponent: Node) -> Scaled:
        if isinstance(x, Static):
            return Scaled(x if isinstance(x, Fixed) else self.filled(x), exponent)
        scaled = self.scaled(x)
        return Scaled(scaled.mantissa, self.emit("add", scaled.exponent, exponent))

    def _exponent(self, x: Real, *, of_root: bool) -> Node:
        """A wide value's mantissa lies just under 2 ** 23."""
        word, bias = self.packed(x), WIDE_BIAS - 23
        field = self.integer(wide_exponent(word.attr.value)) if word.op == "const" else self.emit("wide_exponent", word)
        return self.emit("shift_floor", self.plus(field, 1 - bias), attr=1) if of_root else self.plus(field, -bias)

    def _named(self, x: Real, label: Label) -> Real:
        if isinstance(x, Wide):
            return Wide(self.emit("name", x.node, type=Type.WIDE, attr=label))
        if isinstance(x, Constant):
            return x
        mantissa = x if isinstance(x, Fixed) else x.mantissa
        node = self.emit("name", mantissa.node, attr=label._replace(fraction_bits=mantissa.bits))
        if isinstance(x, Fixed):
            return Fixed(node, x.bits)
        exponent = self.emit("name", x.exponent, attr=Label(f"{label.name}_exp"))
        return Scaled(Fixed(node, mantissa.bits), exponent, x.inverse)

    def _store(self, variable: Variable, x: Real, *index: Node) -> Node:
        if variable.fraction_bits is None:
            stored = self.packed(x)
        else:
            stored = self.to_scale(x, variable.fraction_bits, variable.range, flagged=not variable.clamped)
        return self.emit("store", stored, *index, type=Type.NONE, attr=variable)

    def _position(self, x: Real, count: int) -> Fixed:
        """x with a static scale, from 0 to just under count."""
        bits = min(max(x.bits, 1), bits_for(count)) if isinstance(x, Fixed) else bits_for(count)
        return Fixed(self.to_scale(x, bits, Range(0, (count << bits) - 1), flagged=False), bits)

    def _lossless_sum(self, total: Fixed, carry: Fixed, increment: Real) -> tuple[Fixed, Fixed]:
        if isinstance(increment, Static):  # already rounded, so there is nothing to carry
            return self.add("add", total, increment), carry
        whole = self.limit(self.shifted(increment, total.bits), _WHOLE_STEP)
        fraction = self.emit("add", carry.node, self.shifted(increment, total.bits, "shift_remainder"))
        moved = self.emit("add", whole, self.emit("shift_round", fraction, attr=CARRY_BITS))
        return Fixed(self.emit("add", total.node, moved), total.bits), Fixed(
            self.emit("low_half", fraction), carry.bits
        )


def _next_name(function: Function, position: int) -> str:
    """The quantity being worked out at this point."""
    return next((node.attr.name for node in function.body[position:] if node.op in ("name", "store")), function.name)
