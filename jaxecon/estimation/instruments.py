"""The instrumental variables of an equation: those that the user lists, or all that is predetermined."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxecon.errors import DataError, EstimationError, listing
from jaxecon.estimation.least_squares import orthonormal
from jaxecon.estimation.regression import Regression, RegressionForm, term_of
from jaxecon.model.graph import Graph, Leaf
from jaxecon.model.model import Model, system_of
from jaxecon.runs.undefined import describe_fault, first_fault

Column = tuple[int, int]
"""A node, and how many periods back it is read."""


class Instruments(NamedTuple):
    """`values` cover the extended sample, and `span` is an orthonormal basis of them in the sample itself."""

    values: np.ndarray
    span: np.ndarray
    left_out: list[str]  # for want of data
    listed: Sequence[Column]  # by the user; empty where all that is predetermined is taken
    reduced: bool  # whether principal components left anything out

    def check_enough(self, regression: Regression, needed: int) -> None:
        equation = regression.equation
        count = self.span.shape[1]
        if count < needed:
            terms = listing(dict.fromkeys(term_of(equation, name) for name in equation.parameters))
            raise EstimationError(
                f"{equation} has too few instruments: {count} independent one{'s' * (count != 1)} for {needed} free"
                f" coefficients of {terms}. Nothing is added to a list of instruments, so it must hold the constant"
                ' "1" and the predetermined regressors too.'
            )


def _predetermined(model: Model, leaf: Leaf) -> bool:
    return leaf.kind == "series" and (leaf.shift < 0 or leaf.name not in model.equations)


def own_predetermined(model: Model, form: RegressionForm) -> list[Column]:
    """The regressors that are predetermined as they stand, and what AR terms bring in."""
    graph = form.graph
    found = []
    for lag in range(form.equation.ar + 1):
        for node in (*form.regressors, *[form.left] * bool(lag)):
            leaves = [leaf._replace(shift=leaf.shift - lag) for leaf in graph.leaves([node])]
            if all(_predetermined(model, leaf) for leaf in leaves):
                found.append((node, lag))
    return found


def all_predetermined(model: Model, graph: Graph, forms: Mapping[str, RegressionForm]) -> list[Column]:
    """The constant, each predetermined regressor, and each predetermined series that enters in another way."""
    found = [(graph.one, 0)]
    for name, reads in zip(model.endogenous, system_of(model).reads, strict=True):
        if name in forms:
            form = forms[name]
            found += (whole := own_predetermined(model, form))
            others = [node for node in (form.left, *form.regressors) if (node, 0) not in whole]
            inside = set(graph.leaves(form.regressors))
            reads = graph.leaves(others) + [leaf for leaf in form.leaves if leaf not in inside]
        found += [(graph.leaf(*leaf), 0) for leaf in reads if _predetermined(model, leaf)]
    return list(dict.fromkeys(found))


def _values(regression: Regression, columns: Sequence[Column]) -> np.ndarray:
    """The columns over the extended sample."""
    back = max((lag for _, lag in columns), default=0)
    periods = regression.extended.periods
    first = regression.extended.first - back
    count = regression.extended.stop - first
    values = regression.form.graph.evaluate(
        [node for node, _ in columns],
        lambda leaf: regression.history.series(leaf.name, first + leaf.shift, count),
        (count,),
    )
    rows = periods[:, None] - first - np.array([lag for _, lag in columns], dtype=int)
    return np.take_along_axis(values, rows, axis=0)


def instruments_of(
    model: Model, regression: Regression, columns: Sequence[Column], listed: bool, components: int | None
) -> Instruments:
    """An instrument without data is an error if the user `listed` it, and is otherwise left out."""
    graph = regression.form.graph
    inside = regression.inside
    equation = regression.equation
    values = _values(regression, columns)
    left_out = []
    complete = np.isfinite(values[inside]).all(axis=0)
    for (node, lag), usable in zip(columns, complete, strict=True):
        if not usable and listed:
            raise _undefined(regression, node)
        if not usable:
            left_out += _with_gaps(regression, node, lag)
    values = values[:, complete]
    reduced = False
    if components is not None:
        available = orthonormal(np.column_stack([np.ones(regression.count), values[inside]])).shape[1] - 1
        reduced = components < available
        own = _values(regression, [(graph.one, 0), *own_predetermined(model, regression.form)])
        values = np.column_stack([own, _components(values, inside, components)])
    span = orthonormal(values[inside])
    if span.shape[1] >= regression.count:
        raise EstimationError(
            f"{equation}: {values.shape[1]} instruments fit all {regression.count} observations, which would give OLS."
            f" List fewer in instruments=, or take {'fewer' if components else 'principal'} components with"
            " components=."
        )
    return Instruments(values, span, left_out, columns if listed else (), reduced)


def _with_gaps(regression: Regression, node: int, lag: int) -> list[str]:
    """The series for want of which an instrument has no value; all that it reads, if none is missing."""
    leaves = regression.form.graph.leaves([node])
    lagged = [leaf._replace(shift=leaf.shift - lag) for leaf in leaves]
    gaps = [leaf for leaf in lagged if np.isnan(regression.series(leaf, regression.sample)).any()]
    return [leaf.name for leaf in gaps or leaves]


def _components(values: np.ndarray, inside: np.ndarray, count: int) -> np.ndarray:
    """The first principal components of the standardised instruments (Kloek and Mennes, 1960)."""
    spread = values[inside].std(axis=0)
    varying = spread > 1e-12 * abs(values[inside]).max(axis=0)
    standard = (values - values[inside].mean(axis=0))[:, varying] / spread[varying]
    _, sizes, directions = np.linalg.svd(standard[inside], full_matrices=False)
    return standard @ directions[sizes > 1e-10][:count].T


def _undefined(regression: Regression, node: int) -> Exception:
    graph = regression.form.graph
    history = regression.history
    sample = regression.sample
    who = f"an instrument of {regression.equation}"
    leaves = graph.leaves([node])
    for leaf in leaves:
        # In EViews' lists of instruments, C is the constant.
        if leaf.kind == "series" and leaf.name in ("c", "C") and np.isnan(regression.series(leaf, sample)).all():
            return DataError(f"{who} reads {leaf.name}, which has no data in the sample. For the constant, write 1.")
    for part in sample.parts:
        history.require(leaves, *part, who)
    values = graph.values([node], lambda leaf: regression.series(leaf, sample))
    t = int(np.argmin(np.isfinite(values[node])))
    cause = describe_fault(graph, first_fault(graph, node, values, t), values, t)
    return DataError(f"{who} has no value in {history.calendar.label(sample.periods[t])}: {cause}.")
