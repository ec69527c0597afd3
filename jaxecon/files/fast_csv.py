"""The quick way through a CSV file that holds nothing but names, periods and plain numbers."""

from typing import NamedTuple

import numpy as np

from jaxecon.files import labels
from jaxecon.files.grid import MAX_CELLS, MAX_COLUMNS, MAX_ROWS


class Plain(NamedTuple):
    """A table with a row of `values` for each of the `periods`, which stand under `heading`."""

    heading: str
    names: list[str]
    periods: list[str]
    values: np.ndarray


def read_plain(text: str) -> Plain | None:
    """The names, periods and values, as the general reader would find them; None if the file needs that reader."""
    if '"' in text or len(text.split("\n", MAX_ROWS)) > MAX_ROWS:
        return None
    heading, *lines = text.removesuffix("\n").split("\n")
    width = heading.count(",")
    if not lines or not 0 < width < MAX_COLUMNS or width * len(lines) > MAX_CELLS:
        return None
    corner, *names = heading.split(",")
    if not labels.names_time(corner) or labels.stated_frequency(corner) or labels.part_of_year(names[0]):
        return None
    if not all(name.replace(".", "_").isidentifier() for name in names) or len(set(names)) < width:
        return None
    periods, rows = [], []
    for line in lines:
        period, _, row = line.partition(",")
        if row.count(",") != width - 1 or period != period.strip() or not labels.is_period(period):
            return None
        if ",," in line or line.endswith(","):
            row = f",{row},".replace(",,", ",nan,").replace(",,", ",nan,")[1:-1]
        periods.append(labels.bare(period))
        rows.append(row)
    if labels.stated_frequency(names[0]) or not all(row.strip() for row in rows):
        return None
    if len(set(periods)) < len(periods) or "OBS_VALUE" in heading.upper():  # it may be a long table
        return None
    try:
        values = np.loadtxt(rows, delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return None
    if np.isinf(values).any() or _may_hold_other_periods(names, values, periods):
        return None
    return Plain(corner, names, periods, values)


def _may_hold_other_periods(names: list[str], values: np.ndarray, periods: list[str]) -> bool:
    """Whether a column of whole numbers has a heading of time, or counts like years, and is not these periods' year."""
    least = np.fmin.reduce(values)
    for column in np.flatnonzero((least >= 1000) & (least % 1 == 0)):
        known = ~np.isnan(values[:, column])
        numbers = values[known, column]
        if labels.names_time(names[column]) or (abs(np.diff(numbers)) == 1).all():
            years = [periods[row][:4] for row in np.flatnonzero(known)]
            if [f"{number:.0f}" for number in numbers] != years:
                return True
    return False
