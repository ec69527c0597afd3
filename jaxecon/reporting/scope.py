"""What a report covers: its arguments made strict, and defaults for those left out."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, JaxeconError, collected_warnings
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.periods.table import Table
from jaxecon.reporting.structure import links
from jaxecon.runs.options import Options
from jaxecon.runs.run import Run
from jaxecon.scenarios.changes import as_arguments
from jaxecon.scenarios.scenario import Scenario

PERIODS = 40
VARIABLES = 8
INSTRUMENTS = 3
_CANDIDATES = 60  # the nearest exogenous series, whose effects are measured
_TRIES = 400  # periods searched for an end that has its data


@dataclass(frozen=True, eq=False)
class Scope:
    """`options` are the arguments that all verbs share."""

    fit: Fit
    data: pd.DataFrame
    run: Run
    variables: list[str]
    instruments: list[str]
    replications: int
    seed: int
    options: Options
    scenarios: tuple[Scenario, ...] = ()

    @property
    def labels(self) -> Mapping[str, str]:
        return self.scenarios[0].labels if self.scenarios else self.fit.model.labels

    @property
    def arguments(self) -> tuple[Fit, pd.DataFrame, Any, Any]:
        """The first four of every verb."""
        return self.fit, self.data, self.run.index[0], self.run.index[-1]

    @property
    def conditions(self) -> dict[str, Any]:
        """Those that the baseline keeps to, as arguments of `forecast`, if the report covers its own range."""
        if not self.scenarios or (self.scenarios[0].start, self.scenarios[0].end) != self.arguments[2:]:
            return {}
        state = self.scenarios[0]._state
        return as_arguments(state.conditions, state)

    def instrument(self, name: str) -> str:
        return f"the add-factor of {name}" if name in self.run.model.equations else name

    @property
    def span(self) -> str:
        return " to ".join(dict.fromkeys([self.run.label(0), self.run.label(self.run.periods - 1)]))


def run_of(fit: Fit, table: Table, start: PeriodLike | None, end: PeriodLike | None, options: Options) -> Run:
    """By default, the last periods of the estimation sample over which the data allow a dynamic simulation.

    If they allow none, the range stands all the same, and each section says what is missing.
    """
    calendar = table.calendar

    estimated = estimation_of(fit).coefficients

    def over(first: int, last: int, coefficients: np.ndarray = estimated) -> Run:
        span = calendar.span(calendar.period(first), calendar.period(last))
        return Run.over(fit.model, coefficients, table, *span, options)

    def has_data(first: int, last: int) -> bool:
        run = over(first, last, np.zeros(len(estimated)))
        try:
            run.complete()
        except JaxeconError:
            return False
        return True

    if start is not None and end is not None:
        return over(calendar.ordinal(start), calendar.ordinal(end))
    if not len(table.ordinals):
        raise DataError("the data have no periods.")
    earliest, latest = _history(fit, table)
    if start is not None:
        first = calendar.ordinal(start)
        latest = latest if first <= latest else max(table.last, first)
        return over(first, _first(range(latest, first - 1, -1), lambda last: has_data(first, last), latest))
    if end is not None:
        last = calendar.ordinal(end)
    else:
        ends = range(min(latest + 1, table.last) if latest == table.first else latest, table.first - 1, -1)
        last = _first(ends[:_TRIES], lambda last: has_data(last, last), latest)
    starts = range(max(last - PERIODS + 1, earliest if earliest <= last else min(table.first, last)), last + 1)
    first = _first(starts, lambda first: has_data(first, last), starts[0])
    if end is None and first == last:  # the endogenous data are no more than initial values, so look ahead
        ends = range(min(first + PERIODS - 1, table.last), first, -1)
        last = _first(ends, lambda last: has_data(first, last), last)
    return over(first, last)


def _first(candidates: Iterable[int], test: Callable[[int], bool], otherwise: int) -> int:
    return next(filter(test, candidates), otherwise)


def _history(fit: Fit, table: Table) -> tuple[int, int]:
    """From the start of the first estimation sample to the end of the last; without any, the endogenous data."""
    samples = [
        (e.first, e.first + len(e.residuals) - 1) for _, e in estimation_of(fit).members.values() if len(e.residuals)
    ]
    if samples:
        first = max(min(first for first, _ in samples), table.first)
        last = min(max(last for _, last in samples), table.last)
        if first <= last:
            return first, last
    known = np.isfinite(table.window(fit.model.endogenous, table.first, table.last - table.first + 1)).any(axis=1)
    return table.first, table.first + int(np.flatnonzero(known)[-1]) if known.any() else table.last


def connections(model: Model) -> dict[str, int]:
    """How many other series an equation reads, times how many others read it. A trend that many read scores little."""
    reads = {name: own.keys() - {name} for name, own in links(model).items()}
    readers = Counter(name for own in reads.values() for name in own)
    return {name: len(own) * readers[name] for name, own in reads.items()}


def main_variables(run: Run) -> list[str]:
    """The most connected of those that are solved, in the model's order."""
    scores = connections(run.model)
    names = [
        name
        for name, exogenized in zip(run.model.endogenous, run.arrays.exogenized.T, strict=True)
        if not exogenized.all()
    ]
    top = set(sorted(names, key=lambda name: -scores[name])[:VARIABLES])
    return [name for name in names if name in top] or list(run.model.endogenous[:VARIABLES])


