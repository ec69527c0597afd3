"""Long tables, such as SDMX-CSV: a row for each series and period, and one column of values."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypeAlias

from jaxecon.errors import DataError, listing, suggest, warn
from jaxecon.files import labels
from jaxecon.files.find_periods import SEARCH_ROWS
from jaxecon.files.frequencies import of_one_frequency
from jaxecon.files.grid import Cell, Grid, check_size
from jaxecon.files.numerals import is_number
from jaxecon.files.period_column import PeriodColumn, check_turn_of_year, period_column
from jaxecon.files.read_options import ReadOptions
from jaxecon.files.series_block import Name, SeriesBlock, joined

_VALUE = re.compile(r"obs[ _]?value|value|valor|valeur|valore|wert", re.IGNORECASE)
_SCALE = ("UNIT_MULT", "SCALAR_FACTOR", "POWERCODE")  # of SDMX, Statistics Canada and the OECD

Series: TypeAlias = Collection[list[int]]  # the rows of each series


def long_table(grid: Grid, options: ReadOptions) -> SeriesBlock | None:
    """The series of a long table; None if the table is not long.

    It is long if the user says so, if it has SDMX's column OBS_VALUE, or if periods repeat beside a "value".
    """
    if (heading := _value_heading(grid, options)) is None:
        return None
    headings = [grid.text(heading.row, column) for column in range(len(grid.rows[heading.row]))]
    if (times := _period_column(grid, heading, headings, options.period_column)) is None:
        return None
    body = _body(grid, heading, times)
    rows = [row for row in body if labels.is_period(times.texts[row])]
    repeats = len({times.texts[row] for row in rows}) < len(rows)
    if not (options.say_long or repeats or _code(heading.text) == "OBS_VALUE"):
        return None
    for row in sorted(set(body) - set(rows)):
        if is_number(grid.cell(row, heading.column)):
            raise grid.error(row, times.columns[0], f"{times.texts[row]!r:.60} is not a period such as 1990Q1.")
    _check_widths(grid, rows, heading)

    rows = [rows[i] for i in of_one_frequency(grid.what, [times.texts[row] for row in rows], options.calendar)]
    if options.name_columns:
        keys = [_column_named(grid, headings, name) for name in options.name_columns]
    else:
        keys = _key_columns(grid, rows, headings, heading.column, times)
    series: dict[tuple[str, ...], list[int]] = {}
    for row in rows:
        series.setdefault(tuple(grid.text(row, column) for column in keys), []).append(row)
    for own in series.values():
        check_turn_of_year(grid, times, own)
    _check_scales(grid, series.values(), headings)
    for column in keys:
        _warn_of_spellings(grid, [own[0] for own in series.values()], column)
    if not options.name_columns:
        unread = _unread_columns(headings, heading.column, [*keys, *times.columns])
        _warn_of_changes(grid, series.values(), {column: headings[column] for column in unread}, options)
    return _widen(grid, rows, keys, heading, times)


def _value_heading(grid: Grid, options: ReadOptions) -> Name | None:
    for row in range(min(len(grid.rows), SEARCH_ROWS)):
        if options.header and grid.lines[row] not in options.header:
            continue
        names = [Name(cell, row, column) for column, cell in enumerate(grid.rows[row]) if isinstance(cell, str)]
        if options.value_column is not None:
            names = [name for name in names if name.text == options.value_column]
        else:
            names = [name for name in names if _VALUE.fullmatch(name.text) or _code(name.text) == "OBS_VALUE"]
        if names:
            return max(names, key=lambda name: _code(name.text) == "OBS_VALUE")
    return None


def _code(heading: str) -> str:
    """SDMX lets a heading add a label to its code, as in "OBS_VALUE:Observation value"."""
    return heading.partition(":")[0].strip().upper()


def _period_column(grid: Grid, heading: Name, headings: list[str], chosen: str | None) -> PeriodColumn | None:
    """Of the columns that hold periods, the one with a heading of time, and of those the finest."""
    sample = range(heading.row + 1, min(len(grid.rows), heading.row + SEARCH_ROWS))
    found = []
    for column, text in enumerate(headings):
        cells = [grid.text(row, column) for row in sample]
        count = sum(map(labels.is_period, cells))
        likely = labels.names_time(text) or 2 * count > len(cells) if chosen is None else text == chosen
        if column != heading.column and count and likely:
            found.append(period_column(grid, column))

    def rank(times: PeriodColumn) -> tuple[bool, bool, int]:
        text = headings[times.columns[0]]
        return _code(text) == "TIME_PERIOD", labels.names_time(text), len(set(times.texts))

    return max(found, key=rank, default=None)


def _body(grid: Grid, heading: Name, times: PeriodColumn) -> range:
    """The rows under the headings, without a closing total, whose sum of years may pass for a year.

    A series that is named Total has other rows, or shares its period with another series.
    """
    body = range(heading.row + 1, len(grid.rows))
    label = grid.text(body[-1], 0)
    period = times.texts[body[-1]]
    alone = not any(grid.text(row, 0) == label or times.texts[row] == period for row in body[:-1])
    return body[:-1] if labels.is_total(label) and alone and len(body) > 1 else body


def _check_widths(grid: Grid, rows: list[int], heading: Name) -> None:
    """A separator too many or too few would move another cell under the heading of the values."""
    width = len(grid.rows[heading.row])
    for row in rows if grid.separator else ():
        cells = grid.rows[row]
        if len(cells) <= heading.column or any(cells[width:]):
            raise grid.error(row, len(cells) - 1, f"the line has {len(cells)} cells, but the headings take {width}.")


def _column_named(grid: Grid, headings: list[str], name: str) -> int:
    if name not in headings:
        raise DataError(f"{grid.what} has no column {name} for name_columns=.{suggest(name, headings)}")
    return headings.index(name)


def _key_columns(grid: Grid, rows: list[int], headings: list[str], values: int, times: PeriodColumn) -> list[int]:
    """The columns that tell the series apart. One that only repeats an earlier one, as a label does a code, is not.

    Columns after the values describe single observations in SDMX, so they count only while periods still repeat.
    """
    periods = [times.texts[row] for row in rows]
    keys = []
    series: list[tuple[str, ...]] = [()] * len(rows)
    for column, text in enumerate(headings):
        describes_values = labels.names_remarks(text) or _code(text) in _SCALE
        if column in (values, *times.columns) or not text or labels.names_time(text) or describes_values:
            continue
        if column > values and len(set(zip(series, periods, strict=True))) == len(rows):
            break
        finer = [(*key, grid.text(row, column)) for key, row in zip(series, rows, strict=True)]
        if len(set(finer)) > len(set(series)):
            keys.append(column)
            series = finer
    if keys and len(set(periods)) > 1 and 2 * len(set(series)) > len(rows) + 1:
        columns = listing(headings[column] for column in keys)
        raise DataError(
            f"{grid.what}: {columns} would make a series of nearly every row. "
            "Pass name_columns= with the headings of the columns that name the series."
        )
    return keys


def _first_change(grid: Grid, series: Series, column: int) -> tuple[int, int] | None:
    """Two rows of one series that differ in a column. An empty cell says nothing."""
    for rows in series:
        filled = [row for row in rows if grid.cell(row, column) != ""]
        for row in filled:
            if grid.cell(row, column) != grid.cell(filled[0], column):
                return filled[0], row
    return None


def _change(grid: Grid, heading: str, column: int, first: int, row: int) -> str:
    earlier = f"{grid.text(first, column):.60} for the same series in {grid.place(first, column)}"
    return f"{heading} is {grid.text(row, column):.60}, but {earlier}."


def _check_scales(grid: Grid, series: Series, headings: list[str]) -> None:
    """Values are read as they stand, so a series must not be in thousands in one period and in millions in another."""
    for column, heading in enumerate(headings):
        if _code(heading) in _SCALE and (change := _first_change(grid, series, column)):
            first, row = change
            fix = f"Bring its values to one scale, or add {heading} to name_columns= to read each scale as a series."
            raise grid.error(row, column, f"{_change(grid, heading, column, first, row)} {fix}")


def _warn_of_spellings(grid: Grid, rows: list[int], column: int) -> None:
    """A slip such as "de" or "DE." for "DE" takes a value out of its series, and starts another with it."""
    first_rows: dict[str, int] = {}
    for row in rows:
        text = grid.text(row, column)
        plain = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
        first = first_rows.setdefault(plain, row)
        if text != grid.text(first, column):
            warn(
                f"{grid.what}, {grid.place(row, column)}: {text!a:.60} is read as another series than "
                f"{grid.text(first, column)!a:.60} in {grid.place(first, column)}. If they are one, spell them alike."
            )
            return


def _unread_columns(headings: list[str], values: int, read: list[int]) -> list[int]:
    """The columns that give nothing to the result, other than times, and remarks on the values before them."""
    return [
        column
        for column, text in enumerate(headings)
        if text and column not in (values, *read) and not labels.names_time(text)
        if column < values or not labels.names_remarks(text)
    ]


def _warn_of_changes(grid: Grid, series: Series, unread: dict[int, str], options: ReadOptions) -> None:
    """A column that changes within a series may tell two series apart that share no period, or hold other values."""
    for column, heading in unread.items():
        if (change := _first_change(grid, series, column)) is None:
            continue
        first, row = change
        if not is_number(grid.cell(row, column)):
            fix = "Pass name_columns= with the columns that name the series, and this among them if it does."
        elif options.value_column is None:
            fix = "Pass value_column= with the heading of the values, or name_columns= if this names the series."
        else:
            continue
        found = _change(grid, heading, column, first, row)
        warn(f"{grid.what}, {grid.place(row, column)}: {found} That column was not read. {fix}")


@dataclass(frozen=True)
class _Widened(Grid):
    """A long table with a column for each series. It still names the places of the file."""

    places: dict[tuple[int, int], str] = field(default_factory=dict)

    def place(self, row: int, column: int) -> str:
        return self.places[row, column]


def _widen(grid: Grid, rows: list[int], keys: list[int], heading: Name, times: PeriodColumn) -> SeriesBlock:
    """A row for each period, and after the column of periods one for each series."""
    row_of: dict[str, int] = {}
    names: dict[tuple[str, ...], Name] = {}
    places: dict[tuple[int, int], str] = {}
    values: dict[tuple[int, int], Cell] = {}
    for row in rows:
        period = times.texts[row]
        new_row = row_of.setdefault(period, len(row_of))
        key = tuple(grid.text(row, column) for column in keys)
        name = names.setdefault(key, Name(joined(key) or heading.text, new_row, len(names) + 1))
        cell = (new_row, name.column)
        if cell in values:
            raise grid.error(
                row,
                heading.column,
                f"duplicate period {period} of {name.text}, also in {places[cell]}. "
                "If these are two series, pass name_columns= with the columns that tell them apart.",
            )
        values[cell] = grid.cell(row, heading.column)
        places[cell] = grid.place(row, heading.column)
        places.setdefault((new_row, 0), grid.place(row, times.columns[0]))
    width = len(names) + 1
    check_size(grid.what, 0, width, len(row_of) * width)
    cells = [[values.get((row, column), "") for column in range(width)] for row in row_of.values()]
    wide = _Widened(grid.what, cells, [], grid.separator, places=places)
    time_heading = grid.text(heading.row, times.columns[0])
    return SeriesBlock(
        wide, 0, list(row_of.values()), list(row_of), list(range(1, width)), [*names.values()], time_heading
    )
