"""Faults in a list of instruments that the model itself shows: no constant, or something endogenous among them."""

import numpy as np

from jaxecon.errors import listing
from jaxecon.estimation.instruments import Instruments
from jaxecon.estimation.regression import Regression, term_of
from jaxecon.model.model import Model, system_of


def disturbed_variables(model: Model) -> set[str]:
    """The variables that a disturbance moves in its own period. An identity in lags and exogenous series is not one."""
    readers: dict[str, list[str]] = {}
    for name, reads in zip(model.endogenous, system_of(model).reads, strict=True):
        for leaf in reads:
            if leaf.kind == "series" and leaf.shift >= 0:
                readers.setdefault(leaf.name, []).append(name)
    found = set(model.behavioral)
    waiting = list(found)
    while waiting:
        reached = set(readers.get(waiting.pop(), ())) - found
        found |= reached
        waiting += reached
    return found


def faults_of(regression: Regression, instruments: Instruments, values: np.ndarray, disturbed: set[str]) -> list[str]:
    """A message for each fault of the instruments that the user listed. `values` are the estimates."""
    form = regression.form
    equation = regression.equation
    span = instruments.span
    faults = []
    if form.constant and not np.allclose(span @ span.sum(axis=0), 1, atol=1e-6):
        faults.append(f'{equation} has a constant, and its instruments do not. Add "1" to them unless that is meant.')

    def endogenous_in(nodes: list[int]) -> list[str]:
        leaves = form.graph.leaves(nodes)
        return [leaf.name for leaf in leaves if leaf.kind == "series" and leaf.shift >= 0 and leaf.name in disturbed]

    # Judged by the numbers, because a copy under another name does the same harm as the regressor itself.
    x = regression.structural(values[: regression.size]).regressors[regression.inside]
    lengths = np.linalg.norm(x, axis=0)
    spanned = np.linalg.norm(x - span @ (span.T @ x), axis=0) < 1e-8 * lengths
    own = [
        term_of(equation, name)
        for name, node, inside in zip(equation.weights, form.regressors, spanned, strict=True)
        if inside and endogenous_in([node])
    ]
    if own:
        faults.append(
            f"{equation}: the regressor in {listing(dict.fromkeys(own))} is endogenous and among its own instruments,"
            " so it keeps the bias of OLS. Take it out of them unless that is meant."
        )
    elif names := endogenous_in([node for node, _ in instruments.listed]):
        faults.append(
            f"{equation}: its instruments read the endogenous {listing(dict.fromkeys(names))} without a lag, and are"
            " valid only if that is uncorrelated with the equation's disturbance."
        )
    return faults
