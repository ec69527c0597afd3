"""Further columns of periods in a table: another spelling of the same ones, or a sign that the table is not as read."""

import datetime
import itertools
from collections.abc import Sequence

from jaxecon.errors import warn
from jaxecon.files import labels
from jaxecon.files.grid import Grid
from jaxecon.files.numerals import is_number
from jaxecon.files.period_column import PeriodColumn
from jaxecon.files.read_options import ReadOptions
from jaxecon.files.series_block import Name
from jaxecon.periods import spelling


def without_other_periods(
    grid: Grid, times: PeriodColumn, rows: list[int], names: list[Name], options: ReadOptions
) -> list[Name]:
    """The names that are series. A column of years is one, as a model may read it as a trend.

    Periods that disagree with `times` are an error. They are a warning if they may be such a trend, or if the user
    names the series to read, and they pass if the user names the column of periods.
    """
    series = []
    for name in names:
        cells = {row: text for row in rows if (text := labels.bare(grid.text(row, name.column)))}
        holds_periods = _are_periods(name.text, list(cells.values()))
        numeric = all(map(is_number, cells.values()))
        if numeric or not holds_periods:
            series.append(name)
        if holds_periods and options.period_column is None:
            may_pass = numeric or options.variables is not None
            refuse = not may_pass or _opens_wanted_table(grid, times, name, names, options.variables)
            _check_agreement(grid, times, name, cells, refuse)
    return series


def _are_periods(heading: str, texts: list[str]) -> bool:
    """Plain numbers are periods only under a heading of time, or if three or more count the years."""
    if not texts or not all(map(labels.is_period, texts)):
        return False
    if labels.names_time(heading) or not any(map(is_number, texts)):
        return True
    if len(texts) < 3 or not labels.are_years(texts):
        return False
    return {abs(int(one) - int(other)) for one, other in itertools.pairwise(texts)} == {1}


def _repeats_heading(grid: Grid, times: PeriodColumn, name: Name) -> bool:
    return name.text == grid.text(name.row, times.columns[0])


def _opens_wanted_table(
    grid: Grid, times: PeriodColumn, name: Name, names: list[Name], variables: list[str] | None
) -> bool:
    """Whether the heading of the periods comes again, before a series that is to be read: `date, gdp, date, cpi`."""
    if not _repeats_heading(grid, times, name):
        return False
    return any(other.column > name.column and (variables is None or other.text in variables) for other in names)


def _check_agreement(grid: Grid, times: PeriodColumn, name: Name, cells: dict[int, str], refuse: bool) -> None:
    row = next((row for row, text in cells.items() if not _agree(times.texts[row], text)), None)
    if row is None:
        return
    message = (
        f"{name.text:.60} has the period {cells[row]}, where the periods of the table have {times.texts[row]}. "
        "If another table begins there, save the two apart."
    )
    if not grid.turned and not _repeats_heading(grid, times, name):
        message += " To settle which periods are read, pass period_column= with their heading."
    if refuse:
        raise grid.error(row, name.column, message)
    warn(f"{grid.what}, {grid.place(row, name.column)}: {message}")


def _agree(one: str, other: str) -> bool:
    """Whether two labels share a month. Two days must be the same one."""
    first = spelling.parse(one)
    second = spelling.parse(other)
    if first is None or second is None:
        return one[:4] == other[:4]
    if isinstance(first, datetime.date) and isinstance(second, datetime.date):
        return first == second
    return first.year == second.year and not set(_months(first)).isdisjoint(_months(second))


def _months(period: spelling.Spelled) -> Sequence[int]:
    """The months of its year that a period may touch."""
    if isinstance(period, datetime.date):
        return [period.month]
    if isinstance(period, spelling.DayAndMonth):
        return [period.first, period.second]
    if period.per_year not in (2, 4, 12):
        return range(1, 13)
    length = 12 // period.per_year
    return range((period.number - 1) * length + 1, period.number * length + 1)
