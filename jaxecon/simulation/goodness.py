"""How well a path tracks the data, by the measures of Bianchi, Calzolari and Corsi (1978)."""

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, listing
from jaxecon.series.table import Table


def goodness_of_fit(paths: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """A row for each variable of `paths` (a simulation's paths, or a mean), over the periods that have data.

    A measure that does not exist is NaN: those on percentages, for a variable that is zero or changes sign.
    """
    simulated = Table.from_frame(paths, "paths")
    table, span = (
        Table.from_frame(data, "data", simulated.calendar),
        (simulated.first, simulated.last - simulated.first + 1),
    )
    ours, theirs = simulated.window(simulated.names, *span), table.window(simulated.names, *span)
    if not np.isfinite(ours + theirs).any():
        raise DataError(f"the data have no values of {listing(simulated.names)} in the periods of the paths.")
    with np.errstate(all="ignore"):
        rows = [_measures(actual, path) for actual, path in zip(theirs.T, ours.T, strict=True)]
    return pd.DataFrame(rows, pd.Index(simulated.names, name="variable"))


def _measures(actual: np.ndarray, path: np.ndarray) -> dict[str, float]:
    changes = np.diff(actual) / actual[:-1], np.diff(path) / path[:-1]
    da, dp = (change[np.isfinite(sum(changes))] for change in changes)
    a, p = (series[np.isfinite(actual + path)] for series in (actual, path))
    n, squares, signed = np.float64(len(a)), np.square(a - p).sum(), 1.0 if (a > 0).all() or (a < 0).all() else np.nan
    slope, slope_t = _slope(a - a.sum() / n, p - p.sum() / n, n - 2)
    change_slope, change_slope_t = _slope(da, dp, np.float64(len(da) - 1))
    return {
        "n": len(a),
        "rmse": np.sqrt(squares / n),
        "relative_rmse": np.sqrt(squares / (a @ a)),
        "mape": 100 * abs(1 - p / a).sum() / n * signed,
        "theil_u": np.sqrt(np.square(da - dp).sum() / (da @ da)) * signed,
        "intercept": (a.sum() - slope * p.sum()) / n,
        "slope": slope,
        "slope_t": slope_t,
        "change_slope": change_slope * signed,
        "change_slope_t": change_slope_t * signed,
    }


def _slope(y: np.ndarray, x: np.ndarray, dof: float) -> tuple[float, float]:
    """The slope through the origin, and its t-value against 1."""
    slope = (x @ y) / (x @ x)
    return slope, (slope - 1) / np.sqrt(np.square(y - slope * x).sum() / dof / (x @ x)) if dof > 0 else np.nan
