"""Each fixed-point helper, as compiled C, against exact arithmetic and against its twin in the simulator."""

from functools import cache

import numpy as np
import pytest
from cffi import FFI

from gaugegen.codegen import exponential
from gaugegen.codegen.fixed import arithmetic
from gaugegen.codegen.fixed.arithmetic import from_wide
from gaugegen.codegen.fixed.intervals import ADDEND, FINE_FACTOR, FINE_SHIFTS, SHORT, USABLE, interval_of
from gaugegen.codegen.formats import FORMATS
from gaugegen.codegen.printing.files import print_helpers
from gaugegen.codegen.program.nodes import INT32, UINT32, Node, Range, Type
from gaugegen.codegen.simulator.operations import operation
from gaugegen.harness.checks.stress import draw
from gaugegen.harness.toolchain.compiler import build_library

ARGUMENTS = {
    **dict.fromkeys(["low_half", "headroom", "reciprocal", "reciprocal_seed", "exp_minus", "decay", "abs_int"], "a"),
    **dict.fromkeys(["wide_neg", "wide_abs", "wide_reciprocal", "wide_rsqrt", "wide_rsqrt_seed"], "a"),
    **dict.fromkeys(["shift_left", "shift_round", "shift_floor", "shift_by", "shift_remainder"], "a, b"),
    **dict.fromkeys(["mul_high", "mul_short", "wide_make", "wide_add", "wide_sub", "wide_mul"], "a, b"),
    **dict.fromkeys(["wide_less", "wide_min", "wide_max"], "a, b"),
    **dict.fromkeys(["wide_add_scaled", "wide_add_product", "wide_sub_product"], "a, b, c"),
    **dict.fromkeys(["clamp_int", "mul_shift", "add_aligned"], "a, b, c"),
    **dict.fromkeys(["clamp_int_size", "clamp_int_from_zero"], "a, b"),
    "wide_from_unsigned": "(uint32_t)a",
    "unsigned_headroom": "(uint32_t)a",
    "unsigned_top": "(uint32_t)a, b",
    **dict.fromkeys(["wide_to_fixed", "root_to_fixed"], "a, b"),
    "wide_decay": "a",
    "quotient": "a, b, c",
    "cap_unsigned": "(uint32_t)a, (uint32_t)b",
    "next_random": "a, 25173u, 13849u",
    "saturate": "g, a, b, c",
    "saturate_bits": "a, b, g",
}
COUNT = 100_000
ALL_16_BITS = np.arange(-32768, 32768)
VARIANTS = ["q31", "q31 in 16-bit pieces", "q15"]


@cache
def compiled(variant):
    source = "#include <stdbool.h>\n#include <stdint.h>\ntypedef struct { int32_t saturated; } gauge_t;\n"
    source += "#define IN_FLASH\n" + "#define GAUGE_NO_LONG_MULTIPLY\n" * ("pieces" in variant)
    source += print_helpers(set(ARGUMENTS), FORMATS[variant[:3]], "gauge")
    signature = "void each_{}(int count, int32_t *rows)"
    for name, arguments in ARGUMENTS.items():
        source += (
            f"{signature.format(name)} {{ for (; count--; rows += 3) {{ gauge_t gauge = {{0}}, *g = &gauge; "
            f"int32_t a = rows[0], b = rows[1], c = rows[2]; "
            f"rows[0] = {name}({arguments}); rows[1] = g->saturated; }} }}\n"
        )
    ffi = FFI()
    ffi.cdef("".join(signature.format(name) + ";" for name in ARGUMENTS))
    return ffi, ffi.dlopen(str(build_library({"helpers.c": source})))


@pytest.fixture(params=VARIANTS)
def c(request):
    """c("mul_high", a, b) calls the C, and on the way holds the simulator and the range analysis to the result."""
    format = FORMATS[request.param[:3]]

    def call(name, *args, with_flag=False):
        args = np.broadcast_arrays(*(np.asarray(arg, np.int64) for arg in args))
        rows = np.zeros((args[0].size, 3), np.int32)
        rows[:, : len(args)] = np.column_stack([arg.ravel() for arg in args]).astype(np.int32)
        ffi, library = compiled(request.param)
        getattr(library, f"each_{name}")(len(rows), ffi.from_buffer("int32_t[]", rows))
        result = rows[:, 0].astype(np.int64)
        if name in ("decay", "exp_minus") or (hasattr(arithmetic, name) and name not in ("shift_round", "mul_shift")):
            twin = operation(Node(name, Type.INT), format)
            np.testing.assert_array_equal(twin(*(arg.ravel() for arg in args)), result)
            assert [twin(*(int(arg.flat[k]) for arg in args)) for k in range(200)] == list(result[:200])
        return (result, rows[:, 1]) if with_flag else result

    call.format = format
    return call


