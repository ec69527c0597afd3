"""The reduced form at one period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.delta import DeltaMethod, missing_errors
from jaxecon.analysis.disturbances import Disturbances, sigma_for
from jaxecon.analysis.linearise import cells_at, jacobian, one_period, shifts_read
from jaxecon.display import Result, Section, Summary, element_labels, long_form
from jaxecon.errors import ModelError
from jaxecon.estimation.fit import Fit
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import TOL, Exogenize, Names, endogenous_names
from jaxecon.runs.options import Options
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.derivatives import EXACT


@dataclass(frozen=True, eq=False, repr=False)
class ReducedForm(Result):
    """The result of `reduced_form`.

    Attributes:
        matrix: A row for each target, and a column for each (variable, lag) that the model takes as given. A negative
            lag is a lead of an exogenous variable.
    """

    matrix: pd.DataFrame
    _period: Any
    _delta: DeltaMethod
    _disturbances: Disturbances

    @property
    def note(self) -> str:
        """Why there are no standard errors; empty if there are."""
        return missing_errors(self._delta.fit)

    @property
    def std_errors(self) -> pd.DataFrame:
        """Those of `matrix`: asymptotic, by the delta method."""
        return pd.DataFrame(self._delta.std_errors()[0], *self.matrix.axes)

    def cov(self) -> pd.DataFrame:
        """The covariance of all elements of `matrix`, row by row."""
        index = element_labels(self.matrix)
        return pd.DataFrame(self._delta.cov(), index, index)

    @property
    def sigma(self) -> pd.DataFrame:
        """D S D', the covariance of the reduced-form disturbances."""
        return pd.DataFrame(self._disturbances.cov(0), self.matrix.index, self.matrix.index)

    def to_frame(self) -> pd.DataFrame:
        """A row for each element, with its `coefficient` and `std_error`."""
        errors = pd.DataFrame(np.sqrt(self._delta.variances[0]), *self.matrix.axes)
        return long_form(coefficient=self.matrix, std_error=errors)

    def _view(self) -> Summary:
        errors: Section = ("", self.note) if self.note else ("Standard errors", self.std_errors)
        return Summary(f"Reduced form in {self._period}", [("", self.matrix), errors], whole=False)


@takes_scenario
def reduced_form(
    fit: Fit | Model,
    data: pd.DataFrame,
    period: PeriodLike,
    targets: Names | None = None,
    *,
    sigma: pd.DataFrame | None = None,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
) -> ReducedForm:
    """The derivatives of the solution in `period` in the lagged endogenous and the exogenous variables.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, its add-factors and
            what it exogenizes.
        data: A column for each series, and a row for each period.
        period: Where to linearise, such as 1941 or "2040Q1". Lags come from the data.
        targets: Endogenous variables; by default all.
        sigma: The covariance of the disturbances, by equation, in place of the fit's.
        add_factors, exogenize, solver, tol, device, solver_iterations: As in `simulate`.

    Returns:
        A `ReducedForm`, with the coefficients in `matrix` and the covariance of its disturbances in `sigma`.
    """
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations)
    fit, run, paths = one_period(fit, data, period, options, "the reduced form")
    targets = endogenous_names("targets", targets, run.model)
    names = list(run.system.column)
    shifts = shifts_read(run, endogenous=True) + shifts_read(run, endogenous=False)
    if not shifts:
        raise ModelError("the model reads no lagged or exogenous variable, so its reduced form has no coefficients.")
    columns = [run.system.column[name] for name in targets]
    delta = jacobian(fit, run, paths, cells_at(run, shifts), columns, EXACT, targets)
    labels = pd.MultiIndex.from_tuples([(names[c], lag) for c, lag in shifts], names=["variable", "lag"])
    matrix = pd.DataFrame(delta.value[0] + 0.0, pd.Index(targets, name="target"), labels)
    return ReducedForm(
        matrix, run.index[0], delta, Disturbances(fit, run, paths, tuple(columns), EXACT, sigma_for(fit, run, sigma))
    )
