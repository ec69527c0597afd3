"""The most likely disturbances with which a forecast meets given values.

The conditions h(u) are observed as g, with errors of covariance R, and the disturbances u that give way have the
covariance S. With A = dh/du, the mode of u given g satisfies

    u = K (g - h(u) + A u),  where K = S A' (A S A' + R)^-1,

which is repeated until it holds (Gauss and Newton). In a linear model one step gives the conditional mean.
"""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, ModelError, SolveError, listing, warn
from jaxecon.estimation.estimation import Sigma
from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Leaf
from jaxecon.model.model import fold_case
from jaxecon.periods.calendar import Calendar
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import Names, endogenous_names
from jaxecon.runs.expressions import Expressions, expressions_of, wanted_values
from jaxecon.runs.perturbations import Cells
from jaxecon.runs.run import Run
from jaxecon.simulation.derivatives import exact_jacobian

Given: TypeAlias = pd.DataFrame | Mapping[str, Mapping[Any, float] | pd.Series] | None
Errors: TypeAlias = float | Mapping[str, float | Mapping[Any, float]] | None

_STEPS = 60
_SETTLED = 1e-8  # a step in the disturbances, relative to the largest, in standard deviations
_UNLIKELY = 10  # standard deviations


class _Places(NamedTuple):
    """The period and the expression of each condition. It indexes an array of (periods, expressions)."""

    periods: np.ndarray
    columns: np.ndarray


class Conditions(NamedTuple):
    """For each, `values` has what is given and `errors` the standard deviation of its error."""

    titles: list[str]
    expressions: Expressions
    window: np.ndarray
    cells: _Places
    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def read(cls, run: Run, given: Given, errors: Errors) -> "Conditions":
        if run.model.forward_looking or run.kind != "dynamic":
            raise ModelError("given= needs a dynamic run of a model without leads of endogenous variables. See target.")
        trees, wanted = wanted_values(run, _table(given, run.history.calendar), "given")
        expressions = expressions_of(run, list(trees.values()))
        periods, columns = np.nonzero(np.isfinite(wanted))
        deviations = _deviations(errors, list(trees), run)[periods, columns]
        window = expressions.window(run, run.options.add_factors)
        return cls(list(trees), expressions, window, _Places(periods, columns), wanted[periods, columns], deviations)

    def on(self, run: Run, paths: np.ndarray) -> np.ndarray:
        return np.asarray(self.expressions(run.arrays, paths, self.window, np)[self.cells])

    def slopes(self, run: Run, paths: np.ndarray) -> tuple[list[int], np.ndarray]:
        """The endogenous columns that the conditions read, and the (conditions, periods, columns) slopes in them."""
        graph = self.expressions.graph
        column = run.system.column
        read = self.expressions.reader(run.arrays, paths, self.window, np)

        def is_solved(leaf: Leaf) -> bool:
            return leaf.kind == "series" and leaf.name in run.model.equations

        partials = gradients(graph, self.expressions.roots, is_solved)
        columns = sorted({column[graph.nodes[leaf].value.name] for each in partials for leaf in each})
        slopes = np.zeros((len(self.values), run.periods, len(columns)))
        for root, by_leaf in enumerate(partials):
            evaluated = graph.evaluate([*by_leaf.values()], read, (run.periods,))
            for number, values in zip(by_leaf, evaluated.T, strict=True):
                _, name, shift = graph.nodes[number].value
                when = self.cells.periods + shift
                rows = np.flatnonzero((self.cells.columns == root) & (when >= 0) & (when < run.periods))
                slopes[rows, when[rows], columns.index(column[name])] += values[self.cells.periods[rows]]
        return columns, slopes

    def describe(self, run: Run, chosen: np.ndarray) -> str:
        periods, columns = (axis[chosen] for axis in self.cells)
        return listing(f"{self.titles[at]} in {run.label(t)}" for t, at in zip(periods, columns, strict=True))


