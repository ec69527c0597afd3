"""Each equation by itself on the data: the value that it gives, and the add-factor with which that is the data."""

import numpy as np

from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Leaf
from jaxecon.model.translate import level_shift
from jaxecon.runs.run import Run

_STEPS = 100
_HALVINGS = 30


def evaluated(run: Run) -> np.ndarray:
    """The `value` of every equation, which equals the data exactly where the equation holds."""
    values = run.system.graph.evaluate(run.system.values, run.reader(), (run.periods,))
    return np.where(run.arrays.exogenized, run.arrays.endogenous[run.inside], values)


def solved_alone(run: Run) -> np.ndarray:
    """The same, with each left side that has no inverse solved for its variable."""
    values = evaluated(run)
    for column, form in enumerate(run.system.forms):
        if form.implicit:
            root = _root(run, column, Leaf("series", run.model.endogenous[column]))
            values[:, column] = np.where(run.arrays.exogenized[:, column], values[:, column], root)
    return values


def gaps(run: Run) -> np.ndarray:
    """Left minus right side."""
    return np.where(
        run.arrays.exogenized, 0.0, run.system.graph.evaluate(run.system.gaps, run.reader(), (run.periods,))
    )


def level_add_factor(run: Run, column: int) -> np.ndarray:
    """What must be added to an add-factor that acts on the level of the variable; NaN where nothing would do."""
    leaf = Leaf("series", level_shift(run.model.endogenous[column]))
    change = _root(run, column, leaf) - run.reader()(leaf)
    return np.where(run.arrays.exogenized[:, column], 0.0, change)


def _root(run: Run, column: int, unknown: Leaf) -> np.ndarray:
    """By Newton's method from its present value, the `unknown` at which an equation holds; NaN where none is found."""
    graph = run.system.graph
    read = run.reader()
    residual = run.system.residual(column)
    (slopes,) = gradients(graph, [residual], lambda leaf: leaf == unknown)
    roots = [residual, slopes.get(graph.leaf(*unknown), graph.zero)]

    def at(x: np.ndarray) -> np.ndarray:
        return np.asarray(graph.evaluate(roots, lambda leaf: x if leaf == unknown else read(leaf), (run.periods,)).T)

    start = x = np.array(read(unknown))
    size = abs(run.arrays.endogenous[run.inside, column])
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            gap, slope = at(x)
            step = np.where(gap == 0, 0.0, -gap / slope)
            settled = abs(step) <= 1e-12 * (abs(x) + abs(start)) + 1e-14 * size / np.maximum(abs(slope), 1)
            if (settled | ~np.isfinite(step)).all():
                break
            for _ in range(_HALVINGS):
                if not (worse := ~(abs(at(x + step)[0]) < abs(gap)) & ~settled & np.isfinite(step)).any():
                    break
                step = np.where(worse, step / 2, step)
            x = x + step
        return np.where(settled, x + step, np.nan)
