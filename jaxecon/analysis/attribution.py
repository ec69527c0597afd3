"""Why two runs differ: the part of each input, or of each term of an equation.

With x(s) = x0 + s (x1 - x0) the inputs on the line from the baseline to the scenario, the part of input j in y is

    the integral from 0 to 1 of dy/dx_j at x(s), times (x1_j - x0_j)     (Aumann and Shapley).

The parts add up to y(x1) - y(x0) and depend on no order.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxecon.analysis.line_of_inputs import Line, Solved
from jaxecon.analysis.quadrature import integral
from jaxecon.display import Result, Summary, by_period, span_of
from jaxecon.engine.arrays import Arrays
from jaxecon.engine.identity import storable
from jaxecon.errors import DataError, ModelError, SolveError, listing, warn
from jaxecon.model.expression import Expr
from jaxecon.model.graph import Leaf
from jaxecon.model.translate import Translator
from jaxecon.runs.arguments import Names, endogenous_names, number_between
from jaxecon.runs.history import data_table
from jaxecon.runs.memory import require_memory
from jaxecon.runs.options import Options
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import ScenarioLike
from jaxecon.simulation.derivatives import Directions, Level, derivatives, value_of
from jaxecon.simulation.deterministic import simulate, tracked

if TYPE_CHECKING:
    from jaxecon.engine.program import Program


@dataclass(frozen=True, eq=False, repr=False)
class Attribution(Result):
    """The result of `attribute`.

    Attributes:
        table: Rows of (period, variable) and columns of (kind, name). A row adds up to its `difference`.
        difference: The scenario minus the baseline, by period and variable.
        baseline: The baseline, by period and variable.
        in_percent: Whether `table` and `difference` are in percent of it, as those of `percent` are.
    """

    table: pd.DataFrame
    difference: pd.DataFrame
    baseline: pd.DataFrame
    in_percent: bool = False

    @property
    def by_kind(self) -> pd.DataFrame:
        """The table with a column for each kind of cause."""
        return self.table.T.groupby(level="kind", sort=False).sum().T

    @property
    def percent(self) -> "Attribution":
        """The same in percent of the baseline; NaN where that is zero."""
        if self.in_percent:
            return self
        base = self.baseline.where(self.baseline != 0) / 100
        table = self.table.div(base.to_numpy().ravel(), axis=0)
        return replace(self, table=table, difference=self.difference / base, in_percent=True)

    def to_frame(self) -> pd.DataFrame:
        """A row for each period, variable and cause, with its `part`."""
        rows, columns = np.divmod(np.arange(self.table.size), max(self.table.shape[1], 1))
        labels = self.table.index[rows].to_frame(index=False), self.table.columns[columns].to_frame(index=False)
        return pd.concat(labels, axis=1).assign(part=self.table.to_numpy().ravel())

    def _view(self) -> Summary:
        title = "Attribution in percent of the baseline" if self.in_percent else "Attribution"
        return Summary(f"{title}, {span_of(self.difference.index)}", [("", self.table)], whole=False)


def attribute(
    scenario: Any,
    baseline: Any,
    variables: Names | None = None,
    *,
    by_date: bool = False,
    terms: bool = False,
    tol: float = 1e-7,
) -> Attribution:
    """Split the difference between two runs of one model among the inputs that differ.

    Args:
        scenario: A `Scenario`, or a result of `simulate` or `forecast`. Or the data as they turned out, to explain the
            baseline's miss.
        baseline: A `Scenario`, or such a result. The two may start in different periods, as last round's forecast does.
        variables: The endogenous variables to explain; by default all.
        by_date: Split each cause by the period in which it differs, as a third level of the columns.
        terms: Split each variable's own equation by the terms of its right side instead, in the units of its left side.
        tol: The error allowed in the parts, relative to the largest difference of each variable.

    Returns:
        An `Attribution` over the periods that both solve. The kinds of cause are "exogenous", "add-factor", "held",
        "history", "terminal" and "coefficients". What a switch adds by jumping is ("unexplained", "").
    """
    old = _solved(baseline, "baseline")
    line = Line.between(old, _outturn(scenario, old.run) if isinstance(scenario, pd.DataFrame) else _solved(scenario))
    run = line.start.run
    names = endogenous_names("variables", variables, run.model)
    if terms and by_date:
        raise DataError("terms=True splits an equation in its own period, so by_date= does not apply.")
    if terms:
        labels, parts, before, after = _by_term(line, names)
    else:
        columns = [run.system.column[name] for name in names]
        before, after = (end.paths[:, columns] for end in (line.start, line.end))
        labels, parts = _by_input(line, names, bool(by_date), number_between("tol", tol, 0, 1))
    shared = slice(line.shared, None)
    index = run.index[line.shared :]
    used = np.asarray(parts[shared].any(axis=(0, 1)))
    levels = ["kind", "name", "date"][: 2 + bool(by_date)]
    causes = pd.MultiIndex.from_tuples([label for label, kept in zip(labels, used, strict=True) if kept], names=levels)
    table = pd.DataFrame(parts[shared][..., used].reshape(len(index) * len(names), len(causes)) + 0.0, columns=causes)
    difference, base = (pd.DataFrame(values[shared], index, names) for values in (after - before, before))
    return Attribution(table.set_axis(by_period(index, names, "variable")), difference, base)


def _solved(given: Any, argument: str = "scenario") -> Solved:
    given = simulate(given) if isinstance(given, ScenarioLike) else given
    if not hasattr(given, "_solved"):
        raise DataError(
            f"the {argument} must be a Scenario, or a result of simulate or forecast, not {type(given).__name__}."
        )
    return Solved(*given._solved)


def _outturn(data: pd.DataFrame, like: Run) -> Solved:
    """The run that replays these data, for as long as they have every endogenous variable."""
    table = data_table(data)
    model = like.model
    complete = np.isfinite(table.window(model.endogenous, like.first, like.periods)).all(axis=1)
    periods = max(1, int(np.append(complete, False).argmin()))
    run = Run.over(model, like.arrays.coefficients, table, like.first, periods, Options(), "residual").complete()
    run.history.require([Leaf("series", name) for name in model.endogenous], run.first, periods, "the outturn")
    replayed = replace(run, kind="dynamic", method=run.method._replace(dynamic=True))
    added = run.arrays.add_factors.copy()
    added[run.inside] = tracked(run)
    return Solved(replayed.with_arrays(add_factors=added), run.arrays.endogenous[run.inside])


class _Moves(NamedTuple):
    """For each field of `Arrays`: the cause that each of its cells belongs to, or -1; and the cell's whole change."""

    causes: dict[str, np.ndarray]
    changes: dict[str, np.ndarray]


