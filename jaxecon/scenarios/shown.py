"""Scenarios, results and tables in the one form that briefings and plots show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, suggest
from jaxecon.files.page import LABELS
from jaxecon.montecarlo.result import MonteCarlo
from jaxecon.periods.table import Table
from jaxecon.runs.run import Run
from jaxecon.scenarios.scenario import Scenario
from jaxecon.scenarios.state import own_data
from jaxecon.scenarios.storage import by_name
from jaxecon.series.comparison import paths_of


class Shown(NamedTuple):
    """`table` joins history and the exogenous series to the paths, which run from `first` to the table's end."""

    name: str
    table: Table
    first: int
    labels: Mapping[str, str]
    solved: bool = True

    @classmethod
    def of(cls, given: Any, name: str) -> "Shown":
        if isinstance(given, Scenario):
            state = given._state
            return cls(name, Table.from_frame(given.results, name, state.calendar), state.first, given.labels)
        paths = paths_of(given)
        in_changes = isinstance(given, MonteCarlo) and given._offset > 0
        if (run := run_behind(given)) is None or in_changes:  # percent changes join no levels
            table = Table.from_frame(paths, name)
            return cls(name, table, table.first, labels_in(given), not isinstance(given, pd.DataFrame))
        return cls(name, Table.from_frame(_joined(run, paths), name, run.history.calendar), run.first, labels_in(given))

    def column(self, variable: str) -> str:
        if not isinstance(variable, str) or (found := self.table.find(variable)) is None:
            raise DataError(f"{self.name} has no variable {variable}.{suggest(variable, self.table.names)}")
        return found


def named_runs(runs: Any, unnamed: str) -> dict[str, Any]:
    """One run, a list of scenarios, or a dict of runs. One that is alone and has no name is called `unnamed`."""
    if isinstance(runs, Mapping):
        if not runs:
            raise DataError("the dict of runs is empty.")
        return {str(name): run for name, run in runs.items()}
    if isinstance(runs, list | tuple) and not all(isinstance(run, Scenario) for run in runs):
        raise DataError('a list takes Scenarios, which have names. Give other runs in a dict, as in {"low": result}.')
    return dict(by_name(runs)) if isinstance(runs, Scenario | list | tuple) else {unnamed: runs}


def run_behind(result: Any) -> Run | None:
    """That of `simulate`, `stochastic_simulate` or `forecast`."""
    if isinstance(result, pd.DataFrame | Scenario):
        return None
    run = getattr(result, "_run", None) or getattr(result, "_solved", [None])[0]
    return run if isinstance(run, Run) else None


def labels_in(given: Any) -> Mapping[str, str]:
    """The descriptions of variables that a scenario, a result or a table came with."""
    if isinstance(given, pd.DataFrame):
        return dict(given.attrs.get(LABELS, {}))
    if (run := run_behind(given)) is not None:
        return run.model.labels
    return given._job.model.labels if isinstance(given, MonteCarlo) else getattr(given, "labels", {})


def label_of(variable: str, labels: Mapping[str, str] | None, *others: Mapping[str, str]) -> str:
    """The user's label, or else the first that is known, or else the name. One in capitals answers to any case."""
    if labels is not None and not (isinstance(labels, Mapping) and all(isinstance(x, str) for x in labels.values())):
        raise DataError("labels= takes a dict from variable to text.")
    for known in (labels or {}, *others):
        if found := known.get(variable) or {str(name).upper(): text for name, text in known.items()}.get(variable):
            return found
    return variable


def _joined(run: Run, paths: pd.DataFrame) -> pd.DataFrame:
    """An endogenous variable that the result left out is left out here: its data must not pass for its solution."""
    history = run.history
    last = run.first + run.periods - 1
    data = own_data(paths, history.table, run.system.named, last)
    first = min(history.table.first, run.first)
    index = history.calendar.index(first, last - first + 1)
    data = data.reindex(index=index, columns=list(dict.fromkeys([*data.columns, *paths.columns])))
    values = data.to_numpy(float, copy=True)
    ordinals = np.arange(first, last + 1)
    # The run has its own copy of what it read, while the user may have changed the data in place since.
    read = (ordinals >= history.first) & (ordinals < history.first + len(history.values))
    for at, name in enumerate(data.columns):
        if name in history.column:
            values[read, at] = history.series(name, first, len(index))[read]
    values[run.first - first :, data.columns.get_indexer(paths.columns)] = paths.to_numpy()
    left_out = [name for name in run.model.endogenous if name not in paths]
    return pd.DataFrame(values, index, data.columns).drop(columns=left_out, errors="ignore")
