"""Solves a forward-looking model for all periods together, by damped Newton steps on the stacked equations."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine.branches import Branches
from jaxecon.engine.linearisation import Residuals
from jaxecon.engine.search import (
    NEAR,
    ROUNDING,
    SMALL_SHOCK_STEPS,
    Found,
    Plan,
    Rules,
    Search,
    Starts,
    advance,
    begin,
    between,
    evidence,
    first_plan,
    largest,
    pick,
    plausible,
    settled,
)
from jaxecon.engine.status import CROSSED, DIVERGED, NOT_FINITE, SINGULAR, SOLVED

_RUNNING = -1
_REPAIRS = 30
_EXACT = 1e-7  # a relative residual that data stored to that many digits leave
_INPUTS = frozenset({"exogenous", "intercepts"})


class StackedStart(NamedTuple):
    """The paths of a solved run and the (periods, blocks) signs there. NaN and 0 stand for no warm start."""

    x: Array
    signs: Array


class StackedSolution(NamedTuple):
    """A search that fails keeps its last iterate. The status is the same in all periods."""

    paths: Array
    status: Array
    remarks: Array
    signs: Array


def solve_stacked(
    residuals: Residuals,
    inputs: Mapping[str, Array],
    warm_start: StackedStart,
    thorough: bool,
    tol: Array,
    iterations: Array,
) -> StackedSolution:
    """The search sees all periods as one vector, in one lane. Its anchor is the period before, lasting for ever."""
    system = residuals.system
    lags = residuals.lags
    exogenized = inputs["exogenized"]
    branches = Branches(system)
    rules = Rules(
        system.linear and not residuals.growing, np.tile(branches.decisive, len(exogenized))[:, None], False, iterations
    )
    window = inputs["endogenous"]
    data = window[lags : lags + len(exogenized)]

    def latest(before: Array, now: Array) -> tuple[Array, None]:
        return jnp.where(jnp.isfinite(now), now, before), None

    def believed(before: Array, now: Array) -> tuple[Array, Array]:
        return (plausible(now, before),) * 2

    previous = lax.scan(latest, window[lags - 1], window[:lags])[0]
    start = lax.scan(believed, previous, data)[1]
    start = jnp.where(exogenized, data, jnp.where(jnp.isfinite(warm_start.x), warm_start.x, start))
    previous = jnp.where(jnp.isfinite(previous), previous, start[0])
    anchor = {"endogenous": previous, "exogenous": inputs["exogenous"][lags - 1], "intercepts": jnp.zeros(())}
    if system.expectations:
        anchor["expected"] = inputs["expected"][lags - 1]
    starts = Starts(*(jnp.broadcast_to(part, exogenized.shape).reshape(-1, 1) for part in (data, previous, exogenized)))
    magnitude = largest(jnp.concatenate([previous, inputs["exogenous"].ravel()]))

    def attempt(plan: Plan) -> Found:
        moved = {name: between(value, inputs[name], plan.share[0]) for name, value in anchor.items()}
        return _attempt(residuals, branches, {**inputs, **moved}, plan, tol)

    def one_round(search: Search) -> Search:
        return advance(search, attempt(search.plan), starts, magnitude, rules)

    raw = jnp.where(jnp.isfinite(data) & ~jnp.isfinite(warm_start.x), data, start)
    plan = first_plan(raw.reshape(-1, 1), start.reshape(-1, 1), rules, brief=not thorough)
    wanted = warm_start.signs.reshape(-1, 1)
    if not thorough:
        found = _try_once(attempt, plan, starts.previous, wanted)
        status = jnp.full(len(exogenized), found.status[0])
        return StackedSolution(
            found.x.reshape(exogenized.shape), status, 0 * status, found.signs.reshape(warm_start.signs.shape)
        )
    search = begin(plan, wanted, jnp.ones(1, bool), ())
    search = lax.while_loop(lambda search: search.running[0], one_round, search)
    best = search.best
    signs = best.signs.reshape(warm_start.signs.shape)
    crossed = search.crossed & (signs * search.wanted.reshape(signs.shape) < 0).any(axis=1)
    remarks = jnp.where(crossed, CROSSED, 0).astype(jnp.int32)
    return StackedSolution(best.x.reshape(exogenized.shape), jnp.full(len(exogenized), best.status[0]), remarks, signs)


def _try_once(attempt: Callable[[Plan], Found], plan: Plan, previous: Array, wanted: Array) -> Found:
    """The first attempt of the search, after a look at the anchor if the branch is not known."""
    look = plan._replace(start=previous, fallback=previous, share=0 * plan.share, steps=0 * plan.steps + 1)

    def one(number: Array, state: tuple[Array, Found]) -> tuple[Array, Found]:
        wanted, _ = state
        found = attempt(pick(number == 0, look, plan))
        return jnp.where((number == 0) & (wanted == 0), evidence(found), wanted), found

    nothing = Found(plan.start, plan.steps, wanted, plan.steps, plan.start, wanted != 0, plan.steps < 0, ())
    wanted, found = lax.fori_loop((wanted != 0).all().astype(int), 2, one, (wanted, nothing))
    return found._replace(status=settled(found, wanted))


class _Start(NamedTuple):
    paths: Array
    residuals: Array
    steps: Array
    is_baseline: Array


class _Newton(NamedTuple):
    """`inverse_jacobians` and `step` belong to the point from which the last step was taken."""

    paths: Array
    residuals: Array
    steps: Array
    status: Array
    inverse_jacobians: Array
    step: Array


def _attempt(residuals: Residuals, branches: Branches, inputs: Mapping[str, Array], plan: Plan, tol: Array) -> Found:
    """y <- y + t d, where F'(y) d = -F(y), and t is halved from 1 until the scaled |F|^2 falls."""
    shape = inputs["exogenized"].shape
    feedback = jnp.array(residuals.system.feedback, int)
    offset = plan.offset.reshape(shape)

    def evaluate(paths: Array) -> Array:
        return residuals.function(residuals.parts(inputs, paths), len(paths)).T - offset

    def advance(s: _Newton) -> _Newton:
        parts = residuals.parts(inputs, s.paths)
        linear = residuals.linearise(parts, _INPUTS)
        step = linear.step(s.residuals)
        # The size of an equation's terms gives its residual a scale that does not depend on units.
        magnitudes = {name: jnp.abs(parts[name]) for name in ("solved", *sorted(_INPUTS))}
        terms = linear.partials.apply(jnp.abs(linear.values), magnitudes, shape[1]).T
        terms = jnp.where(jnp.isfinite(terms), terms, 0.0) + jnp.abs(offset)
        largest_terms = terms.max(axis=0)
        converged = _converged(s, step, terms + ROUNDING**2 * largest_terms, tol)
        scale = jnp.maximum(terms, jnp.abs(step)).max(axis=0)
        # Once the large periods are solved, their rounding error hides what a step does for the small ones.
        whole_step = converged | _converged(s, step, largest_terms, tol)

        def size(values: Array) -> Array:
            return jnp.square(values / jnp.where(scale > 0, scale, 1.0)).sum()

        def too_long(trial: tuple[Array, Array]) -> Array:
            damping, found = trial
            # Across a kink no step may help, so a short one is taken anyway.
            good = (size(found) < size(s.residuals)) | whole_step | (damping < 0.01)
            return (damping > 1) | ((damping > 2.0**-40) & ~(good & jnp.isfinite(found).all()))

        def shorten(trial: tuple[Array, Array]) -> tuple[Array, Array]:
            damping, _ = trial
            return damping / 2, evaluate(s.paths + damping / 2 * step)

        damping, found = lax.while_loop(too_long, shorten, (jnp.array(2.0), s.residuals))
        moved = jnp.isfinite(found).all()
        status = jnp.where(converged, SOLVED, jnp.where(moved & (s.steps + 1 < plan.steps[0]), _RUNNING, DIVERGED))
        status = jnp.where(jnp.isfinite(step).all(), status, SINGULAR).astype(jnp.int32)
        paths = jnp.where(moved, s.paths + damping * step, s.paths)
        return _Newton(paths, found, s.steps + 1, status, linear.inverse_jacobians, step)

    start, first, _, is_baseline = _repaired(evaluate, residuals, inputs["exogenized"], plan)
    status = jnp.where(jnp.isfinite(first).all(), _RUNNING, NOT_FINITE).astype(jnp.int32)
    unknown = jnp.full((shape[0], len(feedback), len(feedback)), jnp.nan)
    end = lax.while_loop(
        lambda s: s.status == _RUNNING, advance, _Newton(start, first, jnp.int32(0), status, unknown, first)
    )
    signs = branches.signs(jnp.moveaxis(end.inverse_jacobians, 0, -1), jnp.abs(end.paths[:, feedback]).T).T
    short = jnp.abs(end.step[0, feedback]) <= NEAR * jnp.abs(start[0, feedback])
    near = jnp.broadcast_to((short | ~branches.members).all(axis=1), signs.shape)
    x, signs, first, near = (part.reshape(-1, 1) for part in (end.paths, signs, first, near))
    small_shock = (inputs["intercepts"] != 0).any() & (end.steps <= SMALL_SHOCK_STEPS)
    of_data = is_baseline & ((end.steps == 1) | small_shock)
    return Found(x, end.status[None], signs, end.steps[None], first, near, of_data[None], ())


