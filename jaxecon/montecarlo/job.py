"""A Monte Carlo job, and the running of a range of its replications in batches on one device."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from jaxecon.engine.arrays import Arrays, Method
from jaxecon.engine.native.tables import WIDTH
from jaxecon.engine.status import CROSSED, UNSETTLED
from jaxecon.model.model import Model
from jaxecon.montecarlo.causes import NOT_ESTIMATED, UNDEFINED, UNMET
from jaxecon.montecarlo.changes import Changes
from jaxecon.montecarlo.direct import DirectBatches, can_serve
from jaxecon.montecarlo.path_buffer import PathBuffer
from jaxecon.montecarlo.replication import Batch, Design, Paths, draws_of, replications
from jaxecon.montecarlo.statistics import LISTED_FAILURES, Bins, Failure, Tally
from jaxecon.runs.programs import computing_on, find_devices, program_for
from jaxecon.runs.run import Run

_SEARCHED = 8  # replications that the whole search takes at a time

# A source's numbers, or a slow function that makes them for some replications and gives up once the event is set.
Numbers: TypeAlias = np.ndarray | Callable[[np.ndarray, threading.Event | None], np.ndarray]


@dataclass(frozen=True, eq=False)
class Job:
    """It can be pickled, and sent to another machine. `numbers` has an entry for each source.

    With `changes`, the cells of the percent changes follow those of the levels in a tally.
    """

    model: Model
    method: Method
    device: Any
    design: Design
    arrays: Arrays
    seed: np.ndarray
    numbers: list[Numbers]
    batch: int
    warm_start: Any = None
    inputs: Any = None  # of the measure
    keep: bool = False
    bins: Bins | None = None
    changes: Changes | None = None
    buffer: PathBuffer | None = None

    @classmethod
    def of(cls, run: Run, design: Design, seed: np.ndarray, numbers: list[Numbers], batch: int) -> "Job":
        return cls(run.model, run.method, run.options.device, design, run.arrays, seed, numbers, batch)

    def dates(self, cause: int) -> bool:
        """Whether such a failure belongs to a period. With leads, all periods are solved or fail together."""
        return cause == UNDEFINED or (
            cause not in (NOT_ESTIMATED, UNMET) and not (self.method.dynamic and self.model.forward_looking)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "direct"}

    @cached_property
    def direct(self) -> DirectBatches | None:
        """What solves a batch without compiling, if anything can."""
        (measure, sources, paired, controlled) = self.design
        device = find_devices(self.device)[0]
        if not isinstance(measure, Paths) or measure.expressions is not None or controlled:
            return None
        program = program_for(self.model, self.method, device)
        if not can_serve(program, self.arrays, self.warm_start, sources):
            return None
        return DirectBatches(program, self.arrays, self.warm_start, measure.columns, sources, paired)

    def keeping(self) -> "Job":
        return replace(self, keep=True, bins=None)

    def draws(self, which: np.ndarray) -> list[np.ndarray]:
        """What each source adds in these consecutive replications, along first axes."""
        if not self.design.sources:
            return []
        device = find_devices(self.device)[0]
        program = program_for(self.model, self.method, device)
        with computing_on(device):
            function = program.compiled(draws_of, self.design, self.arrays.periods)
            return list(map(np.asarray, function(self.seed, self._numbers_of(which), which.astype(np.uint32))))

    def _numbers_of(self, which: np.ndarray, stop: threading.Event | None = None) -> list[np.ndarray]:
        """The numbers of each source for these consecutive replications."""
        rows = slice(which[0], which[-1] + 1)
        return [
            values(which, stop) if callable(values) else values[rows] if source.by_replication else values
            for source, values in zip(self.design.sources, self.numbers, strict=True)
        ]

    def run(self, first: int, count: int, slot: int = 0, stop: threading.Event | None = None) -> Tally:
        """Tally `count` replications from `first` on. `slot` picks among the local devices."""
        devices = find_devices(self.device)
        tally = Tally(self.bins, self.keep)
        device = devices[slot % len(devices)]
        for start in range(first, first + count, self.batch):
            if stop is not None and stop.is_set():
                break
            which = np.arange(start, min(start + self.batch, first + count))
            numbers = self._numbers_of(which, stop)
            lost = np.zeros(len(which), bool)
            for source, given in zip(self.design.sources, numbers, strict=True):
                if source.kind == "estimates":
                    lost = np.isnan(given).any(axis=1)
            values, status, linear = self._solved(device, numbers, which, lost)
            if lost.any():
                status = np.where(lost, NOT_ESTIMATED, status)
            if self.changes is not None:
                values = _joined(values, self.changes.of(values))
                linear = None if linear is None else _joined(linear, self.changes.linear(linear))
            self._add(tally, which, values.reshape(-1, len(which)), status, linear)
        return tally

    def _solved(self, device: Any, numbers: list[np.ndarray], which: np.ndarray, lost: np.ndarray) -> Batch:
        """Each solver in turn takes what the last left unsettled: the kernels, a hasty program, the whole search."""
        few = min(self.batch, max(_SEARCHED, self.batch // 64))
        if self.direct is None:
            found = self._compiled(device, numbers, which, np.arange(len(which)), self.batch, hasty=True)
            found = found._replace(values=self._in_buffer(which, found.values))
        else:
            found = self._directly(self.direct, numbers, which)
        for hasty in (True, False) if self.direct else (False,):
            unsettled = np.flatnonzero((found.codes == UNSETTLED).any(axis=0) & ~lost)
            if hasty and len(unsettled) <= 2 * few:  # not worth compiling for
                continue
            width = self.batch if hasty else few  # all the lanes of a search wait for the slowest
            for first in range(0, len(unsettled), width):
                lanes = unsettled[first : first + width]
                again = self._compiled(device, numbers, which, lanes, width, hasty)
                found = Batch(*(_with_lanes(whole, lanes, part) for whole, part in zip(found, again, strict=True)))
        return found

    def _of_lanes(self, numbers: list[np.ndarray], lanes: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.design.sources, numbers, strict=True)
        return [values[lanes] if source.by_replication else values for source, values in pairs]

    def _directly(self, direct: DirectBatches, numbers: list[np.ndarray], which: np.ndarray) -> Batch:
        lanes = np.minimum(np.arange(len(which) + -len(which) % WIDTH), len(which) - 1)
        shape = *direct.shape, len(lanes)
        paths = np.empty(shape) if self.buffer is None or self.batch % WIDTH else self.buffer.take(which[0], shape)
        own = numbers if len(lanes) == len(which) else self._of_lanes(numbers, lanes)
        unsettled = direct(self.seed, own, which[lanes].astype(np.uint32), paths)[: len(which)]
        return Batch(paths[..., : len(which)], np.tile(np.int8(UNSETTLED) * unsettled, (len(paths), 1)))

    def _compiled(
        self, device: Any, numbers: list[np.ndarray], which: np.ndarray, lanes: np.ndarray, width: int, hasty: bool
    ) -> Batch:
        """Some lanes, by a program that takes `width` at a time."""
        function = program_for(self.model, self.method, device).compiled(replications, self.design, hasty=hasty)
        filled = np.resize(lanes, width)
        own = self._of_lanes(numbers, filled)
        numbered = which[filled].astype(np.uint32)
        with computing_on(device):
            found = function(self.arrays, self.warm_start, self.inputs, self.seed, own, numbered)
        return Batch(*(np.asarray(array)[..., : len(lanes)] for array in found if array is not None))

    def _in_buffer(self, which: np.ndarray, values: np.ndarray) -> np.ndarray:
        if self.buffer is None:
            return values
        kept = self.buffer.take(which[0], values.shape)
        kept[:] = values
        return kept

    def _add(self, tally: Tally, which: np.ndarray, values: np.ndarray, status: np.ndarray, linear: Any) -> None:
        # Where the linearisation has no finite slope, as for SQRT at zero, there is no control.
        units = None if linear is None else values - np.where(np.isfinite(linear), linear, 0.0).reshape(values.shape)
        failed = (status > 0).any(axis=0)
        tally.crossed += int(((status == -CROSSED).any(axis=0) & ~failed).sum())
        if failed.any():
            periods = (status > 0).argmax(axis=0)
            tally.failed += int(failed.sum())
            listed = np.flatnonzero(failed)[: max(LISTED_FAILURES - len(tally.failures), 0)]
            tally.failures += [Failure(int(which[r]), int(periods[r]), int(status[periods[r], r])) for r in listed]
            good = ~failed.reshape(-1, 2).any(axis=1).repeat(2) if self.design.antithetic else ~failed
            which = which[good]
            values = values[:, good]
            units = None if units is None else units[:, good]
        tally.add(which, values, (values[:, ::2] + values[:, 1::2]) / 2 if self.design.antithetic else units)


def _with_lanes(whole: np.ndarray | None, lanes: np.ndarray, part: np.ndarray | None) -> np.ndarray | None:
    """The array with these lanes replaced: in place, unless it still belongs to XLA."""
    if whole is None:
        return None
    whole = whole if whole.flags.writeable else whole.copy()
    whole[..., lanes] = part
    return whole


def _joined(levels: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Two arrays of (periods, columns, replications) as one of (cells, replications)."""
    return np.concatenate([part.reshape(-1, part.shape[-1]) for part in (levels, changes)])
