"""Integrates the parts of a change from 0 to 1, when their total over any interval is known exactly.

`scipy.integrate.quad_vec` cannot use that total, which alone shows a kink that lies between its points.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Kronrod's seven points on (-1, 1), and the weights of the three of them that are Gauss's.
_POINTS = np.array([-0.9604912687080203, -0.7745966692414834, -0.4342437493468026, 0.0])
_POINTS = np.concatenate([_POINTS, -_POINTS[2::-1]])
_KRONROD = np.array([0.1046562260264673, 0.2684880898683334, 0.4013974147759622, 0.4509165386584741])[
    [0, 1, 2, 3, 2, 1, 0]
]
_GAUSS = np.array([0, 5, 0, 8, 0, 5, 0]) / 9
_SHORTEST = 2.0**-18  # what an interval this short cannot explain is a jump
_MOST_SPLITS = 100


class _Interval(NamedTuple):
    priority: float  # minus its error, in units of the tolerance
    low: float
    high: float
    levels: tuple[np.ndarray, np.ndarray]
    parts: np.ndarray


def integral(
    at: Callable[[float], tuple[np.ndarray, np.ndarray]], ends: tuple[np.ndarray, np.ndarray], allowed: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The integral of the slopes, and whether its error is within `allowed`.

    `at` gives the level at a point, and its slopes, which have one more axis and add up to its derivative. The interval
    with the largest error is halved until the errors together are small.
    """
    sizes = np.maximum(abs(ends[1] - ends[0]).max(axis=0), allowed)[:, None]
    middles: dict[tuple[float, float], np.ndarray] = {}

    def measured(low: float, high: float, levels: tuple[np.ndarray, np.ndarray]) -> _Interval:
        half = (high - low) / 2
        fine = np.zeros(())
        rough = np.zeros(())
        for point, kronrod, gauss in zip(_POINTS, _KRONROD, _GAUSS, strict=True):
            level, slopes = at(low + half * (1 + point))
            fine = fine + half * kronrod * slopes
            rough = rough + half * gauss * slopes
            if not point:
                middles[low, high] = level
        # The finer rule is far better than the gap between the two. Only the total sees a kink beyond the last point.
        of_parts = (sizes * (abs(fine - rough) / sizes) ** 1.5).max(axis=-1)
        error = np.maximum(of_parts, abs(levels[1] - levels[0] - fine.sum(axis=-1)))
        return _Interval(-float((error / allowed).max()) * (high - low > _SHORTEST), low, high, levels, fine)

    intervals = [measured(0.0, 1.0, ends)]
    for _ in range(_MOST_SPLITS):
        if -sum(interval.priority for interval in intervals) <= 1:
            break
        _, low, high, (left, right), _ = heapq.heappop(intervals)
        middle = (low + high) / 2
        level = middles.pop((low, high))
        heapq.heappush(intervals, measured(low, middle, (left, level)))
        heapq.heappush(intervals, measured(middle, high, (level, right)))
    return np.sum([each.parts for each in intervals], axis=0), -sum(each.priority for each in intervals) <= 1