def integers(limits, seed=0):
    return draw(np.random.default_rng(seed), limits, COUNT)


def exact(values):
    return values.astype(object)


def wide_values(seed):
    return arithmetic.wide_make(integers(USABLE, seed), np.random.default_rng(seed).integers(-60, 10, COUNT))


def assert_within_interval(name, result, *ranges, attr=None):
    node = Node(name, Type.INT, tuple(Node("load", Type.INT) for _ in ranges), attr)
    assert Range(result.min(), result.max()).within(interval_of(node, ranges))


def test_shifts(c):
    x, bits = integers(USABLE), integers(Range(1, 31), 1)
    assert (c("shift_floor", x, bits) == exact(x) // 2 ** exact(bits)).all()
    assert (c("shift_round", x, bits) == (2 * exact(x) + 2 ** exact(bits)) // 2 ** exact(bits + 1)).all()
    assert (c("shift_left", ALL_16_BITS, 16) == ALL_16_BITS * 65536).all()


def test_shift_by_rounds_or_saturates_and_the_remainder_is_what_it_lost(c):
    x, bits = integers(USABLE), integers(Range(-70, 70), 1)
    in_fine_units = exact(x) * 2 ** exact(bits + 70) // 2**54
    nearest = (in_fine_units + 2**15) // 2**16
    assert (c("shift_by", x, bits) == np.clip(nearest, -INT32.high, INT32.high)).all()
    assert (c("shift_remainder", x, bits) == in_fine_units - nearest * 2**16).all()


def test_helpers_on_16_bits_exhaustively(c):
    assert (c("low_half", ALL_16_BITS + 0x12340000) == ALL_16_BITS).all()
    seeds = ALL_16_BITS + 32768
    assert (c("next_random", seeds) == (25173 * seeds + 13849) % 65536).all()
    for x in (USABLE.low, -65537, -1, 0, 1, 0x8000, 0x12345678, USABLE.high):
        assert (c("mul_short", x, ALL_16_BITS[1:]) == (x * ALL_16_BITS[1:] + 32768) // 65536).all()
    assert (from_wide(c("wide_make", ALL_16_BITS, 0)) == ALL_16_BITS).all()


def test_mul_short(c):
    x, factor = integers(USABLE), integers(SHORT, 1)
    assert (c("mul_short", x, factor) == (x * factor + 2**15) // 2**16).all()


def test_mul_shift_is_exact_until_it_is_held(c):
    a, b, bits = integers(FINE_FACTOR), integers(FINE_FACTOR, 1), integers(Range(FINE_SHIFTS[0], FINE_SHIFTS[-1]), 2)
    near_an_end = np.clip((2**bits * (2**30 + integers(Range(-3, 3), 3))) // (a | 1), *FINE_FACTOR)
    for factor in (b, near_an_end, near_an_end // 2, -1 - near_an_end):
        nearest = (2 * exact(a) * exact(factor) + 2 ** exact(bits)) // 2 ** exact(bits + 1)
        result = c("mul_shift", a, factor, bits)
        assert (result == np.clip(nearest, *ADDEND)).all()
        assert (result == arithmetic.mul_shift(a, factor, bits)).all()


def test_add_aligned_loses_only_what_lies_below_the_larger_exponent(c):
    halves = Range(USABLE.low // 2, USABLE.high // 2)
    a, b, gap = integers(halves), integers(halves, 1), integers(Range(-70, 70), 2)
    result = c("add_aligned", a, b, gap)
    assert (
        result
        == (exact(a) * 2 ** exact(70 + np.minimum(gap, 0)) + exact(b) * 2 ** exact(70 - np.maximum(gap, 0))) // 2**70
    ).all()
    assert_within_interval("add_aligned", result, halves, halves, Range(-70, 70))


def test_mul_high_rounds_to_nearest_or_in_q15_within_three_quarters(c):
    factors = USABLE if c.format.short_products else INT32
    a, b = integers(factors), integers(factors, 1)
    result = c("mul_high", a, b)
    if c.format.short_products:
        assert np.abs(result * 2**32 - a * b).max() <= 3 * 2**30
    else:
        assert (result == (exact(a) * exact(b) + 2**31) // 2**32).all()
    assert_within_interval("mul_high", result, factors, factors, attr=factors)


def test_limits(c):
    x, bits, unsigned = integers(INT32), integers(Range(0, 30), 1), integers(UINT32)
    for name, args, low, high in (
        ("saturate", (-5, 70000), -5, 70000),
        ("saturate_bits", (bits,), -(2**bits), 2**bits - 1),
    ):
        held, flag = c(name, x, *args, with_flag=True)
        assert (held == np.clip(x, low, high)).all()
        assert (flag == (held != x)).all()
    assert (c("clamp_int", x, -5, 70000) == np.clip(x, -5, 70000)).all()
    bound = integers(Range(1, INT32.high), 2)
    assert (c("clamp_int_size", x, bound) == np.clip(x, -bound, bound)).all()
    assert (c("clamp_int_from_zero", x, bound) == np.clip(x, 0, bound)).all()
    assert (c("cap_unsigned", unsigned, 70000) == np.minimum(unsigned, 70000)).all()
    assert (c("abs_int", integers(USABLE)) == np.abs(integers(USABLE))).all()


def test_headroom(c):
    x = integers(Range(1, INT32.high))
    assert list(c("headroom", x)) == [31 - int(value).bit_length() for value in x]


def test_an_unsigned_value_keeps_its_top_30_bits(c):
    x = integers(UINT32)
    shift = c("unsigned_headroom", x)
    top = c("unsigned_top", x, shift)
    assert list(top >> np.maximum(shift - 2, 0)) == [int(v) >> max(int(v).bit_length() - 30, 0) for v in x]
    assert (top[x > 1] >= 2**29).all()
    assert_within_interval("unsigned_headroom", shift, UINT32)
    assert_within_interval("unsigned_top", top, UINT32, Range(0, 30))


def test_idioms_give_what_their_names_say(c):
    a, bits = wide_values(0), integers(Range(0, 40), 1)
    x, top, bottom = from_wide(a), integers(USABLE, 2), integers(Range(1, INT32.high), 3)
    for result, expected, relative, absolute in (
        (c("wide_to_fixed", a, bits), np.ldexp(x, bits), 0, 0.5),
        (c("root_to_fixed", c("wide_abs", a), bits), np.ldexp(np.sqrt(np.abs(x)), bits), 2.0**-11, 0.5),
        (c("wide_decay", a), -np.expm1(-np.maximum(x, 0)) * 2**30, 2.0**-19, 16),
        (c("quotient", top, bottom, bits), np.ldexp(top / bottom, bits), 2.0**-13, 0.5 + np.ldexp(2 / bottom, bits)),
    ):
        held = np.clip(expected, -INT32.high, INT32.high)
        assert (np.abs(result - held) <= np.abs(held) * relative + absolute).all()


def test_reciprocals_for_every_input_that_the_seed_tells_apart(c):
    x = np.concatenate([np.arange(2**30, 2**31, 2**9), integers(Range(2**30, INT32.high))])
    for name, one, bits in (("reciprocal_seed", 2**45, 13), ("reciprocal", 2**60, 25)):
        result = c(name, x)
        assert np.abs(result * x - one).max() <= one >> bits
        assert_within_interval(name, result, Range(2**30, INT32.high))


def test_reciprocal_square_root_for_every_mantissa(c):
    words = (np.arange(2**22, 2**23, 2)[:, None] * 256 + [128, 129]).ravel()
    result = c("wide_rsqrt", words)
    assert np.abs(result * 2.0**-30 * np.sqrt(from_wide(words)) - 1).max() <= 2.0**-24
    assert_within_interval("wide_rsqrt", result, INT32)
    seed = c("wide_rsqrt_seed", words)
    assert np.abs(seed * 2.0**-15 * np.sqrt(from_wide(words)) - 1).max() <= 2.0**-12
    assert_within_interval("wide_rsqrt_seed", seed, INT32)


def test_exponentials(c):
    x = integers(Range(0, round(exponential.exponential(c.format).reach * 2**26)))
    decayed = -np.expm1(-x / 2**26)
    allowed = decayed * 2.0**-19 + 2.0**-27
    assert (np.abs(c("decay", x) / 2**30 - decayed) <= allowed).all()
    assert (np.abs(c("exp_minus", x) / 2**30 - (1 - decayed)) <= allowed).all()


def test_wide_values_are_rounded_to_nearest_and_stop_at_their_ends(c):
    mantissa, exponent, unsigned = integers(USABLE), integers(Range(-100, 90), 1), integers(UINT32)
    np.testing.assert_allclose(
        from_wide(c("wide_make", mantissa, exponent)), np.ldexp(mantissa, exponent), rtol=2.0**-23
    )
    np.testing.assert_allclose(from_wide(c("wide_from_unsigned", unsigned)), unsigned, rtol=1.01 * 2.0**-23)
    ends = from_wide(c("wide_make", np.resize([5, -5, 5], 201), np.resize([400, 400, -400], 201)))[:3]
    assert ends == pytest.approx([2.0**128, -(2.0**128), 0], rel=1e-6, abs=0)


def test_wide_arithmetic(c):
    a, b = wide_values(0), wide_values(1)
    x, y = from_wide(a), from_wide(b)
    larger = np.maximum(np.abs(x), np.abs(y))
    for name, expected in (("wide_add", x + y), ("wide_sub", x - y)):
        assert (np.abs(from_wide(c(name, a, b)) - expected) <= np.abs(expected) * 2.0**-23 + larger * 2.0**-28).all()
    np.testing.assert_allclose(from_wide(c("wide_mul", a, b)), x * y, rtol=1.2 * 2.0**-23)
    np.testing.assert_allclose(from_wide(c("wide_reciprocal", a[a != 0])), 1 / x[a != 0], rtol=1.3 * 2.0**-23)
    assert (c("wide_less", a, b) == (x < y)).all()
    for name, args, expected in (
        ("wide_min", (a, b), np.minimum(x, y)),
        ("wide_max", (a, b), np.maximum(x, y)),
        ("wide_neg", (a,), -x),
        ("wide_abs", (a,), np.abs(x)),
    ):
        assert (from_wide(c(name, *args)) == expected).all()
    mantissa, exponent = integers(ADDEND, 2), integers(Range(-60, 10), 3)
    expected = x + np.ldexp(mantissa, exponent)
    error = np.abs(from_wide(c("wide_add_scaled", a, mantissa, exponent)) - expected)
    assert (error <= np.abs(expected) * 2.0**-23 + np.abs(x) * 2.0**-28 + np.ldexp(2.0, exponent)).all()


def test_a_sum_with_a_product_is_rounded_once(c):
    a, b, d = wide_values(0), wide_values(1), wide_values(2)
    x, product = from_wide(a), from_wide(b) * from_wide(d)
    cancelling = c("wide_mul", b, d)
    for name, first, expected in (
        ("wide_add_product", a, x + product),
        ("wide_sub_product", a, x - product),
        ("wide_sub_product", cancelling, from_wide(cancelling) - product),
    ):
        allowed = np.abs(expected) * 2.0**-23 + (np.abs(from_wide(first)) + np.abs(product)) * 2.0**-27
        assert (np.abs(from_wide(c(name, first, b, d)) - expected) <= allowed).all()


def test_wide_results_stay_normal_at_the_ends_of_the_mantissa(c):
    """A negative power of two has two forms, and each must mean the same to every helper."""
    sizes = np.array([2**22, 2**22 + 1, 5931641, 5931642, 2**23 - 2, 2**23 - 1])
    words = np.add.outer(np.concatenate([sizes, -sizes, [-(2**23)]]) * 256, [104, 127, 128]).ravel()
    a, b = (grid.ravel() for grid in np.meshgrid(words, words))
    x, y = from_wide(a), from_wide(b)
    for result, expected, guard in (
        (c("wide_mul", a, b), x * y, 0),
        (c("wide_add", a, b), x + y, 2.0**-28),
        (c("wide_sub", a, b), x - y, 2.0**-28),
        (c("wide_reciprocal", a), 1 / x, 0),
        (c("wide_neg", a), -x, 0),
    ):
        assert (np.abs(from_wide(result) - expected) <= np.abs(expected) * 2.0**-22 + guard).all()
        assert ((result == 0) | (np.abs(result >> 8) >= 2**22)).all()
    assert (c("wide_less", a, b) == (x < y))[x != y].all()


def test_the_wide_reciprocal_of_every_third_mantissa(c):
    words = np.arange(2**22, 2**23, 3) * 256 + 128
    result = c("wide_reciprocal", words)
    assert np.abs(from_wide(result) * from_wide(words) - 1).max() <= 1.3 * 2.0**-23
    assert (result >> 30 == 1).all()


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, given in ARGUMENTS.items()
        if name.startswith("wide") and hasattr(arithmetic, name) and "uint32_t" not in given
    ],
)
def test_wide_helpers_agree_with_the_simulator_on_any_word(c, name):
    words = [integers(INT32, seed) for seed in range(len(ARGUMENTS[name].split(",")))]
    if name == "wide_make":
        words = [integers(USABLE), integers(Range(-(2**14), 2**14), 1)]
    if name == "wide_add_scaled":
        words[1:] = integers(ADDEND, 1), integers(Range(-300, 300), 2)
    assert len(c(name, *words)) == COUNT  # the fixture makes the comparison
