"""Calendars: the periods of one frequency, numbered by consecutive integers."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, suggest
from jaxecon.periods import spelling
from jaxecon.periods.spelling import DayAndMonth, Numbered

PeriodLike: TypeAlias = int | str | pd.Period | datetime.date | np.datetime64 | tuple[int, int]

MAX_PERIODS = 200_000

_EPOCH = datetime.date(1970, 1, 1)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


@dataclass(frozen=True)
class Calendar:
    """The periods of one frequency.

    Where pandas has the frequency, the index is a PeriodIndex and the ordinals are pandas' own. Half-years, half-months
    (from the 1st and 16th) and thirds of months (from the 1st, 11th and 21st) have a DatetimeIndex of first days.
    `per_year` is nominal for weeks (52) and days (365). Fiscal years and quarters, and weeks that do not end on Sunday,
    have calendars of their own, named as in "quarterly-MAR" and "weekly-FRI". "53-week" is bimets' weekly
    calendar, also on first days: its weeks start anew on 1 January, and the 53rd has one or two days.
    """

    name: str
    per_year: int
    freq: str | None

    @classmethod
    def named(cls, name: object) -> "Calendar":
        """The calendar with this name, pandas letter or number of periods a year."""
        key = str(name).strip().lower()
        if key in _BY_NAME:
            return _BY_NAME[key]
        names = [calendar.name for calendar in STANDARD]
        raise DataError(f"the frequency {name!r} is not one of {', '.join(names)}.{suggest(name, names)}")

    @classmethod
    def of(cls, periods: pd.Period | pd.PeriodIndex) -> "Calendar":
        """The calendar of pandas periods."""
        freq = periods.freqstr
        if freq not in _BY_FREQ:
            raise DataError(
                f"periods of the pandas frequency {freq} are not supported. Use years, quarters, months, weeks or "
                "days, or dates for half-years and parts of months."
            )
        return _BY_FREQ[freq]

    def ordinal(self, period: PeriodLike) -> int:
        """The number of a period of this frequency, or of the period that holds a date."""
        if isinstance(period, pd.Period):
            if (other := Calendar.of(period)) != self:
                raise self._mismatch(period, other)
            return int(period.ordinal)
        if isinstance(period, tuple | list) and len(period) == 2 and all(map(is_whole, period)):
            return self.from_year(int(period[0]), int(period[1]))
        if isinstance(period, str) and (end := spelling.week_end(period)):
            return self.ordinal(pd.Period(end, f"W-{_WEEKDAYS[end.weekday()]}"))
        spelled = spell(period)
        if isinstance(spelled, DayAndMonth):
            dates = sorted({date for date in (spelled.date(True), spelled.date(False)) if date})
            if len(dates) > 1:
                raise DataError(f"{period!r} may have the day or the month first. Write {dates[0]} or {dates[1]}.")
            spelled = dates[0]
        if isinstance(spelled, datetime.date):
            return self._holding(spelled)
        if spelled is None:
            raise DataError(f"{period!r:.60} is not a period. Write {self.name} periods like {self._example()}.")
        if spelled.per_year not in (None, self.per_year):
            raise self._mismatch(period, Calendar.named(spelled.per_year))
        return self.from_year(spelled.year, spelled.number)

    def span(self, start: PeriodLike, end: PeriodLike) -> tuple[int, int]:
        """The first ordinal and the number of periods from `start` to `end`, both included."""
        first = self.ordinal(start)
        last = self.ordinal(end)
        if last < first:
            raise DataError(f"the range ends in {self.label(last)}, before it starts in {self.label(first)}.")
        check_span(last - first + 1)
        return first, last - first + 1

    def from_year(self, year: int, period: int) -> int:
        """The ordinal of a year's period, counted from 1. Weeks are numbered as in ISO 8601."""
        if not 1 <= year <= 9999:
            raise DataError(f"the year {year} is not between 1 and 9999.")
        most = self.per_year
        if self.per_year == 52:
            most = datetime.date(year, 12, 28).isocalendar().week
        elif self.per_year == 365:
            most = datetime.date(year, 12, 31).timetuple().tm_yday
        if not 1 <= period <= most:
            raise DataError(f"{year} has no period {period} in {self.name} data: its periods run from 1 to {most}.")
        if self.per_year == 52:
            return self._holding(datetime.date.fromisocalendar(year, period, 4))
        if self.per_year == 365:
            return (datetime.date(year, 1, 1) - _EPOCH).days + period - 1
        return (year - 1970) * self.per_year + period - 1

    def index(self, first: int, count: int) -> pd.Index:
        """The index of `count` consecutive periods."""
        check_span(count)
        return self.index_at(np.arange(first, first + count, dtype=np.int64))

    def index_at(self, ordinals: np.ndarray) -> pd.Index:
        """The index of any periods."""
        if self.freq is None:
            return pd.DatetimeIndex(self.first_days(ordinals).astype("datetime64[us]"), name="period")
        return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(self.freq)), name="period")

    def period(self, ordinal: int) -> Any:
        """The element of the index: a Period, or a Timestamp where pandas lacks the frequency."""
        return self.index(ordinal, 1)[0] if self.freq is None else pd.Period(ordinal=int(ordinal), freq=self.freq)

    def label(self, ordinal: int) -> str:
        """The period as text that `ordinal` reads back."""
        if self.per_year == 2:
            return f"{1970 + ordinal // 2:04}H{ordinal % 2 + 1}"
        text = str(self.period(ordinal) if self.freq else self.first_days(np.array([ordinal]))[0])
        # pandas 2 writes the year 1 with one digit. A week is two dates, with "/" between them.
        return re.sub(r"(?:^|(?<=/))[0-9]+", lambda year: year[0].zfill(4), text)

    def first_days(self, ordinals: np.ndarray) -> np.ndarray:
        """The first day of each period, as datetime64[D]."""
        if self.freq is not None:
            return np.asarray(self.index_at(ordinals).asfreq("D", "start").asi8).astype("datetime64[D]")
        if self.per_year == 2:
            return (ordinals * 6).astype("datetime64[M]").astype("datetime64[D]")
        if self.per_year == 53:
            return (ordinals // 53).astype("datetime64[Y]").astype("datetime64[D]") + ordinals % 53 * 7
        month, part = np.divmod(ordinals, self.per_year // 12)
        return month.astype("datetime64[M]").astype("datetime64[D]") + part * (360 // self.per_year)

    def holding(self, days: np.ndarray) -> np.ndarray:
        """The ordinal of the period that holds each day, given as datetime64[D]."""
        if self.freq is not None:
            return np.asarray(DAILY.index_at(days.astype(np.int64)).asfreq(self.freq).asi8)
        if self.per_year == 53:
            years = days.astype("datetime64[Y]")
            return years.astype(np.int64) * 53 + (days - years).astype(np.int64) // 7
        months = days.astype("datetime64[M]")
        if self.per_year == 2:
            return months.astype(np.int64) // 6
        parts = self.per_year // 12
        return months.astype(np.int64) * parts + np.minimum((days - months).astype(np.int64) * parts // 30, parts - 1)

    def _holding(self, date: datetime.date) -> int:
        return int(self.holding(np.array([date], dtype="datetime64[D]"))[0])

    def _example(self) -> str:
        return self.label(self.from_year(2020, 1))

    def _mismatch(self, period: object, other: "Calendar") -> DataError:
        return DataError(f"the period {period} is {other.name}, not {self.name}. Write it like {self._example()}.")


STANDARD = ANNUAL, HALF_YEARLY, QUARTERLY, MONTHLY, HALF_MONTHLY, TEN_DAY, WEEKLY, WEEKS_53, DAILY = (
    Calendar("annual", 1, "Y-DEC"),
    Calendar("half-yearly", 2, None),
    Calendar("quarterly", 4, "Q-DEC"),
    Calendar("monthly", 12, "M"),
    Calendar("half-monthly", 24, None),
    Calendar("ten-day", 36, None),
    Calendar("weekly", 52, "W-SUN"),
    Calendar("53-week", 53, None),
    Calendar("daily", 365, "D"),
)
_ALL = (
    *STANDARD,
    *(Calendar(f"annual-{month}", 1, f"Y-{month}") for month in _MONTHS[:-1]),
    *(Calendar(f"quarterly-{month}", 4, f"Q-{month}") for month in _MONTHS[:-1]),
    *(Calendar(f"weekly-{day}", 52, f"W-{day}") for day in _WEEKDAYS[:-1]),
)
_BY_FREQ = {calendar.freq: calendar for calendar in _ALL if calendar.freq}
_BY_NAME = {
    **{calendar.name.lower(): calendar for calendar in _ALL},
    **{freq.lower(): calendar for freq, calendar in _BY_FREQ.items()},
    **{str(calendar.per_year): calendar for calendar in STANDARD},
    **{"y": ANNUAL, "a": ANNUAL, "yearly": ANNUAL, "semiannual": HALF_YEARLY, "q": QUARTERLY, "w": WEEKLY},
    "366": DAILY,  # as bimets counts them
}


def is_whole(value: Any) -> bool:
    """Whether this is a whole number, and not a truth value."""
    if isinstance(value, float | np.floating):
        return float(value).is_integer()
    return isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64)


def spell(label: Any) -> spelling.Spelled | None:
    """What a year, date, (year, period) pair or piece of text says about time; None if it is none of these."""
    if isinstance(label, str):
        return spelling.parse(label)
    if isinstance(label, np.datetime64):
        label = label.astype("datetime64[D]").item()
    if isinstance(label, datetime.date) and label is not pd.NaT:
        return datetime.date(label.year, label.month, label.day) if 1 <= label.year <= 9999 else None
    if isinstance(label, tuple) and len(label) == 2 and all(map(is_whole, label)):
        return Numbered(int(label[0]), int(label[1]), None)
    return spelling.parse(str(int(label))) if is_whole(label) and 0 < label < 10**8 else None


def calendar_of(period: object) -> Calendar | None:
    """The calendar that a period shows by itself; None for a date or a (year, period) pair."""
    if isinstance(period, str) and (end := spelling.week_end(period)):
        return Calendar.named(f"W-{_WEEKDAYS[end.weekday()]}")
    if isinstance(period, pd.Period):
        return Calendar.of(period)
    spelled = spell(period)
    return Calendar.named(spelled.per_year) if isinstance(spelled, Numbered) and spelled.per_year else None


def check_span(count: int) -> None:
    """Refuse a range of periods too long to be meant."""
    if count > MAX_PERIODS:
        raise DataError(f"a range of {count:,} periods is beyond the limit of {MAX_PERIODS:,}.")
