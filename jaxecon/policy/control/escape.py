"""Gets a search off a floor: it descends again from the other side, and keeps the better end.

A descent is costly, so a floor is first probed on both sides. Where the merit bends upward across it, as that of the
penalty MAX(0, y - 80)^2 does, the other side holds nothing that the slope on this side has not told.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxecon.errors import SolveError
from jaxecon.policy.choices import Trial
from jaxecon.policy.control.lagrangian import Ends, Point
from jaxecon.policy.control.multistart import MARGIN, Multistart
from jaxecon.policy.crossing import DEEP, SHALLOW, Crossing, Crossings
from jaxecon.policy.kinks import Kinks, Margins, Site

_ROUNDS = 200
_PROBES = (1e-3, 1e-8)  # shares of a variable's reach
_FARTHEST = 12  # a plateau is probed up to 4^12 times the size of a variable away


class Landing(NamedTuple):
    """Where the search ended, and what is in doubt there.

    `margins` holds the floors and ties, and `untried` those beyond which no search was made. Over the cells: the loss
    and the constraints that bind ignore the `idle` ones, and the `flat` ones at least in some direction. `plateau`
    marks idle cells that do act from farther away, through a kink inside a Python function.
    """

    ends: Ends
    margins: Margins
    untried: list[Site]
    idle: np.ndarray
    flat: np.ndarray
    plateau: np.ndarray


def escape(search: Multistart, kinks: Kinks, ends: Ends, opaque: bool) -> Landing:
    """`opaque` says that a Python function is involved, whose kinks can be found only by trying."""
    for _ in range(_ROUNDS):
        spot = _Spot(search, kinks, ends)
        starts = itertools.chain(spot.beyond_floors(), spot.beyond_plateaus() if opaque else ())
        better = None
        # The compiled problem takes as many starts at a time as the first search had.
        while better is None and (batch := list(itertools.islice(starts, len(ends.z)))):
            batch += batch[-1:] * (len(ends.z) - len(batch))
            new = search.run(search.box.free(np.array(batch), 0.0), ends.steps)
            ends = ends._replace(steps=ends.steps + new.steps)
            if spot.is_bettered_by(new):
                better = new
            elif ends.steps >= search.max_iterations:
                break
        if better is None:
            return spot.landing(ends)
        ends = ends.with_start(ends.best, better, better.best)
        if ends.steps >= search.max_iterations:
            break
    return _Spot(search, kinks, ends).landing(ends)


class _Spot:
    """The best end so far, and the ways off it."""

    def __init__(self, search: Multistart, kinks: Kinks, ends: Ends) -> None:
        self._search = search
        self._kinks = kinks
        self._ends = ends
        self._best = best = ends.best
        self._x = search.box.snapped(search.box.inside(ends.z[best]))
        self._penalty = ends.penalty.of_start(best, len(ends.z))

        movable = search.box.low < search.box.high
        here = self._point(self._x)
        self._merit = here.merit
        self._idle = self._flat = movable & (here.gradient == 0)
        # A gradient is nil at an exact optimum too, but not a little way off.
        direction = np.random.default_rng(0).uniform(0.5, 1, len(movable)) * search.box.reach(self._x)
        for length in _PROBES if self._flat.any() else ():
            up, down = (self._point(self._x + sign * length * direction).gradient == 0 for sign in (1, -1))
            self._idle = self._idle & up & down
            self._flat = self._flat & (up | down)
        self._plateau = np.zeros(len(movable), bool)

        self._trial, self._margins = _margins_at(kinks, self._x, always=not ends.converged[best])
        self._hidden = {site: each for site, each in self._margins.items() if each.hides and each.slopes[movable].any()}
        self._untried = list(self._hidden)

    def landing(self, ends: Ends) -> Landing:
        return Landing(ends, self._hidden, self._untried, self._idle, self._flat, self._plateau)

    def is_bettered_by(self, new: Ends) -> bool:
        old, best = self._ends, self._best
        if not old.feasible[best]:
            return bool(new.feasible[new.best]) or self._breach(new) < 0.999 * self._breach(old)
        loss = old.point.loss[best].mean()
        slack = 1e-14 * min(old.penalty.loss_scale[best], new.penalty.loss_scale[new.best]) + 1e-9 * abs(loss)
        settles = new.converged[new.best] and not old.converged[best]
        return bool(new.feasible[new.best] and new.point.loss[new.best].mean() < loss + (slack if settles else -slack))

    def _breach(self, ends: Ends) -> float:
        gaps = ends.point.constraints[ends.best] / self._penalty.scales[0]
        return float(np.linalg.norm(np.where(self._penalty.equal, gaps, np.maximum(gaps, 0))))

    def _point(self, x: np.ndarray) -> Point:
        z = np.tile(self._search.box.free(x, 0.0), (len(self._ends.z), 1))
        return Point(*(part[0] for part in self._search.evaluate(z, self._penalty)))

    def beyond_floors(self) -> Iterator[np.ndarray]:
        """Starts on the other side of each set of floors that may hide something better."""
        if self._trial is None or self._ends.steps >= self._search.max_iterations:
            return
        crossings = Crossings(self._kinks, self._trial, self._margins)
        for group in crossings.groups(list(self._hidden)):
            near = crossings.cross(group, SHALLOW)
            if near is not None and self._is_promising(near, group):
                far = crossings.cross(group, DEEP)
                yield from (self._kinks.choices.values(each.trial.change) for each in (near, far) if each)
            self._untried = [site for site in self._untried if [site] != group]

    def _is_promising(self, crossing: Crossing, group: list[Site]) -> bool:
        """Whether the merit f jumps or bends down across the kinks, on the way d from a point before them."""
        if crossing.before is None or not self._ends.feasible[self._best]:
            return True
        if any(self._margins[site].slopes[self._flat].any() for site in group) and len(group) > 1:
            return True
        before, beyond = map(self._kinks.choices.values, (crossing.before, crossing.trial.change))
        if self._search.is_random:
            # Each draw has its kink elsewhere, so only the whole way shows the bend.
            if len(group) == len(self._hidden):
                return True
            before = self._x
        first = self._point(before)
        second = self._point(beyond)
        slope_before = first.gradient @ (beyond - before)
        slope_beyond = second.gradient @ (beyond - before)
        bends = slope_beyond < slope_before - 1e-9 * abs(slope_before)  # f'(beyond) d < f'(before) d
        jumps = second.merit - first.merit < min(slope_before, slope_beyond) - 1e-8 * (1 + abs(first.merit))
        return bool(bends or jumps or second.merit < self._merit or not np.isfinite(first.merit))

    def beyond_plateaus(self) -> Iterator[np.ndarray]:
        """For idle cells, together and then by instrument: the nearest moves, up and down, that change the merit."""
        box = self._search.box
        owners = self._kinks.choices.owners
        sets = [self._flat & (owners == owner) for owner in np.unique(owners[self._flat])]
        for cells in [self._flat] * (len(sets) > 1) + sets:
            for sign in (1, -1):
                for power in range(-3, _FARTHEST + 1):
                    x = np.clip(self._x + cells * sign * 4.0**power * box.scale, *box.inner(MARGIN))
                    point = self._point(x)
                    if not np.isfinite(point.merit):
                        break
                    if point.gradient[cells].any() or abs(point.merit - self._merit) > 1e-9 * (1 + abs(self._merit)):
                        self._plateau |= cells
                        yield x
                        break


def _margins_at(kinks: Kinks, x: np.ndarray, always: bool) -> tuple[Trial | None, Margins]:
    """The solution without disturbances, and its margins if some floor may bind, or `always`."""
    if not kinks.exist:
        return None, {}
    choices = kinks.choices
    run = choices.applied(x)
    try:
        trial = Trial(x - choices.base, run, run.solve(quiet=True).paths)
        return trial, kinks.margins(trial) if always or kinks.may_hide(trial) else {}
    except SolveError:  # there is no solution or no finite slope, so nothing to go by
        return None, {}
