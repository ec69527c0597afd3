"""The first step of every verb: from its shared arguments to a run."""

from typing import NamedTuple

import pandas as pd

from jaxecon.estimation.fit import Fit, as_fit, estimation_of
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.doubts import warn_of_fixed_dates, warn_of_own_values
from jaxecon.runs.history import data_table, warn_of_twins
from jaxecon.runs.options import Options
from jaxecon.runs.run import Run
from jaxecon.runs.unused import warn_unused
from jaxecon.simulation.expectations import with_earlier_expectations


class Prepared(NamedTuple):
    fit: Fit
    run: Run


def prepare(
    subject: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    options: Options,
    kind: str = "dynamic",
    quiet: bool = False,
) -> Prepared:
    """`quiet` is for a run that is part of a larger one, whose arguments are judged as a whole."""
    fit = as_fit(subject)
    table = data_table(data, start)
    estimation = estimation_of(fit)
    estimation.check_calendar(table.calendar)
    first, periods = table.calendar.span(start, end)
    run = Run.over(fit.model, estimation.coefficients, table, first, periods, options, kind).complete()
    if not quiet:
        warn_of_twins(run.model, table)
        warn_unused(run, data)
        warn_of_own_values(run)
        warn_of_fixed_dates(run)
    return Prepared(fit, with_earlier_expectations(run))
