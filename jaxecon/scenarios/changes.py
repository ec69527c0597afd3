"""The judgements that make one scenario from another. Each is written into its assumptions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, ModelError, listing, warn
from jaxecon.model.model import fold_case, system_of
from jaxecon.periods.calendar import PeriodLike
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import (
    Exogenize,
    Names,
    add_factor_window,
    endogenous_names,
    exogenized_window,
    variable_names,
)
from jaxecon.runs.options import Options
from jaxecon.runs.run import Run
from jaxecon.scenarios.state import Assumption, Condition, State
from jaxecon.series.adjustment import ADJUSTED, adjust
from jaxecon.simulation.conditions import Conditions, Errors, Given, conditioned
from jaxecon.simulation.deterministic import tracked
from jaxecon.simulation.prepare import prepare
from jaxecon.simulation.sigma import disturbances_of


def noted(state: State, kind: str, name: str, first: int, last: int, change: str, **fields: Any) -> State:
    """The state with other fields, and one more assumption. Conditions from its first period on no longer hold."""
    line = Assumption(state.name, kind, name, state.calendar.label(first), state.calendar.label(last), change)
    fields.setdefault("conditions", tuple(each for each in state.conditions if each.period < first))
    dropped = [_dropped(state, each) for each in state.conditions if each not in fields["conditions"]]
    return replace(state, assumptions=(*state.assumptions, *dropped, line), **fields)


def _dropped(state: State, condition: Condition) -> Assumption:
    period = state.calendar.label(condition.period)
    return Assumption(state.name, "condition", condition.text, period, period, "dropped; its add-factors stay")


def with_inputs(state: State, add_factors: pd.DataFrame | None, exogenize: Exogenize) -> State:
    """A new scenario's own arguments."""
    model = state.fit.model
    calendar = state.calendar
    if add_factors is not None and not (isinstance(add_factors, pd.DataFrame) and add_factors.empty):
        table = Table.from_frame(add_factors, "add_factors", calendar)
        first = min(table.first, state.first)  # earlier ones act through AR terms
        values = add_factor_window(add_factors, model, calendar, first, state.last - first + 1)
        frame = pd.DataFrame(values, calendar.index(first, len(values)), list(model.endogenous))
        if (
            not values.any()
            and np.nan_to_num(table.window(table.names, table.first, table.last - table.first + 1)).any()
        ):
            warn("the add-factors have no effect: all that are not zero lie after the scenario.")
        if values.any():
            rows = first + np.flatnonzero(values.any(axis=1))
            names = listing(frame.columns[values.any(axis=0)])
            state = noted(state, "add-factor", names, rows[0], rows[-1], "as given", add_factors=frame)
    exogenize = Options(exogenize=exogenize).spelt_as(model).exogenize
    state = replace(state, exogenized=exogenized_window(exogenize, model, calendar, state.first, state.periods))
    ranges = state.exogenized_ranges()
    if isinstance(exogenize, dict) and (idle := [name for name in exogenize if exogenize[name] and name not in ranges]):
        warn(f"exogenizing {listing(idle)} has no effect: the range lies outside the scenario.")
    for name, first, last in ((name, *span) for name, spans in ranges.items() for span in spans):
        state = noted(state, "held", name, calendar.ordinal(first), calendar.ordinal(last), "at its data")
    return state


def adjusted(state: State, name: str, start: Any, end: Any, amounts: dict[str, Any]) -> State:
    model = state.fit.model
    (name,) = variable_names("name", [name], model)
    first, last = _range(state, name, start, end, max(model.max_lag, 1), model.max_lead)
    if name in model.equations and first <= state.last and last >= state.first:
        raise ModelError(
            f"the model solves for {name} in these periods. Hold it with hold, or move its equation with shift."
        )
    data = state.data
    if name in system_of(model).zero_if_absent:
        data = _with_column(data, name, data[name].fillna(0.0) if name in data else 0.0)
    elif name not in data:
        data = _with_column(data, name, np.nan)
    kind = "history" if name in model.equations else "exogenous"
    return noted(
        state, kind, name, first, last, _in_words(amounts), data=_changed(state, data, name, first, last, amounts)
    )


def shifted(state: State, name: str, start: Any, end: Any, amounts: dict[str, Any]) -> State:
    model = state.fit.model
    owners = {series: own for own, series in model.add_factors.items()}
    (name,) = endogenous_names("name", [owners.get(fold_case(model, name), name)], model)
    first, last = _range(state, name, start, end)
    if sum(amount is not None for amount in amounts.values()) != 1:
        raise DataError("shift needs one of by= and to=.")
    if state.exogenized[first - state.first : last - state.first + 1, system_of(model).column[name]].all():
        warn(f"shifting {name} has no effect: it is held in all these periods.")
    frame = _changed(state, state.add_factors, name, first, last, amounts)
    return noted(state, "add-factor", name, first, last, _in_words(amounts), add_factors=frame)


