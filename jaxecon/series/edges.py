"""Where each series begins and ends."""

import numpy as np
import pandas as pd

from jaxecon.series.invented import invented_periods
from jaxecon.series.operand import Operand


def ends(data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The ragged edge of the data.

    Args:
        data: A Series or a DataFrame on periods.

    Returns:
        A row for each series, those that end earliest first. The columns are its `first` and `last` published period,
        the number of `gaps` between them, and the period that it has been `extended_to`, if `extend` has made up later
        values.
    """
    operand = Operand.of(data)
    table = operand.table
    known = ~np.isnan(operand.values(table.first, table.last - table.first + 1))
    invented = invented_periods(data, table)
    rows = {}
    for name, present in zip(table.names, known.T, strict=True):
        made_up = invented.get(name, np.zeros(0, int))
        published = np.setdiff1d(table.first + np.flatnonzero(present), made_up)
        first, last = (published[0], published[-1]) if len(published) else (None, None)
        gaps = 0 if first is None or last is None else last - first + 1 - len(published)
        later = made_up[-1] if len(made_up) and (last is None or made_up[-1] > last) else None
        periods = (None if ordinal is None else table.calendar.period(ordinal) for ordinal in (first, last, later))
        rows[name] = (*periods, gaps, table.first - 1 if last is None else last)
    frame = pd.DataFrame.from_dict(rows, "index", columns=["first", "last", "extended_to", "gaps", "order"])
    return frame.sort_values("order", kind="stable")[["first", "last", "gaps", "extended_to"]].rename_axis("series")
