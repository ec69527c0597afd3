"""Exact results beside their approximations: finite differences, and Monte Carlo standard errors."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.forecast import forecast
from jaxecon.analysis.multipliers import multipliers
from jaxecon.errors import SolveError
from jaxecon.estimation.fit import Fit
from jaxecon.model.model import Model
from jaxecon.runs.arguments import Names
from jaxecon.series.periods import PeriodLike
from jaxecon.simulation.shocks import Shocks
from jaxecon.simulation.stochastic import stochastic_simulate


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
    **options: Any,
) -> pd.DataFrame:
    """The error of the multipliers and of their standard errors, by derivative, solver tolerance and step.

    An error is the largest gap from autodiff at the tightest tolerance, over the largest exact value; NaN if a step
    leads to no solution. The step in the coefficients is a tenth of that in the instruments. Seconds leave out
    compiling. `options` go to `multipliers`.
    """

    def timed(derivative: str, tol: float, step: float) -> tuple[list[np.ndarray], float]:
        began, sizes = (
            time.perf_counter(),
            {} if derivative == "autodiff" else {"step": step, "coefficient_step": step / 10},
        )
        found = multipliers(
            fit, data, start, end, instruments, targets, derivative=derivative, tol=tol, **sizes, **options
        )
        return [found.matrix.to_numpy(), np.sqrt(found._derived.variances)], time.perf_counter() - began

    exact, rows = timed("autodiff", min(tols), np.nan)[0], []
    for derivative in ("autodiff", "forward", "central"):
        for number, (tol, step) in enumerate(
            (t, s) for t in tols for s in ([np.nan] if derivative == "autodiff" else steps)
        ):
            try:
                found, seconds = [timed(derivative, tol, step) for _ in range(1 if number else 2)][-1]
                errors = [abs(a - b).max() / (abs(b).max() or 1.0) for a, b in zip(found, exact, strict=True)]
            except SolveError:
                errors, seconds = [np.nan, np.nan], np.nan
            rows.append((derivative, tol, step, *errors, seconds))
    return pd.DataFrame(rows, columns=["derivative", "tol", "step", "multiplier_error", "std_error_error", "seconds"])


def compare_std_errors(
    fit: Fit,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    variables: Names | None = None,
    *,
    replications: Sequence[int] = (50, 500, 5_000, 50_000),
    shocks: Shocks = "normal",
    seed: int = 0,
    draw_coefficients: bool | str = False,
    **options: Any,
) -> pd.DataFrame:
    """For each (period, variable), the standard deviation over each number of replications, then the analytic figure.

    `options` are those that all verbs share.
    """
    analytic = forecast(fit, data, start, end, variables, **options).to_frame().set_index(["period", "variable"])
    table: dict[Any, Any] = {}
    for count in replications:
        drawn = stochastic_simulate(
            fit, data, start, end, count, shocks, seed, False, draw_coefficients, variables, **options
        )
        table[count] = drawn.std.to_numpy().ravel()
    part = "disturbance_" if not draw_coefficients else "" if shocks else "coefficient_"
    return pd.DataFrame(table, analytic.index).assign(analytic=analytic[f"{part}std_error"])
