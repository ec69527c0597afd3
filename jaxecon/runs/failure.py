"""Explains a failed solve from its last iterate: the period, the equations and the cause."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxecon.engine.status import NOT_FINITE, SINGULAR
from jaxecon.errors import DataError, JaxeconError, SolveError, listing
from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Leaf
from jaxecon.model.model import Model
from jaxecon.model.ordering import Block
from jaxecon.runs.domain import at, describe_fault, first_fault
from jaxecon.runs.history import History

_DENSE = 1500  # the largest block whose singular equations are looked for


def explain(
    model: Model,
    history: History,
    first: int,
    read: Callable[[Leaf], Any],
    held: np.ndarray,
    status: np.ndarray,
    together: bool,
    solver: str,
) -> JaxeconError:
    """The error for a run whose leaves `read` gives. With `together`, one status stands for all periods."""
    system, graph = model._system, model._system.graph
    values = graph.values(system.values, read)
    now = np.column_stack([read(Leaf("series", name)) for name in model.endogenous])
    wanted = np.column_stack([np.broadcast_to(values[root], len(held)) for root in system.values])
    with np.errstate(all="ignore"):
        gaps = np.where(held, 0.0, wanted - now)
        relative = np.nan_to_num(np.abs(gaps) / (np.abs(wanted) + np.abs(now)))
    undefined = ~np.isfinite(wanted) & ~held
    t = int(np.flatnonzero(status)[0])
    if together:
        t = int(undefined.any(axis=1).argmax() if undefined.any() else relative.max(axis=1).argmax())
    when = history.calendar.label(first + t)
    blocks = [block for block in model.blocks if block.simultaneous]

    if status[t] == SINGULAR:
        if together:
            return SolveError(
                f"no unique solution from {history.calendar.label(first)} on: the equations of all periods together"
                f" are singular.{_singular(model, blocks, read, held[t], t, 1e-9)}"
            )
        return SolveError(f"no unique solution in {when}.{_singular(model, blocks, read, held[t], t, 1.0)}")

    lines = []
    column = next((column for column in system.order if undefined[t, column]), None)
    if column is not None:
        name = model.endogenous[column]
        node = first_fault(graph, system.values[column], values, t)
        if graph.nodes[node].op == "leaf" and graph.nodes[node].value.kind == "data":
            return DataError(
                f"{name} has no value in {when}, which the equation of {model.equations[name]} needs: "
                "when no IF> condition holds, a variable keeps its data."
            )
        lines.append(f"{model.equations[name]}: {describe_fault(graph, node, values, t)}")
        block = next((block for block in blocks if name in block.equations), None)
        if status[t] == NOT_FINITE:
            if block is None:
                advice = f"Check the data and the add-factors behind {name} in {when}, or exogenize it."
            else:
                advice = (
                    f"The equation has no value at any of the start values tried. Check the add-factor of {name} in"
                    f" {when}, put better start values for {listing(block.feedback)} in the data, or exogenize {name}."
                )
            return SolveError("\n  ".join([f"no solution in {when}{_around(block)}: a domain error.", *lines, advice]))
    else:
        misses = [max(relative[t, system.column[name]] for name in block.feedback) for block in blocks]
        stuck = [block for block, miss in zip(blocks, misses, strict=True) if miss >= min(max(misses), 1e-6)]
        block = stuck[0] if stuck and not together else None
    among = [system.column[name] for name in block.feedback] if block else range(len(model.endogenous))
    worst = sorted((c for c in among if np.isfinite(gaps[t, c])), key=lambda c: -relative[t, c])[:4]
    if worst:
        shown = [f"{model.equations[model.endogenous[c]]} {gaps[t, c]:.2e}" for c in worst]
        lines.append(f"Largest remaining discrepancies: {', '.join(shown)}")
    lines.append(
        'Gauss-Seidel iteration cannot solve every model: try solver="auto".'
        if solver == "gauss-seidel" and not together
        else f"There may be no solution. Check the data, add-factors and start values in {when}, or exogenize a"
        " variable to isolate the fault."
    )
    return SolveError("\n  ".join([f"no solution in {when}{_around(block)}: the iteration did not converge.", *lines]))


def _around(block: Block | None) -> str:
    if block is None:
        return ""
    if len(block) <= 6:
        return f" for {listing(block.equations)}"
    return f" for the block of {len(block)} equations around {listing(block.feedback, 3)}"


def _singular(
    model: Model, blocks: list[Block], read: Callable[[Leaf], Any], held: np.ndarray, t: int, threshold: float
) -> str:
    """The lines that name the equations closest to depending on each other."""
    system, best, names = model._system, threshold, list[str]()
    for block in blocks:
        free = [name for name in block.equations if not held[system.column[name]]]
        if not 0 < len(free) <= _DENSE:
            names = names or free
            continue
        matrix = _jacobian(model, free, read, t)
        for axis in (1, 0) * 4:
            matrix = matrix / np.sqrt(np.maximum(np.abs(matrix).max(axis=axis, keepdims=True), 1e-300))
        left, sizes, _ = np.linalg.svd(matrix)
        if sizes[-1] <= best:
            best, names = sizes[-1], [name for name, part in zip(free, left[:, -1], strict=True) if abs(part) > 1e-6]
    if not names:
        return ""
    return (
        f"\n  The equations of {listing(model.equations[name] for name in names)} are singular: they repeat or"
        f" contradict each other, and do not determine {listing(names)}."
        "\n  Replace one of them, or exogenize one of these variables."
    )


def _jacobian(model: Model, names: list[str], read: Callable[[Leaf], Any], t: int) -> np.ndarray:
    system, graph = model._system, model._system.graph
    place: Mapping[Leaf, int] = {Leaf("series", name): column for column, name in enumerate(names)}
    slopes = gradients(graph, [system.residual(system.column[name]) for name in names], place.__contains__)
    values = graph.values([node for row in slopes for node in row.values()], read)
    matrix = np.zeros((len(names), len(names)))
    for row, found in enumerate(slopes):
        for leaf, node in found.items():
            matrix[row, place[graph.nodes[leaf].value]] = at(values[node], t)
    return np.nan_to_num(matrix, posinf=0.0, neginf=0.0)
