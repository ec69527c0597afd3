"""The delta method on the instruments: how they move with the coefficients b, by the conditions that define them.

Cells at a bound stay there. For the others, with f the targets, J = df/dx, and H the Hessian of m'f in x:

- If the targets are met, W x = J' m and f = wanted. So (W - H) dx - J' dm = d(J' m) and J dx = -df.
- Under least squares, J' m = 0 with m = S (wanted - f). So (J' S J - H) dx = d(J' m) - J' S df.

Here df and d(J' m) are the changes that db makes at fixed x and m.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxecon.analysis.delta import DeltaMethod, Quantity
from jaxecon.engine.arrays import Arrays
from jaxecon.errors import SolveError
from jaxecon.estimation.fit import estimation_of
from jaxecon.policy.least_change import multipliers_of
from jaxecon.policy.targeting.problem import TargetPoint, TargetProblem
from jaxecon.runs.equilibration import Equilibrated
from jaxecon.runs.expressions import Expressions
from jaxecon.runs.perturbations import Cells

if TYPE_CHECKING:
    from jaxecon.engine.program import Program

_LANES = 64  # the directions that H multiplies in one call


class _Given(NamedTuple):
    """What the quantities below take beside the run."""

    window: Any
    multipliers: Any = None
    directions: Any = None


class _Targets(NamedTuple):
    """f. Each expression is taken in its own `periods` alone, because elsewhere it may have no value."""

    expressions: Expressions
    periods: tuple[tuple[int, ...], ...]

    def __call__(self, program: "Program", arrays: Arrays, known: Any, given: _Given) -> Any:
        import jax.numpy as jnp

        read = self.expressions.reader(arrays, program.paths(arrays, known), given.window, jnp)

        def column(root: int, periods: np.ndarray) -> Any:
            return self.expressions.graph.evaluate([root], lambda leaf: read(leaf)[periods], periods.shape, jnp)[:, 0]

        values = jnp.concatenate(list(map(column, self.expressions.roots, map(np.array, self.periods))))
        return values[np.argsort(np.concatenate(self.periods), kind="stable")]


class _Pull(NamedTuple):
    """J' m; or, given directions, H times each of them."""

    targets: _Targets
    cells: Cells

    def __call__(self, program: "Program", arrays: Arrays, known: Any, given: _Given) -> Any:
        import jax

        def weighted(change: Any) -> Any:
            return self.targets(program, self.cells.moved(arrays, change), known, given) @ given.multipliers

        origin = np.zeros(self.cells.size)
        if given.directions is None:
            return jax.grad(weighted)(origin)
        return jax.vmap(lambda along: jax.jvp(jax.grad(weighted), (origin,), (along,))[1], 1, 1)(given.directions)


def free_cells(problem: TargetProblem, point: TargetPoint) -> np.ndarray:
    """The cells that would answer a small change in the coefficients."""
    return point.useful & ~problem.choices.binding(point.trial.change)


def is_regular(problem: TargetProblem, point: TargetPoint) -> bool:
    """Whether one of the two sets of conditions holds, and determines the free cells."""
    slopes = point.slopes[:, free_cells(problem, point)]
    _, sizes, _ = Equilibrated.of(slopes).decomposed()
    return len(sizes) in (slopes.any(axis=1).sum(), slopes.shape[1])


