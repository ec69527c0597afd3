"""Extending series beyond their first and last observations."""

from collections.abc import Iterable

import numpy as np

from jaxecon.errors import DataError, check_choice, suggest
from jaxecon.periods.calendar import PeriodLike
from jaxecon.periods.table import Table
from jaxecon.series.invented import records_of, remember
from jaxecon.series.operand import Data, Operand, finite

# How many observations at the edge each method uses.
_NEEDS = {"missing": 0, "zero": 0, "constant": 1, "mean4": 4, "linear": 2, "quadratic": 3, "growth": 2, "growth4": 8}


def extend(
    data: Data,
    *,
    start: PeriodLike | None = None,
    end: PeriodLike | None = None,
    method: str | None = None,
    value: float | None = None,
    percent: float | None = None,
    variables: str | Iterable[str] | None = None,
) -> Data:
    """Extend each series from its own first and last observation.

    Give at most one of `method`, `value` and `percent`. Observations and the gaps between them are kept, and a series
    without any observation stays empty.

    Args:
        data: A Series or a DataFrame on periods.
        start, end: How far back, and how far on, to extend. One may be left out.
        method: "constant" (the default) repeats the last observation, and "mean4" the mean of the last four. "linear"
            keeps the last difference, and "quadratic" the last second difference. "growth" keeps the last growth rate,
            and "growth4" that of the last four observations on the four before. "zero" fills in zeros, and "missing"
            only lengthens the index.
        value: A number to fill in.
        percent: The growth from each period to the next.
        variables: The series to extend; by default all.

    Returns:
        The longer data. They remember which values were made up, and `estimate` warns if it reads one.
    """
    if sum(choice is not None for choice in (method, value, percent)) > 1:
        raise DataError("extend takes only one of method=, value= and percent=.")
    if start is None and end is None:
        raise DataError("extend needs start=, end= or both.")
    if value is not None:
        method = "value"
        number = finite("value", value)
    elif percent is not None:
        method = "percent"
        number = 1 + finite("percent", percent) / 100
        if number <= 0:
            raise DataError(f"percent={percent} must be above -100.")
    else:
        method = "constant" if method is None else method
        number = 0.0
        check_choice("method", method, _NEEDS)

    operand = Operand.of(data)
    table = operand.table
    calendar = operand.table.calendar
    if start is not None and end is not None:
        calendar.span(start, end)
    back = table.last if start is None else calendar.ordinal(start)
    forth = table.first if end is None else calendar.ordinal(end)
    first = min(back, table.first)
    last = max(forth, table.last)
    values = operand.values(first, last - first + 1)
    chosen = _chosen(table, variables)
    before = np.isnan(values)
    for name, series in zip(table.names, values.T, strict=True):
        seen = np.flatnonzero(~np.isnan(series))
        if len(seen) == 0 or name not in chosen:
            continue
        known = series[seen[0] : seen[-1] + 1]
        if (count := forth - first - seen[-1]) > 0:
            edge = f"{name} after {calendar.label(first + seen[-1])}"
            series[seen[-1] + 1 : forth - first + 1] = _continue(known, count, method, number, edge)
        if (count := first + seen[0] - back) > 0:
            edge = f"{name} before {calendar.label(first + seen[0])}"
            reverse = 1 / number if method == "percent" else number
            series[back - first : seen[0]] = _continue(known[::-1], count, method, reverse, edge)[::-1]
    records = records_of(data)
    for name, series, made_up in zip(table.names, values.T, (before & ~np.isnan(values)).T, strict=True):
        edges = np.flatnonzero(np.diff(made_up, prepend=False, append=False)).reshape(-1, 2)
        records += [(name, calendar.label(first + low), series[low:high].tolist()) for low, high in edges]
    result = operand.result(values, first)
    result.attrs = dict(data.attrs)
    return remember(result, records)


def _chosen(table: Table, variables: str | Iterable[str] | None) -> set[str | None]:
    names = table.names if variables is None else [variables] if isinstance(variables, str) else list(variables)
    if absent := [name for name in names if table.find(name) is None]:
        raise DataError(f"variables=: the data have no series {absent[0]}.{suggest(absent[0], table.names)}")
    return set(map(table.find, names))


def _continue(known: np.ndarray, count: int, method: str, number: float, edge: str) -> np.ndarray:
    """The next `count` values after `known`."""
    if method in ("missing", "zero", "value"):
        return np.full(count, np.nan if method == "missing" else number)
    needs = _NEEDS.get(method, 1)
    tail = known[-needs:]
    steps = np.arange(1.0, count + 1)
    if len(tail) < needs or not np.isfinite(tail).all():
        raise DataError(f"cannot extend {edge}: {method} needs {needs} finite observations in a row there.")
    with np.errstate(all="ignore"):
        if method in ("constant", "mean4"):
            path = np.full(count, tail.mean())
        elif method == "linear":
            path = tail[-1] + steps * (tail[-1] - tail[-2])
        elif method == "quadratic":
            path = tail[-1] + steps * (tail[-1] - tail[-2]) + steps * (steps + 1) / 2 * np.diff(tail, 2)[0]
        else:
            path = tail[-1] * (number if method == "percent" else _growth(tail, edge)) ** steps
    if not np.isfinite(path).all():
        raise DataError(f"cannot extend {edge}: the values overflow.")
    return path


def _growth(tail: np.ndarray, edge: str) -> float:
    """The factor per period by which the second half of `tail` exceeds the first."""
    half = len(tail) // 2
    earlier = tail[:half].mean()
    later = tail[half:].mean()
    if earlier == later:
        return 1.0
    if earlier == 0 or later / earlier < 0:
        raise DataError(
            f"cannot extend {edge}: there is no growth rate from {earlier:g} to {later:g}. Use another method."
        )
    return float((later / earlier) ** (1 / half))
