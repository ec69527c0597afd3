"""Explains a failed solve from its last iterate: the period, the equations and the cause."""

from typing import TYPE_CHECKING

import numpy as np

from jaxecon.engine.status import NOT_FINITE, SINGULAR
from jaxecon.errors import DataError, JaxeconError, SolveError, listing
from jaxecon.model.graph import Leaf
from jaxecon.model.ordering import Block
from jaxecon.runs.singular import singular_blocks
from jaxecon.runs.undefined import describe_fault, first_fault

if TYPE_CHECKING:
    from jaxecon.runs.run import Run

_TERMINAL = (
    'Check terminal=: no rule fixes the level of a variable with a unit root, and "growth" suits no variable near zero.'
)


def explain(run: "Run", paths: np.ndarray, status: np.ndarray) -> JaxeconError:
    """The error for a run whose search ended at these paths."""
    model, system, graph = run.model, run.system, run.system.graph
    read, exogenized = run.reader(paths), run.arrays.exogenized
    together = run.kind == "residual" or run.stacked  # one status then stands for all periods
    values = graph.values(system.values, read)
    now = np.column_stack([read(Leaf("series", name)) for name in model.endogenous])
    wanted = np.column_stack([np.broadcast_to(values[root], len(exogenized)) for root in system.values])
    with np.errstate(all="ignore"):
        gaps = np.where(exogenized, 0.0, wanted - now)
        relative = np.nan_to_num(np.abs(gaps) / (np.abs(wanted) + np.abs(now)))
    undefined = ~np.isfinite(wanted) & ~exogenized
    t = int(np.flatnonzero(status)[0])
    if together:
        t = int(undefined.any(axis=1).argmax() if undefined.any() else relative.max(axis=1).argmax())
    when = run.label(t)
    blocks = [block for block in model.blocks if block.simultaneous]

    if status[t] == SINGULAR:
        opening = f"no unique solution in {when}."
        if together:
            opening = f"no unique solution from {run.label(0)} on: the equations of all periods together are singular."
        lines = singular_blocks(model, read, exogenized[t], t, sure=not together)
        if together and run.method.terminal:
            lines.append(_TERMINAL)
        elif not together and run.method.solver != "gauss-seidel" and (relative[t] < 1e-12).all():
            lines.append('The start values do satisfy the equations, and solver="gauss-seidel" would keep them.')
        return SolveError("\n  ".join([opening, *lines]))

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
        if (
            graph.nodes[node].op == "leaf"
            and (leaf := graph.nodes[node].value).name in model.equations[name].dispensable
        ):
            return run.history.missing(leaf, run.first + t, run.who(column))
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
    if together and run.method.terminal:
        lines.append(_TERMINAL)
    if limit := run.options.solver_iterations:
        lines.append(f"The search was limited by solver_iterations={limit}.")
    lines.append(
        'Gauss-Seidel iteration cannot solve every model: try solver="auto".'
        if run.method.solver == "gauss-seidel" and not together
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