def main_instruments(run: Run, table: Table, variables: list[str]) -> list[str]:
    """The exogenous series that move the variables most, but for dummies and trends; failing those, the add-factors."""
    reads = links(run.model)
    order = dict.fromkeys(variables)
    for name in (queue := list(variables)):
        new = [other for other in reads.get(name, ()) if other not in order]
        order |= dict.fromkeys(new)
        queue += new
    exogenous = [name for name in order if name not in reads and (name != "pi" or table.find(name))]

    def varies(name: str) -> bool:
        """The changes of a dummy, or of a trend with a kink or two, take three values at most."""
        changes = np.diff(table.window([name], table.first, table.last - table.first + 1)[:, 0])
        changes = np.sort(changes[np.isfinite(changes)])
        return (np.diff(changes) > 1e-6 * abs(changes).max(initial=0)).sum() >= 3

    exogenized = run.arrays.exogenized.all(axis=0)
    behavioral = [name for name in order if name in run.model.behavioral and not exogenized[run.system.column[name]]]
    moving = list(filter(varies, exogenous))
    if len(moving) > INSTRUMENTS:
        with contextlib.suppress(JaxeconError), collected_warnings():  # without a solution, the nearest come first
            moving = _by_effect(run.complete(), table, moving[:_CANDIDATES], variables)
    return (moving or behavioral or exogenous)[:INSTRUMENTS]


def _by_effect(run: Run, table: Table, names: list[str], variables: list[str]) -> list[str]:
    """Each series is raised for good by its usual change. Its score sums its shares in each variable's move."""
    columns = [run.system.column[name] for name in variables]
    base = run.solve().paths[:, columns]
    effects = np.zeros((len(names), len(columns)))
    for at, name in enumerate(names):
        changes = np.diff(table.window([name], table.first, table.last - table.first + 1)[:, 0])
        exogenous = run.arrays.exogenous.copy()
        exogenous[run.inside.start :, run.system.column[name] - len(run.model.endogenous)] += np.nanstd(changes)
        with contextlib.suppress(JaxeconError):
            effects[at] = abs(run.with_arrays(exogenous=exogenous).solve().paths[:, columns] - base).mean(axis=0)
    effects[effects < 1e-7 * abs(base).mean(axis=0)] = 0.0  # the solver's noise
    scores = (effects / np.maximum(effects.sum(axis=0), np.finfo(float).tiny)).sum(axis=1)
    return [names[at] for at in np.argsort(-scores, kind="stable")]
