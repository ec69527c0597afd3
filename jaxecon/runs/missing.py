"""Finds every value that a run needs and the data lack."""

import weakref

import numpy as np

from jaxecon.engine.arrays import Arrays, Method, margin
from jaxecon.model.graph import Leaf
from jaxecon.model.model import Model, system_of
from jaxecon.model.system import System
from jaxecon.runs.history import Gap

_READS: weakref.WeakKeyDictionary[System, np.ndarray] = weakref.WeakKeyDictionary()


def _reads(model: Model) -> np.ndarray:
    """A row (equation, series, shift) for each series that an equation cannot do without."""
    system = system_of(model)
    equations = list(model.equations.values())
    if system not in _READS:
        reads = [
            (equation, system.column[leaf.name], leaf.shift)
            for equation, leaves in enumerate(system.reads)
            for leaf in leaves
            if leaf.kind == "series" and leaf.name not in equations[equation].dispensable
        ]
        _READS[system] = np.array(reads, dtype=np.intp).reshape(-1, 3)
    return _READS[system]


def gaps_of(model: Model, arrays: Arrays, method: Method, first: int, solves: bool) -> list[Gap]:
    """For each series and equation that reads it, the periods in which it cannot be read, the earliest first.

    Unless the run `solves`, even the current endogenous values are needed.
    """
    system = system_of(model)
    periods, n = arrays.paths_shape
    lags = margin(system_of(model))
    blank = ~np.isfinite(np.concatenate([arrays.endogenous, arrays.exogenous], axis=1))
    if not blank.any():
        return []
    names = list(system.column)
    found = []

    without_data = blank[lags : lags + periods, :n] & arrays.exogenized
    for column in np.flatnonzero(without_data.any(axis=0)):
        advice = " Extend the series, or give exogenize= a range that its data cover."
        found.append(
            Gap(Leaf("series", names[column]), first + np.flatnonzero(without_data[:, column]), "exogenize=", advice)
        )

    equations, columns, shifts = _reads(model)[blank.any(axis=0)[_reads(model)[:, 1]]].T
    when = np.arange(periods)[:, None] + shifts
    unknown = (when >= 0) & (when < periods) if method.dynamic else shifts == 0
    ruled = (when >= periods) & np.isin(columns, [column for column, _ in method.terminal])
    given = ((columns < n) & unknown & solves) | ruled
    lacking = blank[lags + when, columns] & ~given & ~arrays.exogenized[:, equations]
    for at in np.flatnonzero(lacking.any(axis=0)):
        leaf = Leaf("series", names[columns[at]], int(shifts[at]))
        who = f"the equation of {model.equations[names[equations[at]]]}"
        terminal = method.dynamic and columns[at] < n and leaf.shift > 0
        advice = ' Without such data, choose terminal="level" or terminal="growth".' * bool(terminal)
        found.append(Gap(leaf, first + np.flatnonzero(lacking[:, at]), who, advice))
    return sorted(found, key=lambda gap: gap.periods[0])