@storable
class _Slopes(NamedTuple):
    """The (periods, columns, causes) derivatives along each cause's own change."""

    columns: tuple[int, ...]
    causes: int

    def __call__(self, program: "Program", arrays: Arrays, known: Any, moves: _Moves) -> Any:
        import jax.numpy as jnp

        def paths(shares: Any) -> Any:
            own = jnp.append(shares, 0.0)  # the last is that of no cause
            moved = {
                field: getattr(arrays, field) + own[moves.causes[field]] * by for field, by in moves.changes.items()
            }
            return Level(self.columns)(program, arrays._replace(**moved), known)

        shape = arrays.periods, len(self.columns)
        return derivatives(paths, self.causes, shape, Directions(self.causes), "autodiff", None, arrays.paths_size)


def _by_input(line: Line, names: list[str], by_date: bool, tol: float) -> tuple[list[tuple[str, ...]], np.ndarray]:
    base = line.start.run
    columns = [base.system.column[name] for name in names]
    labels, numbers = line.causes(by_date)
    changes = line.changes
    what = f"the parts of {len(labels):,} causes in {len(names):,} variables"
    require_memory(8.0 * 30 * base.periods * len(names) * len(labels), what, "Name fewer variables=.")

    def at(share: float) -> tuple[np.ndarray, np.ndarray]:
        run = line.at(share)
        try:
            paths = run.paths_near(base)
        except SolveError as error:
            raise SolveError(
                f"{share:.0%} of the way from the baseline to the scenario there is no solution: {error}"
            ) from None
        slopes = None
        if (linearised := run.program.linearised(run.arrays, paths)) is not None:
            slopes = linearised.effects(linearised.forcing(numbers, changes), len(labels), columns)
        if slopes is None:
            slopes = run.call(value_of, _Slopes(tuple(columns), len(labels)))(paths, _Moves(numbers, changes))
        return paths[:, columns], np.nan_to_num(slopes, posinf=0.0, neginf=0.0)  # what is lost shows as unexplained

    before, after = (end.paths[:, columns] for end in (line.start, line.end))
    largest = abs(after - before).max(axis=0)
    levels = np.maximum(abs(before), abs(after)).max(axis=0)
    noise = 10 * float(base.arrays.tol) * levels + np.finfo(float).tiny ** 0.5
    parts = np.zeros((*before.shape, 0))
    settled = True
    if labels:
        parts, settled = integral(at, (before, after), tol * largest + noise)
    rest = after - before - parts.sum(axis=-1)
    worst = abs(rest).max(axis=0)
    if (material := worst > 1e-4 * largest + 10 * noise).any():
        why = "a switch jumps between the two runs" if settled else "many switches flip between the two runs"
        warn(f"part of the difference in {listing(np.array(names)[material])} is shown as unexplained: {why}.")
    if (worst > 5 * tol * largest + 1e-11 * levels).any():
        return [*labels, ("unexplained", "", "")[: 2 + by_date]], np.concatenate([parts, rest[..., None]], axis=-1)
    return labels, parts


