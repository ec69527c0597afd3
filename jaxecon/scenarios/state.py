"""All that a scenario consists of, in plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxecon.errors import DataError
from jaxecon.estimation.fit import Fit
from jaxecon.files.page import LABELS
from jaxecon.model.model import fold_case, system_of
from jaxecon.periods.calendar import Calendar
from jaxecon.periods.table import WORKFILE_START, Table
from jaxecon.runs.arguments import Terminal
from jaxecon.series.invented import INVENTED


class Assumption(NamedTuple):
    """One line of a scenario's account of itself. The periods are text."""

    scenario: str
    kind: str
    name: str
    first: str
    last: str
    change: str


class Condition(NamedTuple):
    """An expression's value in a period, given as an ordinal, and the standard deviation of its error."""

    text: str
    period: int
    value: float
    error: float


@dataclass(frozen=True, eq=False)
class State:
    """No frame is ever changed. `data` and `add_factors` run over consecutive periods, with the model's own names.

    `exogenized` covers the `periods` from `first` on. `reference` is the solution from which `hold` measures distances.
    """

    name: str
    fit: Fit
    calendar: Calendar
    first: int
    periods: int
    data: pd.DataFrame
    add_factors: pd.DataFrame
    exogenized: np.ndarray
    terminal: Terminal = "data"
    labels: Mapping[str, str] = field(default_factory=dict)
    assumptions: tuple[Assumption, ...] = ()
    conditions: tuple[Condition, ...] = ()
    through: tuple[str, ...] | None = None
    reference: pd.DataFrame | None = None

    @property
    def last(self) -> int:
        return self.first + self.periods - 1

    def table(self) -> Table:
        return Table.from_frame(self.data, "data", self.calendar)

    def exogenized_ranges(self) -> dict[str, list[tuple[Any, Any]]]:
        found = {}
        for column in np.flatnonzero(self.exogenized.any(axis=0)):
            edges = self.first + np.flatnonzero(np.diff(self.exogenized[:, column], prepend=False, append=False))
            ranges = [
                (self.calendar.period(first), self.calendar.period(stop - 1)) for first, stop in edges.reshape(-1, 2)
            ]
            found[self.fit.model.endogenous[column]] = ranges
        return found


def own_data(frame: pd.DataFrame, table: Table, names: tuple[str, ...], last: int) -> pd.DataFrame:
    """A copy of the numeric columns, up to the period `last` at least, with the model's `names` for its variables."""
    if table.last < table.first:
        raise DataError("the data have no periods.")
    unused = [name for name in table.unused(names) if table.is_numeric(name)]
    columns = [*(name for name in names if table.find(name) is not None and table.find(name) not in unused), *unused]
    count = max(table.last, last) - table.first + 1
    data = pd.DataFrame(table.window(columns, table.first, count), table.calendar.index(table.first, count), columns)
    data.attrs = {key: frame.attrs[key] for key in (WORKFILE_START, INVENTED) if key in frame.attrs}
    return data


def labels_of(fit: Fit, frame: pd.DataFrame, given: Mapping[str, str] | None) -> dict[str, str]:
    """The user's, before those of the model and of the data."""
    if given is not None and not (isinstance(given, Mapping) and all(isinstance(text, str) for text in given.values())):
        raise DataError("labels= takes a dict from variable to text.")
    model = fit.model
    of_data = {name: text for name, text in frame.attrs.get(LABELS, {}).items() if name in system_of(model).column}
    return {**of_data, **model.labels, **fold_case(model, dict(given or {}))}
