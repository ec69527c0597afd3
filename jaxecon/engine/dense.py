"""Small dense matrices, one for each lane: shapes are (rows, columns, lanes)."""

import jax.numpy as jnp
from jax import Array, lax

SMALL = 32  # up to this size an inverse costs less than a call to LAPACK
_SINGULAR = 1e13  # a condition number at which three digits of a solution are left


def matvec(matrix: Array, vector: Array) -> Array:
    if matrix.shape[-1] == 1 and len(vector) > SMALL:
        return matrix[..., 0] @ vector
    return (matrix * vector[None]).sum(axis=1)


def inverse(matrix: Array, sizes: Array, diagonal_terms: Array) -> tuple[Array, Array]:
    """The inverse, and for each row and lane whether it is singular there. Neither depends on units.

    `sizes` are the magnitudes of the unknowns, and `diagonal_terms` those of terms that may have cancelled.
    """
    norms = matvec(jnp.abs(matrix), jnp.abs(sizes))
    norms = jnp.where((norms > 0) & (norms < jnp.inf), norms, 1.0)  # Skeel's scaling guides the choice of pivots
    if len(matrix) <= SMALL:
        result = _gauss_jordan(matrix / norms[:, None])
    else:
        result = jnp.moveaxis(jnp.linalg.inv(jnp.moveaxis(matrix / norms[:, None], -1, 0)), 0, -1)
    result = result / norms[None]
    entries = jnp.abs(matrix) + jnp.eye(len(matrix))[..., None] * jnp.abs(diagonal_terms)
    condition = (jnp.abs(result) * entries.swapaxes(0, 1)).sum(axis=1)
    return result, ~(condition < _SINGULAR)


def _gauss_jordan(matrix: Array) -> Array:
    size = len(matrix)
    if size <= 1:
        return 1 / matrix
    numbers = jnp.arange(size)[:, None]

    def eliminate(k: Array, both: Array) -> Array:
        column = lax.dynamic_index_in_dim(both, k, 1, keepdims=False)
        candidates = jnp.where(numbers >= k, jnp.abs(column), -1.0)
        best = jnp.where(candidates == candidates.max(axis=0), numbers, size).min(axis=0)
        chosen = (numbers == best)[:, None]
        pivot_row = jnp.where(chosen, both, 0.0).sum(axis=0)
        pivot_row = pivot_row / lax.dynamic_index_in_dim(pivot_row, k, 0)
        both = jnp.where(chosen, lax.dynamic_index_in_dim(both, k, 0), both)
        return jnp.where((numbers == k)[:, None], pivot_row, both - lax.dynamic_index_in_dim(both, k, 1) * pivot_row)

    identity = jnp.broadcast_to(jnp.eye(size)[..., None], matrix.shape)
    return lax.fori_loop(0, size, eliminate, jnp.concatenate([matrix, identity], axis=1))[:, size:]
