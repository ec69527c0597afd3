"""A model as one graph: the form that estimation, the engine and failure reports all work from."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

from jaxecon.model.equation import Equation, current_series
from jaxecon.model.graph import Graph, Leaf, Parameter
from jaxecon.model.notation import Notation
from jaxecon.model.ordering import Block, order_blocks
from jaxecon.model.translate import Computed, level_shift, solved_form


class LevelShift(NamedTuple):
    """`add_factors=` act on the equation in `column` through an exogenous `series`, and not on its right side."""

    column: int
    series: int  # counted among the exogenous ones


class ArTerm(NamedTuple):
    """The equation in `column` carries its error of `lag` periods before, times the rho in `slot`."""

    column: int
    lag: int
    slot: int


class System:
    """For each equation, in the model's order: the node of its value and of its gap, and the leaves that it reads.

    `exogenous` has the model's own, then the add-factors and switches that the data may lack, then `computed` series.
    """

    def __init__(self, equations: Mapping[str, Equation], exogenous: tuple[str, ...], notation: Notation) -> None:
        self.graph = Graph(notation)
        self.endogenous = tuple(equations)
        self.parameters = tuple(Parameter(name, own) for name, each in equations.items() for own in each.parameters)
        self.slot: dict[tuple[str, str], int] = {parameter: slot for slot, parameter in enumerate(self.parameters)}

        # Translated by name, so that even the rounding does not depend on the order of the equations.
        forms = {name: solved_form(self.graph, equations[name]) for name in sorted(equations)}
        self.forms = [forms[name] for name in equations]
        self.values = [form.value for form in self.forms]
        self.has_calls = any(node.op == "call" for node in self.graph.nodes)  # of a user's own functions
        self.gaps = [form.gap for form in self.forms]
        self.reads = [self.graph.leaves([value]) for value in self.values]
        series = [[leaf for leaf in reads if leaf.kind == "series"] for reads in self.reads]

        self.computed = sorted({leaf.name for reads in series for leaf in reads if isinstance(leaf.name, Computed)})
        added = [e.add_factor.series for e in equations.values() if e.add_factor]
        switches = [e.switch for e in equations.values() if e.switch]
        self.zero_if_absent = [
            name for name in (*added, *(switch.share for switch in switches)) if name not in equations
        ]
        implied = [*self.zero_if_absent, *(switch.value for switch in switches if switch.value not in equations)]
        self.exogenous = tuple(dict.fromkeys((*exogenous, *implied, *self.computed)))
        self.column = {name: column for column, name in enumerate((*self.endogenous, *self.exogenous))}
        self.named = tuple(name for name in self.column if not isinstance(name, Computed))
        self.level_shifts = [
            LevelShift(self.column[name], self.column[level_shift(name)] - len(equations))
            for name, equation in equations.items()
            if equation.add_factor and equation.add_factor.kind != "side"
        ]
        shifts = [0, *(leaf.shift for reads in series for leaf in reads), *(-e.ar for e in equations.values())]
        shifts += [-e.left.reach for e in equations.values()]
        self.lags = -min(shifts)
        self.leads = max(shifts)
        self.forward_looking = any(leaf.shift > 0 and leaf.name in equations for reads in series for leaf in reads)
        self.needs = {
            name: {leaf.name for leaf in reads if not leaf.shift and leaf.name in equations}
            for name, reads in zip(equations, series, strict=True)
        }
        for name, equation in equations.items() if notation.zero_terms_count else ():
            named = set().union(*map(current_series, equation.trees))
            self.needs[name] |= {other for other in named if other in equations and other != name}
        self.blocks = order_blocks(self.needs)
        self.order = [self.column[name] for block in self.blocks for name in block.equations]
        self.feedback = [self.column[name] for block in self.blocks for name in block.feedback]
        self.ar_terms = [
            ArTerm(self.column[name], lag, self.slot[name, rho])
            for name, equation in equations.items()
            for lag, rho in enumerate(equation.rhos, 1)
        ]
        # Equations outside a block that hold their own current value on the right, which their author may not expect.
        alone = [block.equations[0] for block in self.blocks if block.simultaneous and len(block) == 1]
        self.self_referring = [name for name in alone if _reads_itself(equations[name])]
        # Each `Expectation` that a lagged AR error holds.
        self.expectations = sorted({leaf.name for reads in self.reads for leaf in reads if leaf.kind == "expected"})

    @cached_property
    def shifts(self) -> dict[str, set[int]]:
        """For each series, the shifts at which equations read it."""
        found: dict[str, set[int]] = {}
        for leaf in (leaf for reads in self.reads for leaf in reads if leaf.kind == "series"):
            found.setdefault(leaf.name, set()).add(leaf.shift)
        return found

    @cached_property
    def linear(self) -> bool:
        """Whether the equations are linear in all but the coefficients."""
        return self._is_linear(self.values, lambda leaf: leaf.kind not in ("coefficient", "expected"))

    @cached_property
    def curved_blocks(self) -> list[Block]:
        """The blocks that are not linear in their own variables, and so may have several solutions."""

        def curved(block: Block) -> bool:
            unknowns = {Leaf("series", name) for name in block}
            return not self._is_linear([self.values[self.column[name]] for name in block], unknowns.__contains__)

        return [block for block in self.blocks if block.simultaneous and curved(block)]

    @cached_property
    def longest_leads(self) -> dict[int, int]:
        """For each endogenous variable that is read ahead, by its column, how far."""
        leaves = (leaf for reads in self.reads for leaf in reads if leaf.kind == "series" and leaf.shift > 0)
        ahead = sorted((self.column[leaf.name], leaf.shift) for leaf in leaves)
        return {column: lead for column, lead in ahead if column < len(self.endogenous)}

    def _is_linear(self, roots: list[int], moves: Callable[[Leaf], bool]) -> bool:
        varies: dict[int, bool] = {}
        for number in self.graph.below(roots):
            op, args, value = self.graph.nodes[number]
            count = sum(varies[arg] for arg in args)
            scaled = count == 1 and (op in ("multiply", "grow") or (op == "divide" and varies[args[0]]))
            picked = op == "select" and not varies[args[0]]
            if count and op != "sum" and not scaled and not picked:
                return False
            varies[number] = moves(value) if op == "leaf" else count > 0
        return True

    def without_add_factor(self, column: int) -> int:
        """The value of an equation, less its add-factor where that is simply one of its terms."""
        value = self.forms[column].bare
        added = self.graph.leaf("intercept", self.endogenous[column])
        op, args, _ = self.graph.nodes[value]
        return self.graph.difference(value, added) if op == "sum" and added in args else value

    def residual(self, column: int) -> int:
        """The value of an equation minus its variable, which cancels exactly in `p = p + demand - supply`."""
        return self.graph.difference(self.values[column], self.graph.leaf("series", self.endogenous[column]))


def _reads_itself(equation: Equation) -> bool:
    return equation.notation.own_value_is_data and any(
        equation.name in current_series(right) for right, _ in equation.branches
    )
