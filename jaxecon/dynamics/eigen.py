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

    size = len(matrix)
    parts = []
    count, labels = connected_components(pattern, connection="strong")
    for block in (np.flatnonzero(labels == number) for number in range(count)):
        found = _irreducible(matrix[np.ix_(block, block)], noise)
        left, right = np.zeros((2, size, len(block)), complex)
        left[block] = found.left
        right[block] = found.right
        parts.append(found._replace(left=left, right=right))
    return joined(parts, (size, size))


def joined(parts: list[Spectrum], lengths: tuple[int, ...]) -> Spectrum:
    """All these roots in order, one of each pair. `lengths` are those of the left and the right vectors."""
    none = Spectrum(np.zeros(0, complex), np.zeros((lengths[0], 0)), np.zeros((lengths[1], 0)), np.zeros(0, bool))
    values, left, right, simple = (np.concatenate(part, axis=-1) for part in zip(none, *parts, strict=True))
    order = [at for at in np.lexsort((-values.real, -abs(values))) if values[at].imag >= 0]
    return Spectrum(values[order], left[:, order], right[:, order], simple[order])


def _row_space(matrix: np.ndarray, floor: float) -> np.ndarray:
    """An orthonormal basis that holds the rows. Empty columns go first, since dropping them adds no rounding error."""
    if not (used := matrix.any(axis=0)).all():
        return np.eye(len(matrix))[:, used]
    _, sizes, directions = np.linalg.svd(matrix)
    return directions[sizes > floor].T


class _Deflation(NamedTuple):
    """A = A V V' with V = `basis`, so the nonzero roots of A are those of V'AV. `rest` is (I - VV') A V."""

    basis: np.ndarray
    rest: np.ndarray


def _irreducible(matrix: np.ndarray, noise: float) -> Spectrum:
    """All roots of one block, with the zero ones last. Those and the repeated ones have left vectors of zeros."""
    from scipy.linalg import eig
    from scipy.linalg.lapack import dgebal

    # balanced = D^-1 A D, with D = diag(scale). SciPy's matrix_balance overflows on scales beyond 2^63.
    balanced, _, _, scale, _ = dgebal(matrix, scale=1, permute=0)
    error = noise * max(float(np.linalg.norm(balanced)), 1.0)
    reduced, deflations = _without_zero_roots(balanced, 100 * error)
    values, left, right = eig(reduced, left=True) if len(reduced) else (np.zeros(0, complex), reduced, reduced)
    overlap = (left.conj() * right).sum(axis=0)  # w'v, for a root with the left vector w and the right vector v
    values, simple = _merged(values, overlap, error)
    left = left.conj() * simple / np.where(simple, overlap, 1.0)  # now w'v = 1
    # A nonzero root of V'AV with the vectors w and v is one of A with V w and V v + (I - VV') A V v / root.
    for basis, rest in reversed(deflations):
        left = basis @ left
        right = basis @ right + rest @ right / np.where(values != 0, values, 1.0)
    zeros = (0, len(matrix) - len(reduced))
    return Spectrum(
        values=np.pad(values, zeros),
        left=np.pad(left / scale[:, None], [(0, 0), zeros]),
        right=np.pad(right * scale[:, None], [(0, 0), zeros]),
        simple=np.pad(simple, zeros),
    )


def _without_zero_roots(matrix: np.ndarray, floor: float) -> tuple[np.ndarray, list[_Deflation]]:
    """A matrix of full rank with the same nonzero roots, and the steps that led to it."""
    deflations = []
    while len(matrix) and (basis := _row_space(matrix, floor)).shape[1] < len(matrix):
        image = matrix @ basis
        matrix = basis.T @ image
        deflations.append(_Deflation(basis, rest=image - basis @ matrix))
    return matrix, deflations


def _merged(values: np.ndarray, overlap: np.ndarray, error: float) -> tuple[np.ndarray, np.ndarray]:
    """The roots, with those that rounding cannot tell apart put at their mean; and which ones are simple."""
    from scipy.sparse.csgraph import connected_components

    distance = abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
    # An error in the matrix moves a root by up to error / |w'v|, but that holds only as far as the next root.
    # Two copies of a root may coincide by chance, and must still reach a third: no doubt is below the least move.
    least_move = 10 * error
    first_order = least_move / np.maximum(abs(overlap), 1e-200)
    doubt = np.minimum(first_order, 2 * distance.min(axis=1, initial=np.inf) + least_move)
    _, clusters = connected_components(distance <= np.minimum.outer(doubt, doubt))
    simple = np.bincount(clusters)[clusters] == 1
    values = values.copy()
    for cluster in np.unique(clusters[~simple]):
        mean = values[clusters == cluster].mean()  # which rounding leaves accurate
        values[clusters == cluster] = mean.real if abs(mean.imag) < 10 * error else mean
    return values, simple
