"""OLS, 2SLS and LIML on one equation."""

import numpy as np

from jaxecon.errors import EstimationError
from jaxecon.estimation.autoregressive import Autoregressive
from jaxecon.estimation.covariance import rescaling
from jaxecon.estimation.group import Recipe, Solution
from jaxecon.estimation.instruments import Instruments
from jaxecon.estimation.least_squares import Criterion, Undetermined, fit_weights, influence_of, invert, orthonormal
from jaxecon.estimation.regression import Regression
from jaxecon.estimation.restrictions import Space
from jaxecon.estimation.starts import guesses, scattered


def solve_single(regression: Regression, space: Space, instruments: Instruments | None, recipe: Recipe) -> Solution:
    """`space` covers the weights alone."""
    span = instruments.span if instruments else None
    linear = regression.form.linear

    def fit(criterion: Criterion, span: np.ndarray | None) -> np.ndarray:
        if linear:
            return fit_weights(criterion, space, span, None)
        given = recipe.start.get(regression.equation.name, {})
        starts = guesses(regression, space, given)
        try:
            return fit_weights(criterion, space, span, starts)
        except (Undetermined, EstimationError):  # perhaps only where the search ended
            return fit_weights(criterion, space, span, [*starts, *scattered(regression, space, given)])

    if regression.ar:
        problem = Autoregressive(regression, space, span)
        # The first pass reaches back before the sample, as in bimets, wherever the instruments do.
        if instruments and not np.isfinite(instruments.values).all():
            weights = fit(problem.filtered(np.zeros(regression.ar)), span)
        else:
            weights = fit(regression.structural, orthonormal(instruments.values) if instruments else None)
        return problem.solve(weights, recipe)
    weights = space.offset if linear else fit(regression.structural, span)
    residuals, regressors = regression.structural(weights)
    influence = space.basis @ influence_of(regressors, space, span)
    if recipe.method == "liml" and span is not None and space.basis.size:
        return _liml(regression, space, span)
    return Solution(weights + influence @ residuals if linear else weights, [influence], [influence])


def _liml(regression: Regression, space: Space, span: np.ndarray) -> Solution:
    """The k-class estimator at the least variance ratio kappa: b = (W'X)^-1 W'y, for the instruments W = PX - share X.

    P projects on the instruments, and `share` = 1 - 1/kappa is their least squared canonical correlation with (X, y).
    """
    y, x = regression.structural(space.offset)
    basis, root = invert(x, space)
    both = orthonormal(np.column_stack([basis, y]))
    perfect = both.shape[1] == basis.shape[1] or span.shape[1] < both.shape[1]
    share = 0.0 if perfect else np.linalg.svd(span.T @ both, compute_uv=False)[-1] ** 2
    instruments = span @ (span.T @ basis) - share * basis
    inner = np.linalg.inv(instruments.T @ basis)
    influence = inner @ instruments.T
    rescaled = rescaling(influence @ influence.T, (1 - share) * inner) @ influence
    outer = space.basis @ root
    return Solution(space.offset + outer @ influence @ y, [outer @ influence], [outer @ rescaled])
