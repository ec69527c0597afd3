"""Converting series to a lower or a higher frequency."""

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, check_choice
from jaxecon.files.grid import check_size
from jaxecon.periods.calendar import DAILY, MONTHLY, Calendar, check_span
from jaxecon.series.operand import Data, Operand


def aggregate(data: Data, frequency: str | int, method: str, *, skip_missing: bool = False) -> Data:
    """Convert to a lower frequency. A week belongs to the period that holds its middle day.

    Args:
        data: A Series or a DataFrame on periods.
        frequency: Such as "annual", or the periods in a year.
        method: "sum", "mean", or "stock" for the closing value.
        skip_missing: Pass over a missing value, which otherwise makes its period missing.

    Returns:
        The periods that the data cover whole. A stock needs only the period's end.
    """
    check_choice("method", method, ("sum", "mean", "stock"))
    operand = Operand.of(data)
    table = operand.table
    coarse = Calendar.named(frequency)
    if coarse.per_year >= table.calendar.per_year:
        raise DataError(f"{coarse.name} is not a lower frequency than {table.calendar.name}. See disaggregate.")
    owners = holding_periods(table.calendar, coarse, np.arange(table.first - 1, table.last + 2))
    first = int(owners[1] if method == "stock" else owners[0] + 1)
    last = int(owners[-1] - 1)
    if last < first:
        raise DataError(f"the data do not cover a whole {coarse.name} period.")
    groups = pd.DataFrame(operand.values(table.first, table.last - table.first + 1)).groupby(owners[1:-1])
    if method == "stock":
        result = groups.last() if skip_missing else groups.tail(1).set_axis(np.unique(owners[1:-1]))
    else:
        result = groups.sum(min_count=1) if method == "sum" else groups.mean()
        if not skip_missing:
            result = result.where(groups.count().eq(groups.size(), axis=0))
    return operand.result(result.loc[first:last].to_numpy(), first, coarse)


def disaggregate(data: Data, frequency: str | int, method: str = "repeat") -> Data:
    """Convert to a higher frequency. Levels are kept, so divide a flow by the number of its parts.

    Args:
        data: A Series or a DataFrame on periods.
        frequency: Such as "monthly", or the periods in a year.
        method: "repeat" each value. Or interpolate along straight lines between values that stand at the "start",
            "center" or "end" of their periods.

    Returns:
        The data on the shorter periods. An interpolation runs from the place of the first value to that of the last.
    """
    check_choice("method", method, ("repeat", "start", "center", "end"))
    operand = Operand.of(data)
    table = operand.table
    fine = Calendar.named(frequency)
    if fine.per_year <= table.calendar.per_year:
        raise DataError(f"{fine.name} is not a higher frequency than {table.calendar.name}. See aggregate.")
    low, high = fine.holding(table.calendar.first_days(np.array([table.first, table.last + 1])))
    check_span(high - low)
    check_size("the result", 0, 0, (high - low) * len(table.names))
    ordinals = np.arange(low, high + 1)
    rows = holding_periods(fine, table.calendar, ordinals) - table.first
    values = operand.values(table.first, table.last - table.first + 1)
    inside = (rows >= 0) & (rows < len(values))
    ordinals, rows = ordinals[inside], rows[inside]
    if method == "repeat":
        return operand.result(values[rows], int(ordinals[0]), fine)

    sizes = np.bincount(rows)
    knots = ordinals[0] + np.cumsum(sizes) - sizes + {"start": 0, "center": sizes // 2, "end": sizes - 1}[method]
    if method == "center" and fine == DAILY and table.calendar.per_year <= 12:
        knots = _central_days(table.calendar, np.arange(table.first, table.last + 1))
    points = np.arange(knots[0], knots[-1] + 1)
    left = np.searchsorted(knots, points, side="right") - 1
    right = np.where(points == knots[left], left, left + 1)
    weights = (points - knots[left]) / np.maximum(knots[right] - knots[left], 1)
    return operand.result(values[left] + weights[:, None] * (values[right] - values[left]), int(knots[0]), fine)


def holding_periods(fine: Calendar, coarse: Calendar, ordinals: np.ndarray) -> np.ndarray:
    """The coarse period to which each fine period belongs."""
    first = fine.first_days(ordinals)
    last = fine.first_days(ordinals + 1) - np.timedelta64(1, "D")
    weeks = fine.per_year in (52, 53) and coarse.per_year < 52
    if not weeks and (coarse.holding(first) != coarse.holding(last)).any():
        raise DataError(f"{fine.name} periods do not fit within {coarse.name} periods. Convert by way of daily data.")
    return coarse.holding(first + (last - first) // 2)


def _central_days(calendar: Calendar, ordinals: np.ndarray) -> np.ndarray:
    """The conventional middle of each period: the 15th of its middle month, or the first day of its second half."""
    months = 12 // calendar.per_year
    middle = MONTHLY.holding(calendar.first_days(ordinals)) + months // 2
    return MONTHLY.first_days(middle).astype(np.int64) + (14 if months % 2 else 0)
