"""Telling the names and the values of a table from its titles, units and footnotes."""

import re

from jaxecon.errors import DataError, warn
from jaxecon.files import labels
from jaxecon.files.find_periods import SEARCH_ROWS, Axis
from jaxecon.files.grid import Grid, check_size
from jaxecon.files.header import find_header, given_header, name_at, names_in
from jaxecon.files.numerals import is_missing, is_number
from jaxecon.files.other_periods import without_other_periods
from jaxecon.files.period_column import PeriodColumn, check_turn_of_year, period_column
from jaxecon.files.read_options import ReadOptions
from jaxecon.files.series_block import Name, SeriesBlock


def pairs(grid: Grid) -> list[SeriesBlock] | None:
    """The series of a file in which bimets gave each its own dates, under the headings `name, FREQ_4`."""
    for top in range(min(len(grid.rows), SEARCH_ROWS)):
        if labels.stated_frequency(grid.text(top, 1)) and not labels.stated_frequency(grid.text(top, 0)):
            break
    else:
        return None
    blocks = []
    width = max(map(len, grid.rows[top:]))
    check_size(grid.what, 0, 0, width * (len(grid.rows) - top))
    for column in range(0, width, 2):
        rows = [
            row
            for row in range(top + 1, len(grid.rows))
            if not all(map(is_missing, grid.rows[row][column : column + 2]))
        ]
        heading = grid.text(top, column + 1)
        if labels.stated_frequency(heading) and grid.text(top, column):
            periods = [grid.text(row, column) for row in rows]
            blocks.append(SeriesBlock(grid, column, rows, periods, [column + 1], [name_at(grid, top, column)], heading))
        elif rows or column == 0:
            raise grid.error(top, column, "each series needs a name and a frequency, such as gdp and FREQ_4.")
    return blocks


def table(axis: Axis, options: ReadOptions) -> SeriesBlock:
    """The series beside one column of periods."""
    grid, column = axis
    header = options.header
    times = period_column(grid, column)
    rows = _period_rows(grid, times)
    check_turn_of_year(grid, times, rows)
    width = max(len(grid.rows[row]) for row in rows)
    check_size(grid.what, 0, 0, width * len(rows))
    used = [i for i in range(width) if i not in times.columns and any(grid.cell(row, i) != "" for row in rows)]
    tops = [given_header(grid, line, rows[0]) for line in header] or [find_header(grid, column, used, rows[0])]
    top = max(tops)

    names = [name for name in names_in(grid, tops, times.columns) if not _is_side_note(grid, name, rows)]
    for i in sorted(set(used) - {name.column for name in names}):
        _check_unnamed(grid, rows, i, before_periods=i < column)
    names = without_other_periods(grid, times, rows, names, options)
    columns = [name.column for name in names]
    if not columns:
        raise grid.error(top, column, "there are periods, but no series beside them.")
    check_size(grid.what, 0, 0, len(columns) * len(rows))
    if grid.separator and not grid.turned:
        for row in rows:
            if column + 1 < (count := len(grid.rows[row])) <= columns[-1]:
                raise grid.error(row, count, f"the line has {count} cells, but the names take {columns[-1] + 1}.")
    for row in sorted(set(range(top + 1, len(grid.rows))) - set(rows)):
        _check_skipped(grid, row, column, top, (rows[0], rows[-1]), bool(header))
        _warn_of_skipped(grid, row, column, columns, top, inside=rows[0] < row < rows[-1])
    return SeriesBlock(grid, column, rows, [times.texts[row] for row in rows], columns, names, grid.text(top, column))


def _period_rows(grid: Grid, times: PeriodColumn) -> list[int]:
    rows = [row for row, text in enumerate(times.texts) if labels.is_period(text)]
    # A date alone on a line above the names is part of the title.
    start = next((row for row in rows if not grid.is_alone(row)), 0)
    above = max((row for row in range(start) if not grid.is_alone(row)), default=-1)
    beside = grid.rows[above][times.columns[0] + 1 :] if above >= 0 else []
    if any(isinstance(cell, str) and cell[:1].isalpha() for cell in beside):
        rows = [row for row in rows if row > above]
    if not rows:
        raise DataError(f"{grid.what}: the years and the periods within them do not combine into periods.")
    return rows


