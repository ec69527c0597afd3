"""`simulate`, and the add-factors that make a model replay its data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.display import Result, Summary, span_of, tidy
from jaxecon.engine.status import NOT_FINITE
from jaxecon.errors import DataError, SolveError, check_choice, first_true, listing, warn
from jaxecon.estimation.fit import Fit
from jaxecon.model.graph import Leaf
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import TOL, Exogenize, Terminal
from jaxecon.runs.options import Options
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.runs.undefined import describe_fault, first_fault
from jaxecon.series.adjustment import ZERO_IF_ABSENT
from jaxecon.simulation import each_equation
from jaxecon.simulation.news import News, solve_with_news
from jaxecon.simulation.prepare import prepare


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """The result of `simulate`.

    Attributes:
        paths: The solution, with a row for each period and a column for each endogenous variable.
        kind: "dynamic", "static" or "residual".
    """

    paths: pd.DataFrame
    kind: str
    _run: Run = field(repr=False)

    @property
    def _solved(self) -> tuple[Run, np.ndarray]:
        return self._run, self._run.solve(quiet=True).paths if self.kind == "dynamic" else self.paths.to_numpy()

    @property
    def actual(self) -> pd.DataFrame:
        """The data over the same periods; NaN where there are none."""
        return self._run.frame(self._run.arrays.endogenous[self._run.inside])

    @property
    def residuals(self) -> pd.DataFrame:
        """Left minus right side of each equation on the data, net of add-factors; NaN where data are missing."""
        return self._run.frame(each_equation.gaps(self._run))

    def to_frame(self) -> pd.DataFrame:
        """A row for each period and variable, with the columns `simulated` and `actual`."""
        return tidy(simulated=self.paths, actual=self.actual)

    def _view(self) -> Summary:
        kind = "Residual check" if self.kind == "residual" else f"{self.kind.capitalize()} simulation"
        return Summary(f"{kind}, {span_of(self.paths.index)}", [("", self.paths)], whole=False)


@takes_scenario
def simulate(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    kind: str = "dynamic",
    *,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
    news: News = None,
) -> Simulation:
    """Solve the model from `start` to `end`. Past the end of the endogenous data this is a forecast.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: A column for each series, and a row for each period. Inside the range, the endogenous series are only
            start values, and may be absent.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        kind: "dynamic" takes lags from the solution and "static" from the data. "residual" evaluates each equation by
            itself on the data.
        add_factors: By period and equation. They are added to the right side, or to the add-factor that the equation
            declares. Missing values count as zero.
        exogenize: Variables that take their data: names, or a dict from name to True, (first, last) or a list of those.
        solver: "auto", "newton" or "gauss-seidel".
        tol: The relative error allowed in the solution, as a fraction.
        device: "cpu", "gpu", "gpu:1" or a JAX device; by default JAX's own choice.
        solver_iterations: The most iterations for one period, or with leads for all together, over all starts.
        terminal: What leads read after `end`: the "data", the last "level", or a path at the last rate of "growth". Or
            a dict of these by variable.
        news: A dict from a period to the inputs that become known in it, unforeseen: a DataFrame in place of `data`, or
            a dict of "data", "add_factors" and "exogenize".

    Returns:
        A `Simulation`, whose `paths` are the solution.

    Raises:
        DataError: An input is missing. One error names every series and period.
        SolveError: A period has no solution that could be found.
    """
    check_choice("kind", kind, ("dynamic", "static", "residual"))
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    fit, run = prepare(fit, data, start, end, options, kind)
    if news is not None and kind != "dynamic":
        raise DataError(f'news= needs a dynamic run: with kind="{kind}", leads are the data.')
    if kind == "residual":
        return Simulation(run.frame(_checked_alone(run)), kind, run)
    run, paths = solve_with_news(fit, data, run, news)
    return Simulation(run.frame(paths), kind, run)


def _checked_alone(run: Run) -> np.ndarray:
    if not np.isfinite(each_equation.evaluated(run)).all():
        raise run.failure(run.arrays.endogenous[run.inside], np.full(run.periods, NOT_FINITE))
    values = each_equation.solved_alone(run)
    if place := first_true(~np.isfinite(values)):
        t, column = place
        raise SolveError(f"{run.who(column)} could not be solved for its variable on the data of {run.label(t)}.")
    return values


@takes_scenario
def tracking_add_factors(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    *,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> pd.DataFrame:
    """The add-factors with which `simulate` replays the data from `start` to `end`.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: A column for each series, with every endogenous variable over the range.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        A row for each period and a column for each equation. They come on top of any `add_factors` that are given.
    """
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    _, run = prepare(fit, data, start, end, options, "residual")
    run.history.require([Leaf("series", name) for name in run.model.endogenous], run.first, run.periods, "tracking")
    frame = run.frame(tracked(run))
    frame.attrs[ZERO_IF_ABSENT] = True
    return frame


def tracked(run: Run) -> np.ndarray:
    """What `tracking_add_factors` finds, for a run of the kind "residual"."""
    system = run.system
    actual = run.arrays.endogenous[run.inside]
    found = each_equation.gaps(run)
    for column, _ in system.level_shifts:
        level = each_equation.level_add_factor(run, column)
        found[:, column] = np.where(np.isnan(level), 0 * found[:, column], level)
    if place := first_true(~np.isfinite(found)):
        t, column = place
        values = system.graph.values([system.gaps[column]], run.reader())
        cause = describe_fault(system.graph, first_fault(system.graph, system.gaps[column], values, t), values, t)
        raise DataError(f"{run.who(column)} has no value on the data in {run.label(t)}: {cause}.")
    for t in range(run.periods):  # AR terms take back what an earlier add-factor put in
        for column, lag, slot in system.ar_terms:
            if lag <= t and not run.arrays.exogenized[t, column]:
                found[t, column] += run.arrays.coefficients[slot] * found[t - lag, column]

    total = run.arrays.add_factors.copy()
    total[run.inside] += found
    size = abs(actual).max(axis=0) + abs(found).max(axis=0)
    missed = ~(
        abs(each_equation.evaluated(run.with_arrays(add_factors=total)) - actual) <= 1e-7 * size + 1e-12 * size.max()
    )
    if missed.any():
        cells = listing(f"{system.endogenous[column]} in {run.label(t)}" for t, column in np.argwhere(missed))
        warn(f"these add-factors do not replay {cells}, where a switch is on, or an add-factor changes a branch.")
    return found
