"""Dates as model text writes them: 2015, 1979Q4, 2003m7, 2005:02 or 2020-03-31, and ranges of those."""

import datetime
import functools
import re

import numpy as np

from jaxecon.errors import DataError
from jaxecon.periods.calendar import Calendar

_DATE = re.compile(r"(\d{1,4})(?:([QMSH:.])(\d{1,3})|-(\d\d)-(\d\d))?", re.ASCII)
_PER_YEAR = {"S": 2, "H": 2, "Q": 4, "M": 12}
_ENDS = {"@FIRST": (-(2**40),) * 2, "@LAST": (2**40,) * 2}


def is_date(text: str) -> bool:
    return _DATE.fullmatch(text.upper()) is not None


def is_range(text: str) -> bool:
    """One date, or pairs of a first and a last."""
    words = text.upper().split()
    if len(words) == 1:
        return is_date(words[0])
    in_place = all(is_date(word) or word == ("@FIRST", "@LAST")[at % 2] for at, word in enumerate(words))
    return in_place and len(words) % 2 == 0 < len(words)


def short_years(text: str) -> list[str]:
    """The dates of a range whose year has one or two digits."""
    return [word for word in text.split() if (match := _DATE.fullmatch(word.upper())) and len(match[1]) < 3]


@functools.lru_cache(maxsize=4096)
def periods_of(text: str, calendar: Calendar) -> tuple[int, int]:
    """The first and last period that a date covers. A year covers all its quarters; 2005:02 is its second period."""
    if (text := text.upper()) in _ENDS:
        return _ENDS[text]
    if not (match := _DATE.fullmatch(text)):
        raise DataError(f"{text!r} is not a date.")
    year, letter, number, month, day = match.groups()
    if month:
        try:
            return (calendar.ordinal(datetime.date(int(year), int(month), int(day))),) * 2
        except ValueError:
            raise DataError(f"{text!r} is not a date.") from None
    if letter in (":", ".") or _PER_YEAR.get(letter, 1) == calendar.per_year:
        return (calendar.from_year(int(year), int(number or 1)),) * 2
    own = Calendar.named(_PER_YEAR.get(letter, 1))
    first, after = own.first_days(own.from_year(int(year), int(number or 1)) + np.arange(2))
    start, end = calendar.holding(np.array([first, after - np.timedelta64(1, "D")]))
    return int(start), int(end)


def spans_of(text: str, calendar: Calendar) -> list[tuple[int, int]]:
    """The first and last period of each part of a range."""
    ends = [periods_of(word, calendar) for word in text.split()]
    spans = [(first, last) for (first, _), (_, last) in zip(ends[::2], ends[1::2] or ends, strict=True)]
    if any(last < first for first, last in spans):
        raise DataError(f"the range {text!r} ends before it starts.")
    return spans
