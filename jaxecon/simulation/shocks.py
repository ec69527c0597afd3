"""What a user can ask for as disturbances, and its translation into sources that a batch draws from."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, ModelError, check_choice, listing, suggest
from jaxecon.estimation.covariance import factor
from jaxecon.estimation.fit import Fit
from jaxecon.runs.arguments import names_of, whole_number
from jaxecon.runs.run import Run
from jaxecon.series.periods import PeriodLike
from jaxecon.simulation.draws import Source


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Whole rows of `residuals` (by default the fit's), centred, drawn singly or in circular blocks of `block` rows."""

    residuals: pd.DataFrame | None = None
    block: int = 1


@dataclass(frozen=True, eq=False)
class GivenShocks:
    """An array [replication, period, equation], and the names along its last axis."""

    array: Any
    equation_names: Sequence[str]


@dataclass(frozen=True, eq=False)
class Noise:
    """Independent draws added to one equation or exogenous variable: normal (mean, sd) or uniform (low, high)."""

    name: str
    _: KW_ONLY
    normal: tuple[float, float] | None = None
    uniform: tuple[float, float] | None = None
    start: PeriodLike | None = None
    end: PeriodLike | None = None


Shock: TypeAlias = str | Bootstrap | GivenShocks | Noise
Shocks: TypeAlias = Shock | Sequence[Shock] | None
Drawn: TypeAlias = tuple[Source, np.ndarray]


def sources_of(shocks: Shocks, fit: Fit, run: Run) -> list[Drawn]:
    """Each source with its numbers. Several are independent, and add up."""
    found = []
    for shock in shocks if isinstance(shocks, list | tuple) else [] if shocks is None else [shocks]:
        if isinstance(shock, GivenShocks):
            found.append(_given(shock, run))
        elif isinstance(shock, Noise):
            found.append(_noise(shock, run))
        elif isinstance(shock, Bootstrap):
            found.append(_bootstrap(shock, fit, run))
        elif not isinstance(shock, str):
            raise DataError(f"shocks= takes a word, Bootstrap, GivenShocks or Noise, not {type(shock).__name__}.")
        else:
            check_choice("shocks", shock, ("normal", "mccarthy", "bootstrap"))
            found.append(_bootstrap(Bootstrap(), fit, run) if shock == "bootstrap" else _normal(shock, fit, run))
    return found


def _columns(run: Run, names: Any) -> tuple[int, ...]:
    names = names_of("shocks", names, run.model.endogenous, "an endogenous variable")
    return tuple(run.system.column[name] for name in names)


def _residuals(fit: Fit, shock: str) -> pd.DataFrame:
    residuals = fit.residuals
    if residuals.empty or residuals.isna().all().any():
        which = f"{listing(residuals.columns[residuals.isna().all()])} have" if residuals.shape[1] else "the model has"
        raise ModelError(
            f'shocks="{shock}" draws on estimated disturbances, and {which} none. Pass a fit with residuals, or give'
            " shocks=Bootstrap(frame), GivenShocks or Noise."
        )
    return residuals


def disturbance_factor(fit: Fit) -> np.ndarray:
    """F with F F' = sigma, for the estimated equations."""
    if not fit._owners or np.isnan(fit._sigma).any():
        _residuals(fit, "normal")
    return factor(fit._sigma)


def _normal(shock: str, fit: Fit, run: Run) -> Drawn:
    if shock == "normal":
        matrix = disturbance_factor(fit).T
    else:
        residuals = _residuals(fit, shock)
        matrix = np.nan_to_num((residuals / np.sqrt(residuals.count())).to_numpy())
    return Source("mixed", _columns(run, fit._owners)), matrix


def _bootstrap(shock: Bootstrap, fit: Fit, run: Run) -> Drawn:
    frame = _residuals(fit, "bootstrap") if shock.residuals is None else shock.residuals
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Bootstrap takes a DataFrame with a column for each equation, not {type(frame).__name__}.")
    columns, values = _columns(run, frame.columns), frame.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for row, column in np.argwhere(~np.isfinite(values) & frame.notna().to_numpy())[:1]:
        raise DataError(f"Bootstrap: {frame.columns[column]} in {frame.index[row]} is not a finite number.")
    rows, block = values[~np.isnan(values).any(axis=1)], whole_number("block", shock.block, 1)
    if len(rows) <= block or not columns:
        raise DataError(
            f"the bootstrap needs more than {block} period{'s' * (block > 1)} with a residual for every equation, and"
            f' has {len(rows)}. The fewest are those of {listing(frame.count().nsmallest(3).index)}. shocks="mccarthy"'
            " allows different samples."
        )
    return Source("rows", columns, block), rows - rows.mean(axis=0)


def _given(shock: GivenShocks, run: Run) -> Drawn:
    columns = _columns(run, shock.equation_names)
    try:
        array = np.asarray(shock.array, dtype=float)
    except (TypeError, ValueError):
        raise DataError("GivenShocks takes an array of numbers.") from None
    if array.shape[1:] != (run.periods, len(columns)) or not array.size:
        raise DataError(
            f"GivenShocks needs the shape (replications, {run.periods} periods, {len(columns)} equations), not {array.shape}."
        )
    if not np.isfinite(array).all():
        replication, t, at = np.argwhere(~np.isfinite(array))[0]
        name = run.model.endogenous[columns[at]]
        raise DataError(f"GivenShocks: {name} in {run.label(t)} of replication {replication} is not a finite number.")
    return Source("given", columns), array


def _noise(shock: Noise, run: Run) -> Drawn:
    if not isinstance(shock.name, str) or shock.name not in run.system.column:
        raise ModelError(f"Noise: {shock.name} is not a variable of the model.{suggest(shock.name, run.system.column)}")
    kind, pair = ("uniform", shock.uniform) if shock.normal is None else ("normal", shock.normal)
    numeric = isinstance(pair, tuple | list) and all(isinstance(x, numbers.Real) and math.isfinite(x) for x in pair)
    a, b = pair if pair and numeric and len(pair) == 2 and None in (shock.normal, shock.uniform) else (0.0, -1.0)
    mean, scale = (a, b) if kind == "normal" else ((a + b) / 2, (b - a) / 2)
    if scale < 0:
        raise DataError(f"Noise on {shock.name} takes either normal=(mean, sd) or uniform=(low, high).")
    calendar, periods = run.history.calendar, run.first + np.arange(run.periods)
    first = periods[0] if shock.start is None else calendar.ordinal(shock.start)
    inside = (periods >= first) & (periods <= (periods[-1] if shock.end is None else calendar.ordinal(shock.end)))
    if not inside.any():
        raise DataError(f"Noise on {shock.name} covers no period from {run.label(0)} to {run.label(run.periods - 1)}.")
    return Source(kind, (run.system.column[shock.name],)), np.array([mean, scale])[:, None, None] * inside[:, None]
