"""Turns a restriction as written, such as a + 2*b = 1, into the weight of each coefficient and a value."""

import math
from collections.abc import Callable, Hashable

from jaxecon.errors import ModelError, suggest
from jaxecon.model.equation import Equation, Restriction
from jaxecon.model.expression import Expr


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
        if name not in equation._weight_set:
            shown = "LAG({},{})".format(*name.split("__PDL__")) if name.count("__PDL__") == 1 else name
            hint = suggest(name, equation.coefficients)
            raise ModelError(f"{where}: {shown} is not a coefficient of {equation.name}.{hint}")
        return name

    restriction = linear_restriction(left, right, key, where)
    return restriction._replace(text=restriction.text.replace("TSLAG(", "LAG("))
