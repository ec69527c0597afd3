"""The sections of a report. Each yields its parts in turn, so that a failure keeps those before it."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from jaxecon.analysis.delta import DeltaMethod
from jaxecon.analysis.forecast import forecast
from jaxecon.analysis.linearise import linearisation_point
from jaxecon.analysis.multipliers import Multipliers
from jaxecon.analysis.roots import roots
from jaxecon.display import by_period
from jaxecon.errors import JaxeconError, ModelError, listing
from jaxecon.model.model import system_of
from jaxecon.montecarlo.stochastic import stochastic_simulate
from jaxecon.reporting import inference, paths, structure
from jaxecon.reporting.parts import Fold, Gallery, PageText, Part, facts, grid, picture
from jaxecon.reporting.scope import Scope, connections
from jaxecon.runs.perturbations import Cells, instrument_names
from jaxecon.runs.takes_scenario import CHECKED
from jaxecon.scenarios.new_data import joined
from jaxecon.scenarios.state import own_data
from jaxecon.simulation.derivatives import Directions, Response
from jaxecon.simulation.deterministic import simulate
from jaxecon.simulation.expectations import with_earlier_expectations
from jaxecon.simulation.goodness import goodness_of_fit

_SHORT = 12  # rows that are shown without being asked for
_SQUARE = (4.5, 4.5)


def _structure(scope: Scope) -> Iterator[Part]:
    model = scope.fit.model
    blocks = [block for block in model.blocks if block.simultaneous]
    counts = {
        "Equations": len(model.endogenous),
        "Behavioral": len(model.behavioral),
        "Coefficients": len(system_of(model).parameters),
        "Exogenous": len(model.exogenous),
        "Simultaneous blocks": len(blocks),
        "Feedback variables": len(model.feedback),
        "Longest lag": scope.run.model.max_lag,  # with a year as so many of the data's periods
        "Longest lead": model.max_lead,
    }
    yield facts(counts)
    hub = max(scope.variables, key=connections(model).__getitem__)
    pictures = (
        picture(structure.incidence, model, size=_SQUARE),
        picture(structure.dependencies, model, hub, size=_SQUARE),
    )
    yield Gallery(list(pictures), wide=True)

    order: list[Part] = []
    for block in model.blocks:
        kind = f"Simultaneous, with feedback through {', '.join(block.feedback)}" if block.simultaneous else "Recursive"
        order += [PageText(kind, "heading"), PageText(", ".join(block), "code")]
    yield Fold("Solving order", order)
    yield Fold("Exogenous series", [PageText(", ".join(model.exogenous) or "None", "code")])
    if model.labels:
        yield Fold("Labels", [PageText(f"{name}: {label}", "code") for name, label in model.labels.items()])
    lines = [line for equation in model.equations.values() for line in equation.lines]
    yield Fold("Equations", [PageText(text, "code") for text in lines], len(lines) <= _SHORT)


def _estimates(scope: Scope) -> Iterator[Part]:
    fit = scope.fit
    if not fit.model.behavioral:
        yield PageText("The model has no coefficients to estimate.")
        return
    if fit.params.empty:
        raise ModelError("the model is not estimated: pass the result of estimate.")
    statistics = fit.statistics
    summary = fit.summary()
    yield PageText(f"{summary.title}.")
    overview = grid(
        statistics.assign(method=statistics["method"].str.upper()),
        method="Method",
        start="From",
        end="To",
        n="N",
        r2="R²",
        ser="S.E.",
        durbin_watson="Durbin-Watson",
        sargan_p_value="Sargan p",
        first_stage_f="Weakest first-stage F",
    )
    yield overview if len(statistics) <= _SHORT else Fold(f"Diagnostics of all {len(statistics)} equations", [overview])
    folds = dict[str, Fold]()
    parts = list[Part]()
    for heading, body in summary.sections:
        if isinstance(body, str) and heading:  # an equation's first section
            parts = [PageText(body, "code")]
            folds[statistics.index[len(folds)]] = Fold(heading, parts, len(statistics) <= 3)
        else:
            parts += [PageText(heading, "heading")] if heading else []
            parts.append(PageText(body) if isinstance(body, str) else _summary_table(body))
    near = [name for name in folds if name in scope.variables or len(folds) <= _SHORT]
    yield from (folds.pop(name) for name in near)
    if folds:
        title = f"Estimates of {len(folds)} {'more ' * bool(near)}equation{'s' * (len(folds) > 1)}"
        yield Fold(title, list(folds.values()))


def _summary_table(table: pd.DataFrame) -> Part:
    if "estimate" not in table:
        return facts(table.iloc[0])
    if "p_value" in table:
        table = table.assign(p_value=[text and f"{float(text):#.4g}" for text in table["p_value"]])
    return grid(
        table.rename(columns={"estimate": "Estimate", "std_error": "Std. error", "t_value": "t", "p_value": "p"})
    )


def _tracking(scope: Scope) -> Iterator[Part]:
    simulation = simulate(*scope.arguments, **scope.options.keywords())
    yield PageText(f"A dynamic simulation of {scope.span}, without disturbances, against the data.")
    yield Gallery([picture(paths.tracking, simulation, name, labels=scope.labels) for name in scope.variables])
    table = goodness_of_fit(simulation.paths, scope.data)
    columns = {"n": "N", "rmse": "RMSE", "relative_rmse": "Relative RMSE", "mape": "MAPE, %", "theil_u": "Theil's U"}
    yield grid(table.loc[scope.variables], **columns)
    yield PageText(
        "Theil's U compares relative changes. Near zero they mean little, and a series that crosses it has no MAPE."
    )
    if len(table) > len(scope.variables):
        yield Fold(f"Errors of all {len(table)} variables", [grid(table, **columns)])
    yield Fold("Simulated paths", [grid(simulation.paths[scope.variables])])


def _need_disturbances(scope: Scope) -> None:
    """The verbs' own messages offer arguments that a report does not take."""
    if not scope.fit.model.behavioral:
        raise ModelError("the model has only identities, so it has no estimated disturbances.")


