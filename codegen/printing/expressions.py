"""C for one operation, given the C for its arguments."""

from typing import NamedTuple

import numpy as np

from gaugegen.codegen.formats import Format
from gaugegen.codegen.program.naming import Naming
from gaugegen.codegen.program.nodes import Constant, Entry, Node, Range, Type, Variable

ATOM, UNARY, PRODUCT, SUM, COMPARISON, LOGIC, CHOICE = range(7)
_INFIX = {
    "mul": ("*", PRODUCT),
    "div": ("/", PRODUCT),
    "add": ("+", SUM),
    "sub": ("-", SUM),
    "lt": ("<", COMPARISON),
    "le": ("<=", COMPARISON),
    "ne": ("!=", COMPARISON),
}
_MIRRORED = {"lt": ">", "le": ">="}
_LOGIC = {"and": "&&", "or": "||"}


class Text(NamedTuple):
    code: str
    binding: int = ATOM

    def within(self, loosest: int) -> str:
        return self.code if self.binding <= loosest else f"({self.code})"


def c_type(type: Type, format: Format, prefix: str) -> str:
    names = {Type.REAL: format.c_type, Type.STATUS: f"{prefix}_status_t", Type.WIDE: "int32_t"}
    return names.get(type, type.value)


def number(value: float, type: Type, format: Format) -> str:
    """The shortest literal that reads back as the same bits."""
    if type is Type.REAL:
        return f"{_float_digits(np.float32(value))}f" if format.c_type == "float" else repr(float(value))
    if type is Type.BOOL:
        return "true" if value else "false"
    return f"{int(value)}u" if type is Type.UINT else "INT32_MIN" if value == -(2**31) else str(int(value))


def _float_digits(value: np.float32) -> str:
    """Not str(), which changes to an exponent at a size that depends on NumPy's version."""
    if value == 0 or 1e-4 <= abs(float(value)) < 1e6:
        return np.format_float_positional(value, trim="0")
    return np.format_float_scientific(value, trim="-")


def scale_note(type: Type, fraction_bits: int | None, unit: str) -> str:
    scale = "wide" if type is Type.WIDE else "" if fraction_bits is None else f"Q{fraction_bits}"
    return ", ".join(filter(None, (unit, scale)))


def place(variable: Variable, *index: Text) -> str:
    name = f"{variable.record.name}->{variable.name}" if variable.record else variable.name
    return name + "".join(f"[{each.code}]" for each in index)


