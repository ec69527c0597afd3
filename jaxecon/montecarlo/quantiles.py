"""Quantiles of runs whose paths do not fit in memory: placing the bins, and placing them again where they were wide."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxecon.montecarlo.job import Job
from jaxecon.montecarlo.statistics import Bins, Tally
from jaxecon.montecarlo.workers import tally_of

MATERIAL = 0.05  # the error allowed in a quantile, as a share of its distance from the median or of the spread
_PILOT_BYTES = 2**28
_RECOUNTS = 3
_QUICK = 5e8  # replications x periods x equations that are solved again without being asked for


def bin_count(cells: int, budget: float) -> int:
    return int(np.clip(budget / (32 * cells), 64, 1024))


def pilot_count(cells: int) -> int:
    """How many replications place the bins."""
    return int(np.clip(_PILOT_BYTES // (16 * cells), 16, 128)) * 2


def binned(job: Job, count: int, cells: int, budget: float, client: Any, progress: bool | None) -> Tally:
    """Count the values in bins, which are placed by the first replications that solve."""
    pilot = Tally(keep=True)
    size = pilot_count(cells)
    done = 0
    while done < count and pilot.values.size < size // 2:
        stop = min(done + size, count)
        pilot.merge(tally_of(job.keeping(), stop, client, start=done))
        done = stop
    if done == count:
        return pilot
    bins = Bins.around(np.hstack([values for _, values in pilot.kept]), bin_count(cells, budget))
    del pilot
    return tally_of(replace(job, bins=bins), count, client, progress)


class Quantile(NamedTuple):
    """For each cell its value, a bound on its error, and whether that is material."""

    value: np.ndarray
    error: np.ndarray
    rough: np.ndarray


@dataclass(eq=False)
class Quantiles:
    """The quantiles of a finished job. Its draws can be repeated, so a rough one can be counted again in finer bins."""

    tally: Tally
    job: Job
    count: int
    on_cluster: bool
    progress: bool | None
    _recounted: dict[float, Quantile] = field(default_factory=dict)

    def __call__(self, q: float, wanted: Any) -> Quantile:
        """The quantile in every cell, as sharp as can be had in those that the index `wanted` picks."""
        if q in self._recounted:
            return self._recounted[q]
        found = self._judged(*self.tally.quantile(q))
        if found.rough[wanted].any() and self._can_recount():
            for _ in range(_RECOUNTS):
                found = self._recount(q, found)
                if not found.rough.any():
                    break
            self._recounted[q] = found
        return found

    def _judged(self, value: np.ndarray, error: np.ndarray) -> Quantile:
        if (bins := self.tally.bins) is None:
            return Quantile(value, error, np.zeros(len(value), bool))
        # Outliers inflate the standard deviation, and the bins' scale is arbitrary if the pilot did not vary.
        spread = np.minimum(self.tally.values.std, bins.scale)
        size = np.maximum(abs(value - bins.centre), spread)
        rounding = 1e-12 * abs(value)
        return Quantile(value, error, error > MATERIAL * size + rounding)

    def _can_recount(self) -> bool:
        """Whether the job is quick to run again here. Leads and new estimates make a replication slow."""
        job = self.job
        slow = job.model.forward_looking or any(map(callable, job.numbers))
        elsewhere = self.on_cluster and job.device is not None
        return not slow and not elsewhere and self.count * job.arrays.paths_size <= _QUICK

    def _recount(self, q: float, rough: Quantile) -> Quantile:
        """Count again, with a third of the bins inside the present bounds."""
        assert self.tally.bins is not None
        closer = self.tally.bins._replace(
            centre=np.nan_to_num(rough.value),
            scale=np.where(rough.error > 0, rough.error, 1.0),
            tied=rough.rough,
        )
        value, error = tally_of(replace(self.job, bins=closer), self.count, progress=self.progress).quantile(q)
        better = error < rough.error
        return self._judged(np.where(better, value, rough.value), np.where(better, error, rough.error))
