"""`compare`: how far one run lies from another."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, listing, one_or_many, suggest, warn
from jaxecon.periods.calendar import DAILY
from jaxecon.periods.table import Table, own_calendar


def paths_of(run: Any) -> Any:
    """The paths of a result, or the mean path of a stochastic simulation.

    A DataFrame stands for itself, even if it has a series named paths.
    """
    if not isinstance(run, pd.DataFrame):
        mean = getattr(run, "mean", None)
        return mean if isinstance(mean, pd.DataFrame) else getattr(run, "paths", run)
    if run.index.names == ["replication", "period"]:
        raise DataError("these are the paths of many replications. Pass the result's .mean, or one of .paths.loc[n].")
    return run


def compare(
    scenario: Any, baseline: Any, *, percent: bool = False, variables: str | Iterable[str] | None = None
) -> pd.DataFrame:
    """The scenario minus the baseline.

    Args:
        scenario, baseline: Each a DataFrame, a `Scenario` or a result with `paths`. A stochastic simulation stands for
            its mean.
        percent: Give 100 (scenario / baseline - 1) instead.
        variables: By default all the series that they share.

    Returns:
        A row for each period of both, and a column for each variable.
    """
    scenario = paths_of(scenario)
    baseline = paths_of(baseline)
    calendar = own_calendar(baseline) or own_calendar(scenario)
    # A run of one half-year has one date, which shows no frequency, and needs none to be compared.
    indices = (getattr(frame, "index", None) for frame in (scenario, baseline))
    by_date = calendar is None and all(isinstance(index, pd.DatetimeIndex) for index in indices)
    new = Table.from_frame(scenario, "the scenario", DAILY if by_date else calendar)
    old = Table.from_frame(baseline, "the baseline", new.calendar)
    if variables is None:
        exact = set(new.names)
        known = set(old.names)
        names = [name for name in new.names if name in known or (old.find(name) or name) not in exact]
        if not names:
            raise DataError("the scenario and the baseline have no series in common.")
    else:
        names = [str(name) for name in one_or_many(variables)]
        if not names:
            warn("variables= names no series, so nothing is compared.")
        for table in (new, old):
            for name in names:
                if table.find(name) is None:
                    raise DataError(f"{table.what} has no series {name}.{suggest(name, table.names)}")
    shared = np.intersect1d(new.ordinals, old.ordinals)
    if len(shared) == 0:
        raise DataError("the scenario and the baseline have no period in common.")
    first = int(shared[0])
    count = int(shared[-1] - shared[0]) + 1
    values, base = (table.window(names, first, count)[shared - first] for table in (new, old))
    with np.errstate(all="ignore"):
        change = values - base
        if percent:
            undefined = (base == 0) & (np.abs(change) > 0)
            change = np.where(change == 0, 0.0, np.where(undefined, np.nan, 100 * change / base))
            if undefined.any():
                zeros = listing(name for name, any_zero in zip(names, undefined.any(axis=0), strict=True) if any_zero)
                warn(f"the baseline of {zeros} is zero in some periods, where the change in percent is left missing.")
    if by_date:
        return pd.DataFrame(
            change, pd.DatetimeIndex(DAILY.first_days(shared).astype("datetime64[us]"), name="period"), names
        )
    return pd.DataFrame(change, new.calendar.index_at(shared), names)