def _by_term(line: Line, names: list[str]) -> tuple[list[tuple[str, ...]], np.ndarray, np.ndarray, np.ndarray]:
    """The labels and the parts, and the left sides in the baseline and in the scenario."""
    run = line.start.run
    graph = run.system.graph
    parts = dict[tuple[str, ...], np.ndarray]()
    lefts = []
    for at, name in enumerate(names):
        equation = run.model.equations[name]
        if len(equation.branches) > 1 or equation.branches[0].condition is not None:
            raise ModelError(f"{equation} has conditions, and so no single right side to split.")
        terms = _terms(equation.right)
        nodes = list(map(Translator(graph, name), (equation.left, *terms)))
        before, after = (graph.evaluate(nodes, end.run.reader(end.paths), (run.periods,)) for end in line[:2])
        change = after - before
        exogenized = run.arrays.exogenized[:, run.system.column[name]]
        found = np.where(exogenized[:, None], 0.0, change[:, 1:])
        rest = change[:, 0] - found.sum(axis=1)
        rest = np.where(
            abs(rest) > 10 * float(run.arrays.tol) * abs(after).sum(axis=1, where=np.isfinite(after)), rest, 0.0
        )
        labels = [*(("term", term.written(equation.notation)) for term in terms), ("residual", name), ("held", name)]
        for label, values in zip(labels, (*found.T, rest * ~exogenized, rest * exogenized), strict=True):
            parts.setdefault(label, np.zeros((run.periods, len(names))))[:, at] += values
        lefts.append((before[:, 0], after[:, 0]))
    old, new = np.moveaxis(np.array(lefts), 0, -1)
    return list(parts), np.stack(list(parts.values()), axis=-1), old, new


def _terms(tree: Expr) -> list[Expr]:
    """The summands, with brackets around sums opened."""
    if tree.op == "neg" and tree.args[0].op == "sum":
        return [term.args[0] if term.op == "neg" else Expr("neg", (term,)) for term in _terms(tree.args[0])]
    return [term for arg in tree.args for term in _terms(arg)] if tree.op == "sum" else [tree]
