"""The result of `target`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxecon.analysis.delta import missing_errors
from jaxecon.display import Result, Section, Summary, span_of, tidy
from jaxecon.errors import warn
from jaxecon.policy.targeting.problem import TargetProblem
from jaxecon.policy.targeting.search import TargetSolution
from jaxecon.policy.targeting.uncertainty import instrument_variances, is_regular


@dataclass(frozen=True, eq=False, repr=False)
class Targeting(Result):
    """The result of `target`. Each table has a row for each period.

    Attributes:
        instruments: Their whole values.
        changes: Their distance from the values that were given.
        paths: The solution with those instruments.
        misses: Path minus target; NaN where there is no target.
        met: Whether all targets are met.
        iterations: The Newton steps of the search.
        data, add_factors: The inputs with which `simulate`, of the same `kind`, gives `paths`.
    """

    instruments: pd.DataFrame
    changes: pd.DataFrame
    paths: pd.DataFrame
    misses: pd.DataFrame
    met: bool
    iterations: int
    data: pd.DataFrame
    add_factors: pd.DataFrame
    _problem: TargetProblem
    _solution: TargetSolution

    @property
    def note(self) -> str:
        """Why there are no standard errors; empty if there are."""
        stop = self._solution.stop
        if not stop.settled or any(margin.tie for margin in self._solution.margins.values()):
            return "There are no standard errors, because the search did not settle at a point without a kink."
        if not is_regular(self._problem, stop.point):
            return (
                "There are no standard errors, because some targets are out of reach while some instruments are idle."
            )
        return missing_errors(self._problem.fit)

    def _errors(self) -> pd.DataFrame:
        errors = np.full(self.instruments.shape, np.nan if self.note else 0.0)
        if not self.note:
            variances = instrument_variances(self._problem, self._solution.stop.point)
            errors[self._problem.choices.moving] = np.sqrt(variances)
        return pd.DataFrame(errors, *self.instruments.axes)

    @property
    def std_errors(self) -> pd.DataFrame:
        """Of the instruments, from the uncertainty of the coefficients; zero at a bound, and outside `when`."""
        if self.note:
            warn(self.note)
        return self._errors()

    def to_frame(self) -> pd.DataFrame:
        """A row for each period and instrument, with its value, its `change` and its `std_error`."""
        return tidy(instrument=self.instruments, change=self.changes, std_error=self._errors())

    def _view(self) -> Summary:
        sections: list[Section] = [("Instruments", self.instruments)]
        if bounds := self._problem.choices.describe_binding(self._solution.stop.point.trial.change):
            sections.append(("", f"At a bound: {bounds}."))
        sections.append(("", self.note) if self.note else ("Standard errors", self.std_errors))
        if not self.met:
            sections.append(("Misses", self.misses))
        title = f"Targets {'met' if self.met else 'approached by least squares'}, {span_of(self.paths.index)}"
        return Summary(title, sections, whole=False)
