"""Full-information maximum likelihood, for linear and nonlinear models."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxecon.errors import DataError, EstimationError, SolveError, listing
from jaxecon.estimation.group import Solution
from jaxecon.estimation.joint import Stack, StaticSolution
from jaxecon.estimation.least_squares import Dependent, invert
from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Leaf
from jaxecon.model.model import Model, rebuilt, system_of
from jaxecon.runs.programs import computing_on, find_devices


def _log_det_and_inverse(matrix: Any) -> tuple[Any, Any]:
    """log|det| and the inverse, as series about the matrix itself, whose first two derivatives are exact.

    JAX's own rules solve a system for each pair of directions, in LAPACK threads that stall on a busy machine.
    """
    import jax
    import jax.numpy as jnp

    fixed = jax.lax.stop_gradient(matrix)
    inverse = jnp.linalg.inv(fixed)
    change = inverse @ (matrix - fixed)
    series = jnp.trace(change, axis1=-2, axis2=-1) - (change * change.mT).sum(axis=(-2, -1)) / 2
    return jnp.linalg.slogdet(fixed).logabsdet + series, inverse - (change - change @ change) @ inverse


def _as_estimated(model: Model) -> Model:
    """Without the add-factors of behavioral equations, which belong to a solve: no estimator reads them."""
    equations = model.equations.values()
    if not any(equation.behavioral and equation.add_factor for equation in equations):
        return model
    return rebuilt(model, [replace(each, add_factor=None) if each.behavioral else each for each in equations])


class Likelihood:
    """The concentrated log-likelihood of some equations' disturbances, with the Jacobian of the whole model.

    If their covariance is `diagonal`, the product of the variances takes the place of its determinant.
    """

    def __init__(self, model: Model, names: tuple[str, ...], diagonal: bool) -> None:
        import jax

        self._estimated = np.eye(len(names)) if diagonal else np.ones((len(names), len(names)))
        self._system = system = system_of(_as_estimated(model))
        self._errors = [system.gaps[system.column[name]] for name in names]
        parts = [block.equations for block in model.blocks if block.simultaneous]
        parts += [(name,) for block in model.blocks if not block.simultaneous for name in block.equations]
        self._blocks = []  # the Jacobian is block triangular, and blocks without these equations are constants
        for part in (part for part in parts if not set(part).isdisjoint(names)):
            place = {Leaf("series", name): at for at, name in enumerate(part)}
            columns = [system.column[name] for name in part]
            roots = [
                system.gaps[c] if system.endogenous[c] in model.behavioral else system.residual(c) for c in columns
            ]
            found = gradients(system.graph, roots, place.__contains__)
            entries = [
                (r, place[system.graph.nodes[leaf].value], n) for r, row in enumerate(found) for leaf, n in row.items()
            ]
            self._blocks.append((len(part), np.array(entries, dtype=int).reshape(-1, 3).T))
        nodes = [*self._errors, *(node for _, (_, _, slopes) in self._blocks for node in slopes.tolist())]
        leaves = system.graph.leaves(nodes)
        self.series = [Leaf("series", leaf.name, leaf.shift) for leaf in leaves if leaf.kind in ("series", "data")]
        self.derivatives = jax.jit(self._derivatives)

    def _by_period(self, coefficients: Any, data: Any) -> Any:
        """l(t) = log|det J(t)| - (m log(2 pi) + log det S + u(t)' S^-1 u(t)) / 2, for m equations and S = U'U / T."""
        import jax.numpy as jnp

        graph = self._system.graph
        periods = data.shape[1]
        row = {leaf: at for at, leaf in enumerate(self.series)}

        def read(leaf: Leaf) -> Any:
            if leaf.kind == "coefficient":
                return coefficients[self._system.slot[leaf.name]]
            return 0.0 if leaf.kind == "intercept" else data[row[leaf._replace(kind="series")]]

        errors = graph.evaluate(self._errors, read, (periods,), jnp)
        log_det, inverse = _log_det_and_inverse(errors.T @ errors / periods * self._estimated)
        total = -0.5 * (len(self._errors) * math.log(2 * math.pi) + log_det + (errors @ inverse * errors).sum(axis=1))
        for size, (rows, columns, nodes) in self._blocks:
            slopes = graph.evaluate(nodes.tolist(), read, (periods,), jnp)
            total += _log_det_and_inverse(jnp.zeros((periods, size, size)).at[:, rows, columns].set(slopes))[0]
        return total

    def _derivatives(self, free: Any, origin: Any, directions: Any, data: Any) -> tuple[Any, Any, Any]:
        """The log-likelihood at `origin + directions @ free`, the scores of each period, and the Hessian."""
        import jax

        def terms(free: Any) -> tuple[Any, Any]:
            values = self._by_period(origin + directions @ free, data)
            return values, values.sum()

        def gradient(free: Any) -> tuple[Any, Any]:
            scores, value = jax.jacfwd(terms, has_aux=True)(free)
            return scores.sum(axis=0), (value, scores)

        hessian, (value, scores) = jax.jacfwd(gradient, has_aux=True)(free)
        return value, scores, hessian


likelihood_of = functools.lru_cache(maxsize=8)(Likelihood)


class _Loss(NamedTuple):
    """Minus the log-likelihood at a point, the gradient of each period's part in it, and its Hessian."""

    value: float
    scores: np.ndarray
    hessian: np.ndarray


def solve_fiml(
    model: Model, stack: Stack, values: np.ndarray, whole: Callable[[np.ndarray], np.ndarray], static: StaticSolution
) -> Solution:
    """Newton's method in a trust region, from `values`. `whole` adds the coefficients of the other equations."""
    from scipy.optimize import minimize

    likelihood = likelihood_of(model, tuple(stack.names), stack.recipe.diagonal_sigma)
    regression = stack.regressions[0]
    space = stack.space
    for part in regression.sample.parts:
        regression.history.require(likelihood.series, *part, "fiml")
    data = np.array([regression.series(leaf, regression.sample) for leaf in likelihood.series])
    # The search runs in units of about one standard error, so that it does not depend on those of the data.
    root = invert(stack.by_period(stack.regular_sigma(values)).apply(stack.at(values)[:, 1:]), space).root
    origin = whole(values)
    directions = np.zeros((len(system_of(model).parameters), len(root)))
    directions[[system_of(model).slot[label] for label in space.labels]] = space.basis @ root

    @functools.lru_cache(maxsize=2)
    def remembered(point: bytes) -> _Loss:
        with computing_on(find_devices("cpu")[0]):
            found = likelihood.derivatives(np.frombuffer(point), origin, directions, data)
            value, scores, hessian = map(np.asarray, found)
        if not (np.isfinite(value) and np.isfinite(hessian).all()):
            return _Loss(np.inf, np.zeros_like(scores), np.eye(len(root)))
        return _Loss(-float(value), -scores, -hessian)

    def at(point: np.ndarray) -> _Loss:
        return remembered(point.tobytes())

    free = np.zeros(len(root))
    steps = 0
    if not np.isfinite(at(free).value):
        raise EstimationError(
            f"fiml: the model has no value, or is singular, at the first estimates of {listing(stack.names)}."
        )
    if len(free):
        found = minimize(
            lambda x: (at(x).value, at(x).scores.sum(axis=0)),
            free,
            jac=True,
            hess=lambda x: at(x).hessian,
            method="trust-exact",
            options={"gtol": 1e-7, "maxiter": 500},
        )
        free = found.x
        steps = int(found.nit)
    moves = space.basis @ root
    for _ in range(2):  # two more Newton steps, as the gradient sees further than the value
        value, scores, hessian = at(free)
        step = -np.linalg.lstsq(hessian, scores.sum(axis=0))[0]
        if len(free):
            _check_maximum(at(free), step, moves, space.labels, steps)
        free = free + step
    correction = stack.rows[-1] / sum(stack.dofs) if stack.recipe.dof_correction else 1.0
    values = values + moves @ free
    cov = correction * root @ np.linalg.inv(hessian) @ root.T
    # FIML is instrumental variables at the solution (Hausman, 1975), which gives its covariance with other equations.
    weighting = stack.by_period(stack.regular_sigma(values))
    try:
        inverse = invert(weighting.apply(stack.at(values, static(values))[:, 1:]), space)
    except (SolveError, DataError, Dependent):  # the likelihood needs no solution, so the data stand in for it
        inverse = invert(weighting.apply(stack.at(values)[:, 1:]), space)
    errors = -math.sqrt(correction) * moves @ np.linalg.solve(hessian, scores.T)
    solution = stack.solution(values, weighting, inverse, cov)
    return solution._replace(iterations=steps, log_likelihood=-value, scores=errors)


def _check_maximum(
    loss: _Loss, step: np.ndarray, moves: np.ndarray, labels: Sequence[tuple[str, str]], steps: int
) -> None:
    """Refuse a point where the likelihood is flat or still rises. `moves` turns a step into one in the coefficients."""
    curvatures, directions = np.linalg.eigh(loss.hessian)
    curved = curvatures[0] > 1e-10 * curvatures[-1]
    arrived = step @ loss.hessian @ step < 1e-8  # the squared length of Newton's step, in standard errors
    if curved and arrived and np.isfinite(loss.value):
        return
    flat = abs(moves @ directions[:, 0]) / np.maximum(np.linalg.norm(moves, axis=1), 1e-300)
    names = listing(".".join(labels[row]) for row in np.flatnonzero(flat > flat.max() / 2).tolist())
    raise EstimationError(
        f"fiml did not converge in {steps} steps: the likelihood has no maximum nearby in the direction of"
        f" {names}. Check that they are identified, or give other values in start_values=."
    )
