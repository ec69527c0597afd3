"""Expressions in the model language, taken on solved paths: growth rates, events, losses and constraints."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.display import span_of
from jaxecon.engine.arrays import Arrays, margin
from jaxecon.engine.identity import storable
from jaxecon.errors import DataError, ModelError, first_true, suggest, warn
from jaxecon.languages.arguments import parse_expression
from jaxecon.model.expression import FIXED_DATES, Expr
from jaxecon.model.graph import Graph, Leaf
from jaxecon.model.model import Model, notation_of, system_of
from jaxecon.model.translate import Computed, Translator
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import add_factor_window
from jaxecon.runs.dating import dated_tree, has_bare_trend, periods_read, warn_of_origin
from jaxecon.runs.history import History
from jaxecon.runs.run import Run
from jaxecon.runs.undefined import describe_fault, first_fault


@storable
class Expressions:
    """They may read any series of the data, and `ADDFACTOR(name)`. Outside the run's periods they read the data."""

    def __init__(self, model: Model, trees: tuple[Expr, ...], dynamic: bool) -> None:
        self.model = model
        self.trees = trees
        self._dynamic = dynamic
        self.graph = Graph(notation_of(model))
        self.roots = [Translator(self.graph)(tree) for tree in trees]
        self._leaves = self.graph.leaves(self.roots)
        shifts = [0, *(leaf.shift for leaf in self._leaves)]
        self._lags = -min(shifts)
        self._leads = max(shifts)
        self._sources = list(dict.fromkeys((leaf.kind, leaf.name) for leaf in self._leaves))

    @property
    def identity(self) -> tuple[str, bool]:
        return repr([tree._outline() for tree in self.trees]), self._dynamic

    def __reduce__(self) -> tuple[Any, ...]:
        return _expressions, (self.model, self.trees, self._dynamic)

    def window(self, run: Run, add_factors: pd.DataFrame | None) -> np.ndarray:
        """A row for each series that is read, once it is known that no needed value is missing."""
        model = self.model
        table = run.history.table
        first = run.first - self._lags
        count = self._lags + run.periods + self._leads
        history = History.read(model, table, first, count, (name for kind, name in self._sources if kind == "series"))
        gaps = []
        for tree, root in zip(self.trees, self.roots, strict=True):
            leaves = self.graph.leaves([root])
            for leaf in leaves:
                self._check_name(tree, leaf, table)
            for gap in history.gaps(leaves, run.first, run.periods, tree.written(notation_of(model))):
                row = gap.periods + gap.leaf.shift - run.first
                solved = (
                    (gap.leaf.name in model.equations and self._solved(gap.leaf)) & (row >= 0) & (row < run.periods)
                )
                if not solved.all():
                    gaps.append(gap._replace(periods=gap.periods[~solved]))
        history.refuse(gaps)
        self._warn_of_fixed_dates(run)
        added = add_factor_window(add_factors, model, table.calendar, first, count)
        rows = [
            (history.values if kind == "series" else added)[:, history.column[name]] for kind, name in self._sources
        ]
        return np.array(rows).reshape(-1, count)

    def _warn_of_fixed_dates(self, run: Run) -> None:
        for series in (name for _, name in self._sources if isinstance(name, Computed) and name.tree.op in FIXED_DATES):
            if periods_read(series, run.history.table).max(initial=run.first - 1) >= run.first:
                warn(f"{series} reads the data as they were given, and not the solution or the instruments.")

    def _check_name(self, tree: Expr, leaf: Leaf, table: Table) -> None:
        model = self.model
        name = leaf.name
        variables = system_of(self.model).column
        text = tree.written(notation_of(model))
        if leaf.kind == "add-factor" and name not in model.equations:
            raise ModelError(f"{text}: {name} has no equation.{suggest(name, model.endogenous)}")
        if name in variables or name == "pi" or isinstance(name, Computed):
            return
        if (series := table.find(name)) is None:
            hint = suggest(name, [*variables, *table.names])
            raise ModelError(f"{text}: {name} is neither a variable of the model nor in the data.{hint}")
        # The data are matched whatever the case, so Y for y would read the history and ignore the solution.
        for variable in variables:
            if table.find(variable) == series and (variable != "pi" or variable in model.equations):
                raise ModelError(f"{text}: {name} is not a variable of the model. Did you mean {variable}?")

    def _solved(self, leaf: Leaf) -> bool:
        return self._dynamic or not leaf.shift or leaf.name not in self.model.equations or leaf.kind != "series"

    def reader(self, arrays: Arrays, paths: Any, window: Any, xp: Any) -> Any:
        system = system_of(self.model)
        periods = len(paths)
        inside = slice(margin(system), margin(system) + periods)
        n = len(system.endogenous)

        def read(leaf: Leaf) -> Any:
            row = window[self._sources.index((leaf.kind, leaf.name))]
            column = system.column.get(leaf.name)
            if column is not None and self._solved(leaf):
                if leaf.kind == "add-factor":
                    middle = arrays.add_factors[inside, column]
                else:
                    middle = paths[:, column] if column < n else arrays.exogenous[inside, column - n]
                row = xp.concatenate([row[: self._lags], middle, row[self._lags + periods :]])
            return row[self._lags + leaf.shift :][:periods]

        return read

    def __call__(self, arrays: Arrays, paths: Any, window: Any, xp: Any) -> Any:
        """The (periods, expressions) values, with `xp` the array library."""
        return self.graph.evaluate(self.roots, self.reader(arrays, paths, window, xp), (len(paths),), xp)

    def fault(self, run: Run, paths: np.ndarray, window: np.ndarray) -> str | None:
        """Why an expression has no value on these paths, if that is so."""
        if place := first_true(~np.isfinite(self(run.arrays, paths, window, np))):
            t, at = place
            values = self.graph.values(self.roots, self.reader(run.arrays, paths, window, np))
            cause = describe_fault(self.graph, first_fault(self.graph, self.roots[at], values, t), values, t)
            return f"{self.trees[at].written(notation_of(self.model))} has no value in {run.label(t)}: {cause}"
        return None


