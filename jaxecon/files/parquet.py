"""The cells of a Parquet file."""

import decimal
from typing import Any

import pandas as pd

from jaxecon.errors import DataError
from jaxecon.files import labels
from jaxecon.files.encoding import check_unpacked
from jaxecon.files.grid import Grid, check_size
from jaxecon.files.typed_cells import reading_by_library, typed_cell
from jaxecon.files.write import plain_rows
from jaxecon.periods.calendar import Calendar


def cells(content: bytes, name: str, period_column: str | None) -> tuple[Grid, Calendar | None]:
    """The cells of a Parquet file, and the calendar of its periods if they are typed as such."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise DataError(f"reading {name} needs pyarrow: pip install 'jaxecon[parquet]'.") from None
    with reading_by_library(name, "a Parquet file"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        about = file.metadata
        check_size(name, about.num_rows, about.num_columns, about.num_rows * about.num_columns)
        check_unpacked(name, sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
        frame = pd.read_parquet(pyarrow.BufferReader(content), engine="pyarrow")
        counter = _counts_rows(frame)
        if counter and period_column is None and (column := _typed_periods(frame)) is not None:
            frame = frame.set_index(column).rename_axis("period")
            counter = False
        for i, (_, own) in enumerate(list(frame.items())):
            if own.dtype == object:
                frame.isetitem(i, own.map(lambda cell: float(cell) if isinstance(cell, decimal.Decimal) else cell))
        rows = [[typed_cell(value) for value in row[1 if counter else 0 :]] for row in plain_rows(frame)]
        typed = _stored_periods(frame, period_column)
    return Grid(name, rows, list(range(1, len(rows) + 1))), None if typed is None else Calendar.of(typed)


def _counts_rows(frame: pd.DataFrame) -> bool:
    """Whether the index is pandas' own count of the rows, or a slice of that count, and not years."""
    index = frame.index
    if index.name is not None or index.dtype.kind not in "iu" or len(index) == 0:
        return False
    dated = any(isinstance(kind, pd.PeriodDtype) or kind.kind == "M" for kind in frame.dtypes)
    return index.min() < 1000 or (dated and not labels.are_years([str(index.min()), str(index.max())]))


def _stored_periods(frame: pd.DataFrame, period_column: str | None) -> pd.PeriodIndex | None:
    """The periods that are typed as such: in the index, the headings, or else a column of a table that has no other."""
    parts = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [pd.Index(own) for _, own in frame.items() if isinstance(own.dtype, pd.PeriodDtype)]
    if period_column is not None:
        parts = [part for part in parts + columns if str(part.name) == period_column]
    elif any(labels.is_period(str(part[0])) for part in parts if len(part)):
        parts.append(frame.columns)
    else:
        parts += [frame.columns, *columns]
    return next((part for part in parts if isinstance(part, pd.PeriodIndex) and part.freq.n == 1), None)


def _typed_periods(frame: pd.DataFrame) -> Any:
    """The column whose type shows that it holds the periods; None if it is left to the headings."""
    periods = [column for column, kind in frame.dtypes.items() if isinstance(kind, pd.PeriodDtype)]
    dates = [column for column, kind in frame.dtypes.items() if kind.kind == "M"]
    headed = [column for column in frame.columns if labels.names_time(str(column))]
    if periods:
        return next((column for column in periods if column in headed), periods[0])
    return dates[0] if len(dates) == 1 and not headed else None
