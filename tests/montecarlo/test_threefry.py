"""The written-out generator against JAX's own, and its normals against their distribution."""

import jax
import numpy as np
from jax.extend.random import threefry_2x32
from scipy import stats

from jaxecon.engine.threefry import threefry
from jaxecon.montecarlo.random_numbers import normals, uniforms


def test_the_rounds_are_those_of_jax():
    key, counters = np.split(np.random.default_rng(0).integers(0, 2**32, 2002, dtype=np.uint32), [2])
    ours = jax.jit(threefry)(key, counters[:1000], counters[1000:])
    np.testing.assert_array_equal(np.concatenate(ours), threefry_2x32(key, counters))


def test_normals_are_box_muller_and_independent():
    key, which = np.array([1, 2], np.uint32), np.arange(100_000, dtype=np.uint32)
    with jax.enable_x64(True):
        z, u = (np.asarray(jax.jit(function)(key, np.arange(10), which)) for function in (normals, uniforms))
        angle = (np.asarray(threefry(key, which, np.uint32(0))[1]).view(np.int32) + 0.5) * np.pi / 2**32
    np.testing.assert_allclose(z[0], np.sqrt(-2 * np.log(u[0])) * np.sin(angle), atol=1e-13)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.01
    assert stats.kstest(u.ravel(), "uniform").pvalue > 0.01
    assert abs(np.corrcoef(np.vstack([z[:, 1:], z[:, :-1]])) - np.eye(20)).max() < 4.5 / np.sqrt(len(which))