def _fans(scope: Scope) -> Iterator[Part]:
    _need_disturbances(scope)
    history = scope.scenarios[0] if scope.scenarios else None
    drawn = stochastic_simulate(
        *scope.arguments,
        scope.replications,
        seed=scope.seed,
        variables=scope.variables,
        progress=False,
        **scope.conditions | scope.options.keywords(),
    )
    yield PageText(
        f"{drawn.replications:,} replications of {scope.span} with normal disturbances (seed {scope.seed}), "
        f"of which {drawn.failed:,} failed. The coefficients stay at their estimates."
    )
    yield Gallery([picture(paths.fan, drawn, name, history=history, labels=scope.labels) for name in scope.variables])
    tables = {
        "Deterministic": drawn.deterministic,
        "Mean": drawn.mean,
        "Monte Carlo error": drawn.mean_std_errors,
        "Std. deviation": drawn.std,
        "5%": drawn.quantile(0.05),
        "95%": drawn.quantile(0.95),
    }
    yield from _in_last_period(scope, tables)


def _in_last_period(scope: Scope, tables: dict[str, pd.DataFrame]) -> Iterator[Part]:
    yield PageText(f"In {scope.run.label(scope.run.periods - 1)}", "heading")
    yield grid(pd.DataFrame({name: table.iloc[-1] for name, table in tables.items()}).rename_axis("variable"))


def _forecast_errors(scope: Scope) -> Iterator[Part]:
    _need_disturbances(scope)
    result = forecast(*scope.arguments, scope.variables, **scope.conditions | scope.options.keywords())
    yield PageText(
        "The error of the linearised model, given the exogenous paths. Its two parts are added as if independent, "
        "which they are only after the estimation sample."
    )
    if not result.note:
        yield Gallery([picture(inference.variance, result, name, labels=scope.labels) for name in scope.variables])
    tables = {
        "Forecast": result.paths,
        "Std. error": result.std_errors,
        "From disturbances": result.disturbance_std_errors,
        "From coefficients": result.coefficient_std_errors,
    }
    yield from _in_last_period(scope, tables)


def _lasting_change(scope: Scope) -> Multipliers:
    """The sustained multipliers of the first period alone. The whole matrix would cost that for every period."""
    run = with_earlier_expectations(scope.run.complete())
    names = instrument_names(run, scope.instruments)
    run, paths = linearisation_point(run)
    columns_shown = tuple(run.system.column[name] for name in scope.variables)
    response = Response(Cells.of_instruments(run, names), columns_shown, Directions(len(names), stride=len(names)))
    derived = DeltaMethod(scope.fit, run, paths, response, lanes=len(names))
    rows = by_period(run.index, scope.variables, "target")
    columns = by_period(run.index[:1], names, "instrument")
    return Multipliers(pd.DataFrame(derived.value.reshape(len(rows), -1) + 0.0, rows, columns), "Sustained", derived)


