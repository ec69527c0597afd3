"""`adjust`: one series of the data or of the add-factors, changed over some periods."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxecon.errors import DataError, suggest, warn
from jaxecon.periods.calendar import Calendar, PeriodLike, calendar_of
from jaxecon.periods.table import Table, own_calendar

# The key in `DataFrame.attrs` under which `adjust` lists its changes, each as (series, first period, last period).
ADJUSTED = "jaxecon.adjusted"
ZERO_IF_ABSENT = "jaxecon.add_factors"  # the key that marks a table of add-factors


def adjust(
    frame: pd.DataFrame,
    name: str,
    start: PeriodLike,
    end: PeriodLike,
    *,
    by: ArrayLike | None = None,
    percent: ArrayLike | None = None,
    to: ArrayLike | None = None,
) -> pd.DataFrame:
    """Change one series of the data, or of the add-factors, over some periods.

    Give one of `by`, `percent` and `to`: a number, a number for each period, or a Series on periods.

    Args:
        frame: Data or add-factors. An empty `pandas.DataFrame()` stands for add-factors that are all zero. That result,
            and any table of add-factors that jaxecon has made, can be adjusted for any equation and period.
        name: The series.
        start, end: The first and the last period that change.
        by: An amount to add.
        percent: A change in percent of the level.
        to: New values. They may reach beyond the frame, which then gets longer.

    Returns:
        A copy, which lists the changes made so far in its `attrs["jaxecon.adjusted"]`.
    """
    given = {key: value for key, value in (("by", by), ("percent", percent), ("to", to)) if value is not None}
    if len(given) != 1:
        raise DataError("adjust needs exactly one of by=, percent= and to=.")
    ((how, amount),) = given.items()
    if not isinstance(name, str):
        raise DataError(f"adjust changes one series, named by text, not {name!r:.60}.")
    if isinstance(frame, pd.DataFrame) and frame.shape[1] == 0 and how != "percent":
        frame = _zeros(frame, name, start, end)
        frame.attrs[ZERO_IF_ABSENT] = True
    if isinstance(frame, pd.DataFrame) and frame.attrs.get(ZERO_IF_ABSENT):
        frame = _covering(frame, name, start, end)
    # A few dates may not show their frequency, and then the way the range is written does.
    table = Table.from_frame(frame, "the table", own_calendar(frame) or calendar_of(start))
    calendar = table.calendar
    column = table.find(name)
    if column is None:
        raise DataError(
            f"the table has no series {name}.{suggest(name, table.names)} "
            f"To start a new one, such as an add-factor, first set frame[{name!r}] = 0.0."
        )
    first, count = calendar.span(start, end)
    values = _amounts(how, amount, calendar, first, count)
    if how != "to":
        old = table.window([column], first, count)[:, 0]
        if np.isnan(old).any():
            raise DataError(
                f"{column} has no value to change in {calendar.label(first + int(np.argmax(np.isnan(old))))}. "
                "Set values with to=, or fill them in first with series.extend."
            )
        if how == "percent" and values.any() and not old.any():
            warn(f"percent= has no effect: {column} is zero in these periods. Add an amount to it instead.")
        values = old + values if how == "by" else old * (1 + values / 100)

    ordinals = table.ordinals
    if np.isin(np.arange(first, first + count), ordinals).all():
        changed = frame.copy()
    else:
        ordinals = np.arange(ordinals.min(initial=first), ordinals.max(initial=first + count - 1) + 1)
        changed = frame.set_axis(table.ordinals).reindex(ordinals).set_axis(calendar.index(ordinals[0], len(ordinals)))
    low = int(ordinals.min())
    path = table.window([column], low, int(ordinals.max()) - low + 1)[:, 0]
    path[first - low : first - low + count] = values
    changed.isetitem(table.names.index(column), path[ordinals - low])
    changed = changed.copy()  # one block of floats again, which is the quickest to read
    earlier = [tuple(change) for change in frame.attrs.get(ADJUSTED, ())]  # pandas' Parquet files return lists
    changed.attrs[ADJUSTED] = (*earlier, (column, calendar.label(first), calendar.label(first + count - 1)))
    return changed


def _zeros(frame: pd.DataFrame, name: str, start: PeriodLike, end: PeriodLike) -> pd.DataFrame:
    if len(frame):
        return pd.DataFrame({name: 0.0}, frame.index)
    calendar = calendar_of(start)
    if calendar is None:
        raise DataError(f"{start!r} does not show a frequency. Start from pandas.DataFrame(index=data.index).")
    return pd.DataFrame({name: 0.0}, calendar.index(*calendar.span(start, end)))


def _covering(frame: pd.DataFrame, name: str, start: PeriodLike, end: PeriodLike) -> pd.DataFrame:
    """Add-factors with zeros for this equation and these periods, where they have none."""
    table = Table.from_frame(frame, "the table", own_calendar(frame) or calendar_of(start))
    first, count = table.calendar.span(start, end)
    if table.find(name) is not None and np.isin(first + np.arange(count), table.ordinals).all():
        return frame.fillna(0.0)
    low = min(first, table.first)
    high = max(first + count - 1, table.last)
    names = [*table.names, *[name] * (table.find(name) is None)]
    values = table.window(names, low, high - low + 1)
    wider = pd.DataFrame(np.where(np.isnan(values), 0.0, values), table.calendar.index(low, len(values)), names)
    wider.attrs = dict(frame.attrs)
    return wider


def _amounts(how: str, amount: Any, calendar: Calendar, first: int, count: int) -> np.ndarray:
    """One finite number for each period of the range."""
    if isinstance(amount, pd.Series) and not amount.index.equals(pd.RangeIndex(len(amount))):
        values = Table.from_frame(amount.to_frame(how), f"{how}=", calendar).window([how], first, count)[:, 0]
    else:
        try:
            values = np.asarray(amount)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "fiu":
            raise DataError(f"{how}={amount!r:.60} must be a number, or a number for each period.")
        if values.shape not in ((), (count,)):
            span = f"{calendar.label(first)} to {calendar.label(first + count - 1)}"
            raise DataError(f"{how}= has the shape {values.shape}, but {span} is {count} periods.")
        values = np.broadcast_to(values.astype(np.float64), (count,))
    if not np.isfinite(values).all():
        raise DataError(
            f"{how}= has no finite value for {calendar.label(first + int(np.argmin(np.isfinite(values))))}."
        )
    return values
