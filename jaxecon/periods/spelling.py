"""The ways people write a period or a date. `pandas.Period` refused seven of eight such spellings."""

import datetime
import re
from typing import NamedTuple


class Numbered(NamedTuple):
    """A year and a period within it. `per_year` is None when the spelling leaves it open, as in 1990:1."""

    year: int
    number: int
    per_year: int | None


class DayAndMonth(NamedTuple):
    """A date such as 01/02/1990, whose first number may be the day or the month."""

    first: int
    second: int
    year: int

    def date(self, day_first: bool) -> datetime.date | None:
        """The date under one reading; None if there is no such day."""
        day, month = (self.first, self.second) if day_first else (self.second, self.first)
        return _date(self.year, month, day)


Spelled = Numbered | DayAndMonth | datetime.date

# English, German, French, Italian, Spanish, Portuguese and Dutch. Any prefix that fits one month alone will do.
_MONTHS = (
    "january januar jänner janvier gennaio enero janeiro januari",
    "february februar février fevrier febbraio febrero fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril aprile abril",
    "may mai maggio mayo maio mei",
    "june juni juin giugno junio junho",
    "july juli juillet luglio julio julho",
    "august août aout agosto augustus",
    "september septembre settembre septiembre setembro",
    "october oktober octobre ottobre octubre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre dicembre diciembre dezembro",
)
_PER_YEAR = {
    "h": 2,
    "s": 2,
    "q": 4,
    "t": 4,
    "k": 4,
    "qtr": 4,
    "quarter": 4,
    "quartal": 4,
    "trimestre": 4,
    "m": 12,
    "w": 52,
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_YEAR = r"(?P<year>[0-9]{4})"
_GAP = r"[-:/._, ]{0,2}"
_WORD = r"(?P<month>[^\W\d_]{3,10})"
_LETTER = rf"(?P<letter>{'|'.join(_PER_YEAR)})"
_NUMBER = r"(?P<number>[0-9]{1,2})"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_TIME = r"(?:(?:t|,? )[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|[-+][0-9:]{2,5}))?)?"
_FORMS = (
    rf"{_YEAR}{_GAP}{_LETTER} ?{_NUMBER}",
    r"(?P<year>[0-9]{1,4})(?:\.0+|a1?|y)?",
    rf"fy ?{_YEAR}",
    rf"{_YEAR}(?P<gap>[-/.])(?P<month>[0-9]{{1,2}})(?P=gap)(?P<day>[0-9]{{1,2}}){_TIME}",
    rf"{_YEAR}[-/](?P<month>[0-9]{{2}})",
    rf"{_YEAR}[-:/. p](?P<number>[0-9]{{1,3}})",
    rf"(?P<first>[0-9]{{1,2}})(?P<gap>[-/.]) ?(?P<second>[0-9]{{1,2}})(?P=gap) ?{_YEAR}{_TIME}",
    rf"{_LETTER} ?{_NUMBER}{_GAP}{_YEAR}",
    rf"{_NUMBER}\.? ?{_LETTER}{_GAP}{_YEAR}",
    rf"{_YEAR}{_GAP}{_NUMBER}\.? ?{_LETTER}",
    rf"{_YEAR}{_GAP}(?P<roman>i|ii|iii|iv)",
    rf"{_WORD}{_GAP}{_YEAR}",
    rf"{_YEAR}{_GAP}{_WORD}\.?",
    rf"(?P<month>[0-9]{{2}})[-/.]{_YEAR}",
    rf"{_NUMBER}[-/.]{_YEAR}",
    rf"{_DAY}{_GAP}{_WORD}{_GAP}{_YEAR}{_TIME}",
    rf"{_WORD}{_GAP}{_DAY}[-/, ]{{1,2}}{_YEAR}{_TIME}",
    rf"{_YEAR}{_GAP}{_WORD}{_GAP}{_DAY}",
    rf"{_YEAR}(?P<month>[0-9]{{2}})(?P<day>[0-9]{{2}})?",
    rf"{_YEAR}年 ?(?:(?P<month>[0-9]{{1,2}})月 ?(?:(?P<day>[0-9]{{1,2}})日)?)?",
)
_WEEK = r"([0-9]{4}-[0-9]{2}-[0-9]{2})/([0-9]{4}-[0-9]{2}-[0-9]{2})"
_FISCAL = re.compile(r"(?:fy ?)?([0-9]{4}) ?[-/\N{EN DASH}] ?([0-9]{2}|[0-9]{4})", re.IGNORECASE)
_LONGEST = 48


def parse(text: str) -> Spelled | None:
    """What a piece of text says about time; None if it is neither a period nor a date."""
    text = text.strip()
    if len(text) > _LONGEST or not re.search("[0-9]", text):
        return None
    text = " ".join(text.lower().split()).replace("\N{EN DASH}", "-")
    for form in _FORMS:
        if match := re.fullmatch(form, text):
            return _interpret(match.groupdict())
    return None


def week_end(text: str) -> datetime.date | None:
    """The last day of a week written as pandas does: 2024-01-01/2024-01-07."""
    if match := re.fullmatch(_WEEK, text.strip()):
        first = parse(match[1])
        last = parse(match[2])
        if isinstance(first, datetime.date) and isinstance(last, datetime.date) and (last - first).days == 6:
            return last
    return None


def fiscal_start(text: str) -> int | None:
    """The first year of a label that can span two, such as 2000-01 or 2000/2001."""
    match = _FISCAL.fullmatch(text.strip())
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def _interpret(parts: dict[str, str]) -> Spelled | None:
    year = int(parts["year"])
    if year == 0:
        return None
    if parts.get("first"):
        both = DayAndMonth(int(parts["first"]), int(parts["second"]), year)
        return both if both.date(True) or both.date(False) else None
    if parts.get("month"):
        month = _month(parts["month"])
        if parts.get("day"):
            return _date(year, month, int(parts["day"]))
        return Numbered(year, month, 12) if 1 <= month <= 12 else None
    if parts.get("roman"):
        return Numbered(year, _ROMAN[parts["roman"]], None)
    if parts.get("number"):
        return Numbered(year, int(parts["number"]), _PER_YEAR.get(parts.get("letter", "")))
    return Numbered(year, 1, 1)


def _month(text: str) -> int:
    """The number of a month, or 0."""
    if text.isascii() and text.isdigit():
        return int(text)
    fits = [number for number, names in enumerate(_MONTHS, 1) if f" {text}" in f" {names}"]
    return fits[0] if len(fits) == 1 else 0


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None
