"""What a `Fit` holds, as plain arrays. The layers above read this; users read the labelled tables of the `Fit`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxecon.errors import DataError, listing
from jaxecon.estimation.covariance import coefficient_covariance, factor, sigma_of
from jaxecon.estimation.group import Estimate, Group
from jaxecon.model.graph import Parameter
from jaxecon.model.model import Model, system_of
from jaxecon.periods.calendar import Calendar


class Member(NamedTuple):
    """The estimate of an equation, and the group in which it was made."""

    group: Group
    estimate: Estimate


class Sigma(NamedTuple):
    """The covariance of the disturbances of the variables `names`. It is NaN where a fit does not know it."""

    names: list[str]
    matrix: np.ndarray

    @property
    def known(self) -> bool:
        return bool(self.names) and not np.isnan(self.matrix).any()


@dataclass(frozen=True, eq=False)
class Estimation:
    """The fields are what a saved fit stores. All else follows from them."""

    model: Model
    calendar: Calendar | None  # of the data, unless all coefficients were given
    groups: Sequence[Group]
    owners: dict[str, int]  # for each estimated equation, the number of the group whose estimate applies
    covariance: str
    lags: int | None  # of a Newey-West covariance

    @cached_property
    def members(self) -> dict[str, Member]:
        """By equation, in the model's order."""
        found = {
            (number, estimate.name): Member(group, estimate)
            for number, group in enumerate(self.groups)
            for estimate in group.estimates
        }
        return {name: found[number, name] for name, number in self.owners.items()}

    @property
    def unestimated(self) -> list[str]:
        return [name for name in self.model.behavioral if name not in self.owners]

    @cached_property
    def labels(self) -> list[Parameter]:
        """The estimated coefficients, in the order of `cov`."""
        return [label for label in system_of(self.model).parameters if label.equation in self.owners]

    @cached_property
    def slots(self) -> np.ndarray:
        """Where each of the `labels` is among the `coefficients`."""
        return np.array([system_of(self.model).slot[label] for label in self.labels], dtype=int)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Every coefficient of the model, in the engine's order; NaN where not estimated."""
        values = np.full(len(system_of(self.model).parameters), np.nan)
        values[self.slots] = [value for member in self.members.values() for value in member.estimate.values]
        values.flags.writeable = False
        return values

    @property
    def values(self) -> np.ndarray:
        """The estimated coefficients alone."""
        return self.coefficients[self.slots]

    @cached_property
    def cov(self) -> np.ndarray:
        """The covariance of the estimated coefficients."""
        if not self.groups:
            return np.zeros((0, 0))
        places = [(number, label) for number, group in enumerate(self.groups) for label in group.labels]
        row = {place: at for at, place in enumerate(places)}
        rows = [row[self.owners[label.equation], label] for label in self.labels]
        return coefficient_covariance(self.groups, self.covariance, self.lags)[np.ix_(rows, rows)]

    @cached_property
    def why_no_cov(self) -> str | None:
        """Why nothing computed from the coefficients has a standard error, if that is so."""
        if not self.groups:
            return "the model has no estimated coefficients"
        unknown = [name for name, (group, _) in self.members.items() if group.recipe is None and group.cov is None]
        return f"the coefficients of {listing(unknown)} were given without a covariance" if unknown else None

    @cached_property
    def cov_factor(self) -> np.ndarray:
        """L with L L' = the covariance of `coefficients`: independent directions, one standard deviation long."""
        lower = factor(self.cov)
        directions = np.zeros((len(self.coefficients), len(lower)))
        directions[self.slots] = lower
        return directions[:, directions.any(axis=0)]

    @cached_property
    def sigma(self) -> np.ndarray:
        """The covariance of the disturbances of the estimated equations; NaN for those given without one."""
        members = list(self.members.values())
        if not members:
            return np.zeros((0, 0))
        sigma = sigma_of(members)
        for group in (group for group in self.groups if group.recipe is None):
            inside = np.array([member.group is group for member in members])
            rows = [group.estimates.index(member.estimate) for member in members if member.group is group]
            if group.sigma is not None:
                sigma[inside] = sigma[:, inside] = 0.0
                sigma[np.ix_(inside, inside)] = group.sigma[np.ix_(rows, rows)]
            elif not any(len(estimate.residuals) for estimate in group.estimates):
                sigma[np.ix_(inside, inside)] = np.nan
        return sigma

    @cached_property
    def disturbances(self) -> Sigma:
        """The default disturbances: the estimated, then the model's innovations, which are independent."""
        sizes = self.model.innovations
        names = [*self.owners, *(name for name, size in sizes.items() if size and name not in self.owners)]
        sigma = np.pad(self.sigma, (0, len(names) - len(self.owners)))
        for at, name in enumerate(names):
            if name in sizes and (name not in self.owners or np.isnan(sigma[at, at])):
                sigma[at] = sigma[:, at] = 0.0
                sigma[at, at] = sizes[name] ** 2
        return Sigma(names, sigma)

    def check_calendar(self, calendar: Calendar) -> None:
        """Coefficients belong to one frequency."""
        if self.calendar is not None and self.calendar.per_year != calendar.per_year:
            raise DataError(f"the fit was estimated on {self.calendar.name} data, and these data are {calendar.name}.")
