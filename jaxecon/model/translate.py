"""Turns expression trees and equations into nodes of the graph."""

from collections.abc import Callable
from functools import reduce

from jaxecon.model.equation import Equation
from jaxecon.model.expression import COMPARISONS, DIFFERENCES, WINDOWS, Expr
from jaxecon.model.graph import Call, Graph, Node


class Translator:
    """Translates the expressions of one equation. `own`, if given, stands for its current variable."""

    def __init__(self, graph: Graph, equation: str = "", own: int | None = None) -> None:
        self._graph, self._equation, self._own = graph, equation, own
        self._done: dict[tuple[int, int, bool], tuple[Expr, int]] = {}

    def __call__(self, tree: Expr, shift: int = 0, exact: bool = False) -> int:
        """The node of a tree, `shift` periods from now.

        Under a comparison, `exact` keeps the arithmetic as written: folding x/10 into 0.1*x moves the last digit,
        and with it the period in which `x/10 <= 0.3` switches.
        """
        graph, op = self._graph, tree.op
        if op == "number":
            return graph.constant(tree.value)
        if op == "variable":
            if self._own is not None and tree.value == self._equation and not shift:
                return self._own
            return graph.leaf("series", tree.value, shift)
        if op == "coefficient":
            return graph.leaf("coefficient", (self._equation, tree.value))
        if op == "add-factor":
            return graph.leaf("add-factor", tree.value, shift)
        if op in ("TSLAG", "TSLEAD"):
            return self(tree.args[0], shift + (tree.value if op == "TSLEAD" else -tree.value), exact)
        key = (id(tree), shift, exact)
        if key not in self._done:
            if op in DIFFERENCES or op in WINDOWS:
                lags = range(tree.value) if op in WINDOWS else (0, tree.value)
                args = [self(tree.args[0], shift - lag, exact) for lag in lags]
            else:
                args = [self(arg, shift, exact or op in COMPARISONS) for arg in tree.args]
            self._done[key] = tree, self._combine(tree, args, exact)  # holding the tree keeps its id its own
        return self._done[key][1]

    def _combine(self, tree: Expr, args: list[int], exact: bool) -> int:
        graph, op = self._graph, tree.op
        a, b = args[0], args[-1]

        def times(x: int, y: int) -> int:
            return graph.apply("multiply", x, y) if exact else graph.multiply(x, y)

        def over(x: int, y: int) -> int:
            return graph.apply("divide", x, y) if exact else graph.divide(x, y)

        def total(terms: list[int]) -> int:
            if exact:
                return reduce(lambda x, y: graph.apply("add", x, y), terms)
            return graph.sum([(1.0, term) for term in terms])

        def negated(x: int) -> int:
            return times(graph.constant(-1.0), x)

        def false(x: int) -> int:
            return graph.apply("equal", x, graph.zero)

        def both(x: int, y: int) -> int:
            return graph.apply("and", x, y)

        match op:
            case "sum" | "MOVSUM":
                return total(args)
            case "MOVAVG":
                return over(total(args), graph.constant(len(args)))
            case "neg":
                return negated(a)
            case "divide":  # only marks a divisor for the product around it
                return a
            case "product":
                divides = [arg.op == "divide" for arg in tree.args]
                if len(args) > 16 and not exact:
                    above = _balanced(times, [x for x, under in zip(args, divides, strict=True) if not under])
                    below = [x for x, under in zip(args, divides, strict=True) if under]
                    return over(above, _balanced(times, [graph.one, *below]))
                for x, under in zip(args[1:], divides[1:], strict=True):
                    a = over(a, x) if under else times(a, x)
                return a
            case "^":
                return graph.apply("power", a, b) if exact else graph.power(a, b)
            case "TSDELTA":
                return total([a, negated(b)])
            case "TSDELTAP":
                return over(times(graph.constant(100.0), total([a, negated(b)])), b)
            case "TSDELTALOG":
                return graph.apply("log", over(a, b))
            case "LOG" if len(args) == 2:
                return over(graph.apply("log", a), graph.apply("log", b))
            case "LOG" | "EXP" | "SQRT":
                return graph.apply(op.lower(), a)
            case "ABS":
                return graph.apply("select", graph.apply("at_most", graph.zero, a), a, negated(a))
            case "MIN":
                return reduce(lambda x, y: graph.apply("select", graph.apply("at_most", x, y), x, y), args)
            case "MAX":
                return reduce(lambda x, y: graph.apply("select", graph.apply("at_most", y, x), x, y), args)
            case "<" | ">":
                return graph.apply("less", *(args if op == "<" else args[::-1]))
            case "<=" | ">=":
                return graph.apply("at_most", *(args if op == "<=" else args[::-1]))
            case "==":
                return graph.apply("equal", a, b)
            case "!=":
                return false(graph.apply("equal", a, b))
            case "!":
                return false(a)
            case "&":
                return reduce(both, args)
            case "|":
                return false(reduce(both, map(false, args)))
        assert op == "call", op
        return graph.add(Node("call", tuple(args), Call(tree.value)))