def exogenized(state: State, name: str, start: Any, end: Any, amounts: dict[str, Any], reference: Any) -> State:
    model = state.fit.model
    if fold_case(model, name) in model.exogenous:
        raise ModelError(f"{name} is exogenous, and so is held already. Move it with adjust.")
    (name,) = endogenous_names("name", [name], model)
    first, last = _range(state, name, start, end)
    rows = slice(first - state.first, last - state.first + 1)
    data = state.data if name in state.data else _with_column(state.data, name, np.nan)
    change = _in_words(amounts)
    if amounts["to"] is None:
        data = _changed(state, data, name, first, last, {"to": reference[name].to_numpy()[rows]})
        change = f"{change} from its baseline" if change else "at its baseline"
    if any(amount is not None for amount in amounts.values()):
        data = _changed(state, data, name, first, last, amounts)
    mask = state.exogenized.copy()
    mask[rows, system_of(model).column[name]] = True
    return noted(state, "held", name, first, last, change, data=data, exogenized=mask)


def conditioned_on(
    state: State, arguments: dict[str, Any], given: Given, errors: Errors, through: Names | None
) -> State:
    """The conditions are kept at the values that they reach, so that one with an error does not count twice."""
    options = Options(arguments["add_factors"], arguments["exogenize"], terminal=state.terminal)
    fit, run = prepare(state.fit, arguments["data"], arguments["start"], arguments["end"], options)
    new = _one_by_one(Conditions.read(run, given, errors), run)
    replaced = {(each.text, each.period) for each in new}
    every = [*(each for each in state.conditions if (each.text, each.period) not in replaced), *new]
    state = replace(state, through=None if through is None else tuple(endogenous_names("through", through, run.model)))
    joint = as_arguments(every, state)
    point = conditioned(run, disturbances_of(fit), joint["given"], joint["given_errors"], state.through)
    assert point is not None

    # An add-factor differs from a disturbance under AR terms, and where it acts on the level.
    arrays = run.arrays._replace(endogenous=run.window(point.paths))
    added = tracked(replace(run, arrays=arrays, kind="residual", method=run.method._replace(dynamic=False)))
    frame = state.add_factors.copy()
    frame.iloc[-state.periods :] += np.where(point.run.arrays.disturbances.any(axis=0), added, 0.0)
    reached = point.conditions._replace(values=point.conditions.on(point.run, point.paths))
    state = replace(state, add_factors=frame, conditions=_one_by_one(reached, run))
    how = f", through {listing(state.through)}" if state.through else ""
    for text, period, value, error in new:
        change = f"= {value:g}{f' ± {error:g}' * bool(error)}{how}"
        state = noted(state, "condition", text, period, period, change, conditions=state.conditions)
    return state


def _one_by_one(conditions: Conditions, run: Run) -> tuple[Condition, ...]:
    rows = zip(*conditions.cells, conditions.values.tolist(), conditions.errors.tolist(), strict=True)
    return tuple(Condition(conditions.titles[at], run.first + int(t), value, error) for t, at, value, error in rows)


def as_arguments(conditions: Sequence[Condition], state: State) -> dict[str, Any]:
    """As `forecast` takes them."""
    given: dict[str, dict[Any, float]] = {}
    errors: dict[str, dict[Any, float]] = {}
    for text, period, value, error in conditions:
        given.setdefault(text, {})[state.calendar.period(period)] = value
        errors.setdefault(text, {})[state.calendar.period(period)] = error
    return {"given": given, "given_errors": errors, "through": state.through} if conditions else {}


def _range(
    state: State, name: str, start: PeriodLike | None, end: PeriodLike | None, lags: int = 0, leads: int = 0
) -> tuple[int, int]:
    """The first and last ordinal of a change. Without `lags`, all of it must lie within the scenario."""
    calendar = state.calendar
    start = calendar.period(state.first) if start is None else start
    first, count = calendar.span(start, calendar.period(state.last) if end is None else end)
    last = first + count - 1
    read = first <= state.last + leads and last >= state.first - lags
    if not (read if lags else state.first <= first and last <= state.last):
        own, span = (" to ".join(map(calendar.label, ends)) for ends in ((first, last), (state.first, state.last)))
        raise DataError(f"the change of {name} covers {own}, and the scenario runs from {span}.")
    return first, last


def _with_column(frame: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    frame = frame.copy()
    frame[name] = values
    return frame


def _changed(
    state: State, frame: pd.DataFrame, name: str, first: int, last: int, amounts: dict[str, Any]
) -> pd.DataFrame:
    changed = adjust(frame, name, state.calendar.period(first), state.calendar.period(last), **amounts)
    changed.attrs = {key: value for key, value in frame.attrs.items() if key != ADJUSTED}
    return changed


def _in_words(amounts: dict[str, Any]) -> str:
    def words(how: str, amount: Any) -> str:
        form = {"by": "{:+g}", "percent": "{:+g}%", "to": "{:g}"}[how]
        return "= " * (how == "to") + listing(form.format(value) for value in np.ravel(amount).tolist())

    return "; ".join(
        words(how, amount) for how, amount in amounts.items() if amount is not None and _is_numeric(amount)
    )


def _is_numeric(amount: Any) -> bool:
    """Anything else is refused when the change is made."""
    try:
        return np.asarray(amount).dtype.kind in "fiu"
    except ValueError:
        return False
