"""Reading time series from a file: telling its format, and handing it to the reader of that format.

A table goes from bytes to a grid of cells (`delimited`, `excel`, `parquet`), to the places of its series
(`find_table`), to a frame (`table_data`).
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from jaxecon.errors import DataError, listing, none_or_many, warn
from jaxecon.files import delimited, excel, parquet
from jaxecon.files.containers import read_workfile
from jaxecon.files.encoding import PathLike, decode, file_name, read_bytes
from jaxecon.files.fast_csv import read_plain
from jaxecon.files.find_table import find_table
from jaxecon.files.grid import Grid
from jaxecon.files.read_options import ReadOptions
from jaxecon.files.table_data import frame_of, frame_of_plain
from jaxecon.files.workfile_data import chosen_series
from jaxecon.periods.calendar import Calendar, is_whole


def read_data(
    path: PathLike,
    *,
    sheet: str | None = None,
    header: int | Iterable[int] | None = None,
    variables: str | Iterable[str] | None = None,
    frequency: str | int | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    encoding: str | None = None,
    flags: str | Iterable[str] = (),
    value_column: str | None = None,
    name_columns: str | Iterable[str] | None = None,
    time_zone: str | None = None,
    period_column: str | None = None,
) -> pd.DataFrame:
    """Read the time series of a table or a workfile.

    A table is a CSV, TSV, Excel or Parquet file. Its layout, separator, encoding and spelling of numbers and periods
    are found from the file. Where they are ambiguous, the error names the argument that settles it.

    A workfile is EViews' .wf1 or .wf2, or ModelFlow's .pcim. Its series are named in capitals, `variables` may be in
    any letter case, and `attrs["labels"]` holds their descriptions.

    Args:
        path: The file. Its content shows the format, whatever the suffix.
        sheet: The name of the sheet, if several hold a table.
        header: The line that holds the names, from 1; the column, if the periods run across. The names on several
            lines, such as [1, 2], are joined by "_".
        variables: The series to read, leaving out all others.
        frequency: "annual", "half-yearly", "quarterly", "monthly", "half-monthly", "ten-day", "weekly" or "daily", or a
            fiscal calendar such as "annual-MAR". Of a table with several frequencies, it picks the one to read.
        day_first: Whether 01/02/2024 is 1 February.
        decimal: "." or ",".
        missing: Further marks or codes of missing values, such as "-" or -999.
        encoding: The code page of a text file, such as "cp1250".
        flags: The status marks that may follow a value and are dropped, such as `["p", "*"]`.
        value_column: The heading of the values in a long table, which has a row for each series and period.
        name_columns: The headings of the columns that name the series of a long table. Their cells are joined by "_".
        time_zone: The zone, such as "Europe/Berlin", whose days are meant by dates that were stored with a time in UTC.
        period_column: The heading of the periods, if several columns hold periods or dates.

    Returns:
        A float64 column for each series, on consecutive periods, oldest first. What is missing is NaN.
    """
    name = file_name(path)
    options = ReadOptions(
        header=none_or_many(header),
        variables=None if variables is None else [str(variable) for variable in none_or_many(variables)],
        calendar=None if frequency is None else Calendar.named(frequency),
        day_first=day_first,
        decimal=decimal,
        missing=[
            float(mark) if is_whole(mark) or isinstance(mark, float) else str(mark) for mark in none_or_many(missing)
        ],
        flags=none_or_many(flags),
        value_column=value_column,
        name_columns=[str(column) for column in none_or_many(name_columns)],
        time_zone=time_zone,
        period_column=None if period_column is None else str(period_column),
    )

    content = read_bytes(name)
    if content.startswith(b"PK\x03\x04"):
        return _table(name, excel.sheets(content, name, sheet), options)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name} is an old (.xls) or password-protected workbook. Save it as .xlsx or .csv.")
    if sheet is not None:
        raise DataError(f"sheet={sheet!r} was given, but {name} is not an Excel workbook.")
    if (workfile := read_workfile(content, name)) is not None:
        layout = {"header": header, "value_column": value_column, "name_columns": name_columns}
        spelling = {"day_first": day_first, "decimal": decimal, "encoding": encoding, "flags": options.flags or None}
        _warn_of_idle(name, **layout, **spelling, time_zone=time_zone, period_column=period_column)
        return chosen_series(workfile, name, options.variables, options.calendar, options.missing)
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        grid, stored = parquet.cells(content, name, options.period_column)
        if stored and options.calendar not in (None, stored):
            warn(f"{name} stores {stored.name} periods, which frequency= overrides. Leave it out to keep them.")
        return _table(name, [grid], replace(options, calendar=options.calendar or stored))

    text, assumed = decode(content, name, encoding)
    del content
    if options.leave_layout_open and (plain := read_plain(text)):
        frame = frame_of_plain(name, plain, options)
    else:
        frame = _table(name, [delimited.split(text, name)], options)
    # Western names have letters with accents here and there; text in another code page turns into runs and symbols.
    if assumed and (odd := [column for column in frame.columns if re.search(r"[^\0-\x7f]{3}|[ƒ¹\ufffd]", column)]):
        warn(f"{name} was read as Windows-1252, which gives the names {listing(odd, 3)}. If wrong, pass encoding=.")
    return frame


def _table(name: str, grids: list[Grid], options: ReadOptions) -> pd.DataFrame:
    return frame_of(name, find_table(name, grids, options), options)


def _warn_of_idle(name: str, **arguments: object) -> None:
    if idle := [f"{argument}=" for argument, value in arguments.items() if value is not None]:
        warn(f"{name} is a workfile, on which {listing(idle)} can have no effect.")
