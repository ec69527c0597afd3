"""`estimate`: from the user's arguments to recipes, and from their results to a `Fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, EstimationError, check_choice, listing, one_or_many, warn
from jaxecon.estimation import unused
from jaxecon.estimation.cautions import warn_of_diagnostics
from jaxecon.estimation.covariance import COVARIANCES
from jaxecon.estimation.estimation import Estimation
from jaxecon.estimation.estimator import Estimator
from jaxecon.estimation.fit import Fit, as_fit, estimation_of
from jaxecon.estimation.given import coefficient_values
from jaxecon.estimation.group import AR_METHODS, INSTRUMENTED, ITERABLE, METHODS, SINGLE, Recipe
from jaxecon.estimation.restrictions import equations_in, parse_restriction
from jaxecon.estimation.sample import Sample, intersection, sample_of, union
from jaxecon.model.model import Model, fold_case
from jaxecon.periods.calendar import PeriodLike, check_span
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import Names, Span, names_of, number_between, whole_number
from jaxecon.runs.dating import dated_model
from jaxecon.runs.history import data_table
from jaxecon.series.invented import invented_periods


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
    if method is _OLS:
        _warn_of_lost_methods(before, names)
    method = method.lower() if isinstance(method, str) else method
    methods = dict.fromkeys(names, "ols") | _by_equation("method", method, names, model)
    for chosen in methods.values() if isinstance(method, Mapping) else [method]:
        check_choice("method", chosen, METHODS)
    if covariance is None:
        covariance = before.covariance
        lags = before.lags if lags is None else lags
    check_choice("covariance", covariance, COVARIANCES)
    check_choice("ar_covariance", ar_covariance, ("conditional", "joint"))
    check_choice("ar_method", ar_method, AR_METHODS)
    iterate = _flag("iterate", iterate)
    diagonal_sigma = _flag("diagonal_sigma", diagonal_sigma)
    if names:
        _check_applies("iterate", iterate, ITERABLE, methods)
        _check_applies("diagonal_sigma", diagonal_sigma, ("fiml",), methods)
        _check_applies("instruments", instruments is not None, (*INSTRUMENTED, "fiml"), methods)
        _check_applies("components", components is not None, (*INSTRUMENTED, "fiml"), methods)
    if lags is not None and covariance != "newey-west":
        raise DataError('lags= applies to covariance="newey-west".')

    # One recipe for each set of equations that are estimated together
    if instruments is not None and not isinstance(instruments, Mapping):
        instruments = _texts(instruments)
    spans = _by_equation("sample", sample, names, model)
    lists = _by_equation("instruments", instruments, names, model)
    samples = {name: _sample(model, table, name, spans.get(name), None if end is None else before) for name in names}
    if end is not None:
        samples = {name: _until(name, each, table.calendar.ordinal(end), table) for name, each in samples.items()}
    starts = _stored_starts(model, names)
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
        ar_method=ar_method,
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
            diagonal_sigma=diagonal_sigma and chosen == "fiml",
            dof_correction=chosen in ("ols", "2sls") if corrected is None else corrected,
        )
        for chosen, members, texts in _grouped(model, methods, () if restrictions is None else restrictions)
    ]

    estimator = Estimator(model, recipes)
    groups = estimator.run(estimator.history(table), before.coefficients)

    if names:
        unused.warn_of_other_equations(names, method=method, sample=sample, instruments=instruments)
        unused.warn_of_instruments(instruments, methods)
    elif model.behavioral:
        unused.warn_of_no_equations(
            method=method != "ols",
            sample=sample is not None,
            instruments=instruments is not None,
            dof_correction=dof_correction is not None,
            iterate=iterate,
            components=components is not None,
            center_residuals=center_residuals,
            diagonal_sigma=diagonal_sigma,
        )
    unused.warn_of_start_values(start_values, list(guesses), estimator)
    unused.warn_of_ar_settings(shared, estimator)
    warn_of_diagnostics(groups)
    _warn_of_invented(data, table, estimator, samples)

    # The new estimates take the place of any earlier ones of the same equations.
    if covariance == "newey-west":
        kept = [estimate.sample for name, (_, estimate) in before.members.items() if name not in samples]
        lags = _lags(lags, list(samples.values()), kept)
    owners = {e.name: len(before.groups) + at for at, group in enumerate(groups) for e in group.estimates}
    calendar = table.calendar if groups else before.calendar
    return Fit(model, calendar, [*before.groups, *groups], before.owners | owners, covariance, lags)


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


def _stored_starts(model: Model, names: list[str]) -> dict[str, dict[str, float]]:
    """A search starts from the estimates that came with its equation."""
    starts = {}
    for name in names:
        equation = model.equations[name]
        if equation.stored is not None:
            starts[name] = dict(zip(equation.parameters, equation.stored.values, strict=True))
            if equation.stored.caveat:
                warn(f"{equation} was estimated with {equation.stored.caveat}. estimate goes by its own arguments.")
    return starts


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


def _texts(instruments: Any) -> list[str]:
    texts = [part.strip() for item in one_or_many(instruments) for part in str(item).split(";") if part.strip()]
    if not texts:
        raise DataError("instruments= holds no instrument.")
    return texts


def _sample(model: Model, table: Table, name: str, given: Any, earlier: Estimation | None) -> Sample:
    """The one given; that of an `earlier` fit; or the equation's own."""
    equation = model.equations[name]
    calendar = table.calendar
    own = equation.notation.function("TSRANGE")
    if given is not None:
        return sample_of(given, calendar)
    if earlier is not None and name in earlier.owners and len(earlier.members[name].estimate.residuals):
        return earlier.members[name].estimate.sample
    if equation.sample is not None:
        try:
            return union(Sample.of_range(*calendar.span(part[:2], part[2:])) for part in equation.sample_parts)
        except DataError as error:
            raise DataError(f"the {own} of {equation}: {error}") from None
    estimator = Estimator(model, [])
    rows = table.first + np.flatnonzero(estimator.form(name).available(estimator.history(table)))
    hint = f" The data allow {calendar.label(rows[0])} to {calendar.label(rows[-1])}." if len(rows) else ""
    raise EstimationError(f"{equation} has no {own}: give sample=(first, last).{hint}")


