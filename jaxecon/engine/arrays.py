"""The inputs of a solution. This module does not import JAX, so work that needs no solver starts quickly."""

from typing import Any, NamedTuple

import numpy as np

from jaxecon.model.system import System


class Arrays(NamedTuple):
    """All that a solution depends on, with periods down the rows.

    `endogenous`, `exogenous` and `add_factors` begin `margin(system)` periods before the first one solved and end
    `system.leads` after the last; `disturbances` and `exogenized` cover the solved periods alone. `expected` begins
    with the first three and ends with the last two. It has a column for each of `system.expectations`, and NaN where
    that expectation is the run's own path. `iterations` limits those of a period; 0 leaves that to the solver.
    """

    coefficients: Any
    endogenous: Any
    exogenous: Any
    add_factors: Any
    disturbances: Any
    exogenized: Any
    tol: Any
    expected: Any
    iterations: Any

    @property
    def periods(self) -> int:
        """How many are solved."""
        return len(self.exogenized)

    @property
    def paths_shape(self) -> tuple[int, int]:
        """(periods, endogenous variables)"""
        return self.periods, self.exogenized.shape[1]

    @property
    def paths_size(self) -> int:
        return int(self.exogenized.size)


class Method(NamedTuple):
    """The choices that decide what is compiled for a model.

    In a run that is not `dynamic`, lags and leads are the data. `terminal` holds (column, "level" or "growth") for each
    variable whose values after the last period follow that rule, and not the data.
    """

    solver: str = "auto"
    dynamic: bool = True
    terminal: tuple[tuple[int, str], ...] = ()


def margin(system: System) -> int:
    """The periods before the first one solved: the longest lag, and at least one, which gives start values."""
    return max(system.lags, 1)


def intercepts(system: System, arrays: Arrays, xp: Any = np) -> Any:
    """What is added to each right side. As in bimets, a past add-factor is no part of the error that AR carries."""
    add_factors = xp.asarray(arrays.add_factors)
    periods = arrays.periods
    lags = margin(system)
    if system.level_shifts:
        add_factors = add_factors * ~np.isin(
            np.arange(add_factors.shape[1]), [each.column for each in system.level_shifts]
        )
    total = add_factors[lags : lags + periods] + arrays.disturbances
    if not system.ar_terms:
        return total
    columns, back, slots = np.array(system.ar_terms).T
    carried = xp.asarray(arrays.coefficients)[slots] * add_factors[lags - back + np.arange(periods)[:, None], columns]
    if xp is not np:
        return total.at[:, columns].add(-carried)
    np.subtract.at(total.T, columns, carried.T)
    return total


def shifted_exogenous(system: System, arrays: Arrays, xp: Any = np) -> Any:
    """The exogenous window, with the add-factors that act on a variable's level in the series that carry them."""
    if not system.level_shifts:
        return xp.asarray(arrays.exogenous)
    equations, series = np.array(system.level_shifts).T
    origin = np.arange(len(system.exogenous))
    origin[series] = len(origin) + equations
    return xp.concatenate([arrays.exogenous, arrays.add_factors], axis=1)[:, origin]


def with_paths(system: System, method: Method, endogenous: Any, paths: Any, xp: Any = np) -> Any:
    """The endogenous window with these paths inside, and after them the terminal values that follow from a rule."""
    before = xp.concatenate([endogenous[: margin(system)], paths])
    after = xp.asarray(endogenous[len(before) :])
    if method.terminal:
        rules = np.array([dict(method.terminal).get(column, "data") for column in range(before.shape[1])])
        grows = (rules == "growth") & (before[-2] != 0)
        factor = xp.where(grows, before[-1], 1.0) / xp.where(grows, before[-2], 1.0)
        after = xp.where(rules == "data", after, before[-1] * factor ** np.arange(1, len(after) + 1)[:, None])
    return xp.concatenate([before, after])


def foresight(system: System, window: Any, xp: Any = np) -> Any:
    """`expected`, if every period foresees this window of series. NaN for a series that it does not hold."""
    rows = len(window) - system.leads
    found = [
        window[lead : lead + rows, system.column[name]]
        if system.column[name] < window.shape[1]
        else np.full(rows, np.nan)
        for name, lead in system.expectations
    ]
    return xp.stack(found, axis=1) if found else xp.zeros((rows, 0))


def from_period(system: System, method: Method, arrays: Arrays, paths: Any, t: Any, xp: Any = np) -> Arrays:
    """The run that is left in period t: `paths`, which period t - 1 foresaw, stand before it and are exogenized."""
    lags = margin(system)
    past = np.arange(len(paths))[:, None] < t
    data = xp.asarray(arrays.endogenous)
    inside = xp.where(past, paths, data[lags : lags + len(paths)])
    endogenous = xp.concatenate([data[:lags], inside, data[lags + len(paths) :]])
    foreseen = foresight(system, with_paths(system, method, data, paths, xp), xp)
    open_rows = xp.concatenate([np.zeros((lags, 1), bool), past])
    expected = xp.where(open_rows & xp.isnan(arrays.expected), foreseen, arrays.expected)
    return arrays._replace(endogenous=endogenous, exogenized=arrays.exogenized | past, expected=expected)
