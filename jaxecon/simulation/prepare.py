"""The first step of every verb: from its shared arguments to a run."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from jaxecon.estimation.fit import Fit, as_fit, check_calendar
from jaxecon.model.model import Model
from jaxecon.runs.arguments import Exogenize
from jaxecon.runs.history import data_table
from jaxecon.runs.run import Run
from jaxecon.series.periods import PeriodLike


def shared_options(
    add_factors: pd.DataFrame | None, exogenize: Exogenize, solver: str, tol: float, device: Any
) -> dict[str, Any]:
    """The shared arguments as keywords that serve several calls: a generator of names can be read only once."""
    held = list(exogenize) if isinstance(exogenize, Iterator) else exogenize
    return {"add_factors": add_factors, "exogenize": held, "solver": solver, "tol": tol, "device": device}


def prepare(
    subject: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    add_factors: pd.DataFrame | None,
    exogenize: Exogenize,
    solver: str,
    tol: float,
    device: Any,
    kind: str = "dynamic",
) -> tuple[Fit, Run]:
    fit, table = as_fit(subject), data_table(data, start)
    check_calendar(fit, table.calendar)
    options = shared_options(add_factors, exogenize, solver, tol, device)
    run = Run.over(fit.model, fit._coefficients, table, *table.calendar.span(start, end), kind=kind, **options)
    return fit, run.complete()
