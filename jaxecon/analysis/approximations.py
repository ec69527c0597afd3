"""Exact results beside their approximations: finite differences, and Monte Carlo standard errors."""

import itertools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.delta import missing_errors
from jaxecon.analysis.forecast import forecast
from jaxecon.analysis.multipliers import multipliers
from jaxecon.display import by_period
from jaxecon.errors import DataError, SolveError, check_choice, one_or_many, warn
from jaxecon.estimation.fit import Fit, as_fit
from jaxecon.model.model import Model
from jaxecon.montecarlo.shocks import mccarthy_matrix
from jaxecon.montecarlo.stochastic import stochastic_simulate
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import TOL, Exogenize, Names, Terminal, number_between, whole_number
from jaxecon.runs.options import Options
from jaxecon.runs.takes_scenario import takes_scenario


def _at_least_one(argument: str, given: Any) -> list[Any]:
    values = one_or_many(given)
    if not values:
        raise DataError(f"{argument}= needs at least one number.")
    return values


@takes_scenario
def compare_derivatives(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    instruments: Names,
    targets: Names | None = None,
    *,
    steps: Sequence[float] = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10),
    tols: Sequence[float] = (1e-4, 1e-8, 1e-12),
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> pd.DataFrame:
    """The error of finite differences in the multipliers and their standard errors, by solver tolerance and step.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: A column for each series, and a row for each period.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        instruments, targets: As in `multipliers`.
        steps: The relative steps in the instruments. The step in the coefficients is a tenth of each.
        tols: The tolerances of the solver.
        add_factors, exogenize, solver, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        A row for each `derivative`, `tol` and `step`. `multiplier_error` and `std_error_error` are the largest gap from
        autodiff at the tightest tolerance, over the largest exact value. They are NaN if a step leads to no solution.
        The `seconds` leave out compiling.
    """
    fit = as_fit(fit)
    steps = [number_between("steps", step, 0) for step in _at_least_one("steps", steps)]
    tols = [number_between("tols", tol, 0, 1) for tol in _at_least_one("tols", tols)]
    options = Options(add_factors, exogenize, solver, min(tols), device, solver_iterations, terminal).keywords()

    def timed(derivative: str, tol: float, step: float) -> tuple[list[np.ndarray], float]:
        chosen: dict[str, Any] = {"derivative": derivative, "tol": tol}
        if derivative != "autodiff":
            chosen |= {"step": step, "coefficient_step": step / 10}
        began = time.perf_counter()
        found = multipliers(fit, data, start, end, instruments, targets, **options | chosen)
        return [found.matrix.to_numpy(), np.sqrt(found._delta.variances)], time.perf_counter() - began

    exact = timed("autodiff", min(tols), np.nan)[0]
    compiled = {"autodiff"}
    rows = []
    if note := missing_errors(fit):
        warn(note)
    trials = itertools.product(["autodiff"], tols, [np.nan]), itertools.product(["forward", "central"], tols, steps)
    for derivative, tol, step in itertools.chain(*trials):
        try:
            if derivative not in compiled:
                timed(derivative, tol, step)
                compiled.add(derivative)
            found, seconds = timed(derivative, tol, step)
            errors = [abs(a - b).max() / (abs(b).max() or 1.0) for a, b in zip(found, exact, strict=True)]
        except SolveError:
            errors, seconds = [np.nan, np.nan], np.nan
        rows.append((derivative, tol, step, *errors, seconds))
    return pd.DataFrame(rows, columns=["derivative", "tol", "step", "multiplier_error", "std_error_error", "seconds"])


@takes_scenario
def compare_std_errors(
    fit: Fit,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    variables: Names | None = None,
    *,
    replications: Sequence[int] = (50, 500, 5_000, 50_000),
    shocks: str | None = "normal",
    seed: int = 0,
    draw_coefficients: bool | str = False,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> pd.DataFrame:
    """The standard deviations of `stochastic_simulate` beside the analytic standard errors of `forecast`.

    Args:
        fit: Estimates. Or a `Scenario`, which supplies `data`, the range, its add-factors and what it exogenizes.
        data: A column for each series, and a row for each period.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        variables: Endogenous variables; by default all.
        replications: The numbers of replications to try.
        shocks: "normal", "mccarthy", "bootstrap" or None. The analytic figure uses the covariance of that generator, so
            that only nonlinearity and sampling error part the columns.
        seed, draw_coefficients: As in `stochastic_simulate`.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        A row for each (period, variable), a column for each number of replications, and the column `analytic`.
    """
    fit = as_fit(fit)
    counts = [whole_number("replications", count, 2) for count in _at_least_one("replications", replications)]
    if shocks is not None:
        check_choice("shocks", shocks, ("normal", "mccarthy", "bootstrap"))
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal).keywords()
    table: dict[int, np.ndarray] = {}
    for count in counts:
        drawn = stochastic_simulate(
            fit, data, start, end, count, shocks, seed, False, draw_coefficients, variables, **options
        )
        table[count], variables = drawn.std.to_numpy().ravel(), list(drawn.std.columns)
    analytic = forecast(fit, data, start, end, variables, sigma=_generated_sigma(fit, shocks), **options)
    if not draw_coefficients:
        errors = analytic.disturbance_std_errors
    else:
        errors = analytic.std_errors if shocks else analytic.coefficient_std_errors
    index = by_period(errors.index, list(errors.columns), "variable")
    return pd.DataFrame(table, index).assign(analytic=errors.to_numpy().ravel())


def _generated_sigma(fit: Fit, shocks: str | None) -> pd.DataFrame | None:
    """Generators that draw on the residuals make no correction for degrees of freedom."""
    if shocks not in ("mccarthy", "bootstrap"):
        return None
    residuals = fit.residuals
    if shocks == "mccarthy":
        scaled = pd.DataFrame(mccarthy_matrix(fit), columns=residuals.columns)
    else:
        whole = residuals.dropna()
        scaled = (whole - whole.mean()) / np.sqrt(len(whole))
    return scaled.T @ scaled
