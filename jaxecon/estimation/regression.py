"""One behavioral equation on its sample: its residuals and regressors at any coefficients."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxecon.errors import DataError, EstimationError
from jaxecon.estimation.least_squares import Misfit
from jaxecon.estimation.sample import Sample
from jaxecon.model.derivative import gradients
from jaxecon.model.equation import Equation
from jaxecon.model.graph import Graph, Leaf, Parameter
from jaxecon.model.translate import Translator, structural_residual
from jaxecon.runs.history import Gap, History
from jaxecon.runs.undefined import describe_fault, first_fault


def term_of(equation: Equation, coefficient: str) -> str:
    """The term in which a coefficient stands, for messages."""
    terms = equation.right.args if equation.right.op == "sum" else (equation.right,)
    holders = (term for term in terms if coefficient in term.names("coefficient"))
    return next((term.written(equation.notation)[:80] for term in holders), coefficient)


class RegressionForm:
    """An equation as nodes. A regressor is minus the derivative of the residual in a coefficient."""

    def __init__(self, graph: Graph, equation: Equation) -> None:
        self.graph = graph
        self.equation = equation
        self.left = Translator(graph, equation.name)(equation.left)
        self.residual = structural_residual(graph, equation)
        (slopes,) = gradients(graph, [self.residual], lambda leaf: leaf.kind == "coefficient")
        weights = [graph.leaf("coefficient", Parameter(equation.name, name)) for name in equation.weights]
        self.regressors = [graph.sum([(-1.0, slopes.get(weight, graph.zero))]) for weight in weights]
        self.leaves = [leaf for leaf in graph.leaves([self.residual, self.left]) if leaf.kind == "series"]
        kinds = [{leaf.kind for leaf in graph.leaves([node])} for node in self.regressors]
        self.needed = [leaf for leaf in self.leaves if leaf.name not in equation.dispensable]
        self.linear = not any("coefficient" in found for found in kinds)
        self.constant = any("series" not in found for found in kinds)

    def available(self, history: History) -> np.ndarray:
        """For each period of the history, whether an observation can be formed."""
        count = len(history.values)
        complete = np.ones(len(history.values), bool)
        for leaf in self.needed:
            for lag in range(self.equation.ar + 1):
                complete &= np.isfinite(history.series(leaf.name, history.first + leaf.shift - lag, count))
        return complete


def gaps_in(form: RegressionForm, history: History, sample: Sample) -> list[Gap]:
    """The values that an equation needs on a sample, and the data lack."""
    who = f"the estimation of {form.equation}"
    parts = sample.reaching_back(form.equation.ar).parts
    return [gap for first, count in parts for gap in history.gaps(form.needed, first, count, who)]


class Regression:
    """An equation on its sample.

    `left` and the arrays from `structural` have a row for each period of `extended`: the sample, and the `ar` periods
    before each of its parts. `inside` picks the sample from those rows, and the arrays from `innovations` cover it.
    """

    def __init__(self, form: RegressionForm, history: History, sample: Sample) -> None:
        self.form = form
        self.equation = form.equation
        self.history = history
        self.sample = sample
        self.count = len(sample)
        self.ar = form.equation.ar
        self.size = len(form.equation.weights)
        self.extended = sample.reaching_back(self.ar)
        self.inside = np.searchsorted(self.extended.periods, sample.periods)
        history.refuse(gaps_in(form, history, sample))
        self._at_zero: Misfit | None = None  # of an equation that is linear in its coefficients
        zeros = np.zeros(self.size)
        found = self.evaluate([form.left, form.residual, *form.regressors] if form.linear else [form.left], zeros)
        self.left = found[:, 0]
        if form.linear:
            self._at_zero = Misfit(found[:, 1], found[:, 2:])
            if not np.isfinite(found).all():
                raise self.undefined(zeros)

    def series(self, leaf: Leaf, over: Sample) -> np.ndarray:
        """The data that a leaf reads in these periods."""
        parts = [self.history.series(leaf.name, part.first + leaf.shift, part.length) for part in over.parts]
        return np.concatenate(parts) if parts[1:] else parts[0]

    def reader(self, weights: np.ndarray, solved: Mapping[str, np.ndarray] | None = None) -> Callable[[Leaf], Any]:
        """`solved` replaces the current values of some series inside the sample."""
        slots = {name: at for at, name in enumerate(self.equation.weights)}

        def read(leaf: Leaf) -> Any:
            if leaf.kind == "coefficient":
                return weights[slots[leaf.name.name]]
            data = self.series(leaf, self.extended)
            if solved is not None and not leaf.shift and leaf.name in solved:
                data = data.copy()
                data[self.inside] = solved[leaf.name]
            return data

        return read

    def evaluate(self, nodes: list[int], weights: np.ndarray, solved: Any = None) -> np.ndarray:
        return self.form.graph.evaluate(nodes, self.reader(weights, solved), (len(self.extended),))

    def structural(self, weights: np.ndarray) -> Misfit:
        """Left minus right side, and the regressors."""
        if self._at_zero is not None:
            y, x = self._at_zero
            return Misfit(y - x @ weights, x)
        both = self.evaluate([self.form.residual, *self.form.regressors], weights)
        return Misfit(both[:, 0], both[:, 1:])

    def lagged(self, values: np.ndarray) -> np.ndarray:
        """Lags 1 to `ar` of a structural array, along a new last axis."""
        return np.stack([values[self.inside - lag] for lag in range(1, self.ar + 1)], axis=-1)

    def innovations(self, parameters: np.ndarray, solved: Any = None) -> Misfit:
        """The residuals net of AR terms, and a regressor for each weight and each rho (at `solved`, if given)."""
        weights = parameters[: self.size]
        rhos = parameters[self.size :]
        u, x = self.structural(weights)
        now = x if solved is None else self.evaluate(self.form.regressors, weights, solved)
        if not self.ar:
            return Misfit(u, now)
        past = self.lagged(u)
        return Misfit(u[self.inside] - past @ rhos, np.column_stack([now[self.inside] - self.lagged(x) @ rhos, past]))

    def undefined(self, weights: np.ndarray) -> Exception:
        """The error for coefficients at which the equation has no value."""
        graph = self.form.graph
        roots = [self.form.residual, *self.form.regressors]
        t, column = np.argwhere(~np.isfinite(self.evaluate(roots, weights)))[0]
        values = graph.values(roots, self.reader(weights))
        cause = describe_fault(graph, first_fault(graph, roots[column], values, t), values, t)
        message = f"{self.equation} has no value in {self.history.calendar.label(self.extended.periods[t])}: {cause}."
        if self.form.linear:
            return DataError(message)
        return EstimationError(f"{message} Try other values in start_values=.")
