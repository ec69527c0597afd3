"""Statistics of replications that can be merged, so that memory does not grow with their number.

Values come as arrays of (cells, replications), a cell being one variable in one period.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxecon.engine.native.library import is_in_use, library

LISTED_FAILURES = 10_000
_BLOCK = 2**15  # values that stay in the cache while all their statistics are taken


class Moments(NamedTuple):
    """The number, the mean, and the sum of squares about it."""

    size: int = 0
    mean: np.ndarray = np.zeros(())
    squares: np.ndarray = np.zeros(())

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        deviations = values - values[:, :1]  # exactly zero for a constant, and small beside a large mean
        shift = np.einsum("cr->c", deviations) / values.shape[1]
        squares = np.einsum("cr,cr->c", deviations, deviations) - values.shape[1] * shift**2
        return cls(values.shape[1], values[:, 0] + shift, np.maximum(squares, 0))

    def merged(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque (1983)."""
        if not (self.size and other.size):
            return self if self.size else other
        size = self.size + other.size
        gap = other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * (self.size * other.size / size)
        return Moments(size, self.mean + gap * (other.size / size), squares)

    @property
    def std(self) -> np.ndarray:
        return np.sqrt(self.squares / (self.size - 1)) if self.size > 1 else np.full_like(self.mean, np.nan)


class Bins(NamedTuple):
    """Bins that cover the whole line: of equal width in z/(|z| + 2), where z = (value - centre)/scale.

    In a cell that is `tied`, many values may equal the least or the greatest, as on a floor or for an event.
    Unlike a sketch such as the t-digest, counts in fixed bins merge exactly, and bound the error of a quantile.
    """

    centre: np.ndarray
    scale: np.ndarray
    size: int
    tied: np.ndarray

    @classmethod
    def around(cls, pilot: np.ndarray, size: int) -> "Bins":
        pilot = np.nan_to_num(pilot)
        low, centre, high = np.quantile(pilot, [0.1, 0.5, 0.9], axis=1)
        scale = np.where(high > low, (high - low) / 2.56, pilot.std(axis=1))
        scale = np.where(scale > 0, scale, np.where(centre != 0, 1e-3 * abs(centre), 1.0))
        return cls(centre, scale, size, _ties(pilot).max(axis=0) > 1)

    def part(self, cells: slice) -> "Bins":
        return Bins(self.centre[cells], self.scale[cells], self.size, self.tied[cells])

    def add(self, counts: np.ndarray, values: np.ndarray) -> None:
        if _suits_kernels(values):
            sizes = *values.shape, values.strides[0] // 8, self.size
            library().call("count", sizes, values, *map(np.ascontiguousarray, (self.centre, self.scale)), counts)
            return
        for cells in _blocks(values):
            self.part(cells)._add_block(counts[cells], values[cells])

    def _add_block(self, counts: np.ndarray, values: np.ndarray) -> None:
        z = values - self.centre[:, None]
        z /= abs(z) + 2 * self.scale[:, None]
        z *= self.size / 2 * (1 - 1e-9)
        z += self.size / 2
        places = z.astype(np.intp)
        places += self.size * np.arange(len(values))[:, None]
        np.add.at(counts.reshape(-1), places.reshape(-1), counts.dtype.type(1))

    def edge(self, number: np.ndarray) -> np.ndarray:
        u = np.clip((2 * number / self.size - 1) / (1 - 1e-9), -1, 1)
        with np.errstate(divide="ignore"):
            return self.centre + 2 * self.scale * u / (1 - abs(u))


