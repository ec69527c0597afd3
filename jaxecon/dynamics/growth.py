"""Which variables grow, so that the model can be linearised in deviations relative to its growth path.

A deviation of x is then dx/p, where p is the path that x grows with. That is x itself
- if the equations take its logarithm, divide by it, or give its rate of change, as for a model written in logs;
- if it is a product or ratio of variables that grow;
- or if it has a steady trend, and is exogenous, a term under a logarithm, or a sum of variables with a like trend.

Any other sum of growing variables, such as a balance, takes the path of the largest. The rest, such as rates and
shares, stay in levels. So does all of a linear model.
"""

import weakref
from typing import Any, NamedTuple

import numpy as np

from jaxecon.model.graph import Graph
from jaxecon.model.system import System
from jaxecon.runs.history import History
from jaxecon.runs.run import Run

IN_LEVELS = -1
# A path is never exactly balanced, and that moves a unit root. In FRB/US it moves one by up to 0.002.
NEAR_CIRCLE = 0.005
_WINDOW = 20  # periods in which a trend is looked for
_SLOWEST = 2e-4  # the least growth in a period that counts as a trend
_ALIKE = 0.5  # the relative distance within which two trends are alike
_STEADY = 0.25  # the most by which a steady growth rate may stray from its mean


class _Form(NamedTuple):
    """What the equations alone tell, as sets of columns."""

    proportional: set[int]  # read in proportion
    added: set[int]  # terms of a sum that is read in proportion
    terms: list[set[int]]  # for each equation, the series that its value is a sum of multiples of
    factors: list[set[int]]  # for each equation, the series that its value is a product or ratio of


_FORMS: weakref.WeakKeyDictionary[System, _Form] = weakref.WeakKeyDictionary()


def growth_paths(run: Run, paths: np.ndarray, t: int) -> np.ndarray:
    """For each series, the column of the one whose path it grows with around period t of the run, or `IN_LEVELS`."""
    system = run.system
    n = len(run.system.endogenous)
    form = _form(system)
    values = _recent(run, paths, t)
    now = values[_WINDOW]
    near = values[max(_WINDOW - run.inside.start, 0) :]
    one_sign = ((near * now > 0) | np.isnan(near)).all(axis=0) & np.isfinite(now) & np.isfinite(values[_WINDOW - 1])
    trends = np.where(one_sign, _trends(values[: _WINDOW + 1]), 0.0)

    columns = np.arange(len(now))
    own = np.isin(columns, list(form.proportional)) & one_sign
    growing = own & (trends != 0)
    if growing.any():
        own |= (np.isin(columns, list(form.added)) | (columns >= n)) & (trends > 0)
    source = np.where(own, columns, IN_LEVELS)
    changed = True
    while changed:
        changed = False
        for column in (column for column in system.order if not growing[column]):
            drivers = [other for other in form.terms[column] if growing[other]]
            if one_sign[column] and any(growing[other] for other in form.factors[column]):
                source[column] = column
            elif drivers and not own[column]:
                path = source[max(drivers, key=lambda other: abs(now[other]))]
                alike = abs(trends[column] - trends[path]) < _ALIKE * abs(trends[path])
                if not alike and trends[path] < 0:  # what shrinks is more likely a rate than a level
                    continue
                source[column] = column if alike else path
            else:
                continue
            growing[column] = changed = True
    return source


def growth_factors(window: Any, now: int, sources: np.ndarray, shifts: np.ndarray, xp: Any = np) -> Any:
    """p(t + k)/p(t) for cells with these growth paths and shifts, from a window of all series whose row `now` is t."""
    grows = sources != IN_LEVELS
    then, current = (xp.where(grows, window[rows, sources], 1.0) for rows in (now + shifts, now))
    # A borrowed path may have no value so far away.
    known = xp.isfinite(then)
    last = xp.where(grows, window[now - 1, sources], 1.0)
    return xp.where(known, xp.where(known, then, 1.0) / current, (current / last) ** shifts)


def _recent(run: Run, paths: np.ndarray, t: int) -> np.ndarray:
    """All series, solved where they are, from `_WINDOW` periods before t to the longest lead after it."""
    first = run.first + t - _WINDOW
    count = _WINDOW + 1 + run.system.leads
    values = History.read(run.model, run.history.table, first, count).values
    solved = np.hstack([run.window(paths), run.arrays.exogenous])[: run.inside.start + t + 1 + run.system.leads]
    values[-len(solved) :] = solved[-count:]
    return values


def _trends(values: np.ndarray) -> np.ndarray:
    """The mean growth rate of each column, if that is clearly not zero and the rate does not jump about; or else 0."""
    with np.errstate(all="ignore"):
        rates = np.log(values[1:] / values[:-1])
        known = np.isfinite(values[1:] + values[:-1])
        count = known.sum(axis=0)
        mean = np.where(known, rates, 0.0).sum(axis=0) / count
        strays = np.where(known, rates - mean, 0.0)
        std_error = np.sqrt(np.square(strays).sum(axis=0) / np.maximum(count - 1, 1) / count)
        return np.where((abs(mean) > 2 * std_error + _SLOWEST) & (abs(strays).max(axis=0) < _STEADY), mean, 0.0)


def _form(system: System) -> _Form:
    if system in _FORMS:
        return _FORMS[system]
    graph = system.graph
    form = _Form(set(), set(), [], [])
    for op, args, _ in (graph.nodes[number] for number in graph.below(system.values)):
        if op in ("log", "grow", "divide"):
            argument = args[-1] if op == "divide" else args[0]
            form.proportional.update(_series(system, argument, "products"))
            form.added.update(_series(system, argument, "homogeneous"))
    for column in range(len(system.endogenous)):
        value = system.without_add_factor(column)
        others = [
            leaf for leaf in graph.leaves([value]) if leaf.kind == "series" and system.column[leaf.name] != column
        ]
        compounds = bool(others) and column in _series(system, value, "products")  # as in x = TSLAG(x)*(1 + r)
        if compounds or _is_exponential(graph, value):
            form.proportional.add(column)
        form.terms.append(_series(system, value, "multiples"))
        form.factors.append(_series(system, value, "products"))
    return _FORMS.setdefault(system, form)


def _is_exponential(graph: Graph, number: int) -> bool:
    op, args, _ = graph.nodes[number]
    return op == "exp" or (op == "select" and any(_is_exponential(graph, arg) for arg in args[1:]))


def _series(system: System, root: int, through: str) -> set[int]:
    """The columns of the series that a node is made from.

    The search goes through "products" and ratios alone; or through sums without a constant too, which leave the node
    "homogeneous"; or through all sums of "multiples", but no ratio whose divisor holds a series.
    """
    nodes = system.graph.nodes
    found = set[int]()
    seen = set[int]()
    stack = [root]
    while stack:
        if (number := stack.pop()) in seen:
            continue
        seen.add(number)
        op, args, value = nodes[number]
        if op == "leaf" and value.kind == "series":
            found.add(system.column[value.name])
        elif op == "sum":
            homogeneous = not value[0] and (len(args) == 1 or through == "homogeneous")
            stack += args if homogeneous or through == "multiples" else ()
        elif op == "divide":
            cancels = through == "multiples" and any(leaf.kind == "series" for leaf in system.graph.leaves(args[1:]))
            stack += () if cancels else args
        else:
            stack += {"multiply": args, "sqrt": args, "power": args[:1], "grow": args[:1], "select": args[1:]}.get(
                op, ()
            )
    return found
