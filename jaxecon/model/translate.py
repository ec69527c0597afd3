"""Turns expression trees and equations into nodes of the graph."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from jaxecon.model.equation import Equation, is_simple_left
from jaxecon.model.expression import COMPARISONS, DIFFERENCES, FIXED_DATES, WINDOWS, Expr
from jaxecon.model.graph import Call, Expectation, Graph, Node, Parameter
from jaxecon.model.inversion import inverted


class Computed(str):
    """The name of a series that is not in the data, but follows from them and from the calendar by its `tree`."""

    tree: Expr

    @classmethod
    def of(cls, name: str, tree: Expr) -> "Computed":
        series = cls(name)
        series.tree = tree
        return series


def level_shift(name: str) -> Computed:
    """The series through which `add_factors=` reach an equation whose add-factor acts outside its right side."""
    return Computed.of(f"ADDFACTOR({name})", Expr("number", value=0.0))


class Translator:
    """Translates the expressions of one equation.

    `own`, if given, stands for its current variable. With `seen_from`, the shift of an earlier period, what lies after
    that period is what was expected in it.
    """

    def __init__(self, graph: Graph, equation: str = "", own: int | None = None, seen_from: int | None = None) -> None:
        self._graph = graph
        self._equation = equation
        self._own = own
        self._seen_from = seen_from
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
            return self._variable(tree.value, shift)
        if op == "coefficient":
            return graph.leaf("coefficient", Parameter(self._equation, tree.value))
        if op == "add-factor":
            return graph.leaf("add-factor", tree.value, shift)
        if op == "calendar" or op in FIXED_DATES:
            return graph.leaf("series", Computed.of(tree.written(graph.notation), tree), shift * (op == "calendar"))
        if op in ("NA", "frequency"):  # until the model is dated, as for its structure, a year is one period
            return graph.constant(math.nan if op == "NA" else 1.0)
        if op == "YEARLAG":
            return self(tree.args[0], shift - 1, exact)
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

    def _variable(self, name: str, shift: int) -> int:
        graph = self._graph
        if self._own is not None and name == self._equation and not shift:
            return self._own
        series = graph.leaf("series", name, shift)
        if self._seen_from is None or shift <= self._seen_from:
            return series
        # Where no expectation is on record, it came true.
        expected = graph.leaf("expected", Expectation(name, shift - self._seen_from), self._seen_from)
        return graph.apply("select", graph.apply("missing", expected), series, expected)

    def _combine(self, tree: Expr, args: list[int], exact: bool) -> int:
        graph, op = self._graph, tree.op
        a = args[0]
        b = args[-1]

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
            case "LOG" | "EXP" | "SQRT" | "NORMCDF" | "TRUNC":
                return graph.apply(op.lower(), a)
            case "ISNA":
                return graph.apply("missing", a)
            case "IF":
                return graph.apply("select", *args)
            case "ABS":
                return _by_size(graph, a, negated(a), larger=True)
            case "MIN" | "MAX":
                return reduce(lambda x, y: _by_size(graph, x, y, larger=op == "MAX"), args)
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


def _by_size(graph: Graph, a: int, b: int, larger: bool) -> int:
    """The larger or the smaller of two nodes.

    A tie goes the way it would if the leading term of a - b rose a little. So all switches on one difference, such as
    MAX(x, 0) and MIN(0, x), agree on a side, and their slopes are those of that side.
    """
    op, args, value = graph.nodes[graph.difference(a, b)]
    if op == "sum":

        def lead(position: int) -> tuple[int, int]:
            """The latest series leads, so that a flat TSDELTA(x) counts as rising."""
            node = graph.nodes[args[position]]
            return node.value.shift if node.op == "leaf" else 0, args[position]

        if value[1 + max(range(len(args)), key=lead)] < 0:
            a, b = b, a
    a_is_larger = graph.apply("at_most", b, a)
    return graph.apply("select", a_is_larger, a, b) if larger else graph.apply("select", a_is_larger, b, a)


def _balanced(combine: Callable[[int, int], int], nodes: list[int]) -> int:
    """Pairwise combination: the derivatives of a long product then grow as n log n, not as n squared."""
    while len(nodes) > 1:
        nodes = [reduce(combine, nodes[at : at + 2]) for at in range(0, len(nodes), 2)]
    return nodes[0]


def structural_residual(graph: Graph, equation: Equation, shift: int = 0, as_expected: bool = False) -> int:
    """Left minus right side of a behavioral equation, without its autoregressive terms.

    With `as_expected`, its leads are what was expected in its own period.
    """
    translate = Translator(graph, equation.name, seen_from=shift if as_expected else None)
    return graph.difference(translate(equation.left, shift), translate(equation.right, shift))


def _carried_error(graph: Graph, equation: Equation) -> int:
    """The sum of rho(j) u(t - j). Later news does not rewrite an earlier error u."""
    terms = []
    for lag, rho in enumerate(equation.rhos, 1):
        error = structural_residual(graph, equation, -lag, as_expected=True)
        terms.append((1.0, graph.multiply(graph.leaf("coefficient", Parameter(equation.name, rho)), error)))
    return graph.sum(terms)


class SolvedForm(NamedTuple):
    """The nodes of one equation."""

    value: int  # what it gives its variable; if it is `implicit`, the variable less the gap
    gap: int  # left minus right side
    bare: int  # the value, but for an add-factor on the level and a switch
    implicit: bool


def solved_form(graph: Graph, equation: Equation) -> SolvedForm:
    name, left = equation.name, equation.left
    current = graph.leaf("series", name)
    data = graph.leaf("data", name)
    extra = graph.sum([(1.0, graph.leaf("intercept", name)), (1.0, _carried_error(graph, equation))])
    kind = ""
    shift = graph.zero
    own = current
    if equation.add_factor is not None:
        kind = equation.add_factor.kind
        shift = graph.leaf("series", equation.add_factor.series)
    if kind == "side":
        extra = graph.sum([(1.0, extra), (1.0, shift)])
    elif kind:
        shift = graph.sum([(1.0, shift), (1.0, graph.leaf("series", level_shift(name)))], float(kind == "ratio"))
        own = graph.divide(current, shift) if kind == "ratio" else graph.difference(current, shift)
    left_node = Translator(graph, name, own)(left)
    implicit = False
    value, gap, seen = data, graph.zero, current  # when no branch holds, the variable keeps its data
    for right, condition in equation.branches:
        translate = Translator(graph, name, seen)
        side = graph.sum([(1.0, translate(equation.right if equation.behavioral else right)), (1.0, extra)])
        result = _invert(graph, equation, side)
        difference = graph.difference(left_node, side)
        if result is None:
            result = graph.difference(current, difference)
            implicit = True
        if condition is None:
            value = result
            gap = difference
            seen = result
            continue
        # A later branch sees what an earlier one set. A lone branch can only be asking about the data it would replace.
        holds = (Translator(graph, name, data) if len(equation.branches) == 1 else translate)(condition)
        value, gap, seen = (
            graph.apply("select", holds, new, old) for new, old in ((result, value), (difference, gap), (result, seen))
        )
    bare = value
    if own != current and not implicit:
        value = graph.multiply(value, shift) if kind == "ratio" else graph.sum([(1.0, value), (1.0, shift)])
    if equation.switch is not None:  # where the share is 0 or 1, the other part need have no value
        share, given = (graph.leaf("series", series) for series in equation.switch)
        mixed = graph.sum([(1.0, value), (1.0, graph.multiply(share, graph.difference(given, value)))])
        mixed = graph.apply("select", graph.apply("equal", share, graph.one), given, mixed)
        value = graph.apply("select", graph.apply("equal", share, graph.zero), value, mixed)
    return SolvedForm(value, gap, bare, implicit)


def _invert(graph: Graph, equation: Equation, side: int) -> int | None:
    """The variable for which the left side equals `side`, if there is a closed form."""
    left = equation.left
    if not is_simple_left(left, equation.name):
        return inverted(graph, Translator(graph)(left), graph.leaf("series", equation.name), side)
    if left.op not in DIFFERENCES:
        return side if left.op == "variable" else graph.apply("exp" if left.op == "LOG" else "log", side)
    before = graph.leaf("series", equation.name, -left.value)
    if left.op == "TSDELTA":
        return graph.sum([(1.0, before), (1.0, side)])
    factor = graph.sum([(0.01, side)], 1.0) if left.op == "TSDELTAP" else graph.apply("exp", side)
    return graph.apply("grow", before, factor)
