"""One equation with autoregressive errors: Cochrane-Orcutt as in bimets, and the exact optimum that it aims at."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxecon.errors import EstimationError
from jaxecon.estimation.covariance import rescaling
from jaxecon.estimation.group import Recipe, Solution, scaled_residuals
from jaxecon.estimation.least_squares import (
    Criterion,
    Inverse,
    Misfit,
    Undetermined,
    fit_weights,
    influence_of,
    invert,
    orthonormal,
)
from jaxecon.estimation.regression import Regression
from jaxecon.estimation.restrictions import Space

# Values of the first rho at which the sum of squares is looked at, for minima that Cochrane-Orcutt has not found.
_GRID = (-0.95, -0.8, -0.6, -0.4, -0.2, 0.0, 0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.87, 0.93, 0.98)
_FAILURES = (EstimationError, Undetermined, np.linalg.LinAlgError)


class Autoregression(NamedTuple):
    """The regression of the structural residuals u on their lags U."""

    rhos: np.ndarray
    unexplained: np.ndarray
    inverse: Inverse  # of U


class Iterated(NamedTuple):
    """Where Cochrane-Orcutt stopped, and how far a rho moved in its last step."""

    weights: np.ndarray
    last: Autoregression
    passes: int
    change: float


class Autoregressive:
    """y = X b + u, with u = U rho + e. `space` covers the weights b, and `span` is a basis of any instruments."""

    def __init__(self, regression: Regression, space: Space, span: np.ndarray | None) -> None:
        self.regression = regression
        self.space = space
        self.span = span
        self._labels = [(regression.equation.name, rho) for rho in regression.equation.rhos]

    def solve(self, weights: np.ndarray, recipe: Recipe) -> Solution:
        """The estimates, from the `weights` of a fit that ignores the autoregression."""
        found = self._cochrane_orcutt(weights, recipe)
        values = np.concatenate([found.weights, found.last.rhos])
        if recipe.ar_method == "exact":
            values, evaluations = self._exact(values)
            influence = self._joint_influence(values)
            return Solution(values, [influence], [influence], found.passes + evaluations)
        if recipe.ar_covariance == "joint":
            influence = rescaled = self._joint_influence(values)
        else:
            influence, rescaled = self._conditional_influences(values, found.last, recipe)
        message = (
            f"{self.regression.equation}: the Cochrane-Orcutt iteration did not converge in {found.passes} passes; rho"
            f" last moved by {found.change:.2g}. The estimates are those of the last pass. Raise ar_iterations=, or"
            ' give ar_method="exact".'
        )
        unsettled = () if found.change < recipe.ar_tol else [message]
        return Solution(values, [influence], [rescaled], found.passes, unsettled=unsettled)

    def shortfalls(self, solution: Solution, deviation: float) -> dict[str, float]:
        """How far Cochrane-Orcutt's figures are from the exact ones, for disturbances of this standard `deviation`.

        `ar_distance` is the largest gap to the exact optimum, in the standard errors that are reported.
        `ar_std_error_ratio` is the largest ratio of a joint standard error to a reported one.
        Each is infinite where the exact figure does not exist.
        """
        reported = np.linalg.norm(solution.rescaled[0], axis=1)
        free = reported > 0
        distance = ratio = np.inf
        with np.errstate(all="ignore"):
            with suppress(*_FAILURES):
                gaps = abs(self._exact(solution.values)[0] - solution.values)
                distance = (gaps[free] / (deviation * reported[free])).max(initial=0)
            with suppress(*_FAILURES):
                joint = np.linalg.norm(self._joint_influence(solution.values), axis=1)
                ratio = (joint[free] / reported[free]).max(initial=0)
        return {"ar_distance": float(distance), "ar_std_error_ratio": float(ratio)}

    def filtered(self, rhos: np.ndarray) -> Criterion:
        """The quasi-differenced equation."""

        def criterion(weights: np.ndarray) -> Misfit:
            residuals, regressors = self.regression.innovations(np.concatenate([weights, rhos]))
            return Misfit(residuals, regressors[:, : self.regression.size])

        return criterion

    def _weights_at(self, rhos: np.ndarray, near: np.ndarray) -> np.ndarray:
        return fit_weights(self.filtered(rhos), self.space, self.span, None if self.regression.form.linear else [near])

    def _autoregression(self, weights: np.ndarray) -> Autoregression:
        regression = self.regression
        u = regression.structural(weights).residuals
        if np.linalg.norm(u) <= 1e-13 * np.linalg.norm(regression.left):
            raise EstimationError(
                f"{regression.equation} fits exactly, so its errors have no autoregression to estimate."
            )
        past = regression.lagged(u)
        inverse = invert(past, Space(self._labels, np.zeros(regression.ar), np.eye(regression.ar)))
        rhos = inverse.matrix @ u[regression.inside]
        return Autoregression(rhos, u[regression.inside] - past @ rhos, inverse)

    def _cochrane_orcutt(self, weights: np.ndarray, recipe: Recipe) -> Iterated:
        last = self._autoregression(weights)
        passes = 1
        change = np.inf
        while True:
            weights = self._weights_at(last.rhos, weights)
            passes += 1
            if change < recipe.ar_tol or passes >= recipe.ar_iterations:
                return Iterated(weights, last, passes, change)
            before = last.rhos
            last = self._autoregression(weights)
            change = abs(last.rhos - before).max()

    def _exact(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """The coefficients at which U'e = 0 with the weights fitted at the rhos, and the number of such fits.

        Without instruments this is the least sum of squares. With them it is the limit of Cochrane-Orcutt.
        The search is over the rhos alone: a search over everything cannot pass a unit root, where the constant is
        infinite.
        """
        from scipy.optimize import root

        regression = self.regression
        weights, rhos = np.split(values, [regression.size])
        fits = 0

        def profile(rhos: np.ndarray) -> np.ndarray:
            nonlocal fits
            fits += 1
            return np.concatenate([self._weights_at(rhos, weights), rhos])

        def step(rhos: np.ndarray) -> np.ndarray:
            """How far a pass of Cochrane-Orcutt would move the rhos: (U'U)^-1 U'e."""
            return self._autoregression(profile(rhos)[: regression.size]).rhos - rhos

        if self.span is None:
            rhos = self._least_squares(profile, rhos)
        for _ in range(10):
            with suppress(*_FAILURES):
                # 2 is added because the search's steps are relative, and a rho may be zero.
                values = profile(root(lambda shifted: step(shifted - 2), rhos + 2, tol=1e-12).x - 2)
                e = regression.innovations(values).residuals
                remaining = self._joint_influence(values) @ e
                scale = np.linalg.norm(self._joint_influence(values), axis=1) * np.sqrt(e @ e / len(e))
                if (abs(remaining) <= 1e-4 * scale).all():
                    return values, fits
            for _ in range(20):  # slow, but surer from afar
                rhos = rhos + step(rhos)
        raise EstimationError(
            f'{regression.equation}: ar_method="exact" found no optimum; the rhos ended with a sum of {rhos.sum():.4g}.'
            " If that is near 1, write the equation in differences."
        )

    def _least_squares(self, profile: Callable[[np.ndarray], np.ndarray], rhos: np.ndarray) -> np.ndarray:
        """The rhos with the least sum of squares, from these and from each dip on a grid (Hildreth and Lu, 1960)."""
        from scipy.optimize import minimize

        regression = self.regression

        def objective(rhos: np.ndarray) -> tuple[float, np.ndarray]:
            """log e'e, and its gradient -2 U'e / e'e. The weights add nothing to that, being at their optimum."""
            try:
                e, regressors = regression.innovations(profile(rhos))
            except _FAILURES:
                return np.inf, np.zeros_like(rhos)
            total = e @ e + np.finfo(float).tiny
            return np.log(total), -2 * (e @ regressors[:, regression.size :]) / total

        grid = np.outer(_GRID, np.eye(regression.ar)[0])
        heights = np.array([np.inf, *(objective(point)[0] for point in grid), np.inf])
        dips = (heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:])
        with np.errstate(all="ignore"):
            # A short first step keeps each search in its own valley.
            options = {"gtol": 1e-7, "hess_inv0": np.eye(regression.ar) / 20}
            ends = [minimize(objective, start, jac=True, options=options) for start in (rhos, *grid[dips])]
        return np.asarray(min(ends, key=lambda end: end.fun).x)

    def _joint_influence(self, values: np.ndarray) -> np.ndarray:
        """The lagged errors U count as further regressors, and as further instruments."""
        size = self.regression.size
        both = self.regression.innovations(values).regressors
        own = influence_of(both[:, :size], self.space, self.span)
        whole = self.space.with_free(self._labels)
        moments = orthonormal(np.column_stack([own.T, both[:, size:]]))
        return whole.basis @ influence_of(both, whole, moments)

    def _conditional_influences(
        self, values: np.ndarray, last: Autoregression, recipe: Recipe
    ) -> tuple[np.ndarray, np.ndarray]:
        """As in bimets, the weights take the rhos as known and the rhos the weights.

        In the second, rescaled influence the two blocks are uncorrelated, and each has the residual variance of its
        own regression.
        """
        residuals, both = self.regression.innovations(values)
        own = influence_of(both[:, : self.regression.size], self.space, self.span)
        taken = orthonormal(own.T)
        apart = last.inverse.matrix - (last.inverse.matrix @ taken) @ taken.T
        apart = rescaling(apart @ apart.T, last.inverse.root @ last.inverse.root.T) @ apart
        of_rhos = np.linalg.norm(scaled_residuals(last.unexplained, 1, recipe))
        of_weights = np.linalg.norm(scaled_residuals(residuals, 1, recipe))
        weights = self.space.basis @ own
        influence = np.vstack([weights, last.inverse.matrix])
        return influence, np.vstack([weights, apart * (of_rhos / of_weights if of_weights else 1)])
