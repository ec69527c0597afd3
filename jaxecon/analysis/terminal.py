"""How much the solution of a forward-looking model owes to the data after its last period."""

from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.linearise import jacobian, linearisation_point
from jaxecon.estimation.fit import Fit
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import TOL, Exogenize, Names, Terminal, endogenous_names
from jaxecon.runs.options import Options
from jaxecon.runs.perturbations import Cells
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.derivatives import EXACT
from jaxecon.simulation.prepare import prepare


@takes_scenario
def terminal_sensitivity(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    variables: Names | None = None,
    *,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> pd.DataFrame:
    """The most that each variable moves in each period, to first order, if every terminal value is off by 1%.

    A terminal value of zero is taken to be off by 0.01. Terminal values that follow a rule are no input, and do not
    count.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: A column for each series, and a row for each period.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        variables: Endogenous variables; by default all.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        A row for each period and a column for each variable. It is all zeros for a model without leads.
    """
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    fit, run = prepare(fit, data, start, end, options)
    names = endogenous_names("variables", variables, run.model)
    system = run.system
    run, paths = linearisation_point(run)
    given = {column: lead for column, lead in system.longest_leads.items() if column not in dict(run.method.terminal)}
    rows = ((run.inside.stop + ahead, column) for column, lead in given.items() for ahead in range(lead))
    cells = Cells(tuple(("endogenous", place) for place in sorted(set(rows))))
    if not cells.size:
        return run.frame(np.zeros((run.periods, len(names))), names)
    slopes = jacobian(fit, run, paths, cells, [system.column[name] for name in names], EXACT, names).value
    sizes = np.nan_to_num(abs(cells.values(run.arrays)))
    return run.frame(abs(slopes) @ (0.01 * np.where(sizes > 0, sizes, 1.0)), names)
