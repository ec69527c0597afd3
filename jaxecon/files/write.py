"""Writing tables to CSV, TSV, Excel and Parquet files."""

import contextlib
import csv
import decimal
import io
import os
import re
import stat
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from jaxecon.errors import DataError
from jaxecon.files.encoding import PathLike, file_name
from jaxecon.files.rows import plain_rows as plain_rows
from jaxecon.files.rows import table_of
from jaxecon.files.workbook import formatted_workbook, plain_workbook

_FORMULA = re.compile(r"'*(?:\s*[-=+@]|[\t\r])")


def write_data(frame: pd.DataFrame | pd.Series | Mapping[str, Any], path: PathLike) -> None:
    """Write a table at full precision. The file is replaced whole or not at all.

    Text that a spreadsheet would run as a formula is stored as text in Excel files, and follows an apostrophe in CSV
    and TSV files.

    Args:
        frame: The table. Or a dict from name to table or matplotlib figure, which become the formatted sheets of one
            workbook.
        path: The file. Its suffix chooses the format: .csv, .tsv, .xlsx or .parquet.
    """
    name = file_name(path)
    suffix = os.path.splitext(name)[1].lower()
    if isinstance(frame, Mapping):
        if suffix != ".xlsx":
            raise DataError(f"cannot write {name}: a dict of tables needs a workbook. End the name in .xlsx.")
        replace_atomically(name, _built(formatted_workbook, frame, name))
        return
    frame = table_of(frame, "write_data")
    if suffix in (".csv", ".tsv"):
        content = _delimited(frame, "," if suffix == ".csv" else "\t")
    elif suffix == ".xlsx":
        content = _built(plain_workbook, frame, name)
    elif suffix == ".parquet":
        content = _parquet(frame, name)
    else:
        raise DataError(f"cannot tell the format of {name}: end the name in .csv, .tsv, .xlsx or .parquet.")
    replace_atomically(name, content)


def replace_atomically(path: PathLike, content: bytes) -> None:
    """Write a file so that a reader, or a crash, finds either all of the old content or all of the new."""
    name = file_name(path)
    temporary = None
    try:
        mode = os.stat(name).st_mode if os.path.exists(name) else None
        if mode is not None and not stat.S_ISREG(mode):  # a pipe or a device is written to, never replaced
            with open(name, "wb") as file:
                file.write(content)
            return
        if mode is not None and not os.access(name, os.W_OK):
            raise DataError(f"cannot write {name}: the file is read-only.")
        target = os.path.realpath(name)
        folder = os.path.dirname(target)
        if not os.path.isdir(folder):
            raise DataError(f"cannot write {name}: there is no folder {folder}.")
        with open(os.path.join(folder, f".jaxecon-{os.urandom(8).hex()}.tmp"), "xb") as file:
            temporary = file.name
            if mode is not None:
                os.chmod(temporary, stat.S_IMODE(mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
        temporary = None
    except (OSError, ValueError) as error:
        raise DataError(f"cannot write {name}: {getattr(error, 'strerror', None) or error}.") from None
    finally:
        if temporary is not None:
            with contextlib.suppress(OSError):
                os.remove(temporary)


def unguard(text: str) -> str:
    """Text as it was before `write_data` kept it from becoming a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _built(workbook: Callable[[Any, str], bytes], tables: Any, name: str) -> bytes:
    try:
        return workbook(tables, name)
    except OSError as error:  # openpyxl puts each sheet in a temporary file first
        raise DataError(f"cannot write {name}: {error.strerror or error}.") from None


def _delimited(frame: pd.DataFrame, separator: str) -> bytes:
    out = io.StringIO()
    for row in plain_rows(frame):
        cells = ["'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        if separator == "\t":  # between tabs 1.234 could be read as a thousand, and 1.2340 cannot
            cells = [_unmistakable(cell) if isinstance(cell, float) else cell for cell in cells]
        # A spreadsheet may split at another separator than ours, so text that holds one is quoted.
        risky = any(isinstance(cell, str) and re.search("[,;\t\r]", cell) for cell in cells)
        quoting: Any = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
        csv.writer(out, delimiter=separator, lineterminator="\n", quoting=quoting).writerow(cells)
    text = out.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")  # Excel needs the mark


def _unmistakable(number: float) -> float | decimal.Decimal:
    return decimal.Decimal(f"{number}0") if 1 <= abs(number) < 1000 and str(number)[-4:-3] == "." else number


def _parquet(frame: pd.DataFrame, name: str) -> bytes:
    try:
        import pyarrow
    except ImportError:
        raise DataError(f"writing {name} needs pyarrow: pip install 'jaxecon[parquet]'.") from None
    # Parquet wants text for column names and one type in each column.
    columns = frame.columns
    levels = [columns.get_level_values(level).map(str) for level in range(columns.nlevels)]
    frame = frame.set_axis(pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0], axis=1)
    for i, (_, column) in enumerate(list(frame.items())):
        if column.dtype == object and pd.api.types.infer_dtype(column) in ("mixed", "mixed-integer"):
            frame.isetitem(i, column.map(str, na_action="ignore"))
    try:
        return bytes(frame.to_parquet(engine="pyarrow"))
    except (pyarrow.ArrowException, ValueError, TypeError) as error:
        raise DataError(f"cannot write {name} as Parquet: {error}") from None
