"""Small dense matrices, one for each lane: shapes are (rows, columns, lanes)."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

SMALL = 32  # up to this size an inverse costs less than a call to LAPACK
SINGULAR = 1e13  # a condition number at which three digits of a solution are left


def matvec(matrix: Array, vector: Array) -> Array:
    if matrix.shape[-1] == 1 and len(vector) > SMALL:
        return matrix[..., 0] @ vector
    return (matrix * vector[None]).sum(axis=1)


def inverse(matrix: Array, sizes: Array, diagonal_terms: Array) -> tuple[Array, Array]:
    """The inverse, and for each row and lane whether it is singular there. Neither depends on units.

    `sizes` are the magnitudes of the unknowns, and `diagonal_terms` those of terms that may have cancelled.
    """
    norms = _row_norms(matrix, sizes)
    if len(matrix) <= 1:
        result = norms / matrix
    elif len(matrix) <= SMALL:
        identity = jnp.broadcast_to(jnp.eye(len(matrix))[..., None], matrix.shape)
        result = _gauss_jordan(jnp.concatenate([matrix / norms[:, None], identity], axis=1))[0][:, len(matrix) :]
    else:
        result = each_lane(jnp.linalg.inv, matrix / norms[:, None])
    result = result / norms[None]
    entries = jnp.abs(matrix) + jnp.eye(len(matrix))[..., None] * jnp.abs(diagonal_terms)
    condition = (jnp.abs(result) * entries.swapaxes(0, 1)).sum(axis=1)
    return result, ~(condition < SINGULAR)


def determinant_sign(matrix: Array, sizes: Array) -> Array:
    """For each lane 1 or -1, or 0 where the matrix is singular or not finite."""
    scaled = matrix / _row_norms(matrix, sizes)[:, None]
    if len(matrix) == 1:
        sign = jnp.sign(scaled[0, 0])
    elif len(matrix) == 2:
        sign = jnp.sign(scaled[0, 0] * scaled[1, 1] - scaled[0, 1] * scaled[1, 0])
    elif len(matrix) <= SMALL:
        sign = _gauss_jordan(scaled)[1]
    else:
        sign = each_lane(lambda own: jnp.linalg.slogdet(own).sign, scaled)
    return jnp.where(jnp.isfinite(matrix).all(axis=(0, 1)) & jnp.isfinite(sign), sign, 0.0)


def each_lane(function: Callable[[Array], Array], matrix: Array) -> Array:
    """A function that calls LAPACK, on the matrix of each lane.

    On a CPU they go one at a time. A batch waits there for XLA's threads, and two batches at once on two cores wait for
    ever.
    """
    stack = jnp.moveaxis(matrix, -1, 0)
    found = lax.platform_dependent(stack, cpu=lambda stack: lax.map(function, stack), default=function)
    return jnp.moveaxis(found, 0, -1)


def _row_norms(matrix: Array, sizes: Array) -> Array:
    """Skeel's scaling, which guides the choice of pivots."""
    norms = matvec(jnp.abs(matrix), jnp.abs(sizes))
    return jnp.where((norms > 0) & (norms < jnp.inf), norms, 1.0)


def _gauss_jordan(matrix: Array) -> tuple[Array, Array]:
    """The matrix with its leading square reduced to the identity, and the sign of that square's determinant."""
    size = len(matrix)
    numbers = jnp.arange(size)[:, None]

    def eliminate(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, sign = state
        column = lax.dynamic_index_in_dim(rows, k, 1, keepdims=False)
        candidates = jnp.where(numbers >= k, jnp.abs(column), -1.0)
        best = jnp.where(candidates == candidates.max(axis=0), numbers, size).min(axis=0)
        chosen = (numbers == best)[:, None]
        pivot_row = jnp.where(chosen, rows, 0.0).sum(axis=0)
        pivot = lax.dynamic_index_in_dim(pivot_row, k, 0)
        pivot_row = pivot_row / pivot
        rows = jnp.where(chosen, lax.dynamic_index_in_dim(rows, k, 0), rows)
        rows = jnp.where((numbers == k)[:, None], pivot_row, rows - lax.dynamic_index_in_dim(rows, k, 1) * pivot_row)
        return rows, sign * jnp.sign(pivot[0]) * jnp.where(best == k, 1.0, -1.0)

    return lax.fori_loop(0, size, eliminate, (matrix, jnp.ones(matrix.shape[-1])))
