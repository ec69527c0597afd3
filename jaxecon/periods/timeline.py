"""From a column of labels to a calendar and the ordinal of each label."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, warn
from jaxecon.periods import clock, dates, lookalikes
from jaxecon.periods.calendar import ANNUAL, HALF_YEARLY, MAX_PERIODS, MONTHLY, QUARTERLY, Calendar, calendar_of, spell
from jaxecon.periods.spelling import DayAndMonth, Numbered

# This many dates, evenly spaced at a lower frequency, are a series of that frequency rather than a sparse one.
_EVIDENCE = 4


@dataclass(frozen=True)
class Timeline:
    """How to read the period labels of one table, and how to name them in an error.

    `place(i)` says where label i stands. In a file, `calendar` is the user's own word and settles the frequency of
    dates; in a frame it is what the caller expects, and dates that clearly have another frequency are refused.
    `headed_quarters` says that the heading of the labels calls them quarters.
    """

    what: str
    place: Callable[[int], str]
    calendar: Calendar | None = None
    day_first: bool | None = None
    in_file: bool = False
    time_zone: str | None = None
    headed_quarters: bool = False

    def read(self, labels: pd.Index | Sequence[Any]) -> tuple[Calendar, np.ndarray]:
        """The calendar, and distinct ordinals in the order of the labels."""
        if self.time_zone and not any(map(clock.clock_of, labels)):
            warn(f"time_zone= has no effect: the periods of {self.what} have no time of day.")
        if len(labels) == 0:
            if self.calendar is None:
                raise DataError(f"{self.what} has no periods.")
            return self.calendar, np.empty(0, np.int64)
        if isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex) and labels.hasnans:
            raise self._error(int(np.argmax(labels.isna())), "the period is missing.")
        if isinstance(labels, pd.PeriodIndex) and labels.freqstr not in ("2Q-DEC", "6M"):
            calendar = self._expect(Calendar.of(labels))
            ordinals = np.asarray(labels.asi8)
        elif isinstance(labels, pd.PeriodIndex):
            calendar, ordinals = self._half_years(labels)
        elif isinstance(labels, pd.DatetimeIndex):
            days = labels.tz_localize(None).to_numpy().astype("datetime64[D]")
            calendar, ordinals = self._dates(days if labels.is_normalized else self._local(days, list(labels)))
        else:
            calendar, ordinals = self._labels(list(labels))
        self._check_distinct(ordinals, calendar.label)
        first = int(ordinals.min())
        last = int(ordinals.max())
        if last - first >= MAX_PERIODS:
            span = f"{calendar.label(first)} to {calendar.label(last)}"
            raise DataError(f"{self.what} runs from {span}, beyond the limit of {MAX_PERIODS:,} periods.")
        return calendar, ordinals

    def _labels(self, labels: list[Any]) -> tuple[Calendar, np.ndarray]:
        if spell(labels[0]) is None and (calendar := calendar_of(labels[0])):
            return self._each(self._expect(calendar), labels)
        spelled: list[Any] = [spell(label) for label in lookalikes.with_last_zeros(labels)]
        if starts := lookalikes.fiscal_starts(labels):
            annual = self.calendar.per_year == 1 if self.calendar else 0 < max(starts) - min(starts) < 12
            if annual or None in spelled:
                return self._fiscal_years(starts, labels[0])
        for i, item in enumerate(spelled):
            if item is None and lookalikes.fiscal_starts([labels[i]]):
                other = next(label for label in labels if not lookalikes.fiscal_starts([label]))
                raise self._error(i, f"{labels[i]} is a fiscal year, but {other} is not. Write them all one way.")
            if item is None:
                hint = "" if self.in_file else " Index the table by periods, dates or years, as with set_index."
                raise self._error(i, f"{labels[i]!r:.60} is not a period such as 1990, 1990Q1 or 1990-01-31.{hint}")
            if isinstance(item, Numbered) != isinstance(spelled[0], Numbered):
                raise self._error(i, f"{labels[i]} and {labels[0]} mix dates with periods. Write them all one way.")
        if not isinstance(spelled[0], Numbered):
            return self._dates(self._local(self._days(spelled, labels), labels))
        pairs = [(item.year, item.number) for item in spelled]
        if all(item.per_year == 12 for item in spelled):
            if calendar := self._numbered_parts(spelled, labels):
                return self._each(calendar, pairs)
            if self.in_file:
                return self._months(self._each(MONTHLY, pairs)[1])
        if self.in_file and self.calendar in (None, QUARTERLY) and lookalikes.end_quarters(labels):
            return self._each(QUARTERLY, [(year, month // 3) for year, month in pairs])
        return self._each(self._frequency(spelled, labels), pairs)

    def _fiscal_years(self, starts: list[int], example: object) -> tuple[Calendar, np.ndarray]:
        """pandas names a fiscal year by the year in which it ends. Among calendar years, it is that of its start."""
        calendar = self.calendar if self.calendar and self.calendar.per_year == 1 else self._expect(ANNUAL)
        if self.calendar is None or (calendar == ANNUAL and not self.in_file):
            fix = 'Index the table by periods, as with period_range(..., freq="Y-MAR").'
            if self.in_file:
                fix = 'Pass frequency="annual" to confirm, or name their last month, as in frequency="annual-MAR".'
            warn(f"{self.what} has fiscal years, and {example} was read as the year {starts[0]}. {fix}")
        return self._each(calendar, [(start if calendar == ANNUAL else start + 1, 1) for start in starts])

    def _numbered_parts(self, months: list[Numbered], labels: list[Any]) -> Calendar | None:
        """The calendar in which 201902 is the second quarter or half-year; None if it is February."""
        calendar = self.calendar or QUARTERLY
        if calendar.per_year not in (2, 4) or not lookalikes.numbers_parts(labels, months, calendar.per_year):
            return None
        if self.calendar or self.headed_quarters:
            return calendar
        if len({month.year for month in months}) == 1:
            return None
        fix = 'Pass frequency="quarterly", "half-yearly" or "monthly".' if self.in_file else self._settle()
        raise self._error(0, f"{labels[0]} may be a month, but no year goes past 04, as if they were quarters. {fix}")

    def _local(self, days: np.ndarray, labels: list[Any]) -> np.ndarray:
        """The days that the labels mean. A time of day that leaves the period in doubt is refused."""
        clocks = [clock.clock_of(label) for label in labels]
        if self.time_zone:
            return clock.local_days(days, clocks, self.time_zone)
        eastern = days + clock.may_be_midnight(clocks).astype("timedelta64[D]")
        if (eastern == days).all() or len(np.unique(eastern)) < len(days):
            return days
        calendar = self.calendar or dates.frequency_of(np.sort(eastern))
        if calendar is None or not (moved := calendar.holding(eastern) != calendar.holding(days)).any():
            return days
        i = int(np.argmax(moved))
        fix = 'Convert the index with tz_convert("Europe/Berlin") or the like, or drop the times with normalize().'
        if self.in_file:
            fix = 'Pass the zone of the data, as in time_zone="Europe/Berlin", or time_zone="UTC".'
        raise self._error(
            i, f"{labels[i]} may be the start of {eastern[i]}, a period later, in another time zone. {fix}"
        )

    def _months(self, months: np.ndarray) -> tuple[Calendar, np.ndarray]:
        """Statistical offices name a quarter or a year by one of its months: Mar 1990, Jun 1990, Sep 1990."""
        steps = set(np.diff(np.sort(months)).tolist())
        calendar = self.calendar or MONTHLY
        if self.calendar is None and len(months) > 2 and steps in ({3}, {6}, {12}):
            calendar = Calendar.named(12 // steps.pop())
        elif self.calendar is None and len(months) >= _EVIDENCE and min(steps) > 1:
            warn(f"{self.what} was read as monthly, though no two of its months are adjacent. {self._settle()}")
        if calendar.per_year > 12:
            self._expect(MONTHLY)
        return calendar, calendar.holding(MONTHLY.first_days(months))

    def _each(self, calendar: Calendar, labels: list[Any]) -> tuple[Calendar, np.ndarray]:
        ordinals = np.empty(len(labels), np.int64)
        for i, label in enumerate(labels):
            try:
                ordinals[i] = calendar.from_year(*label) if type(label) is tuple else calendar.ordinal(label)
            except DataError as error:
                raise self._error(i, str(error)) from None
        return calendar, ordinals

    def _frequency(self, spelled: list[Numbered], labels: list[Any]) -> Calendar:
        stated = [i for i, item in enumerate(spelled) if item.per_year]
        if stated:
            per_year = spelled[stated[0]].per_year
            for i, item in enumerate(spelled):
                if item.per_year != per_year and (item.per_year or per_year == 1):
                    raise self._error(i, f"{labels[i]} and {labels[stated[0]]} are of different frequencies.")
            if self.calendar and self.calendar.per_year == per_year:
                return self.calendar
            return self._expect(Calendar.named(per_year))
        if self.calendar:
            return self.calendar
        # 1990:1 leaves the frequency open until the turn of a year shows it.
        pairs = {(item.year, item.number) for item in spelled}
        most = max(number for _, number in pairs)
        if any(number == most and (year + 1, 1) in pairs for year, number in pairs):
            if most in (2, 4, 12, 24, 36, 52, 53, 365, 366):
                return Calendar.named(most)
        elif most == 12 and len(pairs) >= most:
            return MONTHLY
        raise self._error(0, f"{labels[0]} does not say how many periods a year has. {self._settle()}")

    def _days(self, spelled: list[Any], labels: list[Any]) -> np.ndarray:
        readings: list[list[Any]] = []
        for day_first in (True, False) if self.day_first is None else (self.day_first,):
            readings.append([item.date(day_first) if isinstance(item, DayAndMonth) else item for item in spelled])
        valid = [reading for reading in readings if None not in reading]
        if not valid:
            i = max(reading.index(None) for reading in readings)
            order = {None: "in the order of the other dates", True: "day first", False: "month first"}[self.day_first]
            raise self._error(i, f"{labels[i]} is not a date when read {order}.")
        if len(valid) == 2 and valid[0] != valid[1]:
            valid = self._regular(valid)
        if len(valid) == 2 and valid[0] != valid[1]:
            i = next(i for i, (one, other) in enumerate(zip(*valid, strict=True)) if one != other)
            fix = "Pass day_first=True or day_first=False." if self.in_file else "Convert it with pandas.to_datetime."
            raise self._error(
                i, f"{labels[i]} may have the day or the month first ({valid[0][i]} or {valid[1][i]}). {fix}"
            )
        return np.array(valid[0], dtype="datetime64[D]")

    def _regular(self, readings: list[list[datetime.date]]) -> list[list[datetime.date]]:
        """The reading that alone makes a series without gaps over more than one year; otherwise both."""
        regular = []
        for reading in readings:
            days = np.unique(np.array(reading, dtype="datetime64[D]"))
            calendar = self.calendar or dates.frequency_of(days)
            settled = self.calendar is not None or len({date.year for date in reading}) > 1
            if calendar and settled and len(days) >= _EVIDENCE and (np.diff(calendar.holding(days)) == 1).all():
                regular.append(reading)
        return regular if len(regular) == 1 else readings

    def _dates(self, days: np.ndarray) -> tuple[Calendar, np.ndarray]:
        self._check_distinct(days.astype(np.int64), lambda day: str(np.datetime64(day, "D")))
        ordered = np.sort(days)
        found = dates.frequency_of(ordered)
        if self.calendar is None:
            if found is None:
                if len(days) == 1:
                    cause = f"one date, {ordered[0]}, does not show a frequency"
                elif dates.skips_weekends(ordered):
                    cause = "the dates are working days, but daily periods are calendar days, weekends included"
                else:
                    cause = f"the dates from {ordered[0]} to {ordered[-1]} are not evenly spaced at a known frequency"
                raise DataError(f"{self.what}: {cause}. {self._settle()}")
            return found, found.holding(days)
        if found and not self.in_file and {found.per_year, self.calendar.per_year} != {52, 53}:
            unbroken = len(days) >= _EVIDENCE and (np.diff(found.holding(ordered)) == 1).all()
            if found.per_year > self.calendar.per_year or (unbroken and found.per_year < self.calendar.per_year):
                self._expect(found)
        return self.calendar, self.calendar.holding(days)

    def _half_years(self, labels: pd.PeriodIndex) -> tuple[Calendar, np.ndarray]:
        ordinals, offsets = np.divmod(labels.asi8, labels.freq.n)
        if offsets.any():
            raise self._error(int(np.argmax(offsets)), "a half-year must start in January or July.")
        return self._expect(HALF_YEARLY), ordinals

    def _expect(self, found: Calendar) -> Calendar:
        if self.calendar is not None and found != self.calendar:
            raise DataError(f"{self.what} has {found.name} periods, but {self.calendar.name} periods are needed.")
        return found

    def _check_distinct(self, ordinals: np.ndarray, label: Callable[[int], str]) -> None:
        if (ordinals[1:] > ordinals[:-1]).all():
            return
        seen: dict[int, int] = {}
        for i, ordinal in enumerate(ordinals.tolist()):
            if seen.setdefault(ordinal, i) != i:
                raise self._error(i, f"duplicate period {label(ordinal)}, also in {self.place(seen[ordinal])}.")

    def _settle(self) -> str:
        if self.in_file:
            return 'Pass frequency=, such as "quarterly" or "daily".'
        return 'Index the table by periods, as with to_period("Q").'

    def _error(self, i: int, message: str) -> DataError:
        return DataError(f"{self.what}, {self.place(i)}: {message}")
