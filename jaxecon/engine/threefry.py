"""Threefry-2x32, JAX's counter-based generator, on any kind of 32-bit words.

The rounds are written out because `jax.random` runs them as a loop on a CPU, several times slower and slow to compile.
A test holds them to JAX's own.
"""

import math
from typing import Any

import numpy as np

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1)]  # sin(x)/x in x^2, for normal numbers


def threefry(key: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """Twenty rounds, as in Salmon, Moraes, Dror and Shaw (2011)."""
    keys = key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA)
    a, b = first + keys[0], second + keys[1]
    for group in range(5):
        for rotation in _ROTATIONS[group % 2]:
            a = a + b
            b = ((b << rotation) | (b >> (32 - rotation))) ^ a
        a = a + keys[(group + 1) % 3]
        b = b + keys[(group + 2) % 3] + np.uint32(group + 1)
    return a, b
