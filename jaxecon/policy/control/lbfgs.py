"""One step of L-BFGS for several starts at once: optax's direction, and a line search.

The line search is our own. SciPy's L-BFGS-B stops where the model has no solution. `optax.lbfgs()` backs away as this
does and found the same optima, but took 8 times as long on the two problems tried, once both were compiled.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxecon.policy.control.lagrangian import Evaluate, Penalty, Point, chosen

# Wolfe's conditions on a step of length t along d, for the merit f
_ARMIJO = 1e-4  # f(z + t d) - f(z) <= c t f'(z) d
_CURVATURE = 0.9  # f'(z + t d) d >= c f'(z) d
_FLATTER = 0.8  # |f'(z + t d) d| <= c |f'(z) d| stands in for Armijo's, as in Hager and Zhang's approximate form
_TRIALS = 40


@functools.lru_cache(maxsize=8)
def _lbfgs(memory: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    import jax
    import optax

    transform = optax.scale_by_lbfgs(memory)
    return jax.jit(jax.vmap(transform.init)), jax.jit(jax.vmap(transform.update))


def lbfgs_step(
    evaluate: Evaluate, z: np.ndarray, point: Point, state: Any, penalty: Penalty, running: np.ndarray
) -> tuple[np.ndarray, Point, Any, np.ndarray]:
    """With `evaluate` bound, this is an `Advance`."""
    start, update = _lbfgs(min(max(2 * z.shape[1], 10), 80))
    slope = np.nan_to_num(point.slope)
    first = state is None
    uphill, state = update(slope, start(z) if first else state, z)
    direction = -np.asarray(uphill)
    descends = (direction * slope).sum(axis=1) < 0
    direction = chosen(descends, direction, -slope)
    reached, point, moved = _line_search(evaluate, z, point, penalty, direction, running, first)
    return reached, point, state, moved


def _line_search(
    evaluate: Evaluate,
    z: np.ndarray,
    point: Point,
    penalty: Penalty,
    direction: np.ndarray,
    running: np.ndarray,
    first: bool,
) -> tuple[np.ndarray, Point, np.ndarray]:
    """Where each start gets to, the point there, and whether it moved. A step to no solution counts as too long.

    The `first` direction knows no curvature, and may be too short to show a gain. It is lengthened while the slope
    still falls. Later ones are not, or the search would hop across a kink for ever.
    """
    start_slope = (direction * np.nan_to_num(point.slope)).sum(axis=1)
    rounding = 1e-12 * (abs(point.merit) + 1e-3)
    too_short = np.zeros(len(z))
    too_long = np.full(len(z), np.inf)
    length = np.ones(len(z))
    searching = running.copy()
    moved = np.zeros(len(z), bool)
    reached, best = z, point
    for _ in range(_TRIALS):
        trial_z = chosen(searching, z + length[:, None] * direction, z)
        trial = evaluate(trial_z, penalty)
        rise = trial.merit - point.merit
        end_slope = (trial.slope * direction).sum(axis=1)
        decreased = rise <= _ARMIJO * length * start_slope
        # Where the rise is only rounding error, judge by the slope.
        level = rise <= rounding
        flat = level & (abs(end_slope) <= -_FLATTER * start_slope)
        accepted = searching & trial.defined & (decreased | flat)
        best = Point(*(chosen(accepted, new, old) for new, old in zip(trial, best, strict=True)))
        reached = chosen(accepted, trial_z, reached)
        moved |= accepted & (trial_z != z).any(axis=1)
        searching &= ~(accepted & (end_slope >= _CURVATURE * start_slope))
        if not searching.any():
            break
        still_falling = trial.defined & level & (end_slope < _FLATTER * start_slope)
        go_further = accepted | (first & still_falling & np.isinf(too_long))
        too_short = np.where(go_further, length, too_short)
        too_long = np.where(go_further, too_long, length)
        between = too_short + (too_long - too_short) * np.where(too_short > 0, 0.5, 0.25)
        length = np.where(np.isinf(too_long), 4 * length, between)
    return reached, best, moved
