"""Warns where a run with leads rests on a model that has many stable solutions, or none."""

import weakref
from typing import NamedTuple

import numpy as np

from jaxecon.dynamics.determinacy import INDETERMINATE, NO_STABLE_SOLUTION, UNIQUE, Count, count_of
from jaxecon.dynamics.growth import IN_LEVELS, NEAR_CIRCLE, growth_factors, growth_paths
from jaxecon.dynamics.pencil import LinearModel
from jaxecon.dynamics.slopes import Slopes
from jaxecon.errors import listing, warn
from jaxecon.model.system import System
from jaxecon.runs.run import Run

_SMALL = 50  # lags and leads, up to which the count takes about a millisecond
_LARGEST = 3000  # and beyond which it would take minutes
_ALIKE = 0.02  # no slope, as a share of its equation, has moved by more than this


class _Passed(NamedTuple):
    """The last period of a run that had a unique solution. Scenarios around it need no count of their own."""

    coefficients: np.ndarray
    sizes: np.ndarray
    shares: np.ndarray


_PASSED: weakref.WeakKeyDictionary[System, _Passed] = weakref.WeakKeyDictionary()


def checked_paths(run: Run) -> np.ndarray:
    """The solution, with every warning that it deserves."""
    paths: np.ndarray = run.solve().paths
    check_saddle_path(run, paths)
    return paths


def check_saddle_path(run: Run, paths: np.ndarray) -> None:
    """The count is that of the last period, since what holds for a while, such as a pegged rate, does not decide it."""
    if not run.stacked:
        return
    slopes = Slopes(run.with_arrays(expected=np.full(run.arrays.expected.shape, np.nan)), paths, slice(-1, None))
    if not slopes.finite or not 0 < len(slopes.cells) <= _LARGEST or _passed_before(run, slopes):
        return
    columns = np.unique(slopes.cells[:, 0])
    try:
        count = _count(run, paths, slopes, columns)
    except (RuntimeError, np.linalg.LinAlgError):  # the equations of this period alone are singular
        return
    if count.verdict == UNIQUE:
        sizes = np.nan_to_num(np.fmax.reduce(abs(run.window(paths)), axis=0))
        sizes = np.where(sizes > 0, sizes, 1.0)
        _PASSED[run.system] = _Passed(run.arrays.coefficients, sizes, slopes.shares(0, sizes))
        return
    names = listing(run.model.endogenous[column] for column in columns[count.rows])
    meaning = (
        "is indeterminate: it has many stable solutions, and the terminal values pick this one however far off they are"
        if count.verdict == INDETERMINATE
        else "has no stable solution: the effect of a shock grows without bound"
    )
    warn(
        f"the model {meaning}. The Blanchard-Kahn count in {run.label(run.periods - 1)} gives {count}, around {names}."
        " See roots."
    )


def _passed_before(run: Run, slopes: Slopes) -> bool:
    passed = _PASSED.get(run.system)
    if passed is None or len(slopes.cells) <= _SMALL or (passed.coefficients != run.arrays.coefficients).any():
        return False
    return bool(abs(slopes.shares(0, passed.sizes) - passed.shares).max() <= _ALIKE)


def _count(run: Run, paths: np.ndarray, slopes: Slopes, columns: np.ndarray) -> Count:
    """Relative to the growth path, if there is one. A root that only that scaling makes explosive is no fault."""
    top = slopes.solver(0)(slopes.dated(0).toarray())[columns]
    cells, shifts = slopes.cells.T
    linear = LinearModel(top, np.asarray(np.searchsorted(columns, cells)), shifts, top != 0, 1e-15)
    sources = growth_paths(run, paths, run.periods - 1)[cells]
    if (sources == IN_LEVELS).all():
        return count_of(linear)
    window = np.hstack([run.window(paths), run.arrays.exogenous])
    factors = growth_factors(window, run.inside.stop - 1, sources, shifts)
    relative = count_of(linear._replace(top=top * factors), NEAR_CIRCLE)
    return (
        relative if relative.verdict != NO_STABLE_SOLUTION or (levels := count_of(linear)).verdict != UNIQUE else levels
    )
