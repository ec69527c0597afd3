"""The frequency that a set of dates stands for."""

import numpy as np

from jaxecon.periods.calendar import (
    ANNUAL,
    DAILY,
    HALF_MONTHLY,
    HALF_YEARLY,
    MONTHLY,
    QUARTERLY,
    TEN_DAY,
    WEEKLY,
    WEEKS_53,
    Calendar,
)

# The first or last working day of a month is at most this many days from its edge.
_HOLIDAYS = 4


def frequency_of(days: np.ndarray) -> Calendar | None:
    """The calendar in which these sorted, distinct days (datetime64[D]) are regular, gaps allowed; None if in none."""
    if len(days) < 2:
        return None
    months = days.astype("datetime64[M]")
    since = (days - months).astype(np.int64)
    until = (months + np.timedelta64(1, "M") - days).astype(np.int64) - 1
    month_steps = np.diff(months.astype(np.int64))
    steps: np.ndarray = np.diff(days.astype(np.int64))
    if month_steps.min() > 0 and (np.ptp(since) <= 1 or since.max() <= _HOLIDAYS or until.max() <= _HOLIDAYS):
        step = int(np.gcd.reduce(month_steps))
        if step % 12 == 0:
            return ANNUAL
        return {6: HALF_YEARLY, 3: QUARTERLY, 1: MONTHLY}.get(step) if _mostly(month_steps, step) else None
    weekly = not (steps % 7).any() and _mostly(steps, 7)
    if steps.max() == 1:
        return DAILY
    for calendar in (HALF_MONTHLY, TEN_DAY) if weekly else (HALF_MONTHLY, TEN_DAY, WEEKS_53):
        for edges in (days, days + np.timedelta64(1, "D")):
            ordinals = calendar.holding(edges)
            if (calendar.first_days(ordinals) == edges).all() and _mostly(np.diff(ordinals), 1):
                return calendar
    if weekly:
        return WEEKLY
    return DAILY if _mostly(steps, 1) and not skips_weekends(days) else None


def skips_weekends(days: np.ndarray) -> bool:
    """Whether these sorted days are working days: close together, with some day of the week always left out."""
    numbers = days.astype(np.int64)
    if len(days) < 2 or not _mostly(np.diff(numbers), 1):
        return False
    passed = np.arange(numbers[0], min(numbers[-1], numbers[0] + 7)) % 7
    absent = np.setdiff1d(passed, numbers % 7)
    friday, saturday, sunday = 1, 2, 3  # day 0 is a Thursday
    return bool(np.isin(absent, (friday, saturday, sunday)).sum() >= 2 or (len(absent) and len(days) > 14))


def _mostly(steps: np.ndarray, step: int) -> bool:
    return bool(2 * np.count_nonzero(steps == step) >= len(steps))