class Conditioned(NamedTuple):
    """The run with its most likely disturbances, and its linearisation there.

    `effects` is A and `kalman_gain` is K, each with the disturbances as `cells` lists them: by period, then by
    equation. `slopes` are those of the conditions in the paths of `columns`. A gap below `allowed` is rounding error.
    """

    conditions: Conditions
    run: Run
    paths: np.ndarray
    sigma: Sigma
    cells: Cells
    columns: list[int]
    slopes: np.ndarray
    effects: np.ndarray
    kalman_gain: np.ndarray
    allowed: np.ndarray

    @property
    def equations(self) -> list[int]:
        return [self.run.system.column[name] for name in self.sigma.names]

    @property
    def disturbances(self) -> np.ndarray:
        return np.asarray(self.run.arrays.disturbances[:, self.equations])

    @property
    def gaps(self) -> np.ndarray:
        return np.asarray(self.conditions.values - self.conditions.on(self.run, self.paths))

    @property
    def unmet(self) -> np.ndarray:
        return np.asarray((self.conditions.errors == 0) & ~(abs(self.gaps) <= self.allowed))


def conditioned(run: Run, sigma: Sigma, given: Given, errors: Errors, through: Names | None) -> Conditioned | None:
    """None if nothing is `given`. Only the equations in `through` give way; by default all of `sigma`."""
    if given is None:
        if errors is not None or through is not None:
            warn("given_errors= and through= have no effect without given=.")
        return None
    conditions = Conditions.read(run, given, errors)
    sigma, weights = _weights(run, sigma, through)
    if conditions.errors.any() and not sigma.known:
        raise ModelError("given_errors= are weighed against the disturbances, which have no covariance. Give sigma=.")
    sizes = np.sqrt(np.where(np.diag(weights) > 0, np.diag(weights), 1.0))
    point = _at(conditions, run.with_arrays(tol=np.minimum(run.arrays.tol, 1e-12)), sigma, weights)
    for _ in range(_STEPS):
        now = point.disturbances
        step = (point.kalman_gain @ (point.gaps + point.effects @ now.ravel())).reshape(now.shape) - now
        if abs(step / sizes).max() <= _SETTLED * abs(now / sizes).max():
            break
        point = _stepped(point, step, weights)
    _judge(point, sizes, through)
    return point._replace(run=point.run.with_arrays(tol=run.arrays.tol))


def _at(conditions: Conditions, run: Run, sigma: Sigma, weights: np.ndarray) -> Conditioned:
    paths = run.solve(quiet=True).paths
    columns, slopes = conditions.slopes(run, paths)
    equations = [run.system.column[name] for name in sigma.names]
    cells = Cells(tuple(("disturbances", (t, column)) for t in range(run.periods) for column in equations))
    effects = np.tensordot(slopes, exact_jacobian(run, paths, cells, columns), 2)
    if (undefined := ~np.isfinite(effects).all(axis=1) | ~np.isfinite(conditions.on(run, paths))).any():
        raise SolveError(f"the condition on {conditions.describe(run, undefined)} has no finite value or slope.")
    spread = (effects.reshape(len(effects), run.periods, -1) @ weights).reshape(effects.shape)  # A S
    variance = spread @ effects.T + np.diag(conditions.errors**2)  # A S A' + R
    terms = np.tensordot(abs(slopes), abs(paths[:, columns]), 2)
    scale = np.sqrt(np.diag(variance))
    inverse_scale = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
    both = np.outer(inverse_scale, inverse_scale)
    kalman_gain = spread.T @ (np.linalg.pinv(variance * both, 1e-12, hermitian=True) * both)
    allowed = 1e-9 * (terms + abs(conditions.values)) + 1e-12 * scale
    return Conditioned(conditions, run, paths, sigma, cells, columns, slopes, effects, kalman_gain, allowed)


def _stepped(point: Conditioned, step: np.ndarray, weights: np.ndarray) -> Conditioned:
    """After as much of the step as leaves the model a solution."""
    for halvings in range(20):
        disturbances = point.run.arrays.disturbances.copy()
        disturbances[:, point.equations] += step / 2**halvings
        try:
            return _at(point.conditions, point.run.with_arrays(disturbances=disturbances), point.sigma, weights)
        except SolveError as error:
            cause = error
    raise SolveError(f"on the way to the given values the model has no solution: {cause}")


