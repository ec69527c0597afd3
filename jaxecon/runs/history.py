"""A model's series over a span of periods, and the errors that name what is missing from them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, listing, suggest, warn
from jaxecon.model.graph import Leaf
from jaxecon.model.model import Model, notation_of, series_tested_for_gaps, system_of
from jaxecon.model.translate import Computed
from jaxecon.periods.calendar import Calendar, calendar_of
from jaxecon.periods.table import Table
from jaxecon.runs.dating import computed_series

_DESCRIBED = 20  # series whose gaps get a line each


def data_table(data: pd.DataFrame, period: object = None) -> Table:
    """The user's data. A date or two may not show their frequency, and then the way `period` is written does."""
    few_dates = isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex) and len(data) < 3
    return Table.from_frame(data, "data", calendar_of(period) if few_dates else None)


def warn_of_twins(model: Model, table: Table) -> None:
    """Results are in capitals, so joining them with data in lower case gives each series twice."""
    if notation_of(model).ignores_case and (twins := table.twins(system_of(model).named)):
        warn(
            f"the data have the columns {listing(' and '.join(columns) for columns in twins)}, and the model reads only"
            " those in capitals. To make them one, use rename(columns=str.upper) before the tables are joined."
        )


class Gap(NamedTuple):
    """A leaf has no value when `who` reads it in these periods. `advice` is a sentence with a leading space."""

    leaf: Leaf
    periods: np.ndarray
    who: str
    advice: str = ""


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
        column = system_of(model).column
        if more := [name for name in dict.fromkeys(extra) if name not in column]:
            column = column | {name: len(column) + at for at, name in enumerate(more)}
        system = system_of(model)
        if absent := [name for name in series_tested_for_gaps(model) if table.find(name) is None]:
            hint = suggest(absent[0], table.unused(list(column)))
            warn(f"the data have no series {listing(absent)}, which the model takes as missing in every period.{hint}")
        constant = "pi" in column and "pi" not in model.equations and "pi" not in table.names
        # A column PI is an ordinary name, and must not be matched to the constant.
        values = table.window(["\0" if constant and name == "pi" else name for name in column], first, count)
        if constant:
            values[:, column["pi"]] = math.pi
        if computed := [*system.computed, *(name for name in more if isinstance(name, Computed))]:
            values[:, [column[name] for name in computed]] = computed_series(computed, table, first, count)
        if optional := [column[name] for name in system.zero_if_absent]:
            values[:, optional] = np.where(np.isnan(values[:, optional]), 0.0, values[:, optional])
        return cls(table.calendar, first, values, column, table)

    def series(self, name: str, first: int, count: int) -> np.ndarray:
        """One series over any periods, with NaN where there are no data."""
        start = first - self.first
        whole = self.values[:, self.column[name]]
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
        self.refuse(self.gaps(leaves, first, count, who))

    def gaps(self, leaves: Sequence[Leaf], first: int, count: int, who: str) -> list[Gap]:
        series = (leaf for leaf in leaves if leaf.kind == "series")
        blank = {leaf: ~np.isfinite(self.series(leaf.name, first + leaf.shift, count)) for leaf in series}
        return [Gap(leaf, first + np.flatnonzero(rows), who) for leaf, rows in blank.items() if rows.any()]

    def refuse(self, gaps: Sequence[Gap]) -> None:
        """Raise one error for all these gaps, if there are any."""
        lines = self.describe(gaps)
        if len(lines) == 1:
            raise DataError(*lines.values())
        if lines:
            shown = list(lines.values())[:_DESCRIBED]
            if rest := list(lines)[_DESCRIBED:]:
                shown.append(f"Values are missing from {listing(rest, len(rest))} too.")
            raise DataError("\n  ".join([f"{len(lines)} series lack values that are needed:", *shown]))

    def describe(self, gaps: Sequence[Gap]) -> dict[str, str]:
        """A line for each series: its first gap, who needs it, and its other gaps."""
        by_name: dict[str, list[Gap]] = {}
        for gap in gaps:
            by_name.setdefault(gap.leaf.name, []).append(gap)
        lines = {}
        for name, own in by_name.items():
            leaf, periods, who, advice = own[0]
            every = np.concatenate([gap.periods + gap.leaf.shift for gap in own])
            others = np.setdiff1d(every, every if isinstance(name, Computed) else periods[0] + leaf.shift)
            more = f" It is also needed in {self._spans(others)}." if len(others) else ""
            lines[name] = f"{self.missing(leaf, int(periods[0]), who)}{more}{advice}"
        return lines

    def _spans(self, periods: np.ndarray) -> str:
        runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
        ends = (dict.fromkeys(self.calendar.label(int(period)) for period in run[[0, -1]]) for run in runs)
        return listing(map(" to ".join, ends))

    def missing(self, leaf: Leaf, period: int, who: str) -> DataError:
        """The error for a leaf without a value when `who` reads it in this period."""
        name = leaf.name
        label = self.calendar.label
        if isinstance(name, Computed):
            absent = [each for each in name.tree.names() if self.table.find(each) is None]
            cause = f"the data have no series {listing(absent)}" if absent else "the data give it none at that date"
            return DataError(f"{name} has no value, which {who} needs: {cause}.")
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
