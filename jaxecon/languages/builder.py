"""Equations written in Python. They give the same trees as their MDL."""

import hashlib
import inspect
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import ModelError
from jaxecon.languages.parser import place
from jaxecon.languages.term import Operand, Term, apply, tree_of, whole
from jaxecon.model import limits
from jaxecon.model.equation import Branch, Equation, Pdl
from jaxecon.model.expression import Expr
from jaxecon.model.restrictions import own_restriction
from jaxecon.model.writer import NAME
from jaxecon.periods.calendar import PeriodLike, spell
from jaxecon.periods.spelling import Numbered
from jaxecon.periods.written import is_date


def variables(names: str | Iterable[str]) -> tuple[Term, ...]:
    """A variable for each of the `names`, always as a tuple: `cn, p = variables("cn p")`, `(g,) = variables("g")`."""
    return _named("variable", names)


def coefficients(names: str | Iterable[str]) -> tuple[Term, ...]:
    """A coefficient for each of the `names`, always as a tuple. Each equation that uses one estimates its own value."""
    return _named("coefficient", names)


def behavioral(
    left: Term,
    right: Operand,
    *,
    sample: tuple[PeriodLike, PeriodLike] | None = None,
    ar: int = 0,
    instruments: Operand | Iterable[Operand] = (),
    restrictions: Term | Iterable[Term] = (),
    pdl: Pdl | Iterable[Pdl] = (),
) -> Equation:
    """An equation with coefficients to estimate.

    Args:
        left: Any expression, such as `log(x / y)`. The equation belongs to its first variable.
        right: The right side. Its coefficients keep the order in which it first uses them.
        sample: The first and the last period, as in `(1921, 1941)` or `("1990Q1", "2019Q4")`.
        ar: The order of the autoregressive errors.
        instruments: Expressions, and 1 for a constant.
        restrictions: Linear, as in `a + b == 1`.
        pdl: Results of `almon`.

    Returns:
        An `Equation`, for `Model`.
    """
    name = _unknown(left)
    line = _caller()
    tree = tree_of(right)
    names = tuple(tree.names("coefficient"))
    if not names:
        raise ModelError(f"{name} ({line}): a behavioral equation needs a coefficient; without one it is an identity")
    if whole(ar, "ar", 0) > 9:
        raise ModelError(f"{name} ({line}): ar must be 9 or less, not {ar}")
    pdls = _as_tuple(pdl)
    if not all(isinstance(item, Pdl) for item in pdls):
        raise ModelError(f"{name} ({line}): pdl takes results of build.almon, not {pdl!r:.60}")
    equation = Equation(
        name,
        tree_of(left),
        (Branch(tree),),
        names,
        sample=None if sample is None else _sample(sample),
        ar=int(ar),
        pdls=pdls,
        instruments=tuple(map(tree_of, _as_tuple(instruments))),
        place=line,
    )
    for instrument in equation.instruments:
        if instrument.names("coefficient"):
            raise equation.error(f"the instrument {instrument} holds a coefficient")
    series = {*equation.variables, *(used for instrument in equation.instruments for used in instrument.names())}
    for coefficient in names:
        if coefficient in series:
            raise equation.error(f"{coefficient} is both a variable and a coefficient")
    linear = tuple(
        own_restriction(equation, *_sides(equation, item), str(equation)) for item in _as_tuple(restrictions)
    )
    return replace(equation, restrictions=linear)


def identity(left: Term, right: Operand, *, when: Term | None = None) -> Equation:
    """An equation without coefficients.

    Give a model several identities for one variable to make branches: the last whose condition holds applies.

    Args:
        left: Any expression. The equation belongs to its first variable.
        right: The right side.
        when: A condition, without which the equation does not apply.

    Returns:
        An `Equation`, for `Model`.
    """
    branch = Branch(tree_of(right), None if when is None else tree_of(when))
    equation = Equation(_unknown(left), tree_of(left), (branch,), place=_caller())
    for tree in equation.trees:
        if names := tree.names("coefficient"):
            raise equation.error(f"only a behavioral equation can hold a coefficient such as {names[0]}")
    return equation


