"""What is doubtful about a run that has a solution."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxecon.engine.status import CROSSED, UNDETERMINED
from jaxecon.errors import listing, warn
from jaxecon.model.expression import FIXED_DATES
from jaxecon.runs.dating import periods_read
from jaxecon.runs.singular import singular_blocks

if TYPE_CHECKING:
    from jaxecon.engine.program import Outcome
    from jaxecon.runs.run import Run


def warn_of_own_values(run: "Run") -> None:
    """Outside a block, bimets evaluates such an equation once, from the data."""
    solved = [name for name in run.system.self_referring if not run.arrays.exogenized[:, run.system.column[name]].all()]
    if solved and run.kind != "residual":
        warn(
            f"the right side of {listing(run.model.equations[name] for name in solved)} holds the variable's own"
            " current value. jaxecon solves for it, where bimets takes it from the data. For a lag, write TSLAG."
        )


def fixed_in_range(run: "Run") -> dict[str, list[str]]:
    """Each value at a date, or mean, that is taken inside the run, with the series that it reads."""
    found = {}
    for series in (series for series in run.system.computed if series.tree.op in FIXED_DATES):
        periods = periods_read(series, run.history.table) - run.first
        if ((periods >= 0) & (periods < run.periods)).any():
            found[str(series)] = series.tree.names()
    return found


def warn_of_fixed_dates(run: "Run") -> None:
    if run.kind != "dynamic":
        return
    exogenized = {
        name for name, always in zip(run.model.endogenous, run.arrays.exogenized.all(axis=0), strict=True) if always
    }
    solved = set(run.model.endogenous) - exogenized
    if found := [series for series, names in fixed_in_range(run).items() if not solved.isdisjoint(names)]:
        warn(f"{listing(found)} is taken inside the run, and reads the data there, not the solution.")


def doubts(run: "Run", outcome: "Outcome") -> Iterator[str]:
    if len(rows := np.flatnonzero(outcome.remarks == CROSSED)):
        when = listing(map(run.label, rows.tolist()), 4)
        names = _crossing(run, outcome, rows[0])
        yield (
            f"in {when} the solution for {names} lies on another"
            " branch than that of the period before: the determinant of the block's Jacobian has changed sign. The"
            " block may have several solutions there, and a small change in the inputs may make it jump."
        )
    if len(rows := np.flatnonzero(outcome.remarks == UNDETERMINED)):
        t = int(rows[0])
        lines = singular_blocks(run.model, run.reader(outcome.paths), run.arrays.exogenized[t], t, sure=True)
        opening = (
            f"in {listing(map(run.label, rows.tolist()), 4)} the solution is one of many, which the start values chose."
        )
        yield "\n  ".join([opening, *lines])
    growing = [column for column, rule in run.method.terminal if rule == "growth"]
    if growing:
        before, last = run.window(outcome.paths)[run.inside.stop - 2 : run.inside.stop, growing]
        if (turning := np.sign(before) != np.sign(last)).any():
            names = listing(run.model.endogenous[column] for column in np.array(growing)[turning])
            when = run.label(run.periods - 1)
            yield f'{names} has no growth rate in {when}, where it changes sign. Use terminal="level".'


def _crossing(run: "Run", outcome: "Outcome", t: int) -> str:
    """The feedback variables of the blocks whose sign changes in period t, or if that is not known of all that can."""
    assert outcome.warm_start is not None
    blocks = run.system.curved_blocks
    signs = outcome.warm_start.signs
    changed = [block for at, block in enumerate(blocks) if t and signs[t, at] != signs[t - 1, at]]
    return listing(name for block in changed or blocks for name in block.feedback)
