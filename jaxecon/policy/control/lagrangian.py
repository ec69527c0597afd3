"""Minimises under bounds and constraints, from several starts at once. Arrays have a first axis over the starts.

Bounds are built into the variables, so nothing outside them is evaluated. Constraints enter an augmented Lagrangian
(Nocedal and Wright, Numerical Optimization, chapter 17).
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

FEASIBLE = 1e-9  # in units of what one unit of the variables does to a constraint
BROKEN = 1e-6  # in the same units; a search that has not converged may come this close
_ROUNDS = 40
_TOUCH, _FAR, _RUNAWAY = 1e-9, 200.0, 1e18  # distances, in units of a variable's scale


class Box(NamedTuple):
    """Maps free variables onto the bounds, smoothly, and so that a bound is reached at a finite point.

    A bound that is very far away only clips: measured from it, a variable would lose its digits.
    """

    low: Any
    high: Any
    centre: Any
    scale: Any

    @classmethod
    def around(cls, start: np.ndarray, low: np.ndarray, high: np.ndarray, sizes: np.ndarray) -> "Box":
        """`sizes` is the size of each variable in its own units, or NaN where only its bounds can tell."""
        centre, half = np.clip(start, low, high), (high - low) / 2
        ranged = np.isfinite(half) & (half > 0) & ~(half > _FAR / 2 * np.maximum(sizes, abs(centre)))
        sizes = np.fmax(sizes, abs(centre))
        return cls(low, high, centre, np.where(ranged, half, np.where(sizes > 0, sizes, 1.0)))

    def _near(self) -> tuple[Any, Any]:
        return self.centre - self.low <= _FAR * self.scale, self.high - self.centre <= _FAR * self.scale

    def inside(self, z: Any, xp: Any = np) -> Any:
        below, above = self._near()
        low, high = xp.where(below, self.low, 0.0), xp.where(above, self.high, 0.0)
        rise = self.scale * z * z / (xp.sqrt(z * z + 1) + 1)
        one_sided = xp.where(below, low + rise, xp.where(above, high - rise, self.centre + self.scale * z))
        x = xp.where(below & above, low + (high - low) * xp.sin(z / 2) ** 2, one_sided)
        return xp.where(x < self.low, self.low, xp.where(x > self.high, self.high, x))

    def inner(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, each moved inward by this share of the scale."""
        room = np.minimum(margin * self.scale, (self.high - self.low) / 2)
        return self.low + room, self.high - room

    def free(self, x: np.ndarray, margin: float) -> np.ndarray:
        """The inverse, kept a little inside the bounds, because at a bound the map has no slope."""
        below, above = self._near()
        with np.errstate(all="ignore"):
            x = np.clip(x, *self.inner(margin))
            share = np.clip(np.nan_to_num((x - self.low) / (self.high - self.low)), 0, 1)
            rise = np.where(below, x - self.low, self.high - x) / self.scale
            one_sided = np.where(below | above, np.sqrt(rise * (rise + 2)), (x - self.centre) / self.scale)
        return np.where(below & above, 2 * np.arcsin(np.sqrt(share)), one_sided)

    def reach(self, x: np.ndarray) -> np.ndarray:
        """What counts as a large move from here."""
        return np.minimum(np.maximum(self.scale, abs(x)), (self.high - self.low) / 2)

    def snapped(self, x: np.ndarray) -> np.ndarray:
        near = _TOUCH * self.scale
        return np.where(x - self.low < near, self.low, np.where(self.high - x < near, self.high, x))

    def projected(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The gradient in scaled variables, less what pushes against a bound that is reached."""
        room = np.where(gradient > 0, x - self.low, self.high - x) / self.scale
        return np.where(room < _TOUCH, 0.0, gradient * self.scale)


class Penalty(NamedTuple):
    """What turns the loss and the constraints `c <= 0` or `c = 0` into one function, of size about 1."""

    loss_scale: Any
    scales: Any
    equal: Any
    multipliers: Any
    weight: Any

    def pressure(self, constraints: Any, xp: Any = np) -> Any:
        """The next estimate of the multipliers."""
        moved = self.multipliers + self.weight[..., None] * constraints / self.scales
        return xp.where(self.equal, moved, xp.maximum(moved, 0.0))

    def merit(self, loss: Any, constraints: Any, xp: Any) -> Any:
        excess = (self.pressure(constraints, xp) ** 2 - self.multipliers**2).sum()
        return loss / self.loss_scale + excess / (2 * self.weight)

    def of_start(self, start: int, count: int) -> "Penalty":
        """The penalty of one start, for each of `count` starts."""
        return Penalty(*(part if part is self.equal else part[[start] * count] for part in self))


PER_START = Penalty(0, 0, None, 0, 0)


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


@functools.lru_cache(maxsize=8)
def _lbfgs(memory: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    import jax
    import optax

    transform = optax.scale_by_lbfgs(memory)
    return jax.jit(jax.vmap(transform.init)), jax.jit(jax.vmap(transform.update))


def lbfgs_step(
    evaluate: Evaluate, z: np.ndarray, point: Point, state: Any, penalty: Penalty, running: np.ndarray
) -> Any:
    """optax's L-BFGS direction, and a line search that backs away from points where the model has no solution.

    It asks for Wolfe's conditions, in Hager and Zhang's approximate form once the merit moves by no more than rounding.
    """
    start, update = _lbfgs(min(max(2 * z.shape[1], 10), 80))
    slope = np.nan_to_num(point.slope)
    direction, state = update(slope, start(z) if state is None else state, z)
    direction = -np.asarray(direction)
    direction = chosen((direction * slope).sum(axis=1) < 0, direction, -slope)
    descent, searching = (direction * slope).sum(axis=1), running.copy()
    low, high, length = np.zeros(len(z)), np.full(len(z), np.inf), np.ones(len(z))
    best, reached, moved = point, z, np.zeros(len(z), bool)
    for _ in range(40):
        trial_z = chosen(searching, z + length[:, None] * direction, z)
        trial = evaluate(trial_z, penalty)
        rise = trial.merit - point.merit
        along = (trial.slope * direction).sum(axis=1)
        decreased = rise <= 1e-4 * length * descent  # Armijo: f(z + t d) - f(z) <= c t f'(z) d
        # Where the rise is only rounding error, judge by the slope.
        level = (rise <= 1e-12 * (abs(point.merit) + 1e-3)) & (abs(along) <= -0.8 * descent)
        lower = searching & trial.defined & (decreased | level)
        best = Point(*(chosen(lower, new, old) for new, old in zip(trial, best, strict=True)))
        reached, moved = chosen(lower, trial_z, reached), moved | (lower & (trial_z != z).any(axis=1))
        searching &= ~(lower & (along >= 0.9 * descent))
        if not searching.any():
            break
        low, high = np.where(lower, length, low), np.where(lower, high, length)
        length = np.where(np.isinf(high), 4 * length, low + (high - low) * np.where(low > 0, 0.5, 0.25))
    return reached, best, state, moved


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
    steps, before, finished, stalls = 0, np.full(len(z), np.inf), ~wanted, np.zeros(len(z))

    def norms(z: np.ndarray, point: Point) -> np.ndarray:
        return np.linalg.norm(box.projected(box.inside(z), point.gradient) / leeway, axis=1)

    with np.errstate(all="ignore"):
        for round_ in range(_ROUNDS):
            point, state = evaluate(z, penalty), None
            goal = max(tol, 1e-3 * 0.03**round_) if point.constraints.size else tol
            running = point.defined & ~finished
            while steps < most:
                running &= (norms(z, point) > goal) & (abs(z) < _RUNAWAY).all(axis=1)
                if not running.any():
                    break
                z, point, state, moved = advance(z, point, state, penalty, running)
                running, steps = running & moved, steps + 1
            pressure, norm = penalty.pressure(point.constraints), norms(z, point)
            violation = abs(pressure - penalty.multipliers).max(axis=1, initial=0) / penalty.weight
            converged = point.defined & (norm <= tol) & (violation <= FEASIBLE)
            stalls += (norm > goal) & (violation <= FEASIBLE)
            finished = ~wanted | converged | ~point.defined | (stalls > 2) | (penalty.weight > 1e12)
            if finished.all() or steps >= most or round_ == _ROUNDS - 1:
                break
            slow = ~finished & (violation > np.maximum(before / 10, FEASIBLE))
            penalty = penalty._replace(
                multipliers=chosen(finished, penalty.multipliers, pressure),
                weight=penalty.weight * np.where(slow, 10, 1),
            )
            # A variable that sits at a bound against its gradient has no slope to leave by, so it is moved off.
            pull = abs(box.projected(box.inside(z), point.gradient))
            stuck = ~finished[:, None] & (pull > np.maximum(goal * leeway, 100 * abs(point.slope)))
            z, before = np.where(stuck, box.free(box.inside(z), 1e-3), z), violation
    gaps = point.constraints / penalty.scales
    excess = np.where(penalty.equal, abs(gaps), gaps).max(axis=1, initial=0)
    return Ends(z, point, penalty._replace(multipliers=pressure), norm, excess, converged, steps)
