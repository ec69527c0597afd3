"""Runs in which the inputs change at later dates, unforeseen: each piece of news starts a new solution."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.display import span_of
from jaxecon.dynamics.saddle import check_saddle_path
from jaxecon.engine.arrays import foresight, from_period
from jaxecon.errors import DataError, listing, warn
from jaxecon.estimation.fit import Fit
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import names_of
from jaxecon.runs.run import Run
from jaxecon.simulation.prepare import prepare

News: TypeAlias = Mapping[PeriodLike, pd.DataFrame | Mapping[str, Any]] | None

_INPUTS = ("data", "add_factors", "exogenize")


def solve_with_news(fit: Fit, data: pd.DataFrame, run: Run, news: News) -> tuple[Run, np.ndarray]:
    """The run on the latest inputs, and the paths. `run` is on those that are known at its start."""
    dated = _by_period(run, news)
    known = run
    paths = run.solve().paths
    for t, changes in dated:
        data = changes.get("data", data)
        options = replace(run.options, **{name: value for name, value in changes.items() if name != "data"})
        before = run
        run = prepare(fit, data, run.index[0], run.index[-1], options, quiet=True).run
        _check_change(before, run, t)
        # What was expected before t stays on record, of exogenous series too.
        foreseen = foresight(run.system, np.hstack([known.window(paths), known.arrays.exogenous]))
        expected = np.array(known.arrays.expected)
        past = slice(run.inside.start + t)
        expected[past] = np.where(np.isnan(expected), foreseen, expected)[past]
        known = replace(
            run, arrays=from_period(run.system, run.method, run.arrays._replace(expected=expected), paths, t)
        )
        paths = known.solve().paths
    check_saddle_path(known, paths)
    return run, paths


def _by_period(run: Run, news: News) -> list[tuple[int, Mapping[str, Any]]]:
    """The new inputs by the row of their period, in order."""
    if news is None:
        return []
    if not isinstance(news, Mapping):
        raise DataError("news= takes a dict from a period to the data, or other inputs, that become known in it.")
    found: dict[int, Mapping[str, Any]] = {}
    for period, changes in news.items():
        t = run.history.calendar.ordinal(period) - run.first
        if not 0 <= t < run.periods:
            raise DataError(f"news= is dated {run.label(t)}, outside {span_of(run.index)}.")
        if t in found:
            raise DataError(f"news= names {run.label(t)} twice.")
        if not isinstance(changes, pd.DataFrame | Mapping):
            raise DataError(f"news= takes for {run.label(t)} a DataFrame of data, or a dict of {listing(_INPUTS)}.")
        found[t] = {"data": changes} if isinstance(changes, pd.DataFrame) else changes
        names_of("news", found[t], _INPUTS, f"one of {listing(_INPUTS)}")
    return sorted(found.items(), key=lambda item: item[0])


def _check_change(before: Run, after: Run, t: int) -> None:
    """News must change something, and nothing that is past."""
    old = _inputs(before)
    new = _inputs(after)
    changed = (old != new) & ~(np.isnan(old) & np.isnan(new))
    if not changed.any():
        warn(f"the news of {after.label(t)} has no effect: it changes no input of this run.")
    elif (past := np.argwhere(changed[: after.inside.start + t])).size:
        row, column = past[0]
        names = [*after.system.column, *(f"the add-factor of {name}" for name in after.model.endogenous)]
        raise DataError(
            f"the news of {after.label(t)} changes {names[column]} in {after.label(row - after.inside.start)}, which"
            " is past by then. Date the change from the news on, or the news earlier."
        )


def _inputs(run: Run) -> np.ndarray:
    """The windows side by side, with NaN for the endogenous values that are solved for."""
    endogenous = np.array(run.arrays.endogenous)
    endogenous[run.inside] = np.where(run.arrays.exogenized, endogenous[run.inside], np.nan)
    return np.hstack([endogenous, run.arrays.exogenous, run.arrays.add_factors])
