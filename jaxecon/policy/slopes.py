"""Derivatives, in the cells of a search, of formulas that read the solution: targets, and the conditions of kinks.

By the chain rule, df/dx = sum over the leaves v of (df/dv)(dv/dx). The graph gives df/dv, and the engine dv/dx.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxecon.analysis.linearise import jacobian
from jaxecon.estimation.fit import Fit
from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Graph, Leaf
from jaxecon.policy.choices import Choices, Trial
from jaxecon.runs.expressions import Expressions
from jaxecon.runs.memory import require_memory
from jaxecon.simulation.derivatives import Differentiation

Reader = Callable[[Leaf], Any]

_COPIES = 8  # of a Jacobian, that a search holds at once


class Formulas:
    """Some nodes of a graph. `reader` gives, for a trial, the value of each leaf in every period."""

    def __init__(self, choices: Choices, graph: Graph, roots: Sequence[int], reader: Callable[[Trial], Reader]) -> None:
        self.choices = choices
        self.graph = graph
        self.roots = list(roots)
        self.reader = reader

    @classmethod
    def of_model(cls, choices: Choices) -> "Formulas":
        """The value that each equation gives its variable."""
        system = choices.run.system
        return cls(choices, system.graph, system.values, lambda trial: trial.run.reader(trial.paths))

    @classmethod
    def of_expressions(cls, choices: Choices, expressions: Expressions, window: np.ndarray) -> "Formulas":
        def reader(trial: Trial) -> Reader:
            read: Reader = expressions.reader(trial.run.arrays, trial.paths, window, np)
            return read

        return cls(choices, expressions.graph, expressions.roots, reader)

    def with_roots(self, roots: Sequence[int]) -> "Formulas":
        """Other nodes of the same graph."""
        return Formulas(self.choices, self.graph, roots, self.reader)

    def _evaluated(self, nodes: Sequence[int], trial: Trial) -> np.ndarray:
        return np.asarray(self.graph.evaluate(nodes, self.reader(trial), (trial.run.periods,)))

    def values(self, trial: Trial) -> np.ndarray:
        """Over (period, root)."""
        return self._evaluated(self.roots, trial)

    def is_solved(self, leaf: Leaf) -> bool:
        """Whether the leaf reads the solution."""
        run = self.choices.run
        return leaf.kind == "series" and leaf.name in run.model.equations and (run.kind == "dynamic" or not leaf.shift)

    def is_chosen(self, leaf: Leaf) -> bool:
        """Whether the leaf reads an instrument or a chosen coefficient."""
        if leaf.kind == "coefficient":
            return leaf.name in self.choices.labels
        has_equation = leaf.name in self.choices.run.model.equations
        kinds = ("intercept", "add-factor") if has_equation else ("series",)
        return leaf.kind in kinds and leaf.name in self._instruments

    @cached_property
    def _instruments(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.choices.names)}

    @cached_property
    def _gradients(self) -> list[dict[int, int]]:
        return gradients(self.graph, self.roots, lambda leaf: self.is_solved(leaf) or self.is_chosen(leaf))

    def partials(self, trial: Trial) -> list[dict[Leaf, np.ndarray]]:
        """For each root, df/dv in every period, for the leaves v that a search can move."""
        nodes = [node for gradient in self._gradients for node in gradient.values()]
        values = iter(self._evaluated(nodes, trial).T)
        return [{self.graph.nodes[leaf].value: next(values) for leaf in gradient} for gradient in self._gradients]

    def terms(self, trial: Trial) -> np.ndarray:
        """Over (period, root): the sum of |v df/dv|, beside which a value of f is small or large."""
        read = self.reader(trial)
        sizes = np.zeros((trial.run.periods, len(self.roots)))
        with np.errstate(all="ignore"):
            for root, by_leaf in enumerate(self.partials(trial)):
                sizes[:, root] = sum(abs(partial * read(leaf)) for leaf, partial in by_leaf.items())
        return np.nan_to_num(sizes, posinf=0.0)

    def slopes(self, fit: Fit, trial: Trial, wanted: np.ndarray) -> np.ndarray:
        """df/dx over (row, cell), with a row for each (period, root) that is `wanted`."""
        run, choices = trial.run, self.choices
        partials = self.partials(trial)
        columns = sorted({run.system.column[leaf.name] for each in partials for leaf in each if self.is_solved(leaf)})
        require_memory(
            8 * _COPIES * max(run.periods * len(columns), wanted.sum()) * choices.cells.size,
            f"the derivatives in {choices.cells.size:,} values of instruments",
            "Take fewer instruments or periods, or limit the periods of some with when=.",
        )
        response = (
            jacobian(fit, run, trial.paths, choices.cells, columns, Differentiation()).value if columns else np.empty(0)
        )
        row_at = _numbered(wanted)
        cell_at = _numbered(choices.moving)

        slopes = np.zeros((wanted.sum(), choices.cells.size))
        for root, by_leaf in enumerate(partials):
            for leaf, partial in by_leaf.items():
                read = np.arange(run.periods) + leaf.shift
                t = np.flatnonzero(wanted[:, root] & (read >= 0) & (read < run.periods))
                rows = row_at[t, root]
                if self.is_solved(leaf):
                    moves = response[read[t], columns.index(run.system.column[leaf.name])]
                    with np.errstate(invalid="ignore"):
                        slopes[rows] += np.where(moves == 0, 0.0, partial[t, None] * moves)
                elif leaf.kind == "coefficient":
                    slopes[rows, choices.moving.sum() + choices.labels.index(leaf.name)] += partial[t]
                else:
                    cells = cell_at[read[t], self._instruments[leaf.name]]
                    slopes[rows[cells >= 0], cells[cells >= 0]] += partial[t][cells >= 0]
        return slopes


def _numbered(mask: np.ndarray) -> np.ndarray:
    """The position of each true element among those, and -1 for the others."""
    return np.where(mask, np.cumsum(mask).reshape(mask.shape) - 1, -1)
