"""The model linearised in one period: how its solution there depends on the lags that occur."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.delta import DeltaMethod
from jaxecon.analysis.kinks import off_ties
from jaxecon.dynamics.saddle import checked_paths
from jaxecon.errors import ModelError, listing
from jaxecon.estimation.fit import Fit, as_fit
from jaxecon.model.model import Model, system_of
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.options import Options
from jaxecon.runs.perturbations import Cells
from jaxecon.runs.run import Run
from jaxecon.simulation.derivatives import Differentiation, Directions, Response
from jaxecon.simulation.prepare import prepare


def refuse_leads(model: Model, what: str) -> None:
    if model.forward_looking:
        led = listing(model.endogenous[column] for column in system_of(model).longest_leads)
        raise ModelError(
            f"{what} needs a model without leads of endogenous variables; it has {led}. The function multipliers does"
            " apply."
        )


def linearisation_point(run: Run) -> tuple[Run, np.ndarray]:
    """The run and the solution at which derivatives are taken."""
    return off_ties(run, checked_paths(run))


def one_period(
    subject: Fit | Model, data: pd.DataFrame, period: PeriodLike, options: Options, without_leads: str = ""
) -> tuple[Fit, Run, np.ndarray]:
    """The solution in one period, with lags and leads from the data. `without_leads` names what must have none."""
    model = as_fit(subject).model
    if without_leads:
        refuse_leads(model, without_leads)
    fit, run = prepare(subject, data, period, period, options, "static" if model.forward_looking else "dynamic")
    run = run.with_arrays(expected=np.full(run.arrays.expected.shape, np.nan))  # dynamics without any news
    return fit, *linearisation_point(run)


def exogenized_in_words(run: Run) -> str:
    """For a title. What is exogenized in the one period counts as so for good, which can change a verdict."""
    names = [name for name, held in zip(run.model.endogenous, run.arrays.exogenized[0], strict=True) if held]
    return f", with {listing(names)} exogenized for good" if names else ""


def shifts_read(run: Run, endogenous: bool) -> list[tuple[int, int]]:
    """(column, lag) of the dated endogenous variables, or of the exogenous ones, that solved equations read.

    A lead is a negative lag.
    """
    system = run.system
    n = len(run.model.endogenous)
    leaves = (
        leaf
        for reads, exogenized in zip(system.reads, run.arrays.exogenized[0], strict=True)
        for leaf in reads
        if not exogenized
    )
    found = {(system.column[leaf.name], -leaf.shift) for leaf in leaves if leaf.kind == "series"}
    return sorted((c, lag) for c, lag in found if (c < n and lag != 0 if endogenous else c >= n))


def cells_at(run: Run, shifts: list[tuple[int, int]]) -> Cells:
    n = len(run.model.endogenous)
    now = run.inside.start
    return Cells(tuple(("endogenous", (now - k, c)) if c < n else ("exogenous", (now - k, c - n)) for c, k in shifts))


def jacobian(
    fit: Fit,
    run: Run,
    paths: np.ndarray,
    cells: Cells,
    columns: Any,
    differentiation: Differentiation,
    names: Sequence[str] = (),
) -> DeltaMethod:
    """The (periods, columns, cells) derivatives of the solution."""
    steps = None if differentiation.exact else differentiation.step * cells.scales(run, paths)
    lanes = min(cells.size, run.periods * len(columns)) if differentiation.exact else cells.size
    return DeltaMethod(
        fit,
        run,
        paths,
        Response(cells, tuple(columns), Directions(cells.size), differentiation.kind),
        steps,
        differentiation,
        lanes,
        names,
    )
