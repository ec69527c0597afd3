"""`estimate`: from the user's arguments to recipes, and from their results to a `Fit`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, EstimationError, check_choice, listing, warn
from jaxecon.estimation.covariance import COVARIANCES
from jaxecon.estimation.estimator import Estimator
from jaxecon.estimation.fit import Fit, as_fit, check_calendar
from jaxecon.estimation.given import coefficient_values
from jaxecon.estimation.group import INSTRUMENTED, ITERABLE, METHODS, SINGLE, Recipe
from jaxecon.estimation.restrictions import equations_in, parse_restriction
from jaxecon.model.model import Model
from jaxecon.runs.arguments import Names, Span, names_of, number_between, span_of_pair, whole_number
from jaxecon.runs.history import data_table
from jaxecon.series.table import Table


def estimate(
    model: Model | Fit,
    data: pd.DataFrame,
    method: str | Mapping[str, str] = "ols",
    sample: Span | Mapping[str, Span] | None = None,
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
) -> Fit:
    """Estimate the behavioral equations. Given a fit and `equations`, estimate those again and keep the rest.

    method: "ols", "2sls", "liml", "sur", "3sls", "live", "five" or "fiml"; or one for each equation ("ols" by default).
    sample: (first, last), for all equations or by equation. It replaces TSRANGE.
    instruments: expressions, for all equations or by equation. They replace IV>. Without either, all that is
        predetermined. `components` reduces them to that many principal components.
    dof_correction: divide by N - k, not N. The default is True for "ols" and "2sls" alone.
    iterate: repeat "sur", "3sls", "live" or "five" until the estimates settle.
    restrictions: linear, across equations, such as "cn.a2 = i.b2".
    start_values: first values for a search, by coefficient.
    covariance: "classical", "robust" or "newey-west", the last with `lags`.
    center_residuals: subtract the mean residual before taking the variance, as bimets does.
    ar_tol, ar_iterations: when Cochrane-Orcutt stops. ar_covariance: "conditional", as in bimets, or "joint".
    """
    before = as_fit(model)
    model, table = before.model, data_table(data, sample[0] if isinstance(sample, tuple | list) and sample else None)
    check_calendar(before, table.calendar)
    names = list(model.behavioral) if equations is None else _behavioral("equations", equations, model)
    method = method.lower() if isinstance(method, str) else method
    methods = dict.fromkeys(names, "ols") | _by_equation("method", method, names, model)
    for chosen in methods.values() if isinstance(method, Mapping) else [method]:
        check_choice("method", chosen, METHODS)
    if covariance is None:
        covariance, lags = before._covariance, before._lags if lags is None else lags
    check_choice("covariance", covariance, COVARIANCES)
    check_choice("ar_covariance", ar_covariance, ("conditional", "joint"))
    iterate = _flag("iterate", iterate)
    for argument, given, users in (
        ("iterate", iterate, ITERABLE),
        ("instruments", instruments is not None, (*INSTRUMENTED, "fiml")),
        ("components", components is not None, (*INSTRUMENTED, "fiml")),
    ):
        if given and names and set(users).isdisjoint(methods.values()):
            used = listing(dict.fromkeys(methods.values()))
            raise DataError(f"{argument}= applies to {listing(users)}, and the method is {used}.")
    if lags is not None and covariance != "newey-west":
        raise DataError('lags= applies to covariance="newey-west".')

    if instruments is not None and not isinstance(instruments, Mapping):
        instruments = _texts(instruments)
    spans, lists = _by_equation("sample", sample, names, model), _by_equation("instruments", instruments, names, model)
    samples = {name: _sample(model, table, name, spans.get(name)) for name in names}
    starts: dict[str, dict[str, float]] = {}
    guesses = coefficient_values(model, {} if start_values is None else start_values, "start_values")
    for (name, coefficient), value in guesses.items():
        starts.setdefault(name, {})[coefficient] = value
    corrected = None if dof_correction is None else _flag("dof_correction", dof_correction)
    shared = Recipe(
        method="ols",
        samples={},
        components=None if components is None else whole_number("components", components, 1),
        center_residuals=_flag("center_residuals", center_residuals),
        ar_tol=number_between("ar_tol", ar_tol, 0),
        ar_iterations=whole_number("ar_iterations", ar_iterations, 3),
        ar_covariance=ar_covariance,
    )
    recipes = [
        replace(
            shared,
            method=chosen,
            samples=_common({name: samples[name] for name in members}, chosen, table),
            instruments={name: _texts(lists[name]) for name in members if name in lists},
            restrictions=texts,
            start={name: starts[name] for name in members if name in starts},
            iterate=iterate and chosen in ITERABLE,
            dof_correction=chosen in ("ols", "2sls") if corrected is None else corrected,
        )
        for chosen, members, texts in _grouped(model, methods, () if restrictions is None else restrictions)
    ]
    estimator = Estimator(model, recipes)
    groups = estimator.run(estimator.history(table), before._coefficients)
    if covariance == "newey-west":
        longest = max((count for _, count in samples.values()), default=0)
        lags = int(4 * (longest / 100) ** (2 / 9)) if lags is None else whole_number("lags", lags, 0)
    owners = {e.name: len(before._groups) + at for at, group in enumerate(groups) for e in group.estimates}
    calendar = table.calendar if groups else before._calendar
    return Fit(model, calendar, [*before._groups, *groups], before._owners | owners, covariance, lags)


def _behavioral(argument: str, given: Any, model: Model) -> list[str]:
    chosen = set(names_of(argument, given, model.behavioral, "a behavioral equation"))
    return [name for name in model.behavioral if name in chosen]


def _by_equation(argument: str, given: Any, names: list[str], model: Model) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, given)
    return {name: given[name] for name in _behavioral(argument, given, model) if name in names}


def _flag(argument: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{argument}= must be True or False, not {value!r:.60}.")
    return bool(value)


def _one_or_many(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _texts(instruments: Any) -> list[str]:
    texts = [part.strip() for item in _one_or_many(instruments) for part in str(item).split(";") if part.strip()]
    if not texts:
        raise DataError("instruments= holds no instrument.")
    return texts


def _sample(model: Model, table: Table, name: str, given: Any) -> tuple[int, int]:
    equation, calendar = model.equations[name], table.calendar
    if given is not None:
        return span_of_pair("sample=", given, calendar)
    if equation.sample is not None:
        try:
            return calendar.span(equation.sample[:2], equation.sample[2:])
        except DataError as error:
            raise DataError(f"the TSRANGE of {equation}: {error}") from None
    estimator = Estimator(model, [])
    rows = table.first + np.flatnonzero(estimator.form(name).available(estimator.history(table)))
    hint = f" The data allow {calendar.label(rows[0])} to {calendar.label(rows[-1])}." if len(rows) else ""
    raise EstimationError(f"{equation} has no TSRANGE: give sample=(first, last).{hint}")


def _common(samples: dict[str, tuple[int, int]], method: str, table: Table) -> dict[str, tuple[int, int]]:
    """FIML has one likelihood, over the periods that all its equations share."""
    if method != "fiml" or len(set(samples.values())) == 1:
        return samples
    first, stop = max(first for first, _ in samples.values()), min(first + count for first, count in samples.values())
    if stop <= first:
        raise EstimationError(f"fiml needs one sample, and those of {listing(samples)} share no period.")
    label = table.calendar.label
    warn(f"fiml needs one sample, and takes what all share: {label(first)} to {label(stop - 1)}.")
    return dict.fromkeys(samples, (first, stop - first))


def _grouped(model: Model, methods: dict[str, str], restrictions: Names) -> list[tuple[str, list[str], list[str]]]:
    """The method, the equations and the restrictions of each set of equations that are estimated together."""
    key = {name: name if method in SINGLE else f"\0{method}" for name, method in methods.items()}
    parsed = [(text, parse_restriction(model, text)) for text in _one_or_many(restrictions)]
    tied = {text: equations_in(restriction) for text, restriction in parsed}
    for text, names in tied.items():
        used = {methods.get(name) for name in names}
        if len(used) > 1 or None in used:
            raise EstimationError(f"the restriction {text} needs {listing(names)} estimated now, and by one method.")
        if "liml" in used and len(names) > 1:
            raise EstimationError(f"the restriction {text} ties equations together, and liml takes one at a time.")
        merged = {key[name] for name in names}
        key = {name: key[names[0]] if old in merged else old for name, old in key.items()}
    members: dict[str, list[str]] = {}
    for name in sorted(methods, key=lambda name: METHODS.index(methods[name])):
        members.setdefault(key[name], []).append(name)
    return [(methods[names[0]], names, [text for text in tied if tied[text][0] in names]) for names in members.values()]
