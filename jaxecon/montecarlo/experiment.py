"""Monte Carlo experiments on estimators: a fit is taken as the truth, and estimated again on samples drawn from it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.display import Result, Summary
from jaxecon.errors import DataError, EstimationError, JaxeconError, listing, warn
from jaxecon.estimation.estimate import estimate
from jaxecon.estimation.fit import Fit, as_fit, estimation_of
from jaxecon.estimation.sample import union
from jaxecon.model.model import fold_case
from jaxecon.montecarlo.progress import progress_bar
from jaxecon.montecarlo.resampling import Refit, Samples
from jaxecon.montecarlo.shocks import GivenShocks, Shocks, each_shock
from jaxecon.periods.calendar import Calendar
from jaxecon.runs.arguments import TOL, critical_value, names_of, whole_number
from jaxecon.runs.history import data_table
from jaxecon.runs.options import Options

Statistic: TypeAlias = Callable[[Fit], tuple[Any, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Result):
    """The result of `estimator_experiment`.

    Attributes:
        table: A row for each method and quantity. Its columns are the `true` value; the `mean`, `bias`,
            `bias_std_error`, `std` and `rmse` of the estimates; the `mean_std_error` that the method reports; and the
            `coverage` of its intervals.
        estimates: A column for each method and quantity, and a row for each sample.
        failed: By method, how many samples could not be generated or estimated. They are left out.
    """

    table: pd.DataFrame
    estimates: pd.DataFrame
    failed: pd.Series

    def to_frame(self) -> pd.DataFrame:
        """`table`, with the method and the quantity as columns."""
        return self.table.reset_index()

    def _view(self) -> Summary:
        return Summary(f"Estimators on {len(self.estimates):,} samples", [("", self.table)], whole=False)


def estimator_experiment(
    fit: Fit,
    data: pd.DataFrame,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("ols", "2sls", "3sls"),
    replications: int = 1000,
    shocks: Shocks = "normal",
    seed: int = 0,
    *,
    statistic: Statistic | None = None,
    level: float = 0.95,
    progress: bool | None = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
) -> Experiment:
    """The bias, RMSE and coverage of estimators, all on the same dynamic simulations of `fit` with disturbances.

    Args:
        fit: The truth, from which the samples are generated.
        data: The exogenous values, and the lags before each part of the sample.
        methods: Names, or for each label the arguments of `estimate`. Samples default to those of `fit`.
        replications: How many samples to generate.
        shocks, seed: The disturbances, as in `stochastic_simulate`. They may touch equations alone.
        statistic: From a fit to two Series, of estimates and standard errors. By default, the coefficients.
        level: Of the normal intervals whose coverage is counted.
        progress: Whether to show a progress bar, as in `stochastic_simulate`.
        solver, tol, device, solver_iterations: As in `simulate`.

    Returns:
        An `Experiment`, whose `table` has a row for each method and quantity.
    """
    fit = as_fit(fit)
    table = data_table(data)
    estimation_of(fit).check_calendar(table.calendar)
    count = whole_number("replications", replications, 2)
    seed = whole_number("seed", seed, 0)
    critical = critical_value(level)
    refits = {
        label: Refit(estimate(fit.model, data, **_on_sample_of(fit, table.calendar, arguments)), table)
        for label, arguments in _arguments(methods).items()
    }
    options = Options(solver=solver, tol=tol, device=device, solver_iterations=solver_iterations)
    samples = Samples(fit, table, union(refit.sample for refit in refits.values()), shocks, seed, options)
    if samples.given is not None and count > samples.given:
        raise DataError(f"replications={count} is more than the {samples.given} of GivenShocks.")
    if seed and all(isinstance(each, GivenShocks) for each in each_shock(shocks)):
        warn("seed= has no effect: GivenShocks are not drawn.")

    truth = _measured(fit, statistic)[0]
    if unknown := list(truth.index[~np.isfinite(truth)]):
        raise DataError(f"statistic= has no true value for {listing(unknown)}.")
    # A method may estimate only some of the equations.
    truths = {label: truth if statistic else truth[refit.fit.params.index] for label, refit in refits.items()}
    found = {label: np.full((2, count, len(truths[label])), np.nan) for label in refits}
    with progress_bar(count, progress) as show:
        for number, paths in samples(0, count):
            for label, refit in refits.items():
                if (again := refit(samples.first, paths)) is not None:
                    found[label][:, number] = _values(again, statistic, truths[label].index)
            show(number + 1)

    failed = pd.Series({label: count - int(_whole(both).sum()) for label, both in found.items()}, name="failed")
    for label, lost in failed[failed > 0].items():
        if lost > count - 2:
            raise EstimationError(f"{label} gave an estimate on {count - lost} of {count} samples.")
        warn(f"{label} gave no estimate on {lost} of {count} samples, which are left out of its statistics.")
    tables = {label: _table(both, truths[label], critical) for label, both in found.items()}
    estimates = {label: pd.DataFrame(both[0], columns=truths[label].index) for label, both in found.items()}
    return Experiment(pd.concat(tables, names=["method"]), pd.concat(estimates, axis=1, names=["method"]), failed)


def _on_sample_of(fit: Fit, calendar: Calendar, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `estimate`, with the fit's sample for each equation that they give none."""
    given = arguments.get("sample", {})
    if not isinstance(given, Mapping):
        return dict(arguments)
    chosen = fit.model.behavioral if arguments.get("equations") is None else arguments["equations"]
    names = names_of("equations", fold_case(fit.model, chosen), fit.model.behavioral, "a behavioral equation")
    own = {
        name: [(calendar.period(part.first), calendar.period(part.stop - 1)) for part in each.sample.parts]
        for name, (_, each) in estimation_of(fit).members.items()
        if name in names and len(each.residuals)
    }
    return {**arguments, "equations": names, "sample": {**own, **fold_case(fit.model, given)}}


