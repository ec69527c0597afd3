"""Solves the model's linearisation over all periods: `V y + b = 0`, where V is sparse and banded in time.

Entry e of V ties equation `rows[e]` in period t to variable `columns[e]` in period `t + shifts[e]`. A variable
outside the feedback set has -1 on the diagonal and reads only earlier variables and feedback variables, so a period
takes two sparse sweeps and one small dense product. Time is linear in the entries and in the periods.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine import dense
from jaxecon.engine.lowering import Lowering, put, row, rows
from jaxecon.engine.primitives import lanewise

Edges: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray]  # targets, sources and slots


class Pattern:
    """Where the entries stand. `entries` has the columns (row, column, shift); `order` is the solving order."""

    def __init__(self, entries: np.ndarray, order: Sequence[int], feedback: Sequence[int], lowering: Lowering) -> None:
        self.entries = entries
        self.order = list(order)
        self.lowering = lowering
        self.rows, self.columns, self.shifts = entries.T
        self.n = len(order)
        self.feedback = np.array(feedback, dtype=np.int32)
        self.lags, self.leads = -int(self.shifts.min(initial=0)), int(self.shifts.max(initial=0))
        self._number = np.full(self.n, -1)  # within the feedback set
        self._number[self.feedback] = np.arange(len(feedback))
        closes = self._number[self.rows] >= 0
        current = np.flatnonzero((self.shifts == 0) & (closes | (self.rows != self.columns)))
        rank = np.argsort(order) + self.n * (self._number >= 0)  # feedback equations read all the others
        self._current = current[np.argsort(rank[self.rows[current]], kind="stable")]
        own = np.flatnonzero((self.shifts == 0) & closes & (self.rows == self.columns))
        self.diagonal = own[np.argsort(self._number[self.rows[own]])]

    @cached_property
    def transposed(self) -> "Pattern":
        """With time reversed, the transpose has the same lags, leads and feedback set."""
        return Pattern(self.entries[:, [1, 0, 2]], self.order[::-1], self.feedback.tolist(), self.lowering)

    def _reaching(self, slots: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Those of the ordered slots whose start is a feedback variable, or the end of an earlier one that is kept."""
        reached = set(self.feedback.tolist())
        kept = []
        for slot, a, b in zip(slots.tolist(), start[slots].tolist(), end[slots].tolist(), strict=True):
            if a in reached:
                reached.add(b)
                kept.append(slot)
        return np.array(kept, dtype=np.intp)

    @cached_property
    def _upstream(self) -> np.ndarray:
        return self._reaching(self._current[::-1], self.rows, self.columns)[::-1]

    @cached_property
    def loop(self) -> np.ndarray:
        """The slots that lie between feedback variables."""
        return self._reaching(self._upstream, self.columns, self.rows)

    def _sweep(self, slots: np.ndarray, place: np.ndarray, sums_from: int) -> Edges:
        """The slots as edges between the places of variables; feedback equations add up apart, from `sums_from` on."""
        number = self._number[self.rows[slots]]
        targets = np.where(number >= 0, sums_from + number, place[self.rows[slots]])
        return targets, place[self.columns[slots]], slots

    @cached_property
    def period_edges(self) -> tuple[Edges, ...]:
        """Those from other periods; those that lead to the feedback equations; and those to all other variables."""
        every = np.arange(self.n)
        dated = np.flatnonzero(self.shifts)
        return (
            (self.rows[dated], self.shifts[dated] * self.n + self.columns[dated], dated),
            self._sweep(self._upstream[self._number[self.columns[self._upstream]] < 0], every, self.n),
            self._sweep(self._current[self._number[self.rows[self._current]] < 0], every, self.n),
        )

    @cached_property
    def _sweeps(self) -> list[Callable[..., Array]]:
        return [self.lowering.edges(*edges) for edges in self.period_edges]

    @cached_property
    def loop_sweep(self) -> tuple[int, Callable[..., Array]]:
        inside = np.setdiff1d(self.entries[self.loop, :2], self.feedback)
        place = self._number.copy()
        place[inside] = len(self.feedback) + np.arange(len(inside))
        count = len(self.feedback) + len(inside)
        return count, self.lowering.edges(*self._sweep(self.loop, place, count))

    def inverse_jacobian(self, values: Array, sizes: Array) -> tuple[Array, Array]:
        """The matrix that turns the residuals of the feedback equations into the step that removes them.

        `values` is (slots, lanes) and `sizes` is (feedback, lanes). Also returns which of its rows are singular.
        """
        count, sweep = self.loop_sweep
        size = len(self.feedback)
        lanes = max(values.shape[-1], sizes.shape[-1])
        work = put(jnp.zeros((count + size, size, lanes)), 0, jnp.eye(size)[..., None])
        return dense.inverse(-sweep(work, values[:, None])[count:], sizes, values[self.diagonal])

    def factor(self, values: Array, solution: Array) -> Array:
        """The inverse Jacobian of each period, or NaN where it is singular, from (periods, slots) values."""
        periods = len(values)
        size = len(self.feedback)

        def one(values: Array, sizes: Array) -> list[Array]:
            inverse_jacobian, singular = self.inverse_jacobian(values, sizes)
            return [jnp.where(singular.any(axis=0), jnp.nan, inverse_jacobian)]

        if not size:
            return jnp.zeros((periods, 0, 0))
        lanes = self.lowering.lanes and max(1, self.lowering.lanes // size)
        each = jnp.vectorize(lambda *args: lanewise(one, args, [(size, size)], lanes)[0], signature="(e),(f)->(f,f)")
        return each(values, solution[:, self.feedback])

    def solve(self, values: Array, inverse_jacobians: Array, b: Array) -> Array:
        """The (periods, variables) solution."""

        def each_alone(values: Array, inverse_jacobians: Array, b: Array) -> list[Array]:
            if values.shape[-1] == inverse_jacobians.shape[-1] == 1:
                return [self._with_leads(values, inverse_jacobians, b)]
            lanes = max(array.shape[-1] for array in (values, inverse_jacobians, b))
            split = [
                jnp.moveaxis(jnp.broadcast_to(a, (*a.shape[:-1], lanes)), -1, 0) for a in (values, inverse_jacobians, b)
            ]
            return [jnp.moveaxis(lax.map(lambda a: self._with_leads(*(x[..., None] for x in a))[..., 0], split), 0, -1)]

        solver = each_alone if self.leads else lambda *args: [self._forward(*args)]
        return lanewise(solver, (values, inverse_jacobians, b), [b.shape], self.lowering.lanes)[0]

    def solve_transposed(self, values: Array, inverse_jacobians: Array, b: Array) -> Array:
        period = len(values) - 1 - jnp.arange(len(values))[:, None] - self.shifts
        inside = (period >= 0) & (period < len(values))
        moved = jnp.where(inside, jnp.take_along_axis(values, jnp.where(inside, period, 0), axis=0), 0.0)
        return self.transposed.solve(moved, inverse_jacobians[::-1].swapaxes(1, 2), b[::-1])[::-1]

    def _period(self, window: Array, base: Array | int, values: Array, inverse_jacobian: Array) -> Array:
        """Solve for the rows of `window` from `base` on, which hold b."""
        dated, upstream, recursive = self._sweeps
        window = dated(window, values, base)
        work = rows(window, base, self.n)
        if len(self.feedback):
            closes = (self._number >= 0)[:, None]
            sums = upstream(jnp.concatenate([work, work[self.feedback]]), values)[self.n :]
            work = jnp.where(closes, dense.matvec(inverse_jacobian, sums)[np.maximum(self._number, 0)], work)
        return put(window, base, recursive(work, values))

    def _forward(self, values: Array, inverse_jacobians: Array, b: Array, future: Array | None = None) -> Array:
        """One pass through the periods. `future` holds the solution for variables that are led."""
        periods = len(b)
        n = self.n
        lanes = max(array.shape[-1] for array in (values, inverse_jacobians, b))
        window = jnp.zeros(((self.lags + periods + self.leads) * n, lanes))
        if future is not None:
            window = put(window, self.lags * n, future.reshape(-1, lanes))

        def step(t: Array, window: Array) -> Array:
            base = (self.lags + t) * n
            return self._period(put(window, base, row(b, t)), base, row(values, t), row(inverse_jacobians, t))

        window = lax.fori_loop(0, periods, step, window)
        return window.reshape(-1, n, lanes)[self.lags : self.lags + periods]

    def _with_leads(self, values: Array, inverse_jacobians: Array, b: Array) -> Array:
        """Block elimination through time, on the few values that are led.

        Going forward, the recent past is kept as an affine function of z, the led values that are still unknown:
        (variable, 1..its longest lead) periods on. Each period gives the map from the next z to the last one. Going
        back from the end, where z is zero, the maps give every led value, and a plain pass gives the rest.
        """
        n = self.n
        lanes = b.shape[-1]
        led = np.unique(self.columns[self.shifts > 0])
        longest = [int(self.shifts[self.columns == variable].max()) for variable in led]
        slots = [(k, v) for k in range(1, self.leads + 1) for v, most in zip(led, longest, strict=True) if k <= most]
        count, size = len(led), len(slots)  # the first `count` slots are one period on
        # Columns within a period: the led variables now, z, and the lanes of b.
        now_or_next = [(0, v) for v in led] + slots
        where = {slot: column for column, slot in enumerate(now_or_next)}
        spread = np.eye(count + size + lanes)[[*(where[k - 1, v] for k, v in slots), *range(-lanes, 0)]]
        ahead = np.zeros((self.leads * n, count + size + lanes))
        ahead[[(k - 1) * n + v for k, v in slots], count + np.arange(size)] = 1
        lagged = self.shifts < 0
        depth = np.zeros(n, dtype=int)
        np.maximum.at(depth, self.columns[lagged], -self.shifts[lagged])
        kept = np.flatnonzero(np.arange(self.lags, 0, -1)[:, None] <= depth)  # the lags that occur

        def eliminate(past: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            values, inverse_jacobian, b = inputs
            window = jnp.zeros((self.lags * n, count + size + lanes)).at[kept].set(past @ spread)
            window = jnp.concatenate([window, jnp.pad(b, ((0, 0), (count + size, 0))), ahead])
            window = self._period(window, self.lags * n, values, inverse_jacobian)
            own = window[self.lags * n + led]
            closed = jnp.linalg.solve(jnp.eye(count) - own[:, :count], own[:, count:])
            substitution = jnp.concatenate([closed, jnp.eye(size + lanes)])
            return window[kept + n] @ substitution, jnp.matmul(spread[:size], substitution)

        def substitute(z: Array, step: Array) -> tuple[Array, Array]:
            earlier = step[:, :size] @ z + step[:, size:]
            return earlier, earlier[:count]

        steps = lax.scan(eliminate, jnp.zeros((len(kept), size + lanes)), (values, inverse_jacobians, b))[1]
        solved = lax.scan(substitute, jnp.zeros((size, lanes)), steps, reverse=True)[1]
        return self._forward(values, inverse_jacobians, b, jnp.zeros(b.shape).at[:, led].set(solved))
