"""How well a path tracks the data, by the measures of Bianchi, Calzolari and Corsi (1976)."""

from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, listing
from jaxecon.periods.table import Table
from jaxecon.series.comparison import paths_of


def goodness_of_fit(paths: pd.DataFrame | Any, data: pd.DataFrame) -> pd.DataFrame:
    """How well paths track the data, over the periods that have both.

    Args:
        paths: A DataFrame by period and variable, or a result with `paths`. A stochastic simulation stands for its
            mean.
        data: The actual values.

    Returns:
        A row for each variable, with the means, `rmse`, `relative_rmse`, `mape` and `theil_u`, and the regressions of
        actual on simulated values, in levels and in relative changes. A measure that does not exist is NaN, as is
        `mape` for a variable that is zero or changes sign, and those on relative changes for one that changes from
        zero.
    """
    simulated = Table.from_frame(paths_of(paths), "paths")
    table = Table.from_frame(data, "data", simulated.calendar)
    span = simulated.first, simulated.last - simulated.first + 1
    ours = simulated.window(simulated.names, *span)
    theirs = table.window(simulated.names, *span)
    if not (np.isfinite(ours) & np.isfinite(theirs)).any():
        raise DataError(f"the data have no values of {listing(simulated.names)} in the periods of the paths.")
    with np.errstate(all="ignore"):
        rows = [_measures(actual, path) for actual, path in zip(theirs.T, ours.T, strict=True)]
    return pd.DataFrame(rows, pd.Index(simulated.names, name="variable"))


def _measures(actual: np.ndarray, path: np.ndarray) -> dict[str, float]:
    known = np.isfinite(actual) & np.isfinite(path)
    a = actual[known]
    p = path[known]
    n = np.float64(known.sum())
    da, dp = ((np.diff(series) / series[:-1])[known[1:] & known[:-1]] for series in (actual, path))
    if not (np.isfinite(da).all() and np.isfinite(dp).all()):
        da = dp = np.zeros(0)
    a_mean = a.sum() / n
    p_mean = p.sum() / n
    squares = np.square(a - p).sum()
    # A constant path has no slope, though rounding may leave it a hair from its own mean.
    spread = p - p_mean if (p != p[:1]).any() else np.zeros(len(p))
    slope, slope_error = _slope(a - a_mean, spread, len(a) - 2)
    intercept = a_mean - slope * p_mean
    intercept_error = slope_error * np.sqrt(p @ p / n)
    change_slope, change_error = _slope(da, dp, len(da) - 1)
    return {
        "n": len(a),
        "actual_mean": a_mean,
        "simulated_mean": p_mean,
        "rmse": np.sqrt(squares / n),
        "relative_rmse": np.sqrt(squares / (a @ a)) if a.any() else np.nan,
        "mape": 100 * abs(1 - p / a).sum() / n if (a > 0).all() or (a < 0).all() else np.nan,
        "theil_u": np.sqrt(np.square(da - dp).sum() / (da @ da)) if da.any() else np.nan,
        "intercept": intercept,
        "intercept_std_error": intercept_error,
        "intercept_t": intercept / intercept_error,
        "slope": slope,
        "slope_std_error": slope_error,
        "slope_t": (slope - 1) / slope_error,
        "change_slope": change_slope,
        "change_slope_std_error": change_error,
        "change_slope_t": (change_slope - 1) / change_error,
    }


def _slope(y: np.ndarray, x: np.ndarray, dof: int) -> tuple[float, float]:
    """The slope through the origin, and its standard error."""
    slope = (x @ y) / (x @ x)
    return slope, np.sqrt(np.square(y - slope * x).sum() / dof / (x @ x)) if dof > 0 else np.nan
