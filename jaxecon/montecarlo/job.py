"""A Monte Carlo job, and the running of a range of its replications in batches on one device."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from jaxecon.engine.arrays import Arrays, Method
from jaxecon.engine.identity import storable
from jaxecon.engine.native.tables import WIDTH
from jaxecon.engine.status import CROSSED, DIVERGED, NOT_FINITE, SINGULAR, UNSETTLED
from jaxecon.model.model import Model
from jaxecon.montecarlo.changes import Changes
from jaxecon.montecarlo.direct import Direct, can_serve
from jaxecon.montecarlo.draws import Source, disturbed, draw, spread, with_means
from jaxecon.montecarlo.path_buffer import Room
from jaxecon.montecarlo.statistics import LISTED_FAILURES, Bins, Tally
from jaxecon.runs.expressions import Expressions
from jaxecon.runs.programs import computing_on, find_devices, program_for
from jaxecon.runs.run import Run

if TYPE_CHECKING:
    from jaxecon.engine.program import Program

UNDEFINED, NOT_ESTIMATED, UNMET = 10, 11, 12  # causes of failure beside the engine's
_SEARCHED = 8  # replications that the whole search takes at a time
CAUSES = {
    NOT_FINITE: "domain error",
    SINGULAR: "singular block",
    DIVERGED: "no convergence",
    UNDEFINED: "an expression has no value",
    UNMET: "the given values are out of reach",
    NOT_ESTIMATED: "no estimate on the resampled data",
}

# A source's numbers, or a slow function that makes them for some replications and gives up once the event is set.
Numbers: TypeAlias = np.ndarray | Callable[[np.ndarray, threading.Event | None], np.ndarray]


class Measure(Hashable, Protocol):
    """What is taken from one replication: (periods, columns) values, and each period's `Outcome.codes`."""

    def __call__(self, program: "Program", arrays: Arrays, guide: Any, extra: Any) -> tuple[Any, Any]: ...


@storable
class Paths(NamedTuple):
    """Some variables (None for all), then some expressions."""

    columns: tuple[int, ...] | None = None
    expressions: Expressions | None = None
    anticipated: bool = False

    def __call__(self, program: "Program", arrays: Arrays, guide: Any, extra: Any) -> tuple[Any, Any]:
        outcome = (program.solve if self.anticipated else program.surprised)(arrays, guide)
        return self.of(arrays, outcome.paths, outcome.codes, extra)

    def of(self, arrays: Arrays, paths: Any, status: Any, extra: Any) -> tuple[Any, Any]:
        import jax.numpy as jnp

        chosen = paths if self.columns is None else paths[:, np.array(self.columns, dtype=int)]
        if self.expressions is None:
            return chosen, status
        derived = self.expressions(arrays, paths, extra, jnp)
        status = jnp.where((status <= 0).all() & ~jnp.isfinite(derived).all(axis=1), UNDEFINED, status)
        return jnp.concatenate([chosen, derived], axis=1), status


@storable
class Design(NamedTuple):
    """All that decides what is compiled."""

    measure: Measure
    sources: tuple[Source, ...]
    antithetic: bool = False
    control_variates: bool = False


def replications(
    program: "Program", design: Design, arrays: Arrays, guide: Any, extra: Any, seed: Any, numbers: Any, which: Any
) -> tuple[Any, Any, Any]:
    """The values, the status and the control variates of the replications `which`, along last axes."""
    import jax
    import jax.numpy as jnp

    sources, drawn = design.sources, draw(design.sources, numbers, len(arrays.held), design.antithetic, seed, which)

    def outcome(deviations: list[Any]) -> tuple[Any, Any]:
        moved = disturbed(arrays, program.lags, sources, with_means(sources, numbers, deviations))
        errors = [each for source, each in zip(sources, deviations, strict=True) if source.kind == "conditions"]
        return design.measure(program, moved, guide, extra._replace(errors=errors[0]) if errors else extra)

    def one(deviations: list[Any]) -> tuple[Any, Any, Any]:
        if not design.control_variates:
            return *outcome(deviations), None
        origin = [np.zeros(deviation.shape) for deviation in deviations]
        return *outcome(deviations), jax.jvp(lambda d: outcome(d)[0], (origin,), (deviations,))[1]

    if _is_affine(program, design, len(arrays.held), len(which)):
        origin = [np.zeros(values.shape[:-1]) for values in drawn]
        slopes, (level, status) = jax.jacfwd(lambda d: (lambda found: (found[0], found))(outcome(d)), has_aux=True)(
            origin
        )
        change = sum(jnp.tensordot(slope, values, 2) for slope, values in zip(slopes, drawn, strict=True))
        status = jnp.broadcast_to(status[:, None], (len(status), len(which)))
        return level[..., None] + change, status, change if design.control_variates else None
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


