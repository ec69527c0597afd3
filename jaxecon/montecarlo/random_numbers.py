"""Random numbers in JAX. The generator's counter is (replication, position)."""

import functools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine.lowering import fast_log
from jaxecon.engine.threefry import SINE_SERIES, threefry


def _centred(key: Any, positions: np.ndarray, replications: Any) -> list[Array]:
    """Two (*positions, replications) arrays, uniform strictly between -1/2 and 1/2."""
    a, b = threefry(key, jnp.asarray(replications, jnp.uint32), positions.astype(np.uint32)[..., None])
    both = _stored(key, (a.astype(jnp.uint64) << 32) | b)
    words = (lax.bitcast_convert_type(word.astype(jnp.uint32), jnp.int32) for word in (both >> 32, both))
    return [(word.astype(float) + 0.5) * 2.0**-32 for word in words]


def uniforms(key: Any, positions: np.ndarray, replications: Any) -> Array:
    return _centred(key, positions, replications)[0] + 0.5


def normals(key: Any, positions: np.ndarray, replications: Any) -> Array:
    """By Box and Muller's transform, with a series for the sine. With 32 bits for the radius, the tails end at 6.76."""
    u, v = _centred(key, positions, replications)
    angle = math.pi * v
    sine = angle * functools.reduce(lambda total, term: total * angle**2 + term, SINE_SERIES, jnp.zeros_like(v))
    return _stored(key, jnp.sqrt(-2 * fast_log(u + 0.5)) * sine)


def _stored(key: Any, values: Array) -> Array:
    """The values, behind a branch that is always taken. XLA would else compute them again, and one at a time, inside
    all that reads them."""
    return lax.cond(lax.optimization_barrier(key[0]) == key[0], lambda same: same, jnp.zeros_like, values)
