"""Chow's test of predictive failure."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxecon.display import Result, Summary, figure, span_of
from jaxecon.errors import DataError, EstimationError
from jaxecon.estimation.estimator import Estimator
from jaxecon.estimation.fit import Fit, as_fit, estimation_of
from jaxecon.estimation.group import SINGLE
from jaxecon.estimation.regression import Regression
from jaxecon.estimation.sample import Sample, union
from jaxecon.model.model import fold_case
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import names_of
from jaxecon.runs.history import data_table


@dataclass(frozen=True, eq=False, repr=False)
class ChowTest(Result):
    """The result of `chow_test`.

    Attributes:
        equation: The name of the equation.
        statistic: The textbook F.
        df: Its degrees of freedom: the number of new periods, and those of the original estimate.
        p_value: Of the hypothesis that the equation still holds.
        bimets_statistic: F as bimets computes it, with the degrees of freedom of the longer sample.
        bimets_p_value: Its p-value.
        predictions: For each new period, the `actual` and `predicted` left side, the `error`, its `std_error` and its
            `t_value`.
    """

    equation: str
    statistic: float
    df: tuple[int, int]
    p_value: float
    bimets_statistic: float
    bimets_p_value: float
    predictions: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """`predictions`, with the period as a column."""
        return self.predictions.reset_index()

    def _view(self) -> Summary:
        text = (
            f"F{self.df} = {figure(self.statistic)}, p = {self.p_value:.4g}\n"
            f"In bimets' form: F{self.df[0], sum(self.df)} = {figure(self.bimets_statistic)},"
            f" p = {self.bimets_p_value:.4g}"
        )
        title = f"Chow test of {self.equation} on {span_of(self.predictions.index)}"
        return Summary(title, [("", text), ("Predictive power", self.predictions)])


def chow_test(fit: Fit, data: pd.DataFrame, equation: str, end: PeriodLike | None = None) -> ChowTest:
    """Whether an equation still holds in the periods after its sample.

    Args:
        fit: Estimates in which `equation` was estimated by itself, by ols, 2sls or liml.
        data: The data of that estimation, and of the periods after it.
        equation: The name of a behavioral equation. If its sample is in parts, the last one is extended.
        end: The last period that is tested; by default as far as the data allow.

    Returns:
        A `ChowTest`, with the F statistic and the forecast errors period by period.
    """
    from scipy.special import fdtrc

    estimation = estimation_of(as_fit(fit))
    table = data_table(data, end)
    calendar = table.calendar
    estimation.check_calendar(calendar)
    (equation,) = names_of(
        "equation", [fold_case(estimation.model, equation)], estimation.owners, "an estimated equation"
    )
    group, base = estimation.members[equation]
    if (recipe := group.recipe) is None or recipe.method not in SINGLE or len(group.estimates) > 1:
        raise EstimationError(f"the Chow test needs {equation} estimated by itself, by ols, 2sls or liml.")
    probe = Estimator(estimation.model, [recipe])
    after = base.sample.stop
    history = probe.history(table)
    form = probe.form(equation)
    sample = Regression(form, history, base.sample)
    rounding = 1e-12 * abs(sample.left).max()
    residuals = sample.innovations(base.values).residuals
    if abs(residuals - base.observed).max() > 1e-6 * abs(base.observed).max() + rounding:
        raise DataError(f"these data are not those on which {equation} was estimated. Estimate it again first.")
    if abs(base.observed).max() <= rounding:
        raise EstimationError(f"{equation} fits its sample exactly, so the Chow test has no variance to compare with.")
    usable = np.append(form.available(history)[after - history.first :], False)
    count = int(usable.argmin()) if end is None else calendar.ordinal(end) - after + 1
    if count < 1:
        raise DataError(
            f"the Chow test of {equation} needs periods after its sample, which ends in {calendar.label(after - 1)}."
        )
    start = {equation: dict(zip(base.parameters, base.values.tolist(), strict=True))}
    added = Sample.of_range(after, count)
    longer = replace(recipe, samples={equation: union([base.sample, added])}, start=start)
    refit = Estimator(estimation.model, [longer]).run(history, estimation.coefficients)[0].estimates[0]
    # F = ((SSR with the new periods) / SSR - 1) (N - k) / count
    growth = (refit.observed @ refit.observed / (base.observed @ base.observed) - 1) / count

    later = Regression(form, history, added)
    errors, x = later.innovations(base.values)
    actual = later.left[later.inside]
    rows = [at for at, (name, _) in enumerate(estimation.labels) if name == equation]
    # The variance of a forecast error is s^2 + x V x', where V is the covariance of the coefficients.
    of_disturbance = np.nansum(np.square(group.scaled(base)))
    of_coefficients = ((x @ estimation.cov[np.ix_(rows, rows)]) * x).sum(axis=1)
    spread = np.sqrt(of_disturbance + of_coefficients)
    columns = {"actual": actual, "predicted": actual - errors, "error": errors, "std_error": spread}
    return ChowTest(
        equation=equation,
        statistic=float(growth * base.dof),
        df=(count, base.dof),
        p_value=float(fdtrc(count, base.dof, max(growth * base.dof, 0))),
        bimets_statistic=float(growth * refit.dof),
        bimets_p_value=float(fdtrc(count, refit.dof, max(growth * refit.dof, 0))),
        predictions=pd.DataFrame(columns | {"t_value": errors / spread}, calendar.index(after, count)),
    )
