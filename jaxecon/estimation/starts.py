"""Where the search for the coefficients of a nonlinear equation begins."""

from collections.abc import Mapping

import numpy as np

from jaxecon.estimation.regression import Regression, RegressionForm
from jaxecon.estimation.restrictions import Space

_SCATTERED = 300  # points at which the equation is evaluated
_SEARCHED = 8  # the best of them, from which a search is made


def guesses(regression: Regression, space: Space, given: Mapping[str, float]) -> list[np.ndarray]:
    """The `given` values, with a few guesses of ordinary size for the rest; those at which the equation has a value."""
    names = regression.equation.weights
    # Unequal, because equal values of two coefficients that enter alike are a saddle point.
    shape = 1 - 0.3 * np.arange(len(names)) / len(names)
    points = [_with_given(level * shape, names, given) for level in (0.5, 0.9, 0.1, -0.5, 0.01)]
    starts = [space.closest(point) for point in np.unique(points, axis=0)[::-1]]
    usable = [start for start in starts if np.isfinite(_sum_of_squares(regression, start))]
    if not usable and not set(names) <= set(given):
        usable = scattered(regression, space, given)
    if not usable:
        raise regression.undefined(starts[0])
    return usable


def scattered(regression: Regression, space: Space, given: Mapping[str, float]) -> list[np.ndarray]:
    """The best of many points of either sign and any size, always the same ones. Half keep the `given` values."""
    names = regression.equation.weights
    random = np.random.default_rng(0)
    shape = (_SCATTERED, len(names))
    reach = random.choice([1, 3, 8], (_SCATTERED, 1))  # in powers of ten
    points = random.choice([-1, 1], shape) * 10 ** (reach * random.uniform(-1, 1, shape))
    points[::2] = [_with_given(point, names, given) for point in points[::2]]
    linear = _linear_directions(regression.form, space)
    starts = [_best_along(linear, regression, space.closest(point)) for point in points]
    totals = np.array([_sum_of_squares(regression, start) for start in starts])
    # Points on one plateau have the same sum of squares, and one search from there is enough.
    _, distinct = np.unique(np.round(np.log(totals + np.finfo(float).tiny), 4), return_index=True)
    return [starts[at] for at in distinct[:_SEARCHED] if np.isfinite(totals[at])]


def _with_given(point: np.ndarray, names: tuple[str, ...], given: Mapping[str, float]) -> np.ndarray:
    return np.array([given.get(name, value) for name, value in zip(names, point, strict=True)])


def _sum_of_squares(regression: Regression, weights: np.ndarray) -> float:
    """Infinite where the equation or a derivative has no value."""
    with np.errstate(all="ignore"):
        residuals, regressors = regression.structural(weights)
        total = residuals @ residuals
        return float(total) if np.isfinite(total + np.square(regressors).sum()) else np.inf


def _linear_directions(form: RegressionForm, space: Space) -> np.ndarray:
    """Free directions in which the equation is linear once the others are fixed: a and b in a + b*EXP(c*x)."""
    linear: set[str] = set()
    for name, node in zip(form.equation.weights, form.regressors, strict=True):
        read = {leaf.name.name for leaf in form.graph.leaves([node]) if leaf.kind == "coefficient"}
        if read.isdisjoint({name, *linear}):
            linear.add(name)
    others = [name not in linear for name in form.equation.weights]
    return space.basis[:, ~space.basis[others].any(axis=0)]


def _best_along(directions: np.ndarray, regression: Regression, weights: np.ndarray) -> np.ndarray:
    """The weights after least squares in directions in which the equation is linear."""
    if not directions.size or not np.isfinite(_sum_of_squares(regression, weights)):
        return weights
    # From zero, because a wild value would leave its rounding error behind.
    weights = weights - directions @ np.linalg.lstsq(directions, weights)[0]
    with np.errstate(all="ignore"):
        residuals, regressors = regression.structural(weights)
        columns = regressors @ directions
        lengths = np.linalg.norm(columns, axis=0)
        if not (np.isfinite(residuals).all() and np.isfinite(lengths).all() and lengths.all()):
            return weights
        return weights + directions @ (np.linalg.lstsq(columns / lengths, residuals)[0] / lengths)
