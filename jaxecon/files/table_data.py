"""The choices of `read_data`, applied to the series of a table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, listing, suggest, warn
from jaxecon.files import labels
from jaxecon.files.fast_csv import Plain
from jaxecon.files.frequencies import of_one_frequency
from jaxecon.files.grid import Cell, check_size
from jaxecon.files.numerals import Numerals, is_missing, is_number
from jaxecon.files.read_options import ReadOptions
from jaxecon.files.series_block import Name, SeriesBlock
from jaxecon.periods.calendar import Calendar
from jaxecon.periods.timeline import Timeline


class _Part(NamedTuple):
    """Series that share their periods, with a row of `values` for each of the `ordinals`."""

    names: list[str]
    calendar: Calendar
    ordinals: np.ndarray
    values: np.ndarray


def frame_of(name: str, blocks: list[SeriesBlock], options: ReadOptions) -> pd.DataFrame:
    """The chosen series of the file `name`."""
    blocks = _one_frequency(name, _chosen(name, blocks, options), options)
    blocks = _each_once(name, blocks)
    timelines = [_timeline(block, options) for block in blocks]
    parts = [
        _Part([series.text for series in block.names], *timeline, values)
        for block, timeline, values in zip(blocks, timelines, _values(blocks, options), strict=True)
    ]
    frame = _assemble(name, parts)
    return frame if options.variables is None else frame[list(dict.fromkeys(options.variables))].copy()


def frame_of_plain(name: str, plain: Plain, options: ReadOptions) -> pd.DataFrame:
    """The same for a file that the quick reader took."""
    keep = of_one_frequency(name, plain.periods, options.calendar)
    timeline = Timeline(
        name,
        lambda i: f"line {keep[i] + 2}, column 1",
        options.calendar,
        options.day_first,
        in_file=True,
        time_zone=options.time_zone,
        headed_quarters=labels.names_quarters(plain.heading),
    )
    values = plain.values if len(keep) == len(plain.periods) else plain.values[keep]
    return _assemble(name, [_Part(plain.names, *timeline.read([plain.periods[i] for i in keep]), values)])


def _chosen(name: str, blocks: list[SeriesBlock], options: ReadOptions) -> list[SeriesBlock]:
    """The series asked for, or else all but the columns of remarks."""
    known = [series.text for block in blocks for series in block.names]
    if absent := sorted(set(options.variables or ()) - set(known)):
        raise DataError(f"{name} has no series {absent[0]}.{suggest(absent[0], known)}")
    wanted = set(known if options.variables is None else options.variables)
    chosen = []
    remarks = []
    for block in blocks:
        keep = []
        for i, series in enumerate(block.names):
            if options.variables is None and _holds_remarks(series.text, block.cells(i), options.missing):
                remarks.append(series.text)
            elif series.text in wanted:
                keep.append(i)
        if keep:
            chosen.append(block.with_series(keep))
    if not chosen and not remarks:
        raise DataError("variables= names no series.")
    if not chosen:
        return blocks  # reading them reports the first cell that is not a number
    if remarks:
        warn(f"{name}: left out {listing(remarks)}, with text and no numbers.")
    return chosen


def _holds_remarks(heading: str, cells: list[Cell], missing: list[Cell]) -> bool:
    marks = {str(mark).lower() for mark in missing}
    headed = labels.names_remarks(heading)
    found = False
    for cell in cells:
        if not (is_missing(cell) or str(cell).lower() in marks):
            if is_number(cell) or not (headed or labels.is_remark(cell)):
                return False
            found = True
    return found


def _one_frequency(name: str, blocks: list[SeriesBlock], options: ReadOptions) -> list[SeriesBlock]:
    """Frequencies may differ from period to period, or in a file of bimets from series to series."""
    stated = [block.calendar for block in blocks if block.calendar]
    if len(set(stated)) < 2:
        return [block.with_periods(of_one_frequency(name, block.periods, options.calendar)) for block in blocks]
    if options.calendar not in stated or options.variables is not None:
        kinds = listing(dict.fromkeys(calendar.name for calendar in stated))
        raise DataError(f"{name} holds series of several frequencies: {kinds}. Pass frequency= to read one.")
    return [block for block in blocks if block.calendar == options.calendar]


def _each_once(name: str, blocks: list[SeriesBlock]) -> list[SeriesBlock]:
    """The blocks without exact copies of a series. Two different series of one name are refused."""
    first: dict[str, tuple[SeriesBlock, int]] = {}
    copies = []
    distinct = []
    for block in blocks:
        keep = []
        for i, series in enumerate(block.names):
            other, j = first.setdefault(series.text, (block, i))
            if other is block and j == i:
                keep.append(i)
            elif other.periods == block.periods and other.cells(j) == block.cells(i):
                copies.append(series.text)
            else:
                raise _duplicate(block, series, other.names[j])
        distinct.append(block.with_series(keep))
    if copies:
        warn(f"{name} has {listing(dict.fromkeys(copies))} more than once, with the same values. One copy was read.")
    return distinct


def _duplicate(block: SeriesBlock, series: Name, other: Name) -> DataError:
    message = f"duplicate series {series.text}, also in {block.grid.place(other.row, other.column)}."
    if series.row > 0:
        message += " If the names take two lines, pass header= with both numbers."
    return block.grid.error(series.row, series.column, message)


def _timeline(block: SeriesBlock, options: ReadOptions) -> tuple[Calendar, np.ndarray]:
    grid = block.grid
    stated = block.calendar
    if stated and options.calendar and stated.per_year != options.calendar.per_year:
        raise DataError(f"{grid.what} says that it is {stated.name}, but frequency= is {options.calendar.name}.")
    timeline = Timeline(
        grid.what,
        lambda i: grid.place(block.rows[i], block.column),
        options.calendar or stated,
        options.day_first,
        in_file=True,
        time_zone=options.time_zone,
        headed_quarters=labels.names_quarters(block.heading),
    )
    return timeline.read(block.periods)


def _values(blocks: list[SeriesBlock], options: ReadOptions) -> list[np.ndarray]:
    """The numbers of each block. All are read together, because any of them may show the decimal mark."""
    grid = blocks[0].grid
    ends = np.cumsum([len(block.rows) * len(block.columns) for block in blocks])

    def error(i: int, message: str) -> DataError:
        which = int(np.searchsorted(ends, i, side="right"))
        block = blocks[which]
        row, column = divmod(i - (int(ends[which - 1]) if which else 0), len(block.columns))
        place = grid.place(block.rows[row], block.columns[column])
        if len(block.columns) > 1 and not any(map(is_number, block.cells(column))):
            message += " If it is no series, pass variables= with those that are."
        return DataError(f"{grid.what}, {place} ({block.names[column].text:.60} in {block.periods[row]}): {message}")

    cells = [grid.cell(row, column) for block in blocks for row in block.rows for column in block.columns]
    values = Numerals(error, options.decimal, options.missing, grid.separator == ",").read(cells)
    parts = np.split(values, ends[:-1])
    return [part.reshape(len(block.rows), len(block.columns)) for block, part in zip(blocks, parts, strict=True)]


def _assemble(name: str, parts: list[_Part]) -> pd.DataFrame:
    """One frame on consecutive periods, held as one float64 array."""
    names = [column for part in parts for column in part.names]
    every = np.concatenate([part.ordinals for part in parts])
    if len(every) == 0:
        raise DataError(f"{name} has names but no periods.")
    first = int(every.min())
    count = int(np.ptp(every)) + 1
    check_size(f"{name}, with the gaps between its periods filled,", 0, 0, count * len(names))
    index = parts[0].calendar.index(first, count)
    table = np.full((count, len(names)), np.nan, order="F")
    left = 0
    for part in parts:
        table[part.ordinals - first, left : left + len(part.names)] = part.values
        left += len(part.names)
    return pd.DataFrame(table, index, names, copy=False)
