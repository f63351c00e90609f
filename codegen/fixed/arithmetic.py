"""The C helpers of the fixed-point formats, bit for bit, on Python integers or on int64 arrays."""

import math
from typing import Any

import numpy as np

from gaugegen.spec.samples import INT32_MAX

Int = Any  # a Python integer, or an array of them
# A wide word is a signed 24-bit mantissa above an 8-bit exponent. Its value is mantissa * 2 ** (exponent - WIDE_BIAS).
WIDE_BIAS = 150
RECIPROCAL_SEEDS = tuple(min(round(2**21 / (64 + row)), 32767) for row in range(65))
RSQRT_SEEDS = tuple(min(round(2**15 / math.sqrt(1 + row / 32)), 32767) for row in range(97))


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def clamp(x: Any, low: Any, high: Any) -> Any:
    raised = where(x > low, x, low)
    return where(raised < high, raised, high)


def take(values: tuple[int, ...], row: Int) -> Int:
    return np.array(values)[row] if isinstance(row, np.ndarray) else values[row]


def _bit_length(x: Int) -> Int:
    return np.frexp(x)[1].astype(np.int64) if isinstance(x, np.ndarray) else int(x).bit_length()


def low_half(x: Int) -> Int:
    return ((x + 0x8000) & 0xFFFF) - 0x8000


def _low_word(x: Int) -> Int:
    return ((x + 2**31) & (2**32 - 1)) - 2**31


def shift_round(x: Int, bits: Int) -> Int:
    return ((x >> (bits - 1)) + 1) >> 1


def shift_by(x: Int, bits: Int) -> Int:
    left = clamp(x << clamp(bits, 0, 31), -INT32_MAX, INT32_MAX)
    return where(bits >= 0, left, shift_round(x, clamp(-bits, 1, 32)))


def shift_remainder(x: Int, bits: Int) -> Int:
    """What shift_by(x, bits) rounds away, in units of 2 ** -16."""
    places = bits + 16
    return low_half(where(places >= 0, x << clamp(places, 0, 16), x >> clamp(-places, 0, 31)))


def headroom(x: Int) -> Int:
    return 31 - _bit_length(x ^ (x >> 31))


def unsigned_headroom(x: Int) -> Int:
    return headroom((x >> 1) | 1)


def unsigned_top(x: Int, bits: Int) -> Int:
    return ((x << bits) & (2**32 - 1)) >> 2


def mul_short(x: Int, factor: Int) -> Int:
    return (x * factor + 0x8000) >> 16


def mul_high(a: Int, b: Int, short: bool) -> Int:
    """a * b / 2 ** 32, rounded. With 16-bit multiplies the product of the two low halves is left out."""
    return (a * b - (low_half(a) * low_half(b) if short else 0) + 2**31) >> 32


def mul_shift(a: Int, b: Int, bits: Int) -> Int:
    return clamp(shift_round(a * b, bits), -(2**30), 2**30)


def _seed(seeds: tuple[int, ...], row: Int, x: Int) -> Int:
    first = take(seeds, row)
    return first + (((take(seeds, row + 1) - first) * ((x >> 9) & 0x7FFF)) >> 15)


def reciprocal_seed(x: Int) -> Int:
    return _seed(RECIPROCAL_SEEDS, (x >> 24) & 63, x)


def reciprocal(x: Int, short: bool) -> Int:
    """2 ** 60 / x, for x from 2 ** 30 up."""
    seed = reciprocal_seed(x)
    miss = low_half(2**27 - mul_high(x >> 1, seed << 15, short))
    return (seed << 15) + shift_round(seed * miss, 12)


def wide_mantissa(a: Int) -> Int:
    return a >> 8


def wide_exponent(a: Int) -> Int:
    return a & 0xFF


def _normal_magnitude(a: Int) -> Int:
    return clamp(abs(a >> 8), 0x400000, 0x7FFFFF)


def wide_make(mantissa: Int, exponent: Int) -> Int:
    """The wide word nearest to mantissa * 2 ** exponent."""
    spare = headroom(mantissa)
    rounded = shift_round(mantissa << spare, 8)
    carried = rounded == 2**23
    field = exponent - spare + carried + (WIDE_BIAS + 8)
    word = where(field > 255, where(mantissa < 0, -0x7FFFFF00, 0x7FFFFF00) + 255, (rounded >> carried) * 256 + field)
    return where((mantissa == 0) | (field < 0), 0, word)


def wide_from_unsigned(x: Int) -> Int:
    return where(x > INT32_MAX, wide_make(x >> 1, 1), wide_make(x & INT32_MAX, 0))


