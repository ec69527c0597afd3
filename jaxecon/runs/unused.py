"""Warns of shared arguments that do nothing. They are likely slips, and would give the baseline in silence."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jaxecon.display import span_of
from jaxecon.errors import DataError, listing, warn
from jaxecon.periods.table import Table
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import CHECKED
from jaxecon.series.adjustment import ADJUSTED


def warn_unused(run: Run, data: pd.DataFrame) -> None:
    inputs = () if data.attrs.get(CHECKED) else (_add_factors(run), _exogenize(run))
    for check in (*inputs, _adjusted(run, data), _solving(run)):
        for message in check:
            warn(message)


def _acting(run: Run) -> np.ndarray:
    """Where in its window an add-factor would act: in an equation that is not exogenized, or in its AR error."""
    acts = np.zeros(run.arrays.add_factors.shape, bool)
    acts[run.inside] = ~run.arrays.exogenized
    for column, lag, _ in run.system.ar_terms:
        acts[run.inside.start - lag : run.inside.stop - lag, column] |= ~run.arrays.exogenized[:, column]
    return acts


def _add_factors(run: Run) -> Iterator[str]:
    frame = run.options.add_factors
    names = run.model.endogenous
    if frame is None or frame.empty:
        return
    nonzero = run.arrays.add_factors != 0
    idle = ~(nonzero & _acting(run)).any(axis=0)
    # A table of all equations is that of a baseline, where some add-factors are bound to be idle.
    if not idle.any() or (frame.shape[1] == len(names) and not idle.all()):
        return
    table = Table.from_frame(frame, "add_factors", run.history.calendar)
    given = np.nan_to_num(table.window(names, table.first, table.last - table.first + 1)).any(axis=0)
    inside = nonzero[run.inside].any(axis=0)
    if (outside := given & idle & ~inside).any():
        whose = "" if (outside == given).all() else f" of {listing(np.array(names)[outside])}"
        yield f"the add-factors{whose} have no effect: all that are not zero lie outside {span_of(run.index)}."
    if (exogenized := idle & inside).any():
        whose = listing(np.array(names)[exogenized])
        yield f"the add-factors of {whose} have no effect: the variable is exogenized there."


def _exogenize(run: Run) -> Iterator[str]:
    exogenize = run.options.exogenize
    for name, when in exogenize.items() if isinstance(exogenize, Mapping) else ():
        if isinstance(when, tuple | list) and not run.arrays.exogenized[:, run.system.column[name]].any():
            yield f"exogenizing {name} has no effect: its range lies outside {span_of(run.index)}."


def _adjusted(run: Run, data: pd.DataFrame) -> Iterator[str]:
    """`adjust` records its changes in the frame."""
    changes = data.attrs.get(ADJUSTED, ())
    exact = all(series in run.system.column for series, _, _ in changes)
    names = [series for series, _, _ in changes] if exact else run.system.column
    variables = {run.history.table.find(name): name for name in names}
    for series, first, last in changes:
        try:
            start, count = run.history.calendar.span(first, last)
        except DataError:  # the frame has since been given another frequency
            continue
        if (name := variables.get(series)) is None:
            continue
        rows = np.arange(len(run.arrays.exogenous)) - run.inside.start + run.first
        changed = (rows >= start) & (rows < start + count)
        when = " to ".join(dict.fromkeys([first, last]))
        if (changed & _solved_alone(run, name)).any():
            yield (
                f"{name} was adjusted in {when}, but the model solves for it there, so the change is only a start"
                f" value. Hold {name} with exogenize=, or give it an add-factor."
            )
        elif (changed & _expected_before(run, name)).any():
            yield (
                f"{name} was adjusted in {when}, and an AR error from before the run takes that as expected all along."
                f" To make it news, pass the changed data in news={{{run.label(0)!r}: ...}}."
            )
        elif not (changed & _read(run, name)).any():
            yield f"{name} was adjusted in {when}, which a run of {span_of(run.index)} does not read."


def _read(run: Run, name: str, current: bool = True) -> np.ndarray:
    """The rows of the data windows in which the equations read a series, with or without its `current` value."""
    shifts = run.system.shifts.get(name, set()) | ({0} if name in run.model.equations else set())
    rows = np.zeros(len(run.arrays.exogenous), bool)
    for shift in shifts if current else shifts - {0}:
        rows[run.inside.start + shift : run.inside.stop + shift] = True
    return rows


def _expected_before(run: Run, name: str) -> np.ndarray:
    """The rows of the run in which the data of a series stand for what an earlier AR error expected."""
    lead = max((lead for series, lead in run.system.expectations if series == name), default=0)
    rows = np.arange(len(run.arrays.exogenous)) - run.inside.start
    return (rows >= 0) & (rows < lead * (run.kind == "dynamic"))


def _solved_alone(run: Run, name: str) -> np.ndarray:
    """The rows in which the data of a series are only start values. With an add-factor, they may be tracked."""
    rows = np.zeros(len(run.arrays.exogenous), bool)
    column = run.system.column[name]
    if name in run.model.equations and run.kind != "residual":
        rows[run.inside] = ~run.arrays.exogenized[:, column] & ~run.arrays.add_factors[run.inside, column].any()
    return rows & ~_read(run, name, current=False) if run.kind == "static" else rows


def _solving(run: Run) -> Iterator[str]:
    if run.method.solver == "gauss-seidel" and run.stacked:
        yield 'solver="gauss-seidel" has no effect: a model with leads is solved by Newton\'s method.'
    if run.options.terminal != "data" and run.kind == "static":
        yield "terminal= has no effect: in a static run, leads are the data."
    elif run.options.terminal != "data" and not run.system.forward_looking:
        yield "terminal= has no effect: the model has no leads of endogenous variables."
