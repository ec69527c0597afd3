"""Reading a table of time series from a file."""

import numpy as np
import pandas as pd

from jaxecon.series.table import Table
from jaxecon.series.text import PathLike, read_text


def read_data(path: PathLike, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a CSV file with periods in its first column."""
    header, *rows = (line.split(",") for line in read_text(path, encoding).splitlines())
    values = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    table = Table.from_frame(pd.DataFrame(values, [row[0] for row in rows], header[1:]), str(path))
    count = table.last - table.first + 1
    return pd.DataFrame(
        table.window(table.names, table.first, count), table.calendar.index(table.first, count), header[1:]
    )
