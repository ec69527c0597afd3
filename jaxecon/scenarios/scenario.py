"""`Scenario`: a fit with all the inputs of a run, from which others are derived."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxecon.display import Result, Summary, span_of, tidy
from jaxecon.errors import DataError
from jaxecon.estimation.fit import Fit, as_fit, estimation_of
from jaxecon.model.model import Model, fold_case, system_of
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import Exogenize, Names, Terminal, terminal_rules
from jaxecon.runs.history import data_table
from jaxecon.runs.takes_scenario import CHECKED
from jaxecon.scenarios import changes, new_data
from jaxecon.scenarios.state import Assumption, State, labels_of, own_data
from jaxecon.series.adjustment import ZERO_IF_ABSENT
from jaxecon.simulation.conditions import Errors, Given
from jaxecon.simulation.deterministic import Simulation, simulate


class Scenario(Result):
    """A fit, its data, a range, add-factors and what is exogenized, under a name. It never changes.

    Each method returns a new scenario. Every verb takes one in place of those arguments, as in `forecast(scenario)` or
    `multipliers(scenario, "g", "y")`.

    Args:
        fit: Estimates, or a model with nothing to estimate.
        data: History, and the exogenous series as far as they are known. They are copied.
        start, end: The periods that are solved.
        name: What tables, plots and files call it.
        add_factors, exogenize, terminal: As in `simulate`.
        labels: Descriptions of variables, beside those that the model or the data came with.
    """

    def __init__(
        self,
        fit: Fit | Model,
        data: pd.DataFrame,
        start: PeriodLike,
        end: PeriodLike,
        name: str = "baseline",
        *,
        add_factors: pd.DataFrame | None = None,
        exogenize: Exogenize = None,
        terminal: Terminal = "data",
        labels: Mapping[str, str] | None = None,
    ) -> None:
        fit = as_fit(fit)
        table = data_table(data, start)
        estimation_of(fit).check_calendar(table.calendar)
        model = fit.model
        first, periods = table.calendar.span(start, end)
        terminal = terminal if isinstance(terminal, str) else fold_case(model, dict(terminal))
        terminal_rules(terminal, model)
        own = own_data(data, table, system_of(model).named, first + periods - 1)
        zeros = pd.DataFrame(0.0, table.calendar.index(first, periods), list(model.endogenous))
        free = np.zeros(zeros.shape, bool)
        state = State(_checked(name), fit, table.calendar, first, periods, own, zeros, free, terminal)
        self._state = changes.with_inputs(replace(state, labels=labels_of(fit, data, labels)), add_factors, exogenize)

    @classmethod
    def _of(cls, state: State) -> "Scenario":
        scenario = cls.__new__(cls)
        scenario._state = state
        return scenario

    @property
    def name(self) -> str:
        """What tables, plots and files call it."""
        return self._state.name

    @property
    def fit(self) -> Fit:
        """The estimates, with their model."""
        return self._state.fit

    @property
    def start(self) -> Any:
        """The first period that is solved."""
        return self._state.calendar.period(self._state.first)

    @property
    def end(self) -> Any:
        """The last period that is solved."""
        return self._state.calendar.period(self._state.last)

    @property
    def data(self) -> pd.DataFrame:
        """The inputs, with every change in them."""
        return self._state.data.copy()

    @property
    def add_factors(self) -> pd.DataFrame:
        """A column for each equation."""
        frame = self._state.add_factors.copy()
        frame.attrs[ZERO_IF_ABSENT] = True
        return frame

    @property
    def exogenize(self) -> dict[str, list[tuple[Any, Any]]]:
        """For each variable that is exogenized, its ranges."""
        return self._state.exogenized_ranges()

    @property
    def labels(self) -> Mapping[str, str]:
        """The descriptions of variables."""
        return MappingProxyType(self._state.labels)

    @property
    def assumptions(self) -> pd.DataFrame:
        """A row for each change, in order, with the name of the scenario that made it."""
        return pd.DataFrame(self._state.assumptions, columns=Assumption._fields)

    @cached_property
    def _simulation(self) -> Simulation:
        return simulate(self)

    @property
    def paths(self) -> pd.DataFrame:
        """The solution, with a row for each period from `start` to `end`."""
        return self._simulation.paths.copy()

    @property
    def results(self) -> pd.DataFrame:
        """History, the exogenous series and the solution in one table, up to `end`."""
        return new_data.joined(self._state.data, self._simulation.paths).loc[: self.end]

    def derive(self, name: str) -> "Scenario":
        """A copy whose baseline this scenario is: its `hold` measures distances from this solution.

        Args:
            name: The name of the copy.

        Returns:
            A new scenario.
        """
        return self._of(replace(self._state, name=_checked(name), reference=self._simulation.paths))

    def adjust(
        self,
        name: str,
        start: PeriodLike | None = None,
        end: PeriodLike | None = None,
        *,
        by: ArrayLike | None = None,
        percent: ArrayLike | None = None,
        to: ArrayLike | None = None,
    ) -> "Scenario":
        """Move an exogenous series, or revise history.

        Args:
            name: The series.
            start, end: The first and the last period; by default those of the scenario.
            by, percent, to: One of these: an amount to add, a change in percent, or new values. Each is a number, or
                one for each period.

        Returns:
            A new scenario.
        """
        return self._of(changes.adjusted(self._state, name, start, end, {"by": by, "percent": percent, "to": to}))

    def shift(
        self,
        name: str,
        start: PeriodLike | None = None,
        end: PeriodLike | None = None,
        *,
        by: ArrayLike | None = None,
        to: ArrayLike | None = None,
    ) -> "Scenario":
        """Change the add-factor of an equation.

        Args:
            name: The variable of the equation.
            start, end: The first and the last period; by default those of the scenario.
            by, to: One of these: an amount to add, or new values. Each is a number, or one for each period.

        Returns:
            A new scenario.
        """
        return self._of(changes.shifted(self._state, name, start, end, {"by": by, "to": to}))

    def hold(
        self,
        name: str,
        start: PeriodLike | None = None,
        end: PeriodLike | None = None,
        *,
        by: ArrayLike | None = None,
        percent: ArrayLike | None = None,
        to: ArrayLike | None = None,
    ) -> "Scenario":
        """Exogenize a variable, beside any other ranges in which it is. By default it stays on its baseline.

        The baseline is the scenario that this one was derived from, or else this one.

        Args:
            name: An endogenous variable.
            start, end: The first and the last period; by default those of the scenario.
            by, percent, to: At most one of these: its distance from the baseline, that distance in percent, or its
                values. Each is a number, or one for each period.

        Returns:
            A new scenario.
        """
        reference = self._state.reference
        reference = self._simulation.paths if reference is None and to is None else reference
        amounts = {"by": by, "percent": percent, "to": to}
        return self._of(changes.exogenized(self._state, name, start, end, amounts, reference))

    def extend(self, rules: Mapping[str, Any] | None = None, default: Any = "constant") -> "Scenario":
        """Extend the exogenous series to the end of the scenario. No endogenous series is touched.

        Args:
            rules: By series: a method of `series.extend`, such as "growth4"; a value; or `{"percent": 0.5}`.
            default: The rule of the others, or None to leave them.

        Returns:
            A new scenario.
        """
        return self._of(new_data.extended(self._state, rules, default))

    def keep_published(self, variables: Names | None = None) -> "Scenario":
        """Hold endogenous variables at their data, for as long as those run on from `start`.

        Args:
            variables: Those to hold; by default all.

        Returns:
            A new scenario.
        """
        return self._of(new_data.with_published(self._state, variables))

    def carry_residuals(self, equations: Names | None = None, periods: int = 4, decay: float = 0.7) -> "Scenario":
        """Add the mean of the last residuals to the add-factors, dying away.

        Args:
            equations: By default those that have a disturbance, and no AR term that carries it already.
            periods: How many residuals the mean is taken over.
            decay: The mean is multiplied by this to the power 1, 2, and so on.

        Returns:
            A new scenario.
        """
        return self._of(new_data.with_residuals(self._state, equations, periods, decay))

    def condition(self, given: Given, errors: Errors = None, through: Names | None = None) -> "Scenario":
        """Add the most likely add-factors that meet some values, such as a nowcast, and any that were given earlier.

        `forecast` and `stochastic_simulate` then keep to the conditions too. A later change of the scenario drops those
        from its first period on.

        Args:
            given: The values, by period and variable or expression, as in `forecast`.
            errors: Their standard deviation: one for all, or a dict like `given`. By default they are met exactly.
            through: The equations that give way; by default all that have a disturbance.

        Returns:
            A new scenario.
        """
        return self._of(changes.conditioned_on(self._state, self._verb_arguments(False), given, errors, through))

    def _verb_arguments(self, solved: bool) -> dict[str, Any]:
        state = self._state
        data = new_data.joined(state.data, self._simulation.paths) if solved else state.data.copy(deep=False)
        data.attrs[CHECKED] = True
        new_data.warn_of_ragged_edge(state)
        arguments = {"fit": state.fit, "data": data, "start": self.start, "end": self.end, "terminal": state.terminal}
        arguments |= {"add_factors": state.add_factors, "exogenize": state.exogenized_ranges()}
        return arguments | ({} if solved else changes.as_arguments(state.conditions, state))

    def to_frame(self) -> pd.DataFrame:
        """The solution, with a row for each period and variable."""
        return tidy(value=self._simulation.paths)

    def _view(self) -> Summary:
        title = f"Scenario {self.name}, {span_of(self._state.calendar.index(self._state.first, self._state.periods))}"
        return Summary(title, [("Assumptions", self.assumptions)] if self._state.assumptions else [], whole=False)


def _checked(name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        raise DataError(f"the name of a scenario must be some text, not {name!r:.60}.")
    return name
