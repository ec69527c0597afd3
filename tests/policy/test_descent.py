"""The minimiser on plain NumPy functions, against closed forms and SLSQP."""

import functools
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from jaxecon.policy.control.box import Box
from jaxecon.policy.control.lagrangian import Point
from jaxecon.policy.control.lbfgs import lbfgs_step
from jaxecon.policy.control.rescaling import minimise

INF = np.inf


def solve(loss, start, low=-INF, high=INF, constraints=(), equal=None):
    """Two variables, so that one L-BFGS update is compiled. Derivatives are by complex steps."""
    start = np.array(start, float)
    box = Box.around(start, np.zeros(2) + low, np.zeros(2) + high, np.where(start == 0, 1.0, abs(start)))

    def values(x):
        return np.array([loss(x), *(constraint(x) for constraint in constraints)])

    def evaluate(z, penalty):
        x, own = box.inside(z[0]), penalty._make(part if part is penalty.equal else part[0] for part in penalty)
        found, slopes = values(x), np.array([values(x + 1e-60j * unit).imag * 1e60 for unit in np.eye(2)])
        gradient = slopes @ np.r_[1 / own.loss_scale, own.pressure(found[1:]) / own.scales]
        stretch = box.inside(z[0] + 1e-60j).imag * 1e60
        parts = own.merit(found[0], found[1:], np), gradient * stretch, gradient, found[:1], found[1:]
        return Point(*(np.array([part]) for part in parts))

    equal = np.array(equal or [False] * len(constraints), bool)
    with jax.enable_x64(True):
        z = box.free(box.centre, 1e-4)[None]
        end = minimise(evaluate, functools.partial(lbfgs_step, evaluate), box, z, equal, 1, 1e-7, 2000)
    return SimpleNamespace(
        x=box.snapped(box.inside(end.z[0])),
        converged=end.converged[0],
        feasible=end.feasible[0],
        prices=(end.penalty.multipliers * end.penalty.loss_scale / end.penalty.scales)[0],
        steps=end.steps,
    )


def bowl(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] - 2) ** 2


def size(value):
    return value * np.sign(value.real)


CASES = {
    "valley": (lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [-1.2, 1], {}, [1, 1]),
    "optimal start": (bowl, [1, 2], {}, [1, 2]),
    "nearly optimal start": (lambda x: bowl(x) + 5, [1 + 1e-12, 2], {}, [1, 2]),
    "start at a bound": (bowl, [0, 5], {"low": 0, "high": 5}, [1, 2]),
    "start outside": (bowl, [-7, 9], {"low": 0, "high": 1.5}, [1, 1.5]),
    "lower bounds": (bowl, [4, 1.5], {"low": 1.5}, [1.5, 2]),
    "upper bounds": (bowl, [0, 0], {"high": 1.5}, [1, 1.5]),
    "fixed": (bowl, [0, 0], {"low": [3, -INF], "high": [3, INF]}, [3, 2]),
    "wide bounds": (bowl, [3, 3], {"low": [0, -1e12], "high": 1e12}, [1, 2]),
    "far bound reached": (lambda x: -x[0] + (x[1] - 2) ** 2, [1, 1], {"high": 1e4}, [1e4, 2]),
    "steep start": (lambda x: np.exp(x[0]) - np.e * x[0] + (x[1] - 2) ** 2, [40, 1], {}, [1, 2]),
    "large constant": (lambda x: bowl(x) + 1e13, [3, 3], {}, [1, 2]),
    "slight variable": (lambda x: (x[0] - 1) ** 2 + 1e-9 * (x[1] - 2) ** 2, [3, 3], {}, [1, 2]),
    "distant optimum": (lambda x: bowl(x / 1e9), [1, 1], {}, [1e9, 2e9]),
    "tiny optimum": (lambda x: bowl(x * 1e9), [0, 0], {}, [1e-9, 2e-9]),
    "undefined beyond": (lambda x: x[0] - np.log(x[0]) + (x[1] - 2) ** 2, [30, 1], {}, [1, 2]),
    "constraint from the optimum": (bowl, [1, 2], {"constraints": [lambda x: x[0] + x[1]]}, [-1, 1]),
    "steep constraint": (bowl, [40, 1], {"constraints": [lambda x: np.exp(x[0]) - 1]}, [0, 2]),
    "linear loss": (lambda x: -x[0] - x[1], [0, 0], {"constraints": [lambda x: x @ x - 2]}, [1, 1]),
}


