"""A model as one graph: the form that estimation, the engine and failure reports all work from."""

from collections.abc import Mapping
from functools import cached_property

from jaxecon.model.equation import Equation
from jaxecon.model.graph import Graph
from jaxecon.model.ordering import order_blocks
from jaxecon.model.translate import solved_form


class System:
    """For each equation, in the model's order: the node of its value and of its gap, and the leaves that it reads."""

    def __init__(self, equations: Mapping[str, Equation], exogenous: tuple[str, ...]) -> None:
        self.graph = Graph()
        self.endogenous, self.exogenous = tuple(equations), exogenous
        self.column = {name: column for column, name in enumerate((*self.endogenous, *exogenous))}
        self.parameters = tuple((name, c) for name, equation in equations.items() for c in equation.parameters)
        self.slot = {parameter: slot for slot, parameter in enumerate(self.parameters)}
        # Translated by name, so that even the rounding does not depend on the order of the equations.
        forms = {name: solved_form(self.graph, equations[name]) for name in sorted(equations)}
        self.values = [forms[name][0] for name in equations]
        self.gaps = [forms[name][1] for name in equations]
        self.reads = [self.graph.leaves([value]) for value in self.values]
        series = [[leaf for leaf in reads if leaf.kind == "series"] for reads in self.reads]
        shifts = [0, *(leaf.shift for reads in series for leaf in reads), *(-e.ar for e in equations.values())]
        shifts += [-e.left.reach for e in equations.values()]
        self.lags, self.leads = -min(shifts), max(shifts)
        self.forward_looking = any(leaf.shift > 0 and leaf.name in equations for reads in series for leaf in reads)
        self.needs = {
            name: {leaf.name for leaf in reads if not leaf.shift and leaf.name in equations}
            for name, reads in zip(equations, series, strict=True)
        }
        self.blocks = order_blocks(self.needs)
        self.order = [self.column[name] for block in self.blocks for name in block.equations]
        self.feedback = [self.column[name] for block in self.blocks for name in block.feedback]
        self.ar_terms = [
            (self.column[name], lag, self.slot[name, rho])
            for name, equation in equations.items()
            for lag, rho in enumerate(equation.rhos, 1)
        ]

    @cached_property
    def linear(self) -> bool:
        """Whether the equations are linear in all but the coefficients."""
        varies: dict[int, bool] = {}
        for number in self.graph.below(self.values):
            op, args, value = self.graph.nodes[number]
            count = sum(varies[arg] for arg in args)
            scaled = count == 1 and (op == "multiply" or (op == "divide" and varies[args[0]]))
            if count and op != "sum" and not scaled:
                return False
            varies[number] = value.kind != "coefficient" if op == "leaf" else count > 0
        return True

    def residual(self, column: int) -> int:
        """The value of an equation minus its variable, which cancels exactly in `p = p + demand - supply`."""
        return self.graph.difference(self.values[column], self.graph.leaf("series", self.endogenous[column]))
