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
    end = _LastIterate(run, paths, status)
    if status[end.t] == SINGULAR:
        return _not_unique(end)
    column = next((column for column in run.system.order if end.undefined[end.t, column]), None)
    if column is None:
        return _not_converged(end, _first_stuck(end), [])
    name = run.model.endogenous[column]
    node = first_fault(run.system.graph, run.system.values[column], end.values, end.t)
    if error := _missing_value(end, column, node):
        return error
    fault = f"{run.model.equations[name]}: {describe_fault(run.system.graph, node, end.values, end.t)}"
    block = next((block for block in end.blocks if name in block.equations), None)
    if status[end.t] == NOT_FINITE:
        return _domain_error(end, block, name, fault)
    return _not_converged(end, block, [fault])


class _LastIterate:
    """Every equation, written as y = f(y), evaluated where the search ended. `t` is the period to blame."""

    def __init__(self, run: "Run", paths: np.ndarray, status: np.ndarray) -> None:
        exogenized = run.arrays.exogenized
        self.run = run
        self.read = run.reader(paths)
        self.together = run.kind == "residual" or run.stacked  # one status then stands for all periods
        self.blocks = [block for block in run.model.blocks if block.simultaneous]
        self.values = run.system.graph.values(run.system.values, self.read)
        y = np.column_stack([self.read(Leaf("series", name)) for name in run.model.endogenous])
        f = np.column_stack([np.broadcast_to(self.values[root], len(exogenized)) for root in run.system.values])
        with np.errstate(all="ignore"):
            self.gaps = np.where(exogenized, 0.0, f - y)
            self.relative = np.nan_to_num(np.abs(self.gaps) / (np.abs(f) + np.abs(y)))
        self.undefined = ~np.isfinite(f) & ~exogenized
        if not self.together:
            self.t = int(np.flatnonzero(status)[0])
        elif self.undefined.any():
            self.t = int(self.undefined.any(axis=1).argmax())
        else:
            self.t = int(self.relative.max(axis=1).argmax())
        self.when = run.label(self.t)


def _not_unique(end: _LastIterate) -> SolveError:
    run, t = end.run, end.t
    lines = singular_blocks(run.model, end.read, run.arrays.exogenized[t], t, sure=not end.together)
    if end.together:
        opening = f"no unique solution from {run.label(0)} on: the equations of all periods together are singular."
        if run.method.terminal:
            lines.append(_TERMINAL)
    else:
        opening = f"no unique solution in {end.when}."
        if run.method.solver != "gauss-seidel" and (end.relative[t] < 1e-12).all():
            lines.append('The start values do satisfy the equations, and solver="gauss-seidel" would keep them.')
    return SolveError("\n  ".join([opening, *lines]))


def _missing_value(end: _LastIterate, column: int, node: int) -> JaxeconError | None:
    """The error, if the equation of `column` has no value only because the data have none at this node."""
    run = end.run
    equation = run.model.equations[run.model.endogenous[column]]
    if run.system.graph.nodes[node].op != "leaf":
        return None
    leaf = run.system.graph.nodes[node].value
    if leaf.kind == "data":
        return DataError(
            f"{equation.name} has no value in {end.when}, which the equation of {equation} needs: "
            "when no IF> condition holds, a variable keeps its data."
        )
    return run.history.missing(leaf, run.first + end.t, run.who(column)) if leaf.name in equation.dispensable else None


def _domain_error(end: _LastIterate, block: Block | None, name: str, fault: str) -> SolveError:
    if block is None:
        advice = f"Check the data and the add-factors behind {name} in {end.when}, or exogenize it."
    else:
        advice = (
            f"The equation has no value at any of the start values tried. Check the add-factor of {name} in"
            f" {end.when}, put better start values for {listing(block.feedback)} in the data, or exogenize {name}."
        )
    return SolveError("\n  ".join([f"no solution in {end.when}{_around(block)}: a domain error.", fault, advice]))


def _first_stuck(end: _LastIterate) -> Block | None:
    """The first block that is clearly unsolved, or else the one that is furthest off."""
    if end.together or not end.blocks:
        return None
    column = end.run.system.column
    misses = [max(end.relative[end.t, column[name]] for name in block.feedback) for block in end.blocks]
    clear = min(max(misses), 1e-6)
    return next(block for block, miss in zip(end.blocks, misses, strict=True) if miss >= clear)


def _not_converged(end: _LastIterate, block: Block | None, faults: list[str]) -> SolveError:
    run = end.run
    model = end.run.model
    gaps = end.gaps[end.t]
    relative = end.relative[end.t]
    lines = [f"no solution in {end.when}{_around(block)}: the iteration did not converge.", *faults]
    among = [run.system.column[name] for name in block.feedback] if block else range(len(model.endogenous))
    worst = sorted((column for column in among if np.isfinite(gaps[column])), key=lambda column: -relative[column])
    if worst:
        shown = [f"{model.equations[model.endogenous[column]]} {gaps[column]:.2e}" for column in worst[:4]]
        lines.append(f"Largest remaining discrepancies: {', '.join(shown)}")
    if end.together and run.method.terminal:
        lines.append(_TERMINAL)
    if limit := run.options.solver_iterations:
        lines.append(f"The search was limited by solver_iterations={limit}.")
    if run.method.solver == "gauss-seidel" and not end.together:
        lines.append('Gauss-Seidel iteration cannot solve every model: try solver="auto".')
    else:
        lines.append(
            f"There may be no solution. Check the data, add-factors and start values in {end.when}, or exogenize a"
            " variable to isolate the fault."
        )
    return SolveError("\n  ".join(lines))


def _around(block: Block | None) -> str:
    if block is None:
        return ""
    if len(block) <= 6:
        return f" for {listing(block.equations)}"
    return f" for the block of {len(block)} equations around {listing(block.feedback, 3)}"
