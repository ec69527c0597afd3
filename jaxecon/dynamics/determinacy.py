"""Blanchard and Kahn's count: whether a model with leads has one stable solution, many, or none.

Each value that the equations read ahead can jump, and each root outside the unit circle, infinite ones included, uses
up one such jump. A root on the circle counts as inside.
"""

from typing import NamedTuple

import numpy as np

from jaxecon.dynamics.pencil import ON_CIRCLE, LinearModel, balanced, loops_of, pencil_of

UNIQUE = "unique"
INDETERMINATE = "indeterminate"
NO_STABLE_SOLUTION = "no stable solution"
_POLE = -1.3761  # any point that is unlikely to be a root, or near one


class Count(NamedTuple):
    """`outside` counts the roots, and `jumps` the values read ahead. `rows` are the variables of the loops at fault."""

    verdict: str
    outside: int
    jumps: int
    rows: list[int]

    def __str__(self) -> str:
        roots = f"{self.outside} root{'s' * (self.outside != 1)} outside the unit circle"
        text = f"{roots} for {self.jumps} forward-looking value{'s' * (self.jumps != 1)}"
        return text + ", but not in the same feedback loops" * (self.verdict != UNIQUE and self.outside == self.jumps)


def count_of(linear: LinearModel, doubt: float = ON_CIRCLE) -> Count:
    """The count, made loop by loop. A root less than `doubt` outside the circle counts as whichever side is needed."""
    loops = [loop for loop in loops_of(linear) if len(loop.cells)]
    outside, jumps = np.zeros((2, len(loops)), int)
    for at, (_, _, own) in enumerate(loops):
        own = own.in_units(balanced(own))
        pencil = pencil_of(own.top, own.variables, own.shifts)
        # (M - pE)^-1 E has the eigenvalues m = 1/(z - p), so |z| > r exactly if |1 + p m| > r |m|.
        inverse = np.linalg.eigvals(np.linalg.solve(pencil.behind - _POLE * pencil.ahead, pencil.ahead))
        radii = 1 + np.array([[doubt], [ON_CIRCLE]])
        fewest, most = (abs(1 + _POLE * inverse) > radii * abs(inverse)).sum(axis=1)
        jumps[at] = pencil.jumps
        outside[at] = np.clip(pencil.jumps, fewest, most)
    explosive, free = _unmatched(linear, [loop.rows for loop in loops], outside - jumps)
    verdict = NO_STABLE_SOLUTION if explosive else INDETERMINATE if free else UNIQUE
    rows = sorted({int(row) for at in explosive or free for row in loops[at].rows})
    return Count(verdict, int(outside.sum()), int(jumps.sum()), rows)


def _unmatched(linear: LinearModel, loops: list[np.ndarray], excess: np.ndarray) -> tuple[list[int], list[int]]:
    """The loops with a root too many, and with a spare jump, once jumps have offset roots in the loops they drive."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching, shortest_path

    explosive, free = (np.repeat(np.arange(len(loops)), np.maximum(sign * excess, 0)) for sign in (1, -1))
    if len(explosive) and len(free):
        first = np.array([rows[0] for rows in loops])
        reads = np.isfinite(shortest_path(csr_array(linear.links()), indices=first[explosive]))[:, first[free]]
        partner = maximum_bipartite_matching(csr_array(reads), perm_type="column")
        explosive = explosive[partner < 0]
        free = np.delete(free, partner[partner >= 0])
    return explosive.tolist(), free.tolist()
