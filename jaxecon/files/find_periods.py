"""Finding the periods in a grid: down a column, or across a row."""

from typing import NamedTuple

from jaxecon.files import labels
from jaxecon.files.grid import Grid
from jaxecon.files.numerals import is_missing, is_number

# The periods must begin within this many rows, and within this many columns of either side.
SEARCH_ROWS, SEARCH_COLUMNS = 120, 40


class Axis(NamedTuple):
    """A grid, turned if need be, whose periods run down `column`."""

    grid: Grid
    column: int


class _Line(NamedTuple):
    """A column or row that may hold the periods: the `labels.evidence` for that, and the cell where they begin."""

    evidence: float
    row: int
    column: int


def find_axis(grid: Grid) -> Axis | None:
    """The likeliest line of periods; None if there is none."""
    down = _down(grid)
    across = _across(grid)
    if across and (not down or across.evidence > down.evidence or _are_codes(grid, down, across)):
        return Axis(grid.turn(_series_rows(grid, across.row, across.column)), 0)
    return Axis(grid, down.column) if down else None


def named_axis(grid: Grid, heading: str) -> Axis | None:
    """The column of periods under the heading that the user names; None if there is no such heading."""
    for row in range(min(len(grid.rows), SEARCH_ROWS)):
        columns = [column for column in range(len(grid.rows[row])) if grid.text(row, column) == heading]
        if len(columns) > 1:
            raise grid.error(row, columns[1], f"{heading} heads two columns, and period_column= can name only one.")
        if columns and any(labels.is_period(grid.text(under, columns[0])) for under in range(row + 1, len(grid.rows))):
            return Axis(grid, columns[0])
    return None


def _are_codes(grid: Grid, down: _Line, across: _Line) -> bool:
    """Whether numbers such as 1001, 1002 only code the series: the line above them has periods, and calls them none."""
    if across.row != down.row - 1 or across.evidence < 2 or across.column <= down.column:
        return False
    return is_number(grid.cell(down.row, down.column)) and not labels.names_time(grid.text(across.row, down.column))


def _down(grid: Grid) -> _Line | None:
    """The best column of periods."""
    rows = range(min(len(grid.rows), SEARCH_ROWS))
    width = max((len(grid.rows[row]) for row in rows), default=0)
    columns = sorted({*range(min(width, SEARCH_COLUMNS)), *range(max(width - SEARCH_COLUMNS, 0), width)})
    ranks: dict[_Line, tuple[bool, bool, float]] = {}
    leftmost = True
    for column in columns:
        texts = [grid.text(row, column) for row in rows]
        found = [row for row in rows if labels.is_period(texts[row])]
        if found and (leftmost or not _is_metadata(texts, found)):
            evidence = labels.evidence([texts[row] for row in found])
            headed = any(map(labels.names_time, texts[: found[-1]]))
            filled = sum(map(bool, texts[found[0] : found[-1] + 1]))
            line = _Line(max(evidence, 1), found[0], column)
            if leftmost and headed:
                return line
            # Away from the left edge, only a heading or a spelling tells years from a series that counts upward.
            plausible = leftmost or headed or not all(is_number(texts[row]) for row in found)
            likely = headed or evidence >= 1 or (leftmost and _are_years_in_order([texts[row] for row in found]))
            if plausible and likely and 2 * len(found) > filled:
                ranks[line] = (evidence > 1.5, headed, min(evidence, 2))
        leftmost = leftmost and not any(texts)
    return max(ranks, key=ranks.__getitem__, default=None)


def _is_metadata(texts: list[str], found: list[int]) -> bool:
    """Whether the dates in a column only describe the series under them, as its first and last period do."""
    spelt = [row for row in found if not is_number(texts[row])]
    return bool(spelt) and sum(map(is_number, texts[spelt[-1] :])) >= len(spelt)


def _are_years_in_order(texts: list[str]) -> bool:
    """Whether numbers with gaps between them are still likely to be years: recent, and in order."""
    return labels.are_years(texts) and sorted(texts) in (texts, texts[::-1])


def _across(grid: Grid) -> _Line | None:
    """The best row of periods."""
    best: _Line | None = None
    for row in range(min(len(grid.rows) - 1, SEARCH_ROWS)):
        texts = [grid.text(row, column) for column in range(min(len(grid.rows[row]), SEARCH_COLUMNS))]
        found = [column for column, text in enumerate(texts) if labels.is_period(text)]
        if not found or found[0] == 0 or 2 * len(found) <= sum(map(bool, texts[found[0] :])):
            continue
        below = range(row + 1, min(row + 6, len(grid.rows)))
        named = any(_is_name(grid.text(under, column)) for under in below for column in range(found[0]))
        evidence = labels.evidence([texts[column] for column in found])
        if named and (best is None or int(evidence) > int(best.evidence)):
            best = _Line(evidence, row, found[0])
    return best


def _is_name(text: str) -> bool:
    return not (is_missing(text) or is_number(text) or labels.is_period(text))


def _series_rows(grid: Grid, top: int, first: int) -> list[int]:
    """The row of periods and the series under it, without the notes among them."""
    keep = [top]
    width = max(column for column, cell in enumerate(grid.rows[top]) if cell != "") + 1
    for row in range(top + 1, len(grid.rows)):
        cells = grid.rows[row]
        short = grid.separator is not None and len(cells) < width
        if not any(cell != "" and (is_missing(cell) or is_number(cell)) for cell in cells[first:]):
            if short or any(labels.is_note(grid.text(row, column)) for column in range(first)):
                continue
        elif short and labels.is_note(grid.text(row, 0)) and len(cells) <= first + 1:
            continue
        elif short:
            raise grid.error(row, len(cells), f"the line has {len(cells)} cells, but the line of periods has {width}.")
        keep.append(row)
    return keep
