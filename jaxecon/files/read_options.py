"""The arguments of `read_data`, checked and in one form."""

import zoneinfo
from dataclasses import dataclass

from jaxecon.errors import DataError
from jaxecon.files.grid import Cell
from jaxecon.periods.calendar import Calendar, is_whole


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a table. None and an empty list leave the matter to the file."""

    header: list[int]
    variables: list[str] | None
    calendar: Calendar | None
    day_first: bool | None
    decimal: str | None
    missing: list[Cell]
    flags: list[str]
    value_column: str | None
    name_columns: list[str]
    time_zone: str | None
    period_column: str | None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f'decimal={self.decimal!r} must be "." or ",".')
        if self.day_first not in (None, True, False):
            raise DataError(f"day_first={self.day_first!r} must be True or False.")
        if not all(map(is_whole, self.header)):
            raise DataError("header= must be the number of a line, counted from 1, or a list of such numbers.")
        if not all(isinstance(flag, str) and flag.strip() and not flag[0].isdigit() for flag in self.flags):
            raise DataError('flags= must list the marks that follow values, such as ["p", "*"]. A digit is no mark.')
        if self.time_zone is not None:
            try:
                zoneinfo.ZoneInfo(self.time_zone)
            except (KeyError, ValueError, TypeError, OSError):
                raise DataError(f'time_zone={self.time_zone!r} is not a zone such as "Europe/Berlin".') from None

    @property
    def leave_layout_open(self) -> bool:
        """Whether nothing is said that the quick reader would overlook."""
        names_columns = self.say_long or self.period_column is not None or self.variables is not None
        return not (names_columns or self.header or self.missing or self.decimal == ",")

    @property
    def say_long(self) -> bool:
        """Whether the user says that the table has a row for each series and period."""
        return self.value_column is not None or bool(self.name_columns)
