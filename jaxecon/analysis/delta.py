"""The delta method: anything computed from the solution is differentiated once more, in the coefficients."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from jaxecon.analysis.derivatives import Route
from jaxecon.engine.arrays import Arrays
from jaxecon.errors import SolveError, warn
from jaxecon.estimation.fit import Fit
from jaxecon.runs.arguments import number_between
from jaxecon.runs.programs import core_count
from jaxecon.runs.run import Run

if TYPE_CHECKING:
    from jaxecon.engine.program import Program

_CHUNK_BYTES = 2**23  # for the paths of all lanes of one call; the working memory is several times that


class Quantity(Protocol):
    """An array that depends on the solution. It is hashable, and whatever may change without compiling is `extra`."""

    def __call__(self, program: "Program", arrays: Arrays, guide: Any, extra: Any) -> Any: ...


def _value(program: "Program", quantity: Quantity, arrays: Arrays, guide: Any, extra: Any) -> Any:
    return quantity(program, arrays, guide, extra)


def _slopes(program: "Program", quantity: Quantity, arrays: Arrays, guide: Any, extra: Any, directions: Any) -> Any:
    import jax

    def at(coefficients: Any) -> Any:
        return quantity(program, arrays._replace(coefficients=coefficients), guide, extra)

    return jax.vmap(lambda direction: jax.jvp(at, (arrays.coefficients,), (direction,))[1], 1, -1)(directions)


def _moved(program: "Program", quantity: Quantity, arrays: Arrays, guide: Any, extra: Any, changes: Any) -> Any:
    import jax

    def at(change: Any) -> Any:
        return quantity(program, arrays._replace(coefficients=arrays.coefficients + change), guide, extra)

    return jax.vmap(at, 1, -1)(changes)


@dataclass(frozen=True, eq=False)
class Derived:
    """A quantity at the solution `paths` of a run. `lanes` is about how many paths one evaluation of it holds."""

    fit: Fit
    run: Run
    paths: np.ndarray
    quantity: Quantity
    extra: Any = None
    route: Route = Route()  # noqa: RUF009
    lanes: int = 1

    def _call(self, function: Callable[..., Any], *args: Any) -> np.ndarray:
        from jaxecon.engine.program import Known

        guide = Known(self.paths) if self.route.exact else None  # type: ignore[arg-type]
        found = self.run.call(function, self.quantity)(guide, self.extra, *args)
        if not np.isfinite(found).all():
            raise SolveError(
                "the solution has no finite derivative: an equation has an infinite slope there, as SQRT has at zero."
                if self.route.exact
                else "the model has no solution one finite-difference step away. Try a smaller step=, or autodiff."
            )
        return found

    @cached_property
    def value(self) -> np.ndarray:
        return self._call(_value)

    def _chunks(self, function: Callable[..., Any], columns: np.ndarray) -> Iterator[np.ndarray]:
        """The function on a few columns at a time, one call for each core."""
        count, cores = columns.shape[1], core_count()
        if not count:
            return
        most = max(len(columns), count)  # so that the width, and what is compiled, is that of the whole Jacobian
        width = -(-most // -(-most // max(1, min(_CHUNK_BYTES // (self.paths.nbytes * self.lanes), 512))))
        padded = np.pad(columns, ((0, 0), (0, -count % width)))

        def one(first: int) -> np.ndarray:
            return self._call(function, padded[:, first : first + width])[..., : count - first]

        with ThreadPoolExecutor(cores) as pool:
            for start in range(0, count, 4 * cores * width):
                yield from pool.map(one, range(start, min(start + 4 * cores * width, count), width))

    def slopes(self, directions: np.ndarray) -> Iterator[np.ndarray]:
        """The derivatives along the columns of `directions`, a few at a time, on a last axis."""
        if self.route.exact:
            yield from self._chunks(_slopes, directions)
        elif len(used := np.flatnonzero(directions.any(axis=1))):
            sizes = abs(self.run.arrays.coefficients[used])
            steps = self.route.coefficient_step * np.where(sizes > 0, sizes, 1.0)
            changes = np.eye(len(directions))[:, used] * steps
            central = self.route.kind == "central"
            changes = np.hstack([changes, -changes if central else np.zeros((len(changes), 1))])
            found = np.concatenate(list(self._chunks(_moved, changes)), axis=-1)
            yield (found[..., : len(used)] - found[..., len(used) :]) / (steps * (1 + central)) @ directions[used]

    @cached_property
    def variances(self) -> np.ndarray:
        """NaN if the fit has no covariance."""
        total = np.full(self.value.shape, np.nan if self.fit._no_cov else 0.0)
        for part in () if self.fit._no_cov else self.slopes(self.fit._cov_factor):
            total += np.einsum("...k,...k->...", part, part)
        return total

    def std_errors(self) -> np.ndarray:
        """For a user who asks for them, and is told if there are none."""
        if self.fit._no_cov:
            warn(missing_errors(self.fit))
        return np.sqrt(self.variances)

    def cov(self, pick: Callable[[np.ndarray], np.ndarray] = lambda part: part) -> np.ndarray:
        """The covariance of all elements, or of those that `pick` takes, in row order."""
        size = pick(self.value).size
        if self.fit._no_cov:
            warn(missing_errors(self.fit))
            return np.full((size, size), np.nan)
        rows = (pick(part).reshape(size, -1) for part in self.slopes(self.fit._cov_factor))
        return sum((part @ part.T for part in rows), np.zeros((size, size)))


def missing_errors(fit: Fit) -> str:
    """Why there are no standard errors; empty if there are."""
    return f"There are no standard errors, because {fit._no_cov}." if fit._no_cov else ""


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf((1 + number_between("level", level, 0, 1)) / 2)
