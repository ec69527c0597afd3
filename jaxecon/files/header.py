"""The names of the series, in the row or rows above the first period."""

from typing import NamedTuple

from jaxecon.errors import DataError, listing
from jaxecon.files import labels
from jaxecon.files.grid import Grid
from jaxecon.files.numerals import is_missing, is_number
from jaxecon.files.series_block import Name, joined
from jaxecon.files.write import unguard


def name_at(grid: Grid, row: int, column: int) -> Name:
    text = " ".join(grid.text(row, column).split())
    return Name(unguard(text) if grid.separator else text, row, column)


def names_in(grid: Grid, header: list[int], skipped: list[int]) -> list[Name]:
    """The name of each column that has one. In all rows but the last, a heading also covers the blanks after it."""
    *groups, last = header
    covering = dict.fromkeys(groups, "")
    names = []
    for column in range(max(len(grid.rows[row]) for row in header)):
        if column not in skipped and any(grid.cell(row, column) != "" for row in header):
            opened = False  # a new heading ends those under it
            for row in groups:
                text = name_at(grid, row, column).text
                opened = opened or text not in ("", covering[row])
                covering[row] = text if opened else covering[row]
            names.append(Name(joined([*covering.values(), name_at(grid, last, column).text]), last, column))
    return names


def given_header(grid: Grid, header: int, first: int) -> int:
    """The row on the line that the user names."""
    above = {row + 1 if grid.turned else grid.lines[row]: row for row in range(first)}
    if header not in above:
        unit = "column" if grid.turned else "line"
        raise DataError(f"{grid.what}: header={header} is not a {unit} of names ahead of the first period.")
    return above[header]


class _Fit(NamedTuple):
    """How well a row would serve as the names. Fits compare field by field, and the greatest is best."""

    named: int  # columns of values that it has a name for
    heads_periods: bool  # whether it has a heading such as "date" above the periods
    distinct: int  # of those names


def _fit(grid: Grid, row: int, column: int, used: list[int]) -> _Fit | None:
    """None for a row that cannot hold the names: a title, the units, or numbers that nothing marks as names."""
    corner = grid.text(row, column)
    names = [grid.text(row, i) for i in used if grid.cell(row, i) != ""]
    title = grid.is_alone(row) and not names
    units = bool(names) and (corner.lower() in ("unit", "units") or all(name[0] in "([%" for name in names))
    wordy = any(not is_number(name) and not is_missing(name) for name in names)
    numbers_allowed = labels.names_time(corner) or (not corner and not grid.turned)
    if title or units or not (wordy or numbers_allowed or not used):
        return None
    return _Fit(len(names), labels.names_time(corner), len(set(names)))


def find_header(grid: Grid, column: int, used: list[int], first: int) -> int:
    """The row of names: of those above the first period, the one that fits the values best."""
    fits = {row: fit for row in range(first) if (fit := _fit(grid, row, column, used)) is not None}
    if not fits:
        raise grid.error(first, column, "no names of series come ahead of this first period.")
    # A row under a heading such as "date" holds the names even if one is absent, which is then reported.
    headed = {row: fit for row, fit in fits.items() if fit.heads_periods and 2 * fit.named >= len(used)}
    fits = headed or fits
    most = max(fits.values())
    best = [row for row, fit in fits.items() if fit == most]
    if not grid.turned:  # an empty line sets the table apart from what is above it
        best = [row for row in best if grid.lines[best[-1]] - grid.lines[row] == best[-1] - row]
    if len(best) > 1:
        unit = "column" if grid.turned else "line"
        options = [f"{row + 1 if grid.turned else grid.lines[row]} ({_sample(grid, row, column)})" for row in best]
        raise DataError(
            f"{grid.what}: the names could be in {unit} {listing(options)}. Pass header= with its number,"
            " or with several to join them."
        )
    return best[0]


def _sample(grid: Grid, row: int, column: int) -> str:
    return next((f"{cell!s:.30}" for i, cell in enumerate(grid.rows[row]) if i != column and cell != ""), "")
