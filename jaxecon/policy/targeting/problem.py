"""A targeting problem, read from the arguments of `target`, and its linearisation at a trial."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxecon.errors import DataError, SolveError, listing
from jaxecon.estimation.fit import Fit
from jaxecon.model.model import Model, fold_case
from jaxecon.periods.table import Table
from jaxecon.policy.choices import Choices, Trial
from jaxecon.policy.slopes import Formulas
from jaxecon.runs.arguments import names_of, number_between
from jaxecon.runs.equilibration import Equilibrated
from jaxecon.runs.expressions import Expressions, expressions_of, wanted_values

_NOTHING = 1e-12  # an elasticity this small is rounding error

Weights = Mapping[str, float] | None


class TargetPoint(NamedTuple):
    """The targets at a trial, with a row for each.

    `gaps` is target minus value, and `slopes` their Jacobian J in the cells. A gap is small or large beside `sizes`,
    and a step that moves it by less than `allowed` is no step.
    """

    trial: Trial
    gaps: np.ndarray
    slopes: np.ndarray
    rank: int
    sizes: np.ndarray
    allowed: np.ndarray

    @property
    def missed(self) -> np.ndarray:
        return abs(self.gaps) > 100 * self.allowed

    @property
    def unmoved(self) -> np.ndarray:
        """The rows that no cell moves."""
        return np.asarray(~self.slopes.any(axis=1))

    @property
    def useful(self) -> np.ndarray:
        """The cells that move some row."""
        return np.asarray(self.slopes.any(axis=0))

    @property
    def met(self) -> bool:
        return not self.missed.any()


class TargetProblem(NamedTuple):
    """`wanted` runs over (period, target), with NaN where there is none; the rest are the rows, in that order.

    `weights` runs over the cells, and `target_weights` over the rows.
    """

    fit: Fit
    choices: Choices
    titles: list[str]
    expressions: Expressions
    window: np.ndarray
    formulas: Formulas
    wanted: np.ndarray
    weights: np.ndarray
    target_weights: np.ndarray

    @classmethod
    def read(
        cls, fit: Fit, choices: Choices, targets: Table, weights: Weights, target_weights: Weights
    ) -> "TargetProblem":
        run = choices.run
        trees, wanted = wanted_values(run, targets, "targets")
        titles = list(trees)
        expressions = expressions_of(run, list(trees.values()))
        window = expressions.window(run, run.options.add_factors)
        formulas = Formulas.of_expressions(choices, expressions, window)
        of_cells = _weights("weights", weights, choices.names, run.model)[choices.owners]
        of_rows = _weights("target_weights", target_weights, titles, run.model)[np.nonzero(np.isfinite(wanted))[1]]
        return cls(fit, choices, titles, expressions, window, formulas, wanted, of_cells, of_rows)

    @property
    def rows(self) -> np.ndarray:
        """Which (period, target) are given."""
        return np.isfinite(self.wanted)

    def describe(self, rows: np.ndarray) -> str:
        """Some rows, given by their numbers or by a mask, in words."""
        places = np.argwhere(self.rows)[rows]
        return listing(f"{self.titles[at]} in {self.choices.run.label(t)}" for t, at in places)

    def gaps(self, trial: Trial) -> np.ndarray:
        return np.asarray((self.wanted - self.formulas.values(trial))[self.rows])

    def cost(self, trial: Trial) -> float:
        """x' W x"""
        return float(self.weights @ trial.change**2)

    def linearised(self, trial: Trial) -> TargetPoint:
        values = self.formulas.values(trial)
        gaps = (self.wanted - values)[self.rows]
        slopes = self.formulas.slopes(self.fit, trial, self.rows)
        if (undefined := ~np.isfinite(gaps) | ~np.isfinite(slopes).all(axis=1)).any():
            raise SolveError(f"the target {self.describe(undefined)} has no finite value or slope on the solution.")

        # A gap is judged against its target as that now stands, and against what the instruments have done to it.
        sizes = np.fmax(np.where(np.isfinite(values), abs(values), 0.0), abs(self.wanted))
        sizes[self.rows] = np.maximum(sizes[self.rows], abs(slopes) @ abs(trial.change))
        largest = sizes.max(axis=0)
        sizes = np.where(largest > 0, largest, 1.0)[np.nonzero(self.rows)[1]]
        # An expression such as TSDELTA(y) is no more exact than the variables that it reads.
        allowed = np.maximum(
            max(float(trial.run.arrays.tol), 1e-12) * sizes, 1e-14 * self.formulas.terms(trial)[self.rows]
        )

        elasticities = abs(slopes) * self.choices.cells.scales(trial.run, trial.paths) / sizes[:, None]
        slopes = np.where(elasticities > _NOTHING * min(elasticities.max(), 1.0) + 1e-15, slopes, 0.0)
        _, singular_values, _ = Equilibrated.of(slopes).decomposed()
        return TargetPoint(trial, gaps, slopes, len(singular_values), sizes, allowed)


def _weights(argument: str, given: Weights, names: list[str], model: Model) -> np.ndarray:
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise DataError(f"{argument}= takes a dict from name to weight.")
    # An expression is the same whatever its spaces.
    spelling = {fold_case(model, name.replace(" ", "")): name for name in names}
    given = {spelling.get(fold_case(model, str(name).replace(" ", "")), name): weight for name, weight in given.items()}
    names_of(argument, given, names, f"one of {listing(names)}")
    return np.array([number_between(f"{argument}[{name!r}]", given.get(name, 1.0), 0) for name in names])
