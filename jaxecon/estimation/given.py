"""Checks coefficients, covariances and residuals that were estimated elsewhere."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, ModelError, listing, suggest
from jaxecon.estimation.group import Estimate, Group
from jaxecon.estimation.restrictions import find_parameter
from jaxecon.model.graph import Parameter
from jaxecon.model.model import Model, notation_of, system_of
from jaxecon.periods.calendar import Calendar
from jaxecon.periods.table import Table


def parameter_of(model: Model, key: Any, argument: str) -> tuple[str, str]:
    """A coefficient given as (equation, name), as "equation.name", or by a name that only one equation has."""
    if isinstance(key, tuple) and key in system_of(model).slot:
        return Parameter(*key)
    return find_parameter(model, ".".join(map(str, key)) if isinstance(key, tuple) else str(key), f"{argument}=")


def coefficient_values(model: Model, given: Any, argument: str) -> dict[tuple[str, str], float]:
    """Values by coefficient, from a Series, a dict by coefficient, or a dict of dicts by equation."""
    if not isinstance(given, pd.Series | Mapping):
        raise DataError(f"{argument}= takes a Series or a dict of coefficients, not {type(given).__name__}.")
    found: dict[tuple[str, str], float] = {}
    for key, item in given.items():
        nested = isinstance(item, pd.Series | Mapping)
        for label, value in [((key, name), value) for name, value in item.items()] if nested else [(key, item)]:
            label = parameter_of(model, label, argument)
            if not isinstance(value, numbers.Real) or not np.isfinite(float(value)) or label in found:
                raise DataError(f"{argument}=: {'.'.join(label)} needs one finite number, not {value!r:.60}.")
            found[label] = float(value)
    return found


def given_group(model: Model, params: Any, cov: Any, residuals: Any, sigma: Any) -> tuple[Calendar | None, Group]:
    values = coefficient_values(model, params, "params")
    mentioned = {name for name, _ in values}
    names = [name for name in model.behavioral if name in mentioned]
    labels = [label for label in system_of(model).parameters if label.equation in mentioned]
    if absent := [".".join(label) for label in labels if label not in values]:
        raise DataError(f"params= has no value for {listing(absent)}.")
    if not names:
        raise DataError("params= holds no coefficient.")
    table = None if residuals is None else Table.from_frame(residuals, "residuals")
    if table and (unknown := table.unused(names)):
        name = unknown[0]
        raise ModelError(f"residuals: {name} is not an equation with coefficients in params=.{suggest(name, names)}")
    estimates = []
    for name in names:
        first, series = _sample(table, name) if table else (0, np.zeros(0))
        parameters = model.equations[name].parameters
        still = np.zeros((len(labels), len(series)))
        own = np.array([values[name, parameter] for parameter in parameters])
        count = int(np.isfinite(series).sum())
        estimates.append(Estimate(name, parameters, own, first, series, max(count, 1), still, still))
    if isinstance(cov, pd.DataFrame):
        rows, columns = ([".".join(parameter_of(model, key, "cov")) for key in axis] for axis in cov.axes)
        cov = cov.set_axis(rows, axis=0).set_axis(columns, axis=1)
    matrices = (
        checked_covariance("cov", cov, list(map(".".join, labels))),
        checked_covariance("sigma", sigma, names, model),
    )
    return table.calendar if table else None, Group(None, tuple(estimates), 0, None, *matrices)


def stored_group(model: Model, name: str) -> Group:
    """The estimates that came with an equation. They say nothing of covariances with other equations."""
    equation = model.equations[name]
    assert equation.stored is not None
    values, cov, std_error, _ = equation.stored
    still = np.zeros((len(values), 0))
    estimate = Estimate(name, equation.parameters, np.array(values), 0, np.zeros(0), 1, still, still)
    size = model.innovations.get(name, std_error)
    sigma = None if size is None else np.array([[size**2]])
    return Group(None, (estimate,), cov=None if cov is None else np.array(cov), sigma=sigma)


def _sample(table: Table, name: str) -> tuple[int, np.ndarray]:
    series = table.window([name], table.first, table.last - table.first + 1)[:, 0]
    rows = np.flatnonzero(~np.isnan(series))
    if not len(rows):
        raise DataError(f"residuals has no values for {name}.")
    series = series[rows[0] : rows[-1] + 1]
    if np.isinf(series).any():
        period = table.calendar.label(table.first + rows[0] + int(np.isinf(series).argmax()))
        raise DataError(f"residuals: {name} is infinite in {period}.")
    return table.first + int(rows[0]), series


def checked_covariance(
    argument: str, frame: Any, names: Sequence[str], model: Model | None = None
) -> np.ndarray | None:
    """The matrix in the order of `names`, once it is known to be a covariance. With `model`, they are variables."""
    if frame is None:
        return None
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"{argument}= must be a DataFrame with labelled rows and columns, not {type(frame).__name__}.")
    if model is not None:
        frame = frame.rename(index=notation_of(model).fold, columns=notation_of(model).fold)
    for axis in frame.axes:
        if wrong := sorted(map(str, set(names) ^ set(axis))) or list(axis[axis.duplicated()]):
            raise DataError(
                f"{argument}= needs one row and one column for each of {listing(names)}; see {listing(wrong)}."
            )
    matrix = frame.loc[list(names), list(names)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise DataError(f"{argument}=: the entry for {names[row]} and {names[column]} is not a number.")
    scale = np.sqrt(abs(np.diag(matrix)))
    correlation = matrix / np.outer(*[np.where(scale > 0, scale, 1.0)] * 2)
    if abs(correlation - correlation.T).max() > 1e-6:
        row, column = np.unravel_index(abs(correlation - correlation.T).argmax(), matrix.shape)
        raise DataError(f"{argument}= is not symmetric: see {names[row]} and {names[column]}.")
    sizes, directions = np.linalg.eigh(correlation)
    if sizes[0] < -1e-6:
        involved = [name for name, part in zip(names, directions[:, 0], strict=True) if abs(part) > 0.1]
        raise DataError(f"{argument}= is not positive semidefinite: see {listing(involved)}.")
    return (matrix + matrix.T) / 2
