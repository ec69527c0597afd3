"""The statistics of one estimated equation."""

import math

import numpy as np

from jaxecon.estimation.group import Recipe
from jaxecon.estimation.least_squares import orthonormal
from jaxecon.estimation.regression import Regression
from jaxecon.estimation.restrictions import Space


def statistics_of(
    regression: Regression, values: np.ndarray, dof: int, span: np.ndarray | None, recipe: Recipe, space: Space | None
) -> dict[str, float]:
    """`space` is given for an equation estimated by itself, to which alone the tests apply. `Fit` adds p-values."""
    n = regression.count
    e, x = regression.innovations(values)
    y = regression.left[regression.inside]
    adjacent = np.diff(regression.sample.periods) == 1  # no difference is taken across a gap
    ssr = e @ e
    free = n - dof
    total = np.square(y - y.mean() * regression.form.constant).sum()
    # bimets counts a constant in the degrees of freedom whenever there are restrictions or AR terms.
    constant = int(regression.form.constant or free != regression.size or regression.ar > 0)
    with np.errstate(all="ignore"):
        likelihood = -n / 2 * (1 + np.log(2 * math.pi * ssr / n))
        found = {
            "dof": dof,
            "r2": 1 - ssr / total,
            "adj_r2": 1 - ssr / total * (n - constant) / dof,
            "durbin_watson": np.square(np.diff(e)[adjacent]).sum() / ssr,
            "ssr": ssr,
            "ser": np.sqrt(np.square(e - e.mean() * recipe.center_residuals).sum() / dof),
            "log_likelihood": likelihood,
            "aic": 2 * (free + 1) - 2 * likelihood,
            "bic": math.log(n) * (free + 1) - 2 * likelihood,
            "mean_dependent": y.mean(),
        }
        if span is not None:
            found["instruments"] = span.shape[1]
        if space is not None:
            explained = None if recipe.method == "liml" else _explained(regression, values, span, space, total - ssr)
            if explained is not None and free > constant:
                found |= {"f": explained / (free - constant) / (ssr / dof), "f_df": free - constant}
            if span is not None:
                found |= _sargan_test(e, x[:, : regression.size] @ space.basis, x[:, regression.size :], span)
            if free < len(values) and recipe.method != "liml":
                found |= _restriction_test(e, x[:, : regression.size], span, free - regression.ar, dof)
    return {name: float(value) for name, value in found.items()}


def _explained(
    regression: Regression, values: np.ndarray, span: np.ndarray | None, space: Space, explained: float
) -> float | None:
    """The sum of squares in the numerator of F: Wald's for the slopes, or else bimets' `explained` over the mean."""
    if not regression.form.linear:
        return None
    y, x = regression.structural(np.zeros(regression.size))
    if regression.ar or space.basis.shape[1] < regression.size:
        offset = abs(y - regression.left).max() > 1e-9 * abs(regression.left).max()
        return explained if span is None and not offset else None
    constants = x[:, (np.ptp(x, axis=0) == 0) & regression.form.constant]
    fitted, constants = (x @ values, constants) if span is None else (span.T @ x @ values, span.T @ constants)
    basis = orthonormal(constants)
    return np.square(fitted - basis @ (basis.T @ fitted)).sum()


def _sargan_test(e: np.ndarray, x: np.ndarray, past: np.ndarray, span: np.ndarray) -> dict[str, float]:
    """N times the R2 of the residuals on the instruments. With AR errors, the `past` errors are instruments too."""
    if past.size:
        span = orthonormal(np.column_stack([span, past]))
    moments = span.T @ e
    surplus = span.shape[1] - x.shape[1] - past.shape[1]
    if past.size:  # Cochrane-Orcutt does not minimise these moments, so what a further step would remove is taken out
        fitted = orthonormal(span.T @ np.column_stack([x, past]))
        moments = moments - fitted @ (fitted.T @ moments)
    return {"sargan": len(e) * (moments @ moments) / (e @ e), "sargan_df": surplus} if surplus > 0 else {}


def _restriction_test(e: np.ndarray, x: np.ndarray, span: np.ndarray | None, free: int, dof: int) -> dict[str, float]:
    """The F-test from a regression of the restricted residuals on all regressors, at the estimated rhos."""
    basis = orthonormal(x)
    count = basis.shape[1] - free
    if count <= 0 or dof <= count or (span is not None and span.shape[1] < basis.shape[1]):
        return {}
    projected = basis if span is None else span @ (span.T @ basis)
    change = basis.T @ e if span is None else np.linalg.lstsq(projected, e)[0]
    statistic = np.square(projected @ change).sum() / count / (np.square(e - basis @ change).sum() / (dof - count))
    return {"restriction_f": statistic, "restriction_df": count, "restriction_dof": dof - count}
