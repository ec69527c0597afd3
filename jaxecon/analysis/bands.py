"""Forecast intervals on the scale in which each equation is written."""

import numpy as np

from jaxecon.model.expression import Expr
from jaxecon.model.model import Model, system_of
from jaxecon.model.system import System


def bounds(
    model: Model, positive: set[str], names: list[str], paths: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper bounds, for half-widths w in the units of the variables y.

    In general they are y -/+ w. Where the equations keep y from changing sign, they are symmetric in its logarithm:
    y exp(-/+ w/y). Where the left side is EXP(y), they are symmetric in that: y + log(1 -/+ w).
    `positive` has the variables that are above zero throughout.
    """
    signed = _one_signed(model, positive)
    in_logs = np.array([name in signed for name in names]) & (paths != 0)
    in_exp = np.array([model.equations[name].left == Expr("EXP", (Expr("variable", value=name),)) for name in names])

    def bound(change: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            scales = [paths * np.exp(change / paths), paths + np.log1p(np.maximum(change, -1))]
        return np.select([in_logs, np.broadcast_to(in_exp, paths.shape)], scales, paths + change)

    return bound(-widths), bound(widths)


def _one_signed(model: Model, positive: set[str]) -> set[str]:
    """The variables that are an exponential or grow by a factor, and their products, ratios and positive sums."""
    system = system_of(model)
    nodes = system_of(model).graph.nodes
    roots = {name: system.without_add_factor(column) for column, name in enumerate(system.endogenous)}
    order = system.graph.below(roots.values())
    found = set[str]()
    while True:
        certain, signed = set[int](), set[int]()  # nodes that no disturbance moves, and those that keep their sign
        for number in order:
            op, args, value = nodes[number]
            if op == "leaf" and value.kind == "series" and value.name in found:
                signed.add(number)
            elif op == "leaf":
                if value.kind != "intercept" and (value.kind != "series" or value.name not in roots):
                    certain.add(number)
            elif certain.issuperset(args):
                certain.add(number)
            elif op == "exp" or (op == "grow" and _is_growth(system, number)):
                signed.add(number)
            elif op == "sum" and len(args) > 1 and min(value) >= 0 and signed.issuperset(args):
                if all(nodes[arg].op == "leaf" and nodes[arg].value.name in positive for arg in args):
                    signed.add(number)
            elif op in ("multiply", "divide", "power", "sqrt", "select") or (
                op == "sum" and len(args) == 1 and not value[0]
            ):
                factors = args[1:] if op == "select" else args
                if all(arg in signed or arg in certain for arg in factors) and not signed.isdisjoint(factors):
                    signed.add(number)
        # An estimated equation has a disturbance, which in levels may be of any size.
        more = {name for name, root in roots.items() if root in signed} - found
        more = {
            name for name in more if not model.equations[name].behavioral or model.equations[name].left.op != "variable"
        }
        if not more:
            return found
        found |= more


def _is_growth(system: System, number: int) -> bool:
    """Whether a level is multiplied by an exponential or by 1 + a rate, and not by a share that may change sign."""
    op, _, value = system.graph.nodes[system.graph.nodes[number].args[1]]
    return op == "exp" or (op == "sum" and value[0] >= 0.5)
