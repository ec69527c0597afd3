"""One Newton step on the instruments.

With x the change so far, r the gaps and J their slopes, it goes to the x' of least x' W x', within the bounds, among
those for which J (x' - x) comes closest to r.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxecon.policy.kinks import Margin, Margins, Site
from jaxecon.policy.least_change import LeastChange
from jaxecon.policy.targeting.problem import TargetPoint, TargetProblem

_CLEAR = 1e-10  # how far short of a kink a confined step stops, as a share of the size of its margin
_FIRM = 1e14  # the weight of stopping there, beside that of the targets


class Step(NamedTuple):
    """Where a full step goes, how far it can move each gap, and which gaps it closes if the model is linear.

    It has `settled` if it is too short to matter.
    """

    goal: np.ndarray
    reach: np.ndarray
    closes: np.ndarray
    settled: bool

    @classmethod
    def to(cls, goal: np.ndarray, point: TargetPoint, scales: np.ndarray) -> "Step":
        change = point.trial.change
        reach = abs(point.slopes) @ abs(goal - change)
        left = point.gaps - point.slopes @ (goal - change)
        closes = ~point.unmoved & (abs(left) <= point.allowed + 1e-9 * reach)
        tiny = abs((goal - change) / scales).max() <= 1e-11 * abs(change / scales).max()
        return cls(goal, reach, closes, bool(tiny or (reach <= point.allowed).all()))


def free_step(problem: TargetProblem, point: TargetPoint, scales: np.ndarray) -> Step:
    return Step.to(_goal(problem, point, []), point, scales)


def confined_step(problem: TargetProblem, point: TargetPoint, scales: np.ndarray, margins: Margins) -> Step | None:
    """The step that crosses no kink, or None if the free step crosses none. Each kink that it meets is pinned."""

    def goal_with(pins: Sequence[Site]) -> np.ndarray:
        return _goal(problem, point, [margins[site] for site in pins])

    def first_crossed(goal: np.ndarray, pins: Sequence[Site]) -> Site | None:
        shares = {}
        for site, margin in margins.items():
            move = margin.slopes @ (goal - point.trial.change)
            if site not in pins and margin.side * (margin.value + move) < 0 and move:
                shares[site] = -margin.value / move
        return min(shares, key=shares.__getitem__, default=None)

    pins: list[Site] = []
    while margins and (crossed := first_crossed(goal_with(pins), pins)) is not None:
        pins.append(crossed)
    for site in pins[:-1]:  # a later pin may have made an earlier one needless
        others = [other for other in pins if other != site]
        if first_crossed(goal_with(others), others) is None:
            pins = others
    return Step.to(goal_with(pins), point, scales) if pins else None


def _goal(problem: TargetProblem, point: TargetPoint, pins: Sequence[Margin]) -> np.ndarray:
    """A pinned margin is one more row, which outweighs the targets."""
    choices = problem.choices
    change = point.trial.change
    slopes = np.vstack([point.slopes, *(pin.slopes for pin in pins)])
    gaps = np.append(point.gaps, [pin.side * _CLEAR * pin.size - pin.value for pin in pins])
    leverage = np.square(slopes) @ (1 / problem.weights)  # the diagonal of J W^-1 J'
    strongest = (problem.target_weights * leverage[: len(point.gaps)]).max() or 1.0
    row_weights = np.append(problem.target_weights, _FIRM * strongest / leverage[len(point.gaps) :])
    bounds = choices.low - choices.base, choices.high - choices.base
    return LeastChange(slopes, gaps + slopes @ change, row_weights, problem.weights, *bounds).solve(change)
