"""Splitting CSV and TSV text into cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from jaxecon.errors import DataError
from jaxecon.files import labels
from jaxecon.files.grid import Cell, Grid, check_size
from jaxecon.files.numerals import is_number

_SEPARATORS = ",\t;|"
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 1000


def split(text: str, name: str) -> Grid:
    """The cells of a text, at the separator that it declares or that yields the most numbers and periods."""
    check_size(name, text.count("\n"), 0, 0)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE):
        separator = declared[1]
        text = text[declared.end() - 1 :]
    else:
        lines = itertools.islice(re.finditer(r"[^\n]+", text), _SAMPLE_LINES)
        sample = [text[line.start() : min(line.end(), line.start() + _SAMPLE_CHARACTERS)] for line in lines]
        separator = max(_SEPARATORS, key=lambda separator: sum(_score(line, separator) for line in sample))
    check_size(name, 0, 0, text.count(separator))
    rows, starts = [], []
    for line, row in _records(text, separator, name):
        check_size(name, 0, len(row), 0)
        cells: list[Cell] = [cell.strip() for cell in row]
        if any(cells):
            rows.append(cells)
            starts.append(line)
    return Grid(name, rows, starts, separator)


def _records(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    line = 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
        for row in reader:
            if reader.line_num > line:
                # A stray quote would otherwise swallow the rows after it without a trace.
                inside = [part for cell in row for part in cell.split("\n")[1:]]
                if any(2 * _score(part, separator) > part.count(separator) + 1 for part in inside):
                    raise DataError(f"{name}, line {line}: a quote is opened and not closed on this line.")
            yield line, row
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise DataError(f"{name}, line {line}: cannot be split into cells ({error}). Check its quotes.") from None


def _score(line: str, separator: str) -> int:
    """How many numbers and periods a separator finds in a line."""
    if separator not in line:
        return 0
    cells = next(csv.reader([line[:_SAMPLE_CHARACTERS]], delimiter=separator, skipinitialspace=separator != " "))
    if separator == "," and any(re.search(r"[0-9][;\t|]|[;\t|] ?-?[0-9]", cell.strip()) for cell in cells):
        return 0  # the commas are inside numbers
    return sum(is_number(cell.strip()) or labels.is_period(cell.strip()) for cell in cells)
