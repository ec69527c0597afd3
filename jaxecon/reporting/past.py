"""The stretch of history that leads into a fan."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxecon.analysis.forecast import Forecast
from jaxecon.errors import DataError, warn
from jaxecon.model.graph import Leaf
from jaxecon.montecarlo.result import MonteCarlo
from jaxecon.periods.calendar import Calendar, is_whole
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import whole_number
from jaxecon.runs.expressions import Expressions
from jaxecon.runs.history import History
from jaxecon.scenarios.scenario import Scenario
from jaxecon.scenarios.shown import run_behind

_FEWEST, _MOST = 8, 40  # periods; between them, the history is as long as the fan


class Past(NamedTuple):
    """`values` end in the period before the fan."""

    values: np.ndarray
    calendar: Calendar | None


def past_of(result: MonteCarlo | Forecast, name: str, history: Any) -> Past:
    """`history` is as in `fan`."""
    run = run_behind(result)
    index = result.actual.index
    count = whole_number("history", history, 0) if is_whole(history) else min(max(len(index), _FEWEST), _MOST)
    if isinstance(history, Scenario):
        table = history._state.table()
    elif history is not None and not is_whole(history):
        table = Table.from_frame(history, "history")
        count = -1
    elif run is not None:
        table = run.history.table
    else:
        return Past(np.zeros(0), None)
    first = int(Table.from_frame(pd.DataFrame(index=index), "the periods", table.calendar).first)
    known = max(first - table.first, 0)
    own_column = isinstance(history, pd.DataFrame) and table.find(name) is not None
    if not own_column and (expression := _expression(result, name)) is not None:
        values = _evaluated(*expression, table, known)
    elif table.find(name) is None and history is not None:
        raise DataError(f"history has no series {name}.")
    else:
        values = table.window([name], table.first, known)[:, 0]
    if isinstance(result, MonteCarlo) and result._offset and not own_column:  # the fan is one of percent changes
        values = 100 * pd.Series(values).pct_change(fill_method=None).to_numpy()
    if history is not None and count and np.isnan(values).all():
        warn(f"history= has no effect: it has no value of {name} before {table.calendar.label(first)}.")
    return Past(values if count < 0 else values[max(known - count, 0) :], table.calendar)


def _expression(result: MonteCarlo | Forecast, name: str) -> tuple[Expressions, int] | None:
    """The expressions of a stochastic simulation and the root of this one. They are its last columns."""
    if isinstance(result, Forecast) or result._offset:
        return None
    measure: Any = result._job.design.measure
    expressions = getattr(measure, "inner", measure).expressions
    if expressions is None:
        return None
    roots = dict(zip(result.actual.columns[-len(expressions.roots) :], expressions.roots, strict=True))
    return (expressions, roots[name]) if name in roots else None


def _evaluated(expressions: Expressions, root: int, table: Table, count: int) -> np.ndarray:
    """On the first `count` periods of the data; NaN where a value that it reads is missing."""
    leaves = expressions.graph.leaves([root])
    names = [leaf.name for leaf in leaves if leaf.kind == "series"]
    history = History.read(expressions.model, table, table.first, table.last - table.first + 1, names)

    def read(leaf: Leaf) -> np.ndarray:
        if leaf.kind != "series":
            return np.full(count, np.nan)
        return history.series(leaf.name, table.first + leaf.shift, count)

    with np.errstate(all="ignore"):
        values = expressions.graph.evaluate([root], read, (count,))[:, 0]
    return np.where(np.isnan(sum(map(read, leaves))), np.nan, values)