def expression(node: Node, args: list[Text], format: Format, prefix: str) -> Text:
    op, attr = node.op, node.attr
    if op in _MIRRORED and node.args[0].op in ("const", "figure"):
        return Text(f"{args[1].within(PRODUCT)} {_MIRRORED[op]} {args[0].within(PRODUCT)}", COMPARISON)
    if op == "div" and attr:
        return _call("divide_finitely", *args, number(attr, Type.REAL, format))
    if op in _INFIX:
        symbol, binding = _INFIX[op]
        # Brackets on the right keep the program's order of operations, on which floating-point bits depend.
        left, right = (PRODUCT, PRODUCT) if binding == COMPARISON else (binding, binding - 1)
        return Text(f"{args[0].within(left)} {symbol} {args[1].within(right)}", binding)
    if op in _LOGIC:
        chained = args[0].code if node.args[0].op == op else args[0].within(UNARY)
        return Text(f"{chained} {_LOGIC[op]} {args[1].within(UNARY)}", LOGIC)
    match op:
        case "const":
            return _constant(attr, node.type, format, prefix)
        case "figure":
            return Text(attr.name)
        case "load":
            return Text("(int32_t)" * attr.is_octet + place(attr, *args))
        case "lookup":
            return _entry(attr, args[0])
        case "name" | "checked":
            return args[0]
        case "not" if node.args[0].op == "ne" and args[0].binding == COMPARISON and args[0].code.count(" != ") == 1:
            return Text(args[0].code.replace(" != ", " == "), COMPARISON)
        case "neg" | "not":
            return Text(f"{'-' if op == 'neg' else '!'}{args[0].within(ATOM)}", UNARY)
        case "select" if node.type is Type.INT and all(arg.op == "const" for arg in node.args[1:]):
            return Text(f"{args[0].within(UNARY)} ? (int32_t){args[1].code} : (int32_t){args[2].code}", CHOICE)
        case "select":
            return Text(f"{args[0].within(UNARY)} ? {args[1].within(UNARY)} : {args[2].within(UNARY)}", CHOICE)
        case "real":
            return Text(f"({format.c_type}){args[0].within(ATOM)}", UNARY)
        case "decay" | "exp_minus" | "mul_high":
            return _call(op, *args)
        case (
            "mul_shift"
        ):  # a function for each shift is smaller than a copy in each caller, and quicker than one for all
            return _call(f"{op}_{attr}", *args)
        case "clamp" if attr == "rarely":
            return _call("clamp_rarely", *args)
        case "clamp" if attr == "within" and _clamp_shape(node) == "from_zero":
            return _call("clamp_usually_within", args[0], args[2])
        case "clamp" if shape := _clamp_shape(node):
            return _call(f"clamp_{'' if node.type is Type.REAL else 'int_'}{shape}", args[0], args[2])
        case "clamp" if node.type is Type.REAL and _spans_zero(node):
            return _call("clamp_around_zero", *args)
        case "min" | "max" | "clamp" | "abs" | "sqrt":
            return _call(f"{op}_{'real' if node.type is Type.REAL else 'int'}", *args)
        case "index":
            return _call("row_of", args[0], f"{attr - 1}u")
        case "whole":
            return Text(f"(int32_t){args[0].within(ATOM)}", UNARY)
        case "fraction":
            return _call("fraction_of", args[0])
        case "bits":
            return _call("bits_of", args[0], f"{attr[0]}u", f"0x{2 ** attr[1] - 1:X}u")
        case "round":
            return _call("round_between", args[0], *(number(end, Type.REAL, format) for end in attr))
        case "cap":
            return _call(
                "cap_unsigned", args[0], f"{attr}u" + (f" /* {attr.name} */" if isinstance(attr, Naming) else "")
            )
        case "random":
            return _call("next_random", args[0], *(f"{term}u" for term in attr))
        case "scale":
            raise ValueError("floating point scales by nothing but the exponents that are 0 there")
        case "saturate":
            return _saturation(args[0], attr)
    return _call(op, *args, *(() if attr is None else (attr,)))


def _entry(entry: Entry, index: Text) -> Text:
    table, column, offset = entry
    if of := table.column(column).rise_of:
        this, following = (_entry(Entry(table, of, offset + k), index) for k in (0, 1))
        return Text(f"{following.code} - {this.code}", SUM)
    row = f"{index.within(SUM)} + {offset}" if offset else index.code
    name = f"cell->{table.name}" if table.cells > 1 else table.name
    return Text(f"{name}[{row}]" + (f".{column}" if len(table.stored_columns) > 1 else ""))


def _call(helper: str, *args: object) -> Text:
    return Text(f"{helper}({', '.join(arg.code if isinstance(arg, Text) else str(arg) for arg in args)})")


def _constant(constant: Constant, type: Type, format: Format, prefix: str) -> Text:
    if constant.name and type is not Type.REAL and constant.meaning is None and constant.name.isupper():
        return Text(f"{prefix.upper()}_{constant.name}")
    if constant.name.isidentifier() and type is Type.REAL:
        return Text(constant.name.upper())
    literal = number(constant.value, type, format)
    if constant.meaning is not None and constant.meaning != constant.value:
        literal += f" /* {constant.name + ' = ' if constant.name else ''}{constant.meaning:.6g} */"
    elif constant.name and type is not Type.BOOL:
        literal += f" /* {constant.name} */"
    return Text(literal, UNARY if literal.startswith("-") else ATOM)


def _clamp_shape(node: Node) -> str:
    """The kind of helper, for limits that one comparison can test."""
    if node.type is Type.REAL and node.args[1].op == "neg" and node.args[1].args[0] is node.args[2]:
        return "size"
    low, high = (arg.attr.value if arg.op == "const" else None for arg in node.args[1:])
    if low is None or high is None or high <= 0:
        return ""
    return "from_zero" if low == 0 else "size" if low == -high else ""


def _spans_zero(node: Node) -> bool:
    low, high = node.args[1:]
    return low.op == high.op == "const" and low.attr.value < 0 < high.attr.value


def _saturation(x: Text, limits: Range) -> Text:
    top = int(limits.high) + 1
    if top.bit_count() == 1 and top <= 2**30 and limits.low == -top:
        return _call("saturate_bits", x, top.bit_length() - 1, "g")
    return _call("saturate", "g", x, *("INT32_MIN" if end == -(2**31) else int(end) for end in limits))
