"""The random part of one replication, as a pure function of the seed and the replication's number."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import Arrays


class Source(NamedTuple):
    """What is drawn, and for which of the model's series. Its numbers are, by `kind`:

    "mixed", a matrix that standard normals multiply; "rows", to draw from in blocks; "normal" and "uniform", a mean
    and a scale for each period; "given", the values; "coefficients", a factor of their covariance; and
    "estimates", the change in the coefficients, given.
    """

    kind: str
    columns: tuple[int, ...] = ()
    block: int = 1

    @property
    def by_replication(self) -> bool:
        """Whether its numbers have a first axis over replications."""
        return self.kind in ("given", "estimates")


def draw(
    sources: Sequence[Source], numbers: Sequence[Any], periods: int, paired: bool, seed: Any, number: Any
) -> list[Any]:
    """Each source's deviation from its mean. The second of an antithetic pair takes that of the first, negated."""
    import jax
    import jax.numpy as jnp

    base = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), number // 2 if paired else number)
    found = []
    for position, (source, values) in enumerate(zip(sources, numbers, strict=True)):
        key = jax.random.fold_in(base, position) if position else base
        if source.kind == "mixed":
            values = jax.random.normal(key, (periods, len(values))) @ values
        elif source.kind == "rows":
            starts = jax.random.randint(key, (-(-periods // source.block), 1), 0, len(values), jnp.int32)
            values = values[(starts + jnp.arange(source.block)).ravel()[:periods] % len(values)]
        elif source.kind == "normal":
            values = values[1] * jax.random.normal(key, (periods, 1))
        elif source.kind == "uniform":
            values = values[1] * jax.random.uniform(key, (periods, 1), minval=-1.0, maxval=1.0)
        elif source.kind == "coefficients":
            values = values @ jax.random.normal(key, values.shape[1:])
        found.append(jnp.where(number % 2, -values, values) if paired else values)
    return found


def with_means(sources: Sequence[Source], numbers: Sequence[Any], deviations: Sequence[Any]) -> list[Any]:
    return [
        deviation + values[0] if source.kind in ("normal", "uniform") else deviation
        for source, values, deviation in zip(sources, numbers, deviations, strict=True)
    ]


def disturbed(arrays: Arrays, lags: int, sources: Sequence[Source], draws: Sequence[Any]) -> Arrays:
    import jax.numpy as jnp

    periods, n = arrays.held.shape
    for source, values in zip(sources, draws, strict=True):
        if not source.columns:
            arrays = arrays._replace(coefficients=arrays.coefficients + values)
        elif source.columns[0] >= n:
            moved = jnp.asarray(arrays.exogenous).at[lags : lags + periods, source.columns[0] - n].add(values[:, 0])
            arrays = arrays._replace(exogenous=moved)
        else:
            place = np.full(n, len(source.columns))  # a gather fuses with what reads it, and a scatter does not
            place[list(source.columns)] = np.arange(len(source.columns))
            arrays = arrays._replace(disturbances=arrays.disturbances + jnp.pad(values, ((0, 0), (0, 1)))[:, place])
    return arrays


def seed_words(seed: int, stream: int = 0) -> np.ndarray:
    """The generator's key. Different streams of one seed are independent."""
    return np.random.SeedSequence([seed, stream]).generate_state(2)
