"""Solves a backward-looking model period by period. Every array has a last axis of lanes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine import dense
from jaxecon.engine.arrays import Method, margin
from jaxecon.engine.branches import Branches
from jaxecon.engine.loading import Loader
from jaxecon.engine.lowering import put, row
from jaxecon.engine.period import BROYDEN_STEPS, Conditioning, Period, broyden, newton
from jaxecon.engine.search import (
    Plan,
    Rules,
    Search,
    Starts,
    advance,
    begin,
    evidence,
    first_plan,
    largest,
    pick,
    plausible,
    settled,
)
from jaxecon.engine.status import CROSSED, NOT_FINITE, NOT_REACHED, SOLVED, UNDETERMINED
from jaxecon.engine.sweep import Sweep
from jaxecon.engine.tape import FIRST_INPUT
from jaxecon.model.system import System

_SHRINKING = 1000.0  # a variable may shrink this much before the rounding error of an earlier period is too coarse


class PeriodStarts(NamedTuple):
    """For each period of a solved run: the feedback values, their inverse Jacobian and rounding error, and signs.

    Runs close to that one start from it, keep to its branch, and need no Jacobian of their own.
    """

    x: Array
    inverse_jacobian: Array
    noise: Array
    signs: Array


class _Solved(NamedTuple):
    """The feedback values of a period, and what the next one needs to know of them."""

    x: Array
    conditioning: Conditioning
    signs: Array
    status: Array
    remark: Array


class _Round(NamedTuple):
    """The search after one attempt in every lane that was due."""

    registers: Array
    search: Search
    again: Array


def solve_periods(
    system: System,
    sweep: Sweep,
    method: Method,
    thorough: bool,
    inputs: Mapping[str, Array],
    warm_start: PeriodStarts | None,
) -> tuple[Array, ...]:
    """The paths, each period's status and remark, and a `PeriodStarts` unless one is given.

    Only the first `inputs["periods"]` are solved. A failed period keeps its last iterate.
    """
    lanes = max(array.shape[-1] for array in (*inputs.values(), *(warm_start or ())))
    scan = _Scan(system, sweep, method, thorough, inputs, warm_start)
    lags = scan.lags
    n = len(system.endogenous)
    size = len(system.feedback)
    periods = len(inputs["exogenized"])

    data = inputs["endogenous"].reshape(-1, inputs["endogenous"].shape[-1])
    history = jnp.broadcast_to(data, (len(data), lanes))
    if scan.surveys:  # a spare period, to which the survey writes
        history = jnp.pad(history, ((0, n), (0, 0)))
    before = jnp.broadcast_to(scan.loader.data(-1)[sweep.layout[:size]], (size, lanes))
    zeros = jnp.zeros(lanes, jnp.int32)
    unknown = Conditioning(jnp.full((size, size, lanes), jnp.nan), jnp.zeros_like(before), zeros != 0)
    last = _Solved(before, unknown, jnp.zeros((scan.branches.count, lanes)), zeros, zeros)
    near = () if warm_start else (last.x, unknown.inverse_jacobian, unknown.noise, last.signs)
    found = [jnp.zeros((periods, *part.shape), part.dtype) for part in (zeros, zeros, *near)]

    def step(t: Array, state: tuple[Any, list[Array]]) -> tuple[Any, list[Array]]:
        carry, so_far = state
        carry, parts = scan.step(carry, t)
        return carry, [put(whole, jnp.maximum(t, 0), part[None]) for whole, part in zip(so_far, parts, strict=True)]

    first = (scan.loader.registers(lanes), history, last), found
    (_, history, _), found = lax.fori_loop(jnp.int32(-scan.surveys), inputs["periods"][0], step, first)
    return history[lags * n : (lags + periods) * n].reshape(periods, n, lanes), *found


class _Scan:
    def __init__(
        self,
        system: System,
        sweep: Sweep,
        method: Method,
        thorough: bool,
        inputs: Mapping[str, Array],
        warm_start: PeriodStarts | None,
    ) -> None:
        self.system = system
        self.sweep = sweep
        self.thorough = thorough
        self.inputs = inputs
        self.warm_start = warm_start
        self.dynamic = method.dynamic
        self.lags = margin(system)
        self.loader = Loader(system, sweep, method.dynamic, inputs)
        self.branches = Branches(system)
        self.rules = Rules(
            not self.branches.count,
            self.branches.decisive[:, None],
            method.solver == "gauss-seidel",
            inputs["iterations"],
        )
        # A small Jacobian is cheap enough to take in every period. A large one is kept for as long as it serves.
        self.keeps_jacobian = method.solver == "auto" and (warm_start is not None or len(system.feedback) > dense.SMALL)
        # Without a search, the branch of history comes from one look at period -1, which the scan takes first.
        self.surveys = int(not thorough and warm_start is None and self.branches.count > 0)

    def step(self, carry: tuple[Array, Array, _Solved], t: Array) -> tuple[Any, tuple[Array, ...]]:
        registers, history, last = carry
        sweep = self.sweep
        n = len(self.system.endogenous)
        exogenized = self._exogenized(t)
        frozen = put(jnp.zeros(sweep.size, bool), FIRST_INPUT, exogenized[sweep.layout])
        alive = (last.status == SOLVED) | (not self.dynamic)
        registers = self.loader.load(registers, history, t)
        if self.surveys:
            registers = self.loader.without_add_factors(registers, t < 0)
        registers = sweep.prepare(registers, frozen)
        solved = last._replace(status=jnp.full_like(last.status, SOLVED))
        if self.system.feedback:
            shifted = (
                (row(self.inputs["intercepts"], jnp.maximum(t, 0)) != 0).any(axis=0)
                if self.warm_start is None
                else False
            )
            period = Period(sweep, self.branches, exogenized, frozen, jnp.asarray(shifted), self.inputs["tol"])
            registers, solved = self._solve(period, registers, history, last, alive, t)
            registers = sweep.finish(put(registers, FIRST_INPUT, solved.x), frozen)
        finite = jnp.isfinite(registers[FIRST_INPUT : FIRST_INPUT + n]).all(axis=0)
        status = jnp.where((solved.status == SOLVED) & ~finite & (t >= 0), NOT_FINITE, solved.status)
        solved = solved._replace(status=jnp.where(alive, status, NOT_REACHED))
        place = jnp.where(t < 0, len(history) - n, (self.lags + t) * n)
        history = sweep.copy(history, place, registers, FIRST_INPUT + np.argsort(sweep.layout))
        warm_start = (
            ()
            if self.warm_start
            else PeriodStarts(solved.x, solved.conditioning.inverse_jacobian, solved.conditioning.noise, solved.signs)
        )
        return (registers, history, solved), (solved.status, solved.remark, *warm_start)

    def _exogenized(self, t: Array) -> Array:
        return row(self.inputs["exogenized"], jnp.maximum(t, 0))[:, 0]

    def _solve(
        self, period: Period, registers: Array, history: Array, last: _Solved, alive: Array, t: Array
    ) -> tuple[Array, _Solved]:
        """The feedback values, and registers that are prepared for them."""
        feedback = self.sweep.pattern.feedback
        data = jnp.broadcast_to(self.loader.data(t)[feedback], last.x.shape)
        exogenized = period.exogenized[feedback, None]
        previous = jnp.where(last.status == SOLVED, last.x, jnp.nan)
        start = plausible(data, previous) if self.warm_start is None else row(self.warm_start.x, t)
        start = jnp.where(exogenized, data, start)
        # Zeros throughout are placeholders, even where they happen to solve a nonlinear block.
        usable = jnp.isfinite(data) & ((data != 0).any(axis=0) | self.rules.linear) & (self.warm_start is None)
        plan = first_plan(jnp.where(usable, data, start), start, self.rules, brief=not self.thorough)
        changed = period.exogenized != self._exogenized(t - 1)
        if self.warm_start is None:
            # With other equations exogenized, the slopes of the period before tell nothing of this one's.
            comparable = ~(changed & self.branches.equations).any(axis=1)[:, None] & (last.status == SOLVED)
            wanted = jnp.where(comparable | (not self.thorough), last.signs, 0.0)
        else:
            wanted = jnp.broadcast_to(row(self.warm_start.signs, t), last.signs.shape)

        solved = last._replace(signs=wanted, status=jnp.zeros_like(last.status), remark=jnp.zeros_like(last.remark))
        running = alive
        if self.keeps_jacobian:
            guess = jnp.where(period.shifted, plan.start, plan.fallback)
            same_equations = self.warm_start is not None or ~changed.any()
            registers, solved, converged = self._broyden(period, registers, solved, guess, alive & same_equations, t)
            running = alive & ~converged
        if self.thorough:
            starts = Starts(data, jnp.where(jnp.isfinite(previous), previous, start), exogenized)
            search = begin(plan, wanted, running, solved.conditioning)
            registers, found = self._search(period, registers, history, search, starts, t)
        else:
            registers, found = self._try_once(period, registers, plan, solved, running, t)
        return registers, pick(running, found, solved)

    def _broyden(
        self, period: Period, registers: Array, last: _Solved, start: Array, wanted: Array, t: Array
    ) -> tuple[Array, _Solved, Array]:
        """From the Jacobian of the warm start, or of an earlier period. Also tells which lanes converged."""
        near = last.conditioning
        if self.warm_start is not None:
            # Begin at its solution, moved by the distance from it in the period before.
            distance = jnp.where(t > 0, last.x - row(self.warm_start.x, jnp.maximum(t - 1, 0)), 0.0)
            start = start + jnp.where(period.exogenized[self.sweep.pattern.feedback, None], 0.0, distance)
            near = Conditioning(row(self.warm_start.inverse_jacobian, t), row(self.warm_start.noise, t), near.singular)
        most = jnp.minimum(BROYDEN_STEPS, self.rules.limit.min())
        registers, x, converged = broyden(period, registers, start, near, wanted, most)
        if self.warm_start is None:  # the rounding error is an earlier period's, and shrinks with the values
            shrunk = near.noise * jnp.where(jnp.abs(x) < jnp.abs(last.x), jnp.abs(x / last.x), 1.0)
            converged &= (near.noise <= _SHRINKING * shrunk + period.tol * jnp.abs(x)).all(axis=0)
            last = last._replace(conditioning=near._replace(noise=shrunk))
        return registers, last._replace(x=x), converged

    def _try_once(
        self, period: Period, registers: Array, plan: Plan, last: _Solved, running: Array, t: Array
    ) -> tuple[Array, _Solved]:
        """The first attempt of the search, and no other. In period -1 it only reads the signs."""
        plan = plan._replace(steps=jnp.where(t < 0, 1, plan.steps))
        registers, found = newton(period, registers, plan, running, self.rules.gauss_seidel)
        remark = jnp.where(found.detail.singular, UNDETERMINED, 0)
        solved = _Solved(found.x, found.detail, found.signs, settled(found, last.signs), remark)
        if self.surveys:
            solved = pick(
                t < 0, last._replace(x=self.loader.data(-1)[self.sweep.pattern.feedback], signs=evidence(found)), solved
            )
        return registers, solved

    def _search(
        self, period: Period, registers: Array, history: Array, search: Search, starts: Starts, t: Array
    ) -> tuple[Array, _Solved]:
        magnitude = largest(registers[FIRST_INPUT + len(self.sweep.layout) : self.sweep.inputs.stop])

        def one_round(last: _Round) -> _Round:
            registers, search, _ = last
            plan = search.plan._replace(share=jnp.where(search.due, search.plan.share, 1.0))
            if not self.rules.linear:
                registers = self.loader.moved_back(self.loader.load(registers, history, t), history, t, plan.share)
                registers = self.sweep.prepare(registers, period.frozen)
            registers, found = newton(period, registers, plan, search.due, self.rules.gauss_seidel)
            search = advance(search, found, starts, magnitude, self.rules)
            # After inputs were moved back, one more round prepares the real ones.
            return _Round(registers, search, search.running.any() | (plan.share < 1).any())

        first = _Round(registers, search, search.running.any())
        registers, search, _ = lax.while_loop(lambda last: last.again, one_round, first)
        best = search.best
        remark = jnp.where(search.crossed, CROSSED, jnp.where(best.detail.singular, UNDETERMINED, 0))
        return registers, _Solved(best.x, best.detail, best.signs, best.status, remark)