def implicit(unknown: Term, left: Operand, right: Operand) -> Equation:
    """The identity that gives `unknown` the value at which `left` equals `right`. Neither side needs to name it."""
    if tree_of(unknown).op != "variable":
        raise ModelError(f"the unknown of an implicit equation must be a variable, not {unknown}")
    return identity(unknown, unknown + left - right)


def almon(coefficient: Term, degree: int, length: int, *, near: bool = False, far: bool = False) -> Pdl:
    """A polynomial distributed lag.

    Args:
        coefficient: That of the regressor whose effect is spread over time.
        degree: Of the polynomial on which the weights lie.
        length: The number of weights, which are those of the lags 0 to `length - 1`.
        near: Make the first weight zero.
        far: Make the last weight zero.

    Returns:
        What `pdl=` of `behavioral` takes.
    """
    if not isinstance(coefficient, Term) or tree_of(coefficient).op != "coefficient":
        raise ModelError(f"a distributed lag belongs to a coefficient, not to {coefficient!r:.60}")
    return Pdl(str(coefficient), whole(degree, "degree", 0), whole(length, "length", 2), bool(near), bool(far))


def log(x: Operand) -> Term:
    """The natural logarithm of `x`."""
    return apply("LOG", x)


def exp(x: Operand) -> Term:
    """e to the power `x`."""
    return apply("EXP", x)


def abs(x: Operand) -> Term:
    """The absolute value of `x`."""
    return apply("ABS", x)


def sqrt(x: Operand) -> Term:
    """The square root of `x`."""
    return apply("SQRT", x)


def min(*terms: Operand) -> Term:
    """The smallest of two or more `terms`."""
    return _extreme("MIN", terms)


def max(*terms: Operand) -> Term:
    """The largest of two or more `terms`."""
    return _extreme("MAX", terms)


def delta(x: Operand, periods: int = 1) -> Term:
    """The change in `x` over `periods`: `x - x(-periods)`."""
    return _over_time("TSDELTA", x, periods)


def deltap(x: Operand, periods: int = 1) -> Term:
    """The change in `x` over `periods`, in percent and not annualised."""
    return _over_time("TSDELTAP", x, periods)


def deltalog(x: Operand, periods: int = 1) -> Term:
    """The change in the logarithm of `x` over `periods`: `log(x / x(-periods))`."""
    return _over_time("TSDELTALOG", x, periods)


def movavg(x: Operand, periods: int) -> Term:
    """The mean of `x` over so many `periods`, of which the current one is the last."""
    return _over_time("MOVAVG", x, periods)


def movsum(x: Operand, periods: int) -> Term:
    """The sum of `x` over so many `periods`, of which the current one is the last."""
    return _over_time("MOVSUM", x, periods)


def where(condition: Term, then: Operand, otherwise: Operand) -> Term:
    """`then` where the `condition` holds, and `otherwise` where it does not. The other need have no value."""
    return apply("IF", condition, then, otherwise)


def trend(origin: PeriodLike) -> Term:
    """0 in the period `origin`, and 1 more in each later one."""
    return apply("calendar", value=("TREND", _date(origin)))


def during(first: PeriodLike, last: PeriodLike | None = None) -> Term:
    """1 in one period, or from `first` to `last`, and otherwise 0. A year covers all its periods."""
    return apply("calendar", value=("DURING", " ".join(_date(end) for end in (first, last) if end is not None)))


def season(number: int) -> Term:
    """1 in the quarter or month of each year that has this `number`, and otherwise 0."""
    return apply("calendar", value=("SEAS", str(whole(number, "the season", 1))))


def at(x: Operand, period: PeriodLike) -> Term:
    """The value that `x` has on the data in one `period`."""
    if tree_of(x).names("coefficient"):
        raise ModelError(f"build.at reads the data, so {x!s:.60} cannot hold a coefficient")
    return apply("AT", x, value=_date(period))


