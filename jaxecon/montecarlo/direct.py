"""Replications on the native kernels alone, for which nothing is compiled."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.engine.native.library import library
from jaxecon.engine.native.tables import WIDTH
from jaxecon.montecarlo.draws import Generator, Source, draw

if TYPE_CHECKING:
    from jaxecon.engine.program import Program


def _numbers(normal: bool, key: np.ndarray, positions: np.ndarray, replications: np.ndarray) -> np.ndarray:
    assert not len(replications) % WIDTH
    found = np.empty((*positions.shape, len(replications)))
    counters = np.ascontiguousarray(positions, np.uint32), replications
    library().call("draw", [positions.size, len(replications), normal], key, *counters, found)
    return found


def _mixed(matrix: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Unlike BLAS, the kernel starts no threads, and rounds alike in every lane."""
    found = np.empty((*normals.shape[:-2], len(matrix), normals.shape[-1]))
    sizes = math.prod(normals.shape[:-2]), *matrix.shape, normals.shape[-1]
    library().call("mix", sizes, np.ascontiguousarray(matrix, float), normals, found)
    return found


_GENERATOR = Generator(np, lambda *args: _numbers(False, *args), lambda *args: _numbers(True, *args), _mixed)


def can_serve(program: "Program", arrays: Arrays, warm_start: Any, sources: Sequence[Source]) -> bool:
    """An intercept is taken as fixed, so it may not hold an add-factor times a rho that is drawn."""
    carried = arrays.add_factors[:, [column for column, _, _ in program.system.ar_terms]].any()
    fixed = not carried or all(source.columns for source in sources)
    return program.is_direct and program.method.solver == "auto" and warm_start is not None and fixed


class DirectBatches:
    def __init__(
        self,
        program: "Program",
        arrays: Arrays,
        warm_start: Any,
        columns: Sequence[int] | None,
        sources: Sequence[Source],
        paired: bool,
    ) -> None:
        from jaxecon.engine.native.batches import Moved, Replicator

        # Once it has freed a block this large, glibc keeps a batch's arrays between batches: fewer page faults.
        np.empty(2**21)
        self._sources = sources
        self._paired = paired
        columns = range(arrays.paths_shape[1]) if columns is None else columns
        self.shape = arrays.periods, len(columns)
        self._replicator = Replicator(program.layout, arrays, warm_start, columns, [Moved(s.columns) for s in sources])

    def __call__(self, seed: np.ndarray, numbers: list[np.ndarray], which: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Fills the paths of these replications, a multiple of WIDTH, and tells which the engine must solve again."""
        deviations = draw(self._sources, numbers, self.shape[0], self._paired, seed, which, _GENERATOR)
        draws = np.empty((self._replicator.rows, len(which)))
        first = 0
        for source, values, deviation in zip(self._sources, numbers, deviations, strict=True):
            own = draws[first : (first := first + deviation.size // len(which))].reshape(deviation.shape)
            own[:] = deviation + values[0][..., None] if source.kind in ("normal", "uniform") else deviation
        draws[-1] = 0.0
        return self._replicator(draws, paths)
