"""Which equations, in which periods, an objective or a target depends on, whatever the values."""

import numpy as np

from jaxecon.policy.slopes import Formulas


def upstream(formulas: Formulas, wanted: np.ndarray) -> np.ndarray:
    """Over (period, equation): whether the formulas depend on it, in the (period, root) that are `wanted`."""
    run = formulas.choices.run
    # A set of periods is an integer with one bit for each, so that a lag is a shift.
    solved = [_bits(~exogenized) for exogenized in run.arrays.exogenized.T]
    reached = [0] * len(solved)
    pending = [(formulas.graph.leaves([root]), _bits(wanted[:, at])) for at, root in enumerate(formulas.roots)]
    while pending:
        leaves, periods = pending.pop()
        for leaf in filter(formulas.is_solved, leaves):
            column = run.system.column[leaf.name]
            read = periods << leaf.shift if leaf.shift > 0 else periods >> -leaf.shift
            if read >> run.periods and run.options.terminal != "data":  # terminal values follow from the last ones
                read |= 1 << run.periods - 1
            if new := read & solved[column] & ~reached[column]:
                reached[column] |= new
                pending.append((run.system.reads[column], new))
    return np.array([[bool(periods >> t & 1) for periods in reached] for t in range(run.periods)])


def depends_on_choices(formulas: Formulas) -> bool:
    """Whether the formulas read an instrument or a chosen coefficient, directly or through the model."""
    run = formulas.choices.run
    equations = upstream(formulas, np.ones((run.periods, len(formulas.roots)), bool)).any(axis=0)
    indirect = [leaf for column in np.flatnonzero(equations) for leaf in run.system.reads[column]]
    return any(map(formulas.is_chosen, [*formulas.graph.leaves(formulas.roots), *indirect]))


def _bits(periods: np.ndarray) -> int:
    return sum(1 << int(t) for t in np.flatnonzero(periods))
