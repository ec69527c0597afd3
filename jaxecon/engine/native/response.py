"""First derivatives of a backward-looking solution in NumPy, on the kernels. Nothing is compiled for a new question.

The slopes and the order of elimination are those of `Residuals` and `Pattern`; only the loops over periods and
directions are outside JAX. Where a slope is infinite or a block singular, the engine's own rule must serve.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jaxecon.engine.arrays import Arrays, intercepts, margin, shifted_exogenous
from jaxecon.engine.dense import SINGULAR
from jaxecon.engine.functions import GraphFunction
from jaxecon.engine.linear import Pattern
from jaxecon.engine.linearisation import Residuals
from jaxecon.engine.native.library import library, scratch
from jaxecon.engine.native.lowering import DIRECT
from jaxecon.engine.native.tables import WIDTH
from jaxecon.engine.tape import FIRST_INPUT, ONE, Assembler
from jaxecon.model.graph import Graph, Leaf

Places: TypeAlias = Sequence[tuple[str, tuple[int, ...]]]  # each a field of `Arrays` and an index into it

_INPUTS = frozenset(("coefficients", "endogenous", "exogenous", "intercepts"))
_FIELDS = ("coefficients", "endogenous", "exogenous", "add_factors", "disturbances")
_WINDOW = 2**18  # numbers in the paths of the directions that go together


class Forcing(NamedTuple):
    """A unit change in the cell `cells[k]` adds `weights[k]` to residual number `rows[k]`, counted period by period."""

    rows: np.ndarray
    cells: np.ndarray
    weights: np.ndarray


class SlopeTable:
    """What is the same for every solution of a model: which slopes there are, and where they stand."""

    def __init__(self, residuals: Residuals) -> None:
        self.system = residuals.system
        self.partials, self.slots, self.pattern = residuals.structure(_INPUTS)
        parts = np.array([place.part for place in self.partials.places])
        self.entries = {part: np.flatnonzero(parts == part) for part in (*_INPUTS, "solved")}
        self.roots = np.array(self.partials.roots)
        self.series, self.starts = np.array([place[1:] for place in self.partials.places]).T


class DirectLinearisation:
    """The model at the solution `paths`. Its results may be used only if it is `regular`."""

    def __init__(self, slopes: SlopeTable, arrays: Arrays, paths: np.ndarray) -> None:
        self._slopes = slopes
        self._arrays = arrays
        system = slopes.system
        before = margin(slopes.system)
        self._periods, self._n = paths.shape
        solved = arrays.endogenous.copy()
        solved[before : before + len(paths)] = paths
        windows = {
            "solved": solved,
            "endogenous": arrays.endogenous,
            "exogenous": shifted_exogenous(system, arrays),
            "intercepts": intercepts(system, arrays),
            "expected": arrays.expected,
            "exogenized": arrays.exogenized,
            "coefficients": np.broadcast_to(arrays.coefficients, (len(paths), len(arrays.coefficients))),
        }
        self._values = _evaluated(slopes.partials.function, windows, len(paths))
        self._entries = np.ascontiguousarray(self._values[slopes.slots].T)
        # A slope in a value from before the run is no part of the system, and may well be infinite.
        when = np.arange(len(paths))[:, None] + slopes.pattern.shifts
        self._entries[when < 0] = 0.0
        inverse_jacobians = (
            _inverse_jacobians(slopes.pattern, self._entries, paths) if np.isfinite(self._entries).all() else None
        )
        self.regular = inverse_jacobians is not None
        self._inverse_jacobians = np.zeros(0) if inverse_jacobians is None else inverse_jacobians

    def jacobian(self, places: Places, columns: Sequence[int]) -> np.ndarray | None:
        """The (periods, columns, cells) derivatives of the paths; None if one is not finite."""
        numbers = {field: np.full(getattr(self._arrays, field).shape, -1) for field in _FIELDS}
        for cell, (field, index) in enumerate(places):
            numbers[field][index] = cell
        return self.effects(self.forcing(numbers), len(places), columns)

    def effects(self, forcing: Forcing, count: int, columns: Sequence[int]) -> np.ndarray | None:
        """Those of `count` cells, forward or in reverse: whichever takes fewer directions."""
        periods, n = self._periods, self._n
        found = np.zeros((periods * len(columns), count))
        rows = (n * np.arange(periods)[:, None] + np.array(columns, int)).ravel()
        width = WIDTH * int(np.clip(_WINDOW // (periods * n * WIDTH), 1, 8))
        with np.errstate(all="ignore"):
            if len(rows) < count:
                self._in_reverse(forcing, rows, found, width)
            else:
                self._forward(forcing, rows, found, width)
        finite = np.isfinite(found).all() and np.isfinite(forcing.weights).all()
        return found.reshape(periods, len(columns), count) if finite else None

    def _forward(self, forcing: Forcing, rows: np.ndarray, found: np.ndarray, width: int) -> None:
        for first in range(0, found.shape[1], width):
            own = slice(*np.searchsorted(forcing.cells, [first, first + width]))
            columns = found[:, first : first + width]
            b = _zeros(self._periods * self._n, columns.shape[1])
            np.add.at(b, (forcing.rows[own], forcing.cells[own] - first), forcing.weights[own])
            _solve(self._slopes.pattern, self._entries, self._inverse_jacobians, b)
            columns[:] = b[rows, : columns.shape[1]]

    def _in_reverse(self, forcing: Forcing, rows: np.ndarray, found: np.ndarray, width: int) -> None:
        """The transposed system runs backwards in time, and gives the derivative of a row in every residual."""
        pattern = self._slopes.pattern
        periods = self._periods
        n = self._n
        when = periods - 1 - np.arange(periods)[:, None] - pattern.shifts
        entries = np.where(when < periods, np.take_along_axis(self._entries, when % periods, axis=0), 0.0)
        inverse_jacobians = np.ascontiguousarray(self._inverse_jacobians[::-1].swapaxes(1, 2))
        mirrored = np.arange(periods * n).reshape(periods, n)[::-1].ravel()
        moving, starts = np.unique(forcing.cells, return_index=True)
        for first in range(0, len(rows) if len(moving) else 0, width):
            chosen = mirrored[rows[first : first + width]]
            prices = _zeros(periods * n, len(chosen))
            prices[chosen, np.arange(len(chosen))] = 1.0
            _solve(pattern.transposed, entries, inverse_jacobians, prices)
            terms = prices[mirrored[forcing.rows], : len(chosen)] * forcing.weights[:, None]
            found[first : first + width, moving] = np.add.reduceat(terms, starts).T

    def forcing(self, numbers: Mapping[str, np.ndarray], sizes: Mapping[str, np.ndarray] | None = None) -> Forcing:
        """In the order of the cells. For each of the fields, `numbers` has the cell of each place, or -1.

        Several places may belong to one cell, which moves each by one unit, or by its `sizes`.
        """
        starts = np.cumsum([0, *(numbers[field].size for field in _FIELDS)])
        places = {
            field: np.where(
                numbers[field] >= 0, first + np.arange(numbers[field].size).reshape(numbers[field].shape), -1
            )
            for field, first in zip(_FIELDS, starts, strict=False)
        }
        rows, moved, weights = self._by_place(places)
        cells = np.concatenate([numbers[field].ravel() for field in _FIELDS])[moved]
        if sizes is not None:
            weights = weights * np.concatenate([sizes[field].ravel() for field in _FIELDS])[moved]
        order = np.argsort(cells, kind="stable")
        return Forcing(rows[order], cells[order], weights[order])

    def _by_place(self, numbers: dict[str, np.ndarray]) -> Forcing:
        arrays = self._arrays
        system = self._slopes.system
        periods = self._periods
        before = margin(self._slopes.system)
        exogenous = shifted_exogenous(system, arrays._replace(**numbers))
        added = numbers["add_factors"]
        added[:, [column for column, _ in system.level_shifts]] = -1
        history = numbers["endogenous"].copy()
        history[before : before + periods] = -1
        found = [
            self._terms("coefficients", np.broadcast_to(numbers["coefficients"], (periods, len(arrays.coefficients)))),
            self._terms("endogenous", numbers["endogenous"]),
            self._terms("solved", history),
            self._terms("exogenous", exogenous),
            self._terms("intercepts", added[before : before + periods]),
            self._terms("intercepts", numbers["disturbances"]),
        ]
        for column, lag, slot in system.ar_terms:  # an intercept holds minus rho times an earlier add-factor
            earlier = slice(before - lag, before - lag + periods)
            own = np.arange(self._n) == column
            by_rho = np.where(own, numbers["coefficients"][slot], np.full((periods, 1), -1))
            found.append(self._terms("intercepts", np.where(own, added[earlier], -1), -arrays.coefficients[slot]))
            found.append(self._terms("intercepts", by_rho, -arrays.add_factors[earlier, column]))
        return Forcing(*map(np.concatenate, zip(*found, strict=True)))

    def _terms(self, part: str, numbers: np.ndarray, factor: np.ndarray | float = 1.0) -> Forcing:
        """Through one input, whose window holds these cells. `factor` is the slope of that input in its cell."""
        slopes = self._slopes
        times = np.arange(self._periods)
        entries = slopes.entries[part]
        entries = entries[numbers.max(axis=0, initial=-1)[slopes.series[entries]] >= 0]
        cells = numbers[slopes.starts[entries, None] + times, slopes.series[entries, None]]
        rows = self._n * times + slopes.roots[entries, None]
        weights = self._values[entries] * factor
        return Forcing(*(array[cells >= 0] for array in (rows, cells, weights)))


def _evaluated(function: GraphFunction, windows: dict[str, np.ndarray], periods: int) -> np.ndarray:
    """The (roots, periods) values."""
    loads, outputs, size, run = function.tape
    registers = np.zeros((size, periods))
    first = FIRST_INPUT
    registers[ONE] = 1.0
    for part, places in loads.items():
        registers[first : first + len(places)] = windows[part][places[:, 1:] + np.arange(periods), places[:, :1]]
        first += len(places)
    return np.asarray(run(registers))[outputs.start : outputs.stop]


def _inverse_jacobians(pattern: Pattern, entries: np.ndarray, paths: np.ndarray) -> np.ndarray | None:
    """`Pattern.inverse_jacobian` in each period, scaled and tested as in `dense.inverse`; None if one is singular."""
    count, sweep = pattern.loop_sweep
    size = len(pattern.feedback)
    matrices = np.zeros((len(paths), size, size))
    if not size:
        return matrices
    for t, values in enumerate(entries):
        matrices[t] = -sweep(np.eye(count + size, size), values[:, None])[count:]
    norms = (abs(matrices) * abs(paths[:, None, pattern.feedback])).sum(axis=2)
    norms = np.where((norms > 0) & (norms < np.inf), norms, 1.0)
    with np.errstate(all="ignore"):
        try:
            inverse_jacobians = np.linalg.inv(matrices / norms[:, :, None]) / norms[:, None]
        except np.linalg.LinAlgError:
            return None
        terms = abs(matrices) + np.eye(size) * abs(entries[:, None, pattern.diagonal])
        return (
            inverse_jacobians
            if ((abs(inverse_jacobians) * terms.swapaxes(1, 2)).sum(axis=2) < SINGULAR).all()
            else None
        )


def _zeros(rows: int, lanes: int) -> np.ndarray:
    return np.zeros((rows, lanes + -lanes % WIDTH))


def _solve(pattern: Pattern, entries: np.ndarray, inverse_jacobians: np.ndarray, b: np.ndarray) -> None:
    """`Pattern.solve` in place, with the periods one below the other."""
    periods = len(entries)
    n = pattern.n
    size = len(pattern.feedback)
    tables = [np.stack(edges, axis=1).astype(np.int32) for edges in pattern.period_edges]
    sizes = periods, b.shape[1], n, pattern.lags, size, entries.shape[1], *map(len, tables)
    room = scratch(WIDTH * ((pattern.lags + periods + 1) * n + 2 * size))
    slopes = (np.ascontiguousarray(array) for array in (entries, inverse_jacobians))
    library().call("respond", sizes, *tables, pattern.feedback, *slopes, room, b)


class Nodes:
    """Some nodes of a graph, as a tape."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        self._leaves = graph.leaves(roots)
        assembler = Assembler(graph, [graph.leaf(*leaf) for leaf in self._leaves])
        self._outputs = assembler.reserve(len(roots))
        assembler.assign(roots, self._outputs)
        self._size = assembler.size
        self._run = DIRECT.tape(assembler.instructions)

    def __call__(self, read: Callable[[Leaf], Any], periods: int) -> np.ndarray:
        """As `Graph.evaluate` gives them."""
        registers = np.zeros((self._size, periods))
        registers[ONE] = 1.0
        for at, leaf in enumerate(self._leaves, FIRST_INPUT):
            registers[at] = read(leaf)
        return np.asarray(self._run(registers))[self._outputs.start : self._outputs.stop].T
