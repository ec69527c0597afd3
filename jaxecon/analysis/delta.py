"""The delta method: anything computed from the solution is differentiated once more, in the coefficients."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.errors import SolveError, listing, warn
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.runs.programs import core_count
from jaxecon.runs.run import Run
from jaxecon.simulation.derivatives import EXACT, Differentiation, Level, Response, value_of

if TYPE_CHECKING:
    from jaxecon.engine.native.response import DirectLinearisation
    from jaxecon.engine.program import Program

_CHUNK_BYTES = 2**23  # for the paths of all lanes of one call; the working memory is several times that
_STEEP = "an equation has an infinite slope there, as SQRT has at zero"


class Quantity(Hashable, Protocol):
    """An array that depends on the solution. `known` is that solution, or None if it must be found.

    A quantity is hashable, and decides what is compiled. Whatever may change without compiling comes in `inputs`, whose
    type each quantity declares.
    """

    def __call__(self, program: "Program", arrays: Arrays, known: Any, inputs: Any, /) -> Any: ...


def _slopes(program: "Program", quantity: Quantity, arrays: Arrays, known: Any, inputs: Any, directions: Any) -> Any:
    import jax

    def at(coefficients: Any) -> Any:
        return quantity(program, arrays._replace(coefficients=coefficients), known, inputs)

    return jax.vmap(lambda direction: jax.jvp(at, (arrays.coefficients,), (direction,))[1], 1, -1)(directions)


def _moved(program: "Program", quantity: Quantity, arrays: Arrays, known: Any, inputs: Any, changes: Any) -> Any:
    import jax

    def at(change: Any) -> Any:
        return quantity(program, arrays._replace(coefficients=arrays.coefficients + change), known, inputs)

    return jax.vmap(at, 1, -1)(changes)


@dataclass(frozen=True, eq=False)
class DeltaMethod:
    """A quantity at the solution `paths` of a run. `lanes` is about how many paths one evaluation of it holds.

    An exact derivative that is not finite is an error. But if `names` labels the second axis of the quantity, it is NaN
    with a warning that names the variable, and the other elements stand.
    """

    fit: Fit
    run: Run
    paths: np.ndarray
    quantity: Quantity
    inputs: Any = None
    differentiation: Differentiation = EXACT
    lanes: int = 1
    names: Sequence[str] = ()

    def _call(self, function: Callable[..., Any], *args: Any) -> np.ndarray:
        known = self.paths if self.differentiation.exact else None
        found = self.run.call(function, self.quantity)(known, self.inputs, *args)
        if (finite := np.isfinite(found)).all():
            return found
        if not self.differentiation.exact:
            raise SolveError(
                "the model has no solution one finite-difference step away. Try a smaller step=, or autodiff."
            )
        if not self.names:
            raise SolveError(f"the solution has no finite derivative: {_STEEP}.")
        return np.where(finite, found, np.nan)

    def _report(self, lost: np.ndarray, what: str) -> None:
        if lost.any():
            places = np.argwhere(lost)
            names = listing(self.names[at] for at in np.unique(places[:, 1]))
            warn(f"some {what} of {names} are NaN, from {self.run.label(places[0, 0])}: {_STEEP}.")

    def _linearised(self) -> "DirectLinearisation | None":
        """What gives exact first derivatives without compiling, if anything does."""
        return self.run.program.linearised(self.run.arrays, self.paths) if self.differentiation.exact else None

    @cached_property
    def value(self) -> np.ndarray:
        quantity: Any = self.quantity
        if isinstance(quantity, Level):
            return self.paths[:, list(quantity.columns)]
        exact = isinstance(quantity, Response) and quantity.kind == "autodiff"
        if exact and (linearised := self._linearised()) and (direct := quantity.directly(linearised)) is not None:
            return direct
        found = self._call(value_of)
        self._report(np.isnan(found), "derivatives")
        return found

    def _chunks(self, function: Callable[..., Any], columns: np.ndarray) -> Iterator[np.ndarray]:
        """The function on a few columns at a time, one call for each core."""
        count = columns.shape[1]
        cores = core_count()
        if not count:
            return
        most = max(len(columns), count)  # so that the width, and what is compiled, is that of the whole Jacobian
        fitting = max(1, min(_CHUNK_BYTES // (self.paths.nbytes * max(self.lanes, 1)), 512))
        width = math.ceil(most / math.ceil(most / fitting))
        padded = np.pad(columns, ((0, 0), (0, -count % width)))

        def one(first: int) -> np.ndarray:
            return self._call(function, padded[:, first : first + width])[..., : count - first]

        with ThreadPoolExecutor(cores) as pool:
            for start in range(0, count, 4 * cores * width):
                yield from pool.map(one, range(start, min(start + 4 * cores * width, count), width))

    @cached_property
    def _level_slopes(self) -> np.ndarray | None:
        """The derivatives of the paths themselves in all coefficients, if they need no compiling and little memory."""
        count = len(self.run.arrays.coefficients)
        if not isinstance(self.quantity, Level) or 8 * count * self.value.size > 16 * _CHUNK_BYTES:
            return None
        places = [("coefficients", (slot,)) for slot in range(count)]
        return linearised.jacobian(places, self.quantity.columns) if (linearised := self._linearised()) else None

    def slopes(self, directions: np.ndarray) -> Iterator[np.ndarray]:
        """The derivatives along the columns of `directions`, a few at a time, on a last axis."""
        estimation = estimation_of(self.fit)
        if (jacobian := self._level_slopes) is not None:
            yield jacobian @ directions
        elif self.differentiation.exact:
            yield from self._chunks(_slopes, directions)
        elif len(used := np.flatnonzero(directions.any(axis=1))):
            # A step relative to a coefficient that is nearly zero would be lost in rounding.
            errors = 0.0 if estimation.why_no_cov else np.linalg.norm(estimation.cov_factor[used], axis=1)
            sizes = np.maximum(abs(self.run.arrays.coefficients[used]), errors)
            steps = self.differentiation.coefficient_step * np.where(sizes > 0, sizes, 1.0)
            changes = np.eye(len(directions))[:, used] * steps
            central = self.differentiation.kind == "central"
            changes = np.hstack([changes, -changes if central else np.zeros((len(changes), 1))])
            found = np.concatenate(list(self._chunks(_moved, changes)), axis=-1)
            yield (found[..., : len(used)] - found[..., len(used) :]) / (steps * (1 + central)) @ directions[used]

    @cached_property
    def variances(self) -> np.ndarray:
        """The diagonal of J V J' = (J L)(J L)', with J the slopes and V = L L'. NaN if the fit has no covariance."""
        if estimation_of(self.fit).why_no_cov:
            return np.full(self.value.shape, np.nan)
        total = 0.0 * abs(self.value)
        for part in self.slopes(estimation_of(self.fit).cov_factor):
            total += np.einsum("...k,...k->...", part, part)
        self._report(np.isnan(total) & ~np.isnan(self.value), "standard errors")
        return total

    def std_errors(self) -> np.ndarray:
        """For a user who asks for them, and is told if there are none."""
        if estimation_of(self.fit).why_no_cov:
            warn(missing_errors(self.fit))
        return np.sqrt(self.variances)

    def cov(self, pick: Callable[[np.ndarray], np.ndarray] = lambda part: part) -> np.ndarray:
        """The covariance of all elements, or of those that `pick` takes, in row order."""
        value = pick(self.value).ravel()
        if estimation_of(self.fit).why_no_cov:
            warn(missing_errors(self.fit))
            return np.full((value.size, value.size), np.nan)
        total = np.outer(0.0 * value, 0.0 * value)
        for part in self.slopes(estimation_of(self.fit).cov_factor):
            rows = pick(part).reshape(value.size, -1)
            total += rows @ rows.T
        return total


def missing_errors(fit: Fit) -> str:
    """Why there are no standard errors; empty if there are."""
    cause = estimation_of(fit).why_no_cov
    return f"There are no standard errors, because {cause}." if cause else ""
