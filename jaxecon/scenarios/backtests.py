"""How the model would have forecast from past origins."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.forecast import forecast
from jaxecon.display import Result, Summary, span_of
from jaxecon.errors import DataError, EstimationError, SolveError, collected_warnings, listing, warn
from jaxecon.estimation.estimator import Estimator
from jaxecon.estimation.fit import Fit, as_fit, estimation_of, fit_of
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import TOL, Exogenize, Names, Terminal, critical_value, endogenous_names, whole_number
from jaxecon.runs.history import data_table
from jaxecon.runs.options import Options
from jaxecon.series.invented import invented_periods


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """The result of `backtest`.

    Attributes:
        forecasts: A row for each origin, horizon and variable. Its columns are the `forecast`, the `actual` value, the
            `no_change` forecast, and the interval's `low` and `high`.
        failures: For each origin that has no forecast, the reason.
        level: That of the intervals.
    """

    forecasts: pd.DataFrame
    failures: dict[Any, str]
    level: float

    @property
    def table(self) -> pd.DataFrame:
        """By variable and horizon, over the `n` origins that have an outturn and a no-change forecast.

        An error is the outturn minus the forecast. `ratio` is `rmse` over `no_change_rmse`, so below 1 is better.
        `coverage` is the share of outturns within the interval.
        """
        rows = self.forecasts.dropna(subset=["actual", "no_change"])
        error = rows["actual"] - rows["forecast"]
        naive = rows["actual"] - rows["no_change"]
        inside = rows["actual"].between(rows["low"], rows["high"]).astype(float).where(rows["low"].notna())
        terms = {"mean_error": error, "mae": error.abs(), "rmse": error**2, "no_change_rmse": naive**2}
        groups = pd.DataFrame(terms | {"coverage": inside}).groupby(["variable", "horizon"], sort=False)
        table = groups.mean()
        table[["rmse", "no_change_rmse"]] **= 0.5
        table.insert(0, "n", groups.size())
        table.insert(5, "ratio", table["rmse"] / table["no_change_rmse"])
        return table.sort_index(level="horizon").loc[list(rows.index.unique("variable"))]

    def to_frame(self) -> pd.DataFrame:
        """`forecasts`, with the origin, the horizon and the variable as columns."""
        return self.forecasts.reset_index()

    def _view(self) -> Summary:
        origins = span_of(self.forecasts.index.unique("origin"))
        return Summary(
            f"Backtest from {origins}, with {100 * self.level:g}% intervals", [("", self.table)], whole=False
        )


def backtest(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    horizon: int,
    variables: Names | None = None,
    *,
    estimate: bool = False,
    level: float = 0.95,
    sigma: pd.DataFrame | None = None,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> Backtest:
    """Forecast from each of many past origins, and compare with the data and with a forecast of no change.

    The exogenous series take the values that they turned out to have, and the data are today's, not those of the time.

    Args:
        fit: Estimates, or a model with nothing to estimate.
        data: The history.
        start, end: The first and the last origin. An origin is the first period that is forecast.
        horizon: How many periods each forecast covers, where the data go that far.
        variables: The endogenous variables to judge; by default all.
        estimate: Estimate again for each origin, as the fit was, on samples that end in the period before it.
        level: Of the intervals whose coverage is counted.
        sigma: As in `forecast`.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        A `Backtest`, whose `table` has the errors and the coverage by variable and horizon.
    """
    fit = as_fit(fit)
    table = data_table(data, start)
    estimation_of(fit).check_calendar(calendar := table.calendar)
    critical_value(level)
    names = endogenous_names("variables", variables, fit.model)
    horizon = whole_number("horizon", horizon, 1)
    first, count = calendar.span(start, end)
    actual = _published(data, table, names, first - 1, count + horizon)
    judged = np.flatnonzero(np.isfinite(actual).any(axis=1))
    if not len(judged) or judged[-1] < count:
        raise DataError(f"the data have no value of {listing(names)} in {calendar.label(first + count - 1)} or later.")
    _check_samples(fit, first, estimate)
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal).keywords()

    frames = {}
    failures = {}
    doubts = list[str]()
    for row in range(count):
        origin = calendar.period(first + row)
        length = min(horizon, int(judged[-1]) - row)
        try:
            with collected_warnings() as caught:
                known = _estimated_before(fit, table, first + row) if estimate else fit
                last = calendar.period(first + row + length - 1)
                found = forecast(known, data, origin, last, names, sigma=sigma, **options)
                low, high = found.interval(level)
        except (SolveError, EstimationError) as error:
            failures[origin] = str(error)
            continue
        doubts += caught
        no_change = np.broadcast_to(actual[row], found.paths.shape)
        columns = {"forecast": found.paths, "actual": actual[row + 1 :][:length], "no_change": no_change}
        index = pd.MultiIndex.from_product([range(1, length + 1), names], names=["horizon", "variable"])
        cells = {name: np.ravel(values) for name, values in (columns | {"low": low, "high": high}).items()}
        frames[origin] = pd.DataFrame(cells, index)
    _report(failures, doubts, count)
    return Backtest(pd.concat(frames, names=["origin"]), failures, level)


def _published(data: pd.DataFrame, table: Table, names: list[str], first: int, count: int) -> np.ndarray:
    values = table.window(names, first, count)
    invented = invented_periods(data, table)
    for at, name in enumerate(names):
        values[np.isin(first + np.arange(count), invented.get(table.find(name) or name, ())), at] = np.nan
    return values


def _check_samples(fit: Fit, origin: int, estimate: bool) -> None:
    given = [name for name, (group, _) in estimation_of(fit).members.items() if group.recipe is None]
    if estimate and (given or not estimation_of(fit).groups):
        raise EstimationError(
            f"estimate=True needs a fit from estimate, and {listing(given) or 'this'} is not from one."
        )
    seen = [
        name
        for name, (_, each) in estimation_of(fit).members.items()
        if each.first + len(each.residuals) > origin and name not in given
    ]
    if seen and not estimate:
        warn(f"{listing(seen)} were estimated on periods that are forecast, which flatters them. Pass estimate=True.")


def _estimated_before(fit: Fit, table: Table, stop: int) -> Fit:
    recipes = []
    for group in estimation_of(fit).groups:
        assert group.recipe is not None
        if any(sample.first >= stop for sample in group.recipe.samples.values()):
            raise EstimationError(f"the sample of {listing(group.recipe.samples)} does not begin before this origin.")
        recipes.append(replace(group.recipe, samples={name: s.until(stop) for name, s in group.recipe.samples.items()}))
    estimator = Estimator(fit.model, recipes)
    groups = estimator.run(estimator.history(table), estimation_of(fit).coefficients, diagnose=False)
    return fit_of(replace(estimation_of(fit), groups=groups))


def _report(failures: dict[Any, str], doubts: list[str], count: int) -> None:
    if failures:
        origin, cause = next(iter(failures.items()))
        message = f"{len(failures)} of {count} origins have no forecast; the first is {origin}: {cause}"
        if len(failures) == count:
            raise SolveError(message)
        warn(f"{message}\nThey are left out.")
    for doubt in list({text[:30]: text for text in reversed(doubts)}.values())[::-1]:  # each kind once
        warn(doubt)
