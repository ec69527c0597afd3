"""The estimated model."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.display import Result, Summary
from jaxecon.errors import DataError, ModelError, listing, warn
from jaxecon.estimation import storage, summary
from jaxecon.estimation.estimation import Estimation
from jaxecon.estimation.given import given_group, stored_group
from jaxecon.estimation.group import Group
from jaxecon.estimation.sigma import aligned
from jaxecon.files.encoding import PathLike
from jaxecon.model.model import Model, fold_case, is_undated, rebuilt
from jaxecon.periods.calendar import Calendar
from jaxecon.runs.arguments import Names, names_of
from jaxecon.runs.dating import dated_like


class Fit(Result):
    """A model with coefficients. It comes from `estimate`, `load_fit` or `Fit.from_estimates`, and never changes."""

    def __init__(
        self,
        model: Model,
        calendar: Calendar | None = None,
        groups: Sequence[Group] = (),
        owners: Mapping[str, int] | None = None,
        covariance: str = "classical",
        lags: int | None = None,
    ) -> None:
        # A group stays whole while any of its equations is in use, because their covariance rests on all its residuals.
        owners = owners or {}
        used = {number: at for at, number in enumerate(sorted(set(owners.values())))}
        self._estimation = Estimation(
            model,
            calendar,
            groups=[groups[number] for number in used],
            owners={name: used[owners[name]] for name in model.behavioral if name in owners},
            covariance=covariance,
            lags=lags,
        )

    @classmethod
    def from_estimates(
        cls,
        model: Model,
        params: pd.Series | Mapping[Any, Any] | None = None,
        cov: pd.DataFrame | None = None,
        residuals: pd.DataFrame | None = None,
        sigma: pd.DataFrame | None = None,
    ) -> "Fit":
        """A fit from figures estimated elsewhere, labelled as the attributes of the same names are.

        Args:
            model: The equations. Of a fit, only the model is taken.
            params: Every coefficient of some equations: a Series, or `{"cn": {"a1": 16.2, ...}, ...}`. The others, or
                by default all, keep the estimates that the model's workfile stores.
            cov: Their covariance. Without it there are no standard errors.
            residuals: A column for each of those equations, empty outside its sample and in the sample's gaps.
            sigma: The covariance of the disturbances; by default that of the residuals.

        Returns:
            A `Fit`, which every verb takes.
        """
        before = as_fit(model)
        fit = as_fit(before.model)
        given = {}
        if params is None:
            if not fit._estimation.owners or any(figures is not None for figures in (cov, residuals, sigma)):
                raise DataError("from_estimates needs params=, unless it is to take the estimates of a workfile alone.")
        else:
            calendar, group = given_group(before.model, params, cov, residuals, sigma)
            given = {estimate.name: len(fit._estimation.groups) for estimate in group.estimates}
            fit = cls(before.model, calendar, [*fit._estimation.groups, group], fit._estimation.owners | given)
        if isinstance(model, Fit) and (dropped := [name for name in before._estimation.owners if name not in given]):
            warn(f"from_estimates takes only the model of a fit: its estimates of {listing(dropped)} are dropped.")
        return fit

    @property
    def model(self) -> Model:
        """The model whose coefficients these are."""
        return self._estimation.model

    def with_model(self, model: Model) -> "Fit":
        """These estimates in an edited model.

        Args:
            model: The new equations.

        Returns:
            A `Fit` in which an equation that has changed is left to be estimated again.
        """
        model = as_fit(model).model
        old = self.model.equations
        calendar = self._estimation.calendar
        if is_undated(model) and calendar is not None:  # estimation has fixed the length of a year and the trend
            equations = [
                dated_like(equation, old[name], calendar) if name in old else equation
                for name, equation in model.equations.items()
            ]
            model = rebuilt(model, equations)
        new = model.equations
        owners = {name: number for name, number in self._estimation.owners.items() if new.get(name) == old[name]}
        return fit_of(replace(self._estimation, model=model, owners=owners))

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        index = pd.MultiIndex.from_tuples(self._estimation.labels, names=["equation", "coefficient"])
        return pd.Series(np.array(values), index, name=name)

    @property
    def params(self) -> pd.Series:
        """The estimates, by (equation, coefficient)."""
        return self._series(self._estimation.values, "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors; NaN for coefficients that were given without a covariance."""
        return self._series(np.sqrt(np.maximum(np.diag(self._estimation.cov), 0)), "std_error")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of all coefficients, across equations."""
        index = self.params.index
        return pd.DataFrame(self._estimation.cov.copy(), index, index)

    @property
    def sigma(self) -> pd.DataFrame:
        """The covariance of the disturbances."""
        estimation = self._estimation
        return pd.DataFrame(estimation.sigma.copy(), list(estimation.members), list(estimation.members))

    @property
    def residuals(self) -> pd.DataFrame:
        """Left minus right side, net of AR terms; NaN outside an equation's sample."""
        estimation = self._estimation
        members = [estimate for _, estimate in estimation.members.values()]
        firsts = [estimate.first for estimate in members if len(estimate.residuals)]
        if estimation.calendar is None or not firsts:
            return pd.DataFrame(columns=list(estimation.members), dtype=float)
        values = np.array(aligned([e.first for e in members], [e.residuals for e in members], np.nan)).T
        return pd.DataFrame(values, estimation.calendar.index(min(firsts), len(values)), list(estimation.members))

    @property
    def t_values(self) -> pd.Series:
        """Each estimate over its standard error; NaN for a coefficient that restrictions pin."""
        errors = self.std_errors
        return (self.params / errors.where(errors > 0)).rename("t_value")

    @property
    def p_values(self) -> pd.Series:
        """Two-sided: from Student's t under `dof_correction`, and otherwise from the normal."""
        from scipy.special import ndtr, stdtr

        estimation = self._estimation
        size = abs(self.t_values.to_numpy())
        members = [estimation.members[label.equation] for label in estimation.labels]
        student = [group.recipe is not None and group.recipe.dof_correction for group, _ in members]
        tail = np.where(student, stdtr([estimate.dof for _, estimate in members], -size), ndtr(-size))
        return self._series(2 * tail, "p_value")

    @property
    def statistics(self) -> pd.DataFrame:
        """A row for each equation: its method and sample, its fit, and the tests that apply to it."""
        return summary.statistics_table(self._estimation.members, self._estimation.calendar)

    @property
    def first_stage(self) -> pd.DataFrame:
        """For each instrumented regressor, the F-test of the excluded instruments."""
        return summary.first_stage_table(self._estimation.members)

    @property
    def distributed_lags(self) -> pd.DataFrame:
        """The weights of each Almon lag, and their sum."""
        return summary.lag_table(self.model, self.params, self._estimation.cov)

    @property
    def log_likelihood(self) -> float | None:
        """That of the system, if FIML estimated all its equations."""
        estimation = self._estimation
        whole = len(estimation.groups) == 1 and len(estimation.groups[0].estimates) == len(self.model.behavioral)
        return estimation.groups[0].log_likelihood if whole and not estimation.unestimated else None

    def to_frame(self) -> pd.DataFrame:
        """A row for each coefficient, with its `estimate`, `std_error`, `t_value` and `p_value`."""
        return pd.concat([self.params, self.std_errors, self.t_values, self.p_values], axis=1).reset_index()

    def summary(self, equations: Names | None = None) -> Summary:
        """The coefficients and diagnostics of each equation.

        Args:
            equations: Those to show; by default all that are estimated.

        Returns:
            Tables that print as text in a terminal, and as HTML in a notebook.
        """
        equations = fold_case(self.model, equations)
        estimation = self._estimation
        names = (
            estimation.owners if equations is None else names_of("equations", equations, estimation.owners, "estimated")
        )
        tables = self.to_frame(), self.statistics, self.distributed_lags, self.first_stage
        sections = summary.sections(
            self.model, estimation.calendar, {name: estimation.members[name] for name in names}, *tables
        )
        return Summary(self._title(len(names)), sections)

    def _title(self, count: int) -> str:
        kind = {"classical": "", "robust": ", heteroskedasticity-robust standard errors"}
        estimation = self._estimation
        errors = kind.get(
            estimation.covariance,
            f", Newey-West standard errors with {estimation.lags} lag{'s' * (estimation.lags != 1)}",
        )
        likelihood = "" if self.log_likelihood is None else f", log-likelihood {self.log_likelihood:.7g}"
        missing = f"; not estimated: {listing(estimation.unestimated)}" if estimation.unestimated else ""
        return f"Estimates of {count} equation{'s' * (count != 1)}{errors}{likelihood}{missing}"

    def _view(self) -> Summary:
        table = self.to_frame().set_index(["equation", "coefficient"])
        return Summary(self._title(len(self._estimation.owners)), [("", table)] if len(table) else [], whole=False)

    def save(self, path: PathLike) -> None:
        """Write the fit and its model to one JSON file, which `load_fit` reads.

        Args:
            path: The file to write.
        """
        storage.write(path, self._estimation)


def load_fit(path: PathLike) -> Fit:
    """Read a saved fit. Loading runs no code from the file.

    Args:
        path: A file that `Fit.save` wrote, in this release or an earlier one.

    Returns:
        The `Fit`, with its model.
    """
    return fit_of(storage.read(path))


def estimation_of(fit: Fit) -> Estimation:
    return fit._estimation


def fit_of(estimation: Estimation) -> Fit:
    return Fit(**{field.name: getattr(estimation, field.name) for field in fields(estimation)})


def as_fit(subject: Fit | Model) -> Fit:
    """The first argument of a verb: a fit, or a model as one with only the estimates that came with it."""
    if isinstance(subject, Fit):
        return subject
    if not isinstance(subject, Model):
        hint = " Read a file with read_model, or text with parse_model." if isinstance(subject, str) else ""
        raise ModelError(f"expected a Model or a Fit, not {type(subject).__name__}.{hint}")
    names = [name for name in subject.behavioral if subject.equations[name].stored is not None]
    groups = [stored_group(subject, name) for name in names]
    return Fit(subject, None, groups, {name: at for at, name in enumerate(names)})