def _judge(point: Conditioned, sizes: np.ndarray, through: Names | None) -> None:
    run, conditions = point.run, point.conditions
    if (unmet := point.unmet).any():
        movers = "no disturbance" if through is None else "no equation of through="
        if (stuck := unmet & ~point.kalman_gain.any(axis=0)).any():
            why = (
                f"{movers} moves {conditions.describe(run, stuck)}. Is it exogenized, or known before the disturbances?"
            )
        else:
            why = f"those of {conditions.describe(run, unmet)} contradict each other, or are out of reach."
        raise SolveError(f"the given values cannot be met: {why}")
    deviations = abs(point.disturbances / sizes)
    if point.sigma.known and deviations.max() > _UNLIKELY:
        t, at = np.unravel_index(deviations.argmax(), deviations.shape)
        warn(
            f"the given values need a disturbance of {deviations.max():.3g} standard deviations to"
            f" {point.sigma.names[at]} in {run.label(int(t))}. Check their units."
        )


def _weights(run: Run, sigma: Sigma, through: Names | None) -> tuple[Sigma, np.ndarray]:
    """The disturbances, and S. Equations that must give way but have no variance count alike, if all of them do."""
    if through is None:
        if not sigma.known:
            raise ModelError("given= needs a covariance of the disturbances: estimate, or give sigma= or through=.")
        return sigma, sigma.matrix
    chosen = endogenous_names("through", through, run.model)
    more = [name for name in chosen if name not in sigma.names]
    sigma = Sigma(
        [*sigma.names, *more], np.pad(sigma.matrix, (0, len(more)), constant_values=0 if sigma.known else np.nan)
    )
    gives_way = np.isin(sigma.names, chosen)
    lacking = gives_way & ~(np.diag(sigma.matrix) > 0)
    if (lacking == gives_way).all():
        return sigma, np.diag(np.where(gives_way, 1e6, 0.0))
    if lacking.any():
        names = listing(np.array(sigma.names)[lacking])
        raise ModelError(f"through=: {names} has no variance to be weighed against the others by. Give sigma=.")
    return sigma, np.where(np.outer(gives_way, gives_way), sigma.matrix, 0.0)


def _table(given: Any, calendar: Calendar) -> Table:
    if isinstance(given, Mapping) and all(isinstance(path, Mapping | pd.Series) for path in given.values()):
        by_ordinal = {name: {calendar.ordinal(t): x for t, x in path.items()} for name, path in given.items()}
        frame = pd.DataFrame(by_ordinal).sort_index()
        given = frame.set_axis(calendar.index_at(frame.index.to_numpy(np.int64)))
    if not isinstance(given, pd.DataFrame) or given.empty:
        raise DataError("given= takes a table of periods by variables, or a dict such as {'y': {'2025Q1': 101.5}}.")
    return Table.from_frame(given, "given", calendar)


def _deviations(errors: Errors, titles: list[str], run: Run) -> np.ndarray:
    """For each period and expression."""

    def key(title: Any) -> str:
        return str(fold_case(run.model, str(title).replace(" ", "")))

    by_title = errors if isinstance(errors, Mapping) else dict.fromkeys(titles, errors or 0.0)
    column = {key(title): at for at, title in enumerate(titles)}
    found = np.zeros((run.periods, len(titles)))
    for title, given in by_title.items():
        if key(title) not in column:
            raise DataError(f"given_errors=: {title} is not one of {listing(titles)}.")
        for period, deviation in given.items() if isinstance(given, Mapping) else [(None, given)]:
            if not isinstance(deviation, numbers.Real) or not 0 <= float(deviation) < np.inf:
                raise DataError(f"given_errors= takes standard deviations, 0 or more, not {deviation!r:.60}.")
            ordinals = run.first + np.arange(run.periods)
            rows = slice(None) if period is None else ordinals == run.history.calendar.ordinal(period)
            found[rows, column[key(title)]] = deviation
    return found
