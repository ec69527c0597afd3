"""Newton's method on the instruments: each step is damped until the model solves and the gaps shrink."""

from typing import NamedTuple

import numpy as np

from jaxecon.errors import SolveError
from jaxecon.policy.kinks import Kinks
from jaxecon.policy.targeting.problem import TargetPoint, TargetProblem
from jaxecon.policy.targeting.step import Step, confined_step, free_step

_STEPS = 200
_HALVINGS = 30


class NewtonStop(NamedTuple):
    """Where Newton's method ended. It has `settled` if no further step on this side of the kinks changes anything."""

    point: TargetPoint
    settled: bool
    steps: int


def newton(problem: TargetProblem, kinks: Kinks, point: TargetPoint) -> NewtonStop:
    scales = problem.choices.cells.scales(point.trial.run, point.trial.paths)
    previous = np.zeros(len(scales))
    damping = 1.0
    for count in range(1, _STEPS + 1):
        change = point.trial.change
        step = free_step(problem, point, scales)
        unique = step.closes.all() and point.rank == len(change)
        damping = 1.0 if step.settled or unique else _relaxed((step.goal - change) / scales, previous, damping)
        ahead = _taken(problem, point, step, damping)
        # Halving a step that a kink has spoilt would only creep up to the kink. The best step along it is better.
        if ahead is None and (confined := confined_step(problem, point, scales, kinks.margins(point.trial))):
            step = confined
            damping = 1.0
            ahead = _taken(problem, point, step, damping)
        for _ in range(_HALVINGS):
            if ahead is not None:
                break
            damping /= 2
            ahead = _taken(problem, point, step, damping)
        if ahead is None:
            return NewtonStop(point, False, count)
        previous = (step.goal - change) / scales
        point = ahead
        if step.settled and damping == 1 and not (point.missed & step.closes).any():
            return NewtonStop(point, True, count)
    return NewtonStop(point, False, _STEPS)


def _relaxed(move: np.ndarray, previous: np.ndarray, damping: float) -> float:
    """Aitken's step length: for full steps p and then d, it is -t p'(d - p) / |d - p|^2, where t was that along p.

    Steps that ignore curvature overshoot, to and fro, if the gaps or the changes stay large.
    """
    turn = move - previous
    return float(np.clip(-damping * (previous @ turn) / (turn @ turn), 1e-3, 1)) if move @ previous < 0 else 1.0


def _taken(problem: TargetProblem, point: TargetPoint, step: Step, damping: float) -> TargetPoint | None:
    """Where this share of the step leads, if that is good enough."""
    change = point.trial.change
    trial = problem.choices.tried(step.goal if damping == 1 else change + damping * (step.goal - change))
    if trial is None or not _improves(problem, point, step, damping, problem.gaps(trial)):
        return None
    try:
        return problem.linearised(trial)
    except SolveError:  # an infinite slope, as SQRT has at zero
        return None


def _improves(problem: TargetProblem, point: TargetPoint, step: Step, damping: float, gaps: np.ndarray) -> bool:
    """Whether these new gaps are good enough to go on from."""
    # A step that should move no gap may still do so, if it leaves a flat stretch.
    if step.settled and (abs(gaps - point.gaps) <= 100 * point.allowed + 2 * step.reach).all():
        return True
    # Gaps that can all be closed count alike, whatever their units. Otherwise the user's weights say what is closest.
    all_close = (step.closes | point.unmoved).all()
    weights = 1 / point.sizes if all_close else np.sqrt(problem.target_weights)

    def length(values: np.ndarray, rows: np.ndarray | bool = True) -> float:
        return float(np.linalg.norm(weights * values * rows))

    if length(gaps) <= length(point.gaps) * (1 + 1e-9):
        return True
    # Along the curved set that meets the targets, a step may open gaps that are small beside its own effects.
    spare = point.rank < len(step.goal)
    small = length(gaps, step.closes) <= damping / 4 * length(step.reach, step.closes)
    others_hold = length(gaps, ~step.closes) <= length(abs(point.gaps) + point.allowed, ~step.closes)
    return spare and small and others_hold