def _repaired(evaluate: Callable[[Array], Array], residuals: Residuals, exogenized: Array, plan: Plan) -> _Start:
    """The plan's start, or its fallback, after any plain steps that it needs before every equation has a value."""
    shape = exogenized.shape

    def needs_repair(trial: _Start) -> Array:
        undefined = ~jnp.isfinite(trial.residuals).all() & (trial.steps <= _REPAIRS) & (plan.share[0] == 1)
        return undefined | (trial.steps <= plan.plain_steps[0]) | falls_back(trial)

    def falls_back(trial: _Start) -> Array:
        return (trial.steps == 1) & ~trial.is_baseline & (plan.fallback != plan.start).any()

    def repair(trial: _Start) -> _Start:
        """A plain step. Where some equations have no value, the others set their variables first."""
        paths = trial.paths + jnp.where(jnp.isfinite(trial.residuals) & residuals.explicit, trial.residuals, 0.0)
        paths = jnp.where(falls_back(trial), plan.fallback.reshape(shape), paths)
        found = evaluate(paths)
        # The data of a baseline satisfy most equations exactly, which no mere start values do.
        exact = (jnp.abs(found) < _EXACT * jnp.abs(paths)) & ~exogenized
        is_baseline = jnp.where(trial.steps == 0, 2 * exact.sum() > (~exogenized).sum(), trial.is_baseline)
        return _Start(paths, found, trial.steps + 1, is_baseline)

    untried = _Start(plan.start.reshape(shape), jnp.full(shape, jnp.nan), jnp.int32(0), jnp.array(False))
    return lax.while_loop(needs_repair, repair, untried)


def _converged(s: _Newton, step: Array, terms: Array, tol: Array) -> Array:
    """Whether the step and the residuals are small beside these terms, or the residuals are rounding error."""
    short = jnp.abs(step) <= tol * jnp.maximum(jnp.abs(s.paths), terms) + ROUNDING * terms
    # In an implicit equation the terms are not in the variable's units, so the residual must be small too.
    satisfied = jnp.abs(s.residuals) <= (tol + ROUNDING) * terms
    return (short & satisfied).all() | (jnp.abs(s.residuals) <= ROUNDING * terms).all()