def _drawn(program: "Program", design: Design, periods: int, seed: Any, numbers: Any, which: Any) -> list[Any]:
    import jax

    deviations = draw(design.sources, numbers, periods, design.antithetic, seed, which)
    return jax.vmap(lambda each: with_means(design.sources, numbers, each), -1)(deviations)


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
    guide: Any
    extra: Any
    seed: np.ndarray
    numbers: list[Numbers]
    batch: int
    keep: bool = False
    bins: Bins | None = None
    changes: Changes | None = None
    room: Room | None = None

    @classmethod
    def of(
        cls, run: Run, design: Design, guide: Any, extra: Any, seed: np.ndarray, numbers: list[Numbers], batch: int
    ) -> "Job":
        device = run.options.device
        return cls(run.model, run.method, device, design, run.arrays, guide, extra, seed, numbers, batch)

    def dates(self, cause: int) -> bool:
        """Whether such a failure belongs to a period. With leads, all periods are solved or fail together."""
        return cause == UNDEFINED or (
            cause not in (NOT_ESTIMATED, UNMET) and not (self.method.dynamic and self.model.forward_looking)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "direct"}

    @cached_property
    def direct(self) -> Direct | None:
        """What solves a batch without compiling, if anything can."""
        (measure, sources, paired, controlled), device = self.design, find_devices(self.device)[0]
        if not isinstance(measure, Paths) or measure.expressions is not None or controlled:
            return None
        program = program_for(self.model, self.method, device)
        if not can_serve(program, self.arrays, self.guide, sources):
            return None
        return Direct(program, self.arrays, self.guide, measure.columns, sources, paired)

    def keeping(self) -> "Job":
        return replace(self, keep=True, bins=None)

    def draws(self, which: np.ndarray) -> list[np.ndarray]:
        """What each source adds in these consecutive replications, along first axes."""
        if not self.design.sources:
            return []
        device = find_devices(self.device)[0]
        program = program_for(self.model, self.method, device)
        with computing_on(device):
            function = program.compiled(_drawn, self.design, len(self.arrays.held))
            return list(map(np.asarray, function(self.seed, self._inputs(which), which.astype(np.uint32))))

    def _inputs(self, which: np.ndarray, stop: threading.Event | None = None) -> list[np.ndarray]:
        """The numbers of each source for these consecutive replications."""
        rows = slice(which[0], which[-1] + 1)
        return [
            values(which, stop) if callable(values) else values[rows] if source.by_replication else values
            for source, values in zip(self.design.sources, self.numbers, strict=True)
        ]

    def run(self, first: int, count: int, slot: int = 0, stop: threading.Event | None = None) -> Tally:
        """Tally `count` replications from `first` on. `slot` picks among the local devices."""
        devices, tally = find_devices(self.device), Tally(self.bins, self.keep)
        device = devices[slot % len(devices)]
        for start in range(first, first + count, self.batch):
            if stop is not None and stop.is_set():
                break
            which = np.arange(start, min(start + self.batch, first + count))
            numbers = self._inputs(which, stop)
            lost = np.zeros(len(which), bool)
            for source, given in zip(self.design.sources, numbers, strict=True):
                if source.kind == "estimates":
                    lost = np.isnan(given).any(axis=1)
            found = self._solved(device, numbers, which, lost)
            values, status = found[0], np.where(lost, NOT_ESTIMATED, found[1]) if lost.any() else found[1]
            linear = found[2] if self.design.control_variates else None
            if self.changes is not None:
                values = _joined(values, self.changes.of(values))
                linear = None if linear is None else _joined(linear, self.changes.linear(linear))
            self._add(tally, which, values.reshape(-1, len(which)), status, linear)
        return tally

    def _solved(self, device: Any, numbers: list[np.ndarray], which: np.ndarray, lost: np.ndarray) -> list[np.ndarray]:
        """The values, the codes and any control variates. Each solver in turn takes what the last left unsettled."""
        everything, few = np.arange(len(which)), min(self.batch, max(_SEARCHED, self.batch // 64))
        if self.direct is None:
            found = self._compiled(device, numbers, which, everything, self.batch, hasty=True)
            found[0] = self._in_room(which, found[0])
        else:
            found = self._directly(self.direct, numbers, which)
        for hasty in (True, False) if self.direct else (False,):
            unsettled = np.flatnonzero((found[1] == UNSETTLED).any(axis=0) & ~lost)
            if hasty and len(unsettled) <= 2 * few:  # not worth compiling for
                continue
            width = self.batch if hasty else few  # all the lanes of a search wait for the slowest
            for first in range(0, len(unsettled), width):
                lanes = unsettled[first : first + width]
                for at, part in enumerate(self._compiled(device, numbers, which, lanes, width, hasty)):
                    found[at] = found[at] if found[at].flags.writeable else found[at].copy()
                    found[at][..., lanes] = part
        return found

    def _of_lanes(self, numbers: list[np.ndarray], lanes: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.design.sources, numbers, strict=True)
        return [values[lanes] if source.by_replication else values for source, values in pairs]

    def _directly(self, direct: Direct, numbers: list[np.ndarray], which: np.ndarray) -> list[np.ndarray]:
        lanes = np.minimum(np.arange(len(which) + -len(which) % WIDTH), len(which) - 1)
        shape = *direct.shape, len(lanes)
        paths = np.empty(shape) if self.room is None or self.batch % WIDTH else self.room.take(which[0], shape)
        own = numbers if len(lanes) == len(which) else self._of_lanes(numbers, lanes)
        unsettled = direct(self.seed, own, which[lanes].astype(np.uint32), paths)[: len(which)]
        return [paths[..., : len(which)], np.tile(np.int8(UNSETTLED) * unsettled, (len(paths), 1))]

    def _compiled(
        self, device: Any, numbers: list[np.ndarray], which: np.ndarray, lanes: np.ndarray, width: int, hasty: bool
    ) -> list[np.ndarray]:
        """Some lanes, by a program that takes `width` at a time."""
        function = program_for(self.model, self.method, device).compiled(replications, self.design, hasty=hasty)
        filled = np.resize(lanes, width)
        own, numbered = self._of_lanes(numbers, filled), which[filled].astype(np.uint32)
        with computing_on(device):
            found = function(self.arrays, self.guide, self.extra, self.seed, own, numbered)
        return [np.asarray(array)[..., : len(lanes)] for array in found if array is not None]

    def _in_room(self, which: np.ndarray, values: np.ndarray) -> np.ndarray:
        if self.room is None:
            return values
        kept = self.room.take(which[0], values.shape)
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
            tally.failures += [(int(which[r]), int(periods[r]), int(status[periods[r], r])) for r in listed]
            good = ~failed.reshape(-1, 2).any(axis=1).repeat(2) if self.design.antithetic else ~failed
            which, values, units = which[good], values[:, good], None if units is None else units[:, good]
        tally.add(which, values, (values[:, ::2] + values[:, 1::2]) / 2 if self.design.antithetic else units)


def _joined(levels: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Two arrays of (periods, columns, replications) as one of (cells, replications)."""
    return np.concatenate([part.reshape(-1, part.shape[-1]) for part in (levels, changes)])
