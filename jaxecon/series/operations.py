"""Creating, cutting, combining and rebasing series."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxecon.errors import DataError, check_choice, first_true
from jaxecon.files.grid import check_size
from jaxecon.periods.calendar import ANNUAL, Calendar, PeriodLike, calendar_of
from jaxecon.series.invented import records_of, remember
from jaxecon.series.operand import Data, Operand


def period(when: PeriodLike, frequency: str | int) -> pd.Period | pd.Timestamp:
    """The label of a period in an index, for use with `.loc`.

    Args:
        when: A date, a (year, period) pair or text.
        frequency: Such as "quarterly", or the periods in a year.

    Returns:
        A `pandas.Period`, or the first day at a frequency that pandas lacks.
    """
    calendar = Calendar.named(frequency)
    return calendar.period(calendar.ordinal(when))


def create(
    values: ArrayLike, start: PeriodLike, frequency: str | int | None = None, *, name: str | None = None
) -> pd.Series:
    """Make a series from its values.

    Args:
        values: One number for each period.
        start: The first period.
        frequency: Needed unless `start` shows it, as "2020Q1" does.
        name: Of the series.

    Returns:
        A float64 Series on consecutive periods.
    """
    calendar = calendar_of(start) if frequency is None else Calendar.named(frequency)
    if calendar is None:
        raise DataError(f'start={start!r} does not show a frequency. Pass frequency=, such as "quarterly".')
    try:
        numbers = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"the values of a series must be numbers: {error}.") from None
    if numbers.ndim != 1:
        raise DataError(f"the values of a series must be one row of numbers, not of the shape {numbers.shape}.")
    return pd.Series(numbers, calendar.index(calendar.ordinal(start), len(numbers)), name=name)


def project(data: Data, start: PeriodLike, end: PeriodLike, *, pad: bool = False) -> Data:
    """Cut the data to a range.

    Args:
        data: A Series or a DataFrame on periods.
        start, end: The first and the last period.
        pad: Include periods beyond the data, as missing values.

    Returns:
        The data from `start` to `end`.
    """
    operand = Operand.of(data)
    table = operand.table
    first, count = table.calendar.span(start, end)
    if not pad:
        first, count = max(first, table.first), min(first + count - 1, table.last) - max(first, table.first) + 1
        if count < 1:
            covered = f"{table.calendar.label(table.first)} to {table.calendar.label(table.last)}"
            raise DataError(f"the data run from {covered}, outside {start} to {end}.")
    return operand.result(operand.values(first, count), first)


def merge(*data: Data, method: str = "first", skip_missing: bool = True) -> Data:
    """Combine series, or tables column by column.

    Args:
        *data: All Series, or all DataFrames.
        method: Each period gets the "first" observation in the order of the arguments, or their "sum", "mean", "min" or
            "max".
        skip_missing: If False, a value that is missing from any argument (for "first", from the first) is missing.

    Returns:
        One Series or DataFrame over all their periods.
    """
    check_choice("method", method, ("first", "sum", "mean", "min", "max"))
    template, first, stack = _align(data)
    present = ~np.isnan(stack)
    if method == "first":
        values = np.take_along_axis(stack, present.argmax(axis=0)[None], axis=0)[0] if skip_missing else stack[0]
        return template.result(values, first)
    if method in ("min", "max"):
        values = (np.fmin if method == "min" else np.fmax).reduce(stack, axis=0)
    else:
        values = np.nansum(stack, axis=0) / (np.maximum(present.sum(axis=0), 1) if method == "mean" else 1)
    return template.result(
        np.where(present.any(axis=0) if skip_missing else present.all(axis=0), values, np.nan), first
    )


def join(earlier: Data, later: Data, *, at: PeriodLike | None = None, allow_gap: bool = False) -> Data:
    """Continue one series, or table, with another.

    Args:
        earlier, later: Two Series, or two DataFrames.
        at: The first period to take from `later`; by default its own first.
        allow_gap: Leave a gap between them missing, which is otherwise an error.

    Returns:
        `earlier` before the period `at`, and `later` from then on.
    """
    template, first, stack = _align((earlier, later))
    calendar = template.table.calendar
    old = Operand.of(earlier, calendar=calendar).table
    new = Operand.of(later, calendar=calendar).table
    joint = new.first if at is None else calendar.ordinal(at)
    if not old.first <= joint <= new.last:
        span = f"{calendar.label(old.first)} to {calendar.label(new.last)}"
        raise DataError(f"cannot join in {calendar.label(joint)}, outside {span}: the earlier series comes first.")
    gap = min(old.last + 1, joint), max(new.first, joint) - 1
    if gap[0] <= gap[1] and not allow_gap:
        span = f"{calendar.label(gap[0])} to {calendar.label(gap[1])}"
        raise DataError(f"joining leaves a gap from {span}. Pass allow_gap=True to leave it missing.")
    parts = stack[0, old.first - first : joint - first], stack[1, joint - first : new.last - first + 1]
    return template.result(np.concatenate(parts), old.first)


def rebase(data: Data, start: PeriodLike, end: PeriodLike | None = None) -> Data:
    """Convert to index numbers.

    Args:
        data: A Series or a DataFrame on periods.
        start: The base: a year or a period, or the first of a range.
        end: The last of that range.

    Returns:
        The data, scaled so that the mean of each series in the base is 100.
    """
    operand = Operand.of(data)
    table = operand.table
    calendar = operand.table.calendar
    end = start if end is None else end
    if calendar.per_year > 1 and calendar_of(start) == calendar_of(end) == ANNUAL:
        year, years = ANNUAL.span(start, end)
        first = calendar.from_year(1970 + year, 1)
        count = calendar.from_year(1970 + year + years, 1) - first
    else:
        first, count = calendar.span(start, end)
    base = operand.values(first, count)
    if place := first_true(~np.isfinite(base)):
        row, column = place
        raise DataError(f"{table.names[column]} has no value in {calendar.label(first + row)}, which is in the base.")
    means = base.mean(axis=0)
    if place := first_true(means == 0):
        (column,) = place
        raise DataError(f"{table.names[column]} is zero in the base, so it has no index numbers.")
    return operand.result(operand.values(table.first, table.last - table.first + 1) / means * 100, table.first)


def _align(data: tuple[Any, ...]) -> tuple[Operand, int, np.ndarray]:
    """A template for the result, the first ordinal, and the values as (argument, period, series)."""
    if not data:
        raise DataError("there is nothing to combine.")
    lead = Operand.of(data[0], "argument 1")
    calendar = lead.table.calendar
    tables = [lead.table] + [Operand.of(item, f"argument {i}", calendar).table for i, item in enumerate(data[1:], 2)]
    if any(item.ndim != data[0].ndim for item in data):
        raise DataError("combine Series with Series and DataFrames with DataFrames. to_frame(name) converts a Series.")
    for table in tables:
        if table.last < table.first:
            raise DataError(f"{table.what} has no periods.")
    first = min(table.first for table in tables)
    count = max(table.last for table in tables) - first + 1
    if data[0].ndim == 1:
        return lead, first, np.stack([table.window(table.names, first, count) for table in tables])
    columns = {str(column): column for item in data for column in item.columns}
    check_size("the result", 0, 0, count * len(columns))
    template = Operand(remember(pd.DataFrame(columns=list(columns.values())), records_of(*data)), lead.table)
    return template, first, np.stack([table.window(list(columns), first, count) for table in tables])
