"""Scales a matrix so that its rank can be judged whatever the units of its rows and columns."""

from typing import NamedTuple

import numpy as np

_SINGULAR = 1e-11  # relative to the largest singular value, once units are taken out


class Equilibrated(NamedTuple):
    """A matrix with rows and columns of like size, and what each was divided by."""

    matrix: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray, passes: int = 8) -> "Equilibrated":
        """Ruiz's method: each pass divides every row and column by the root of its largest entry."""
        rows = np.ones(matrix.shape[0])
        columns = np.ones(matrix.shape[1])
        for _ in range(passes):
            sizes = abs(matrix).max(axis=1, initial=0), abs(matrix).max(axis=0, initial=0)
            down, across = (np.sqrt(np.where(size > 0, size, 1.0)) for size in sizes)
            matrix = matrix / down[:, None] / across
            rows = rows * down
            columns = columns * across
        return cls(matrix, rows, columns)

    def decomposed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """U, s and V' of the thin singular value decomposition, cut to the rank."""
        left, sizes, right = np.linalg.svd(self.matrix, full_matrices=False)
        rank = int((sizes > _SINGULAR * sizes.max(initial=0)).sum())
        return left[:, :rank], sizes[:rank], right[:rank]
