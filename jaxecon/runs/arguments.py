"""Makes loose arguments strict, in the same way for every verb."""

import math
import numbers
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, ModelError, check_choice, listing, suggest
from jaxecon.model.model import Model, fold_case, system_of
from jaxecon.periods.calendar import Calendar, PeriodLike, is_whole
from jaxecon.periods.table import Table

Names: TypeAlias = str | Iterable[str]
Span: TypeAlias = tuple[PeriodLike, PeriodLike]
Exogenize: TypeAlias = Names | Mapping[str, bool | Span | Sequence[Span]] | None
Terminal: TypeAlias = str | Mapping[str, str]

TOL = 1e-9
_MOST_PERIODS_IN_A_YEAR = 366


def names_of(argument: str, given: Any, known: Collection[str], kind: str) -> list[str]:
    """One name or several, each of them known and none repeated. `kind` says what the known ones are."""
    if not isinstance(given, str | Iterable):
        raise DataError(f"{argument}= takes a name or a list of names, not {given!r:.60}.")
    names = [given] if isinstance(given, str) else list(given)
    members = set(known)
    seen = set()
    for name in names:
        if not isinstance(name, str) or name not in members:
            raise ModelError(f"{argument}=: {name!s:.60} is not {kind}.{suggest(name, known)}")
        if name in seen:
            raise DataError(f"{argument}= names {name} twice.")
        seen.add(name)
    return names


def variable_names(argument: str, given: Any, model: Model) -> list[str]:
    """Some variables, endogenous or not."""
    return names_of(argument, fold_case(model, given), system_of(model).named, "a variable of the model")


def labels_of(argument: str, given: Any, known: Collection[str]) -> list[str]:
    """Some of a result's labels. One in capitals, as a model that ignores letter case gives, answers to any case."""
    if isinstance(given, str | Iterable):
        given = [given] if isinstance(given, str) else list(given)
        given = [
            name.upper() if isinstance(name, str) and name not in known and name.upper() in known else name
            for name in given
        ]
    return names_of(argument, given, known, f"one of {listing(known)}")


def endogenous_names(argument: str, given: Names | None, model: Model) -> list[str]:
    """Some endogenous variables, or by default all."""
    if given is None:
        return list(model.endogenous)
    names = names_of(argument, fold_case(model, given), model.endogenous, "an endogenous variable")
    if not names:
        raise DataError(f"{argument}= names no variable.")
    return names


def whole_number(argument: str, value: Any, least: int) -> int:
    if not is_whole(value) or value < least:
        raise DataError(f"{argument}= must be a whole number, {least} or more, not {value!r:.60}.")
    return int(value)


def number_between(argument: str, value: Any, low: float, high: float = math.inf) -> float:
    """A number strictly between two bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        bounds = f"between {low:g} and {high:g}" if high < math.inf else f"above {low:g}"
        raise DataError(f"{argument}= must be a number {bounds}, not {value!r:.60}.")
    return float(value)


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf((1 + number_between("level", level, 0, 1)) / 2)


def span_of_pair(argument: str, pair: Any, calendar: Calendar) -> tuple[int, int]:
    """The first ordinal and the length of a (first, last) pair of periods."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise DataError(f"{argument} must be a pair (first period, last period), not {pair!r:.60}.")
    return calendar.span(*pair)


def holds_ranges(given: Any, calendar: Calendar) -> bool:
    """Whether this is a list of (first, last), and not one such pair."""
    return isinstance(given, tuple | list) and any(_is_range(item, calendar) for item in given)


def _is_range(item: Any, calendar: Calendar) -> bool:
    """(1929, 1941) is a range, but (1929, 4) is a year and one of its periods."""
    if not isinstance(item, tuple | list):
        return False
    if len(item) != 2 or not all(map(is_whole, item)):
        return True
    year, number = item
    return bool(number > _MOST_PERIODS_IN_A_YEAR or (number >= year and number > calendar.per_year))


def add_factor_window(
    add_factors: pd.DataFrame | None, model: Model, calendar: Calendar, first: int, count: int
) -> np.ndarray:
    """The add-factor of every equation in these periods; zero where none is given."""
    if add_factors is None or (isinstance(add_factors, pd.DataFrame) and add_factors.empty):
        return np.zeros((count, len(model.endogenous)))
    table = Table.from_frame(add_factors, "add_factors", calendar)
    titles = _add_factor_titles(table, model)
    if unknown := table.unused(titles):
        name = unknown[0]
        if fold_case(model, name) in model.exogenous:
            raise ModelError(f"add_factors: {name} is exogenous and has no equation. Change it in the data instead.")
        raise ModelError(f"add_factors: {name} is not an endogenous variable.{suggest(name, model.endogenous)}")
    window = table.window(titles, first, count)
    if np.isinf(window).any():
        row, column = np.argwhere(np.isinf(window))[0]
        raise DataError(f"add_factors: {model.endogenous[column]} is infinite in {calendar.label(first + row)}.")
    return np.where(np.isnan(window), 0.0, window)


def _add_factor_titles(table: Table, model: Model) -> list[str]:
    """For each equation, its variable; or the series that it declares as its add-factor, if the table has that."""
    titles = dict(zip(model.endogenous, model.endogenous, strict=True))
    owners = Counter(model.add_factors.values())
    for name, series in model.add_factors.items():
        if series not in titles and owners[series] == 1 and table.find(series) is not None:
            if table.find(name) is not None:
                raise DataError(f"add_factors has both {name} and {series}, which are the same add-factor.")
            titles[name] = series
    return list(titles.values())


def exogenized_window(exogenize: Exogenize, model: Model, calendar: Calendar, first: int, count: int) -> np.ndarray:
    """For each period and equation, whether the variable takes its data."""
    exogenized = np.zeros((count, len(model.endogenous)), dtype=bool)
    if exogenize is None:
        return exogenized
    if isinstance(exogenize, pd.DataFrame):
        raise DataError("exogenize= takes names, not values. Put the values in the data.")
    for name in names_of("exogenize", exogenize, model.endogenous, "an endogenous variable"):
        when = exogenize[name] if isinstance(exogenize, Mapping) else True
        column = exogenized[:, system_of(model).column[name]]
        if isinstance(when, bool | np.bool_):
            column[:] = when
        else:
            for pair in when if holds_ranges(when, calendar) else [when]:
                start, length = span_of_pair(f"exogenize[{name!r}], unless it is True,", pair, calendar)
                column[max(start - first, 0) : max(start + length - first, 0)] = True
    return exogenized


def terminal_rules(terminal: Terminal, model: Model) -> tuple[tuple[int, str], ...]:
    """(column, rule) for each led variable whose terminal values are not the data."""
    led = {model.endogenous[column]: column for column in system_of(model).longest_leads}
    if isinstance(terminal, Mapping):
        names_of("terminal", terminal, led, "an endogenous variable with a lead")
    for rule in terminal.values() if isinstance(terminal, Mapping) else [terminal]:
        check_choice("terminal", rule, ("data", "level", "growth"))
    rules = terminal if isinstance(terminal, Mapping) else dict.fromkeys(led, terminal)
    return tuple(sorted((led[name], rule) for name, rule in rules.items() if rule != "data"))