def _is_side_note(grid: Grid, name: Name, rows: list[int]) -> bool:
    """Whether a cell in the row of names is a note: it has no numbers under it, and stands apart or opens like one."""
    apart = name.column > 1 and not any(grid.text(row, name.column - 1) for row in (name.row, *rows))
    if not (labels.opens_as_note(name.text) or (apart and labels.is_note(name.text))):
        return False
    return all(grid.cell(row, name.column) == "" or labels.is_remark(grid.cell(row, name.column)) for row in rows)


def _check_unnamed(grid: Grid, rows: list[int], column: int, before_periods: bool) -> None:
    """Refuse values without a name, unless they are notes, or the row numbers that R and pandas write."""
    texts = [grid.text(row, column) for row in rows]
    if before_periods and any(texts == [str(i + start) for i in range(len(rows))] for start in (0, 1)):
        return
    row = next((row for row, text in zip(rows, texts, strict=True) if text and not labels.is_remark(text)), None)
    if row is None:
        return
    hint = " A number with a comma in it needs quotes." if grid.separator == "," and not grid.turned else ""
    raise grid.error(row, column, f"{grid.text(row, column)!r:.60} belongs to no named series.{hint}")


def _check_skipped(grid: Grid, row: int, column: int, top: int, span: tuple[int, int], header_given: bool) -> None:
    """Refuse to pass over a row without a period if it may hold data."""
    label = grid.text(row, column)
    others = [cell for i, cell in enumerate(grid.rows[row]) if i != column and not is_missing(cell)]
    if not others or grid.rows[row] == grid.rows[top]:
        return
    numbers = sum(map(is_number, others))
    dated = len(label) < 24 and re.search("[0-9]", label) is not None and not labels.is_note(label)
    dated = dated or (numbers > 0 and labels.opens_with_period(label))
    if row < span[0]:
        harmless = not dated and (not numbers or (header_given and label != ""))
    elif row < span[1]:
        harmless = not numbers and (labels.is_note(label) or (not label and all(map(labels.is_remark, others))))
    else:
        opening = str(next(cell for cell in grid.rows[row] if cell != ""))
        remark = labels.is_note(opening) or labels.is_total(label) or labels.is_total(opening)
        # The IMF closes each series with the year after which it is estimated.
        remark = remark or (grid.turned and labels.are_years([str(cell).removesuffix(".0") for cell in others]))
        harmless = not dated and (remark or 2 * numbers < len(others))
    if not harmless:
        if not label:
            raise grid.error(row, column, f"the period is missing beside {others[0]!r:.60}.")
        hint = " If it is a heading, pass header= with the number of the line of names." if row < span[0] else ""
        raise grid.error(row, column, f"{label!r:.60} is not a period such as 1990, 1990Q1 or 1990-01-31.{hint}")


def _warn_of_skipped(grid: Grid, row: int, column: int, series: list[int], top: int, inside: bool) -> None:
    """A row that passes for a note may still be a period with a remark, or the names of another table."""
    label = grid.text(row, column)
    cells = [grid.cell(row, i) for i in series]
    if labels.mentions_year(label) and any(map(is_number, cells)):
        warn(
            f"{grid.what}, {grid.place(row, column)}: the numbers of {label!r:.60} were left out. If they belong to "
            "a period, write it plainly."
        )
    elif inside and grid.rows[row] != grid.rows[top] and all(labels.is_remark(cell) for cell in cells):
        warn(
            f"{grid.what}, {grid.place(row, series[0])}: {cells[0]!r:.60} was passed over, and the series go on after "
            "it. If it heads another table, save the two apart."
        )
