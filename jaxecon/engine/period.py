"""Iterates on the feedback variables of one period, in every lane at once. No lane's result depends on another's."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxecon.engine.branches import Branches
from jaxecon.engine.dense import matvec
from jaxecon.engine.lowering import put, row
from jaxecon.engine.search import NEAR, ROUNDING, SMALL_SHOCK_STEPS, Found, Plan, pick
from jaxecon.engine.status import DIVERGED, NOT_FINITE, SINGULAR, SOLVED
from jaxecon.engine.sweep import JITTER, Sweep
from jaxecon.engine.tape import FIRST_INPUT

BROYDEN_STEPS = 16
_BLIND_STEPS = 20  # Gauss-Seidel steps tried from a point where Newton's method has no direction


class Conditioning(NamedTuple):
    """At a solution: the inverse Jacobian, the rounding error of the values, and whether a block is singular."""

    inverse_jacobian: Array
    noise: Array
    singular: Array


class Period(NamedTuple):
    """What stays the same while a period is solved. `exogenized` is by variable and `frozen` by register.

    `shifted` tells whether any equation has an add-factor, with which it may be tracking the data.
    """

    sweep: Sweep
    branches: Branches
    exogenized: Array
    frozen: Array
    shifted: Array
    tol: Array

    def residuals(self, registers: Array, at: range) -> Array:
        return jnp.where(self.exogenized[self.sweep.pattern.feedback, None], 0.0, registers[at.start : at.stop])


class _Broyden(NamedTuple):
    taken: Array
    registers: Array
    x: Array
    steps: Array  # s(j)
    duals: Array  # s(j) / s(j)'s(j), in a norm that weighs each variable by the error allowed in it
    running: Array
    converged: Array


def broyden(
    period: Period, registers: Array, start: Array, near: Conditioning, wanted: Array, most: Array
) -> tuple[Array, Array, Array]:
    """Broyden's method from a nearby solution's inverse Jacobian.

    Returns the registers, the values and which lanes converged. The update is kept as the list of steps taken (Kelley,
    Iterative Methods for Linear and Nonlinear Equations, section 7.3), so no lane needs a matrix of its own.
    """
    scale = period.tol * jnp.abs(start) + near.noise
    weights = jnp.where(scale > 0, 1 / scale, 0.0)

    def advance(s: _Broyden) -> _Broyden:
        registers = period.sweep.iterate(put(s.registers, FIRST_INPUT, s.x), period.frozen)
        plain = matvec(near.inverse_jacobian, period.residuals(registers, period.sweep.residuals))
        # z = H F(x) with the nearby inverse H, and then z += s(j+1) s(j)'z / s(j)'s(j) for each earlier step s(j).
        z = lax.fori_loop(1, s.taken, lambda j, z: z + row(s.steps, j + 1) * (row(s.duals, j) * z).sum(axis=0), plain)
        # Each update multiplies the Jacobian's determinant by this. If it is negative, the lane has crossed a fold.
        ratio = 1 - (row(s.duals, s.taken) * z).sum(axis=0)
        step = z / ratio
        dual = step * weights * (weights / jnp.square(step * weights).sum(axis=0))
        small = (jnp.maximum(jnp.abs(step), jnp.abs(plain)) <= period.tol * jnp.abs(s.x) + near.noise).all(axis=0)
        return _Broyden(
            s.taken + 1,
            registers,
            jnp.where(s.running, s.x + step, s.x),
            put(s.steps, s.taken + 1, step[None]),
            put(s.duals, s.taken + 1, dual[None]),
            running=s.running & ~small & (ratio > 0) & jnp.isfinite(step).all(axis=0),
            converged=s.converged | (s.running & small),
        )

    history = jnp.zeros((BROYDEN_STEPS + 1, *start.shape))
    first = _Broyden(jnp.int32(0), registers, start, history, history, wanted, jnp.zeros_like(wanted))
    end = lax.while_loop(lambda s: (s.taken < most) & s.running.any(), advance, first)
    return end.registers, end.x, end.converged


class _Point(NamedTuple):
    """The equations at a point. `step` is Newton's, and `rounding` the rounding error of each residual."""

    residuals: Array
    rounding: Array
    step: Array
    conditioning: Conditioning


