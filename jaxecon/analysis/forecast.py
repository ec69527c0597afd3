"""Forecasts with standard errors, split into the part from disturbances and the part from coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.bands import bounds
from jaxecon.analysis.conditional import RemainingCoefficients, RemainingDisturbances
from jaxecon.analysis.delta import DeltaMethod
from jaxecon.analysis.disturbances import Disturbances, sigma_for
from jaxecon.analysis.kinks import off_ties
from jaxecon.display import Result, Section, Summary, by_period, span_of, tidy
from jaxecon.dynamics.saddle import checked_paths
from jaxecon.errors import DataError, check_choice, listing, warn
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import TOL, Exogenize, Names, Terminal, critical_value, endogenous_names
from jaxecon.runs.options import Options
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.conditions import Errors, Given, conditioned
from jaxecon.simulation.derivatives import COEFFICIENT_STEP, STEP, Differentiation, Level
from jaxecon.simulation.prepare import prepare


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The result of `forecast`. Unless said otherwise, a table has a row for each period and a column for each
    variable.

    Attributes:
        paths: The solution.
    """

    paths: pd.DataFrame
    _coefficients: DeltaMethod
    _disturbances: Disturbances
    _solved: tuple[Run, np.ndarray]

    @property
    def disturbances(self) -> pd.DataFrame:
        """The most likely ones, by period and equation. Without `given` they are zero."""
        run = self._solved[0]
        return run.frame(run.arrays.disturbances)[self._disturbances.names]

    def _frame(self, variances: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(np.sqrt(variances), *self.paths.axes)

    @property
    def _estimated(self) -> bool:
        return bool(estimation_of(self._coefficients.fit).groups)

    @property
    def _coefficient_variances(self) -> np.ndarray:
        return self._coefficients.variances if self._estimated else np.zeros(self.paths.shape)

    @property
    def note(self) -> str:
        """Why a part of the error is missing; empty if none is."""
        cause = estimation_of(self._coefficients.fit).why_no_cov if self._estimated else None
        return f"{self._disturbances.note} {f'There is no coefficient part: {cause}.' if cause else ''}".strip()

    @property
    def actual(self) -> pd.DataFrame:
        """The data over the same periods; NaN where there are none."""
        run = self._coefficients.run
        return run.frame(run.arrays.endogenous[run.inside])[self.paths.columns]

    @property
    def disturbance_std_errors(self) -> pd.DataFrame:
        """The part of the error that comes from disturbances."""
        return self._frame(self._disturbances.variances)

    @property
    def coefficient_std_errors(self) -> pd.DataFrame:
        """The part that comes from the estimated coefficients. It is zero for a model that has none to estimate."""
        return self._frame(self._coefficient_variances)

    @property
    def std_errors(self) -> pd.DataFrame:
        """Both parts, taken as independent, which they are after the estimation sample."""
        return self._frame(self._disturbances.variances + self._coefficient_variances)

    def interval(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Bounds that are symmetric on the scale of each equation, so that a variable in logs keeps its sign.

        Args:
            level: The probability that they cover.

        Returns:
            The lower and the upper bounds.
        """
        widths = critical_value(level) * self.std_errors.to_numpy()
        model = self._coefficients.run.model
        solution = self._coefficients.paths
        positive = {name for name, path in zip(model.endogenous, solution.T, strict=True) if (path > 0).all()}
        low, high = bounds(model, positive, list(self.paths.columns), self.paths.to_numpy(), widths)
        return pd.DataFrame(low, *self.paths.axes), pd.DataFrame(high, *self.paths.axes)

    def cov(self, period: PeriodLike, part: str = "both") -> pd.DataFrame:
        """The covariance of the errors in one period.

        Args:
            period: A period of the forecast.
            part: That from "disturbances", that from "coefficients", or "both".

        Returns:
            A row and a column for each variable.
        """
        check_choice("part", part, ("both", "disturbances", "coefficients"))
        run = self._coefficients.run
        total = np.zeros((self.paths.shape[1],) * 2)
        if not 0 <= (t := run.history.calendar.ordinal(period) - run.first) < run.periods:
            raise DataError(f"{run.label(t)} is outside the forecast, which covers {span_of(run.index)}.")
        if part != "coefficients":
            total += self._disturbances.cov(t)
        if part != "disturbances" and self._estimated:
            total += self._coefficients.cov(lambda values: values[t])
        return pd.DataFrame(total, self.paths.columns, self.paths.columns)

    @property
    def shares(self) -> pd.DataFrame:
        """For each (period, variable), each equation's share of the variance from disturbances. A row adds up to 1.

        A covariance is split equally between its two equations, so a share can be negative.
        """
        parts = self._disturbances.parts
        variances = parts.sum(axis=-1, keepdims=True)
        index = by_period(self.paths.index, list(self.paths.columns), "variable")
        shares = parts / np.where(variances > 0, variances, np.nan)
        return pd.DataFrame(shares.reshape(len(index), parts.shape[-1]), index, self._disturbances.names)

    def to_frame(self) -> pd.DataFrame:
        """A row for each period and variable, with the `forecast`, its `std_error` and the two parts of that."""
        return tidy(
            forecast=self.paths,
            std_error=self.std_errors,
            disturbance_std_error=self.disturbance_std_errors,
            coefficient_std_error=self.coefficient_std_errors,
        )

    def _view(self) -> Summary:
        errors: Section = ("", self.note) if self.note else ("Standard errors", self.std_errors)
        return Summary(f"Forecast, {span_of(self.paths.index)}", [("", self.paths), errors], whole=False)


@takes_scenario
def forecast(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    variables: Names | None = None,
    derivative: str = "autodiff",
    *,
    given: Given = None,
    given_errors: Errors = None,
    through: Names | None = None,
    sigma: pd.DataFrame | None = None,
    step: float = STEP,
    coefficient_step: float = COEFFICIENT_STEP,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> Forecast:
    """A dynamic simulation with the standard errors of its linearisation, given the exogenous paths.

    In a model with leads, each disturbance is a surprise.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: A column for each series, and a row for each period.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        variables: The endogenous variables to show; by default all.
        given: Values to meet, by period and variable or expression. It is a table in which an empty cell is no
            condition, or a dict such as `{"TSDELTAP(y)": {"2025Q1": 0.5}}`. The forecast takes the most likely
            disturbances that meet them, and its standard errors are those that remain.
        given_errors: The standard deviation of the given values, as of a nowcast: one for all, or a dict like `given`.
        through: The equations that give way; by default all that have a disturbance.
        sigma: The covariance of the disturbances, by equation, in place of the fit's.
        derivative, step, coefficient_step: As in `multipliers`.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        A `Forecast`, with `paths` and `std_errors`, and the parts of those from disturbances and from coefficients.
    """
    differentiation = Differentiation.of(derivative, step, coefficient_step)
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    fit, run = prepare(fit, data, start, end, options)
    names = endogenous_names("variables", variables, run.model)
    columns = tuple(run.system.column[name] for name in names)
    spread = sigma_for(fit, run, sigma)
    if given is not None and not differentiation.exact:
        raise DataError('given= needs derivative="autodiff".')
    met = conditioned(run, spread, given, given_errors, through)
    run = run if met is None else met.run
    paths = checked_paths(run)
    if met is None:
        point = off_ties(run, paths)
        coefficients = DeltaMethod(fit, *point, Level(columns), None, differentiation, names=names)
        disturbances = Disturbances(fit, *point, columns, differentiation, spread)
    else:
        disturbances = remaining = RemainingDisturbances(fit, met, columns)
        coefficients = RemainingCoefficients(fit, run, paths, Level(columns), names=names, remaining=remaining)
    result = Forecast(run.frame(paths[:, list(columns)], names), coefficients, disturbances, (run, paths))
    if result.note:
        warn(f"this forecast has no complete standard errors. {result.note}")
    if near := disturbances.near_kinks():
        warn(
            f"disturbances may well flip a switch in {listing(near)}. These standard errors hold every switch as it is"
            " on the forecast, and may be far off: compare them with stochastic_simulate."
        )
    return result
