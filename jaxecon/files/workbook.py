"""Excel workbooks: one plain table, or several formatted sheets."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, listing, warn
from jaxecon.files.rows import plain_rows, table_of

_ROWS = 1_048_576
_COLUMNS = 16_384
_CHARACTERS = 32_767
_NAME = 31  # the most characters in the name of a sheet
_NARROWEST = 9
_WIDEST = 60
_WIDEST_HEADING = 24


def plain_workbook(frame: pd.DataFrame, file: str) -> bytes:
    from openpyxl import Workbook

    _check_size(frame, file)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("data")
    for row in plain_rows(frame):
        sheet.append([_cell(sheet, value) for value in row])
    return _saved(book)


def formatted_workbook(sheets: Mapping[str, Any], file: str) -> bytes:
    """A sheet for each table or figure. All are checked and drawn before the first is begun."""
    from openpyxl import Workbook

    if not sheets:
        raise DataError(f"cannot write {file}: the dict of sheets is empty.")
    contents = [_content(given, name, file) for name, given in sheets.items()]
    book = Workbook(write_only=True)
    for name, content in zip(_sheet_names(sheets, file), contents, strict=True):
        sheet = book.create_sheet(name)
        if isinstance(content, pd.DataFrame):
            _fill(sheet, content)
        else:
            sheet.sheet_view.showGridLines = False
            sheet.add_image(content, "A1")
    return _saved(book)


def _saved(book: Any) -> bytes:
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _check_size(frame: pd.DataFrame, file: str) -> None:
    if len(frame) + frame.columns.nlevels + 1 > _ROWS or frame.shape[1] + frame.index.nlevels > _COLUMNS:
        raise DataError(f"cannot write {file}: Excel holds {_ROWS:,} rows of {_COLUMNS:,} cells. Use .csv.")


def _content(given: Any, name: str, file: str) -> Any:
    """A table, or the picture of a figure. The axes that a plot returns stand for their figure."""
    if type(given).__module__.startswith("matplotlib.") and hasattr(given.figure, "savefig"):
        from openpyxl.drawing.image import Image

        picture = io.BytesIO()
        given.figure.savefig(picture, format="png", dpi=192)
        image = Image(picture)
        image.width //= 2  # a screen has 96 dots to the inch, and the others keep it sharp in print
        image.height //= 2
        return image
    frame = table_of(given, f"the sheet {name}")
    _check_size(frame, file)
    return frame


def _sheet_names(given: Iterable[Any], file: str) -> list[str]:
    """As Excel allows them: short, without a few signs, and distinct whatever their case."""
    names, renamed, taken = [], [], {"history"}  # Excel keeps that name for itself
    for wanted in given:
        if not isinstance(wanted, str) or not wanted.strip("' "):
            raise DataError(f"cannot write {file}: the name of a sheet must be some text, not {wanted!r:.60}.")
        stem = re.sub(r"[][:*?/\\\x00-\x1f\ud800-\udfff\ufffe\uffff]", "-", wanted).lstrip("'")
        name = _cut(stem, _NAME)
        count = 1
        while name.casefold() in taken:
            count += 1
            name = f"{_cut(stem, _NAME - len(str(count)) - 3)} ({count})"
        taken.add(name.casefold())
        names.append(name)
        if name != wanted:
            renamed.append(f"{wanted!r} is named {name!r}")
    if renamed:
        warn(f"Excel does not allow every name for a sheet, so in {file} {listing(renamed)}.")
    return names


def _cut(text: str, length: int) -> str:
    """Excel counts in UTF-16, and allows no apostrophe at the end."""
    return text.encode("utf-16-le")[: 2 * length].decode("utf-16-le", "ignore").rstrip("'")


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if value is None or isinstance(value, bool):
        return value
    # openpyxl rounds a float to 16 digits and takes "=..." for a formula, so each cell is given its type.
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value))[:_CHARACTERS])
    cell.data_type = "s" if isinstance(value, str) or abs(value) == math.inf else "n"
    return cell


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    rows = plain_rows(frame)
    top = len(rows) - len(frame)
    left = frame.index.nlevels
    decimals = np.pad(_decimals(frame, [row[left:] for row in rows[top:]]), ((top, 0), (left, 0)), constant_values=2)
    for column, cells in enumerate(zip(*rows, strict=True)):
        heading = min(max(map(_width, cells[:top], decimals[:top, column])), _WIDEST_HEADING)
        width = max(heading, _NARROWEST, *map(_width, cells[top:], decimals[top:, column]))
        sheet.column_dimensions[get_column_letter(column + 1)].width = min(width, _WIDEST) + 2
    sheet.freeze_panes = f"{get_column_letter(left + 1)}{top + 1}"

    bold = Font(name="Calibri", size=11, bold=True)
    shade = PatternFill("solid", fgColor="E8EEF4")
    over_numbers = Alignment(horizontal="right", wrap_text=True)
    numeric = [False] * left + [dtype.kind in "fiu" for dtype in frame.dtypes]
    for at, row in enumerate(rows):
        cells = tuple(_cell(sheet, "" if value is None and at < top else value) for value in row)
        for column, (value, cell) in enumerate(zip(row, cells, strict=True)):
            if not hasattr(cell, "font"):
                continue
            if at < top:
                cell.fill = shade
                if numeric[column]:
                    cell.alignment = over_numbers
            if at < top or column < left:
                cell.font = bold
            elif isinstance(value, float):
                cell.number_format = f"#,##0.{'0' * decimals[at, column]}".rstrip(".")
        sheet.append(cells)


def _decimals(frame: pd.DataFrame, body: list[list[Any]]) -> np.ndarray:
    """For each cell, enough to show three or four digits of the largest number of its series."""
    sizes = pd.DataFrame([[abs(value) if isinstance(value, float) else 0.0 for value in row] for row in body])
    sizes = sizes.replace(math.inf, 0.0)
    if sizes.empty:
        return np.zeros(frame.shape, int)
    if isinstance(frame.columns, pd.PeriodIndex | pd.DatetimeIndex):  # a briefing, with a series in each row
        largest = sizes.max(axis=1).groupby(frame.index.get_level_values(-1).map(str)).transform("max").to_frame()
    elif frame.columns.names[0] == "kind" and "variable" in frame.index.names:  # parts of a whole share its scale
        largest = sizes.max(axis=1).groupby(frame.index.get_level_values("variable")).transform("max").to_frame()
    else:
        largest = sizes.max().to_frame().T
    power = np.floor(np.log10(largest.where(largest > 1e-12, 1.0).to_numpy()))
    return np.broadcast_to(np.where(power >= 1, 3 - power, 2 - power).clip(0).astype(int), frame.shape)


def _width(value: Any, decimals: int) -> int:
    return len(f"{value:,.{decimals}f}" if isinstance(value, float) else "" if value is None else str(value))