def _probe(period: Period, registers: Array, x: Array, offset: Array) -> tuple[Array, _Point]:
    sweep = period.sweep
    pattern = period.sweep.pattern
    registers = sweep.probe(put(registers, FIRST_INPUT, x), period.frozen)
    residuals = period.residuals(registers, sweep.saved)
    rounding = jnp.abs(period.residuals(registers, sweep.residuals) - residuals) * (ROUNDING / JITTER)
    rounding = _finite(rounding) + ROUNDING * jnp.abs(offset)
    exogenized_slopes = -(pattern.rows == pattern.columns).astype(float)[:, None]
    slopes = _finite(registers[sweep.slopes.start : sweep.slopes.stop])
    slopes = jnp.where(period.exogenized[pattern.rows, None], exogenized_slopes, slopes)
    inverse_jacobian, singular = pattern.inverse_jacobian(slopes, jnp.abs(x) + rounding / ROUNDING)
    step = matvec(inverse_jacobian, _finite(residuals - offset))
    noise = matvec(jnp.abs(inverse_jacobian), rounding)
    return registers, _Point(
        residuals - offset, rounding, step, Conditioning(inverse_jacobian, noise, singular.any(axis=0))
    )


def _finite(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0.0)


def _norm(step: Array, scale: Array) -> Array:
    return jnp.square(jnp.where(scale > 0, step / scale, 0.0)).sum(axis=0)


class _Newton(NamedTuple):
    """The trial point is `base + damping * direction`, and `point` describes the base."""

    running: Array
    status: Array
    steps: Array
    blind: Array  # steps in a row that were not Newton's
    fell_back: Array
    base: Array
    direction: Array
    damping: Array
    point: _Point


