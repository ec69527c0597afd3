"""A model's series over a span of periods, and the errors that name what is missing from them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, suggest
from jaxecon.model.graph import Leaf
from jaxecon.model.model import Model
from jaxecon.series.periods import Calendar, calendar_of
from jaxecon.series.table import Table


def data_table(data: pd.DataFrame, period: object = None) -> Table:
    """The user's data. A date or two may not show their frequency, and then the way `period` is written does."""
    few_dates = isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex) and len(data) < 3
    return Table.from_frame(data, "data", calendar_of(period) if few_dates else None)


@dataclass(frozen=True, eq=False)
class History:
    """`values` has a row for each period from `first` on, and the endogenous, exogenous and extra series as columns."""

    calendar: Calendar
    first: int
    values: np.ndarray
    column: dict[str, int]
    table: Table

    @classmethod
    def read(cls, model: Model, table: Table, first: int, count: int, extra: Iterable[str] = ()) -> "History":
        column = model._system.column
        if more := [name for name in dict.fromkeys(extra) if name not in column]:
            column = column | {name: len(column) + at for at, name in enumerate(more)}
        constant = "pi" in column and "pi" not in model.equations and "pi" not in table.names
        # A column PI is an ordinary name, and must not be matched to the constant.
        values = table.window(["\0" if constant and name == "pi" else name for name in column], first, count)
        if constant:
            values[:, column["pi"]] = math.pi
        return cls(table.calendar, first, values, column, table)

    def series(self, name: str, first: int, count: int) -> np.ndarray:
        """One series over any periods, with NaN where there are no data."""
        start, whole = first - self.first, self.values[:, self.column[name]]
        if start >= 0 and start + count <= len(whole):
            return whole[start : start + count]
        rows = np.arange(start, start + count)
        inside = (rows >= 0) & (rows < len(whole))
        found = np.full(count, np.nan)
        found[inside] = whole[rows[inside]]
        return found

    def with_paths(self, first: int, paths: np.ndarray) -> "History":
        """A copy in which the endogenous variables follow these paths from `first` on."""
        values = self.values.copy()
        values[first - self.first : first - self.first + len(paths), : paths.shape[1]] = paths
        return replace(self, values=values)

    def require(self, leaves: Sequence[Leaf], first: int, count: int, who: str) -> None:
        """Refuse unless every series among the leaves has data when they are read in these periods."""
        for leaf in leaves:
            if leaf.kind == "series":
                gaps = ~np.isfinite(self.series(leaf.name, first + leaf.shift, count))
                if gaps.any():
                    raise self.missing(leaf, first + int(gaps.argmax()), who)

    def missing(self, leaf: Leaf, period: int, who: str) -> DataError:
        """The error for a leaf without a value when `who` reads it in this period."""
        name, label = leaf.name, self.calendar.label
        if name not in self.table.names and (self.table.find(name) or name) in self.column:
            unused = self.table.unused(list(self.column))
            return DataError(
                f"the data have no series {name}, which {who} needs for {label(period + leaf.shift)}."
                + suggest(name, unused)
            )
        fault = "is infinite" if np.isinf(self.series(name, period + leaf.shift, 1)[0]) else "has no value"
        why = f" as a {'lag' if leaf.shift < 0 else 'lead'} in {label(period)}" if leaf.shift else ""
        inside = self.table.first <= period + leaf.shift <= self.table.last
        extent = "" if inside else f" The data run from {label(self.table.first)} to {label(self.table.last)}."
        return DataError(f"{name} {fault} in {label(period + leaf.shift)}, which {who} needs{why}.{extent}")
