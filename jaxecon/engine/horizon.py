"""Lets runs of different lengths share a program: their arrays are lengthened, and the true length becomes data."""

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.model.system import System

# (periods, the most numbers that they may hold): copying must stay a small part of solving.
_LEAST_LENGTHS = ((256, 2**15), (128, 2**15), (64, 2**19), (32, 2**21))


def padded_length(system: System, periods: int) -> int:
    """A power of two, so large that most runs of a model get the same."""
    each = len(system.column) + len(system.feedback) ** 2
    first = next((length for length, most in _LEAST_LENGTHS if length * each <= most), 1)
    return max(first, 2 ** (periods - 1).bit_length())


def padded(arrays: Arrays, length: int) -> Arrays:
    """With zeros for the periods that are added, which the solver does not reach."""
    more = length - arrays.periods

    def longer(array: np.ndarray) -> np.ndarray:
        # XLA copies an argument unless it begins on a line of the cache.
        size = (len(array) + more) * array.shape[1] * array.itemsize
        memory = np.zeros(size + 64, np.uint8)
        whole = memory[-memory.ctypes.data % 64 :][:size].view(array.dtype).reshape(len(array) + more, array.shape[1])
        whole[: len(array)] = array
        return whole

    names = ("endogenous", "exogenous", "add_factors", "disturbances", "exogenized", "expected")
    return arrays._replace(**{name: longer(getattr(arrays, name)) for name in names})
