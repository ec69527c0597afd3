"""Monte Carlo experiments on estimators: a fit is taken as the truth, and estimated again on samples drawn from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.display import Result, Summary
from jaxecon.errors import DataError, EstimationError, JaxeconError, warn
from jaxecon.estimation.estimate import estimate
from jaxecon.estimation.fit import Fit, as_fit, check_calendar
from jaxecon.runs.arguments import TOL, number_between, whole_number
from jaxecon.runs.history import data_table
from jaxecon.simulation.resampling import Refit, Samples
from jaxecon.simulation.shocks import Shocks

Statistic: TypeAlias = Callable[[Fit], tuple[Any, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Result):
    """`table` has a row for each method and quantity. `estimates` has them as columns, and a row for each sample.

    `failed` counts, by method, the samples that could not be generated or estimated, which are left out.
    """

    table: pd.DataFrame
    estimates: pd.DataFrame
    failed: pd.Series

    def to_frame(self) -> pd.DataFrame:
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
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
) -> Experiment:
    """The bias, RMSE and coverage of estimators, all on the same dynamic simulations of `fit` with disturbances.

    methods: names, or for each label the arguments of `estimate`. Samples default to those of `fit`.
    statistic: from a fit to two Series, of estimates and standard errors. By default, the coefficients.
    level: of the normal intervals whose coverage is counted.
    """
    fit, table = as_fit(fit), data_table(data)
    check_calendar(fit, calendar := table.calendar)
    count, seed = whole_number("replications", replications, 2), whole_number("seed", seed, 0)
    critical = NormalDist().inv_cdf((1 + number_between("level", level, 0, 1)) / 2)
    if not isinstance(methods, Mapping):
        methods = {name: {"method": name} for name in ([methods] if isinstance(methods, str) else methods)}
    if not methods:
        raise DataError("methods= names no estimator.")
    own = {name: e for name, (_, e) in fit._estimates.items() if len(e.residuals)}
    sample = {
        name: (calendar.period(e.first), calendar.period(e.first + len(e.residuals) - 1)) for name, e in own.items()
    }
    refits = {
        label: Refit(estimate(fit.model, data, **{"sample": sample, **arguments}), table)
        for label, arguments in methods.items()
    }
    span = min(refit.first for refit in refits.values()), max(refit.stop for refit in refits.values())
    samples = Samples(fit, table, *span, shocks, seed, solver=solver, tol=tol, device=device)
    if samples.given is not None and count > samples.given:
        raise DataError(f"replications={count} is more than the {samples.given} of GivenShocks.")

    truth = pd.Series(fit.params if statistic is None else statistic(fit)[0], dtype=float)
    found = {label: np.full((2, count, len(truth)), np.nan) for label in refits}
    for number, paths in samples(0, count):
        for label, refit in refits.items():
            if (again := refit(samples.first, paths)) is not None:
                found[label][:, number] = _measured(again, statistic, truth)

    failed = pd.Series(
        {label: int(np.isnan(both[0]).any(axis=1).sum()) for label, both in found.items()}, name="failed"
    )
    for label, lost in failed[failed > 0].items():
        if lost > count - 2:
            raise EstimationError(f"{label} gave an estimate on {count - lost} of {count} samples.")
        warn(f"{label} gave no estimate on {lost} of {count} samples, which are left out of its statistics.")
    tables = {label: _table(both, truth, critical) for label, both in found.items()}
    estimates = {label: pd.DataFrame(both[0], columns=truth.index) for label, both in found.items()}
    return Experiment(pd.concat(tables, names=["method"]), pd.concat(estimates, axis=1, names=["method"]), failed)


def _measured(fit: Fit, statistic: Statistic | None, truth: pd.Series) -> Any:
    if statistic is None:
        both = np.full((2, len(truth)), np.nan)
        both[:, fit._slots] = fit._coefficients[fit._slots], np.sqrt(np.maximum(np.diag(fit._cov), 0))
        return both
    try:
        return [pd.Series(part, dtype=float).reindex(truth.index).to_numpy() for part in statistic(fit)]
    except JaxeconError:
        return np.nan


def _table(both: np.ndarray, truth: pd.Series, critical: float) -> pd.DataFrame:
    estimates, errors = both[:, ~np.isnan(both[0]).any(axis=1)]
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
