"""What in a model depends on the calendar: lags of a year, trends, dummies, and values at a fixed date."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from jaxecon.errors import DataError, listing, warn
from jaxecon.model.equation import Equation
from jaxecon.model.expression import FIXED_DATES, Expr
from jaxecon.model.graph import Graph, Leaf
from jaxecon.model.model import Model, dated_copies, is_undated, rebuilt
from jaxecon.model.translate import Computed, Translator
from jaxecon.periods.calendar import Calendar
from jaxecon.periods.table import Table
from jaxecon.periods.written import periods_of, short_years, spans_of

_DAY_ZERO = np.datetime64("0001-01-01")


def dated_model(model: Model, table: Table) -> Model:
    """The model with a year as so many of the table's periods, and its trend counted from the table's origin."""
    if not is_undated(model):
        return model
    key = table.calendar.per_year, _origin(table)
    if key not in dated_copies(model):
        warn_of_origin((equation for equation in model.equations.values() if has_bare_trend(equation.trees)), table)

        def dated(equation: Equation) -> Equation:
            return equation.with_trees(lambda tree: dated_tree(tree, table))

        dated_copies(model)[key] = rebuilt(model, map(dated, model.equations.values()))
    return dated_copies(model)[key]


def has_bare_trend(trees: Iterable[Expr]) -> bool:
    return any(node.undated and node.op == "calendar" for tree in trees for node in tree.walk())


def warn_of_origin(holders: Iterable[object], table: Table) -> None:
    """`holders` are the equations or expressions whose trend gives no date."""
    if not table.origin and (trending := list(holders)):
        warn(
            f"The trend in {listing(trending, 3)} is taken to be 0 in {_origin(table)}, where the data begin. EViews "
            f'counts from the first period of its workfile. To fix that period, write @TREND("{_origin(table)}") with '
            "it, or read the data from the workfile."
        )


def dated_like(equation: Equation, earlier: Equation, calendar: Calendar) -> Equation:
    """`equation` as dated when `earlier` was, if it is then the same; otherwise as it is."""
    nodes = (node for tree in earlier.trees for node in tree.walk())
    origins = [node.value[-1] for node in nodes if node.op == "calendar" and node.value[0] == "TREND"]
    for origin in dict.fromkeys(origins or [""]):
        dated = equation.with_trees(functools.partial(_dated, per_year=calendar.per_year, origin=origin))
        if dated == earlier:
            return dated
    return equation


def dated_tree(tree: Expr, table: Table) -> Expr:
    return _dated(tree, table.calendar.per_year, _origin(table))


def _dated(tree: Expr, per_year: int, origin: str) -> Expr:
    def dated(node: Expr) -> Expr:
        if node.op == "YEARLAG":
            return replace(node, op="TSLAG", value=per_year)
        if node.op == "frequency":
            return replace(node, op="number", value=float(per_year))
        return replace(node, value=("TREND", origin)) if node.undated else node

    return tree.transform(dated)


def _origin(table: Table) -> str:
    return table.origin or table.calendar.label(table.first)


def computed_series(names: Sequence[Computed], table: Table, first: int, count: int) -> np.ndarray:
    """A column for each of these series. They read the data, never a solution."""
    read = sorted({name for series in names for name in series.tree.names()})
    data = dict(zip(read, table.window(read, table.first, table.last - table.first + 1).T, strict=True))

    def values(series: Computed, periods: np.ndarray) -> np.ndarray:
        tree = series.tree
        if tree.op == "number":
            return np.full(len(periods), tree.value)
        _check_dates(series, table)
        if tree.op == "calendar":
            return _of_calendar(tree.value, table.calendar, periods)
        graph, root = _translated(series)
        within = periods_read(series, table)

        def reader(leaf: Leaf) -> np.ndarray:
            rows = within + leaf.shift
            if isinstance(leaf.name, Computed):
                return values(leaf.name, rows)
            inside = (rows >= table.first) & (rows <= table.last)
            return np.where(inside, data[leaf.name][np.where(inside, rows - table.first, 0)], np.nan)

        found = np.broadcast_to(graph.values([root], reader)[root], len(within))
        known = found[~np.isnan(found)]
        return np.full(len(periods), known.mean() if len(known) else np.nan)

    columns = []
    for series in names:
        try:
            columns.append(values(series, first + np.arange(count)))
        except DataError as error:
            raise DataError(f"{series}: {error}") from None
    return np.column_stack(columns)


def _check_dates(series: Computed, table: Table) -> None:
    """Dates that have a value on these data, but not the one that their author meant."""
    tree, calendar = series.tree, table.calendar
    dates = tree.value if tree.op in FIXED_DATES else "" if tree.value[0] == "SEAS" else " ".join(tree.value[1:])
    if (short := short_years(dates)) and table.first > calendar.from_year(1000, 1):
        raise DataError(f"write the year of {short[0]} with four digits.")
    if tree.op == "MEAN":
        ends = [periods_of(date, calendar) for date in dates.split() if not date.startswith("@")]
        if any(first < table.first or last > table.last for first, last in ends):
            extent = f"{calendar.label(table.first)} to {calendar.label(table.last)}"
            warn(f"{series} reaches beyond the data, {extent}, and is the mean of the periods that they have.")


def periods_read(series: Computed, table: Table) -> np.ndarray:
    """The periods at which a value at a date, or a mean, is taken."""
    spans = spans_of(series.tree.value, table.calendar)
    if series.tree.op == "AT":
        return np.array([spans[0][0]])
    periods = np.arange(table.first, table.last + 1)
    return periods[_within(spans, periods)]


@functools.lru_cache(maxsize=4096)
def _translated(series: Computed) -> tuple[Graph, int]:
    graph = Graph()
    return graph, Translator(graph)(series.tree.args[0])


def _within(spans: list[tuple[int, int]], periods: np.ndarray) -> np.ndarray:
    return np.asarray(np.any([(periods >= first) & (periods <= last) for first, last in spans], axis=0))


def _of_calendar(function: tuple[str, ...], calendar: Calendar, periods: np.ndarray) -> np.ndarray:
    kind, argument = (*function, "")[:2]
    if kind == "TREND":
        return 1.0 * (periods - periods_of(argument, calendar)[0])
    if kind in ("DURING", "ISPERIOD"):
        return 1.0 * _within(spans_of(argument, calendar), periods)
    if kind == "BEFORE":
        return 1.0 * (periods < periods_of(argument, calendar)[0])
    if kind == "AFTER":
        return 1.0 * (periods >= periods_of(argument, calendar)[0])
    if kind == "SEAS":
        if calendar.per_year not in (2, 4, 12) or not 1 <= int(argument) <= calendar.per_year:
            raise DataError(f"{calendar.name} data have no season {argument}.")
        return 1.0 * (periods % calendar.per_year + 1 == int(argument))
    if kind == "DATEVAL":
        periods = np.full(len(periods), periods_of(argument, calendar)[0])
        if not argument.isdigit() and not {":", "."} & set(argument):  # a day, or a period of its own frequency
            own = Calendar.named("daily" if "-" in argument else {"Q": 4, "M": 12}.get(argument.strip("0123456789"), 2))
            calendar = own
            periods = np.full(len(periods), periods_of(argument, own)[0])
    days = calendar.first_days(periods)
    months = days.astype("datetime64[M]").astype(np.int64)
    parts = {"YEAR": months // 12 + 1970, "QUARTER": months % 12 // 3 + 1, "MONTH": months % 12 + 1}
    return 1.0 * parts.get(kind, (days - _DAY_ZERO).astype(np.int64))
