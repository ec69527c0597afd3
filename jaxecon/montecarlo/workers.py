"""Spreads a job over the local cores and devices, or over a Dask cluster, and merges the parts in order."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

from jaxecon.errors import DataError
from jaxecon.montecarlo.job import Job
from jaxecon.montecarlo.memory import replication_bytes
from jaxecon.montecarlo.path_buffer import PathBuffer
from jaxecon.montecarlo.progress import progress_bar
from jaxecon.montecarlo.statistics import Tally
from jaxecon.runs.programs import core_count, find_devices
from jaxecon.runs.run import Run

_TASK = 32  # batches in a task, where its result is costly to send or to merge
_SMALL_BATCHES = (16, 256)  # few, because each size is compiled anew
_BATCH_BYTES = 2**27


def batch_for(run: Run, replications: int, draws: int = 0) -> int:
    """On a CPU, as many as fit the cache; on an accelerator, as many as fit a quarter of its memory.

    Few replications or many periods make it smaller. `draws` is their number in a period.
    """
    program = run.program
    if program.stacked:
        return 4  # these are solved one after another anyway
    if program.lanes is not None:
        enough = next((size for size in _SMALL_BATCHES if size >= replications), program.lanes)
        room = _BATCH_BYTES // replication_bytes(run, draws)
        return min(program.lanes, enough, 2 ** max(1, room.bit_length() - 1))
    fixed, each = program.bytes_per_lane
    memory = (run.devices[0].memory_stats() or {}).get("bytes_limit", 2**30)
    room = memory // 4 // (fixed + (each + 16 * draws) * run.periods)
    share = -(-replications // len(run.devices))
    return 2 ** max(1, min(room.bit_length() - 1, (share - 1).bit_length(), 16))


class _Task(NamedTuple):
    """`size` replications from the number `first` on. `slot` decides which device takes them."""

    first: int
    size: int
    slot: int


def tally_of(job: Job, replications: int, client: Any = None, progress: bool | None = False, start: int = 0) -> Tally:
    """The replications numbered from `start` to `replications - 1`."""
    total = Tally(job.bins, job.keep)
    kept_here = bool(job.keep) and client is None
    if kept_here and job.changes is None:
        job = replace(job, buffer=PathBuffer(start, replications))
    # A task is a sixteenth of the work, within limits. Paths that stay in this process cost nothing to send or merge.
    batches = 1 if kept_here else max(1, min(_TASK, (replications - start) // job.batch // 16))
    size = job.batch * batches
    tasks = (_Task(first, min(size, replications - first), first // size) for first in range(start, replications, size))
    workers = _pool(job) if client is None else _cluster(job, client)
    with workers as (submit, width), progress_bar(replications, progress) as show:
        for task, part in _in_order(tasks, submit, ahead=2 * width):
            total.merge(part)
            show(task.first + task.size)
    return total


def _in_order(tasks: Iterator[_Task], submit: Callable[..., Any], ahead: int) -> Iterator[tuple[_Task, Tally]]:
    """Each task with its result. Only so many are under way at once, which bounds the memory."""
    waiting = deque((task, submit(*task)) for task in itertools.islice(tasks, ahead))
    while waiting:
        task, future = waiting.popleft()
        part = future.result()
        if (following := next(tasks, None)) is not None:
            waiting.append((following, submit(*following)))
        yield task, part


@contextlib.contextmanager
def _pool(job: Job) -> Iterator[tuple[Callable[..., Any], int]]:
    """A thread for each core or device: XLA does not spread the engine's loops by itself."""
    devices = find_devices(job.device)
    stop = threading.Event()
    width = max(core_count(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)
    pool = ThreadPoolExecutor(width, "jaxecon")
    job = replace(job, device=devices[0]) if len(devices) == 1 else job  # JAX's default device is per thread
    _ = job.direct  # made once, and not in every thread
    try:
        yield (lambda first, count, slot: pool.submit(job.run, first, count, slot, stop)), width
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C does not wait for a compilation or a long batch


@contextlib.contextmanager
def _cluster(job: Job, client: Any) -> Iterator[tuple[Callable[..., Any], int]]:
    if not all(hasattr(client, name) for name in ("submit", "nthreads")):
        raise DataError(f"client= takes a dask.distributed.Client, not {type(client).__name__}.")
    if not isinstance(job.device, str | None):
        raise DataError('with client=, name the device as text, such as "gpu".')
    # A task, unlike scattered data, is made again when the worker that held it is lost.
    shared = client.submit(_same, job, pure=False)
    futures = deque[Any](maxlen=4096)

    def submit(*task: int) -> Any:
        future = client.submit(Job.run, shared, *task, pure=False)
        while futures and futures[0].done():
            futures.popleft()
        futures.append(future)
        return future

    try:
        yield submit, max(2, sum(client.nthreads().values()))
    finally:
        client.cancel([*futures, shared])


def _same(job: Job) -> Job:
    return job
