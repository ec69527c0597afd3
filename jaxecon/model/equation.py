"""One equation of a model, and the checks that it must pass however it was written."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from jaxecon.errors import ModelError, suggest
from jaxecon.model.expression import DIFFERENCES, LOGICAL, Expr


class Branch(NamedTuple):
    """A right-hand side, which applies when its condition holds or it has none."""

    right: Expr
    condition: Expr | None = None


class Pdl(NamedTuple):
    """An Almon lag: the weights on lags 0 to length - 1 lie on a polynomial, pinned to zero at the near or far end."""

    coefficient: str
    degree: int
    length: int
    near: bool = False
    far: bool = False

    @property
    def names(self) -> list[str]:
        return [self.coefficient, *(f"{self.coefficient}__PDL__{lag}" for lag in range(1, self.length))]


class Restriction(NamedTuple):
    """A linear restriction as written, and as `sum(weights[c] * c) = value`."""

    text: str
    weights: tuple[tuple[Hashable, float], ...]
    value: float


@dataclass(frozen=True)
class Equation:
    """An identity, or a behavioral equation if it has coefficients. The last branch whose condition holds applies."""

    name: str
    left: Expr
    branches: tuple[Branch, ...]
    coefficients: tuple[str, ...] = ()
    sample: tuple[int, int, int, int] | None = None
    ar: int = 0
    restrictions: tuple[Restriction, ...] = ()
    pdls: tuple[Pdl, ...] = ()
    instruments: tuple[Expr, ...] = ()
    place: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        inner = self.left.args[0] if self.left.op in ("LOG", "EXP", *DIFFERENCES) else self.left
        if inner != Expr("variable", value=self.name) or len(self.left.args) > 1:
            raise self.error(
                f"the left side must be {self.name}, or LOG, EXP, TSDELTA, TSDELTAP or TSDELTALOG of it, "
                f"not {self.left}"
            )
        for _, condition in self.branches:
            if condition is not None and condition.op not in LOGICAL:
                raise self.error(f"the condition {condition} compares nothing")
        if self.coefficients:
            self._check_coefficients()

    def _check_coefficients(self) -> None:
        right = self.branches[0].right
        used, seen = set(right.names("coefficient")), set()
        for name in self.coefficients:
            if name in seen:
                raise self.error(f"the coefficient {name} is listed twice")
            if name not in used:
                raise self.error(f"the coefficient {name} is not in the equation.{suggest(name, right.names())}")
            seen.add(name)
        if len({pdl.coefficient for pdl in self.pdls}) < len(self.pdls):
            raise self.error("a coefficient has two distributed lags")
        if len(set(self.parameters)) < len(self.parameters):
            raise self.error("a coefficient has the name of a distributed-lag weight")
        self.right  # noqa: B018 - expanding the distributed lags checks them

    def error(self, message: str) -> ModelError:
        return ModelError(f"{self}: {message}")

    def __str__(self) -> str:
        return f"{self.name} ({self.place})" if self.place else self.name

    @property
    def behavioral(self) -> bool:
        return bool(self.coefficients)

    @cached_property
    def weights(self) -> tuple[str, ...]:
        """The coefficients of the right side, each distributed lag written out."""
        lags = {pdl.coefficient: pdl.names for pdl in self.pdls}
        return tuple(weight for name in self.coefficients for weight in lags.get(name, [name]))

    @cached_property
    def rhos(self) -> tuple[str, ...]:
        """The names of the autoregressive coefficients, which give way to the user's own names."""
        names = [f"rho{lag}" for lag in range(1, self.ar + 1)]
        return tuple(f"{name}__AUTO" if set(names) & set(self.coefficients) else name for name in names)

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.weights + self.rhos

    @cached_property
    def right(self) -> Expr:
        """The right side of a behavioral equation, each distributed lag written out."""
        right = self.branches[0].right
        if not self.pdls:
            return right
        terms = list(right.args) if right.op == "sum" else [right]
        return Expr("sum", (*terms, *(lagged for pdl in self.pdls for lagged in self._lagged_terms(pdl, terms))))

    def _lagged_terms(self, pdl: Pdl, terms: list[Expr]) -> list[Expr]:
        name = pdl.coefficient
        if name not in self.coefficients:
            raise self.error(f"the distributed lag names {name}, not a coefficient.{suggest(name, self.coefficients)}")
        if not 0 <= pdl.degree < pdl.length or pdl.length < 2:
            raise self.error(f"the distributed lag of {name} needs a length of 2 or more, and above its degree")
        holders = [term for term in terms if name in term.names("coefficient")]
        term = holders[0]
        mentions = sum(node.op == "coefficient" for node in term.walk())
        if len(holders) > 1 or mentions > 1 or not _is_factor(term) or not term.names():
            raise self.error(f"a distributed lag needs {name} to stand once, as the factor of a regressor")

        def renamed(weight: str) -> Expr:
            return term.rewrite(lambda leaf: replace(leaf, value=weight) if leaf.op == "coefficient" else leaf)

        try:
            Expr("TSLAG", (term,), pdl.length - 1)
            return [Expr("TSLAG", (renamed(weight),), lag) for lag, weight in enumerate(pdl.names) if lag]
        except ModelError as error:
            raise self.error(str(error)) from None

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """Every series that the equation itself reads, its own included."""
        trees = [self.left, *(tree for branch in self.branches for tree in branch if tree is not None)]
        return tuple(dict.fromkeys(name for tree in trees for name in tree.names()))


