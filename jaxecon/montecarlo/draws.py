"""The random part of one replication, as a pure function of the seed and the replication's number."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.engine.identity import storable

if TYPE_CHECKING:
    from jaxecon.engine.program import Program


@storable
class Source(NamedTuple):
    """What is drawn, and for which of the model's series. Exogenous series come first among the `columns`.

    A source comes with numbers, which are by `kind`:

    - "mixed": a matrix that standard normals multiply;
    - "rows": residuals, to draw from in blocks;
    - "normal", "uniform": a mean and a scale for each period;
    - "given": the values;
    - "coefficients", "conditions": a factor of the covariance of the coefficients, or of the conditions' errors;
    - "estimates": the change in the coefficients, given.
    """

    kind: str
    columns: tuple[int, ...] = ()
    block: int = 1

    @property
    def by_replication(self) -> bool:
        """Whether its numbers have a first axis over replications."""
        return self.kind in ("given", "estimates")


class Generator(NamedTuple):
    """An array library, its random numbers by (key, positions, replications), and a matrix times those."""

    xp: Any
    uniforms: Callable[..., Any]
    normals: Callable[..., Any]
    mixed: Callable[[Any, Any], Any]


def _in_jax() -> Generator:
    import jax.numpy as jnp

    from jaxecon.montecarlo.random_numbers import normals, uniforms

    def mixed(matrix: Any, z: Any) -> Any:
        return jnp.moveaxis(jnp.tensordot(matrix, z, (1, z.ndim - 2)), 0, -2)

    return Generator(jnp, uniforms, normals, mixed)


def draw(
    sources: Sequence[Source],
    numbers: Sequence[Any],
    periods: int,
    paired: bool,
    seed: Any,
    which: Any,
    generator: Generator | None = None,
) -> list[Any]:
    """Each source's deviation from its mean, with a last axis over the replications `which`; by default in JAX.

    The second of an antithetic pair takes that of the first, negated.
    """
    xp, uniforms, normals, mixed = generator or _in_jax()
    counters = which // 2 if paired else which
    times = np.arange(periods)
    found = []
    for position, (source, values) in enumerate(zip(sources, numbers, strict=True)):
        key = seed + np.array([0, position], np.uint32)
        if source.kind == "mixed":
            values = mixed(values.T, normals(key, times[:, None] * len(values) + np.arange(len(values)), counters))
        elif source.kind == "rows":
            starts = (uniforms(key, times // source.block, counters) * len(values)).astype(np.int32)
            values = values[(starts + times[:, None] % source.block) % len(values)].swapaxes(1, 2)
        elif source.kind == "normal":
            _, deviation = values
            values = (deviation * normals(key, times, counters))[:, None]
        elif source.kind == "uniform":
            _, half_width = values
            values = (half_width * (2 * uniforms(key, times, counters) - 1))[:, None]
        elif source.kind in ("coefficients", "conditions"):
            values = mixed(values, normals(key, np.arange(values.shape[1]), counters))
        else:
            values = xp.moveaxis(values, 0, -1)
        found.append(xp.where(which % 2, -values, values) if paired else values)
    return found


def with_means(sources: Sequence[Source], numbers: Sequence[Any], deviations: Sequence[Any]) -> list[Any]:
    return [
        deviation + values[0] if source.kind in ("normal", "uniform") else deviation
        for source, values, deviation in zip(sources, numbers, deviations, strict=True)
    ]


def disturbed(arrays: Arrays, lags: int, sources: Sequence[Source], draws: Sequence[Any]) -> Arrays:
    import jax.numpy as jnp

    periods, n = arrays.paths_shape
    for source, values in zip(sources, draws, strict=True):
        if source.kind == "conditions":
            continue
        if not source.columns:
            arrays = arrays._replace(coefficients=arrays.coefficients + values)
        elif source.columns == tuple(range(n)):
            arrays = arrays._replace(disturbances=arrays.disturbances + values)
        else:
            columns = np.array(source.columns)
            count = int((columns >= n).sum())  # of exogenous series
            if count:
                moved = jnp.asarray(arrays.exogenous)
                for at in range(count):
                    moved = moved.at[lags : lags + periods, columns[at] - n].add(values[:, at])
                arrays = arrays._replace(exogenous=moved)
            if count < len(columns):
                moved = jnp.asarray(arrays.disturbances).at[:, columns[count:]].add(values[:, count:])
                arrays = arrays._replace(disturbances=moved)
    return arrays


def spread(program: "Program", source: Source, values: Any) -> tuple[Source, Any]:
    """A batch of disturbances to some equations as one to all, which is far quicker than `disturbed` under `vmap`."""
    import jax.numpy as jnp

    if source.kind not in ("mixed", "rows", "given") or source.columns[0] >= len(program.system.endogenous):
        return source, values
    (periods, count, lanes) = values.shape
    n = len(program.system.endogenous)
    places = np.zeros((periods, n), np.int32)
    drawn = np.isin(np.arange(n), source.columns)[:, None]
    places[:, list(source.columns)] = np.arange(periods * count).reshape(periods, count)
    whole = program.lowering.copy(jnp.zeros((periods * n, lanes)), 0, values.reshape(-1, lanes), places.ravel())
    return source._replace(columns=tuple(range(n))), jnp.where(drawn, whole.reshape(periods, n, lanes), 0.0)


def seed_words(seed: int, stream: int = 0) -> np.ndarray:
    """The generator's key. Different streams of one seed are independent."""
    return np.random.SeedSequence([seed, stream]).generate_state(2)
