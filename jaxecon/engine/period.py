"""Finds the feedback variables of one period, in every lane at once. No lane's result depends on another's."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine.dense import matvec
from jaxecon.engine.lowering import put, row
from jaxecon.engine.status import DIVERGED, NOT_FINITE, SINGULAR, SOLVED
from jaxecon.engine.sweep import JITTER, Sweep
from jaxecon.engine.tape import FIRST_INPUT

ROUNDING = 1024 * np.finfo(float).eps  # a residual this small beside its terms is rounding error
NEWTON_STEPS, GAUSS_SEIDEL_STEPS, BROYDEN_STEPS = 200, 2000, 16
_BLIND_STEPS = 20  # Gauss-Seidel steps tried from a point where Newton's method has no direction
_OPEN = -1


class Root(NamedTuple):
    """Feedback values; the gain and the rounding error of the values there; and a status for each lane."""

    x: Array
    gain: Array
    noise: Array
    status: Array


class Period(NamedTuple):
    """What stays the same while a period is solved. `held` is by variable and `frozen` by register."""

    sweep: Sweep
    held: Array
    frozen: Array
    tol: Array

    def residuals(self, registers: Array, at: range) -> Array:
        return jnp.where(self.held[self.sweep.pattern.feedback, None], 0.0, registers[at.start : at.stop])


def _norm(step: Array, scale: Array) -> Array:
    return jnp.square(jnp.where(scale > 0, step / scale, 0.0)).sum(axis=0)


def broyden(period: Period, registers: Array, guess: Root, wanted: Array) -> tuple[Array, Array, Array]:
    """Broyden's method from a nearby solution's gain. Returns the registers, the values and which lanes converged.

    The update is kept as the list of steps taken (Kelley, Iterative Methods for Linear and Nonlinear Equations,
    section 7.3), so no lane needs a matrix of its own.
    """
    scale = period.tol * jnp.abs(guess.x) + guess.noise
    weights = jnp.where(scale > 0, 1 / scale, 0.0)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        k, registers, x, steps, duals, running, converged = state
        registers = period.sweep.iterate(put(registers, FIRST_INPUT, x), period.frozen)
        plain = matvec(guess.gain, period.residuals(registers, period.sweep.residuals))
        z = lax.fori_loop(1, k, lambda j, z: z + row(steps, j + 1) * (row(duals, j) * z).sum(axis=0), plain)
        step = z / (1 - (row(duals, k) * z).sum(axis=0))
        dual = step * weights * (weights / jnp.square(step * weights).sum(axis=0))
        small = (jnp.maximum(jnp.abs(step), jnp.abs(plain)) <= period.tol * jnp.abs(x) + guess.noise).all(axis=0)
        return (
            *(k + 1, registers, jnp.where(running, x + step, x)),
            *(put(steps, k + 1, step[None]), put(duals, k + 1, dual[None])),
            *(running & ~small & jnp.isfinite(step).all(axis=0), converged | (running & small)),
        )

    history = jnp.zeros((BROYDEN_STEPS + 1, *guess.x.shape))
    start: tuple[Array, ...] = (jnp.int32(0), registers, guess.x, history, history, wanted, jnp.zeros_like(wanted))
    state = lax.while_loop(lambda state: (state[0] < BROYDEN_STEPS) & state[5].any(), advance, start)
    return state[1], state[2], state[6]


class _Search(NamedTuple):
    registers: Array
    best: Root  # the solution, or the most telling failure
    running: Array
    attempt: Array
    steps: Array
    blind: Array  # steps in a row without a usable Jacobian
    base: Array
    direction: Array
    damping: Array
    gain: Array
    undefined: Array  # residuals that are not finite at the base


def newton(
    period: Period, registers: Array, starts: Array, known: Root, wanted: Array, gauss_seidel: bool
) -> tuple[Array, Root]:
    """Damped Newton steps, or plain Gauss-Seidel ones, from each start in turn. Lanes not wanted keep `known`.

    Either way a lane has converged when the Newton step is within the tolerance. So a slow iteration is not mistaken
    for a finished one, and a singular block is found even if the start values happen to satisfy it.
    """
    sweep, pattern = period.sweep, period.sweep.pattern
    held_slopes = -(pattern.rows == pattern.columns).astype(float)[:, None]

    def advance(s: _Search) -> _Search:
        x = s.base + s.damping * s.direction
        registers = sweep.probe(put(s.registers, FIRST_INPUT, x), period.frozen)
        residuals = period.residuals(registers, sweep.saved)
        rounding = jnp.abs(period.residuals(registers, sweep.residuals) - residuals) * (ROUNDING / JITTER)
        rounding = jnp.where(jnp.isfinite(rounding), rounding, 0.0)
        slopes = registers[sweep.slopes.start : sweep.slopes.stop]
        slopes = jnp.where(period.held[pattern.rows, None], held_slopes, jnp.where(jnp.isfinite(slopes), slopes, 0.0))
        gain, singular = pattern.gain(slopes, jnp.abs(x) + rounding / ROUNDING)
        finite = jnp.isfinite(residuals)
        undefined = (~finite).sum(axis=0, dtype=jnp.int32)
        usable = (undefined == 0) & ~singular.any(axis=0)
        plain = jnp.where(finite, residuals, 0.0)
        step, noise = matvec(gain, plain), matvec(jnp.abs(gain), rounding)
        converged = usable & (jnp.abs(step) <= period.tol * jnp.abs(x) + noise).all(axis=0)

        if gauss_seidel:
            accept, direction, answer = jnp.ones_like(usable), plain, x
        else:
            # Deuflhard's test, which no scaling of the equations affects. Across a kink it can fail however short
            # the step, so a short step is taken anyway, unless it makes things far worse.
            scale = jnp.maximum(jnp.abs(s.base), jnp.abs(s.base + s.direction))
            allowed = jnp.where(s.damping < 0.01, 100.0, 1 - s.damping / 4)
            closer = _norm(matvec(s.gain, plain), scale) <= _norm(s.direction, scale) * allowed
            accept = (s.steps == 0) | ((undefined <= s.undefined) & (closer | (s.blind > 0)))
            direction, answer = jnp.where(usable, step, plain), x + step
        blind = jnp.where(accept, jnp.where(usable, 0, s.blind + 1), s.blind)
        at_rest = (jnp.abs(plain) <= period.tol * jnp.abs(x) + rounding).all(axis=0)
        stuck = accept & ~usable & (at_rest | (blind > _BLIND_STEPS))
        spent = (s.steps >= (GAUSS_SEIDEL_STEPS if gauss_seidel else NEWTON_STEPS)) | (s.damping < 2.0**-40)
        failed = (stuck | spent) & ~converged
        base = jnp.where(accept, x, s.base)

        never_usable = blind > s.steps
        cause = jnp.where(undefined > 0, jnp.where(never_usable, NOT_FINITE, DIVERGED), SINGULAR)
        cause = jnp.where(stuck, cause, DIVERGED)
        outcome = Root(jnp.where(converged, answer, base), gain, noise, jnp.where(converged, SOLVED, cause))
        telling = (s.best.status == _OPEN) | ((s.best.status == NOT_FINITE) & (cause != NOT_FINITE))
        keep = s.running & (converged | (failed & telling))
        attempt = s.attempt + failed
        restart = jnp.where(attempt == 1, starts[1], starts[2])
        return _Search(
            registers,
            Root(*(jnp.where(keep, new, old).astype(old.dtype) for new, old in zip(outcome, s.best, strict=True))),
            s.running & ~converged & (attempt < len(starts)),
            attempt,
            steps=jnp.where(failed, 0, s.steps + 1),
            blind=jnp.where(failed, 0, blind),
            base=jnp.where(failed, restart, base),
            direction=jnp.where(failed, 0.0, jnp.where(accept, direction, s.direction)),
            damping=jnp.where(accept | failed, 1.0, s.damping / 2),
            gain=jnp.where(accept, gain, s.gain),
            undefined=jnp.where(accept, undefined, s.undefined),
        )

    zeros = jnp.zeros(wanted.shape, jnp.int32)
    best = known._replace(status=jnp.where(wanted, _OPEN, known.status))
    still, whole = jnp.zeros_like(starts[0]), jnp.ones(wanted.shape)
    start = _Search(registers, best, wanted, zeros, zeros, zeros, starts[0], still, whole, known.gain, zeros)
    end = lax.while_loop(lambda s: s.running.any(), advance, start)
    return end.registers, end.best
