"""Solves a backward-looking model period by period. Every array has a last axis of lanes."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine import dense
from jaxecon.engine.lowering import put, row
from jaxecon.engine.period import Period, Root, broyden, newton
from jaxecon.engine.status import NOT_FINITE, NOT_REACHED, SOLVED
from jaxecon.engine.sweep import Sweep
from jaxecon.engine.tape import FIRST_INPUT, ONE
from jaxecon.model.system import System


class Guide(NamedTuple):
    """For each period of a solved run: the feedback values, their gain and their rounding error.

    Runs close to that one start from it, and need no Jacobian of their own.
    """

    x: Array
    gain: Array
    noise: Array


def solve_periods(
    system: System,
    sweep: Sweep,
    solver: str,
    dynamic: bool,
    lags: int,
    coefficients: Array,
    endogenous: Array,
    exogenous: Array,
    intercepts: Array,
    held: Array,
    tol: Array,
    *guide: Array,
) -> tuple[Array, ...]:
    """The paths, each period's status, and a `Guide` unless one is given. A failed period keeps its last iterate."""
    periods, n = intercepts.shape[:2]
    lanes = max(array.shape[-1] for array in (coefficients, endogenous, exogenous, intercepts, tol, *guide))
    size = len(system.feedback)
    # A small Jacobian is cheap enough to take in every period. A large one is kept for as long as it serves.
    quick = solver == "auto" and (bool(guide) or size > dense.SMALL)

    def addresses(kind: str, width: int, first: int = 0) -> np.ndarray:
        return np.array([leaf.shift * width + system.column[leaf.name] - first for leaf in sweep.loads[kind]], np.int32)

    flat = {"exogenous": exogenous, "data": endogenous, "intercept": intercepts}
    flat = {kind: array.reshape(-1, array.shape[-1]) for kind, array in flat.items()}

    def step(carry: tuple[Array, Array, Root], t: Array) -> tuple[tuple[Array, Array, Root], tuple[Array, ...]]:
        registers, history, last = carry
        for kind, array, now, width, first in (
            ("exogenous", flat["exogenous"], lags + t, exogenous.shape[1], n),
            ("data", flat["data"], lags + t, n, 0),
            ("intercept", flat["intercept"], t, n, 0),
            ("lagged", history if dynamic else flat["data"], lags + t, n, 0),
        ):
            if sweep.loads[kind]:
                registers = sweep.copy(registers, sweep.first[kind], array, now * width + addresses(kind, width, first))
        data, holds = row(endogenous, lags + t)[sweep.layout], row(held, t)[:, 0]
        frozen = put(jnp.zeros(sweep.size, bool), FIRST_INPUT, holds[sweep.layout])
        registers = sweep.prepare(put(registers, FIRST_INPUT, data), frozen)
        alive = (last.status == SOLVED) | (not dynamic)
        root = last._replace(status=jnp.where(alive, SOLVED, NOT_REACHED).astype(jnp.int32))
        if size:
            period = Period(sweep, holds, frozen, tol)
            starts, wanted = _starts(data[:size], last.x, holds[sweep.layout[:size], None]), alive
            if quick:
                guess = _guess(Guide(*guide), t, last, starts[0], period) if guide else last._replace(x=starts[0])
                same_equations = (holds == row(held, jnp.maximum(t - 1, 0))[:, 0]).all() | bool(guide)
                registers, x, converged = broyden(period, registers, guess, alive & same_equations)
                root, wanted = root._replace(x=x), alive & ~converged
            registers, root = newton(period, registers, starts, root, wanted, solver == "gauss-seidel")
            registers = sweep.finish(put(registers, FIRST_INPUT, root.x), frozen)
        broken = (root.status == SOLVED) & ~jnp.isfinite(registers[FIRST_INPUT : FIRST_INPUT + n]).all(axis=0)
        root = root._replace(status=jnp.where(broken, NOT_FINITE, root.status))
        history = sweep.copy(history, (lags + t) * n, registers, FIRST_INPUT + np.argsort(sweep.layout))
        return (registers, history, root), (root.status, *(() if guide else root[:3]))

    registers = put(jnp.zeros((sweep.size, lanes)), ONE, jnp.ones((1, 1)))
    slots = np.array([system.slot[leaf.name] for leaf in sweep.loads["coefficient"]], np.int32)
    registers = put(registers, sweep.first["coefficient"], coefficients[slots])
    history = jnp.broadcast_to(flat["data"], (len(flat["data"]), lanes))
    before = jnp.broadcast_to(endogenous[lags - 1][sweep.layout[:size]], (size, lanes))
    last = Root(before, jnp.full((size, size, lanes), jnp.nan), jnp.zeros_like(before), jnp.zeros(lanes, jnp.int32))
    (_, history, _), found = lax.scan(step, (registers, history, last), jnp.arange(periods, dtype=jnp.int32))
    return history[lags * n : (lags + periods) * n].reshape(periods, n, lanes), *found


def _starts(data: Array, previous: Array, held: Array) -> Array:
    """Three starts to try: the data, the period before, and positive values. Each fills the gaps of the others."""
    first = jnp.where(jnp.isfinite(data), data, jnp.where(jnp.isfinite(previous), previous, 1.0))
    second = jnp.where(jnp.isfinite(previous), previous, first)
    return jnp.where(held, data, jnp.stack([first, second, jnp.where(first == 0, 1.0, 1.1 * jnp.abs(first))]))


def _guess(guide: Guide, t: Array, last: Root, start: Array, period: Period) -> Root:
    """The guide's solution, moved by the distance from it in the period before."""
    x = row(guide.x, t) + jnp.where(t > 0, last.x - row(guide.x, jnp.maximum(t - 1, 0)), 0.0)
    x = jnp.where(period.held[period.sweep.pattern.feedback, None], start, x)
    return Root(x, row(guide.gain, t), row(guide.noise, t), last.status)
