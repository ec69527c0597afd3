"""Derivatives of the paths in some inputs: exact, or by finite differences."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.engine.identity import storable
from jaxecon.errors import check_choice, warn
from jaxecon.runs.arguments import number_between
from jaxecon.runs.perturbations import Cells
from jaxecon.runs.run import Run

if TYPE_CHECKING:
    from jaxecon.engine.native.response import DirectLinearisation
    from jaxecon.engine.program import Program

STEP, COEFFICIENT_STEP = 1e-4, 1e-5  # relative; from section 5 of Bianchi, Calzolari and Corsi on dynamic multipliers
_LANE_BYTES = 2**23  # for the paths of all directions that are taken together


class Differentiation(NamedTuple):
    """How derivatives are taken."""

    kind: str = "autodiff"
    step: float = STEP
    coefficient_step: float = COEFFICIENT_STEP

    @classmethod
    def of(cls, derivative: str, step: float, coefficient_step: float) -> "Differentiation":
        check_choice("derivative", derivative, ("autodiff", "forward", "central"))
        differentiation = cls(
            derivative, number_between("step", step, 0), number_between("coefficient_step", coefficient_step, 0)
        )
        if differentiation.exact and differentiation != EXACT:
            warn('step= and coefficient_step= have no effect: they apply to derivative="forward" or "central".')
        return differentiation

    @property
    def exact(self) -> bool:
        return self.kind == "autodiff"


EXACT = Differentiation()


@storable
class Level(NamedTuple):
    """The (periods, columns) paths themselves."""

    columns: tuple[int, ...]

    def __call__(self, program: "Program", arrays: Arrays, known: Any, _: None = None) -> Any:
        return program.paths(arrays, known)[:, np.array(self.columns, dtype=int)]


@storable
class Directions(NamedTuple):
    """`total` directions over some cells, without a matrix of them. Direction k moves cell k by one unit.

    With a `stride` it moves also every stride-th cell after k, as a sustained change does.
    """

    total: int
    stride: int = 0

    def of(self, k: Any, size: int) -> Any:
        """Direction k as a vector over `size` cells."""
        cells = np.arange(size)
        return 1.0 * ((cells >= k) & ((cells - k) % self.stride == 0) if self.stride else cells == k)

    def along(self, slopes: Any, xp: Any) -> Any:
        """From derivatives in the cells, on a last axis, to those along the directions."""
        if self.stride:
            by_period = slopes.reshape(*slopes.shape[:-1], -1, self.stride)
            slopes = xp.cumsum(by_period[..., ::-1, :], axis=-2)[..., ::-1, :].reshape(slopes.shape)
        return slopes[..., : self.total]


@storable
class Response(NamedTuple):
    """The (periods, columns, directions) derivatives of the paths. Finite differences take a step for each cell."""

    cells: Cells
    columns: tuple[int, ...]
    directions: Directions
    kind: str = "autodiff"

    def __call__(self, program: "Program", arrays: Arrays, known: Any, steps: np.ndarray | None) -> Any:
        def paths(change: Any) -> Any:
            return Level(self.columns)(program, self.cells.moved(arrays, change), known)

        shape = arrays.periods, len(self.columns)
        return derivatives(paths, self.cells.size, shape, self.directions, self.kind, steps, arrays.paths_size)

    def directly(self, linearised: "DirectLinearisation") -> np.ndarray | None:
        slopes = linearised.jacobian(self.cells.places, self.columns)
        return None if slopes is None else self.directions.along(slopes, np)


def value_of(program: "Program", quantity: Any, arrays: Arrays, known: Any, inputs: Any) -> Any:
    return quantity(program, arrays, known, inputs)


def exact_jacobian(run: Run, paths: np.ndarray, cells: Cells, columns: Sequence[int]) -> np.ndarray:
    """The (periods, columns, cells) derivatives at the solution `paths`. They need not be finite."""

    if not columns:
        return np.zeros((run.periods, 0, cells.size))
    response = Response(cells, tuple(columns), Directions(cells.size))
    if (linearised := run.program.linearised(run.arrays, paths)) and (
        found := response.directly(linearised)
    ) is not None:
        return found
    return np.asarray(run.call(value_of, response)(paths, None))


def derivatives(
    function: Callable[[Any], Any],
    size: int,
    shape: tuple[int, int],
    directions: Directions,
    kind: str,
    steps: Any,
    lane_size: int,
) -> Any:
    """Those at zero of a function from `size` changes to an array of this shape, along a last axis.

    The directions go a few at a time, as many as fit if each needs `lane_size` numbers.
    """
    import jax
    import jax.numpy as jnp

    origin = jnp.zeros(size)
    count = directions.total
    rows = shape[0] * shape[1]
    width = max(16, _LANE_BYTES // (8 * lane_size))
    if kind != "autodiff":
        lengths = jnp.concatenate([steps, -steps if kind == "central" else jnp.zeros(1)])
        found = _in_turns(lambda k: function(lengths[k] * directions.of(k % count, size)), len(lengths), width)
        found = jnp.moveaxis(found, 0, -1)
        return (found[..., :count] - found[..., count:]) / (steps * (1 + (kind == "central")))
    if rows < count:
        pull = jax.vjp(function, origin)[1]

        def gradient(k: Any) -> Any:
            return directions.along(pull(1.0 * (np.arange(rows) == k).reshape(shape))[0], jnp)

        found = _in_turns(gradient, rows, width)
        return found.reshape(*shape, count)
    if count <= width:
        return jax.vmap(lambda k: jax.jvp(function, (origin,), (directions.of(k, size),))[1], 0, -1)(jnp.arange(count))
    push = jax.linearize(function, origin)[1]
    return jnp.moveaxis(_in_turns(lambda k: push(directions.of(k, size)), count, width), 0, -1)


def _in_turns(function: Callable[[Any], Any], count: int, width: int) -> Any:
    """`vmap` over the numbers below `count`, at most `width` at a time."""
    import jax
    import jax.numpy as jnp

    turns = -(-count // width)
    if turns <= 1:
        return jax.vmap(function)(jnp.arange(count))
    numbers = jnp.minimum(jnp.arange(count + -count % turns), count - 1).reshape(turns, -1)
    found = jax.lax.map(jax.vmap(function), numbers)
    return found.reshape(-1, *found.shape[2:])[:count]
