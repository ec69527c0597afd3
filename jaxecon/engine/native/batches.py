"""Lays a run out for the kernel `replicate`, which solves its replications without anything being compiled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import Arrays, intercepts, margin, shifted_exogenous
from jaxecon.engine.native.library import library, scratch
from jaxecon.engine.native.tables import WIDTH, Tape, compacted, in_runs
from jaxecon.engine.period import BROYDEN_STEPS
from jaxecon.engine.sweep import Sweep
from jaxecon.engine.tape import FIRST_INPUT, ONE
from jaxecon.model.system import System


class Layout:
    """The sweep's tapes on few registers. Its inputs and residuals keep their numbers.

    There is no history: each lag of a variable has a register, and at the end of a period takes the one before it.
    """

    def __init__(self, system: System, sweep: Sweep, dynamic: bool) -> None:
        self.system = system
        self.sweep = sweep
        self.variables = FIRST_INPUT + np.argsort(sweep.layout)  # the register of each
        prepare, iterate, finish = sweep.instructions
        read_later = {source for instruction in (*iterate, *finish) for source in instruction.sources}
        kept = {register: register for register in range(sweep.residuals.stop)}
        for instruction in prepare:
            if instruction.target in read_later:
                kept.setdefault(instruction.target, len(kept))

        # (register, column, shift) of each input that is read from a window, by the name of that window.
        self.reads = {kind: self._places(kind) for kind in ("exogenous", "data", "intercept", "expected", "lagged")}
        lags = {(column, -shift): at for at, column, shift in self.reads["lagged"].tolist() if dynamic and shift < 0}
        self.reads["lagged"] = self.reads["lagged"][(self.reads["lagged"][:, 2] > 0) | (not dynamic)]
        spare = len(kept)
        for column, longest in list(lags):
            for lag in range(longest - 1, 0, -1):
                if lags.setdefault((column, lag), spare) == spare:
                    spare += 1
        oldest_first = sorted(lags, key=lambda place: -place[1])
        self.lags = np.array([(lags[place], *place) for place in oldest_first], int).reshape(-1, 3)
        older = [
            (lags[column, lag], lags.get((column, lag - 1), self.variables[column])) for column, lag in oldest_first
        ]
        self.older = np.array(older, np.int32)

        tapes = [compacted(in_runs(instructions), kept, spare) for instructions in sweep.instructions]
        self.tapes = [array for runs, _ in tapes for array in Tape.of(runs)]
        self.size = max(size for _, size in tapes)

    def _places(self, kind: str) -> np.ndarray:
        places = [(self.sweep.first[kind] + at, *place) for at, place in enumerate(self.sweep.places(kind))]
        return np.array(places, int).reshape(-1, 3)


class Moved(NamedTuple):
    """What a source of draws adds to: these columns of the model's series in each period, or else the coefficients."""

    columns: tuple[int, ...]


