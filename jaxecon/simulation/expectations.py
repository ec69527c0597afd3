"""What was expected before a run began, which the AR error of an equation with leads needs.

In y = a y(+1) + u, the last error before the run is u = y - a y(+1), with y(+1) as it was expected then. The data stand
for that expectation, so that news in the first period does not rewrite the error.
"""

import numpy as np

from jaxecon.engine.arrays import foresight
from jaxecon.errors import listing, warn
from jaxecon.runs.run import Run

_WILD = 1000.0  # a value this many times any in the history is a placeholder


def with_earlier_expectations(run: Run) -> Run:
    """The run with those expectations fixed. Where the data do not tell them, the run's own solution does."""
    system = run.system
    lags = run.inside.start
    if run.kind != "dynamic" or not system.expectations:
        return run
    data = np.array(run.arrays.endogenous)
    size = np.fmax.reduce(abs(data[:lags]), axis=0)
    with np.errstate(all="ignore"):
        ratio = abs(data[run.inside] / data[lags - 1])
    placeholder = (size > 0) & ((ratio < 1 / _WILD) | (abs(data[run.inside]) > _WILD * size)) & ~run.arrays.exogenized
    data[run.inside] = np.where(placeholder, np.nan, data[run.inside])
    expected = np.array(run.arrays.expected)
    expected[:lags] = foresight(system, np.hstack([data, run.arrays.exogenous]))[:lags]
    run = run.with_arrays(expected=expected)

    unknown = {
        leaf.name.series
        for reads, exogenized in zip(system.reads, run.arrays.exogenized[0], strict=True)
        for leaf in reads
        if leaf.kind == "expected" and not exogenized and leaf.name.series in run.model.equations
        if np.isnan(expected[lags + leaf.shift, system.expectations.index(leaf.name)])
    }
    if not unknown:
        return run
    warn(
        f"the AR error carried into {run.label(0)} depends on what was expected of {listing(sorted(unknown))} before"
        " then, and the data hold no plausible value for that. This run's own solution stands in, as if nothing in it"
        " were news. To compare scenarios, put the baseline's solution in their data."
    )
    solved = foresight(system, run.window(run.solve(quiet=True).paths))
    expected[:lags] = np.where(np.isnan(expected), solved, expected)[:lags]
    return run.with_arrays(expected=expected)
