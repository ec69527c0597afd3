"""The file of a set of scenarios: JSON with a format version and a checksum. See docs/reference/scenarios.md."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, listing, one_or_many
from jaxecon.estimation import storage
from jaxecon.estimation.fit import Fit, estimation_of, fit_of
from jaxecon.files import documents
from jaxecon.files.encoding import PathLike, file_name
from jaxecon.periods.calendar import Calendar
from jaxecon.runs.arguments import terminal_rules
from jaxecon.scenarios.scenario import Scenario
from jaxecon.scenarios.state import Assumption, Condition, State

_KIND = documents.Kind("jaxecon-scenarios", 1, "scenarios", "set of scenarios")


def by_name(scenarios: Any) -> dict[str, Scenario]:
    """One scenario or several, whose names differ. Of a dict, the values are taken."""
    listed = scenarios.values() if isinstance(scenarios, Mapping) else scenarios
    listed = one_or_many(listed)
    if not listed or not all(isinstance(each, Scenario) for each in listed):
        raise DataError("expected a Scenario, or a list of them.")
    names = [each.name for each in listed]
    if repeated := dict.fromkeys(name for name in names if names.count(name) > 1):
        raise DataError(f"several scenarios are named {listing(repeated)}. Give each its own name with derive.")
    return dict(zip(names, listed, strict=True))


def save_scenarios(scenarios: Scenario | Iterable[Scenario] | Mapping[str, Scenario], path: PathLike) -> None:
    """Write scenarios, with their fits and data, to one JSON file: whole, or not at all.

    Args:
        scenarios: One, or a list or dict of some whose names differ.
        path: The file to write.
    """
    fits: dict[Fit, int] = {}
    series: dict[str, int] = {}  # each distinct column once, as text

    def frame(table: pd.DataFrame, calendar: Calendar) -> dict[str, Any]:
        texts = (json.dumps(documents.plain(values)) for values in table.to_numpy().T)
        columns = {name: series.setdefault(text, len(series)) for name, text in zip(table.columns, texts, strict=True)}
        first = calendar.label(calendar.ordinal(table.index[0]))
        return {"first": first, "periods": len(table), "columns": list(columns.items()), "attrs": dict(table.attrs)}

    def record(state: State) -> dict[str, Any]:
        calendar = state.calendar
        return {
            "name": state.name,
            "fit": fits.setdefault(state.fit, len(fits)),
            "calendar": calendar.name,
            "start": calendar.label(state.first),
            "periods": state.periods,
            "data": frame(state.data, calendar),
            "add_factors": frame(state.add_factors, calendar),
            "reference": None if state.reference is None else frame(state.reference, calendar),
            "held": np.argwhere(state.exogenized).tolist(),
            "terminal": state.terminal,
            "labels": dict(state.labels),
            "assumptions": state.assumptions,
            "conditions": [(text, calendar.label(period), *rest) for text, period, *rest in state.conditions],
            "through": state.through,
        }

    records = [record(scenario._state) for scenario in by_name(scenarios).values()]
    stored = [{"version": storage.VERSION, "fit": storage.as_content(estimation_of(fit))} for fit in fits]
    documents.write(path, _KIND, {"fits": stored, "series": list(map(json.loads, series)), "scenarios": records})


def load_scenarios(path: PathLike) -> dict[str, Scenario]:
    """Read saved scenarios. Loading runs no code from the file.

    Args:
        path: A file that `save_scenarios` wrote.

    Returns:
        The scenarios, by name.
    """

    def restore(content: dict[str, Any], version: int) -> dict[str, Scenario]:
        fits = [fit_of(storage.from_content(each["fit"], each["version"], file_name(path))) for each in content["fits"]]
        return by_name(Scenario._of(_state(each, fits, content["series"])) for each in content["scenarios"])

    return documents.read(path, _KIND, restore)


def _state(record: dict[str, Any], fits: list[Fit], series: list[Any]) -> State:
    calendar = Calendar.named(record["calendar"])
    fit = fits[record["fit"]]
    first = calendar.ordinal(record["start"])
    periods = int(record["periods"])
    names = list(fit.model.endogenous)

    def frame(stored: dict[str, Any]) -> pd.DataFrame:
        index = calendar.index(calendar.ordinal(stored["first"]), int(stored["periods"]))
        values = np.array([series[number] for _, number in stored["columns"]], float).reshape(-1, len(index))
        table = pd.DataFrame(values.T, index, [str(name) for name, _ in stored["columns"]])
        table.attrs = dict(stored["attrs"])
        return table

    add_factors = frame(record["add_factors"])
    reference = record["reference"] and frame(record["reference"])
    solved = calendar.index(first, periods)
    for table in (add_factors, add_factors if reference is None else reference):
        if list(table.columns) != names or not table.index[-periods:].equals(solved):
            raise ValueError(f"the tables of {record['name']} do not suit its model and range.")
    exogenized = np.zeros((periods, len(names)), bool)
    exogenized[tuple(np.array(record["held"], int).reshape(-1, 2).T)] = True
    terminal_rules(record["terminal"], fit.model)
    conditions = (
        Condition(str(text), calendar.ordinal(t), float(x), float(e)) for text, t, x, e in record["conditions"]
    )
    return State(
        name=str(record["name"]),
        fit=fit,
        calendar=calendar,
        first=first,
        periods=periods,
        data=frame(record["data"]),
        add_factors=add_factors,
        exogenized=exogenized,
        terminal=record["terminal"],
        labels={str(name): str(text) for name, text in record["labels"].items()},
        assumptions=tuple(Assumption(*map(str, line)) for line in record["assumptions"]),
        conditions=tuple(conditions),
        through=record["through"] and tuple(record["through"]),
        reference=reference,
    )
