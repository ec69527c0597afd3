"""Names the equations of a singular block, and the variables whose exogenizing would mend it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxecon.errors import listing
from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Leaf
from jaxecon.model.model import Model, system_of
from jaxecon.runs.equilibration import Equilibrated
from jaxecon.runs.undefined import at

_DENSE = 1500  # the largest block whose singular equations are looked for
_NULL = 1e-9  # a singular value below this, in a matrix of entries near 1, is zero
_PART = 1e-6  # the least entry of a null vector that counts


def singular_blocks(model: Model, read: Callable[[Leaf], Any], exogenized: np.ndarray, t: int, sure: bool) -> list[str]:
    """Lines on each singular block in period t. If one is `sure` to be, the nearest to singular stands in."""
    column = system_of(model).column
    lines = []
    found = []
    for block in (block for block in model.blocks if block.simultaneous):
        free = [name for name in block.equations if not exogenized[column[name]]]
        if len(free) > _DENSE:
            lines.append(f"The block around {listing(block.feedback, 3)} is too large to search for the cause.")
        elif free:
            scaled = Equilibrated.of(jacobian(model, free, read, t), passes=16)
            found.append((free, *np.linalg.svd(scaled.matrix)))
    floor = max(_NULL, min((sizes[-1] for _, _, sizes, _ in found), default=0.0) * sure)
    for names, left, sizes, right in found:
        if (null := sizes <= floor).any():
            lines += _describe(model, np.array(names), left[:, null], right[null].T)
    return lines


def _describe(model: Model, names: np.ndarray, left: np.ndarray, right: np.ndarray) -> Iterator[str]:
    """`left` and `right` hold the null vectors of the block's Jacobian J as columns.

    Exogenizing the variables S removes their rows and columns from J. What is left is regular exactly if the rows S of
    `left` and of `right` are both regular.
    """
    equations = listing(model.equations[name] for name in names[abs(left).max(axis=1) > _PART])
    opening = f"The equations of {equations} are singular: they repeat or contradict each other"
    count = left.shape[1]
    helpful = _helpful(left, right)
    if count == 1 and len(helpful):
        yield f"{opening}, and do not determine {listing(names[helpful])}."
        yield "Replace one of the equations, or exogenize one of those variables."
        return
    chosen: list[int] = []
    while len(chosen) < count and len(helpful := _helpful(left, right)):
        chosen.append(helpful[0])
        left, right = (_without_row(vectors, helpful[0]) for vectors in (left, right))
    yield f"{opening}."
    advice = f", or exogenize all of {listing(names[chosen], count)}" if len(chosen) == count else ""
    yield f"Replace {'one' if count == 1 else count} of the equations{advice}."


def _helpful(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.flatnonzero((abs(left).max(axis=1) > _PART) & (abs(right).max(axis=1) > _PART))


def _without_row(vectors: np.ndarray, row: int) -> np.ndarray:
    """The vectors, projected on their combinations that are zero in this row."""
    unit = vectors[row] / np.linalg.norm(vectors[row])
    return vectors - np.outer(vectors @ unit, unit)


def jacobian(model: Model, names: list[str], read: Callable[[Leaf], Any], t: int) -> np.ndarray:
    """The slopes of these equations' residuals in their current variables; 0 in place of one that is not finite."""
    system = system_of(model)
    graph = system_of(model).graph
    place = {Leaf("series", name): column for column, name in enumerate(names)}
    slopes = gradients(graph, [system.residual(system.column[name]) for name in names], place.__contains__)
    values = graph.values([node for row in slopes for node in row.values()], read)
    matrix = np.zeros((len(names), len(names)))
    for row, found in enumerate(slopes):
        for leaf, node in found.items():
            matrix[row, place[graph.nodes[leaf].value]] = at(values[node], t)
    return np.nan_to_num(matrix, posinf=0.0, neginf=0.0)