@pytest.mark.parametrize(("loss", "start", "options", "expected"), CASES.values(), ids=CASES)
def test_known_minima(loss, start, options, expected):
    found = solve(loss, start, **options)
    assert found.converged
    assert_allclose(found.x, expected, rtol=1e-5, atol=1e-6 * min(max(expected), 1))


@pytest.mark.parametrize("seed", range(12))
def test_convex_problems_agree_with_slsqp(seed):
    random = np.random.default_rng(seed)
    root, centre, line = random.normal(size=(2, 2)) + 2 * np.eye(2), 3 * random.normal(size=2), random.normal(size=2)
    low, high, equal = [-1, -INF][seed % 2], [0.8, INF][seed // 2 % 2], seed % 3 == 0

    def loss(x):
        return ((root @ (x - centre)) ** 2).sum()

    rules = [lambda x: line @ x - 0.1 * abs(line).max(), lambda x: x @ x - 2]
    kinds = [{"type": "eq" if equal else "ineq", "fun": lambda x: -rules[0](x)}]
    kinds += [{"type": "ineq", "fun": lambda x: -rules[1](x)}]
    peer = minimize(loss, [0, 0], method="SLSQP", jac="3-point", bounds=[(low, high)] * 2, constraints=kinds, tol=1e-13)
    found = solve(loss, random.normal(size=2), low, high, rules, [equal, False])
    assert found.converged
    assert_allclose(found.x, peer.x, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("level", "equal"), [(0, False), (6, True)])
def test_multipliers_in_any_units(unit, level, equal):
    found = solve(lambda x: bowl(x / unit), [unit] * 2, constraints=[lambda x: x.sum() - level * unit], equal=[equal])
    price = (3 - level) * 4 / 3
    assert found.converged
    assert_allclose(found.x / unit, [1 - price / 2, 2 - price / 4], rtol=1e-6)
    assert_allclose(found.prices * unit, [price], rtol=1e-5)


def test_a_minimum_without_curvature():
    found = solve(lambda x: ((x - 1) ** 4).sum(), [3, 4])
    assert found.converged
    assert ((found.x - 1) ** 4).sum() < 1e-14


def test_a_start_at_a_maximum_is_left():
    found = solve(lambda x: ((x**2 - 1) ** 2).sum(), [0, 0])
    assert found.converged
    assert_allclose(abs(found.x), 1, rtol=1e-6)


@pytest.mark.parametrize("loss", [lambda x: x[0], lambda x: -(x @ x), lambda x: -np.log(x[0]), lambda x: 1 / x[0]])
def test_no_minimum_is_not_convergence(loss):
    assert not solve(loss, [1, 1]).converged


def test_a_kink_is_found():
    found = solve(lambda x: size(x[0] - 1 / 3) + size(x[1] - 2 / 7), [3, 3])
    assert_allclose(found.x, [1 / 3, 2 / 7], atol=1e-6)


def test_infeasible_constraints():
    found = solve(bowl, [0, 0], constraints=[lambda x: x[0] - 1, lambda x: 2 - x[0]])
    assert not found.feasible
    assert not found.converged


def test_the_search_stops_at_a_kink():
    end = solve(lambda x: size(2 * x[0] - 3.3) + size(2 * x[1] - 3.3) + x[0] + x[1], [1, 1])
    assert_allclose(end.x, 1.65)
    assert end.steps < 500


def test_a_fall_that_rounding_hides_is_followed_by_its_slope():
    def loss(x):
        rounding = 1e-15 * (abs(x[1].real - 3) > 0)  # the start is a lucky low, which the slope does not show
        return 1 + (x[0] - 1) ** 2 + 1e-12 * (x[1] - 2) ** 2 + rounding

    end = solve(loss, [1, 3])
    assert end.converged
    assert_allclose(end.x, [1, 2], rtol=1e-5)
