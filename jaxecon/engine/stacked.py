"""Solves a forward-looking model for all periods together, by damped Newton steps on the stacked equations."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxecon.engine.linearisation import Residuals
from jaxecon.engine.period import NEWTON_STEPS, ROUNDING
from jaxecon.engine.status import DIVERGED, NOT_FINITE, SINGULAR, SOLVED

_RUNNING, _REPAIRS = -1, 30
_INPUTS = frozenset({"exogenous", "intercepts"})


class _Search(NamedTuple):
    paths: Array
    residuals: Array
    steps: Array
    status: Array


def solve_stacked(residuals: Residuals, lags: int, inputs: Mapping[str, Array], tol: Array) -> tuple[Array, Array]:
    """The paths, and one status for all periods. A search that fails keeps its last iterate."""
    periods = len(inputs["held"])

    def evaluate(paths: Array) -> Array:
        return residuals.function(residuals.parts(inputs, paths), periods).T

    def advance(search: _Search) -> _Search:
        paths = search.paths
        parts = residuals.parts(inputs, paths)
        linear = residuals.linearise(parts, _INPUTS)
        step = linear.step(search.residuals)
        # The size of an equation's terms gives its residual a scale that does not depend on units.
        magnitudes = {name: jnp.abs(parts[name]) for name in ("solved", *sorted(_INPUTS))}
        terms = linear.partials.apply(jnp.abs(linear.values), magnitudes, paths.shape[1]).T
        terms = jnp.where(jnp.isfinite(terms), terms, 0.0)
        noise = ROUNDING * terms.max(axis=0)
        small = (jnp.abs(step) <= tol * jnp.maximum(jnp.abs(paths), terms) + noise).all()
        # In an implicit equation the terms are not in the variable's units, so the residual must be small too.
        small &= (jnp.abs(search.residuals) <= tol * terms.max(axis=0) + noise).all()
        converged = small | (jnp.abs(search.residuals) <= noise).all()
        scale = jnp.maximum(terms, jnp.abs(step)).max(axis=0)

        def size(values: Array) -> Array:
            return jnp.square(values / jnp.where(scale > 0, scale, 1.0)).sum()

        def too_long(trial: tuple[Array, Array]) -> Array:
            damping, found = trial
            # Across a kink no step may help, so a short one is taken anyway.
            good = (size(found) < size(search.residuals)) | converged | (damping < 0.01)
            return (damping > 1) | ((damping > 2.0**-40) & ~(good & jnp.isfinite(found).all()))

        def shorten(trial: tuple[Array, Array]) -> tuple[Array, Array]:
            return trial[0] / 2, evaluate(paths + trial[0] / 2 * step)

        damping, found = lax.while_loop(too_long, shorten, (jnp.array(2.0), search.residuals))
        moved = jnp.isfinite(found).all()
        status = jnp.where(converged, SOLVED, jnp.where(moved & (search.steps < NEWTON_STEPS), _RUNNING, DIVERGED))
        status = jnp.where(jnp.isfinite(step).all(), status, SINGULAR).astype(jnp.int32)
        return _Search(jnp.where(moved, paths + damping * step, paths), found, search.steps + 1, status)

    def fill(previous: Array, data: Array) -> tuple[Array, Array]:
        return (jnp.where(jnp.isfinite(data), data, previous),) * 2

    window = inputs["endogenous"]
    start = lax.scan(fill, jnp.ones(window.shape[1]), window[: lags + periods])[1][lags:]

    def repair(trial: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """Where some equations have no value at the start, the others set their variables first."""
        paths = trial[0] + jnp.where(jnp.isfinite(trial[1]) & residuals.explicit, trial[1], 0.0)
        return paths, evaluate(paths), trial[2] + 1

    start, first, _ = lax.while_loop(
        lambda trial: ~jnp.isfinite(trial[1]).all() & (trial[2] <= _REPAIRS),
        repair,
        (start, jnp.full_like(start, jnp.nan), jnp.int32(0)),
    )
    status = jnp.where(jnp.isfinite(first).all(), _RUNNING, NOT_FINITE).astype(jnp.int32)
    end = lax.while_loop(lambda search: search.status == _RUNNING, advance, _Search(start, first, jnp.int32(0), status))
    return end.paths, jnp.full(periods, end.status)