def _balanced(combine: Callable[[int, int], int], nodes: list[int]) -> int:
    """Pairwise combination: the derivatives of a long product then grow as n log n, not as n squared."""
    while len(nodes) > 1:
        nodes = [reduce(combine, nodes[at : at + 2]) for at in range(0, len(nodes), 2)]
    return nodes[0]


def structural_residual(graph: Graph, equation: Equation, shift: int = 0) -> int:
    """Left minus right side of a behavioral equation, without its autoregressive terms."""
    translate = Translator(graph, equation.name)
    return graph.difference(translate(equation.left, shift), translate(equation.right, shift))


def innovation(graph: Graph, equation: Equation) -> int:
    """The disturbance of a behavioral equation that its autoregressive terms leave unexplained."""
    return graph.difference(structural_residual(graph, equation), _carried_error(graph, equation))


def _carried_error(graph: Graph, equation: Equation) -> int:
    return graph.sum(
        (1.0, graph.multiply(graph.leaf("coefficient", (equation.name, rho)), structural_residual(graph, equation, -j)))
        for j, rho in enumerate(equation.rhos, 1)
    )


def solved_form(graph: Graph, equation: Equation) -> tuple[int, int]:
    """The value that an equation gives its variable, and the gap between its two sides in the left side's units."""
    name, left = equation.name, equation.left
    current, data = graph.leaf("series", name), graph.leaf("data", name)
    extra = graph.sum([(1.0, graph.leaf("intercept", name)), (1.0, _carried_error(graph, equation))])
    left_node = Translator(graph, name)(left)
    value, gap, seen = data, graph.zero, current  # when no branch holds, the variable keeps its data
    for right, condition in equation.branches:
        translate = Translator(graph, name, seen)
        side = graph.sum([(1.0, translate(equation.right if equation.behavioral else right)), (1.0, extra)])
        result, difference = _invert(graph, equation, side), graph.difference(left_node, side)
        if condition is None:
            value, gap, seen = result, difference, result
            continue
        # A later branch sees what an earlier one set. A lone branch can only be asking about the data it would replace.
        holds = (Translator(graph, name, data) if len(equation.branches) == 1 else translate)(condition)
        value, gap, seen = (
            graph.apply("select", holds, new, old) for new, old in ((result, value), (difference, gap), (result, seen))
        )
    return value, gap


def _invert(graph: Graph, equation: Equation, side: int) -> int:
    """The variable for which the left side equals `side`."""
    left = equation.left
    if left.op not in DIFFERENCES:
        return side if left.op == "variable" else graph.apply("exp" if left.op == "LOG" else "log", side)
    before = graph.leaf("series", equation.name, -left.value)
    if left.op == "TSDELTA":
        return graph.sum([(1.0, before), (1.0, side)])
    return graph.multiply(before, graph.sum([(0.01, side)], 1.0) if left.op == "TSDELTAP" else graph.apply("exp", side))
