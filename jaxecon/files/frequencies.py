"""Choosing one frequency from a table that lists years, quarters and months together."""

import re
from collections.abc import Sequence

from jaxecon.errors import DataError, listing
from jaxecon.periods import spelling
from jaxecon.periods.calendar import Calendar


def of_one_frequency(what: str, periods: Sequence[str], calendar: Calendar | None) -> list[int]:
    """The positions of the periods to read: all, or those of `calendar` if they are spelt as several frequencies."""
    per_year = {period: _per_year(period) for period in dict.fromkeys(periods)}
    per_year |= dict.fromkeys(_fiscal_years(list(per_year)), 1)
    examples = {count: period for period, count in per_year.items()}
    if None in examples or len(examples) < 2:
        return list(range(len(periods)))
    if calendar is None or calendar.per_year not in examples:
        kinds = listing(f"{Calendar.named(count).name} ({period})" for count, period in examples.items())
        raise DataError(f"{what} has periods of different frequencies: {kinds}. Pass frequency= to read one of them.")
    return [i for i, period in enumerate(periods) if per_year[period] == calendar.per_year]


def _fiscal_years(periods: list[str]) -> list[str]:
    """Labels such as 2009-10 and 2010-11 are years, unless others of their form are months, or one stands alone."""
    alike = [period for period in periods if re.fullmatch(r"[0-9]{4}[-/][0-9]{2}", period)]
    fiscal = [period for period in periods if spelling.fiscal_start(period) is not None]
    may_be_months = set(alike) - set(fiscal) or (len(fiscal) == 1 and spelling.parse(fiscal[0]))
    return [] if may_be_months else fiscal


def _per_year(period: str) -> int | None:
    """None where the spelling leaves it open, as a date or 1990:1 does."""
    spelled = spelling.parse(period)
    return spelled.per_year if isinstance(spelled, spelling.Numbered) else None
