"""Puts the instruments that a search found back into the user's tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, first_true
from jaxecon.model.graph import Leaf
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import add_factor_window
from jaxecon.runs.perturbations import Cells
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import CHECKED
from jaxecon.series.adjustment import ZERO_IF_ABSENT


def instrument_values(run: Run, names: Sequence[str]) -> np.ndarray:
    """The (periods, instruments) paths as they stand, which must be complete."""
    values = Cells.of_instruments(run, names).values(run.arrays).reshape(run.periods, len(names))
    if place := first_true(~np.isfinite(values)):
        t, at = place
        raise run.history.missing(Leaf("series", names[at]), run.first + t, "instruments=")
    return values


def scenario(
    run: Run, names: Sequence[str], data: pd.DataFrame, add_factors: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data and the add-factors with which `simulate` repeats this run."""
    model = run.model
    table = run.history.table
    data = data.copy()
    rows = np.flatnonzero((table.ordinals >= run.first) & (table.ordinals < run.first + run.periods))
    first = run.first
    last = run.first + run.periods - 1
    if add_factors is not None and not add_factors.empty:  # earlier ones act through AR terms, later ones in later runs
        given = Table.from_frame(add_factors, "add_factors", table.calendar)
        first = min(first, given.first)
        last = max(last, given.last)
    added = add_factor_window(add_factors, model, table.calendar, first, last - first + 1)
    inside = slice(run.first - first, run.first - first + run.periods)
    for name, path in zip(names, instrument_values(run, names).T, strict=True):
        if name in model.equations:
            added[inside, run.system.column[name]] = path
        else:
            if len(rows) < run.periods:
                raise DataError(f"the data need a row for every period in which {name} is an instrument.")
            if table.find(name) is None:  # an add-factor that the data lack is zero
                data[name] = 0.0
            column = [*map(str, data.columns)].index(table.find(name) or name)
            series = data.iloc[:, column].to_numpy(float, na_value=np.nan, copy=True)
            series[rows] = path[table.ordinals[rows] - run.first]
            data.isetitem(column, series)
    data.attrs.pop(CHECKED, None)
    frame = pd.DataFrame(added, table.calendar.index(first, len(added)), list(model.endogenous))
    frame.attrs[ZERO_IF_ABSENT] = True
    return data, frame.loc[:, added.any(axis=0) | frame.columns.isin(names)]
