"""A batch of replications as a JAX function: what is drawn, and what is measured on each."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.engine.identity import storable
from jaxecon.montecarlo.causes import UNDEFINED
from jaxecon.montecarlo.draws import Source, disturbed, draw, spread, with_means
from jaxecon.runs.expressions import Expressions

if TYPE_CHECKING:
    from jaxecon.engine.program import Program


class Measure(Hashable, Protocol):
    """What is taken from one replication: (periods, columns) values, and each period's `Outcome.codes`.

    Whatever may change without compiling comes in `inputs`, whose type each measure declares.
    """

    def __call__(self, program: "Program", arrays: Arrays, warm_start: Any, inputs: Any, /) -> tuple[Any, Any]: ...


@storable
class Paths(NamedTuple):
    """Some variables (None for all), then some expressions, which read the data in `window`."""

    columns: tuple[int, ...] | None = None
    expressions: Expressions | None = None
    anticipated: bool = False

    def __call__(
        self, program: "Program", arrays: Arrays, warm_start: Any, window: np.ndarray | None
    ) -> tuple[Any, Any]:
        outcome = (program.solve if self.anticipated else program.surprised)(arrays, warm_start)
        return self.of(arrays, outcome.paths, outcome.codes, window)

    def of(self, arrays: Arrays, paths: Any, status: Any, window: np.ndarray | None) -> tuple[Any, Any]:
        import jax.numpy as jnp

        chosen = paths if self.columns is None else paths[:, np.array(self.columns, dtype=int)]
        if self.expressions is None:
            return chosen, status
        derived = self.expressions(arrays, paths, window, jnp)
        status = jnp.where((status <= 0).all() & ~jnp.isfinite(derived).all(axis=1), UNDEFINED, status)
        return jnp.concatenate([chosen, derived], axis=1), status


@storable
class Design(NamedTuple):
    """All that decides what is compiled."""

    measure: Measure
    sources: tuple[Source, ...]
    antithetic: bool = False
    control_variates: bool = False


class Batch(NamedTuple):
    """Some replications, along last axes: their values, each period's `Outcome.codes`, and any control variates."""

    values: Any
    codes: Any
    controls: Any = None


def replications(
    program: "Program",
    design: Design,
    arrays: Arrays,
    warm_start: Any,
    inputs: Any,
    seed: Any,
    numbers: Any,
    which: Any,
) -> Batch:
    """The replications numbered `which`."""
    import jax
    import jax.numpy as jnp

    sources = design.sources
    drawn = draw(sources, numbers, arrays.periods, design.antithetic, seed, which)

    def measured(deviations: list[Any]) -> Batch:
        moved = disturbed(arrays, program.lags, sources, with_means(sources, numbers, deviations))
        errors = [each for source, each in zip(sources, deviations, strict=True) if source.kind == "conditions"]
        return Batch(
            *design.measure(program, moved, warm_start, inputs._replace(errors=errors[0]) if errors else inputs)
        )

    def values_and_all(deviations: list[Any]) -> tuple[Any, Batch]:
        found = measured(deviations)
        return found.values, found

    def one(deviations: list[Any]) -> Batch:
        if not design.control_variates:
            return measured(deviations)
        origin = [np.zeros(deviation.shape) for deviation in deviations]
        _, linear = jax.jvp(lambda each: measured(each).values, (origin,), (deviations,))
        return measured(deviations)._replace(controls=linear)

    if _is_affine(program, design, arrays.periods, len(which)):  # y(u) = y(0) + dy/du u
        origin = [np.zeros(values.shape[:-1]) for values in drawn]
        slopes, level = jax.jacfwd(values_and_all, has_aux=True)(origin)
        change = sum(jnp.tensordot(slope, values, 2) for slope, values in zip(slopes, drawn, strict=True))
        codes = jnp.broadcast_to(level.codes[:, None], (len(level.codes), len(which)))
        return Batch(level.values[..., None] + change, codes, change if design.control_variates else None)
    sources, drawn = zip(*(spread(program, *pair) for pair in zip(sources, drawn, strict=True)), strict=True)
    return jax.vmap(one, -1, -1)(list(drawn))


def _is_affine(program: "Program", design: Design, periods: int, batch: int) -> bool:
    """Whether the values are exactly linear in draws so few that one matrix product beats solving.

    The two routes round differently, so on a CPU the choice is the same for batches of every size.
    """
    plain = isinstance(design.measure, Paths) and design.measure.expressions is None and not program.stacked
    lanes = program.lanes or batch
    count = periods * sum(len(source.columns) or lanes for source in design.sources)
    return plain and count <= min(256, lanes // 8) and program.system.linear


def draws_of(program: "Program", design: Design, periods: int, seed: Any, numbers: Any, which: Any) -> list[Any]:
    import jax

    deviations = draw(design.sources, numbers, periods, design.antithetic, seed, which)
    return jax.vmap(lambda each: with_means(design.sources, numbers, each), -1)(deviations)