def _multipliers(scope: Scope) -> Iterator[Part]:
    if not scope.instruments:
        raise ModelError(
            "no exogenous series acts on these variables. Name an endogenous one in instruments= for its add-factor."
        )
    result = _lasting_change(scope)
    run = scope.run
    yield PageText(
        f"The effect of one more unit of an instrument from {run.label(0)} on, along the simulation of {scope.span}. "
        + (result.note or "Standard errors come from the covariance of the coefficients, by the delta method.")
    )
    table = result.to_frame().set_index(["instrument", "period", "target"]).sort_index()
    year = run.history.calendar.per_year
    times = sorted({0, min(year if year <= 12 else 4, run.periods - 1), run.periods - 1})
    for name in scope.instruments:
        columns = dict[str, pd.Series]()
        for t in times:
            rows = table.loc[name, run.index[t]].loc[scope.variables]
            columns |= {run.label(t): rows["multiplier"], f"S.E. {run.label(t)}": rows["std_error"]}
        moved = [v for v in scope.variables if result.matrix[run.index[0], name].xs(v, level="target").any()]
        parts: list[Part] = [
            Gallery([picture(inference.multipliers, result, target, name, labels=scope.labels) for target in moved])
        ]
        if still := [variable for variable in scope.variables if variable not in moved]:
            parts.append(PageText(f"No effect on {listing(still)}."))
        parts.append(grid(pd.DataFrame(columns).rename_axis("variable")))
        title = f"Effects of {scope.instrument(name)}"
        yield Fold(title, parts, name == scope.instruments[0] or len(table) <= 18 * run.periods)


def _point_of_roots(scope: Scope) -> tuple[pd.DataFrame, int, str]:
    """The data, the period of the run, and where its lags come from.

    The period is late, because the first of a forecast often holds published values, and so lacks their equations.
    """
    run = scope.run
    known = int(np.isfinite(run.arrays.endogenous[run.inside]).all(axis=1).cumprod().sum())
    if known < run.periods:
        with contextlib.suppress(JaxeconError):
            paths = run.frame(run.complete().solve(quiet=True).paths)
            leads = max(run.system.longest_leads.values(), default=0)
            return _with_solution(scope, paths), max(0, run.periods - 1 - leads), "solution"
    return scope.data, max(0, known - 1), "data"


def _with_solution(scope: Scope, paths: pd.DataFrame) -> pd.DataFrame:
    run = scope.run
    last = run.first + run.periods - 1
    data = joined(own_data(scope.data, run.history.table, run.system.named, last), paths)
    data.attrs[CHECKED] = True  # the arguments were judged on the whole range
    return data


def _roots(scope: Scope) -> Iterator[Part]:
    run = scope.run
    data, last, source = _point_of_roots(scope)
    arguments = (scope.fit, data, run.index[last])
    options = scope.options.keywords("terminal")
    result = roots(*arguments, **options)
    if result._along_growth is not None:  # in levels, growth alone puts roots outside the circle
        result = roots(*arguments, relative=True, **options)
    verdict = result._verdict.heading()  # the figures of the whole verdict are rounded, so they are given apart
    scale = "relative to its growth path" if result.relative else "in levels"
    point = f"{run.label(last)}, {scale}, with lags from the {source}{result._exogenized}"
    yield PageText(f"The model linearised in {point}. {verdict}.")
    if result._verdict.saddle is not None:
        yield PageText(f"The Blanchard-Kahn count gives {result._verdict.saddle}.")
    elif np.isfinite(result.statistic):
        root = result._verdict.tested.iloc[0]
        yield PageText(
            "The test is one-sided: a small p puts the largest root, exact unit roots aside, inside the circle."
        )
        yield facts(
            {"Modulus": root["modulus"], "Std. error": root["modulus_se"], "z": result.statistic, "p": result.p_value}
        )
    table = result.table[result.table["modulus"] > 0]
    if table.empty:
        yield PageText("There is no root but zero: no lagged variable carries a shock on for good.")
        return
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="root"))
    columns = {"real": "Real", "imag": "Imaginary (±)", "modulus": "Modulus", "modulus_se": "S.E. of modulus"}
    columns |= {"period": "Period", "period_se": "S.E. of period", "note": "Note"}
    yield Gallery([picture(inference.roots, result, size=_SQUARE)], wide=True)
    yield grid(table.head(_SHORT), **columns)
    if len(table) > _SHORT:
        yield Fold(
            f"The other {len(table) - _SHORT} roots and pairs that are not zero", [grid(table[_SHORT:], **columns)]
        )


SECTIONS: dict[str, Callable[[Scope], Iterator[Part]]] = {
    "Structure": _structure,
    "Estimates": _estimates,
    "Tracking": _tracking,
    "Fan charts": _fans,
    "Forecast errors": _forecast_errors,
    "Multipliers": _multipliers,
    "Roots": _roots,
}