@functools.lru_cache(maxsize=64)
def _expressions(model: Model, trees: tuple[Expr, ...], dynamic: bool) -> Expressions:
    return Expressions(model, trees, dynamic)


def expressions_of(run: Run, trees: Sequence[Expr]) -> Expressions:
    """The same object for the same expressions, so that what was compiled for it is found again."""
    warn_of_origin(
        (tree.written(notation_of(run.model)) for tree in trees if has_bare_trend([tree])), run.history.table
    )
    dated = tuple(dated_tree(tree, run.history.table) for tree in trees)
    return _expressions(run.model, dated, run.kind == "dynamic")


def wanted_values(run: Run, table: Table, argument: str) -> tuple[dict[str, Expr], np.ndarray]:
    """The expression of each column that holds a value, by its title, and the (period, target) values."""
    endogenous = run.model.endogenous
    others = table.unused(endogenous)
    trees = {name: Expr("variable", value=name) for name in endogenous}
    trees |= {text: _expression(text, run, argument) for text in others}
    given = table.window(list(trees), table.first, table.last - table.first + 1)
    wanted = table.window(list(trees), run.first, run.periods)
    if np.count_nonzero(~np.isnan(given)) > np.isfinite(wanted).sum():
        raise DataError(f"{argument} holds values that are infinite, or outside {span_of(run.index)}.")
    used = np.isfinite(wanted).any(axis=0)
    if not used.any():
        raise DataError(f"{argument} holds no value.")
    trees = {title: tree for (title, tree), keep in zip(trees.items(), used, strict=True) if keep}
    return trees, wanted[:, used]


def _expression(text: str, run: Run, argument: str) -> Expr:
    """A column that is not an endogenous variable."""
    tree = parse_expression(
        text, "the target" if argument == "targets" else "the condition", notation_of(run.model), extended=True
    )
    if tree.op in ("variable", "number") and tree.value not in run.model.equations:
        raise ModelError(f"{argument}: {text} is not an endogenous variable.{suggest(text, run.model.endogenous)}")
    return tree
