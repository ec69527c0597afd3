"""Finds the kinks that hide something from a search: those of MAX, MIN, ABS, IF> and comparisons.

A kink is a comparison of a with b, and its margin is b - a. Its outcome is the value that the comparison selects. A
kink is a floor where some cell moves the margin but not the outcome, so a ceiling or a flat branch is a floor too.
Derivatives say nothing of what lies beyond a floor.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxecon.errors import listing
from jaxecon.estimation.fit import Fit
from jaxecon.model.graph import Graph
from jaxecon.model.operations import STEPS
from jaxecon.policy.choices import Trial
from jaxecon.policy.slopes import Formulas
from jaxecon.policy.upstream import upstream

FLOOR = "a floor, a ceiling or a flat branch"
_TIE = 1e-7  # a margin this small, beside its terms, is at the kink
_FELT = 1e-5  # but not if the cells move it by less than this: then both sides merely round to the same
_NOTHING = 1e-12  # an effect this small, beside that of another cell, is rounding error


class Site(NamedTuple):
    """One kink in one period. `owner` is the equation or the expression that has it, in words."""

    owner: str
    kink: int
    period: int


class Margin(NamedTuple):
    """How a site stands. `side` is 1 where the comparison holds and -1 where not; `size` is that of its terms."""

    value: float
    side: float
    size: float
    slopes: np.ndarray
    floor: bool
    tie: bool
    distance: float  # to the kink, in sizes of the cell that moves it most

    @property
    def hides(self) -> bool:
        """Whether derivatives taken here miss the other side."""
        return self.floor or self.tie


Margins = dict[Site, Margin]


class Kinks:
    """The kinks that some expressions depend on, in the model and in themselves.

    `wanted` says which (period, expression) count, and `titles` names the expressions. With `whole_model`, every
    equation counts.
    """

    def __init__(
        self, fit: Fit, expressions: Formulas, titles: Sequence[str], wanted: np.ndarray, whole_model: bool = False
    ) -> None:
        self.choices = expressions.choices
        run = self.choices.run
        smooth = not any(node.op in STEPS for node in run.system.graph.nodes)
        equations = ~run.arrays.exogenized if whole_model or smooth else upstream(expressions, wanted)
        owners = [run.who(column) for column in range(equations.shape[1])]
        groups = [
            _Group(fit, Formulas.of_model(self.choices), owners, equations),
            _Group(fit, expressions, titles, wanted),
        ]
        self._groups = [group for group in groups if group.owners]

    @property
    def exist(self) -> bool:
        return bool(self._groups)

    def margins(self, trial: Trial) -> Margins:
        """Of every site that the cells can move from here."""
        return {site: margin for group in self._groups for site, margin in group.margins(trial)}

    def is_tied(self, trial: Trial) -> bool:
        return any(group.is_tied(trial) for group in self._groups)

    def may_hide(self, trial: Trial) -> bool:
        """False if surely no floor binds and no kink is tied. It takes no derivative of the solution."""
        return any(group.is_tied(trial) or group.may_be_flat(trial) for group in self._groups)

    def describe(self, sites: Iterable[Site]) -> str:
        periods: dict[str, set[int]] = {}
        for site in sites:
            periods.setdefault(site.owner, set()).add(site.period)
        label = self.choices.run.label
        places = [f"{owner} in {listing(map(label, sorted(when)), 4)}" for owner, when in periods.items()]
        more = f"; and {len(places) - 4} more" if len(places) > 4 else ""
        return "; ".join(places[:4]) + more


class _Group:
    """The kinks of one graph. `counted` says in which periods each matters."""

    def __init__(self, fit: Fit, formulas: Formulas, owners: Sequence[str], wanted: np.ndarray) -> None:
        graph = formulas.graph
        found = [
            (at, comparison, outcome)
            for at in np.flatnonzero(wanted.any(axis=0)).tolist()
            for comparison, outcome in _comparisons(graph, formulas.roots[at])
            if any(formulas.is_solved(leaf) or formulas.is_chosen(leaf) for leaf in graph.leaves([comparison]))
        ]
        comparisons = [comparison for _, comparison, _ in found]
        margins = [graph.difference(*reversed(graph.nodes[comparison].args)) for comparison in comparisons]
        self.owners = [owners[at] for at, _, _ in found]
        self._fit = fit
        self._counted = wanted[:, [at for at, _, _ in found]]
        self._truths = formulas.with_roots(comparisons)
        self._sides = formulas.with_roots([side for comparison in comparisons for side in graph.nodes[comparison].args])
        self._pairs = formulas.with_roots(margins + [outcome for _, _, outcome in found])

    def is_tied(self, trial: Trial) -> bool:
        count = len(self.owners)
        sizes = self._sizes(trial)
        close = abs(self._pairs.values(trial)[:, :count]) <= _TIE * sizes
        return bool((close & (self._pairs.terms(trial)[:, :count] >= _FELT * sizes) & self._counted).any())

    def _sizes(self, trial: Trial) -> np.ndarray:
        """Over (period, kink): the size of the two sides, or of the terms inside them if that is larger."""
        sides = abs(self._sides.values(trial)).reshape(*self._counted.shape, 2).max(axis=-1)
        return np.asarray(np.fmax(sides, self._pairs.terms(trial)[:, : len(self.owners)]))

    def may_be_flat(self, trial: Trial) -> bool:
        """Whether some margin reads a leaf that its outcome does not respond to."""
        count = len(self.owners)
        partials = self._pairs.partials(trial)
        suspect = np.zeros(self._counted.shape, bool)
        for kink, (margin, outcome) in enumerate(zip(partials[:count], partials[count:], strict=True)):
            for leaf, partial in margin.items():
                suspect[:, kink] |= (partial != 0) & (outcome.get(leaf, 0.0) == 0)
        return bool((suspect & self._counted).any())

    def margins(self, trial: Trial) -> Iterator[tuple[Site, Margin]]:
        count = len(self.owners)
        values = self._pairs.values(trial)
        truths = self._truths.values(trial)
        sizes = self._sizes(trial)
        scales = self._pairs.choices.cells.scales(trial.run, trial.paths)
        slopes = self._pairs.slopes(self._fit, trial, np.ones(values.shape, bool)).reshape(*values.shape, -1)
        for t, kink in np.argwhere(self._counted & np.isfinite(values[:, :count])).tolist():
            effects = abs(slopes[t, kink]) * scales
            moves = effects > _NOTHING * effects.max() + 1e-15 * sizes[t, kink]
            if moves.any() and np.isfinite(effects).all():
                size = max(abs(values[t, kink]), sizes[t, kink], 1e-3 * effects.max())
                floor = bool((moves & (slopes[t, count + kink] == 0)).any())
                tie = bool(abs(values[t, kink]) <= _TIE * size and effects.max() >= _FELT * size)
                side = 2 * truths[t, kink] - 1
                distance = abs(values[t, kink]) / effects.max()
                margin = Margin(values[t, kink], side, size, slopes[t, kink] * moves, floor, tie, distance)
                yield Site(self.owners[kink], kink, t), margin


def _comparisons(graph: Graph, root: int) -> Iterator[tuple[int, int]]:
    """Each comparison under the root, with its outcome: the last of the selections that it leads into.

    A comparison that is used as a number selects nothing. Its outcome is the product that it enters, or else itself.
    """
    outcomes: dict[int, int] = {}
    seen = set()
    for number in reversed(graph.below([root])):
        op, args, _ = graph.nodes[number]
        outcome = outcomes.get(number, number)
        # The conditions a < b and a >= b of two branches are one kink.
        if op in ("less", "at_most") and (key := (frozenset(args), outcome)) not in seen:
            seen.add(key)
            yield number, outcome
        for arg in args:
            inner = graph.nodes[arg].op
            condition = inner in STEPS and op in ("select", "and", "equal", "multiply")
            if condition or inner == op == "select":
                outcomes.setdefault(arg, outcome)
