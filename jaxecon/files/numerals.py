"""Numbers as people write them: with decimal commas, thousands separators and marks for missing values."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from jaxecon.errors import DataError
from jaxecon.files.grid import Cell

# A dash is absent on purpose: statistical tables use it for zero as often as for a missing value.
MISSING = frozenset(
    ("", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>", "nan", "nd", "null")
)


def _pattern(point: str, group: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<group>[{group} '])(?:[0-9]{{3}}(?P=group))*[0-9]{{3}}"
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}" if group == "," else "(?!)"
    return rf"[-+]?(?:(?:[0-9]++|{grouped}|{lakhs})(?:[{point}][0-9]*+)?|[{point}][0-9]++)(?:[eE][-+]?[0-9]++)?"


_PATTERNS = {".": re.compile(_pattern(".", ",")), ",": re.compile(_pattern(",", "."))}
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_MARKS = {".": "decimal point", ",": "decimal comma"}


def number(cell: Cell, decimal: str) -> float | None:
    """The value of a cell under one decimal mark; None if it has none."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        # Full-width digits and narrow spaces become plain ones. A superscript is a footnote mark, not a digit.
        cell = "".join(c if c.isdigit() and not c.isdecimal() else unicodedata.normalize("NFKC", c) for c in cell)
        cell = cell.translate(_SIGNS)
    if cell.endswith("-"):
        cell = "-" + cell[:-1]
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    cell = cell.replace(" ", "").replace("'", "")
    return float(cell.replace(",", "") if decimal == "." else cell.replace(".", "").replace(",", "."))


def is_number(cell: Cell) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_missing(cell: Cell, missing: frozenset[str] = MISSING) -> bool:
    return isinstance(cell, str) and cell.lower() in missing


class Numerals:
    """Reads the cells of one table, all with one decimal mark.

    `error(i, message)` makes the error for cell i. `point_is_usual` says that 1.234 needs no further evidence.
    """

    def __init__(
        self, error: Callable[[int, str], DataError], decimal: str | None, missing: Iterable[Cell], point_is_usual: bool
    ) -> None:
        self._error = error
        self._decimal = decimal
        self._point_is_usual = point_is_usual
        self._missing = MISSING | {str(mark).strip().lower() for mark in missing}
        self._codes = [code for mark in missing if (code := number(mark, decimal or ".")) is not None]

    def read(self, cells: Sequence[Cell]) -> np.ndarray:
        decimal, witness = (self._decimal, None) if self._decimal else self._find_decimal(cells)
        values = [math.nan if is_missing(cell, self._missing) else number(cell, decimal) for cell in cells]
        if None in values:
            i = values.index(None)
            if re.fullmatch(r"\([0-9., ]+\)", str(cells[i])):
                raise self._error(i, f"{cells[i]!r:.60} may be a negative number or a footnote. Use a minus sign.")
            if flagged := re.fullmatch(r"(?:[-+]?[0-9][0-9.,]*|:) ?([^\W\d]{1,3}|\*+|\([^\W\d]\))", str(cells[i])):
                raise self._error(i, f"{cells[i]!r} is not a number. If {flagged[1]} is a status flag, pass flags=.")
            if not is_number(cells[i]):
                raise self._error(i, f"{cells[i]!r:.60} is not a number. If it marks a missing value, pass missing=.")
            reason = f"decimal={decimal!r}" if witness is None else f"{witness!r:.60} in the same table"
            raise self._error(i, f"{cells[i]!r:.60} does not fit the {_MARKS[decimal]} of {reason}.")
        array = np.array(values, dtype=np.float64)
        if np.isinf(array).any():
            i = int(np.argmax(np.isinf(array)))
            raise self._error(i, f"{cells[i]!r:.60} is not a finite number.")
        array[np.isin(array, self._codes)] = np.nan
        return array

    def _find_decimal(self, cells: Sequence[Cell]) -> tuple[str, Cell | None]:
        """The decimal mark, and the cell that shows it."""
        doubtful = None
        for i, cell in enumerate(cells):
            if isinstance(cell, str) and not cell.isdigit() and not is_missing(cell, self._missing):
                point = number(cell, ".")
                comma = number(cell, ",")
                if (point is None) != (comma is None):
                    return ("." if comma is None else ","), cell
                if doubtful is None and point != comma and not (self._point_is_usual and "." in cell):
                    doubtful = self._error(i, f'{cell} may be {point:g} or {comma:g}. Pass decimal="." or decimal=",".')
        if doubtful:
            raise doubtful
        return ".", None