def newton(period: Period, registers: Array, plan: Plan, wanted: Array, gauss_seidel: bool) -> tuple[Array, Found]:
    """Damped Newton steps, or plain Gauss-Seidel ones, in the wanted lanes.

    Either way a lane has converged when the Newton step is within the tolerance. So a slow iteration is not mistaken
    for a finished one, and a singular block is found even if the start values happen to satisfy it.
    """

    def advance(state: tuple[Array, _Newton]) -> tuple[Array, _Newton]:
        registers, s = state
        x = s.base + s.damping * s.direction
        registers, point = _probe(period, registers, x, plan.offset)
        plain = _finite(point.residuals)
        undefined = (~jnp.isfinite(point.residuals)).sum(axis=0)
        usable = (undefined == 0) & ~point.conditioning.singular

        # Has it converged?
        short = jnp.abs(point.step) <= period.tol * jnp.abs(x) + point.conditioning.noise
        # At the edge of a domain the slope is so steep that the step is short however large the residual.
        satisfied = jnp.abs(plain) <= jnp.sqrt(period.tol) * jnp.abs(x) + point.rounding
        converged = usable & (short & satisfied).all(axis=0)

        # If not: is the trial point the new base, and in which direction next? A plain step is x <- f(x).
        if gauss_seidel:
            exact = (undefined == 0) & (jnp.abs(plain) <= ROUNDING * jnp.abs(x) + point.rounding).all(axis=0)
            converged |= exact & point.conditioning.singular
            at_rest = (plain == 0).all(axis=0)
            hopeless = (undefined > 0) & (s.blind >= _BLIND_STEPS)
            accept = jnp.ones_like(usable)
            direction = plain
            answer = x
        else:
            at_rest = (jnp.abs(plain) <= period.tol * jnp.abs(x) + point.rounding).all(axis=0)
            hopeless = s.blind >= _BLIND_STEPS + plan.plain_steps
            warming = s.steps < plan.plain_steps
            no_worse = undefined <= (~jnp.isfinite(s.point.residuals)).sum(axis=0)
            accept = (s.steps == s.fell_back) | (no_worse & (_closer(s, plain) | (s.blind > 0) | warming))
            direction = jnp.where(usable & ~warming, point.step, plain)
            answer = x + point.step

        # Is there any use in going on, and if not, why?
        blind = jnp.where(accept, jnp.where(usable, 0, s.blind + 1), s.blind)
        stuck = accept & ~usable & (at_rest | hopeless)
        spent = (s.steps + 1 >= plan.steps) | (s.damping < 2.0**-40)

        never_usable = blind >= s.steps + ~s.fell_back
        cause = jnp.where(undefined > 0, jnp.where(never_usable, NOT_FINITE, DIVERGED), SINGULAR)
        cause = jnp.where(stuck | never_usable, cause, DIVERGED)
        new = _Newton(
            running=~(converged | stuck | spent),
            status=jnp.where(converged, SOLVED, cause),
            steps=s.steps + 1,
            blind=blind,
            fell_back=s.fell_back,
            base=jnp.where(converged, answer, jnp.where(accept, x, s.base)),
            direction=jnp.where(accept, direction, s.direction),
            damping=jnp.where(accept, 1.0, s.damping / 2),
            point=pick(accept | converged, point, s.point),
        )

        # A start that proves to be far off gives way to the fallback, once.
        near = usable & (jnp.abs(point.step) <= NEAR * jnp.abs(x) + point.conditioning.noise).all(axis=0)
        falls_back = (s.steps == 0) & ~(near | converged) & (plan.fallback != plan.start).any(axis=0) & (plan.steps > 1)
        again = s._replace(steps=s.steps + 1, base=plan.fallback, fell_back=falls_back)
        return registers, pick(s.running, pick(falls_back, again, new), s)

    count = jnp.zeros(wanted.shape, jnp.int32)
    still = jnp.zeros_like(plan.start)
    no_lane = jnp.zeros(wanted.shape, bool)
    unknown = Conditioning(inverse_jacobian=jnp.zeros((len(still), *still.shape)), noise=still, singular=no_lane)
    first = _Newton(
        running=wanted,
        status=count,
        steps=count,
        blind=count,
        fell_back=no_lane,
        base=plan.start,
        direction=still,
        damping=jnp.ones(wanted.shape),
        point=_Point(residuals=still, rounding=still, step=still, conditioning=unknown),
    )

    def goes_on(state: tuple[Array, _Newton]) -> Array:
        _, s = state
        return s.running.any()

    registers, end = lax.while_loop(goes_on, advance, (registers, first))
    return registers, _found(period, end)


def _found(period: Period, end: _Newton) -> Found:
    """What the search needs to know of where an attempt ended."""
    point = end.point
    signs = period.branches.signs(point.conditioning.inverse_jacobian, jnp.abs(end.base) + point.rounding / ROUNDING)
    signs = jnp.where(point.conditioning.singular | ~jnp.isfinite(point.residuals).all(axis=0), 0.0, signs)
    far = ~(jnp.abs(point.step) <= NEAR * jnp.abs(end.base) + point.conditioning.noise)
    near = ~(far & period.branches.members[..., None]).any(axis=1)
    of_data = ~end.fell_back & ((end.steps == 1) | (period.shifted & (end.steps <= SMALL_SHOCK_STEPS)))
    return Found(end.base, end.status, signs, end.steps, point.residuals, near, of_data, point.conditioning)


def _closer(s: _Newton, residuals: Array) -> Array:
    """Deuflhard's test |J^-1 F(x + t d)|^2 <= (1 - t/4) |d|^2, which no scaling of the equations affects.

    Across a kink it can fail however short the step, so a short step is taken anyway, unless it makes things far worse.
    """
    scale = jnp.maximum(jnp.abs(s.base), jnp.abs(s.base + s.direction))
    allowed = jnp.where(s.damping < 0.01, 100.0, 1 - s.damping / 4)
    return _norm(matvec(s.point.conditioning.inverse_jacobian, residuals), scale) <= _norm(s.direction, scale) * allowed