def wide_neg(a: Int) -> Int:
    return where((a >> 8) == -(2**23), wide_make(1, (a & 0xFF) + 23 - WIDE_BIAS), -(a >> 8) * 256 + (a & 0xFF))


def wide_abs(a: Int) -> Int:
    return where(a < 0, wide_neg(a), a)


def wide_add_scaled(a: Int, mantissa: Int, exponent: Int) -> Int:
    own = (a & 0xFF) - (WIDE_BIAS + 6)
    common = where(own > exponent, own, exponent)
    return wide_make(_aligned((a >> 8) * 64, common - own) + _aligned(mantissa, common - exponent), common)


def _aligned(x: Int, places: Int) -> Int:
    return where(places > 31, 0, x >> clamp(places, 0, 31))


def add_aligned(a: Int, b: Int, gap: Int) -> Int:
    """a's exponent lies ``gap`` above b's, and the sum has the larger of them."""
    return where(gap >= 0, a + (b >> clamp(gap, 0, 31)), b + (a >> clamp(-gap, 0, 31)))


def wide_add(a: Int, b: Int) -> Int:
    return wide_add_scaled(a, (b >> 8) * 64, (b & 0xFF) - (WIDE_BIAS + 6))


def wide_sub(a: Int, b: Int) -> Int:
    return wide_add_scaled(a, (b >> 8) * -64, (b & 0xFF) - (WIDE_BIAS + 6))


def wide_product(a: Int, b: Int, short: bool) -> Int:
    """The product of the mantissas, over 2 ** 16."""
    if short:
        return ((a >> 8) * (b >> 8) - ((a >> 8) & 0xFF) * ((b >> 8) & 0xFF)) >> 16
    return shift_round((a >> 8) * (b >> 8), 16)


def _product_exponent(a: Int, b: Int) -> Int:
    return (a & 0xFF) + (b & 0xFF) + 16 - 2 * WIDE_BIAS


def wide_add_product(a: Int, b: Int, c: Int, short: bool) -> Int:
    return wide_add_scaled(a, wide_product(b, c, short), _product_exponent(b, c))


def wide_sub_product(a: Int, b: Int, c: Int, short: bool) -> Int:
    return wide_add_scaled(a, -wide_product(b, c, short), _product_exponent(b, c))


def wide_mul(a: Int, b: Int, short: bool) -> Int:
    product, exponent = wide_product(a, b, short), _product_exponent(a, b)
    field = exponent + WIDE_BIAS + 6
    larger = (((product + 32) >> 29) ^ ((product + 32) >> 30)) & 1
    usual = _low_word(shift_round(product, 6 + larger) * 256) + field + larger
    return where((field < 0) | (field > 254) | (product % 2**30 == 0), wide_make(product, exponent), usual)


def wide_reciprocal(a: Int) -> Int:
    size = _normal_magnitude(a)
    seed = reciprocal_seed(size * 256)
    inverse = seed * 256 - shift_round(seed * low_half((size * seed) >> 10), 19)
    mantissa, field = where(a < 0, -inverse, inverse), 255 - (a & 0xFF)
    return where(inverse >= 2**23, wide_make(mantissa, field - WIDE_BIAS), mantissa * 256 + field)


def _radicand(a: Int) -> Int:
    return _normal_magnitude(a) << (7 + (a & 1))


def wide_rsqrt_seed(a: Int) -> Int:
    x = _radicand(a)
    return _seed(RSQRT_SEEDS, (x >> 24) - 32, x)


def wide_rsqrt(a: Int, short: bool) -> Int:
    """y such that 1 / sqrt(|a|) = y * 2 ** (34 - exponent // 2)."""
    x, seed = _radicand(a), wide_rsqrt_seed(a)
    miss = low_half(2**26 - mul_high(x >> 1, seed * seed, short))
    return (seed << 15) + shift_round(seed * miss, 12)


def _order(a: Int) -> Int:
    return where(a < 0, -1 - (a & 0xFF), a & 0xFF) * 2**32 + a


def wide_less(a: Int, b: Int) -> Any:
    return _order(a) < _order(b)


def wide_min(a: Int, b: Int) -> Int:
    return where(wide_less(a, b), a, b)


def wide_max(a: Int, b: Int) -> Int:
    return where(wide_less(b, a), a, b)


def to_wide(value: float) -> int:
    fraction, exponent = math.frexp(value)
    return int(wide_make(round(fraction * 2**30), exponent - 30))


def from_wide(word: Int) -> Any:
    return np.ldexp(np.asarray(word >> 8, dtype=float), np.asarray((word & 0xFF) - WIDE_BIAS, dtype=np.int32))
