"""The names of the series, in the row or rows above the first period."""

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
            for row in groups:
                covering[row] = name_at(grid, row, column).text or covering[row]
            names.append(Name(joined([*covering.values(), name_at(grid, last, column).text]), last, column))
    return names


def given_header(grid: Grid, header: int, first: int) -> int:
    """The row on the line that the user names."""
    above = {row + 1 if grid.turned else grid.lines[row]: row for row in range(first)}
    if header not in above:
        unit = "column" if grid.turned else "line"
        raise DataError(f"{grid.what}: header={header} is not a {unit} of names ahead of the first period.")
    return above[header]


def find_header(grid: Grid, column: int, used: list[int], first: int) -> int:
    """The row of names: of those above the first period, the one that fits the values best."""

    def fit(row: int) -> tuple[bool, int, bool, int]:
        corner = grid.text(row, column)
        names = [grid.text(row, i) for i in used if grid.cell(row, i) != ""]
        wordy = any(not is_number(name) and not is_missing(name) for name in names)
        units = bool(names) and (corner.lower() in ("unit", "units") or all(name[0] in "([%" for name in names))
        numeric_names = labels.names_time(corner) or (not corner and not grid.turned)
        possible = not grid.is_alone(row) or bool(names)
        possible = possible and not units and (wordy or numeric_names or not used)
        return possible, len(names), labels.names_time(corner), len(set(names))

    fits = {row: fit(row) for row in range(first)}
    fits = {row: rank for row, rank in fits.items() if rank[0]}
    if not fits:
        raise grid.error(first, column, "no names of series come ahead of this first period.")
    # A row under a heading such as "date" holds the names even if one is absent, which is then reported.
    headed = {row: rank for row, rank in fits.items() if rank[2] and 2 * rank[1] >= len(used)}
    fits = headed or fits
    most = max(fits.values())
    best = [row for row, rank in fits.items() if rank == most]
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