def _is_factor(term: Expr) -> bool:
    return term.op == "coefficient" or (term.op in ("neg", "product") and any(map(_is_factor, term.args)))


def linear_restriction(left: Expr, right: Expr, key: Callable[[str], Hashable], where: str) -> Restriction:
    """`left = right` as a restriction. `key` identifies the coefficient that a name stands for, or raises."""
    text = f"{left} = {right}"

    def refuse(reason: str) -> ModelError:
        return ModelError(f"{where}: the restriction {text} {reason}")

    def terms(tree: Expr) -> dict[Hashable, float]:
        """The weight of each coefficient, with the constant under None."""
        if tree.op == "number":
            return {None: tree.value}
        if tree.op in ("variable", "coefficient"):
            return {key(tree.value): 1.0}
        if tree.op == "TSLAG" and tree.args[0].op in ("variable", "coefficient"):
            return {key(tree.args[0].value + (f"__PDL__{tree.value}" if tree.value else "")): 1.0}
        parts = [terms(arg) for arg in tree.args]
        varying = [part for part in parts if set(part) != {None}]
        if tree.op in ("sum", "neg"):
            total: dict[Hashable, float] = {}
            for part in parts:
                for name, weight in part.items():
                    total[name] = total.get(name, 0.0) + (-weight if tree.op == "neg" else weight)
            return total
        if tree.op == "divide" and not varying and parts[0][None]:
            return {None: 1 / parts[0][None]}
        if tree.op == "product" and len(varying) <= 1:
            scale = math.prod(part[None] for part in parts if set(part) == {None})
            return {name: weight * scale for name, weight in (varying[0] if varying else {None: 1.0}).items()}
        raise refuse("is not linear in the coefficients")

    weights = terms(left)
    for name, weight in terms(right).items():
        weights[name] = weights.get(name, 0.0) - weight
    if not all(map(math.isfinite, weights.values())):
        raise refuse("holds a number that is too large")
    value = 0.0 - weights.pop(None, 0.0)
    if not any(weights.values()):
        raise refuse("restricts no coefficient")
    return Restriction(text, tuple(weights.items()), value)


def own_restriction(equation: Equation, left: Expr, right: Expr, where: str) -> Restriction:
    """A restriction among the coefficients of one equation."""

    def key(name: str) -> str:
        if name not in equation.weights:
            shown = "LAG({},{})".format(*name.split("__PDL__")) if name.count("__PDL__") == 1 else name
            hint = suggest(name, equation.coefficients)
            raise ModelError(f"{where}: {shown} is not a coefficient of {equation.name}.{hint}")
        return name

    restriction = linear_restriction(left, right, key, where)
    return restriction._replace(text=restriction.text.replace("TSLAG(", "LAG("))
