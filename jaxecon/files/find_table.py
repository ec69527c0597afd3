"""Finding the table among the sheets of a file, or saying why there is none."""

import re
from typing import NamedTuple

from jaxecon.errors import DataError, listing
from jaxecon.files import labels, layout
from jaxecon.files.find_periods import find_axis, named_axis
from jaxecon.files.flags import without_flags
from jaxecon.files.grid import Grid
from jaxecon.files.long_table import long_table
from jaxecon.files.read_options import ReadOptions
from jaxecon.files.series_block import SeriesBlock


class _Fault(NamedTuple):
    """Why a grid could not be read. A sheet of notes may hold a date, but one with a run of periods `is_table`."""

    grid: Grid
    error: DataError
    is_table: bool


def find_table(name: str, grids: list[Grid], options: ReadOptions) -> list[SeriesBlock]:
    """The series of the one grid that holds a table."""
    tables = []
    faults = []
    for grid in grids:
        try:
            if blocks := _series_in(without_flags(grid, options.flags), options):
                tables.append(blocks)
        except DataError as error:
            dated = sum(labels.is_period(grid.text(row, i)) for row in range(min(len(grid.rows), 50)) for i in range(9))
            faults.append(_Fault(grid, error, is_table=dated > 2))
    tables = [blocks for blocks in tables if any(block.has_numbers() for block in blocks)] or tables
    holders = [blocks[0].grid.what for blocks in tables] + [fault.grid.what for fault in faults if fault.is_table]
    if len(holders) > 1:
        titles = [what.removeprefix(f"{name}, sheet ") for what in holders]
        raise DataError(f"{name} has tables on the sheets {listing(titles)}. Pass sheet= with one of these names.")
    if tables:
        return tables[0]
    if faults:
        raise max(faults, key=lambda fault: fault.is_table).error
    if options.say_long:
        values = options.value_column or "OBS_VALUE or value"
        periods = "one" if options.period_column is None else f"a column {options.period_column}"
        raise DataError(
            f"{name} has no column {values} beside {periods} of periods. Pass value_column= with its heading."
        )
    if options.period_column is not None:
        raise DataError(f"{name} has no periods under a heading {options.period_column}, which period_column= names.")
    raise _no_periods(name, grids)


def _series_in(grid: Grid, options: ReadOptions) -> list[SeriesBlock] | None:
    """The three layouts: a row for each value, bimets' pair of columns for each series, and a line for each series."""
    if block := long_table(grid, options):
        return [block]
    if options.say_long:
        return None
    if options.period_column is None and (blocks := layout.pairs(grid)):
        return blocks
    axis = find_axis(grid) if options.period_column is None else named_axis(grid, options.period_column)
    return [layout.table(axis, options)] if axis else None


def _no_periods(name: str, grids: list[Grid]) -> DataError:
    filled = [grid for grid in grids if grid.rows]
    if not filled:
        return DataError(f"{name} is empty.")
    grid = filled[0]
    row = min(1, len(grid.rows) - 1)
    seen = grid.text(row, 0)
    if len(grid.rows) == 1:
        return DataError(f"{name} has a single line, and a table needs one of names and one of values.")
    hint = "Write periods like 1990, 1990Q1, 1990-01 or 1990-01-31, with four-digit years, beside the names and values."
    if re.fullmatch("[1-7][0-9]{4}", seen):
        hint = "If that is a spreadsheet's serial number of a day, format the column as dates and save it again."
    elif grid.separator and len(grid.rows[row]) == 1:
        hint = "Separate the cells by commas, semicolons or tabs."
    return DataError(f"{name} has no column or row of periods; {grid.place(row, 0)} holds {seen!r:.60}. {hint}")
