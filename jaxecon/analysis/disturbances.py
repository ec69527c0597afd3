"""The variance that disturbances, independent over time and unforeseen, give the linearised solution."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxecon.analysis.delta import DeltaMethod
from jaxecon.analysis.kinks import KinkMargins
from jaxecon.dynamics.slopes import Slopes
from jaxecon.dynamics.spread import Spread, spreads
from jaxecon.engine.arrays import Arrays, from_period
from jaxecon.engine.identity import storable
from jaxecon.errors import listing, warn
from jaxecon.estimation.covariance import factor
from jaxecon.estimation.estimation import Sigma
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.runs.memory import require_memory
from jaxecon.runs.run import Run
from jaxecon.simulation.derivatives import Differentiation, Directions, Level, derivatives
from jaxecon.simulation.sigma import disturbances_of

if TYPE_CHECKING:
    from jaxecon.engine.program import Program


class _Shock(NamedTuple):
    """The period of the disturbances, the paths without them, and the steps of finite differences."""

    period: Any
    baseline: Any
    steps: Any


@storable
class _Surprise(NamedTuple):
    """The (periods, columns, equations) derivatives in the disturbances of one period, which nobody saw coming."""

    equations: tuple[int, ...]
    columns: tuple[int, ...]
    kind: str

    def __call__(self, program: "Program", arrays: Arrays, known: Any, shock: _Shock) -> Any:
        import jax.numpy as jnp

        t, baseline, steps = shock
        if program.stacked:
            arrays = from_period(program.system, program.method, arrays, baseline, t, jnp)

        def paths(change: Any) -> Any:
            moved = jnp.asarray(arrays.disturbances).at[t, np.array(self.equations)].add(change)
            return Level(self.columns)(program, arrays._replace(disturbances=moved), known)

        count = len(self.equations)
        shape = (len(baseline), len(self.columns))
        return derivatives(paths, count, shape, Directions(count), self.kind, steps, arrays.paths_size)


class _Variances(NamedTuple):
    """By period: those of the columns, and those of the margins of the switches."""

    columns: np.ndarray
    margins: np.ndarray


def sigma_for(fit: Fit, run: Run, given: Any) -> Sigma:
    """The user's `sigma=` or the default, with a warning of what is left out."""
    sigma = disturbances_of(fit, given)
    if given is None and (
        exogenous := [name for name in estimation_of(fit).disturbances.names if name not in sigma.names]
    ):
        warn(f"these errors take {listing(exogenous)} as given. Only stochastic_simulate draws their innovations.")
    if given is not None and run.arrays.exogenized[:, [run.system.column[name] for name in sigma.names]].all():
        warn(f"sigma= has no effect: it is that of {listing(sigma.names)}, which exogenize= holds throughout.")
    return sigma


