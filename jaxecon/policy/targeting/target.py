"""`target`: the paths of instruments that put endogenous variables, or expressions in them, on given paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.dynamics.saddle import checked_paths
from jaxecon.errors import DataError, check_choice, warn
from jaxecon.estimation.fit import Fit
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.periods.table import Table
from jaxecon.policy.choices import Bounded, Choices, When
from jaxecon.policy.kinks import Kinks
from jaxecon.policy.targeting.problem import TargetPoint, TargetProblem, Weights
from jaxecon.policy.targeting.result import Targeting
from jaxecon.policy.targeting.search import search
from jaxecon.policy.targeting.verdict import check_start, judge
from jaxecon.policy.write_back import instrument_values, scenario
from jaxecon.runs.arguments import TOL, Exogenize, Terminal
from jaxecon.runs.history import data_table
from jaxecon.runs.options import Options
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.prepare import prepare


@takes_scenario
def target(
    fit: Fit | Model,
    data: pd.DataFrame,
    targets: pd.DataFrame,
    instruments: Bounded,
    *,
    start: PeriodLike | None = None,
    end: PeriodLike | None = None,
    when: When = None,
    kind: str = "dynamic",
    weights: Mapping[str, float] | None = None,
    target_weights: Mapping[str, float] | None = None,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> Targeting:
    """Move the instruments, as little as will do, until the model meets the targets.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: The exogenous values and the lags.
        targets: A row for each period, and a column for each endogenous variable or expression, such as
            "TSDELTAP(y)". NaN is no target.
        instruments: Exogenous names, or endogenous names that stand for their add-factors. Or a dict from name to
            (low, high), which bound the whole value: each a number, None, or a value for each period.
        start, end: The periods to solve; by default those of `targets`.
        when: For some instruments, the (first, last) period in which they may move. By default they move in all.
        kind: "dynamic", or "static" to take lags and leads of endogenous variables from the data.
        weights: With more instruments than targets, the weighted sum of squared changes is least. The default is 1.
        target_weights: If the instruments are too few, or bounds hold them back, the weighted sum of squared misses is
            least, with a warning. The default is 1.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        `Targeting`, with the `instruments`, their `std_errors`, the `paths` and any `misses`.
    """
    check_choice("kind", kind, ("dynamic", "static"))
    calendar = data_table(data).calendar
    table = Table.from_frame(targets, "targets", calendar)
    if not len(table.ordinals):
        raise DataError("targets has no periods.")
    start = calendar.period(table.first) if start is None else start
    end = calendar.period(table.last) if end is None else end
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    fit, run = prepare(fit, data, start, end, options, kind)
    choices = Choices.read(run, instruments, when)
    if not choices.names:
        raise DataError("instruments= names no variable.")
    problem = TargetProblem.read(fit, choices, table, weights, target_weights)

    kinks = Kinks(fit, problem.formulas, problem.titles, problem.rows)
    baseline = problem.linearised(choices.solved(np.clip(choices.base, choices.low, choices.high) - choices.base))
    check_start(problem, kinks, baseline)
    solution = search(problem, kinks, baseline)
    judge(problem, solution)
    point = solution.stop.point
    _warn_of_idle_weights(problem, point, weights, target_weights)

    final = point.trial
    values = instrument_values(final.run, choices.names)
    new_data, new_add_factors = scenario(final.run, choices.names, data, add_factors)
    return Targeting(
        instruments=run.frame(values, choices.names),
        changes=run.frame(values - instrument_values(run, choices.names), choices.names),
        paths=run.frame(checked_paths(final.run)),
        misses=run.frame(problem.formulas.values(final) - problem.wanted, problem.titles),
        met=point.met,
        iterations=solution.stop.steps,
        data=new_data,
        add_factors=new_add_factors,
        _problem=problem,
        _solution=solution,
    )


def _warn_of_idle_weights(
    problem: TargetProblem, point: TargetPoint, weights: Weights, target_weights: Weights
) -> None:
    choices = problem.choices
    if weights and len(choices.names) == 1:
        warn("weights= has no effect with one instrument: it weighs one against another.")
    elif weights and point.rank == point.useful.sum():
        warn("weights= has no effect: the targets leave no choice among the instruments.")
    bounded = np.isfinite([choices.low, choices.high]).any()
    if target_weights and len(problem.titles) == 1:
        warn("target_weights= has no effect with one column of targets: it weighs one against another.")
    elif target_weights and point.rank == len(point.gaps) and not bounded:
        warn("target_weights= has no effect: the instruments are enough to meet every target.")
