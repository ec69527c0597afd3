"""The model linearised in one period, in levels or relative to its growth path, and how its roots move."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxecon.analysis.delta import DeltaMethod
from jaxecon.analysis.linearise import cells_at, shifts_read
from jaxecon.dynamics.determinacy import Count, count_of
from jaxecon.dynamics.eigen import Spectrum
from jaxecon.dynamics.growth import IN_LEVELS, NEAR_CIRCLE, growth_factors, growth_paths
from jaxecon.dynamics.pencil import ON_CIRCLE, LinearModel, roots_of
from jaxecon.engine.arrays import Arrays
from jaxecon.errors import SolveError
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.runs.run import Run
from jaxecon.simulation.derivatives import Differentiation, Directions, Response

if TYPE_CHECKING:
    from jaxecon.engine.program import Program


class Relative(NamedTuple):
    """A response to cells, when the change in each is in proportion to a growth path p: by p(t + shift)/p(t)."""

    response: Response
    sources: tuple[int, ...]
    shifts: tuple[int, ...]

    def __call__(self, program: "Program", arrays: Arrays, known: Any, steps: np.ndarray | None) -> Any:
        import jax.numpy as jnp

        slopes = self.response(program, arrays, known, steps)
        if all(source == IN_LEVELS for source in self.sources):
            return slopes
        solved = jnp.asarray(arrays.endogenous).at[program.lags].set(program.paths(arrays, known)[0])
        window = jnp.hstack([solved, arrays.exogenous])
        return slopes * growth_factors(window, program.lags, np.array(self.sources), np.array(self.shifts), jnp)


class Dynamics:
    """With `relative`, deviations are in proportion to the growth path. `grows` tells whether there is one."""

    def __init__(
        self, fit: Fit, run: Run, paths: np.ndarray, differentiation: Differentiation, relative: bool = False
    ) -> None:
        cells = shifts_read(run, endogenous=True)
        self._run = run
        self._paths = paths
        self._noise = 1e-15 if differentiation.exact else 1e-12
        self._count = len(run.arrays.coefficients)
        columns, lags = np.array(cells, int).reshape(-1, 2).T
        self._columns, self._variables = np.unique(columns, return_inverse=True)
        self._shifts = -lags
        self.sources = growth_paths(run, paths, 0)
        self.grows = bool((self.sources[columns] != IN_LEVELS).any())
        self.relative = relative and self.grows

        moved = cells_at(run, cells)
        quantity: Any = Response(moved, tuple(self._columns.tolist()), Directions(moved.size), differentiation.kind)
        if self.relative:
            quantity = Relative(quantity, tuple(self.sources[columns].tolist()), tuple(self._shifts.tolist()))
        steps = None if differentiation.exact else differentiation.step * moved.scales(run, paths)
        lanes = min(moved.size, len(self._columns)) if differentiation.exact else moved.size
        self._top = DeltaMethod(fit, run, paths, quantity, steps, differentiation, lanes)

    @property
    def doubt(self) -> float:
        """How near 1 a modulus may be and yet count as 1."""
        return NEAR_CIRCLE if self.relative else ON_CIRCLE

    @property
    def has_leads(self) -> bool:
        return bool((self._shifts > 0).any())

    @cached_property
    def _linear(self) -> LinearModel:
        top = np.array(self._top.value[0]) if len(self._shifts) else np.zeros((0, 0))
        # A variable's slope in its own lag has no units, so rounding error can be told there. At lag k it would leave
        # a ring of k roots.
        top[(np.arange(len(top))[:, None] == self._variables) & (abs(top) < self._noise)] = 0.0
        return LinearModel(top, self._variables, self._shifts, top != 0, self._noise)

    @cached_property
    def _moving(self) -> LinearModel:
        """With the entries marked that are zero, but that a change in the coefficients would fill."""
        if not self._count or not len(self._shifts):
            return self._linear
        any_way = np.random.default_rng(0).uniform(1, 2, (self._count, 1))
        return self._linear._replace(pattern=self._linear.pattern | (next(self._top.slopes(any_way))[0, ..., 0] != 0))

    def spectrum(self, moving: bool) -> Spectrum:
        """With `moving`, the vectors hold for changes in the coefficients."""
        try:
            return roots_of(self._moving if moving else self._linear)
        except np.linalg.LinAlgError:
            raise SolveError(
                f"there are no roots: the equations of {self._run.label(0)} depend on each other."
            ) from None

    def count(self) -> Count:
        return count_of(self._linear, self.doubt)

    def along_growth_path(self) -> LinearModel:
        """From slopes in levels, those relative to the growth path."""
        window = np.hstack([self._run.window(self._paths), self._run.arrays.exogenous])
        sources = self.sources[self._columns[self._variables]]
        return self._linear._replace(
            top=self._linear.top * growth_factors(window, self._run.inside.start, sources, self._shifts)
        )

    def variables(self, spectrum: Spectrum, chosen: np.ndarray) -> list[str]:
        """The variables in the feedback loops that give some roots."""
        rows = np.unique(self._variables[spectrum.right[:, chosen].any(axis=1)])
        return [self._run.model.endogenous[column] for column in self._columns[rows]]

    def derivatives(self, spectrum: Spectrum) -> np.ndarray:
        """Of each root in each coefficient. NaN where the root is not simple, or rounding decides the answer.

        That happens to a tiny root beside a chain of zero ones. It shows when the work is repeated in other units.
        """
        found = np.full((len(spectrum.values), self._count), complex(np.nan, np.nan))
        simple = spectrum.simple
        if not simple.any() or not self._count:
            return found
        units = np.random.default_rng(0).uniform(1, 2, len(self._columns))
        again = roots_of(self._moving.in_units(units))
        twins = _twins(spectrum, again)[simple]
        left = np.hstack([spectrum.left[:, simple], again.left[:, twins] * units[:, None]])
        right = np.hstack([spectrum.right[:, simple], again.right[:, twins] / units[self._variables, None]])
        parts = []
        for part in self._top.slopes(np.eye(self._count)):
            turned = np.tensordot(right.real, part[0], (0, 1)) + 1j * np.tensordot(right.imag, part[0], (0, 1))
            parts.append(np.einsum("ir,rik->rk", left, turned))
        first, second = np.split(np.hstack(parts), 2)
        fit = self._top.fit
        coefficients = self._run.arrays.coefficients
        weights = (
            abs(coefficients)
            if estimation_of(fit).why_no_cov
            else np.linalg.norm(estimation_of(fit).cov_factor, axis=1)
        )
        sound = abs(first - second) @ weights <= 1e-4 * abs(first) @ weights + 1e-9
        found[simple] = np.where(sound[:, None], first, found[simple])
        return found


def _twins(spectrum: Spectrum, again: Spectrum) -> np.ndarray:
    """For each root, the nearest one of the same block in the other spectrum."""
    shared = (spectrum.right != 0).T.astype(float) @ (again.right != 0)
    return np.where(shared > 0, abs(spectrum.values[:, None] - again.values), np.inf).argmin(axis=1)