def _until(name: str, sample: Sample, last: int, table: Table) -> Sample:
    if last < sample.first:
        label = table.calendar.label
        raise DataError(f"end={label(last)} lies before the sample of {name}, which begins in {label(sample.first)}.")
    check_span(last - sample.first + 1)
    return sample.until(last + 1)


def _warn_of_invented(data: pd.DataFrame, table: Table, estimator: Estimator, samples: dict[str, Sample]) -> None:
    invented = invented_periods(data, table)
    read = dict[str, int]()
    for name, sample in samples.items() if invented else ():
        form = estimator.form(name)
        for leaf in form.leaves:
            periods = sample.reaching_back(form.equation.ar).periods + leaf.shift
            if len(found := np.intersect1d(periods, invented.get(table.find(leaf.name) or "", ()))):
                read[leaf.name] = min(int(found[0]), read.get(leaf.name, int(found[0])))
    if read:
        cells = listing(f"{name} from {table.calendar.label(period)}" for name, period in read.items())
        warn(f"the samples read values that extend made up: {cells}. Estimate on the published data, or move end=.")


def _common(samples: dict[str, Sample], method: str, table: Table) -> dict[str, Sample]:
    """FIML has one likelihood, over the periods that all its equations share."""
    if method != "fiml" or len(set(samples.values())) == 1:
        return samples
    shared = intersection(samples.values())
    if not len(shared):
        raise EstimationError(f"fiml needs one sample, and those of {listing(samples)} share no period.")
    warn(f"fiml needs one sample, and takes what all share: {shared.label(table.calendar)}.")
    return dict.fromkeys(samples, shared)


def _grouped(model: Model, methods: dict[str, str], restrictions: Names) -> list[tuple[str, list[str], list[str]]]:
    """The method, the equations and the restrictions of each set of equations that are estimated together."""
    key = {name: name if method in SINGLE else f"\0{method}" for name, method in methods.items()}
    parsed = [(text, parse_restriction(model, text)) for text in one_or_many(restrictions)]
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
