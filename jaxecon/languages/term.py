"""Expressions that are written with Python's operators."""

import math
import numbers
from decimal import Decimal
from functools import cached_property
from typing import Any, NoReturn, SupportsFloat, TypeAlias

from jaxecon.errors import ModelError
from jaxecon.model.expression import Expr

Operand: TypeAlias = SupportsFloat  # a number, or a Term, whose __float__ is there to explain its refusal


class Term:
    """A variable, a coefficient or an expression of them. Calling it shifts it in time: `p(-1)` is a lag."""

    __array_ufunc__ = None  # makes NumPy's scalars hand their arithmetic over to this class
    __hash__ = object.__hash__

    def __init__(self, last: Expr, op: str = "", head: "Term | None" = None) -> None:
        self._last = last
        self._op = op
        self._head = head

    def _then(self, op: str, last: Expr) -> "Term":
        """`self op last`, as one more link of a chain: copying the operands at each step would make `sum` quadratic."""
        return Term(last, op, self if self._op == op else Term(self._tree))

    @cached_property
    def _tree(self) -> Expr:
        link = self
        args = [self._last]
        while link._head is not None:
            link = link._head
            args.append(link._last)
        return Expr(self._op, tuple(reversed(args))) if self._op else self._last

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self._tree,)

    def __call__(self, shift: int) -> "Term":
        """This expression `shift` periods later, or for a negative number, earlier."""
        periods = whole(shift, f"the shift in {self!s:.60}(...)")
        return Term(Expr("TSLAG" if periods < 0 else "TSLEAD", (self._tree,), abs(periods))) if periods else self

    def __add__(self, other: Operand) -> "Term":
        return self._then("sum", tree_of(other))

    def __radd__(self, other: Operand) -> "Term":
        if type(other) is int and other == 0:  # where sum() starts
            return self
        return Term(tree_of(other)) + self

    def __sub__(self, other: Operand) -> "Term":
        return self._then("sum", Expr("neg", (tree_of(other),)))

    def __rsub__(self, other: Operand) -> "Term":
        return Term(tree_of(other)) - self

    def __mul__(self, other: Operand) -> "Term":
        return self._then("product", tree_of(other))

    def __rmul__(self, other: Operand) -> "Term":
        return Term(tree_of(other)) * self

    def __truediv__(self, other: Operand) -> "Term":
        return self._then("product", Expr("divide", (tree_of(other),)))

    def __rtruediv__(self, other: Operand) -> "Term":
        return Term(tree_of(other)) / self

    def __pow__(self, other: Operand) -> "Term":
        return apply("^", self, other)

    def __rpow__(self, other: Operand) -> "Term":
        return apply("^", other, self)

    def __neg__(self) -> "Term":
        return apply("neg", self)

    def __pos__(self) -> "Term":
        return self

    def __abs__(self) -> "Term":
        return apply("ABS", self)

    def __lt__(self, other: Operand) -> "Term":
        return apply("<", self, other)

    def __le__(self, other: Operand) -> "Term":
        return apply("<=", self, other)

    def __gt__(self, other: Operand) -> "Term":
        return apply(">", self, other)

    def __ge__(self, other: Operand) -> "Term":
        return apply(">=", self, other)

    def __eq__(self, other: Any) -> "Term":  # type: ignore[override]
        return apply("==", self, other)

    def __ne__(self, other: Any) -> "Term":  # type: ignore[override]
        return apply("!=", self, other)

    def __and__(self, other: "Term") -> "Term":
        return self._then("&", _condition(other))

    def __or__(self, other: "Term") -> "Term":
        return self._then("|", _condition(other))

    def __rand__(self, other: Any) -> "Term":
        return self & other

    def __ror__(self, other: Any) -> "Term":
        return self | other

    def __invert__(self) -> "Term":
        return apply("!", self)

    def __xor__(self, other: Any) -> NoReturn:
        raise ModelError("in Python a power is written **, not ^")

    __rxor__ = __xor__

    def __bool__(self) -> NoReturn:
        raise ModelError(
            f"{self!s:.60} has no truth value until the model is solved. Join conditions as (0 < x) & (x < 1), with "
            "&, | and ~; choose with build.where, build.min, build.max or an identity's when=."
        )

    def __float__(self) -> NoReturn:
        raise ModelError(
            f"{self!s:.60} has no value until the model is solved. Use build.log, build.exp and the like, "
            "or build.call for a JAX function."
        )

    def __str__(self) -> str:
        return str(self._tree)

    def __repr__(self) -> str:
        return f"<Term {self}>"


def apply(op: str, *operands: Operand, value: Any = None) -> Term:
    return Term(Expr(op, tuple(map(tree_of, operands)), value))


def tree_of(operand: Operand) -> Expr:
    """The tree of a term or a number. As in MDL, a negative number is a positive one with a sign before it."""
    if isinstance(operand, Term):
        return operand._tree
    number = _plain(operand)
    if isinstance(number, bool) or not isinstance(number, numbers.Real | Decimal):
        hint = "; make a name with build.variables" if isinstance(operand, str) else ""
        raise ModelError(f"an equation holds variables, coefficients and single numbers, not {operand!r:.60}{hint}")
    try:
        value = float(number)
    except (OverflowError, ValueError):
        value = math.inf
    if not math.isfinite(value):
        raise ModelError(f"the numbers in an equation must be finite, not {value}")
    size = Expr("number", value=abs(value))
    return Expr("neg", (size,)) if value < 0 else size


def whole(value: object, what: str, least: int | None = None) -> int:
    number = _plain(value)
    if isinstance(number, bool) or not isinstance(number, int) or (least is not None and number < least):
        bound = "" if least is None else f", {least} or more"
        raise ModelError(f"{what} must be a whole number{bound}, not {value!r:.60}")
    return number


def _plain(value: Any) -> Any:
    """A scalar of NumPy or JAX as Python's own; anything else as it is."""
    return value.item() if getattr(value, "shape", None) == () else value


def _condition(operand: Any) -> Expr:
    if not isinstance(operand, Term):
        raise ModelError("& and | bind more tightly than a comparison in Python: write (x > 0) & (z > 0)")
    return operand._tree
