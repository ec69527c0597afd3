"""`briefing`: several runs in one table, each variable as a level, a growth rate or a distance from the baseline."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, check_choice, listing, one_or_many, suggest, warn
from jaxecon.periods.calendar import ANNUAL, MONTHLY, QUARTERLY, Calendar, PeriodLike, calendar_of
from jaxecon.periods.table import Table
from jaxecon.scenarios.shown import Shown, label_of, named_runs
from jaxecon.series import frequency

_FORMS = {
    "level": "{label}",
    "growth": "{label}, % change",
    "yearly growth": "{label}, % change on a year earlier",
    "difference": "{label}, difference from {baseline}",
    "percent": "{label}, % from {baseline}",
}
_RELATIVE = ("difference", "percent")
_PERIODS = {"year": ANNUAL, "quarter": QUARTERLY, "month": MONTHLY}
_METHODS = {"mean": "mean", "sum": "sum", "last": "stock"}


def briefing(
    runs: Any,
    variables: str | Iterable[str] | Mapping[str, str | Iterable[str]],
    *,
    by: str | None = None,
    start: PeriodLike | None = None,
    end: PeriodLike | None = None,
    baseline: Any = None,
    labels: Mapping[str, str] | None = None,
    aggregate: str | Mapping[str, str] = "mean",
) -> pd.DataFrame:
    """A table with a row for each run and described variable, and a column for each period.

    Args:
        runs: A `Scenario`, a list of them, or a dict from name to scenario, result or DataFrame.
        variables: Names, for their levels. Or a dict from name to one or more of "level", "growth" (on the column
            before, in percent), "yearly growth", and "difference" or "percent" from the baseline.
        by: "year", "quarter" or "month", to aggregate first. One that a run covers in part is left empty, with a
            warning.
        start, end: The first and last column; by default those of the periods that were solved.
        baseline: One of the runs, its name, or another run; by default the first. It has no rows of differences.
        labels: Descriptions by variable, before those that the runs came with.
        aggregate: "mean", "sum" or "last"; or a dict by variable, in which those left out take the mean.

    Returns:
        Rows of (run, variable), which `write_data` lays out as a sheet.
    """
    given = named_runs(runs, "run")
    shown = [Shown.of(run, name) for name, run in given.items()]
    base = _baseline(baseline, given, shown)
    forms = _forms(variables, shown[0])
    methods = _methods(aggregate, list(forms), shown[0])
    columns = _Columns.of(shown, base, by, start, end)
    if baseline is not None and not any(form in _RELATIVE for own in forms.values() for form in own):
        warn('baseline= has no effect: no variable is shown as a "difference" or in "percent".')
    if aggregate != "mean" and columns.calendar == base.table.calendar:
        warn("aggregate= has no effect: without a lower frequency in by=, nothing is aggregated.")

    rows = {}
    partial = set[int]()
    meaningless = dict[str, None]()
    described = _described(list(forms), labels, [*shown, base])
    for run in shown:
        for name, form in ((key, each) for key, own in forms.items() for each in own):
            if form in _RELATIVE and run is base:
                continue
            values = columns.read(run, name, methods[name], partial)
            if form != "level":
                lag = {"growth": 1, "yearly growth": columns.calendar.per_year}.get(form, 0)
                other = columns.read(run if lag else base, name, methods[name], partial, lag)
                values = values - other
                if form != "difference":  # 100 (x - b) / b
                    meaningless |= {name: None} if (other <= 0).any() else {}
                    values = 100 * values / np.where(other == 0, np.nan, other)
            rows[run.name, _FORMS[form].format(label=described[name], baseline=base.name)] = values
    if not rows:
        raise DataError("a difference from the baseline needs a second run, or baseline=.")
    if partial:
        periods = listing(map(columns.calendar.label, sorted(partial)))
        warn(f"some series cover only a part of {periods}, so the figures that need the whole {by} are left empty.")
    if meaningless:
        warn(f"percentages of {listing(meaningless)} mean little: their base is zero or negative in some periods.")
    index = pd.MultiIndex.from_tuples(list(rows), names=["run", "variable"])
    table = pd.DataFrame(list(rows.values()), index, columns.calendar.index(columns.first, columns.periods))
    if table.isna().all(axis=None) and not partial:
        warn("the briefing is empty: the runs have none of its figures in these periods.")
    return table


class _Columns(NamedTuple):
    """The periods of the table."""

    calendar: Calendar
    first: int
    periods: int

    @classmethod
    def of(cls, shown: list[Shown], base: Shown, by: str | None, start: Any, end: Any) -> "_Columns":
        calendar = own = base.table.calendar
        if others := [run.name for run in shown if run.table.calendar != own]:
            raise DataError(f"{listing(others)} and {base.name} have different frequencies.")
        if by is not None:
            check_choice("by", by, _PERIODS)
            if _PERIODS[by].per_year > own.per_year:
                raise DataError(f'by="{by}" needs shorter periods than those of the runs, which are {own.name}.')
            calendar = own if _PERIODS[by].per_year == own.per_year else _PERIODS[by]

        def holding(ordinal: int) -> int:
            return ordinal if calendar == own else int(frequency.holding_periods(own, calendar, np.array([ordinal]))[0])

        def column(period: Any, default: int) -> int:
            if period is None:
                return holding(default)
            in_own = calendar == own or isinstance(period, tuple) or calendar_of(period) == own
            return holding(own.ordinal(period)) if in_own else calendar.ordinal(period)

        solved = [run for run in shown if run.solved] or shown
        first = column(start, min(run.first for run in solved))
        last = column(end, max(run.table.last for run in solved))
        return cls(calendar, *calendar.span(calendar.period(first), calendar.period(last)))

    def read(self, run: Shown, name: str, method: str, partial: set[int], lag: int = 0) -> np.ndarray:
        """The values `lag` columns earlier. The periods of which only a part is known are added to `partial`."""
        table = run.table
        name = run.column(name)
        if lag > 1 and self.calendar.per_year > 36:
            raise DataError(f'{self.calendar.name} years differ in length. For "yearly growth", give by="month".')
        if self.calendar == table.calendar:
            return table.window([name], self.first - lag, self.periods)[:, 0]
        # An empty year on each side makes every period whole, so that a gap in it shows.
        first = table.first - table.calendar.per_year - 1
        count = table.last + table.calendar.per_year + 2 - first
        fine = pd.DataFrame(table.window([name], first, count), table.calendar.index(first, count), [name])

        def aggregated(how: str, skip_missing: bool) -> np.ndarray:
            coarse = frequency.aggregate(fine, self.calendar.name, how, skip_missing=skip_missing)
            return Table.from_frame(coarse, calendar=self.calendar).window([name], self.first - lag, self.periods)[:, 0]

        values = aggregated(_METHODS[method], False)
        if np.isnan(values).any():
            partial.update(self.first - lag + np.flatnonzero(np.isnan(values) & ~np.isnan(aggregated("mean", True))))
        return values


def _baseline(baseline: Any, given: dict[str, Any], shown: list[Shown]) -> Shown:
    if baseline is None:
        return shown[0]
    for each, (name, run) in zip(shown, given.items(), strict=True):
        if run is baseline or (isinstance(baseline, str) and name == baseline):
            return each
    if isinstance(baseline, str):
        raise DataError(f"baseline={baseline!r} is none of the runs, {listing(given)}.{suggest(baseline, given)}")
    return Shown.of(
        baseline, "baseline" if isinstance(baseline, pd.DataFrame) else getattr(baseline, "name", "baseline")
    )


def _forms(variables: Any, run: Shown) -> dict[str, list[str]]:
    """How each variable is shown, under the run's own spelling of it."""
    pairs = (
        variables.items() if isinstance(variables, Mapping) else [(name, "level") for name in one_or_many(variables)]
    )
    forms: dict[str, list[str]] = {}
    for name, wanted in pairs:
        for form in one_or_many(wanted) or [wanted]:
            check_choice(f"variables[{name!r}]", form, _FORMS)
            forms.setdefault(run.column(name), []).append(form)
    if not forms:
        raise DataError("variables= names no variable.")
    return forms


def _methods(aggregate: Any, names: list[str], run: Shown) -> dict[str, str]:
    by_name = aggregate if isinstance(aggregate, Mapping) else dict.fromkeys(names, aggregate)
    chosen = {run.column(name): method for name, method in by_name.items()}
    for method in chosen.values():
        check_choice("aggregate", method, _METHODS)
    if idle := [name for name in chosen if name not in names]:
        warn(f"aggregate= has no effect on {listing(idle)}, which the briefing does not show.")
    return dict.fromkeys(names, "mean") | chosen


def _described(names: list[str], labels: Mapping[str, str] | None, runs: list[Shown]) -> dict[str, str]:
    """The label of each variable. Two that share one are told apart by their names."""
    if isinstance(labels, Mapping):
        if unknown := [name for name in labels if all(run.table.find(name) is None for run in runs)]:
            warn(f"labels= has no effect on {listing(unknown)}: no run has such a variable.")
        labels = {runs[0].table.find(name) or name: text for name, text in labels.items()}
    texts = [label_of(name, labels, *(run.labels for run in runs)) for name in names]
    return {
        name: f"{text} ({name})" if texts.count(text) > 1 else text for name, text in zip(names, texts, strict=True)
    }
