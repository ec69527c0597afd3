"""`estimate`: from the user's arguments to a `Request`, and from its results to a `Fit`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, check_choice, listing, warn
from jaxecon.estimation import unused
from jaxecon.estimation.cautions import warn_of_diagnostics
from jaxecon.estimation.choose_samples import choose_samples, warn_of_invented
from jaxecon.estimation.covariance import COVARIANCES
from jaxecon.estimation.estimation import Estimation
from jaxecon.estimation.estimator import Estimator
from jaxecon.estimation.fit import Fit, as_fit, estimation_of
from jaxecon.estimation.given import coefficient_values
from jaxecon.estimation.group import AR_METHODS, INSTRUMENTED, ITERABLE, METHODS, Recipe
from jaxecon.estimation.request import Request, instrument_texts, search_starts
from jaxecon.estimation.sample import Sample
from jaxecon.model.model import Model, fold_case
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import Names, Span, names_of, number_between, whole_number
from jaxecon.runs.dating import dated_model
from jaxecon.runs.history import data_table, warn_of_twins


class _Default(str):
    """A default that can be told from the same word when the user gives it."""


_OLS = _Default("ols")


def estimate(
    model: Model | Fit,
    data: pd.DataFrame,
    method: str | Mapping[str, str] = _OLS,
    sample: Span | Sequence[Span] | Mapping[str, Span | Sequence[Span]] | None = None,
    instruments: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    dof_correction: bool | None = None,
    *,
    equations: Names | None = None,
    iterate: bool = False,
    components: int | None = None,
    restrictions: Names | None = None,
    start_values: pd.Series | Mapping[Any, Any] | None = None,
    covariance: str | None = None,
    lags: int | None = None,
    center_residuals: bool = False,
    ar_tol: float = 0.005,
    ar_iterations: int = 20,
    ar_covariance: str = "conditional",
    ar_method: str = "cochrane-orcutt",
    diagonal_sigma: bool = False,
    end: PeriodLike | None = None,
) -> Fit:
    """Estimate the behavioral equations. Given a fit and `equations`, estimate those again and keep the rest.

    Args:
        model: A model, or a fit whose other equations are kept.
        data: A column for each series, and a row for each period.
        method: "ols", "2sls", "liml", "sur", "3sls", "live", "five" or "fiml"; or a dict by equation, in which
            those left out take "ols". It is not taken over from a fit, and nor are its instruments or restrictions.
        sample: (first, last), or a list of such parts; for all equations or by equation. It replaces TSRANGE.
        instruments: Expressions, for all equations or by equation. They replace IV>. Without either, all that is
            predetermined.
        dof_correction: Divide by N - k, not N. The default is True for "ols" and "2sls" alone.
        equations: Those to estimate; by default all.
        iterate: Repeat "sur", "3sls", "live" or "five" until the estimates settle.
        components: Reduce the instruments to this many principal components.
        restrictions: Linear, within or across equations, such as "cn.a2 = i.b2".
        start_values: First values for the search in a nonlinear equation or in "fiml", by coefficient.
        covariance: Of the coefficients: "classical", "robust" or "newey-west".
        lags: Of the Newey-West covariance.
        center_residuals: Subtract the mean residual before taking the variance, as bimets does.
        ar_tol: Cochrane-Orcutt stops once no rho moves by this much.
        ar_iterations: The most passes that it makes.
        ar_covariance: Its standard errors: "conditional" on the rhos, as in bimets, or "joint".
        ar_method: "cochrane-orcutt", as in bimets; or "exact", for the least sum of squares over coefficients and
            rhos together, always with joint standard errors.
        diagonal_sigma: For "fiml": take the disturbances of different equations to be uncorrelated.
        end: Move the end of every sample to this period, and keep its start.

    Returns:
        A `Fit`: the model with its coefficients, their covariance, the residuals and the diagnostics.
    """
    before = estimation_of(as_fit(model))
    table = data_table(data, sample[0] if isinstance(sample, tuple | list) and sample else None)
    before.check_calendar(table.calendar)
    model = dated_model(before.model, table)  # coefficients belong to one origin of the trend
    method = _folded(method, model)
    sample = _folded(sample, model)
    instruments = _folded(instruments, model)
    names = list(model.behavioral) if equations is None else _behavioral("equations", equations, model)
    methods = _methods(method, names, model, before)
    covariance, lags = _covariance(covariance, lags, before)
    settings = Recipe(
        method="ols",
        samples={},
        components=None if components is None else whole_number("components", components, 1),
        iterate=_flag("iterate", iterate),
        center_residuals=_flag("center_residuals", center_residuals),
        ar_tol=number_between("ar_tol", ar_tol, 0),
        ar_iterations=whole_number("ar_iterations", ar_iterations, 3),
        ar_covariance=ar_covariance,
        ar_method=ar_method,
        diagonal_sigma=_flag("diagonal_sigma", diagonal_sigma),
    )
    _check_settings(settings, instruments is not None, methods)
    guesses = coefficient_values(model, {} if start_values is None else start_values, "start_values")
    request = Request(
        methods=methods,
        instruments=_instruments(instruments, names, model),
        samples=choose_samples(model, table, names, _by_equation("sample", sample, names, model), end, before),
        starts=search_starts(model, names, guesses),
        restrictions=() if restrictions is None else restrictions,
        dof_correction=None if dof_correction is None else _flag("dof_correction", dof_correction),
        settings=settings,
    )

    estimator = Estimator(model, request.recipes(model, table))
    groups = estimator.run(estimator.history(table), before.coefficients)

    if names:
        unused.warn_of_other_equations(names, method=method, sample=sample, instruments=instruments)
        unused.warn_of_instruments(instruments, methods)
    elif model.behavioral:
        unused.warn_of_no_equations(request, method, sample, instruments)
    unused.warn_of_start_values(start_values, list(guesses), estimator)
    unused.warn_of_ar_settings(settings, estimator)
    warn_of_twins(model, table)
    warn_of_diagnostics(groups)
    warn_of_invented(data, table, estimator, request.samples)

    # The new estimates take the place of any earlier ones of the same equations.
    if covariance == "newey-west":
        kept = [estimate.sample for name, (_, estimate) in before.members.items() if name not in names]
        lags = _lags(lags, list(request.samples.values()), kept)
    owners = {e.name: len(before.groups) + at for at, group in enumerate(groups) for e in group.estimates}
    calendar = table.calendar if groups else before.calendar
    return Fit(model, calendar, [*before.groups, *groups], before.owners | owners, covariance, lags)


def _methods(method: Any, names: list[str], model: Model, before: Estimation) -> dict[str, str]:
    """The method of each equation that is estimated."""
    if method is _OLS:
        _warn_of_lost_methods(before, names)
    method = method.lower() if isinstance(method, str) else method
    methods = dict.fromkeys(names, "ols") | _by_equation("method", method, names, model)
    for chosen in methods.values() if isinstance(method, Mapping) else [method]:
        check_choice("method", chosen, METHODS)
    return methods


def _covariance(covariance: str | None, lags: int | None, before: Estimation) -> tuple[str, int | None]:
    """The kind of covariance and its lags: as given, or else those of the earlier fit."""
    if covariance is None:
        covariance = before.covariance
        lags = before.lags if lags is None else lags
    check_choice("covariance", covariance, COVARIANCES)
    if lags is not None and covariance != "newey-west":
        raise DataError('lags= applies to covariance="newey-west".')
    return covariance, lags


def _check_settings(settings: Recipe, has_instruments: bool, methods: Mapping[str, str]) -> None:
    check_choice("ar_covariance", settings.ar_covariance, ("conditional", "joint"))
    check_choice("ar_method", settings.ar_method, AR_METHODS)
    if methods:
        _check_applies("iterate", settings.iterate, ITERABLE, methods)
        _check_applies("diagonal_sigma", settings.diagonal_sigma, ("fiml",), methods)
        _check_applies("instruments", has_instruments, (*INSTRUMENTED, "fiml"), methods)
        _check_applies("components", settings.components is not None, (*INSTRUMENTED, "fiml"), methods)


def _instruments(given: Any, names: list[str], model: Model) -> dict[str, list[str]]:
    """The instruments of each equation for which any are given."""
    if given is not None and not isinstance(given, Mapping):
        given = instrument_texts(given)  # once, as an iterator serves only once
    return {name: instrument_texts(each) for name, each in _by_equation("instruments", given, names, model).items()}


def _warn_of_lost_methods(before: Estimation, names: list[str]) -> None:
    """One who estimates a fit again, and names no method, may expect its own."""
    recipes = {name: before.members[name].group.recipe for name in names if name in before.members}
    if lost := [f"{name} ({recipe.method})" for name, recipe in recipes.items() if recipe and recipe.method != "ols"]:
        warn(
            f"estimate does not take the method from a fit, so it uses OLS for {listing(lost)}. Pass method=, with any"
            " other arguments of the first estimation."
        )


def _check_applies(argument: str, given: bool, users: Sequence[str], methods: Mapping[str, str]) -> None:
    """Refuse an argument that none of the equations' methods takes."""
    if given and set(users).isdisjoint(methods.values()):
        used = listing(dict.fromkeys(methods.values()))
        raise DataError(f"{argument}= applies to {listing(users)}, and the method is {used}.")


def _lags(given: int | None, samples: list[Sample], kept: list[Sample]) -> int:
    """The lags of the Newey-West covariance; by default floor(4 (N/100)^(2/9)), for the longest sample."""
    if given is None:
        return int(4 * (max(map(len, samples or kept), default=0) / 100) ** (2 / 9))
    lags = whole_number("lags", given, 0)
    if 0 < (longest := max(map(len, samples + kept), default=0)) <= lags:
        warn(f"lags={lags} is not less than the {longest} observations, which drives the standard errors towards zero.")
    return lags


def _folded(given: Any, model: Model) -> Any:
    return fold_case(model, given) if isinstance(given, Mapping) else given


def _behavioral(argument: str, given: Any, model: Model) -> list[str]:
    chosen = set(names_of(argument, fold_case(model, given), model.behavioral, "a behavioral equation"))
    return [name for name in model.behavioral if name in chosen]


def _by_equation(argument: str, given: Any, names: list[str], model: Model) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, given)
    return {name: given[name] for name in _behavioral(argument, given, model) if name in names}


def _flag(argument: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{argument}= must be True or False, not {value!r:.60}.")
    return bool(value)
