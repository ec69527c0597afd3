"""The whole search for the instruments: Newton's method, and then again from beyond each kink that hides something."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxecon.errors import SolveError
from jaxecon.policy.crossing import DEEP, SHALLOW, Crossings
from jaxecon.policy.kinks import Kinks, Margin, Margins, Site
from jaxecon.policy.targeting.newton import NewtonStop, newton
from jaxecon.policy.targeting.problem import TargetPoint, TargetProblem

_PATIENCE = 400  # the Newton steps that may be spent beyond kinks in vain


class TargetSolution(NamedTuple):
    """`margins` are those where the search stopped, if it had to look at them. It did not try to cross `untried`."""

    stop: NewtonStop
    kinks: Kinks
    margins: Margins
    untried: list[Site]


def search(problem: TargetProblem, kinks: Kinks, start: TargetPoint) -> TargetSolution:
    stop = newton(problem, kinks, start)
    steps = stop.steps
    patience = _PATIENCE
    while True:
        margins = kinks.margins(stop.point.trial) if _may_improve(stop, kinks) else {}
        untried = _worth_crossing(problem, stop, margins)
        restarts = _restarts(problem, Crossings(kinks, stop.point.trial, margins), margins, untried)
        better = None
        while better is None and patience > 0 and (restart := next(restarts, None)):
            group, beyond = restart
            spent = beyond.steps if beyond else 0
            steps += spent
            better = beyond if beyond and _is_better(problem, beyond, stop) else None
            patience -= 1 if better else 1 + spent
            untried = [site for site in untried if [site] != group]
        if better is None:
            return TargetSolution(stop._replace(steps=steps), kinks, margins, untried)
        stop = better


def _restarts(
    problem: TargetProblem, crossings: Crossings, margins: Margins, sites: list[Site]
) -> Iterator[tuple[list[Site], NewtonStop | None]]:
    """Where Newton's method leads from beyond each set of sites, if it can start there. Floors and ties come first."""
    hiding = [site for site in sites if margins[site].hides]
    others = [site for site in sites if not margins[site].hides]
    for group in (*crossings.groups(hiding), *crossings.groups(others)):
        for depth in (SHALLOW, DEEP):
            crossing = crossings.cross(group, depth)
            try:
                beyond = newton(problem, crossings.kinks, problem.linearised(crossing.trial)) if crossing else None
            except SolveError:  # a target has no value there
                beyond = None
            yield group, beyond
            if crossing is None:
                break


def _may_improve(stop: NewtonStop, kinks: Kinks) -> bool:
    """Whether the kinks need a look. They do not if the targets are met by the only change near here that does so."""
    point = stop.point
    if not stop.settled or not point.met or point.rank < len(point.gaps):
        return True
    return kinks.is_tied(point.trial) or (point.rank < len(point.trial.change) and kinks.may_hide(point.trial))


def _worth_crossing(problem: TargetProblem, stop: NewtonStop, margins: Margins) -> list[Site]:
    trial = stop.point.trial
    choices = problem.choices
    values = choices.values(trial.change)

    def in_reach(margin: Margin) -> bool:
        """Whether the bounds leave room to cross, as far as the slopes tell."""
        room = np.where(margin.side * margin.slopes < 0, choices.high - values, values - choices.low)
        moving = margin.slopes != 0
        return bool(abs(margin.slopes[moving]) @ room[moving] >= abs(margin.value))

    if not stop.point.met:
        failed = (
            not stop.settled or stop.point.rank < min(stop.point.slopes.shape) or choices.binding(trial.change).any()
        )
        return [site for site, margin in margins.items() if margin.hides or (failed and in_reach(margin))]

    def least_cost(margin: Margin) -> float:
        """Of any change that reaches the kink. For the margin m + a'(x' - x), it is (m - a'x)^2 / (a' W^-1 a)."""
        at_base = margin.value - margin.slopes @ trial.change
        return float(at_base**2 / (margin.slopes**2 / problem.weights).sum()) if at_base * margin.side > 0 else 0.0

    cost = problem.cost(trial)
    return [site for site, margin in margins.items() if margin.hides and least_cost(margin) < cost]


def _is_better(problem: TargetProblem, new: NewtonStop, old: NewtonStop) -> bool:
    """Closer to the targets; or meeting them too, with a smaller change."""
    if new.point.met and old.point.met:
        settles = new.settled and not old.settled
        return problem.cost(new.point.trial) < problem.cost(old.point.trial) * (1 + 1e-6 if settles else 1 - 1e-6)

    # Rows that both meet are left out, or their rounding error could drown a row in smaller units.
    rows = new.point.missed | old.point.missed
    fall = (old.point.gaps - new.point.gaps) * (old.point.gaps + new.point.gaps)
    noise = 200 * abs(old.point.gaps) * np.maximum(old.point.allowed, new.point.allowed)
    changed = rows & (abs(fall) > noise / 100)
    return new.point.met or bool(problem.target_weights @ ((fall - noise) * changed) > 0)
