"""What each operation of the graph computes, written once for NumPy and for JAX.

A truth value is 1, 0, or NaN when it is unknown because an operand is NaN, as in R.
"""

from collections.abc import Callable
from typing import Any


def _truth(xp: Any, holds: Any, a: Any, b: Any) -> Any:
    return xp.where(xp.isnan(a) | xp.isnan(b), xp.nan, xp.where(holds, 1.0, 0.0))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "multiply": lambda xp, a, b: a * b,
    "divide": lambda xp, a, b: a / b,
    "log": lambda xp, a: xp.log(a),
    "exp": lambda xp, a: xp.exp(a),
    # The product of the chain rule. A zero factor wins, so that the flat tail of 1/(1+EXP(x)) has slope 0, not NaN.
    "chain": lambda xp, a, b: xp.where((a == 0) | (b == 0), 0.0, a * b),
    "add": lambda xp, a, b: a + b,
    "sqrt": lambda xp, a: xp.sqrt(a),
    "power": lambda xp, a, b: xp.where(xp.isnan(a) | xp.isnan(b), xp.nan, xp.power(a, b)),
    "select": lambda xp, c, a, b: xp.where(xp.isnan(c), xp.nan, xp.where(c != 0, a, b)),
    "less": lambda xp, a, b: _truth(xp, a < b, a, b),
    "at_most": lambda xp, a, b: _truth(xp, a <= b, a, b),
    "equal": lambda xp, a, b: _truth(xp, a == b, a, b),
    "and": lambda xp, a, b: xp.where((a == 0) | (b == 0), 0.0, _truth(xp, True, a, b)),
}
STEPS = ("less", "at_most", "equal", "and")  # constant wherever they are continuous
