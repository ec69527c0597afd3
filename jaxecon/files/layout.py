"""Telling the names and the values of a table from its titles, units and footnotes."""

import re

from jaxecon.errors import DataError
from jaxecon.files import labels
from jaxecon.files.find_periods import SEARCH_ROWS, Axis
from jaxecon.files.grid import Grid, check_size
from jaxecon.files.header import find_header, given_header, name_at, names_in
from jaxecon.files.numerals import is_missing, is_number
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


def table(axis: Axis, header: list[int]) -> SeriesBlock:
    """The series beside one column of periods. `header` is the user's word on the lines that hold their names."""
    grid, column = axis
    times = labels.period_column(grid, column)
    rows = _period_rows(grid, times)
    width = max(len(grid.rows[row]) for row in rows)
    check_size(grid.what, 0, 0, width * len(rows))
    used = [i for i in range(width) if i not in times.columns and any(grid.cell(row, i) != "" for row in rows)]
    tops = [given_header(grid, line, rows[0]) for line in header] or [find_header(grid, column, used, rows[0])]
    top = max(tops)

    names = [name for name in names_in(grid, tops, times.columns) if not _is_side_note(grid, name, rows)]
    columns = [name.column for name in names]
    for i in sorted(set(used) - set(columns)):
        _check_unnamed(grid, rows, i, before_periods=i < column)
    if not columns:
        raise grid.error(top, column, "there are periods, but no series beside them.")
    check_size(grid.what, 0, 0, len(columns) * len(rows))
    if grid.separator and not grid.turned:
        for row in rows:
            if column + 1 < (count := len(grid.rows[row])) <= columns[-1]:
                raise grid.error(row, count, f"the line has {count} cells, but the names take {columns[-1] + 1}.")
    for row in sorted(set(range(top + 1, len(grid.rows))) - set(rows)):
        _check_skipped(grid, row, column, top, (rows[0], rows[-1]), bool(header))
    return SeriesBlock(grid, column, rows, [times.texts[row] for row in rows], columns, names, grid.text(top, column))


def _period_rows(grid: Grid, times: labels.PeriodColumn) -> list[int]:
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
        harmless = not dated and (remark or 2 * numbers < len(others))
    if not harmless:
        if not label:
            raise grid.error(row, column, f"the period is missing beside {others[0]!r:.60}.")
        hint = " If it is a heading, pass header= with the number of the line of names." if row < span[0] else ""
        raise grid.error(row, column, f"{label!r:.60} is not a period such as 1990, 1990Q1 or 1990-01-31.{hint}")
