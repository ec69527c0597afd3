"""The statistics of one estimated equation."""

import math

import numpy as np

from jaxecon.estimation.group import Recipe
from jaxecon.estimation.least_squares import orthonormal
from jaxecon.estimation.regression import Regression


def statistics_of(
    regression: Regression, values: np.ndarray, dof: int, span: np.ndarray | None, recipe: Recipe, alone: bool
) -> dict[str, float]:
    """Restrictions are tested only if the equation was estimated `alone`. Probabilities are left to `Fit`."""
    equation, n = regression.equation, regression.count
    e, x = regression.innovations(values)
    y = regression.evaluate([regression.form.left], values)[regression.ar :, 0]
    ssr, free = e @ e, n - dof
    total = np.square(y - y.mean() * regression.form.constant).sum()
    # bimets counts a constant in the degrees of freedom whenever there are restrictions or AR terms.
    constant = int(regression.form.constant or free != regression.size or regression.ar > 0)
    with np.errstate(all="ignore"):
        likelihood = -n / 2 * (1 + np.log(2 * math.pi * ssr / n))
        found = {
            "n": n,
            "dof": dof,
            "r2": 1 - ssr / total,
            "adj_r2": 1 - ssr / total * (n - constant) / dof,
            "durbin_watson": np.square(np.diff(e)).sum() / ssr,
            "ssr": ssr,
            "ser": np.sqrt(np.square(e - e.mean() * recipe.center_residuals).sum() / dof),
            "log_likelihood": likelihood,
            "aic": 2 * (free + 1) - 2 * likelihood,
            "bic": math.log(n) * (free + 1) - 2 * likelihood,
            "mean_dependent": y.mean(),
        }
        if free > constant:
            found |= {"f": (total - ssr) / (free - constant) / (ssr / dof), "f_df": free - constant}
        if alone and span is not None and (surplus := span.shape[1] - free + regression.ar) > 0:
            found |= {"sargan": n * np.square(span.T @ e).sum() / ssr, "sargan_df": surplus}
        if alone and free < len(values) and (equation.restrictions or equation.pdls) and recipe.method != "liml":
            found |= _restriction_test(e, x[:, : regression.size], span, free - regression.ar, dof)
    return {name: float(value) for name, value in found.items()}


def _restriction_test(e: np.ndarray, x: np.ndarray, span: np.ndarray | None, free: int, dof: int) -> dict[str, float]:
    """The F-test from a regression of the restricted residuals on all regressors, at the estimated rhos."""
    basis = orthonormal(x)
    count = basis.shape[1] - free
    if count <= 0 or dof <= count or (span is not None and span.shape[1] < basis.shape[1]):
        return {}
    projected = basis if span is None else span @ (span.T @ basis)
    change = np.linalg.lstsq(projected, e)[0]
    statistic = np.square(projected @ change).sum() / count / (np.square(e - basis @ change).sum() / (dof - count))
    return {"restriction_f": statistic, "restriction_df": count, "restriction_dof": dof - count}


def first_stage_of(regression: Regression, values: np.ndarray, span: np.ndarray) -> dict[str, tuple[float, int, int]]:
    """For each regressor that is not among the instruments: F of the excluded instruments, and its degrees of freedom."""
    x = regression.innovations(values)[1][:, : regression.size]
    unexplained = np.square(x - span @ (span.T @ x)).sum(axis=0)
    instrumented = unexplained > 1e-16 * np.square(x).sum(axis=0)
    included = orthonormal(x[:, ~instrumented])
    excluded, dof = span.shape[1] - included.shape[1], len(x) - span.shape[1]
    without = np.square(x - included @ (included.T @ x)).sum(axis=0)
    return {
        name: (float((without[j] - unexplained[j]) / excluded / (unexplained[j] / dof)), excluded, dof)
        for j, name in enumerate(regression.equation.weights)
        if instrumented[j] and excluded > 0
    }
