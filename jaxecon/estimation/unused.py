"""Warnings about arguments of `estimate` that have no effect on the equations and methods chosen."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from jaxecon.errors import listing, warn
from jaxecon.estimation.estimator import Estimator
from jaxecon.estimation.group import INSTRUMENTED, Recipe
from jaxecon.estimation.request import Request

_AR_SETTINGS = ("ar_method", "ar_tol", "ar_iterations", "ar_covariance")


def warn_of_other_equations(estimated: Sequence[str], **arguments: Any) -> None:
    for argument, given in arguments.items():
        if isinstance(given, Mapping) and (others := [name for name in given if name not in estimated]):
            warn(f"{argument}= has no effect on {listing(others)}, which equations= leaves out.")


def warn_of_no_equations(request: Request, method: Any, sample: Any, instruments: Any) -> None:
    settings = request.settings
    given = {
        "method": str(method).lower() != "ols",
        "sample": sample is not None,
        "instruments": instruments is not None,
        "dof_correction": request.dof_correction is not None,
        "iterate": settings.iterate,
        "components": settings.components is not None,
        "center_residuals": settings.center_residuals,
        "diagonal_sigma": settings.diagonal_sigma,
    }
    _warn_of([name for name, is_given in given.items() if is_given], "equations= names no equation")


def warn_of_instruments(instruments: Any, methods: Mapping[str, str]) -> None:
    """A list for all equations is meant for those that take one. A list for one equation is meant for that one."""
    listed = [name for name in instruments if name in methods] if isinstance(instruments, Mapping) else []
    if idle := [f"{name} ({methods[name]})" for name in listed if methods[name] not in (*INSTRUMENTED, "fiml")]:
        warn(f"instruments= has no effect on {listing(idle)}: only {listing(INSTRUMENTED)} and fiml take instruments.")


def warn_of_start_values(given: Any, labels: Sequence[tuple[str, str]], estimator: Estimator) -> None:
    """`labels` are the coefficients that `given` names."""
    used = set()
    for recipe in estimator.recipes:
        for name, values in recipe.start.items():
            equation = estimator.model.equations[name]
            if recipe.method == "fiml" and set(values) == set(equation.parameters):
                used |= {(name, coefficient) for coefficient in values}
            elif not estimator.form(name).linear:
                used |= {(name, coefficient) for coefficient in values if coefficient in equation.weights}
    if used and isinstance(given, pd.Series):  # the params of an earlier fit, which hold every coefficient
        return
    if idle := [".".join(label) for label in labels if label not in used]:
        warn(
            f"start_values= has no effect on {listing(idle)}. It serves the estimated equations that are nonlinear in"
            " their coefficients, and under fiml those whose coefficients are all given."
        )


def warn_of_ar_settings(settings: Recipe, estimator: Estimator) -> None:
    changed = [name for name in _AR_SETTINGS if getattr(settings, name) != getattr(Recipe, name)]
    equations = estimator.model.equations
    recipes = [recipe for recipe in estimator.recipes if any(equations[name].ar for name in recipe.samples)]
    if not recipes:
        idle = changed
        reason = "no equation that is estimated has autoregressive errors"
    elif settings.ar_method == "exact":
        idle = [name for name in changed if name in ("ar_tol", "ar_iterations")]
        reason = 'ar_method="exact" always goes on to the optimum'
    else:
        alone = any(estimator.alone(recipe) for recipe in recipes)
        idle = [name for name in changed if name == "ar_covariance" and not alone]
        reason = "the covariance is always joint under system methods, and restrictions on rhos or across equations"
    _warn_of(idle, reason)


def _warn_of(idle: Sequence[str], reason: str) -> None:
    if idle:
        warn(f"{listing(f'{name}=' for name in idle)} {'have' if idle[1:] else 'has'} no effect: {reason}.")
