"""Where the series of a table stand in its grid."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from jaxecon.files import labels
from jaxecon.files.grid import Cell, Grid
from jaxecon.files.numerals import is_number
from jaxecon.periods.calendar import Calendar


class Name(NamedTuple):
    """The name of a series, and the cell to point at in an error about it."""

    text: str
    row: int
    column: int


@dataclass(frozen=True)
class SeriesBlock:
    """Series that share the periods in `column`, whose heading is `heading`.

    `periods` has the label of each of the `rows`, and `names` the name of each of the `columns`.
    """

    grid: Grid
    column: int
    rows: list[int]
    periods: list[str]
    columns: list[int]
    names: list[Name]
    heading: str

    @property
    def calendar(self) -> Calendar | None:
        """The frequency that a heading of bimets states."""
        stated = labels.stated_frequency(self.heading)
        return Calendar.named(stated) if stated else None

    def cells(self, series: int) -> list[Cell]:
        return [self.grid.cell(row, self.columns[series]) for row in self.rows]

    def has_numbers(self) -> bool:
        return any(is_number(self.grid.cell(row, column)) for row in self.rows for column in self.columns)

    def with_series(self, keep: list[int]) -> "SeriesBlock":
        return replace(self, columns=[self.columns[i] for i in keep], names=[self.names[i] for i in keep])

    def with_periods(self, keep: list[int]) -> "SeriesBlock":
        return replace(self, rows=[self.rows[i] for i in keep], periods=[self.periods[i] for i in keep])


def joined(parts: Iterable[str]) -> str:
    """One name from the cells that together name a series."""
    return "_".join(" ".join(part.split()) for part in parts if part)
