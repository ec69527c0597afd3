"""The bounded linear step, against SciPy."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, lsq_linear

from jaxecon.policy.least_change import LeastChange


@pytest.mark.parametrize("seed", [*range(60), 543, 1535, 2627])  # the last are badly scaled
def test_random_problems_in_any_units(seed):
    """A tiny ridge makes SciPy's bounded least squares prefer the least change. Whole numbers give ties."""
    random = np.random.default_rng(seed)
    rows, cells = random.integers(1, 7), random.integers(1, 9)
    slopes = random.normal(size=(rows, cells)) * (random.random((rows, cells)) < random.choice([0.4, 1]))
    effect, low = 2 * random.normal(size=rows), random.normal(size=cells) - 1
    high = low + random.uniform(0.01, 3, cells)
    if seed % 3 == 0:
        slopes, effect, low, high = slopes.round(), effect.round(), np.floor(low), np.ceil(high)
    low[random.random(cells) < 0.2], high[random.random(cells) < 0.2] = -np.inf, np.inf
    stakes, costs = np.exp(random.normal(size=rows)), np.exp(random.normal(size=cells))
    down, across = (10 ** random.uniform(-6, 9, size) for size in (rows, cells))

    scaled = slopes * down[:, None] / across, effect * down, stakes / down**2, costs / across**2
    found = LeastChange(*scaled, low * across, high * across).solve(np.zeros(cells)) / across
    matrix = np.vstack([np.sqrt(stakes)[:, None] * slopes, 1e-6 * np.diag(np.sqrt(costs))])
    wanted = np.r_[np.sqrt(stakes) * effect, np.zeros(cells)]
    peer = lsq_linear(matrix, wanted, (low, high), method="bvls", tol=1e-20, max_iter=500).x
    assert ((found >= low - 1e-12) & (found <= high + 1e-12)).all()
    assert_allclose(slopes @ found, slopes @ peer, atol=1e-6)
    assert costs @ found**2 <= costs @ peer**2 * (1 + 1e-5) + 1e-8


def test_many_cells_need_no_square_matrix():
    """With one target, the answer is m J cut off at the bounds, for the m that meets it."""
    slopes, ones = np.random.default_rng(0).normal(size=20_000), np.ones(20_000)
    tracemalloc.start()
    found = LeastChange(slopes[None], np.array([12_000.0]), ones[:1], ones, -ones, ones).solve(0 * ones)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    multiplier = brentq(lambda m: slopes @ np.clip(m * slopes, -1, 1) - 12_000, 0, 10)
    assert_allclose(found, np.clip(multiplier * slopes, -1, 1), atol=1e-9)
    assert peak < 100 * slopes.nbytes


@pytest.mark.parametrize("wanted", [30, 300])
def test_many_bounds_bind(wanted):
    random = np.random.default_rng(1)
    slopes = random.normal(size=(4, 150)) * 10 ** random.uniform(-3, 0.5, 150)
    effect, ones = wanted * random.uniform(-1, 1, 4), np.ones(150)
    found = LeastChange(slopes, effect, ones[:4], ones, -ones, ones).solve(ones)
    matrix = np.vstack([slopes, 1e-5 * np.eye(150)])
    peer = lsq_linear(matrix, np.r_[effect, 0 * ones], (-1, 1), method="bvls", tol=1e-20, max_iter=2000).x
    assert_allclose(found, peer, atol=1e-5)
