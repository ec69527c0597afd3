"""Minimises under bounds and constraints, from several starts at once. Arrays have a first axis over the starts.

Bounds are built into the variables, so nothing outside them is evaluated. Constraints enter an augmented Lagrangian
(Nocedal and Wright, Numerical Optimization, chapter 17).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxecon.policy.control.box import Box

FEASIBLE = 1e-9  # in units of what one unit of the variables does to a constraint
BROKEN = 1e-6  # in the same units; a search that has not converged may come this close
_ROUNDS = 40  # of minimising the merit and then updating the multipliers
_RUNAWAY = 1e18  # a free variable this large is on its way to infinity
_HEAVIEST = 1e12  # a weight that cannot enforce the constraints by now never will
_STALLS = 2  # rounds that may end short of their goal, though the constraints hold


class Penalty(NamedTuple):
    """What turns the loss and the constraints `c <= 0` or `c = 0` into one function, of size about 1."""

    loss_scale: Any
    scales: Any  # of the constraints
    equal: Any  # which constraints are equalities
    multipliers: Any  # m
    weight: Any  # w

    def pressure(self, constraints: Any, xp: Any = np) -> Any:
        """The next estimate of the multipliers: m + w c, and for an inequality not below 0."""
        moved = self.multipliers + self.weight[..., None] * constraints / self.scales
        return xp.where(self.equal, moved, xp.maximum(moved, 0.0))

    def merit(self, loss: Any, constraints: Any, xp: Any) -> Any:
        """The augmented Lagrangian: loss + (pressure^2 - m^2) / 2w, which for an equality is loss + m c + w c^2/2."""
        excess = (self.pressure(constraints, xp) ** 2 - self.multipliers**2).sum()
        return loss / self.loss_scale + excess / (2 * self.weight)

    def of_start(self, start: int, count: int) -> "Penalty":
        """The penalty of one start, for each of `count` starts."""
        return Penalty(*(part if part is self.equal else part[[start] * count] for part in self))


PER_START = Penalty(loss_scale=0, scales=0, equal=None, multipliers=0, weight=0)  # the axes for `jax.vmap`


class Point(NamedTuple):
    """The merit, its gradient in the free and in the bounded variables, the loss and the constraints."""

    merit: np.ndarray
    slope: np.ndarray
    gradient: np.ndarray
    loss: np.ndarray
    constraints: np.ndarray

    @property
    def defined(self) -> np.ndarray:
        return np.isfinite(self.merit) & np.isfinite(self.gradient).all(axis=1)


class Ends(NamedTuple):
    """Where each start led. The multipliers of `penalty` are the final ones."""

    z: np.ndarray
    point: Point
    penalty: Penalty
    gradient_norm: np.ndarray
    violation: np.ndarray
    converged: np.ndarray
    steps: int

    @property
    def feasible(self) -> np.ndarray:
        return self.point.defined & (self.violation <= BROKEN)

    @property
    def best(self) -> int:
        """Among starts that end level, the first that converged: so what has no effect stays at the baseline.

        If none is feasible, the closest.
        """
        if not self.feasible.any():
            return int(np.where(self.point.defined, np.nan_to_num(self.violation, nan=np.inf), np.inf).argmin())
        losses = np.where(self.feasible, self.point.loss.mean(axis=1), np.inf)
        best = int(losses.argmin())
        # A start that has not converged may owe its lead to a constraint that it slightly breaks.
        for slack in (1e-12, 1e-9 + self.violation[best] * (1 + abs(self.penalty.multipliers[best]).sum())):
            allowed = losses[best] + slack * self.penalty.loss_scale[best] + 1e-14 * abs(losses[best])
            if (level := self.converged & (losses <= allowed)).any():
                return int(level.argmax())
        return best

    def merged(self, other: "Ends", pick: Callable[[np.ndarray, np.ndarray], np.ndarray], steps: int) -> "Ends":
        """An end whose every array over the starts is `pick` of this one's and the other's."""
        point = Point(*map(pick, self.point, other.point))
        pairs = zip(self.penalty, other.penalty, strict=True)
        penalty = Penalty(*(mine if mine is self.penalty.equal else pick(mine, theirs) for mine, theirs in pairs))
        plain = ("z", "gradient_norm", "violation", "converged")
        arrays = {name: pick(getattr(self, name), getattr(other, name)) for name in plain}
        return Ends(point=point, penalty=penalty, steps=steps, **arrays)

    def with_start(self, start: int, other: "Ends", its_start: int) -> "Ends":
        """This end, with one start replaced by one of another."""
        replaced = np.arange(len(self.z)) == start
        return self.merged(
            other, lambda mine, theirs: chosen(replaced, theirs[[its_start] * len(mine)], mine), self.steps
        )


Evaluate = Callable[[np.ndarray, Penalty], Point]
Advance = Callable[[np.ndarray, Point, Any, Penalty, np.ndarray], tuple[np.ndarray, Point, Any, np.ndarray]]
"""From (z, point, state or None, penalty, which starts run) to (z, point, state, which starts moved)."""


def chosen(which: np.ndarray, new: Any, old: Any) -> Any:
    return np.where(which.reshape(-1, *[1] * (np.ndim(new) - 1)), new, old)


def descend(
    evaluate: Evaluate,
    advance: Advance,
    box: Box,
    z: np.ndarray,
    penalty: Penalty,
    leeway: np.ndarray,
    wanted: np.ndarray,
    tol: float,
    most: int,
) -> Ends:
    """Moves the `wanted` starts, in at most `most` steps, until the projected gradient over `leeway` is below `tol`."""
    steps = 0
    finished = ~wanted
    stalls = np.zeros(len(z))
    last_violation = np.full(len(z), np.inf)

    def norms(z: np.ndarray, point: Point) -> np.ndarray:
        return np.linalg.norm(box.projected(box.inside(z), point.gradient) / leeway, axis=1)

    with np.errstate(all="ignore"):
        for round_ in range(_ROUNDS):
            # Minimise the merit. While the multipliers are still rough, a rough minimum will do.
            point = evaluate(z, penalty)
            goal = max(tol, 1e-3 * 0.03**round_) if point.constraints.size else tol
            running = point.defined & ~finished
            state = None
            while steps < most:
                running &= (norms(z, point) > goal) & (abs(z) < _RUNAWAY).all(axis=1)
                if not running.any():
                    break
                z, point, state, moved = advance(z, point, state, penalty, running)
                running &= moved
                steps += 1

            # Judge it. |pressure - m| / w is |c| for a constraint that binds, and 0 once a slack one has m = 0.
            norm = norms(z, point)
            pressure = penalty.pressure(point.constraints)
            violation = abs(pressure - penalty.multipliers).max(axis=1, initial=0) / penalty.weight
            converged = point.defined & (norm <= tol) & (violation <= FEASIBLE)
            stalls += (norm > goal) & (violation <= FEASIBLE)
            hopeless = ~point.defined | (stalls > _STALLS) | (penalty.weight > _HEAVIEST)
            finished = ~wanted | converged | hopeless
            if finished.all() or steps >= most or round_ == _ROUNDS - 1:
                break

            # Update the multipliers, and raise the weight tenfold where the violation did not fall tenfold.
            slow = ~finished & (violation > np.maximum(last_violation / 10, FEASIBLE))
            penalty = penalty._replace(
                multipliers=chosen(finished, penalty.multipliers, pressure),
                weight=penalty.weight * np.where(slow, 10, 1),
            )
            z = chosen(finished, z, _off_the_bounds(box, z, point, goal * leeway))
            last_violation = violation
    gaps = point.constraints / penalty.scales
    excess = np.where(penalty.equal, abs(gaps), gaps).max(axis=1, initial=0)
    return Ends(z, point, penalty._replace(multipliers=pressure), norm, excess, converged, steps)


def _off_the_bounds(box: Box, z: np.ndarray, point: Point, negligible: np.ndarray) -> np.ndarray:
    """A variable that sits at a bound against its gradient has no slope in z to leave by, so it is moved off."""
    x = box.inside(z)
    pull = abs(box.projected(x, point.gradient))
    stuck = pull > np.maximum(negligible, 100 * abs(point.slope))
    return np.where(stuck, box.free(x, 1e-3), z)