def call(function: Callable[..., Any], *args: Operand) -> Term:
    """Put a JAX function inside an equation. It is traced at once, so a fault shows at the line that wrote it.

    Args:
        function: A pure function from scalars to one scalar, which `jax.grad` can differentiate.
        *args: Its arguments, as expressions.

    Returns:
        The expression `function(*args)`.
    """
    import jax
    import jax.numpy as jnp

    if not callable(function) or isinstance(function, Term) or not args:
        raise ModelError("build.call takes a JAX function and then its arguments, at least one")
    term = apply("call", *args, value=function)
    try:  # traced now, so that a fault shows at the line that wrote the equation
        hash(function)
        with jax.enable_x64(True):
            slopes = jax.value_and_grad(lambda values: jnp.asarray(function(*values), dtype=float))
            traced = jax.make_jaxpr(slopes)([jax.ShapeDtypeStruct((), jnp.float64)] * len(args))
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise ModelError(f"{term!s:.60} is not a differentiable scalar JAX function: {reason}") from error
    seen = [str(traced.jaxpr), *(np.asarray(constant).tolist() for constant in traced.consts)]
    return apply("call", *args, value=_Traced(function, hashlib.sha256(repr(seen).encode()).hexdigest()))


@dataclass(frozen=True)
class _Traced:
    """A function, and what it computed when it was traced: with other globals it makes another model."""

    function: Callable[..., Any]
    digest: str

    @property
    def __name__(self) -> str:
        return getattr(self.function, "__name__", "function")

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


def _named(op: str, names: str | Iterable[str]) -> tuple[Term, ...]:
    listed = names.replace(",", " ").split() if isinstance(names, str) else _as_tuple(names)
    for name in listed:
        if not isinstance(name, str) or not re.fullmatch(NAME, name):
            raise ModelError(f"{name!r:.60} is not a name: use an ASCII letter, then letters, digits and underscores")
    return tuple(Term(Expr(op, value=str(name))) for name in listed)


def _as_tuple(items: Any) -> tuple[Any, ...]:
    alone = isinstance(items, str | Pdl) or not isinstance(items, Iterable) or getattr(items, "shape", None) == ()
    return () if items is None else (items,) if alone else tuple(items)


def _unknown(left: Term) -> str:
    """An equation belongs to the first variable of its left side."""
    names = tree_of(left).names()
    if not names:
        raise ModelError(f"the left side {left!s:.60} must name a variable")
    return names[0]


def _caller() -> str:
    """The file and line of the code that wrote an equation."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals is globals():
        frame = frame.f_back
    return place(os.path.basename(frame.f_code.co_filename), frame.f_lineno) if frame else ""


def _sample(sample: Any) -> tuple[int, int, int, int]:
    ends = [spell(str(end) if isinstance(end, pd.Period) else end) for end in _as_tuple(sample)]
    match ends:
        case [Numbered() as first, Numbered() as last] if all(end.year > 0 < end.number for end in (first, last)):
            if first.per_year is None or last.per_year in (None, first.per_year):
                return first.year, first.number, last.year, last.number
    raise ModelError(
        f"sample takes a first and a last period of one frequency, such as (1921, 1941), ('1990Q1', '2019Q4') or "
        f"((1990, 1), (2019, 4)), not {sample!r:.60}"
    )


def _date(period: Any) -> str:
    text = "{}:{}".format(*period) if isinstance(period, tuple) and len(period) == 2 else str(period).upper()
    if not is_date(text := re.sub(r"^([0-9]{4})-([0-9]{2})$", r"\1M\2", text)):
        raise ModelError(f"expected a period such as 2015, '2015Q1', '2015M3' or '2015-03-31', not {period!r:.60}")
    return text


def _sides(equation: Equation, restriction: Any) -> tuple[Expr, Expr]:
    if not isinstance(restriction, Term) or (tree := tree_of(restriction)).op != "==":
        raise equation.error(f"a restriction is written like a + b == 1, not {restriction!r:.60}")
    if names := tree.names():
        raise equation.error(f"the restriction {tree} holds the variable {names[0]}")
    return tree.args[0], tree.args[1]


def _extreme(op: str, terms: tuple[Operand, ...]) -> Term:
    if not 2 <= len(terms) <= limits.ARGUMENTS:
        raise ModelError(f"build.{op.lower()} takes 2 to {limits.ARGUMENTS} arguments, not {len(terms)}")
    return apply(op, *terms)


def _over_time(op: str, x: Operand, periods: int) -> Term:
    return apply(op, x, value=whole(periods, "periods", 1))
