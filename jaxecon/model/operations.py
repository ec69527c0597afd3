"""What each operation of the graph computes, written once for NumPy and for JAX.

A truth value is 1, 0, or NaN when it is unknown because an operand is NaN, as in R. Outside its domain an
operation gives NaN, never an infinity, which a later one could turn back into a number: EXP(LOG(0)) has no value.
"""

import importlib
from collections.abc import Callable
from typing import Any


def _truth(xp: Any, holds: Any, a: Any, b: Any) -> Any:
    return xp.where(xp.isnan(a) | xp.isnan(b), xp.nan, xp.where(holds, 1.0, 0.0))


def _power(xp: Any, a: Any, b: Any) -> Any:
    undefined = xp.isnan(a) | xp.isnan(b) | ((a == 0) & (b < 0))
    # With AVX-512, NumPy's `power` rounds one result in twenty otherwise than the C library, which the kernels call.
    power = xp.float_power if xp.__name__ == "numpy" else xp.power
    return xp.where(undefined, xp.nan, power(a, b))


def _normal_cdf(xp: Any, a: Any) -> Any:
    special = {"numpy": "scipy.special", "jax.numpy": "jax.scipy.special"}.get(xp.__name__)
    return (importlib.import_module(special) if special else xp).ndtr(a)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "multiply": lambda xp, a, b: a * b,
    "grow": lambda xp, a, b: xp.where(a == 0, xp.nan, a * b),  # a level times a factor: nothing grows from zero
    "divide": lambda xp, a, b: a / xp.where(b == 0, xp.nan, b),
    "log": lambda xp, a: xp.log(xp.where(a == 0, xp.nan, a)),
    "exp": lambda xp, a: xp.exp(a),
    # The product of the chain rule. A zero factor wins, so that the flat tail of 1/(1+EXP(x)) has slope 0, not NaN.
    "chain": lambda xp, a, b: xp.where((a == 0) | (b == 0), 0.0, a * b),
    "add": lambda xp, a, b: a + b,
    "sqrt": lambda xp, a: xp.sqrt(a),
    "power": _power,
    "normcdf": _normal_cdf,
    "trunc": lambda xp, a: xp.trunc(a),
    "select": lambda xp, c, a, b: xp.where(xp.isnan(c), xp.nan, xp.where(c != 0, a, b)),
    "less": lambda xp, a, b: _truth(xp, a < b, a, b),
    "at_most": lambda xp, a, b: _truth(xp, a <= b, a, b),
    "equal": lambda xp, a, b: _truth(xp, a == b, a, b),
    "and": lambda xp, a, b: xp.where((a == 0) | (b == 0), 0.0, _truth(xp, True, a, b)),
    "missing": lambda xp, a: xp.where(xp.isnan(a), 1.0, 0.0),
}
STEPS = ("less", "at_most", "equal", "and", "missing", "trunc")  # constant wherever they are continuous
