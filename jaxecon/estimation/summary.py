"""The tables of a fit, and their layout equation by equation."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.display import Section, figure
from jaxecon.estimation.group import METHODS, Estimate, Group
from jaxecon.estimation.strength import WEAK
from jaxecon.model.model import Model
from jaxecon.periods.calendar import Calendar

Estimates: TypeAlias = Mapping[str, tuple[Group, Estimate]]

_NAMES = {
    "r2": "R-squared",
    "adj_r2": "Adjusted R-squared",
    "ser": "S.E. of regression",
    "ssr": "SSR",
    "durbin_watson": "Durbin-Watson",
    "mean_dependent": "Mean of left side",
    "log_likelihood": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "dof": "Degrees of freedom",
}
_TESTS = ("f", "f_df", "restriction_f", "restriction_df", "restriction_dof", "sargan", "sargan_df")
_AFTER_TESTS = (
    *("cragg_donald", "sanderson_windmeijer", "partial_r2", "rank_chi2", "rank_df"),
    *("ar_distance", "ar_std_error_ratio", "parts"),
)


def _method(group: Group) -> str:
    return "given" if group.recipe is None else "iterated " * group.recipe.iterate + group.recipe.method


def statistics_table(estimates: Estimates, calendar: Calendar | None) -> pd.DataFrame:
    from scipy.special import chdtrc, fdtrc

    rows = []
    for group, estimate in estimates.values():
        sample = estimate.sample
        row: dict[str, Any] = {
            "method": _method(group),
            "n": len(sample),
            "parts": len(sample.parts),
            "iterations": group.iterations,
            "first_stage_f": min((f for f, _, _ in estimate.first_stage.values()), default=np.nan),
            "sanderson_windmeijer": min(estimate.conditional_f.values(), default=np.nan),
        }
        if calendar is not None and len(sample):
            row |= {"start": calendar.period(sample.first), "end": calendar.period(sample.stop - 1)}
        rows.append(estimate.statistics | row)
    columns = ["method", "start", "end", "n", *_NAMES, *_TESTS, "instruments", "first_stage_f", "iterations"]
    table = pd.DataFrame(rows, pd.Index(list(estimates), name="equation"), [*columns, *_AFTER_TESTS])
    f, f_df, restriction, df, dof, sargan, sargan_df = (table[name].to_numpy(float) for name in _TESTS)
    return table[columns].assign(
        f_p_value=fdtrc(f_df, table["dof"].to_numpy(float), np.maximum(f, 0)),
        restriction_p_value=fdtrc(df, dof, restriction),
        sargan_p_value=chdtrc(sargan_df, sargan),
        **{name: table[name] for name in _AFTER_TESTS},
        rank_p_value=chdtrc(table["rank_df"].to_numpy(float), table["rank_chi2"].to_numpy(float)),
    )


def first_stage_table(estimates: Estimates) -> pd.DataFrame:
    from scipy.special import fdtrc

    rows = [
        (name, coefficient, f, df, dof, fdtrc(df, dof, max(f, 0)))
        for name, (_, estimate) in estimates.items()
        for coefficient, (f, df, dof) in estimate.first_stage.items()
    ]
    columns = ["equation", "coefficient", "f", "df", "dof", "p_value"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def lag_table(model: Model, params: pd.Series, cov: np.ndarray) -> pd.DataFrame:
    rows = []
    place = {label: at for at, label in enumerate(params.index)}
    for name in dict.fromkeys(name for name, _ in place):
        for pdl in model.equations[name].pdls:
            at = [place[name, weight] for weight in pdl.names]
            for lag, part in (*((str(lag), [row]) for lag, row in enumerate(at)), ("sum", at)):
                value = params.to_numpy()[part].sum()
                block = cov[np.ix_(part, part)]
                error = 0.0 if block.sum() < 1e-14 * np.trace(block) else np.sqrt(block.sum())
                rows.append((name, pdl.coefficient, lag, value, error, value / error if error > 0 else np.nan))
    columns = ["equation", "coefficient", "lag", "estimate", "std_error", "t_value"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:3])


def sections(
    model: Model,
    calendar: Calendar | None,
    estimates: Estimates,
    coefficients: pd.DataFrame,
    statistics: pd.DataFrame,
    lags: pd.DataFrame,
    first_stage: pd.DataFrame,
) -> list[Section]:
    found: list[Section] = []
    for name, (group, estimate) in estimates.items():
        equation = model.equations[name]
        row = statistics.loc[name]
        table = coefficients[coefficients["equation"] == name].set_index("coefficient").drop(columns="equation")
        table = table.rename_axis(None).assign(p_value=lambda t: t["p_value"].map(_probability))
        sample = f", {estimate.sample.label(calendar)} ({row['n']} observations)" if calendar and row["n"] else ""
        passes = f", {group.iterations} iterations" if group.iterations else ""
        instruments = f", {row['instruments']:.0f} instruments" if row["instruments"] > 0 else ""
        lines = equation.lines
        across = group.recipe.restrictions if group.recipe else []
        if texts := [*(restriction.text for restriction in equation.restrictions), *across]:
            lines.append(f"Restrictions: {'; '.join(texts)}")
        method = " ".join(word.upper() if word in METHODS else word for word in row["method"].split())
        method += " with a diagonal covariance" * group.independent
        found.append((f"{name}: {method}{sample}{instruments}{passes}", "\n".join(lines)))
        spread = {weight for pdl in equation.pdls for weight in pdl.names}
        if plain := [weight for weight in equation.weights if weight not in spread]:
            found.append(("", table.loc[plain]))
        for pdl in equation.pdls:
            weights = lags.xs(name).xs(pdl.coefficient).rename_axis(None)
            found.append((f"Distributed lag of {pdl.coefficient}, degree {pdl.degree}", weights))
        if equation.ar:
            exact = ", exact" if group.recipe and group.recipe.ar_method == "exact" else ""
            found.append((f"Autoregressive errors of order {equation.ar}{exact}", table.loc[list(equation.rhos)]))
        if group.recipe is not None:
            figures = pd.DataFrame({label: [float(row[key])] for key, label in _NAMES.items()}, index=[""])
            found += [("", figures.iloc[:, :5]), ("", figures.iloc[:, 5:])]
            tests = _tests(row, first_stage[first_stage.index.get_level_values(0) == name])
            found.append(("", "\n".join([*tests, *_strength(row, estimate), *_shortfalls(row)])))
    return [section for section in found if len(section[1])]


def _probability(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.4g}"


def _tests(row: pd.Series, first_stage: pd.DataFrame) -> list[str]:
    restricted = row["restriction_df"], row["restriction_dof"]
    tests: list[tuple[str, tuple[float, ...], float, float]] = [
        ("F", (row["f_df"], row["dof"]), row["f"], row["f_p_value"]),
        ("Restrictions: F", restricted, row["restriction_f"], row["restriction_p_value"]),
        ("Sargan: chi-squared", (row["sargan_df"],), row["sargan"], row["sargan_p_value"]),
        *((f"First stage of {name}: F", (df, dof), f, p) for (_, name), f, df, dof, p in first_stage.itertuples()),
    ]
    return [
        f"{name}({', '.join(f'{df:.0f}' for df in dfs)}) = {figure(value)}, p = {_probability(p)}"
        for name, dfs, value, p in tests
        if not np.isnan(value)
    ]


def _strength(row: pd.Series, estimate: Estimate) -> list[str]:
    if np.isnan(row["cragg_donald"]):
        return []

    def judged(f: float) -> str:
        return f"F = {figure(f)}" + f", below {WEAK:g}: weak instruments" * bool(f < WEAK)

    # With one instrumented regressor, this would repeat its first stage.
    several = estimate.conditional_f if len(estimate.conditional_f) > 1 else {}
    return [
        *(f"Sanderson-Windmeijer for {name}: {judged(f)}" for name, f in several.items()),
        f"Cragg-Donald: {judged(row['cragg_donald'])}",
    ]


def _shortfalls(row: pd.Series) -> list[str]:
    if np.isnan(row["ar_distance"]):
        return []
    return [
        f"Cochrane-Orcutt: {row['ar_distance']:.2f} standard errors from the exact optimum",
        f"Joint standard errors: up to {row['ar_std_error_ratio']:.2f} times those shown",
    ]
