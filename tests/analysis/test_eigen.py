"""The eigenvalue routine on matrices whose roots are known by construction."""

import numpy as np
import pytest
from scipy.linalg import block_diag, companion
from scipy.optimize import linear_sum_assignment

from jaxecon.dynamics.eigen import spectrum_of

SEEDS = range(25)


def spectrum(matrix, pattern=None):
    return spectrum_of(matrix, matrix != 0 if pattern is None else pattern, 1e-15)


def assert_roots(found, expected, tolerance=1e-8):
    values = np.concatenate([found.values, found.values[found.values.imag > 0].conj()])
    assert len(values) == len(expected)
    gaps = abs(values[:, None] - np.asarray(expected))
    assert gaps[linear_sum_assignment(gaps)].max() < tolerance
    assert (values == 0).sum() == (np.asarray(expected) == 0).sum()
    assert (np.diff(abs(found.values)) <= 0).all()


def disguised(matrix, rng, decades=8):
    """The same roots, with all entries mixed and in wild units."""
    turn = np.linalg.qr(rng.normal(size=matrix.shape))[0]
    units = 10 ** rng.uniform(-decades, decades, len(matrix))
    return turn @ matrix @ turn.T * units[:, None] / units


def jordan(value, size):
    return value * np.eye(size) + np.eye(size, k=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_defective_zero_roots_leave_no_ring(seed):
    rng = np.random.default_rng(seed)
    roots, zeros = [0.9, -0.6, 0.5 + 0.5j, 0.5 - 0.5j], int(rng.integers(2, 16))
    found = spectrum(disguised(block_diag(companion(np.poly(roots)), jordan(0, zeros)), rng))
    assert_roots(found, roots + [0] * zeros)
    assert (found.simple == (found.values != 0)).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("defective", [True, False])
def test_repeated_roots_are_merged_and_spare_the_others(seed, defective):
    rng = np.random.default_rng(seed)
    value, times = rng.choice([1.0, -1.0, 0.8]), int(rng.integers(2, 6))
    repeated = jordan(value, times) if defective else value * np.eye(times)
    found = spectrum(disguised(block_diag(repeated, np.diag([0.5, -0.3]), jordan(0, 3)), rng))
    assert_roots(found, [value] * times + [0.5, -0.3, 0, 0, 0])
    assert found.simple.sum() == 2


def test_two_copies_that_coincide_are_merged_with_a_third_that_rounding_moved():
    found = spectrum(np.diag([1, 1, 1 + 4e-15, 0.5]), np.ones((4, 4), bool))
    assert found.simple.tolist() == [False, False, False, True]


@pytest.mark.parametrize("times", [2, 3, 4, 5])
@pytest.mark.parametrize("season", [1, 2, 4, 12])
def test_repeated_seasonal_differences(times, season):
    roots = list(np.exp(2j * np.pi * np.arange(season) / season)) * times + [0.4]
    polynomial = np.poly1d([1, *[0] * (season - 1), -1]) ** times * np.poly1d([1, -0.4])
    found = spectrum(companion(polynomial.coeffs))
    assert_roots(found, roots)
    assert found.simple.sum() == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_vectors_give_the_derivative_of_each_root(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 12))
    units = 10 ** rng.uniform(-12, 12, size)
    pattern = rng.random((size, size)) < 0.4
    plain = rng.normal(size=(size, size)) * pattern * (rng.random((size, size)) < 0.8)
    change = rng.normal(size=(size, size)) * pattern
    found = spectrum(plain * units[:, None] / units, pattern)
    exact = np.linalg.eigvals(plain)
    assert_roots(found, np.where(abs(exact) < 1e-3, 0, exact))
    ahead, behind = (np.linalg.eigvals(plain + step * change) for step in (1e-7, -1e-7))
    for at in np.flatnonzero(found.simple):
        first, second = (values[abs(values - found.values[at]).argmin()] for values in (ahead, behind))
        slope = found.left[:, at] @ (change * units[:, None] / units) @ found.right[:, at]
        assert slope == pytest.approx((first - second) / 2e-7, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_close_roots_stay_apart(gap):
    found = spectrum(companion(np.poly([0.9, 0.9 + gap])))
    assert_roots(found, [0.9, 0.9 + gap])
    assert found.simple.all()


@pytest.mark.parametrize("weight", [0.5, 1e-6, 1e-12])
def test_a_true_ring_is_kept(weight):
    found = spectrum(companion([1, *[0] * 39, -weight]))
    assert_roots(found, weight ** (1 / 40) * np.exp(2j * np.pi * np.arange(40) / 40))
    assert found.simple.all()


def test_equal_roots_of_separate_blocks_are_simple():
    found = spectrum(jordan(0.7, 4))
    assert_roots(found, [0.7] * 4, 1e-15)
    assert found.simple.all()