def instrument_variances(problem: TargetProblem, point: TargetPoint) -> np.ndarray:
    """Of each cell: the squared length of dx along the columns of a factor of the coefficients' covariance."""
    fit, trial = problem.fit, point.trial
    free = free_cells(problem, point)
    rows = point.slopes[:, free].any(axis=1)
    slopes = point.slopes[np.ix_(rows, free)]
    variances = np.zeros(len(free))
    if not estimation_of(fit).cov_factor.size or not free.any():
        return variances

    def delta(quantity: Quantity, *given: Any) -> DeltaMethod:
        return DeltaMethod(fit, trial.run, trial.paths, quantity, _Given(problem.window, *given))

    def differential(quantity: Quantity, *given: Any) -> np.ndarray:
        return np.concatenate(list(delta(quantity, *given).slopes(estimation_of(fit).cov_factor)), axis=-1)

    targets = _Targets(problem.expressions, tuple(tuple(np.flatnonzero(given).tolist()) for given in problem.rows.T))
    pull = _Pull(targets, problem.choices.cells)
    multipliers = np.zeros(len(point.gaps))

    def curvature(directions: np.ndarray) -> np.ndarray:
        """H times each column."""
        count = directions.shape[1]
        width = min(count, _LANES)
        padded = np.zeros((len(free), count + -count % width))
        padded[free, :count] = directions
        parts = [delta(pull, multipliers, part).value for part in np.hsplit(padded, padded.shape[1] // width)]
        return np.hstack(parts)[free, :count]

    drift = differential(targets)[rows]
    if rows.sum() == free.sum():
        moves = _solved(slopes, -drift)
    elif rows.sum() < free.sum():
        multipliers[rows] = multipliers_of(slopes, (problem.weights * trial.change)[free])
        moves = _along_targets(slopes, problem.weights[free], curvature, differential(pull, multipliers)[free], drift)
    else:
        # With dm = -S (J dx + df) as a further unknown, J' S J is never formed, which would square its condition.
        weights = problem.target_weights[rows]
        multipliers[rows] = weights * point.gaps[rows]
        matrix = np.block([[-curvature(np.eye(free.sum())), -slopes.T], [slopes, np.diag(1 / weights)]])
        moves = _solved(matrix, np.vstack([differential(pull, multipliers)[free], -drift]))[: free.sum()]
    variances[free] = np.square(moves).sum(axis=1)
    return variances


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    scaled = Equilibrated.of(matrix)
    return np.linalg.solve(scaled.matrix, right / scaled.rows[:, None]) / scaled.columns[:, None]


def _along_targets(
    slopes: np.ndarray,
    weights: np.ndarray,
    curvature: Callable[[np.ndarray], np.ndarray],
    push: np.ndarray,
    drift: np.ndarray,
) -> np.ndarray:
    """Solves (W - H) dx - J' dm = push and J dx = -drift for each column, without forming H.

    In u = sqrt(W) dx, it starts from the shortest u that keeps the targets, and goes on by conjugate gradients among
    the directions that leave them alone. A linear model needs one step. SciPy's `cg` would take one column at a time,
    where one call of H serves all.
    """
    roots = np.sqrt(weights)[:, None]
    order = np.argsort(-abs(slopes.T / roots).max(axis=1))  # large rows first keep the small ones accurate
    basis, triangle = np.linalg.qr((slopes.T / roots)[order])
    basis = basis[np.argsort(order)]

    def projected(u: np.ndarray) -> np.ndarray:
        return np.asarray(u - basis @ (basis.T @ u))

    def applied(u: np.ndarray) -> np.ndarray:
        return projected(u - curvature(u / roots) / roots)

    u = basis @ _solved(triangle.T, -drift)
    residual = projected(push / roots) - applied(u)
    direction = residual
    square = np.square(residual).sum(axis=0)
    enough = 1e-22 * np.square([u, push / roots, residual]).sum(axis=(0, 1))
    for _ in range(2 * len(weights) + 10):
        if not (going := square > enough).any():
            return np.asarray(u / roots)
        image = applied(direction)
        length = np.divide(square, (direction * image).sum(axis=0), where=going, out=np.zeros(len(going)))
        u = u + length * direction
        residual = projected(residual - length * image)
        before = square
        square = np.square(residual).sum(axis=0)
        direction = residual + np.divide(square, before, where=going, out=np.zeros(len(going))) * direction
    raise SolveError("the standard errors cannot be computed, because the least change is not unique here.")
