"""The linear problem inside each Newton step: the least change, within bounds, that comes closest to an effect.

With J the slopes, e the effect, and diagonal weights S and W, it minimises (e - J x)' S (e - J x), and among the x that
do so it minimises x' W x. No array here is larger than J, so the cells may be very many. SciPy's `lsq_linear` has
bounds, but no second criterion.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from jaxecon.runs.equilibration import Equilibrated

_ROUNDING = 1e-11  # relative to the terms of a sum
_MANY = 10  # cells for each row, beyond which the bounds that bind are first guessed by a penalty
_RETURNS = 50  # to the same bounds; after so many, only rounding error pulls on them
_PULL = 1e-9  # likewise: a weaker pull does not take a cell off its bound


def multipliers_of(slopes: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """The m for which J' m is the gradient."""
    scaled = Equilibrated.of(slopes)
    left, sizes, right = scaled.decomposed()
    return left @ (right @ (gradient / scaled.columns) / sizes) / scaled.rows


class LeastChange(NamedTuple):
    """`low` and `high` bound the change x itself."""

    slopes: np.ndarray
    effect: np.ndarray
    target_weights: np.ndarray
    weights: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def solve(self, start: np.ndarray) -> np.ndarray:
        """By an active set: some cells are fixed at a bound, and the others solve the problem without bounds.

        The bounds that `start` has reached are the first guess.
        """
        start = np.clip(start, self.low, self.high)
        change, fixed = self._cut_off(start, self._at_bound(start))
        if len(change) > _MANY * len(self.effect) and self._pulled_inside(change, fixed).any():
            guess = self._by_penalty()
            change, fixed = self._advanced(guess, self._at_bound(guess))
        visits = Counter[bytes]()
        while True:
            pulled = np.flatnonzero(self._pulled_inside(change, fixed))
            # Ties can lead back to the same bounds. Each cell is then set free alone, and when none helps, that is all.
            state = fixed.tobytes() + (change == self.high).tobytes()
            freed = pulled[visits[state] - 1 : visits[state]] if visits[state] else pulled
            visits[state] += 1
            if not len(freed) or visits[state] > _RETURNS:
                return change
            fixed[freed] = False
            quick, quick_fixed = self._cut_off(change, fixed)
            change, fixed = (quick, quick_fixed) if self._is_better(quick, change) else self._advanced(change, fixed)

    def _at_bound(self, change: np.ndarray) -> np.ndarray:
        return np.asarray((change == self.low) | (change == self.high))

    def _by_penalty(self) -> np.ndarray:
        """Nearly the answer, in far fewer steps than there are cells: that of x' W x + (e - J x)' S (e - J x) / p.

        It is x(m) = clip(W^-1 J' m), where e - J x(m) - p S^-1 m = 0. Newton's method finds m, for ever smaller p.
        """
        roots = np.sqrt(self.target_weights)
        slopes = roots[:, None] * self.slopes
        spread = slopes / self.weights

        def change(m: np.ndarray) -> np.ndarray:
            return np.asarray(np.clip(m @ spread, self.low, self.high))

        def sides(m: np.ndarray) -> np.ndarray:
            return np.asarray(np.sign(m @ spread - change(m)))

        def residual(m: np.ndarray, penalty: float) -> np.ndarray:
            return np.asarray(roots * self.effect - slopes @ change(m) - penalty * m)

        m = np.zeros(len(roots))
        for penalty in (slopes * spread).sum(axis=1).max() * 0.1 ** np.arange(24):
            for _ in range(20):
                free = sides(m) == 0
                curvature = slopes[:, free] @ spread[:, free].T + penalty * np.eye(len(m))
                step = np.linalg.lstsq(curvature, residual(m, penalty), rcond=1e-15)[0]
                if np.array_equal(sides(m + step), sides(m)):  # the same bounds hold, so the step is exact
                    m = m + step
                    break
                # The residual is the gradient of a concave function, which rises for as long as they point alike.
                lengths = (t for t in 0.5 ** np.arange(60) if residual(m + t * step, penalty) @ step >= 0)
                m = m + next(lengths, 0.0) * step
        return change(m)

    def _cut_off(self, change: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve for the free cells, and fix all that overstep, until none does. It is quick, but may not improve."""
        while True:
            goal = self._with_fixed(change, fixed)
            change = np.clip(goal, self.low, self.high)
            if not (outside := self._outside(goal)).any():
                return change, fixed
            fixed = fixed | outside

    def _is_better(self, new: np.ndarray, old: np.ndarray) -> bool:
        after, before = (self.target_weights @ self._misses(change) ** 2 for change in (new, old))
        return bool(after < before * (1 - _PULL) or (after == 0 and self.weights @ new**2 < self.weights @ old**2))

    def _misses(self, change: np.ndarray) -> np.ndarray:
        """e - J x, with rounding error taken for zero."""
        misses = self.effect - self.slopes @ change
        return np.where(abs(misses) > self._rounding(change), misses, 0.0)

    def _advanced(self, change: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move straight toward the answer for the free cells, and fix each cell where it meets its bound."""
        while True:
            goal = self._with_fixed(change, fixed)
            inside = np.clip(goal, self.low, self.high)
            if not (outside := self._outside(goal)).any():
                return inside, fixed
            shares = np.full(len(change), np.inf)
            shares[outside] = (inside - change)[outside] / (goal - change)[outside]
            first = shares == shares.min()
            change = np.where(first, inside, np.clip(change + shares.min() * (goal - change), self.low, self.high))
            fixed = fixed | first

    def _outside(self, change: np.ndarray) -> np.ndarray:
        """Which cells overstep a bound by enough to show in some row."""
        excess = abs(change - np.clip(change, self.low, self.high))
        if not excess.any():
            return excess > 0
        return (abs(self.slopes) * excess > self._rounding(change)[:, None] / 100).any(axis=0)

    def _rounding(self, change: np.ndarray) -> np.ndarray:
        return _ROUNDING * (abs(self.effect) + abs(self.slopes) @ abs(change))

    def _pulled_inside(self, change: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Which fixed cells would come closer to the effect, or as close at less cost, by leaving their bound."""
        movable = fixed & (self.low < self.high)
        if not movable.any():
            return movable
        inward = np.where(change == self.low, 1.0, -1.0)
        pressure = self.target_weights * self._misses(change)
        closer = inward * (pressure @ self.slopes)  # J' S (e - J x)
        indifferent = abs(closer) <= _PULL * (abs(pressure) @ abs(self.slopes))
        if (helps := movable & ~indifferent & (closer > 0)).any():
            return helps
        cost = self.weights * change
        multipliers = multipliers_of(self.slopes[:, ~fixed], cost[~fixed])
        cheaper = inward * (multipliers @ self.slopes - cost)  # J' m - W x
        return movable & indifferent & (cheaper > _PULL * (abs(cost) + abs(multipliers) @ abs(self.slopes)))

    def _with_fixed(self, change: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """The answer if the fixed cells stay as they are and the others have no bounds."""
        found = np.where(fixed, change, 0.0)
        cells = ~fixed & self.slopes.any(axis=0)
        rows = self.slopes[:, cells].any(axis=1)
        if rows.any():
            remaining = (self.effect - self.slopes @ found)[rows]
            slopes = self.slopes[np.ix_(rows, cells)]
            found[cells] = _unbounded(slopes, remaining, self.target_weights[rows], self.weights[cells])
        return found


def _unbounded(slopes: np.ndarray, effect: np.ndarray, target_weights: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """With R^-1 J C^-1 = U s V', the closest changes are those with s V' C x = b. The rank owes nothing to units."""
    scaled = Equilibrated.of(slopes)
    left, sizes, right = scaled.decomposed()
    if len(sizes) < len(slopes):
        closest = _closest(slopes, effect, target_weights, right)
        if len(sizes) == len(weights):  # no other comes as close
            return closest
        effect = slopes @ closest
    wanted = left.T @ (effect / scaled.rows)
    conditions = left.T @ scaled.matrix * scaled.columns  # s V' C
    change = np.zeros(len(weights))
    if len(sizes) < len(weights):
        change = _shortest(conditions / np.sqrt(weights), wanted) / np.sqrt(weights)
    # What is left to do: all of it if the change is unique, and else what rounding has lost.
    return change + right.T @ ((wanted - conditions @ change) / sizes) / scaled.columns


def _closest(slopes: np.ndarray, effect: np.ndarray, target_weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A change that comes closest to the effect, in as many independent cells as V' has rows.

    U spans the same as their columns of J, but loses digits where the weights S differ from the scales R.
    """
    from scipy.linalg import qr

    independent = qr(right, mode="r", pivoting=True)[1][: len(right)]
    roots = np.sqrt(target_weights)
    basis = roots[:, None] * slopes[:, independent]
    norms = np.linalg.norm(basis, axis=0)
    change = np.zeros(slopes.shape[1])
    change[independent] = np.linalg.lstsq(basis / norms, roots * effect, rcond=0)[0] / norms
    return change


def _shortest(matrix: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The shortest u with A u = b: for A' = Q R it is Q R'^-1 b. Sorting and pivoting keep small columns accurate."""
    from scipy.linalg import qr, solve_triangular

    order = np.argsort(-abs(matrix).max(axis=0))
    basis, triangle, pivots = qr(matrix.T[order], mode="economic", pivoting=True)
    rank = np.count_nonzero(triangle.diagonal())
    shortest = np.empty(len(order))
    shortest[order] = basis[:, :rank] @ solve_triangular(triangle[:rank, :rank], wanted[pivots[:rank]], trans="T")
    return shortest