class Disturbances:
    """There are two ways to the same variances.

    One follows the covariance of the lags through time, which is linear in the periods. The other adds up the
    responses to each period's disturbances. It serves leads, finite differences, infinite slopes and `parts`.
    """

    _only_earlier = True  # whether a period is moved by no later disturbance

    def __init__(
        self,
        fit: Fit,
        run: Run,
        paths: np.ndarray,
        columns: tuple[int, ...],
        differentiation: Differentiation,
        sigma: Sigma,
    ) -> None:
        self._fit = fit
        self._run = run
        self._paths = paths
        self._columns = columns
        self._differentiation = differentiation
        self.names, self._sigma = sigma
        self._equations = tuple(run.system.column[name] for name in self.names)
        self.note = "" if sigma.known else "The disturbances have no covariance: estimate the model, or give sigma=."

    def _responses(self, columns: tuple[int, ...]) -> Iterator[np.ndarray]:
        """For the disturbances of each period in turn, the (periods, columns, equations) derivatives."""
        if self.note:
            return
        run = self._run
        surprise = _Surprise(self._equations, columns, self._differentiation.kind)
        spread = np.sqrt(np.diag(self._sigma))
        steps = self._differentiation.step * np.where(spread > 0, spread, 1.0)
        names = [run.model.endogenous[column] for column in columns]
        for t in range(run.periods):
            shock = _Shock(np.int32(t), self._paths, steps)
            yield DeltaMethod(self._fit, run, self._paths, surprise, shock, self._differentiation, names=names).value

    @cached_property
    def _slopes(self) -> Slopes | None:
        """None where the responses must serve."""
        if self._run.stacked or not self._differentiation.exact:
            return None
        slopes = Slopes(self._run, self._paths)
        return slopes if slopes.finite else None

    def _spreads(self, slopes: Slopes) -> Iterator[Spread]:
        own = factor(self._sigma)
        whole = np.zeros((self._paths.shape[1], own.shape[1]))
        whole[list(self._equations)] = own
        return spreads(slopes, whole)

    @cached_property
    def _margins(self) -> KinkMargins:
        return KinkMargins.of(self._run, self._paths, self.names)

    @cached_property
    def _variances(self) -> _Variances:
        found = _Variances(np.zeros((self._run.periods, len(self._columns))), np.zeros(self._margins.values.shape))
        if self._slopes is None:
            return _Variances(np.maximum(self.parts.sum(axis=-1), 0), self._margins_by_responses())
        column = self._run.system.column
        for t, spread in enumerate(self._spreads(self._slopes)):
            found.columns[t] = np.square(spread.current[list(self._columns)]).sum(axis=1)
            moved = np.zeros((found.margins.shape[1], spread.current.shape[1]))
            for at, (kind, name, shift), weights in self._margins.terms:
                row = spread.disturbances[column[name]] if kind == "intercept" else spread.of(column[name], shift)
                moved[at] += weights[t] * row
            found.margins[t] = np.square(moved).sum(axis=1)
        return found

    def _margins_by_responses(self) -> np.ndarray:
        periods = self._run.periods
        terms = self._margins.terms
        column = self._run.system.column
        columns = tuple(dict.fromkeys(column[term.leaf.name] for term in terms))
        variances = np.zeros(self._margins.values.shape)
        for period, response in enumerate(self._responses(columns) if terms else ()):
            moved = np.zeros((*variances.shape, len(self.names)))
            for at, (kind, name, shift), weights in terms:
                if kind == "intercept":
                    moved[period, at, self.names.index(name)] += weights[period]
                else:
                    rows = np.arange(max(period, -shift), min(periods, periods - shift))
                    moved[rows, at] += weights[rows, None] * response[rows + shift, columns.index(column[name])]
            variances += (moved * (moved @ self._sigma)).sum(axis=-1)
        return variances

    def near_kinks(self) -> list[str]:
        if self.note or not self._margins.terms:
            return []
        return self._margins.near(self._run, self._variances.margins)

    @cached_property
    def parts(self) -> np.ndarray:
        """The covariance of each equation's contribution with the whole, so that they add up to the variance."""
        shape = self._run.periods, len(self._columns), len(self.names)
        require_memory(32 * np.prod(shape, dtype=float), "the errors by equation", "Name fewer variables=.")
        total = np.zeros(shape)
        for response in self._responses(self._columns):
            total += response * (response @ self._sigma)
        return total

    @property
    def variances(self) -> np.ndarray:
        return np.full((self._run.periods, len(self._columns)), np.nan) if self.note else self._variances.columns

    def cov(self, t: int) -> np.ndarray:
        if self.note:
            warn(self.note)
            return np.full((len(self._columns),) * 2, np.nan)
        if self._slopes is not None:
            rows = next(islice(self._spreads(self._slopes), t, None)).current[list(self._columns)]
            return np.asarray(rows @ rows.T)
        responses = islice(self._responses(self._columns), t + 1 if self._only_earlier else None)
        return sum((each[t] @ self._sigma @ each[t].T for each in responses), np.zeros((len(self._columns),) * 2))
