"""How strongly the instruments identify an equation: regressor by regressor, and all together."""

from typing import NamedTuple

import numpy as np

from jaxecon.estimation.least_squares import Undetermined, invert, orthonormal
from jaxecon.estimation.regression import Regression
from jaxecon.estimation.restrictions import Space

WEAK = 10.0  # the rule of thumb for a first-stage F (Staiger and Stock, 1997)


class Strength(NamedTuple):
    """The entries that an `Estimate` has under the same names."""

    statistics: dict[str, float]
    first_stage: dict[str, tuple[float, int, int]]
    conditional_f: dict[str, float]


def strength_of(regression: Regression, values: np.ndarray, span: np.ndarray, space: Space, joint: bool) -> Strength:
    """`span` is a basis of the instruments. The `joint` statistics need an equation that they identify by itself."""
    basis = space.basis[: regression.size]
    space = Space(space.labels[: regression.size], space.offset[: regression.size], basis[:, basis.any(axis=0)])
    x = regression.innovations(values).regressors[:, : regression.size] * basis.any(axis=1)
    first_stage = _first_stage(x, span, regression.equation.weights)
    nothing_joint = Strength({}, first_stage, {})
    if not joint or not first_stage:
        return nothing_joint
    try:
        regressors = invert(x, space)
    except Undetermined:
        return nothing_joint

    # The canonical correlations of the free regressors with the instruments are 1 for those that instrument themselves.
    projected = span.T @ regressors.span
    _, correlations, directions = np.linalg.svd(projected, full_matrices=False)
    remainders = regressors.span - span @ projected
    unexplained = np.square(remainders @ directions.T).sum(axis=0)  # 1 - r^2, without cancellation
    excluded = span.shape[1] - int((unexplained <= 1e-16).sum())
    surplus = span.shape[1] - projected.shape[1] + 1
    dof = len(x) - span.shape[1]
    if surplus < 1 or unexplained[-1] <= 1e-16 or not correlations[-1]:
        return nothing_joint
    # Cragg and Donald (1993), in the form of an F: the combination of the regressors that is explained least.
    cragg_donald = correlations[-1] ** 2 / unexplained[-1] * dof / excluded

    # Sanderson and Windmeijer (2016): the residual of a regressor after 2SLS on the others is X (X'PX)^-1 h, up to
    # scale, where h picks its coefficient. Its regression on the instruments gives the F.
    picks = (space.basis @ regressors.root).T
    residuals = directions.T @ (directions @ picks / correlations[:, None] ** 2)
    conditional_f = {
        name: float(np.square(projected @ column).sum() / surplus / (np.square(remainders @ column).sum() / dof))
        for name, column in zip(regression.equation.weights, residuals.T, strict=True)
        if name in first_stage
    }
    statistics = {
        "cragg_donald": float(cragg_donald),
        "partial_r2": float(correlations[-1] ** 2),
        "rank_chi2": float(len(x) * correlations[-1] ** 2 / unexplained[-1]),
        "rank_df": float(surplus),
    }
    return Strength(statistics, first_stage, conditional_f)


def _first_stage(x: np.ndarray, span: np.ndarray, names: tuple[str, ...]) -> dict[str, tuple[float, int, int]]:
    """F of the excluded instruments and its degrees of freedom, for each regressor that they stand in for."""
    unexplained = np.square(x - span @ (span.T @ x)).sum(axis=0)
    instrumented = unexplained > 1e-16 * np.square(x).sum(axis=0)
    included = orthonormal(x[:, ~instrumented])
    excluded = span.shape[1] - included.shape[1]
    dof = len(x) - span.shape[1]
    without = np.square(x - included @ (included.T @ x)).sum(axis=0)
    return {
        name: (float((without[j] - unexplained[j]) / excluded / (unexplained[j] / dof)), excluded, dof)
        for j, name in enumerate(names)
        if instrumented[j] and excluded > 0
    }
