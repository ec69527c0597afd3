"""The periods down a column of a grid, which may hold the years alone, with their quarters or months beside it."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from jaxecon.files import labels
from jaxecon.files.grid import Grid
from jaxecon.periods import spelling

_WHOLE_YEAR = ("M13", "Q05", "S03", "A01")  # the codes of the US Bureau of Labor Statistics


class PeriodColumn(NamedTuple):
    """The label of every row of a grid, and the one or two columns that it was taken from."""

    texts: list[str]
    columns: list[int]


def period_column(grid: Grid, column: int) -> PeriodColumn:
    """The labels in a column. One of years may be followed by one of quarters or months, and name each year once."""
    texts = [labels.bare(grid.text(row, column)) for row in range(len(grid.rows))]
    alone = PeriodColumn(texts, [column])
    years = [row for row, text in enumerate(texts) if len(text) == 4 and labels.is_period(text)]
    if not years or any(len(text) != 4 and labels.is_period(text) for text in set(texts[years[0] :])):
        return alone
    # A bare number is a part of the year only under a heading that says which part. Q1 and Jan speak for themselves.
    top = next((row for row in range(years[-1]) if labels.names_time(texts[row])), None)
    joint = None if top is None else labels.part_of_year(grid.text(top, column + 1))
    combined = list(texts)
    year = ""
    filled = 0
    joined = 0
    for row in range(years[0], len(texts)):
        year = texts[row] or year
        part = grid.text(row, column + 1)
        if part and labels.is_period(year):
            filled += 1
            whole = f"{year}{joint if joint and part.isdigit() else ' '}{part}"
            if joint or (any(map(str.isalpha, part)) and labels.is_period(whole)):
                combined[row] = year if part in _WHOLE_YEAR else labels.bare(whole)
                joined += 1
    return PeriodColumn(combined, [column, column + 1]) if 2 * joined > filled else alone


def check_turn_of_year(grid: Grid, times: PeriodColumn, rows: Sequence[int]) -> None:
    """Refuse January after December of the same year, in the `rows` of one series.

    Then the years are fiscal, or one is missing, or each stands at the wrong end of its months. Rows that are merely
    out of order pass, as they do not go round the year in even steps.
    """
    if len(times.columns) < 2:
        return
    spelled = {row: spelling.parse(times.texts[row]) for row in rows}
    parts = {row: part for row, part in spelled.items() if isinstance(part, spelling.Numbered) and part.per_year != 1}
    if len(parts) < 3:
        return
    per_year = max(part.per_year or part.number for part in parts.values()) or 1
    # Round the year by the shorter way: from December to January is one step forward.
    steps = {
        (row, after): (parts[after].number - parts[row].number + per_year // 2) % per_year - per_year // 2
        for row, after in itertools.pairwise(parts)
    }
    even = len(set(steps.values())) == 1
    for (row, after), step in steps.items():
        turns = parts[row].number + step != parts[after].number and 2 * abs(step) < per_year
        year_implied = abs(step) == 1 and not grid.text(after, times.columns[0])
        if turns and parts[row].year == parts[after].year and (even or year_implied):
            raise grid.error(
                after,
                times.columns[1],
                f"{times.texts[after]} follows {times.texts[row]}, so the year seems to turn there and is not "
                "changed. Write the calendar year beside each month or quarter.",
            )
