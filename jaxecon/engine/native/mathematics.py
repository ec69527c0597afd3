"""As much of NumPy's interface as `model/operations.py` needs, in arithmetic that runs in all lanes at once.

As in XLA, a subnormal number counts as zero in `log`, and `exp` gives none.
"""

import functools
import math
import sys
from collections.abc import Sequence
from typing import Any

from jaxecon.engine.native.ir import FLOAT, INT, WORD, Value

nan = math.nan
_ROUNDER = 1.5 * 2**52  # adding this leaves the nearest whole number in the last bits
_ROUNDER_BITS = 0x4338000000000000
_LOG_2 = 6.93147180369123816490e-01, 1.90821492927058770002e-10  # in two parts; the first has 32 bits


def where(truth: Value | bool, yes: Any, no: Any) -> Any:
    return truth.choose(yes, no) if isinstance(truth, Value) else yes if truth else no


def isnan(x: Value) -> Value:
    return x != x


def sqrt(x: Value) -> Value:
    return x.apply("sqrt")


def trunc(x: Value) -> Value:
    return x.apply("trunc")


def power(x: Value, y: Value) -> Value:
    return _lane_by_lane("pow", x, y)


def ndtr(x: Value) -> Value:
    return 0.5 * _lane_by_lane("erfc", x * -math.sqrt(0.5))


def _lane_by_lane(name: str, *arguments: Value) -> Value:
    """A function of the C library."""
    code = arguments[0].code
    width = arguments[0].width
    if width == 1:
        return code.call(name, FLOAT, *arguments)
    result = code.variable(arguments[0])
    for lane in code.range(width):
        at = lane.to(WORD, "trunc").raw
        one = code.call(name, FLOAT, *(Value(code, code.builder.extract_element(x.raw, at)) for x in arguments))
        result.value = Value(code, code.builder.insert_element(result.value.raw, one.raw, at))
    return result.value


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """From the highest power down, as E(x^2) + x O(x^2): the two halves do not wait for each other."""
    square = x * x

    def horner(own: Sequence[float]) -> Value:
        return functools.reduce(lambda total, term: total.times_plus(square, term), own[1:], x.like(own[0]))

    even, odd = (horner(coefficients[::-1][k::2][::-1]) for k in range(2))
    return odd.times_plus(x, even)


def log(x: Value) -> Value:
    """With x = m 2^e and m near 1, log x = e log 2 + 2 atanh(s), where s = (m - 1)/(m + 1) and |s| < 0.172."""
    root_half = 0x3FE6A09E667F3BCD
    bits = x.to(INT, "bitcast") + (0x3FF0000000000000 - root_half)
    exponent = ((bits >> 52) + (_ROUNDER_BITS - 1023)).to(FLOAT, "bitcast") - _ROUNDER
    mantissa = ((bits & (2**52 - 1)) + root_half).to(FLOAT, "bitcast")
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    near_one = (s * square).times_plus(polynomial(square, [2 / k for k in range(21, 1, -2)]), s + s)
    value = exponent.times_plus(math.log(2), near_one)
    return where(x >= sys.float_info.min, where(x < math.inf, value, x), nan)


def exp(x: Value) -> Value:
    """With x = k log 2 + r and |r| < 0.35, exp x = 2^k exp r. The power comes in two halves, as 2^1024 is infinite."""
    rounded = x.times_plus(1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    r = k.times_plus(-_LOG_2[1], k.times_plus(-_LOG_2[0], x))
    series = polynomial(r, [1 / math.factorial(n) for n in range(13, 0, -1)]).times_plus(r, 1.0)
    biased = rounded.to(INT, "bitcast") - (_ROUNDER_BITS - 2 * 1023)
    half = biased >> 1
    value = series * (half << 52).to(FLOAT, "bitcast") * ((biased - half) << 52).to(FLOAT, "bitcast")
    return where(x > 710, math.inf, where(x < math.log(sys.float_info.min), 0.0, value))
