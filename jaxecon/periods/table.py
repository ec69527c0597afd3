"""A numeric view of a user's DataFrame: the one conversion from labelled pandas to plain arrays."""

import decimal
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, listing
from jaxecon.periods.calendar import Calendar, check_span
from jaxecon.periods.timeline import Timeline

WORKFILE_START = "jaxecon.workfile_start"  # the key in `DataFrame.attrs` of the period from which @TREND counts


@dataclass(frozen=True, eq=False)
class Table:
    """Series by name over the ordinals `first` to `last` of a calendar.

    It may share memory with the frame, so it is meant to last for one call; what `window` returns is a copy.
    """

    calendar: Calendar
    first: int
    last: int
    names: tuple[str, ...]
    what: str
    ordinals: np.ndarray = field(repr=False)  # of the frame's rows, in its order
    _values: np.ndarray = field(repr=False)
    _columns: dict[str, int] = field(repr=False)
    _faults: dict[int, str] = field(repr=False)  # why a column is not numeric
    origin: str = ""  # the first period of the workfile that the frame was cut from

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, what: str = "data", calendar: Calendar | None = None) -> "Table":
        """Read a frame indexed by periods, dates or years, in any order. `what` names it in errors."""
        if not isinstance(frame, pd.DataFrame):
            hint = {str: " Read a file with read_data.", pd.Series: " Use to_frame(name)."}.get(type(frame), "")
            raise DataError(f"{what} must be a pandas DataFrame, not {type(frame).__name__}.{hint}")
        if frame.columns.nlevels > 1:
            raise DataError(f"{what} has {frame.columns.nlevels} levels of column names; a series has one name.")
        calendar, ordinals = Timeline(what, lambda row: f"row {row + 1}", calendar).read(frame.index)
        names = tuple(map(str, frame.columns.tolist()))
        columns = dict(zip(names, range(len(names)), strict=True))
        if len(columns) < len(names):
            i = next(i for i, name in enumerate(names) if columns[name] != i)
            raise DataError(f"{what} has the duplicate column {names[i]}: columns {i + 1} and {columns[names[i]] + 1}.")
        values = frame.to_numpy()
        faults = {}
        if values.dtype.kind not in "fiub":
            values = np.full(frame.shape, np.nan, order="F")
            for i, (_, column) in enumerate(frame.items()):
                if (row := _convert(column, values[:, i])) is not None:
                    cell = f"{names[i]} in {calendar.label(int(ordinals[row]))}"
                    faults[i] = f"{what}: {cell} is {column.iloc[row]!r:.60}, which is not a number."
        first, last = (int(ordinals.min()), int(ordinals.max())) if len(ordinals) else (0, -1)
        origin = str(frame.attrs.get(WORKFILE_START, ""))
        return cls(calendar, first, last, names, what, ordinals, values, columns, faults, origin)

    def find(self, name: str) -> str | None:
        """The column for a model's name: the exact one, or else the only one that differs in letter case or spaces."""
        return name if name in self._columns else self._loosely(name, frozenset())

    def window(self, names: Sequence[str], first: int, count: int) -> np.ndarray:
        """A new float64 array (count, len(names)), with NaN outside the data and for absent series.

        A column that one of `names` matches exactly is never matched loosely: a model may have both p and P.
        """
        check_span(count)
        columns = self._positions(names)
        if self._faults and (faulty := [column for column in columns.tolist() if column in self._faults]):
            raise DataError(self._faults[faulty[0]])
        rows = np.flatnonzero((self.ordinals >= first) & (self.ordinals < first + count))
        if len(rows) == 0 or not self.names:
            return np.full((count, len(columns)), np.nan)
        adjacent = rows[-1] - rows[0] + 1 == len(rows)
        found = self._values[slice(rows[0], rows[-1] + 1) if adjacent else rows][:, columns]
        offsets = self.ordinals[rows] - first
        if len(rows) == count and (offsets[1:] > offsets[:-1]).all():
            window = found.astype(np.float64, copy=False)
        else:
            window = np.full((count, len(columns)), np.nan)
            window[offsets] = found
        window[:, columns < 0] = np.nan
        return window

    def is_numeric(self, column: str) -> bool:
        return self._columns[column] not in self._faults

    def unused(self, names: Sequence[str]) -> list[str]:
        """The columns that `window` matches to none of these names."""
        used = set(self._positions(names).tolist())
        return [name for column, name in enumerate(self.names) if column not in used]

    def twins(self, names: Iterable[str]) -> list[list[str]]:
        """For those of these names that have any, their columns that differ only in letter case."""
        if len(set(map(str.upper, self.names))) == len(self.names):  # the usual case, found quickly
            return []
        return [columns for name in names if len(columns := self._folded.get(_fold(name), [])) > 1]

    def _positions(self, names: Sequence[str]) -> np.ndarray:
        """The column of each name, or -1."""
        columns = [self._columns.get(name, -1) for name in names]
        if -1 in columns:
            taken = frozenset(names)
            claimed = dict[str, str]()
            for i, name in enumerate(names):
                if columns[i] < 0 and (match := self._loosely(name, taken)) is not None:
                    if claimed.setdefault(match, name) != name:
                        raise DataError(
                            f"{self.what}: the column {match} could be {claimed[match]} or {name}. Rename it."
                        )
                    columns[i] = self._columns[match]
        return np.array(columns, dtype=np.intp)

    def _loosely(self, name: str, taken: frozenset[str]) -> str | None:
        matches = [match for match in self._folded.get(_fold(name), ()) if match not in taken]
        if len(matches) > 1:
            raise DataError(
                f"{self.what}: {name} could be any of the columns {listing(map(repr, matches))}. Rename one."
            )
        return matches[0] if matches else None

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for name in self.names:
            folded.setdefault(_fold(name), []).append(name)
        return folded


def _fold(name: str) -> str:
    return "".join(str(name).split()).casefold()


def _convert(column: pd.Series, out: np.ndarray) -> int | None:
    """Copy a column's numbers to `out`. Return the row to blame if it holds anything else."""
    if column.dtype.kind in "fiub":
        out[:] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return None
    blamed = None
    for row, (cell, missing) in enumerate(zip(column.tolist(), column.isna().tolist(), strict=True)):
        if missing:
            continue
        try:
            out[row] = float(cell)
        except (TypeError, ValueError, OverflowError):
            return row
        # One word makes pandas read a whole column as text, so the word is blamed ahead of the digits around it.
        if blamed is None and not isinstance(cell, numbers.Real | decimal.Decimal | np.bool_):
            blamed = row
    return blamed


def own_calendar(frame: Any) -> Calendar | None:
    """The calendar that a frame shows by itself. Any fault is reported when the frame is read in earnest."""
    try:
        return Table.from_frame(frame.iloc[:, :0]).calendar if isinstance(frame, pd.DataFrame) else None
    except DataError:
        return None
