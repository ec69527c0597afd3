"""Equations estimated together: SUR, 3SLS, LIVE, FIVE, and OLS or 2SLS under restrictions across equations."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxecon.errors import EstimationError, listing
from jaxecon.estimation.covariance import rescaling, sandwich
from jaxecon.estimation.group import Recipe, Solution, scaled_residuals
from jaxecon.estimation.least_squares import (
    Dependent,
    Inverse,
    Misfit,
    Unidentified,
    invert,
    invert_projected,
    minimise,
)
from jaxecon.estimation.regression import Regression
from jaxecon.estimation.restrictions import Space
from jaxecon.estimation.sigma import aligned, disturbance_covariance

StaticSolution: TypeAlias = Callable[[np.ndarray], Sequence[Mapping[str, np.ndarray]]]
"""From coefficients to the model's static solution over the sample of each equation."""

_ITERATIONS, _SETTLED = 2000, 1e-9  # the second in standard errors


class Weighting(NamedTuple):
    """A linear map from stacked residuals to moments that are uncorrelated, with unit variance; and its transpose."""

    apply: Callable[[np.ndarray], np.ndarray]
    transposed: Callable[[np.ndarray], np.ndarray]


class Stack:
    """Regressions one below the other, with their coefficients side by side."""

    def __init__(self, regressions: Sequence[Regression], space: Space, recipe: Recipe) -> None:
        self.regressions = regressions
        self.space = space
        self.recipe = recipe
        self.names = [regression.equation.name for regression in regressions]
        self.firsts = [regression.sample.first for regression in regressions]
        self.dofs = [r.count - space.free_in(name) for r, name in zip(regressions, self.names, strict=True)]
        self.rows = np.cumsum([0, *(regression.count for regression in regressions)])
        self.columns = np.cumsum([0, *(regression.size + regression.ar for regression in regressions)])
        self.linear = all(regression.form.linear and not regression.ar for regression in regressions)
        self.independent = np.eye(len(regressions))

    def at(self, values: np.ndarray, solved: Sequence[Mapping[str, np.ndarray]] | None = None) -> np.ndarray:
        """The residuals in the first column, and the regressors in the others."""
        both = np.zeros((self.rows[-1], 1 + self.columns[-1]))
        for i, regression in enumerate(self.regressions):
            rows = slice(*self.rows[i : i + 2])
            start, stop = self.columns[i : i + 2]
            found = regression.innovations(values[start:stop], None if solved is None else solved[i])
            both[rows, 0], both[rows, 1 + start : 1 + stop] = found
        return both

    def split(self, stacked: np.ndarray) -> list[np.ndarray]:
        return np.split(stacked, self.rows[1:-1])

    def dated(self, arrays: Sequence[np.ndarray], fill: float = 0.0) -> list[np.ndarray]:
        """An array for each equation, with the gaps of its sample put back into its last axis."""
        return [each.sample.spread(array, fill) for each, array in zip(self.regressions, arrays, strict=True)]

    def sigma(self, values: np.ndarray) -> np.ndarray:
        residuals = self.split(self.at(values)[:, 0])
        scaled = [scaled_residuals(e, dof, self.recipe) for e, dof in zip(residuals, self.dofs, strict=True)]
        independent = [self.recipe.diagonal_sigma] * len(scaled)
        return disturbance_covariance(self.firsts, self.dated(scaled, np.nan), independent)

    def regular_sigma(self, values: np.ndarray) -> np.ndarray:
        """The covariance of the residuals, which must have an inverse."""
        sigma = self.sigma(values)
        both = self.at(values)
        scale = np.sqrt(np.diag(sigma))
        terms = np.array([np.sqrt(np.square(part).mean()) for part in self.split(abs(both[:, 1:]) @ abs(values))])
        if (exact := scale <= 1e-12 * terms).any():
            involved = exact
            cause = "are zero"
        else:
            sizes, directions = np.linalg.eigh(sigma / np.outer(scale, scale))
            if sizes[0] > 1e-12:
                return sigma
            involved = abs(directions[:, 0]) > 1e-6
            cause = "are linearly dependent"
        periods = min(regression.count for regression in self.regressions)
        few = f" There are {len(sigma)} equations and {periods} periods." if periods <= len(sigma) + 1 else ""
        raise EstimationError(
            f"{self.recipe.method}: the residual covariance is singular, because the residuals of"
            f" {listing(np.array(self.names)[involved])} {cause}.{few} Leave an equation out, or estimate it by itself."
        )

    def by_period(self, sigma: np.ndarray) -> Weighting:
        """Whitens each period by the covariance of the equations that are observed in it."""
        rows = self.dated(self.split(np.arange(self.rows[-1])), -1)
        places = np.array(aligned(self.firsts, rows, -1), dtype=int).T
        patterns, which = np.unique(places >= 0, axis=0, return_inverse=True)
        parts = [
            (places[which.ravel() == number][:, seen], np.linalg.inv(np.linalg.cholesky(sigma[np.ix_(seen, seen)])))
            for number, seen in enumerate(patterns)
        ]

        def mixed(stacked: np.ndarray, transposed: bool = False) -> np.ndarray:
            result = np.empty_like(stacked)
            for rows, matrix in parts:
                result[rows] = (matrix.T if transposed else matrix) @ stacked[rows]
            return result

        return Weighting(mixed, lambda stacked: mixed(stacked, True))

    def by_instruments(self, sigma: np.ndarray, spans: Sequence[np.ndarray]) -> Weighting:
        """The efficient weighting of the moments Z'e: textbook 3SLS if all equations share sample and instruments."""
        rows = np.concatenate(aligned(self.firsts, self.dated([span.T for span in spans])))
        owner = np.repeat(np.arange(len(spans)), [span.shape[1] for span in spans])
        matrix = np.linalg.inv(np.linalg.cholesky(rows @ rows.T * sigma[np.ix_(owner, owner)]))

        def apply(stacked: np.ndarray) -> np.ndarray:
            return matrix @ np.concatenate([z.T @ part for z, part in zip(spans, self.split(stacked), strict=True)])

        def transposed(moments: np.ndarray) -> np.ndarray:
            mixed = matrix.T @ moments
            return np.concatenate([span @ mixed[owner == number] for number, span in enumerate(spans)])

        return Weighting(apply, transposed)

    def minimised(self, weigh: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
        def criterion(values: np.ndarray) -> Misfit:
            both = weigh(self.at(values))
            return Misfit(both[:, 0], both[:, 1:])

        return minimise(criterion, self.space, None if self.linear else [start])

    def solution(self, values: np.ndarray, weighting: Weighting, inverse: Inverse, cov: np.ndarray | None) -> Solution:
        """`cov` is the customary covariance of the free coefficients, if it is not that of the influence."""
        free = [part.T for part in self.split(weighting.transposed(inverse.matrix.T))]
        outer = self.space.basis
        if cov is not None and cov.size:
            rows = np.tile(np.arange(len(cov)), len(free))
            outer = outer @ rescaling(sandwich(self.firsts, self.dated(free), rows, self.sigma(values)), cov)
        return Solution(values, [self.space.basis @ part for part in free], [outer @ part for part in free])

    def settled(self, before: np.ndarray, after: np.ndarray, passes: int) -> bool:
        """Whether an iteration has converged. Raises once it is clear that it will not."""
        scale = np.repeat(np.sqrt(np.diag(self.sigma(after))), np.diff(self.rows))
        regressors = self.at(after)[:, 1:]
        terms = abs(regressors) @ abs(after)
        scale = np.maximum(scale, 1e-8 * terms) + np.finfo(float).tiny ** 0.25  # an exact fit has no standard errors
        moved = np.linalg.norm(regressors @ (after - before) / scale)
        if moved <= _SETTLED + 1e-12 * np.linalg.norm(terms / scale):
            return True
        if passes >= _ITERATIONS:
            sizes = abs(after - before) * np.linalg.norm(regressors / scale[:, None], axis=0)
            equation, name = self.space.labels[int(sizes.argmax())]
            raise EstimationError(
                f"iterated {self.recipe.method} did not converge in {passes} passes: the coefficient {name} of"
                f" {equation} still moves by {moved:.2g} standard errors a pass."
            )
        return False


def solve_weighted(stack: Stack, values: np.ndarray, spans: Sequence[np.ndarray] | None) -> Solution:
    """Least squares over all equations, from `values`; then, for SUR and 3SLS, weighted by the residual covariance."""

    def weighted(sigma: np.ndarray) -> Weighting:
        return stack.by_period(sigma) if spans is None else stack.by_instruments(sigma, spans)

    weighting = weighted(stack.independent)
    passes = 0
    if stack.recipe.restrictions:
        if spans is not None and stack.linear:  # no first estimate has shown that the instruments suffice
            invert_projected(stack.at(values)[:, 1:], stack.space, weighting.apply)
        values = stack.minimised(weighting.apply, values)
    while stack.recipe.method in ("sur", "3sls"):
        weighting = weighted(stack.regular_sigma(values))
        before = values
        values = stack.minimised(weighting.apply, values)
        passes += 1
        if not stack.recipe.iterate or stack.settled(before, values, passes):
            break
    inverse = invert(weighting.apply(stack.at(values)[:, 1:]), stack.space)
    solution = stack.solution(values, weighting, inverse, inverse.root @ inverse.root.T if passes else None)
    return solution._replace(iterations=passes if stack.recipe.iterate else 0)


def solve_by_solution(stack: Stack, values: np.ndarray, static: StaticSolution) -> Solution:
    """LIVE and FIVE (Brundy and Jorgenson, 1971): the instruments are the regressors at the static solution."""

    def instruments(values: np.ndarray, full: bool) -> tuple[Weighting, Inverse]:
        weighting = stack.by_period(stack.regular_sigma(values) if full else stack.independent)
        try:
            return weighting, invert(weighting.apply(stack.at(values, static(values))[:, 1:]), stack.space)
        except Dependent as error:
            raise Unidentified(error.labels) from None

    def one_pass(values: np.ndarray, weighting: Weighting, inverse: Inverse) -> np.ndarray:
        return stack.minimised(lambda both: inverse.span.T @ weighting.apply(both), values)

    full = stack.recipe.method == "five"
    passes = 1
    values = one_pass(values, *instruments(values, False))  # makes the estimate consistent
    while True:
        used = instruments(values, full)
        before = values
        values = one_pass(values, *used)
        passes += 1
        if not stack.recipe.iterate or stack.settled(before, values, passes):
            break
    # FIVE's covariance has the instruments and weights of its last pass, and LIVE's those at its result. Bianchi and
    # others (1980) take the last pass for LIVE too, which differs in a short sample unless it is iterated.
    weighting, inverse = used if full else instruments(values, False)
    solution = stack.solution(values, weighting, inverse, inverse.root @ inverse.root.T if full else None)
    return solution._replace(iterations=passes if stack.recipe.iterate else 0)
