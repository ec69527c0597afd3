"""The cells of an Excel workbook."""

import io
import re
import zipfile
from typing import Any

from jaxecon.errors import DataError, listing, suggest, warn
from jaxecon.files.encoding import check_unpacked
from jaxecon.files.grid import Cell, Grid, check_size
from jaxecon.files.typed_cells import reading_by_library, typed_cell

_EXCEL_ROWS = 1_048_576
# How a program that writes formulas without computing them asks the spreadsheet to do so.
_UNCOMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)""")


def sheets(content: bytes, name: str, sheet: str | None) -> list[Grid]:
    """The named sheet of a workbook, or else all its visible sheets."""
    from openpyxl import load_workbook

    with reading_by_library(name, "an Excel workbook (.xlsx)"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_unpacked(name, sum(member.file_size for member in archive.infolist()))
            settings = [member for member in archive.namelist() if member.endswith("workbook.xml")]
            computed = not any(_UNCOMPUTED.search(archive.read(member)) for member in settings)
        book, formulas = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=only, keep_links=False)
            for only in (True, False)
        )
        titles = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in titles:
            raise DataError(f"{name} has no sheet {sheet!r}, only {listing(titles)}.{suggest(sheet, titles)}")
        chosen = [sheet] if sheet is not None else [title for title in titles if book[title].sheet_state == "visible"]
        grids = []
        cells = 0
        for title in chosen:
            grids.append(_sheet(book[title], formulas[title], f"{name}, sheet {title}", computed))
            cells += sum(map(len, grids[-1].rows))
            check_size(name, 0, 0, cells)
        return grids


def _sheet(page: Any, formulas: Any, what: str, computed: bool) -> Grid:
    from openpyxl.cell.read_only import EMPTY_CELL

    page.reset_dimensions()  # the size that a file declares is often wrong
    rows: list[list[Cell]] = []
    lines = []
    doubtful: dict[tuple[int, int], float | None] = {}  # what a formula without a result would look like
    count = 0
    for line, row in enumerate(page.iter_rows(), 1):
        count += len(row)
        check_size(what, line if line > _EXCEL_ROWS else len(rows), len(row), count)
        cells = [typed_cell(cell.value) for cell in row]
        for i, cell in enumerate(row):
            numeric = cell is not EMPTY_CELL and cell.data_type == "n"
            if numeric and (cell.value is None or (cell.value == 0 and not computed)):
                doubtful[line, i] = cell.value
        if any(cell != "" for cell in cells):
            rows.append(cells)
            lines.append(line)
    if doubtful:
        _check_formulas(formulas, doubtful, what)
    return Grid(what, rows, lines)


def _check_formulas(formulas: Any, doubtful: dict[tuple[int, int], float | None], what: str) -> None:
    """Refuse formulas that were never computed. Their writer stores nothing for them, or 0."""
    fix = "Open the workbook in a spreadsheet program, recalculate it and save it."
    formulas.reset_dimensions()
    zeros = []
    count = 0
    for line, row in enumerate(formulas.iter_rows(), 1):
        for i, cell in enumerate(row):
            count += cell.data_type == "f"
            if cell.data_type == "f" and (line, i) in doubtful:
                if doubtful[line, i] is None:
                    raise DataError(f"{what}, cell {cell.coordinate}: the formula has no stored result. {fix}")
                zeros.append(cell.coordinate)
    if zeros and len(zeros) == count:
        raise DataError(f"{what}, cell {zeros[0]}: the formula has no stored result, only a placeholder of 0. {fix}")
    if zeros:
        warn(
            f"{what} asks to be recalculated, so the 0 of the formulas in {listing(zeros)} may be a placeholder. {fix}"
        )