def _blocks(values: np.ndarray) -> list[slice]:
    step = max(1, _BLOCK // values.shape[1])
    return [slice(first, first + step) for first in range(0, len(values), step)]


def _suits_kernels(values: np.ndarray) -> bool:
    return is_in_use() and values.size > 0 and values.dtype == float and values.strides[1] == 8


class _Summary(NamedTuple):
    """Of each cell: the mean, the sum of squares about it, the least value and the greatest."""

    mean: np.ndarray
    squares: np.ndarray
    low: np.ndarray
    high: np.ndarray


def _summary(values: np.ndarray) -> _Summary:
    found = np.empty((4, len(values)))
    count = values.shape[1]
    if _suits_kernels(values):
        library().call("summarise", [*values.shape, values.strides[0] // 8], values, found)
        total, squares, low, high = found  # the first two are taken about each cell's first value
        if np.isfinite(squares).all():
            shift = total / count
            return _Summary(values[:, 0] + shift, np.maximum(squares - count * shift**2, 0), low, high)
    for cells in _blocks(values):
        block = values[cells]
        moments = Moments.of(block)
        found[:, cells] = moments.mean, moments.squares, block.min(axis=1), block.max(axis=1)
    return _Summary(*found)


def _ties(values: np.ndarray) -> np.ndarray:
    """How many values of each cell equal its least, and how many its greatest."""
    ends = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    return np.array([np.count_nonzero(values == end, axis=1) for end in ends])


class Failure(NamedTuple):
    replication: int
    period: int
    cause: int


@dataclass
class Tally:
    """`units` are the independent terms of the mean, where those are not the values themselves.

    Values are either `kept` whole, beside their replications' numbers, or counted in bins. Then at least `at_low`
    of them equal `low`, and `at_high` equal `high`. One NaN in a cell makes all its statistics NaN.
    """

    bins: Bins | None = None
    keep: bool = False
    values: Moments = field(default_factory=Moments)
    units: Moments = field(default_factory=Moments)
    low: np.ndarray = field(default_factory=lambda: np.array(np.inf))
    high: np.ndarray = field(default_factory=lambda: np.array(-np.inf))
    at_low: np.ndarray = field(default_factory=lambda: np.array(0))
    at_high: np.ndarray = field(default_factory=lambda: np.array(0))
    counts: np.ndarray | None = None
    kept: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    crossed: int = 0  # replications that solved, but on another branch than the baseline
    failed: int = 0
    failures: list[Failure] = field(default_factory=list)

    def add(self, numbers: np.ndarray, values: np.ndarray, units: np.ndarray | None) -> None:
        if not len(numbers):
            return
        if self.bins is not None and self.counts is None and not self.keep:
            self.counts = np.zeros((len(values), self.bins.size), np.uint32)
        found = _summary(values)
        ties = np.zeros((2, len(values)), np.int64)
        if self.bins is not None and self.counts is not None:
            self.bins.add(self.counts, np.nan_to_num(values) if np.isnan(found.low).any() else values)
            ties[:, self.bins.tied] = _ties(values[self.bins.tied])
        self.values = self.values.merged(Moments(len(numbers), found.mean, found.squares))
        self._widen(found.low, found.high, *ties)
        if units is not None:
            self.units = self.units.merged(Moments.of(units))
        if self.keep:
            self.kept.append((numbers, values))

    def _widen(self, low: np.ndarray, high: np.ndarray, at_low: np.ndarray, at_high: np.ndarray) -> None:
        self.at_low = self.at_low * (self.low <= low) + at_low * (low <= self.low)
        self.at_high = self.at_high * (self.high >= high) + at_high * (high >= self.high)
        self.low = np.minimum(self.low, low)
        self.high = np.maximum(self.high, high)

    def merge(self, other: "Tally") -> None:
        self.values, self.units = self.values.merged(other.values), self.units.merged(other.units)
        self._widen(other.low, other.high, other.at_low, other.at_high)
        if other.counts is not None:
            self.counts = other.counts.copy() if self.counts is None else np.add(self.counts, other.counts, self.counts)
        self.kept += other.kept
        self.crossed += other.crossed
        self.failed += other.failed
        self.failures = (self.failures + other.failures)[:LISTED_FAILURES]

    @property
    def mean(self) -> np.ndarray:
        return (self.units if self.units.size else self.values).mean

    @property
    def mean_error(self) -> np.ndarray:
        units = self.units if self.units.size else self.values
        return units.std / np.sqrt(units.size)

    def quantile(self, q: float) -> tuple[np.ndarray, np.ndarray]:
        """The sample quantile as NumPy defines it, and a bound on the error that binning leaves in it."""
        if q in (0, 1):
            return self.high if q else self.low, np.zeros(len(self.low))
        if self.bins is None or self.counts is None:
            step = max(1, 2**20 // self.values.size)
            blocks = [slice(first, first + step) for first in range(0, len(self.low), step)]
            parts = [np.quantile(np.hstack([values[block] for _, values in self.kept]), q, axis=1) for block in blocks]
            return np.concatenate(parts), np.zeros(len(self.low))
        rank = q * (self.values.size - 1)
        total = self.counts.cumsum(axis=1, dtype=np.uint32)
        cells = np.arange(len(total))
        value = np.zeros(len(total))
        error = np.zeros(len(total))
        for order, weight in ((int(rank), 1 - rank % 1), (min(int(rank) + 1, self.values.size - 1), rank % 1)):
            number = (total <= order).sum(axis=1)
            low, high = (np.clip(self.bins.edge(number + side), self.low, self.high) for side in (0, 1))
            high = np.where(order < self.at_low, self.low, high)
            low = np.where(order >= self.values.size - self.at_high, self.high, low)
            share = 1 - (total[cells, number] - order - 0.5) / self.counts[cells, number]
            value += weight * (low + share * (high - low))
            error += weight * np.maximum(share, 1 - share) * (high - low)
        return value, error