class Replicator:
    """One run, its solved `warm_start`, the `columns` that are wanted, and what its sources move.

    The draws have a row for each coefficient, or for each period and column, of each source in turn.
    """

    def __init__(
        self, layout: Layout, arrays: Arrays, warm_start: Any, columns: Sequence[int], sources: Sequence[Moved]
    ) -> None:
        self._layout = layout
        self._periods = arrays.periods
        targets, rows = self._moves(sources, len(arrays.coefficients))
        start, loaded, loads, frozen = self._inputs(arrays, targets)
        self._inputs_of_kernel = [*layout.tapes, start, loaded, loads, frozen, targets, rows]
        near = [
            np.ascontiguousarray(array, float)
            for array in (arrays.tol, warm_start.x, warm_start.inverse_jacobian, warm_start.noise)
        ]
        self._rest_of_kernel = [layout.older, *near, layout.variables[list(columns)].astype(np.int32)]
        self._columns = len(columns)
        steps = min(BROYDEN_STEPS, int(arrays.iterations) or BROYDEN_STEPS)
        n = len(layout.variables)
        size = len(layout.system.feedback)
        self._sizes = [n, size, layout.sweep.residuals.start, layout.size, len(loaded), len(targets), len(layout.older)]
        exact = layout.system.linear and bool(sources) and all(source.columns for source in sources)
        self._sizes += [len(columns), steps, exact]
        self._scratch = WIDTH * (layout.size + size * (3 + 2 * steps))

    def _moves(self, sources: Sequence[Moved], coefficients: int) -> tuple[np.ndarray, np.ndarray]:
        """The registers that draws are added to, and for each period the row of each draw. The last row is zero."""
        layout = self._layout
        periods = self._periods
        n = len(self._layout.variables)
        times = np.arange(periods)[:, None]
        first = 0
        targets = [np.zeros(0, int)]
        rows = [np.zeros((periods, 0), int)]
        series = np.concatenate([layout.reads["intercept"], layout.reads["exogenous"] + [0, n, 0]])
        for (columns,) in sources:
            if not columns:
                slots = np.array(layout.sweep.places("coefficient"), int).reshape(-1, 2)[:, 0]
                targets.append(layout.sweep.first["coefficient"] + np.arange(len(slots)))
                rows.append(first + slots + 0 * times)
                first += coefficients
                continue
            position = np.full(len(layout.system.column), -1)
            position[list(columns)] = np.arange(len(columns))
            registers, own, shifts = series[position[series[:, 1]] >= 0].T
            when = times + shifts
            targets.append(registers)
            rows.append(np.where((when >= 0) & (when < periods), first + when * len(columns) + position[own], -1))
            first += periods * len(columns)
        self.rows = first + 1
        return np.concatenate(targets).astype(np.int32), (np.hstack(rows) % self.rows).astype(np.int32, order="C")

    def _inputs(self, arrays: Arrays, moved: np.ndarray) -> tuple[np.ndarray, ...]:
        """The registers at the start; those loaded again in each period, with their values; and the frozen ones."""
        layout = self._layout
        system = layout.system
        sweep = layout.sweep
        before = margin(system)
        times = np.arange(self._periods)[:, None]
        values = np.zeros((self._periods, layout.size))
        frozen = np.zeros((self._periods, layout.size), bool)
        values[:, ONE] = 1.0
        slots = [slot for slot, _ in sweep.places("coefficient")]
        values[:, sweep.first["coefficient"] + np.arange(len(slots))] = arrays.coefficients[slots]
        windows = {
            "exogenous": shifted_exogenous(system, arrays),
            "intercept": intercepts(system, arrays),
            "expected": arrays.expected,
        }
        for kind, places in layout.reads.items():
            registers, columns, shifts = places.T
            rows = times + shifts + before * (kind != "intercept")
            values[:, registers] = windows.get(kind, arrays.endogenous)[rows, columns]
        registers, columns, lags = layout.lags.T
        values[:, registers] = arrays.endogenous[before - lags, columns]

        # A variable that is exogenized takes its data, and its equation has no residual.
        values[:, layout.variables] = np.where(
            arrays.exogenized, arrays.endogenous[before : before + self._periods], 0.0
        )
        frozen[:, layout.variables] = arrays.exogenized
        frozen[:, sweep.residuals] = arrays.exogenized[:, system.feedback]
        changing = (values.view(np.int64) != values[0].view(np.int64)).any(axis=0) | frozen.any(axis=0)
        changing[moved] = True
        loaded = np.flatnonzero(changing).astype(np.int32)
        return values[0].copy(), loaded, np.ascontiguousarray(values[:, loaded]), frozen

    def __call__(self, draws: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Fills the (periods, columns, lanes) `paths`, and tells which lanes the engine must solve again."""
        lanes = draws.shape[1]
        assert not lanes % WIDTH and len(draws) == self.rows and paths.shape == (self._periods, self._columns, lanes)
        unsettled = np.empty(lanes)
        arrays = *self._inputs_of_kernel, draws, *self._rest_of_kernel, scratch(self._scratch), paths, unsettled
        library().call("replicate", [self._periods, lanes, *self._sizes], *arrays)
        return unsettled > 0
