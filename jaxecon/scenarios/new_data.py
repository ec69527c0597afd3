"""What a round begins with: exogenous series to extend, a ragged edge to keep, and recent residuals to carry on."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, ModelError, listing, warn
from jaxecon.model.model import fold_case
from jaxecon.runs.arguments import Names, endogenous_names, names_of, whole_number
from jaxecon.scenarios.changes import noted
from jaxecon.scenarios.state import State
from jaxecon.series.extension import extend
from jaxecon.series.invented import invented_periods
from jaxecon.simulation.deterministic import tracking_add_factors

_PUBLISHED = "published"


def joined(data: pd.DataFrame, paths: pd.DataFrame) -> pd.DataFrame:
    """Data as `own_data` gives them, with the solution inside."""
    columns = list(dict.fromkeys([*data.columns, *paths.columns]))
    frame = data.reindex(index=data.index.union(paths.index), columns=columns)
    values = frame.to_numpy(float, copy=True)
    values[np.ix_(frame.index.get_indexer(paths.index), frame.columns.get_indexer(paths.columns))] = paths.to_numpy()
    whole = pd.DataFrame(values, frame.index, columns)
    whole.attrs = dict(data.attrs)
    return whole


def extended(state: State, rules: Mapping[str, Any] | None, default: Any) -> State:
    model = state.fit.model
    calendar = state.calendar
    table = state.table()
    if not isinstance(rules := fold_case(model, {} if rules is None else rules), Mapping):
        raise DataError('extend takes a dict from series to rule, such as {"gov": "growth4", "oil": 0}.')
    names_of("rules", rules, model.exogenous, "an exogenous series")
    last = state.last + model.max_lead
    names = [name for name in model.exogenous if name in state.data and rules.get(name, default) is not None]
    known = ~np.isnan(table.window(names, table.first, max(table.last, last) - table.first + 1))
    groups: dict[tuple[int, str], list[str]] = {}  # by the first period that is made up, and the rule
    for name, present in zip(names, known.T, strict=True):
        if present.any() and (first := table.first + int(np.flatnonzero(present)[-1]) + 1) <= last:
            groups.setdefault((first, repr(rules.get(name, default))), []).append(name)
    _warn_of_extended(state, set(rules).intersection(names).difference(*groups.values()))
    for (first, _), members in groups.items():
        rule = _rule(rules.get(members[0], default))
        data = extend(state.data, end=calendar.period(last), variables=members, **rule)
        words = ", ".join(f"{value}" if key == "method" else f"{key} {value}" for key, value in rule.items())
        state = noted(state, "extended", ", ".join(members), first, last, words, data=data)
    return state


def _warn_of_extended(state: State, idle: set[str]) -> None:
    """The rules for the `idle` series have nothing left to fill in."""
    invented = invented_periods(state.data, state.table())
    if again := sorted(idle & invented.keys()):
        warn(
            f"the rule for {listing(again)} has no effect: an earlier extend has filled in the values. Give it to that"
            " call, or move the series with adjust."
        )


def _rule(rule: Any) -> dict[str, Any]:
    if isinstance(rule, str | numbers.Real):
        return {"method" if isinstance(rule, str) else "value": rule}
    if isinstance(rule, Mapping) and len(rule) == 1 and set(rule) <= {"method", "value", "percent"}:
        return dict(rule)
    raise DataError(f'a rule is a method such as "growth4", a value, or {{"percent": 0.5}}, not {rule!r:.60}.')


def _published(state: State) -> np.ndarray:
    """From the period before the start on, where each endogenous variable has a value that nobody made up."""
    names = state.fit.model.endogenous
    table = state.table()
    known = np.isfinite(table.window(names, state.first - 1, state.periods + 1))
    periods = np.arange(state.first - 1, state.last + 1)
    for name, invented in invented_periods(state.data, table).items():
        if name in names:
            known[np.isin(periods, invented), names.index(name)] = False
    return known


def with_published(state: State, variables: Names | None) -> State:
    model = state.fit.model
    chosen = np.isin(model.endogenous, endogenous_names("variables", variables, model))
    kept = np.logical_and.accumulate(_published(state)[1:]) & chosen
    lengths = kept.sum(axis=0)
    if (lengths == state.periods).all():
        warn("keep_published holds every variable throughout: the data cover the whole scenario.")
    for length in np.unique(lengths[lengths > 0]).tolist() or [1]:
        names = ", ".join(np.array(model.endogenous)[lengths == length]) or "none"
        state = noted(state, _PUBLISHED, names, state.first, state.first + length - 1, "kept")
    return replace(state, exogenized=state.exogenized | kept)


def warn_of_ragged_edge(state: State) -> None:
    if any(assumption.kind == _PUBLISHED for assumption in state.assumptions):
        return
    before, now = _published(state)[:2]
    if (before & ~now).any() and (lost := now & ~state.exogenized[0]).any():
        warn(
            f"{listing(np.array(state.fit.model.endogenous)[lost])} have published values in"
            f" {state.calendar.label(state.first)}, which the solution replaces. To keep them, use keep_published()."
        )


def with_residuals(state: State, equations: Names | None, periods: int, decay: float) -> State:
    fit, calendar = state.fit, state.calendar
    model = fit.model
    periods = whole_number("periods", periods, 1)
    if isinstance(decay, bool) or not isinstance(decay, numbers.Real) or not 0 <= float(decay) <= 1:
        raise DataError(f"decay= must be a number from 0 to 1, not {decay!r:.60}.")
    if equations is None:
        disturbed = {*model.behavioral, *model.innovations, *model.add_factors}
        equations = [name for name, equation in model.equations.items() if name in disturbed and not equation.ar]
        if not equations:
            raise ModelError("no equation of this model has a disturbance of its own. Name the equations to carry.")
    names = endogenous_names("equations", equations, model)
    # The other equations may lack recent data.
    own = fit.with_model(model.without_equations(*set(model.endogenous).difference(names)))
    first = state.first - periods
    table = state.table()
    invented = invented_periods(state.data, table)
    read = dict.fromkeys(series for name in names for series in model.equations[name].variables)
    if made_up := [name for name in read if np.isin(invented.get(name, ()), np.arange(first, state.first)).any()]:
        warn(f"the residuals that are carried read values of {listing(made_up)} that were extended, not published.")
    recent = tracking_add_factors(own, state.data, calendar.period(first), calendar.period(state.first - 1))
    frame = state.add_factors.copy()
    carried = np.outer(float(decay) ** np.arange(1, state.periods + 1), recent[names].mean())
    frame.iloc[-state.periods :, frame.columns.get_indexer(names)] += carried
    change = f"mean residual of {periods} period{'s' * (periods > 1)}, decaying by {decay:g}"
    return noted(state, "add-factor", ", ".join(names), state.first, state.last, change, add_factors=frame)
