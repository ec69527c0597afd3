"""OLS, 2SLS and LIML on one equation, with Cochrane-Orcutt iteration for autoregressive errors."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxecon.errors import EstimationError
from jaxecon.estimation.covariance import rescaling
from jaxecon.estimation.group import Recipe, scaled_residuals
from jaxecon.estimation.instruments import Instruments
from jaxecon.estimation.least_squares import (
    Criterion,
    Inverse,
    Undetermined,
    invert,
    invert_projected,
    minimise,
    orthonormal,
)
from jaxecon.estimation.regression import Regression
from jaxecon.estimation.restrictions import Space


class Solution(NamedTuple):
    """Coefficients; for each equation, its influence on them; and the same, rescaled to the customary covariance."""

    values: np.ndarray
    influences: list[np.ndarray]
    rescaled: list[np.ndarray]
    iterations: int = 0
    log_likelihood: float | None = None
    scores: np.ndarray | None = None
    unsettled: Sequence[str] = ()  # a message for each Cochrane-Orcutt iteration that stopped at its cap


def solve_single(regression: Regression, space: Space, instruments: Instruments | None, recipe: Recipe) -> Solution:
    """`space` covers the weights alone."""
    span = instruments.span if instruments else None
    starts = _starts(regression, space, recipe)
    if regression.ar:
        # The first pass reaches back before the sample, as in bimets, wherever the instruments do.
        if instruments and not np.isfinite(instruments.values).all():
            weights = _fit(_filtered(regression, np.zeros(regression.ar)), space, span, starts)
        else:
            longer = orthonormal(instruments.values) if instruments else None
            weights = _fit(regression.structural, space, longer, starts)
        return _cochrane_orcutt(regression, space, span, weights, recipe)
    weights = space.offset if starts is None else _fit(regression.structural, space, span, starts)
    residuals, regressors = regression.structural(weights)
    influence = space.basis @ _influence(regressors, space, span)
    if recipe.method == "liml" and span is not None and space.basis.size:
        return _liml(regression, space, span)
    return Solution(weights + influence @ residuals if starts is None else weights, [influence], [influence])


def _starts(regression: Regression, space: Space, recipe: Recipe) -> list[np.ndarray] | None:
    if regression.form.linear:
        return None
    given, names = recipe.start.get(regression.equation.name, {}), regression.equation.weights
    # Unequal, because equal values of two coefficients that enter alike are a saddle point.
    guesses = [level * (1 - 0.3 * np.arange(len(names)) / len(names)) for level in (0.5, 0.9, 0.1, -0.5, 0.01)]
    starts = [np.array([given.get(name, value) for name, value in zip(names, guess, strict=True)]) for guess in guesses]
    starts = [space.closest(start) for start in np.unique(starts, axis=0)[::-1]]
    with np.errstate(all="ignore"):
        usable = [start for start in starts if all(np.isfinite(a).all() for a in regression.structural(start))]
    if not usable:
        raise regression.undefined(starts[0])
    return usable


def _fit(
    criterion: Criterion, space: Space, span: np.ndarray | None, starts: Sequence[np.ndarray] | None
) -> np.ndarray:
    if span is None:
        return minimise(criterion, space, starts)

    def projected(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals, regressors = criterion(weights)
        return span.T @ residuals, span.T @ regressors

    if starts is None:
        residuals, regressors = criterion(space.offset)
        return space.offset + space.basis @ (_influence(regressors, space, span) @ residuals)
    # Least squares is biased here, but is a start in the units of the data, which a guess is not.
    with suppress(EstimationError, Undetermined):
        starts = [*starts, minimise(criterion, space, starts)]
    try:
        return minimise(projected, space, starts)
    except Undetermined:
        _influence(criterion(starts[-1])[1], space, span)  # raises first, if the instruments are to blame
        raise


def _influence(regressors: np.ndarray, space: Space, span: np.ndarray | None) -> np.ndarray:
    """The map from disturbances to the errors of the free coefficients."""
    if span is None:
        return invert(regressors, space).matrix
    return invert_projected(regressors, space, lambda columns: span.T @ columns).matrix @ span.T


def _liml(regression: Regression, space: Space, span: np.ndarray) -> Solution:
    """The k-class estimator at the least variance ratio kappa, written with `share` = 1 - 1/kappa."""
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


def _filtered(regression: Regression, rhos: np.ndarray) -> Criterion:
    def criterion(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals, regressors = regression.innovations(np.concatenate([weights, rhos]))
        return residuals, regressors[:, : regression.size]

    return criterion


def _autoregression(regression: Regression, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, Inverse]:
    """The rhos of the structural residuals, what they leave unexplained, and the inverse of the lagged residuals."""
    equation, u = regression.equation, regression.structural(weights)[0]
    past, labels = regression.lagged(u), [(equation.name, rho) for rho in equation.rhos]
    if np.linalg.norm(u) <= 1e-13 * np.linalg.norm(regression.left):
        raise EstimationError(f"{equation} fits exactly, so its errors have no autoregression to estimate.")
    inverse = invert(past, Space(labels, np.zeros(len(labels)), np.eye(len(labels))))
    rhos = inverse.matrix @ u[regression.ar :]
    return rhos, u[regression.ar :] - past @ rhos, inverse


def _cochrane_orcutt(
    regression: Regression, space: Space, span: np.ndarray | None, weights: np.ndarray, recipe: Recipe
) -> Solution:
    rhos, unexplained, inverse = _autoregression(regression, weights)
    passes, change = 1, np.inf
    while True:
        weights = _fit(_filtered(regression, rhos), space, span, None if regression.form.linear else [weights])
        passes += 1
        if change < recipe.ar_tol or passes >= recipe.ar_iterations:
            break
        before, (rhos, unexplained, inverse) = rhos, _autoregression(regression, weights)
        change = abs(rhos - before).max()
    message = (
        f"{regression.equation}: the Cochrane-Orcutt iteration did not converge in {passes} passes; rho last moved by"
        f" {change:.2g}. The estimates are those of the last pass. Raise ar_iterations=."
    )

    values = np.concatenate([weights, rhos])
    residuals, both = regression.innovations(values)
    own = _influence(both[:, : regression.size], space, span)
    if recipe.ar_covariance == "joint":
        whole = space.with_free([(regression.equation.name, rho) for rho in regression.equation.rhos])
        moments = orthonormal(np.column_stack([own.T, both[:, regression.size :]]))
        influence = rescaled = whole.basis @ _influence(both, whole, moments)
    else:
        # As in bimets, the weights take the rhos as known and the rhos the weights: the two blocks are uncorrelated,
        # and each has the residual variance of its own regression.
        taken = orthonormal(own.T)
        apart = inverse.matrix - (inverse.matrix @ taken) @ taken.T
        apart = rescaling(apart @ apart.T, inverse.root @ inverse.root.T) @ apart
        of_rhos, of_weights = (np.linalg.norm(scaled_residuals(e, 1, recipe)) for e in (unexplained, residuals))
        influence = np.vstack([space.basis @ own, inverse.matrix])
        rescaled = np.vstack([space.basis @ own, apart * (of_rhos / of_weights if of_weights else 1)])
    return Solution(values, [influence], [rescaled], passes, unsettled=() if change < recipe.ar_tol else [message])
