"""What a user can ask for as disturbances, and its translation into sources that a batch draws from."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, ModelError, check_choice, first_true, listing, suggest, warn
from jaxecon.estimation.covariance import factor
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.model.model import fold_case
from jaxecon.montecarlo.draws import Source
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import variable_names, whole_number
from jaxecon.runs.run import Run
from jaxecon.series.adjustment import ZERO_IF_ABSENT


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """For `shocks=`: whole rows of residuals, centred and drawn with replacement.

    Attributes:
        residuals: By default the fit's. A column is added to the equation of that name, or to that exogenous variable.
            Rows with a gap are dropped.
        block: How many consecutive rows are drawn together. A block wraps round the end.
    """

    residuals: pd.DataFrame | None = None
    block: int = 1


@dataclass(frozen=True, eq=False)
class GivenShocks:
    """For `shocks=`: disturbances that were drawn elsewhere.

    Attributes:
        array: The values, as [replication, period, name].
        equation_names: The equations, or exogenous variables, to which its last axis is added.
    """

    array: Any
    equation_names: Sequence[str]


@dataclass(frozen=True, eq=False)
class Noise:
    """For `shocks=`: independent draws, added to one equation or exogenous variable.

    Attributes:
        name: The variable.
        normal: The (mean, standard deviation) of normal draws.
        uniform: The (low, high) of uniform draws, in place of `normal`.
        start, end: The first and the last period with a draw; by default those of the run.
    """

    name: str
    _: KW_ONLY
    normal: tuple[float, float] | None = None
    uniform: tuple[float, float] | None = None
    start: PeriodLike | None = None
    end: PeriodLike | None = None


Shock: TypeAlias = str | Bootstrap | GivenShocks | Noise
Shocks: TypeAlias = Shock | Sequence[Shock] | None
Drawn: TypeAlias = tuple[Source, np.ndarray]


def each_shock(shocks: Any) -> list[Any]:
    """Only a list or tuple is several: an array or a table is one mistake, to be named as such."""
    return list(shocks) if isinstance(shocks, list | tuple) else [] if shocks is None else [shocks]


def resampling_like(shocks: Shocks) -> Shock:
    """What generates new histories: the first generator among `shocks`, always on the fit's own residuals.

    A frame of residuals may leave equations out, whose coefficients would then seem to be known exactly.
    """
    first = next((shock for shock in each_shock(shocks) if isinstance(shock, str | Bootstrap)), "bootstrap")
    return Bootstrap(block=first.block) if isinstance(first, Bootstrap) else first


def sources_of(shocks: Shocks, fit: Fit, run: Run, resampled: bool = False) -> list[Drawn]:
    """Each source with its numbers. Several are independent, and add up.

    `resampled` says that a generator also chooses how histories are drawn, so that it has a use in any case.
    """
    found = []
    for shock in each_shock(shocks):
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
        if not (resampled and isinstance(shock, str | Bootstrap)):
            _warn_if_idle(shock, *found[-1], run)
    return found


def _warn_if_idle(shock: Shock, source: Source, numbers: np.ndarray, run: Run) -> None:
    """Warn of a source that moves nothing. It is normal for a scenario to exogenize some of its equations."""
    series = list(run.system.column)
    names = [series[column] for column in source.columns]
    what = f'shocks="{shock}"' if isinstance(shock, str) else f"{type(shock).__name__} on {listing(names)}"
    if not numbers.any() and not isinstance(shock, GivenShocks):  # given zeros are plain to see, and a usual check
        warn(f"{what} has no effect: its mean and its variance are zero.")
        return
    drawn = numbers.any(axis=(0, 2)) if isinstance(shock, Noise) else np.ones(run.periods, bool)
    if any((drawn & _felt(run, name)).any() for name in names):
        return
    if all(name in run.model.equations for name in names):
        plural, verb = ("", "is") if len(names) == 1 else ("s", "are")
        warn(f"{what} has no effect: it is added to the equation{plural}, and {listing(names)} {verb} exogenized.")
    else:
        warn(f"{what} has no effect on the solution: no equation that is solved reads the values that it moves.")


def _felt(run: Run, name: str) -> np.ndarray:
    """The periods in which a shock to this variable reaches an equation that is solved."""
    solved = ~run.arrays.exogenized
    if name in run.model.equations:
        return solved[:, run.system.column[name]]
    felt = np.zeros(run.periods, bool)
    for equation, leaves in enumerate(run.system.reads):
        for shift in {leaf.shift for leaf in leaves if leaf.kind == "series" and leaf.name == name}:
            felt |= np.isin(np.arange(run.periods) - shift, np.flatnonzero(solved[:, equation]))
    return felt


def _columns(run: Run, names: Any) -> tuple[int, ...]:
    return tuple(run.system.column[name] for name in variable_names("shocks", names, run.model))


def _exogenous_first(source: Source, numbers: np.ndarray, run: Run) -> Drawn:
    """The source in the order that `Source` asks for, and its numbers, whose last axis runs over its columns."""
    endogenous = np.array(source.columns) < len(run.model.endogenous)
    if endogenous.all():
        return source, numbers
    order = np.argsort(endogenous, kind="stable")
    return source._replace(columns=tuple(source.columns[at] for at in order)), numbers[..., order]


def _residuals(fit: Fit, shock: str) -> pd.DataFrame:
    residuals = fit.residuals
    if residuals.empty or residuals.isna().all().any():
        which = f"{listing(residuals.columns[residuals.isna().all()])} have" if residuals.shape[1] else "the model has"
        raise ModelError(
            f'shocks="{shock}" draws on estimated disturbances, and {which} none. Pass a fit with residuals, or give'
            " shocks=Bootstrap(frame), GivenShocks or Noise."
        )
    if others := [name for name in estimation_of(fit).disturbances.names if name not in estimation_of(fit).owners]:
        warn(f'shocks="{shock}" draws on residuals alone, and leaves out the innovations of {listing(others)}.')
    return residuals


def mccarthy_matrix(fit: Fit) -> np.ndarray:
    """The M of McCarthy's generator M'z: the residuals U over the root of their number T.

    With zeros outside unequal samples, U'U would shrink each correlation by the overlap of two samples. So there M is
    a factor of the covariance that has each equation's own variance u'u/T, and the correlations of `fit.sigma`.
    """
    residuals = _residuals(fit, "mccarthy")
    scaled = np.nan_to_num((residuals / np.sqrt(residuals.count())).to_numpy())
    present = residuals.notna().to_numpy()
    if (present == present[:, :1]).all():
        return scaled
    matrix = factor(estimation_of(fit).sigma).T
    deviations = np.linalg.norm(matrix, axis=0)
    return matrix * np.linalg.norm(scaled, axis=0) / np.where(deviations > 0, deviations, 1.0)


def _normal(shock: str, fit: Fit, run: Run) -> Drawn:
    if shock == "mccarthy":
        return Source("mixed", _columns(run, estimation_of(fit).owners)), mccarthy_matrix(fit)
    names, sigma = estimation_of(fit).disturbances
    if not names or np.isnan(sigma).any():
        _residuals(fit, "normal")
    return _exogenous_first(Source("mixed", _columns(run, names)), factor(sigma).T, run)


def _bootstrap(shock: Bootstrap, fit: Fit, run: Run) -> Drawn:
    frame = _residuals(fit, "bootstrap") if shock.residuals is None else shock.residuals
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Bootstrap takes a DataFrame with a column for each equation, not {type(frame).__name__}.")
    columns = _columns(run, frame.columns)
    values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if place := first_true(~np.isfinite(values) & frame.notna().to_numpy(bool)):
        row, column = place
        raise DataError(f"Bootstrap: {frame.columns[column]} in {frame.index[row]} is not a finite number.")
    rows = values[~np.isnan(values).any(axis=1)]
    block = whole_number("block", shock.block, 1)
    if len(rows) <= block or not columns:
        raise DataError(
            f"the bootstrap needs more than {block} period{'s' * (block > 1)} with a residual for every equation, and"
            f' has {len(rows)}. The fewest are those of {listing(frame.count().nsmallest(3).index)}. shocks="mccarthy"'
            " allows different samples."
        )
    on_level = [run.model.endogenous[column] for column, _ in run.system.level_shifts if column in columns]
    if on_level and frame.attrs.get(ZERO_IF_ABSENT):
        warn(
            f"the add-factors of {listing(on_level)} act on the variable's level, but Bootstrap adds its draws to the"
            ' right side. Resample simulate(..., kind="residual").residuals instead.'
        )
    centred = np.where(np.ptp(rows, axis=0) > 0, rows - rows.mean(axis=0), 0.0)  # a constant leaves no rounding error
    return _exogenous_first(Source("rows", columns, block), centred, run)


def _given(shock: GivenShocks, run: Run) -> Drawn:
    columns = _columns(run, shock.equation_names)
    try:
        array = np.asarray(shock.array, dtype=float)
    except (TypeError, ValueError):
        raise DataError("GivenShocks takes an array of numbers.") from None
    if array.shape[1:] != (run.periods, len(columns)) or not array.size:
        wanted = f"(replications, {run.periods} periods, {len(columns)} equations)"
        raise DataError(f"GivenShocks needs the shape {wanted}, not {array.shape}.")
    if not np.isfinite(array).all():
        replication, t, at = np.argwhere(~np.isfinite(array))[0]
        name = list(run.system.column)[columns[at]]
        raise DataError(f"GivenShocks: {name} in {run.label(t)} of replication {replication} is not a finite number.")
    return _exogenous_first(Source("given", columns), array, run)


def _noise(shock: Noise, run: Run) -> Drawn:
    if not isinstance(shock.name, str) or (name := fold_case(run.model, shock.name)) not in run.system.column:
        raise ModelError(f"Noise: {shock.name} is not a variable of the model.{suggest(shock.name, run.system.column)}")
    kind, mean, scale = _distribution(shock)
    calendar = run.history.calendar
    periods = run.first + np.arange(run.periods)
    column = run.system.column[name]
    first = periods[0] if shock.start is None else calendar.ordinal(shock.start)
    last = periods[-1] if shock.end is None else calendar.ordinal(shock.end)
    if not (inside := (periods >= first) & (periods <= last)).any():
        raise DataError(f"Noise on {shock.name} covers no period from {run.label(0)} to {run.label(run.periods - 1)}.")
    return Source(kind, (column,)), np.array([mean, scale])[:, None, None] * inside[:, None]


def _distribution(shock: Noise) -> tuple[str, float, float]:
    """Its name, its mean, and its standard deviation or half its width."""
    kind, pair = ("uniform", shock.uniform) if shock.normal is None else ("normal", shock.normal)
    if (
        (shock.normal is None or shock.uniform is None)
        and isinstance(pair, tuple | list | np.ndarray)
        and len(pair) == 2
        and all(isinstance(x, numbers.Real) and math.isfinite(x) for x in pair)
    ):
        a, b = map(float, pair)
        mean, scale = (a, b) if kind == "normal" else ((a + b) / 2, (b - a) / 2)
        if scale >= 0:
            return kind, mean, scale
    raise DataError(f"Noise on {shock.name} takes either normal=(mean, sd) or uniform=(low, high).")
