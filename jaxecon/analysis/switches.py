"""Finds the switches (IF>, ABS, MIN, MAX) that disturbances may well flip, where a linearisation misleads."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jaxecon.model.derivative import gradients
from jaxecon.runs.run import Run

Responses = Callable[[tuple[int, ...]], Iterable[np.ndarray]]
"""For some columns: their (periods, columns, equations) derivatives in the disturbances of each period in turn."""


def near_switches(run: Run, paths: np.ndarray, names: list[str], sigma: np.ndarray, responses: Responses) -> list[str]:
    """Each equation with a condition less than two standard errors from changing, and the first such period."""
    system, graph, owners = run.system, run.system.graph, dict[int, int]()
    for column, root in enumerate(system.values):
        for op, args, _ in (graph.nodes[number] for number in graph.below([root])):
            if op in ("less", "at_most"):
                owners.setdefault(graph.difference(*args), column)

    def moves(leaf: Any) -> bool:
        return leaf.name in (
            run.model.equations if leaf.kind == "series" else names if leaf.kind == "intercept" else ()
        )

    slopes = gradients(graph, list(owners), moves)
    terms = [(at, graph.nodes[leaf].value, node) for at, found in enumerate(slopes) for leaf, node in found.items()]
    if not terms:
        return []
    values = graph.evaluate([*owners, *(node for _, _, node in terms)], run.reader(paths), (run.periods,))
    margins, weights = values[:, : len(owners)], np.nan_to_num(values[:, len(owners) :], posinf=0.0, neginf=0.0)
    columns, variances = tuple(dict.fromkeys(system.column[leaf.name] for _, leaf, _ in terms)), np.zeros(margins.shape)
    for period, response in enumerate(responses(columns)):
        moved = np.zeros((*margins.shape, len(names)))
        for (at, leaf, _), weight in zip(terms, weights.T, strict=True):
            if leaf.kind == "intercept":
                moved[period, at, names.index(leaf.name)] += weight[period]
            elif (lag := -leaf.shift) < run.periods:
                series = response[: run.periods - lag, columns.index(system.column[leaf.name])]
                moved[lag:, at] += weight[lag:, None] * series
        variances += (moved * (moved @ sigma)).sum(axis=-1)
    equations, first = list(owners.values()), dict[int, int]()
    for t, at in np.argwhere((margins**2 < 4 * variances) & ~run.arrays.held[:, equations]):
        first.setdefault(equations[at], t)
    return [f"{system.endogenous[column]} from {run.label(t)}" for column, t in first.items()]
