"""The model linearised along a solution, as sparse NumPy matrices. Nothing has to be compiled for it.

In each period, with y the change in the endogenous variables and u that in the right sides of their equations,

    A y + sum over (variable j, shift k) of B(j, k) y_j(t + k) + D u = 0.
"""

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Leaf
from jaxecon.model.system import System
from jaxecon.runs.run import Run


class _Entries(NamedTuple):
    """The node of each slope in a series, with its place; then that of each equation's slope in its right side."""

    nodes: list[int]
    equations: np.ndarray
    columns: np.ndarray
    shifts: np.ndarray


_ENTRIES: weakref.WeakKeyDictionary[System, _Entries] = weakref.WeakKeyDictionary()


def _entries(system: System) -> _Entries:
    if system not in _ENTRIES:
        graph = system.graph
        n = len(system.endogenous)

        def moves(leaf: Leaf) -> bool:
            return leaf.kind == "intercept" or (leaf.kind == "series" and system.column[leaf.name] < n)

        nodes = []
        places = []
        own = []
        for equation, slopes in enumerate(gradients(graph, [system.residual(column) for column in range(n)], moves)):
            name = system.endogenous[equation]
            own.append(slopes.pop(graph.leaf("intercept", name), graph.zero))
            slopes.setdefault(graph.leaf("series", name), graph.zero)  # the place of -1, if the equation is exogenized
            for number, node in slopes.items():
                leaf = graph.nodes[number].value
                nodes.append(node)
                places.append((equation, system.column[leaf.name], leaf.shift))
        _ENTRIES[system] = _Entries(nodes + own, *np.array(places).T)
    return _ENTRIES[system]


class Slopes:
    """`cells` lists the (column, shift) of each lag and lead. `values` has a row of all slopes for each period."""

    def __init__(self, run: Run, paths: np.ndarray, periods: slice = slice(None)) -> None:
        self._entries = entries = _entries(run.program.system)  # whose graph evaluates the nodes
        self._order = np.array(run.system.order)
        exogenized = run.arrays.exogenized[periods]
        read = run.reader(paths)

        def read_some(leaf: Leaf) -> Any:
            values = read(leaf)
            return values[periods] if np.ndim(values) else values

        values = run.program.evaluated(tuple(entries.nodes), read_some, len(exogenized))
        count = len(entries.equations)
        diagonal = (entries.equations == entries.columns) & (entries.shifts == 0)
        self.values = np.where(exogenized[:, entries.equations], -1.0 * diagonal, values[:, :count])
        self.of_right_sides = np.where(exogenized, 0.0, values[:, count:])
        self._dated = np.flatnonzero(entries.shifts)
        pairs = np.column_stack([entries.columns, entries.shifts])[self._dated]
        self.cells, self._cell_of = np.unique(pairs, axis=0, return_inverse=True)

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.values).all() and np.isfinite(self.of_right_sides).all())

    def shares(self, t: int, sizes: np.ndarray) -> np.ndarray:
        """Each slope times the size of its variable, as a share of all such terms of its equation."""
        terms = self.values[t] * sizes[self._entries.columns]
        totals = np.bincount(self._entries.equations, abs(terms))
        return terms / np.where(totals > 0, totals, 1.0)[self._entries.equations]

    def dated(self, t: int) -> Any:
        """B, with a column for each of `cells`."""
        from scipy.sparse import csr_array

        places = self._entries.equations[self._dated], self._cell_of.ravel()
        return csr_array((self.values[t, self._dated], places), shape=(len(self._order), len(self.cells)))

    def solver(self, t: int) -> Callable[[np.ndarray], np.ndarray]:
        """The function from b to the y with A y + b = 0. It raises `RuntimeError` at once if A is singular."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        entries = self._entries
        now = self._entries.shifts == 0
        rank = np.argsort(self._order)
        places = rank[entries.equations[now]], rank[entries.columns[now]]
        matrix = csc_array((-self.values[t, now], places), shape=(len(rank),) * 2)
        # Eliminating in the solving order does not depend on units, and leaves exact zeros where nothing acts.
        factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0)
        if not (abs(factors.U.diagonal()) > 1e-6 * abs(matrix.diagonal())).all():  # a pivot has cancelled
            factors = splu(matrix)
        return lambda b: factors.solve(b[self._order])[rank]