def _arguments(methods: Any) -> dict[str, Mapping[str, Any]]:
    """The arguments of `estimate`, by label."""
    if isinstance(methods, Mapping):
        found = dict(methods)
    else:
        names = methods if isinstance(methods, list | tuple) else [methods]
        found = {str(name): {"method": name} for name in names}
        if len(found) < len(names):
            repeated = [label for label in found if list(map(str, names)).count(label) > 1]
            warn(f"methods= names {listing(repeated)} more than once. Each is run once.")
    if not found:
        raise DataError("methods= names no estimator.")
    known = list(inspect.signature(estimate).parameters)[2:]
    for label, arguments in found.items():
        if not isinstance(arguments, Mapping):
            raise DataError(f'methods[{label!r}] must be arguments of estimate, such as {{"method": "2sls"}}.')
        names_of(f"methods[{label!r}]", arguments, known, "an argument of estimate")
    return found


def _measured(fit: Fit, statistic: Statistic | None) -> list[pd.Series]:
    both = (fit.params, fit.std_errors) if statistic is None else statistic(fit)
    if not isinstance(both, tuple | list) or len(both) != 2:
        raise DataError(f"statistic= must return a pair (estimates, standard errors), not {type(both).__name__}.")
    return [pd.Series(part, dtype=float) for part in both]


def _values(fit: Fit, statistic: Statistic | None, index: pd.Index) -> Any:
    """The estimates and their standard errors on one sample."""
    if statistic is None:  # labelling them would take longer than OLS does
        return estimation_of(fit).values, np.sqrt(np.maximum(np.diag(estimation_of(fit).cov), 0))
    try:
        return [part.reindex(index).to_numpy() for part in _measured(fit, statistic)]
    except JaxeconError:
        return np.nan


def _whole(both: np.ndarray) -> np.ndarray:
    """The samples on which every quantity has an estimate."""
    return np.asarray(np.isfinite(both[0]).all(axis=1))


def _table(both: np.ndarray, truth: pd.Series, critical: float) -> pd.DataFrame:
    estimates, errors = both[:, _whole(both)]
    gaps = estimates - truth.to_numpy()
    covered = np.where(errors > 0, abs(gaps) <= critical * errors, np.nan)
    columns = {
        "true": truth,
        "mean": estimates.mean(axis=0),
        "bias": gaps.mean(axis=0),
        "bias_std_error": gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps)),
        "std": gaps.std(axis=0, ddof=1),
        "rmse": np.sqrt(np.square(gaps).mean(axis=0)),
        "mean_std_error": errors.mean(axis=0),
        "coverage": covered.mean(axis=0),
    }
    return pd.DataFrame(columns, truth.index)
