"""Memory for the paths that a run keeps."""

import math
import threading

import numpy as np


class PathBuffer:
    """One large array, which gets huge pages. Fresh small ones cost a quarter of a run in page faults.

    It serves the replications from `start` to `stop`, and a little beyond.
    """

    def __init__(self, start: int, stop: int) -> None:
        self._start = start
        self._count = stop - start + 16
        self._memory: np.ndarray | None = None
        self._lock = threading.Lock()

    def take(self, first: int, shape: tuple[int, ...]) -> np.ndarray:
        """The place of the replications from `first` on, which lie along the last axis."""
        cells = math.prod(shape[:-1])
        with self._lock:
            if self._memory is None:
                self._memory = np.empty(cells * self._count + 8)
        start = cells * (int(first) - self._start) + -self._memory.ctypes.data % 64 // 8
        return self._memory[start : start + math.prod(shape)].reshape(shape)
