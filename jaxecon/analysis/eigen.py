"""Eigenvalues of a companion matrix with their left and right vectors, where zero and repeated ones are the rule.

Rounding spreads a k-fold root over a ring of radius eps^(1/k), which for a long lag looks like real dynamics. So the
matrix is split into irreducible blocks, zero roots are deflated exactly, and what still cannot be told apart is merged.
"""

from typing import NamedTuple

import numpy as np


class Spectrum(NamedTuple):
    """One of each conjugate pair, largest first. A simple root moves by `left[:, i] @ dA @ right[:, i]`."""

    values: np.ndarray
    left: np.ndarray
    right: np.ndarray
    simple: np.ndarray


def spectrum_of(matrix: np.ndarray, pattern: np.ndarray, noise: float) -> Spectrum:
    """`pattern` marks the entries that are not zero or may move, and `noise` is their relative error."""
    from scipy.sparse.csgraph import connected_components

    size, parts = len(matrix), []
    count, labels = connected_components(pattern, connection="strong")
    for block in (np.flatnonzero(labels == number) for number in range(count)):
        values, left, right, simple = _irreducible(matrix[np.ix_(block, block)], noise)
        vectors = np.zeros((2, size, len(values)), complex)
        vectors[:, block] = left, right
        parts.append((values, *vectors, simple))
    values, left, right, simple = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    order = [at for at in np.lexsort((-values.real, -abs(values))) if values[at].imag >= 0]
    return Spectrum(values[order], left[:, order], right[:, order], simple[order])


def _irreducible(matrix: np.ndarray, noise: float) -> Spectrum:
    from scipy.linalg import eig, matrix_balance
    from scipy.sparse.csgraph import connected_components

    size = len(matrix)
    reduced, (scale, _) = matrix_balance(matrix, permute=False, separate=True)
    error = noise * max(np.linalg.norm(reduced), 1.0)
    # If A = (A V) V', its nonzero roots are those of V' A V, with left vectors V w and right vectors A V v.
    to_left, to_right = np.diag(1 / scale), np.diag(scale)
    while len(reduced):
        _, sizes, directions = np.linalg.svd(reduced)
        kept = directions[sizes > 100 * error].T
        if kept.shape[1] == len(reduced):
            break
        to_left, to_right, reduced = to_left @ kept, to_right @ reduced @ kept, kept.T @ reduced @ kept
    zeros = size - len(reduced)
    values, left, right = eig(reduced, left=True) if len(reduced) else (np.zeros(0, complex), reduced, reduced)
    distance = abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
    conditioning = np.maximum(abs((left.conj() * right).sum(axis=0)), 1e-200)
    doubt = np.minimum(10 * error / conditioning, 2 * distance.min(axis=1, initial=np.inf) + error)
    labels = connected_components(distance <= np.minimum.outer(doubt, doubt))[1]
    simple = np.bincount(labels)[labels] == 1
    for number in np.unique(labels[~simple]):
        mean = values[labels == number].mean()  # which rounding leaves accurate
        values[labels == number] = mean.real if abs(mean.imag) < 10 * error else mean
    left, right = to_left @ left.conj(), to_right @ right
    left = left * simple / np.where(simple, (left * right).sum(axis=0), 1.0)
    padded = (np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, zeros)]) for array in (values, left, right, simple))
    return Spectrum(*padded)
