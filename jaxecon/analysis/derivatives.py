"""Derivatives of the paths in some inputs: exact, or by finite differences."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.errors import check_choice
from jaxecon.runs.arguments import number_between
from jaxecon.runs.cells import Cells

if TYPE_CHECKING:
    from jaxecon.engine.program import Program

STEP, COEFFICIENT_STEP = 1e-4, 1e-5  # relative; from section 5 of Bianchi, Calzolari and Corsi on dynamic multipliers
_LANE_BYTES = 2**23  # for the paths of all directions that are taken together


class Route(NamedTuple):
    """How derivatives are taken."""

    kind: str = "autodiff"
    step: float = STEP
    coefficient_step: float = COEFFICIENT_STEP

    @classmethod
    def of(cls, derivative: str, step: float, coefficient_step: float) -> "Route":
        check_choice("derivative", derivative, ("autodiff", "forward", "central"))
        return cls(derivative, number_between("step", step, 0), number_between("coefficient_step", coefficient_step, 0))

    @property
    def exact(self) -> bool:
        return self.kind == "autodiff"


EXACT = Route()


class Level(NamedTuple):
    """The (periods, columns) paths themselves."""

    columns: tuple[int, ...]

    def __call__(self, program: "Program", arrays: Arrays, guide: Any, extra: Any) -> Any:
        return program.paths(arrays, guide)[:, np.array(self.columns, dtype=int)]


class Response(NamedTuple):
    """The (periods, columns, directions) derivatives of the paths.

    `extra` is (seeds, steps): a row of `seeds` is a direction over the cells, and a finite difference goes its step
    along it.
    """

    cells: Cells
    columns: tuple[int, ...]
    kind: str = "autodiff"

    def __call__(self, program: "Program", arrays: Arrays, guide: Any, extra: Any) -> Any:
        import jax
        import jax.numpy as jnp

        (seeds, steps), origin = extra, jnp.zeros(self.cells.size)

        def paths(change: Any) -> Any:
            return Level(self.columns)(program, self.cells.moved(arrays, change), guide, None)

        if self.kind != "autodiff":
            ahead = seeds * steps[:, None]
            found = jax.vmap(paths, 0, -1)(jnp.concatenate([ahead, -ahead if self.kind == "central" else origin[None]]))
            return (found[..., : len(seeds)] - found[..., len(seeds) :]) / (steps * (1 + (self.kind == "central")))
        rows, width = len(arrays.held) * len(self.columns), max(16, _LANE_BYTES // (8 * arrays.held.size))
        if rows < len(seeds):
            found, pull = jax.vjp(paths, origin)
            slopes = _in_turns(lambda row: pull(row.reshape(found.shape))[0], jnp.eye(rows), width)
            return (slopes @ seeds.T).reshape(*found.shape, -1)
        if len(seeds) <= width:
            return jax.vmap(lambda seed: jax.jvp(paths, (origin,), (seed,))[1], 0, -1)(seeds)
        return jnp.moveaxis(_in_turns(jax.linearize(paths, origin)[1], seeds, width), 0, -1)


def _in_turns(function: Callable[[Any], Any], rows: Any, width: int) -> Any:
    """`vmap`, over at most `width` rows at a time."""
    import jax
    import jax.numpy as jnp

    turns = -(-len(rows) // width)
    if turns <= 1:
        return jax.vmap(function)(rows)
    padded = jnp.pad(rows, ((0, -len(rows) % turns), (0, 0))).reshape(turns, -1, rows.shape[1])
    found = jax.lax.map(jax.vmap(function), padded)
    return found.reshape(-1, *found.shape[2:])[: len(rows)]
