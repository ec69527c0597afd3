"""Repeats the descent, each time scaled to the problem where it then stands, until it stays put.

A gradient that is small beside the one at the start proves nothing: the start may have been very steep, or the
objective may flatten out with no minimum. So convergence is judged against the slope and curvature at the end.
"""

import functools
from typing import NamedTuple

import numpy as np

from jaxecon.policy.control.box import Box
from jaxecon.policy.control.lagrangian import Advance, Ends, Evaluate, Penalty, Point, chosen, descend

_PROBE = 1e-3  # the length of a probe, as a share of a variable's reach
_STILL = 1e-4  # a pass that moves less than this leaves the scales as they were
_PASSES = 20


def loss_alone(equal: np.ndarray, count: int) -> Penalty:
    shape = (count, len(equal))
    return Penalty(np.ones(count), np.full(shape, np.inf), equal, np.zeros(shape), np.ones(count))


class Survey(NamedTuple):
    """The problem at a point, and at four others close by, which lie along a first axis."""

    box: Box
    z: np.ndarray
    here: Point
    probes: np.ndarray
    there: Point

    @classmethod
    def of(cls, evaluate: Evaluate, box: Box, z: np.ndarray, penalty: Penalty) -> "Survey":
        x = box.inside(z)
        random = np.random.default_rng(0)
        moves = random.choice([-1.0, 1.0], (2, *z.shape)) * random.uniform(0.5, 1, (2, *z.shape))
        probes = box.free(x + _PROBE * box.reach(x) * np.concatenate([moves, -moves]), 0.0)
        there = Point(*map(np.array, zip(*(evaluate(probe, penalty) for probe in probes), strict=True)))
        return cls(box, z, evaluate(z, penalty), probes, there)

    @property
    def slope(self) -> np.ndarray:
        return _finite(abs(self.here.gradient) * self.box.scale * (self.box.low < self.box.high))

    @property
    def curvature(self) -> np.ndarray:
        """For each variable, how much its scaled gradient changes over a large move."""
        change = _finite(abs(self.there.gradient - self.here.gradient)).max(axis=0) / _PROBE
        return change * self.box.scale * (self.box.low < self.box.high)

    def constraint_scales(self, periods: int) -> np.ndarray:
        change = _finite(abs(self.there.constraints - self.here.constraints)).max(axis=0) / _PROBE
        sizes = np.tile(change.reshape(len(change), periods, -1).max(axis=1), periods)
        return np.where(sizes > 0, np.maximum(sizes, _finite(abs(self.here.constraints))), 1.0)

    def downhill(self) -> np.ndarray:
        """The point itself, or a lower probe if the merit curves down, as it does at a maximum or a saddle."""
        rise = self.there.merit - self.here.merit
        bend = rise - (self.here.gradient * (self.box.inside(self.probes) - self.box.inside(self.z))).sum(axis=-1)
        rise = np.where(np.maximum(rise, bend) < -1e-8 - 1e-13 * abs(self.here.merit), rise, 0.0)
        return chosen(rise.min(axis=0) < 0, self.probes[rise.argmin(axis=0), np.arange(len(self.z))], self.z)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


def _scaled(plain: Survey, equal: np.ndarray, periods: int, share: float) -> Penalty:
    """`share` is how much the curvature counts beside the slope."""
    size = np.maximum(plain.slope, share * plain.curvature).max(axis=1)
    scales = plain.constraint_scales(periods)
    return Penalty(np.where(size > 0, size, 1.0), scales, equal, np.zeros(scales.shape), np.full(len(size), 10.0))


def minimise(
    evaluate: Evaluate,
    advance: Advance,
    box: Box,
    z: np.ndarray,
    equal: np.ndarray,
    periods: int,
    tol: float,
    most: int,
) -> Ends:
    """Where the starts lead. `equal` runs over (period, constraint)."""
    alone = loss_alone(equal, len(z))
    moving = np.ones(len(z), bool)
    with np.errstate(all="ignore"):
        # The first pass goes by the slope, which holds even where the scales of the variables are far too large.
        first = Survey.of(evaluate, box, z, alone)
        end = descend(
            evaluate, advance, box, z, _scaled(first, equal, periods, 1e-6), np.ones(z.shape), moving, tol, most
        )
        for _ in range(_PASSES):
            plain = Survey.of(evaluate, box, end.z, alone)
            old = end.penalty
            penalty = _scaled(plain, equal, periods, 1.0)
            carried = old.multipliers * (old.loss_scale / penalty.loss_scale)[:, None] * penalty.scales / old.scales
            penalty = penalty._replace(
                multipliers=chosen(end.feasible, carried, 0.0), weight=np.minimum(old.weight, 1e3)
            )
            # A variable that matters little, as in a heavily discounted period, is held to its own curvature.
            whole = Survey.of(evaluate, box, end.z, penalty)
            own = np.maximum(plain.slope / penalty.loss_scale[:, None], whole.curvature)
            z = chosen(end.converged & (end.steps < most), whole.downhill(), end.z)
            new = descend(
                evaluate, advance, box, z, penalty, np.clip(100 * own, 1e-8, 1), moving, tol, most - end.steps
            )
            x = box.inside(end.z)
            moved = (abs(box.inside(new.z) - x) > _STILL * box.reach(x)).any(axis=1)
            again = moving & moved & (new.feasible | end.feasible)
            end = new.merged(end, functools.partial(chosen, moving), new.steps + end.steps)
            moving = again
            if not moving.any():
                break
    return end._replace(converged=end.converged & ~moving)
