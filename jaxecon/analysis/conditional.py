"""The errors that remain in a forecast that meets conditions, in the terms of `simulation/conditions.py`.

Whatever moves the conditions by dh is answered by the disturbances -K dh, and the paths move by -M K dh: M = dy/du.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxecon.analysis.delta import DeltaMethod
from jaxecon.analysis.disturbances import Disturbances
from jaxecon.estimation.fit import Fit
from jaxecon.runs.memory import require_memory
from jaxecon.simulation.conditions import Conditioned
from jaxecon.simulation.derivatives import EXACT, Level, exact_jacobian


class RemainingDisturbances(Disturbances):
    """The paths move by M (I - K A) u, and by M K times the errors of the conditions."""

    _slopes = None
    _only_earlier = False

    def __init__(self, fit: Fit, point: Conditioned, columns: tuple[int, ...]) -> None:
        super().__init__(fit, point.run, point.paths, columns, EXACT, point.sigma)
        self._point = point

    def _effects(self, columns: tuple[int, ...]) -> np.ndarray:
        point = self._point
        size = 24.0 * point.run.periods * len(columns) * point.cells.size
        require_memory(size, "the errors of a conditional forecast", "Name fewer variables=, or shorten the range.")
        return exact_jacobian(point.run, point.paths, point.cells, columns)

    @cached_property
    def answers(self) -> np.ndarray:
        """M K, over (periods, columns, conditions)."""
        return np.asarray(self._effects(self._columns) @ self._point.kalman_gain)

    def _responses(self, columns: tuple[int, ...]) -> Iterator[np.ndarray]:
        if not self.note:
            effects = self._effects(columns)
            effects = effects - effects @ self._point.kalman_gain @ self._point.effects
            yield from np.moveaxis(effects.reshape(*effects.shape[:2], len(effects), -1), 2, 0)

    @property
    def variances(self) -> np.ndarray:
        return np.asarray(super().variances + np.square(self.answers * self._point.conditions.errors).sum(axis=-1))

    def cov(self, t: int) -> np.ndarray:
        noise = self.answers[t] * self._point.conditions.errors
        return np.asarray(super().cov(t) + noise @ noise.T)


@dataclass(frozen=True, eq=False)
class RemainingCoefficients(DeltaMethod):
    """Other coefficients would move the conditions too. The weights K are held as they are."""

    remaining: RemainingDisturbances | None = None

    def slopes(self, directions: np.ndarray) -> Iterator[np.ndarray]:
        assert self.remaining is not None and isinstance(self.quantity, Level)
        point = self.remaining._point
        shown = self.quantity.columns
        both = DeltaMethod(self.fit, self.run, self.paths, Level((*shown, *point.columns)))
        for part in replace(both, names=[self.run.model.endogenous[c] for c in (*shown, *point.columns)]).slopes(
            directions
        ):
            yield part[:, : len(shown)] - self.remaining.answers @ np.tensordot(point.slopes, part[:, len(shown) :], 2)
