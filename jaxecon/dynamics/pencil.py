"""The roots of a model linearised in one period, with lags and leads:

    y_i(t) = sum over cells c = (j, k) of top[i, c] y_j(t + k),   k not 0.

A root z solves det P(z) = 0, where P(z) = I - sum of top[:, c] e_j' z^k. Without leads, the roots are the eigenvalues
of the companion matrix.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxecon.dynamics.eigen import Spectrum, joined, spectrum_of

ON_CIRCLE = 1e-7  # a modulus this close to 1 is 1


class LinearModel(NamedTuple):
    """`top` has a row for each variable that is lagged or led. Cell c is that of row `variables[c]`, `shifts[c]` on.

    `pattern` marks the entries that are not zero or may move, and `noise` is their relative error.
    """

    top: np.ndarray
    variables: np.ndarray
    shifts: np.ndarray
    pattern: np.ndarray
    noise: float

    def in_units(self, units: np.ndarray) -> "LinearModel":
        return self._replace(top=self.top * units[:, None] / units[self.variables])

    def links(self) -> np.ndarray:
        """Whether the variable of each row reads that of each column."""
        rows, cells = np.nonzero(self.pattern)
        linked = np.zeros((len(self.top),) * 2, bool)
        linked[rows, self.variables[cells]] = True
        return linked


class Loop(NamedTuple):
    """Variables that all feed back on each other: their rows and cells in the whole, and their own equations."""

    rows: np.ndarray
    cells: np.ndarray
    linear: LinearModel


def loops_of(linear: LinearModel) -> Iterator[Loop]:
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(linear.links(), connection="strong")
    for number in range(count):
        rows = np.flatnonzero(labels == number)
        cells = np.flatnonzero((labels[linear.variables] == number) & linear.pattern[rows].any(axis=0))
        part = np.ix_(rows, cells)
        variables = np.searchsorted(rows, linear.variables[cells])
        yield Loop(
            rows,
            cells,
            LinearModel(linear.top[part], variables, linear.shifts[cells], linear.pattern[part], linear.noise),
        )


class Pencil(NamedTuple):
    """E s(t+1) = M s(t). The state holds each variable as far back as it is lagged, and up to its last lead but one.

    `place` gives the position in s(t) of a (variable, shift), and `jumps` counts the positions that are not lags.
    """

    ahead: np.ndarray  # E
    behind: np.ndarray  # M
    place: dict[tuple[int, int], int]
    jumps: int


def pencil_of(top: np.ndarray, variables: np.ndarray, shifts: np.ndarray) -> Pencil:
    first, stop = np.zeros((2, len(top)), int)
    np.minimum.at(first, variables, shifts)
    np.maximum.at(stop, variables, shifts)
    state = [(row, shift) for row in range(len(top)) for shift in range(stop[row] - 1, first[row] - 1, -1)]
    place = {key: at for at, key in enumerate(state)}
    ahead, behind = np.zeros((2, len(state), len(state)))
    lagged = shifts < 0
    led = shifts > 0
    lags = [place[key] for key in zip(variables[lagged].tolist(), shifts[lagged].tolist(), strict=True)]
    leads = [place[key] for key in zip(variables[led].tolist(), (shifts[led] - 1).tolist(), strict=True)]
    for (row, shift), at in place.items():
        if (row, shift + 1) in place:  # it moves on by one period
            ahead[at, at] = behind[at, place[row, shift + 1]] = 1.0
            continue
        # The variable's equation. Its current value is a lag of the next state, or else part of this one.
        ahead[at, leads] = -top[row, led]
        behind[at, lags] = top[row, lagged]
        if shift < 0:
            ahead[at, at] = 1.0
        else:
            behind[at, place[row, 0]] = -1.0
    return Pencil(ahead, behind, place, int(stop.sum()))


def roots_of(linear: LinearModel) -> Spectrum:
    """The finite roots. A simple one moves by `left[:, i] @ d(top) @ right[:, i]`."""
    if not linear.top.size:
        return Spectrum(np.zeros(0, complex), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0, bool))
    if (linear.shifts < 0).all():
        return _of_companion(linear)
    parts = []
    for rows, cells, own in (loop for loop in loops_of(linear) if len(loop.cells)):
        found = _of_companion(own) if (own.shifts < 0).all() else _with_leads(own)
        left, right = (np.zeros((size, len(found.values)), complex) for size in linear.top.shape)
        left[rows], right[cells] = found.left, found.right
        parts.append(found._replace(left=left, right=right))
    return joined(parts, linear.top.shape)


def _of_companion(linear: LinearModel) -> Spectrum:
    pencil = pencil_of(linear.top, linear.variables, linear.shifts)
    pattern = pencil_of(1.0 * linear.pattern, linear.variables, linear.shifts).behind != 0
    found = spectrum_of(pencil.behind, pattern, linear.noise)
    rows = [pencil.place[row, -1] for row in range(len(linear.top))]
    cells = [pencil.place[key] for key in zip(linear.variables.tolist(), linear.shifts.tolist(), strict=True)]
    return found._replace(left=found.left[rows], right=found.right[cells])


def balanced(linear: LinearModel) -> np.ndarray:
    """Units, powers of 2, in which the variables of one loop move each other about equally."""
    from scipy.linalg.lapack import dgebal

    sizes = np.zeros((len(linear.top),) * 2)
    np.add.at(sizes.T, linear.variables, abs(linear.top).T)
    np.fill_diagonal(sizes, 0.0)
    return np.asarray(1 / dgebal(sizes, scale=1, permute=0)[3])


def _with_leads(linear: LinearModel) -> Spectrum:
    """For one loop. Where E is singular, a combination of the equations is a constraint on s(t), and so on s(t+1).

    Putting it there trades an infinite root for a zero one (Anderson and Moore, 1985), until E can be inverted.
    """
    units = balanced(linear)
    linear = linear.in_units(units)
    ahead, behind, _, _ = pencil_of(linear.top, linear.variables, linear.shifts)
    infinite = 0
    floor = 1000 * linear.noise * max(np.linalg.norm(ahead), np.linalg.norm(behind))
    while infinite <= len(ahead):
        turn, sizes, _ = np.linalg.svd(ahead)
        if not (null := sizes <= floor).any():
            break
        ahead, behind = turn.T @ ahead, turn.T @ behind
        ahead[null] = behind[null]
        behind[null] = 0.0
        infinite += int(null.sum())
    else:
        raise np.linalg.LinAlgError("the linearised equations depend on each other")
    matrix = np.linalg.solve(ahead, behind)
    found = spectrum_of(matrix, np.ones(matrix.shape, bool), linear.noise)
    values, simple = (part[: max(len(found.values) - infinite, 0)] for part in (found.values, found.simple))
    left = np.zeros((len(linear.top), len(values)), complex)
    right = np.ones((len(linear.shifts), len(values)), complex) * (values != 0)
    for at in np.flatnonzero(simple):
        left[:, at], right[:, at] = _vectors(linear, values[at])
    return Spectrum(values, left * units[:, None], right / units[linear.variables, None], simple)


def _vectors(linear: LinearModel, root: complex) -> tuple[np.ndarray, np.ndarray]:
    """With w'P = 0 and P v = 0, the root moves by w' d(top) r / (w' P'(z) v), where r(c) = v_j z^k for c = (j, k)."""
    from scipy.linalg import lu_factor, lu_solve

    size, near = len(linear.top), root * (1 + 1e-13)  # a hair off the root, so that P can be factored
    powers = near ** linear.shifts.astype(float)
    polynomial = np.eye(size, dtype=complex)
    np.subtract.at(polynomial.T, linear.variables, (linear.top * powers).T)
    factors = lu_factor(polynomial + 1e-30 * np.eye(size))
    v = w = np.random.default_rng(0).uniform(1, 2, size).astype(complex)
    for _ in range(2):  # inverse iteration
        v, w = (lu_solve(factors, x / abs(x).max(), trans) for trans, x in enumerate((v, w)))
    right = v[linear.variables] / abs(v).max() * powers
    return w / (-w @ linear.top @ (linear.shifts * right / root)), right
