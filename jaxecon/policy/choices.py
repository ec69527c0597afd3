"""What a search may choose: which instruments and coefficients, in which periods, and within which bounds."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.display import span_of
from jaxecon.errors import DataError, SolveError, listing, none_or_many, warn
from jaxecon.estimation.given import parameter_of
from jaxecon.model.model import fold_case
from jaxecon.periods.table import Table
from jaxecon.policy.write_back import instrument_values
from jaxecon.runs.arguments import Names, Span, names_of, span_of_pair
from jaxecon.runs.perturbations import Cells, instrument_names
from jaxecon.runs.run import Run

Bounded: TypeAlias = Names | Mapping[Any, tuple[Any, Any] | None]
When: TypeAlias = Mapping[str, Span] | None


class Trial(NamedTuple):
    """A change in the cells, the run that has it, and that run's solution."""

    change: np.ndarray
    run: Run
    paths: np.ndarray


class Chosen(NamedTuple):
    """What a cell stands for. A coefficient has no period."""

    name: str
    period: Any


class Choices(NamedTuple):
    """The cells are the instruments, period by period where `moving`, and then the coefficients.

    `base` holds the given value of each cell, and `low` and `high` bound its whole value.
    """

    run: Run
    names: list[str]
    moving: np.ndarray  # (periods, instruments)
    labels: list[tuple[str, str]]
    slots: list[int]
    cells: Cells
    base: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def read(cls, run: Run, instruments: Bounded, when: When, coefficients: Bounded = ()) -> "Choices":
        instruments = fold_case(run.model, instruments)
        when = fold_case(run.model, when)
        names = items_of("instruments", instruments)
        names = instrument_names(run, names) if names else []
        keys = items_of("coefficients", coefficients)
        labels = [parameter_of(run.model, key, "coefficients") for key in keys]
        if len(set(labels)) < len(labels):
            raise DataError("coefficients= must name each coefficient once.")
        slots = [run.system.slot[label] for label in labels]

        moving = _moving(run, names, when)
        for name, lead in run.system.expectations:
            if name in names and name not in run.model.equations and moving[:lead, names.index(name)].any():
                warn(f"an earlier AR error expected {name}: to repeat this result, give simulate its data as news=.")
        every_period = Cells.of_instruments(run, names).places
        places = [every_period[at] for at in np.flatnonzero(moving)] + [("coefficients", (slot,)) for slot in slots]
        base = np.concatenate([instrument_values(run, names)[moving], run.arrays.coefficients[slots]])
        once = np.ones((1, len(keys)), bool)
        low, high = np.hstack([_bounds(instruments, names, moving, run), _bounds(coefficients, keys, once, None)])
        return cls(run, names, moving, labels, slots, Cells(tuple(places)), base, low, high)

    @property
    def titles(self) -> list[str]:
        """The names of the instruments, and then of the coefficients."""
        return [*self.names, *map(".".join, self.labels)]

    @property
    def owners(self) -> np.ndarray:
        """For each cell, its position in `titles`."""
        return np.concatenate([np.nonzero(self.moving)[1], len(self.names) + np.arange(len(self.slots))])

    def places(self) -> list[Chosen]:
        periods = [*self.run.index[np.nonzero(self.moving)[0]], *[None] * len(self.slots)]
        titles = self.titles
        return [Chosen(titles[owner], period) for owner, period in zip(self.owners, periods, strict=True)]

    def describe(self, cells: np.ndarray) -> str:
        """The cells of this mask, in words."""
        places = self.places()
        chosen = (places[at] for at in np.flatnonzero(cells))
        return listing((name if period is None else f"{name} in {period}" for name, period in chosen), 4)

    def values(self, change: np.ndarray) -> np.ndarray:
        """The whole values. One that has reached a bound is exactly that bound, whatever the rounding."""
        capped = np.where(change >= self.high - self.base, self.high, self.base + change)
        return np.where(change <= self.low - self.base, self.low, capped)

    def binding(self, change: np.ndarray) -> np.ndarray:
        """Which cells are at a bound."""
        values = self.values(change)
        return (values == self.low) | (values == self.high)

    def describe_binding(self, change: np.ndarray) -> str:
        """The bounds that are reached, in words."""
        values = self.values(change)
        places = self.places()
        signs = np.where(values == self.high, "<=", ">=")
        bound = np.flatnonzero(self.binding(change))
        return listing(f"{places[at].name} {signs[at]} {values[at]:g} in {places[at].period}" for at in bound)

    def applied(self, values: np.ndarray) -> Run:
        """The run with these values in the cells. It goes by way of zero, so that they arrive unrounded."""
        emptied = self.cells.moved(self.run.arrays, -self.base)
        return self.run.with_arrays(**self.cells.moved(emptied, values)._asdict())

    def solved(self, change: np.ndarray) -> Trial:
        """The solution after this change, or the error that says why there is none."""
        run = self.applied(self.values(change))
        return Trial(change, run, run.solve(quiet=True).paths)

    def tried(self, change: np.ndarray) -> Trial | None:
        """The solution after this change, if there is one."""
        try:
            return self.solved(change)
        except (SolveError, DataError):
            return None


def items_of(argument: str, given: Any) -> list[Any]:
    """The names or texts that an argument of a search gives."""
    if given is not None and not isinstance(given, Iterable):
        raise DataError(f"{argument}= takes a string or a list of them, not {given!r:.60}.")
    if isinstance(given, pd.DataFrame):
        warn(f"{argument}= reads only the column names of a table. Give bounds as a dict from name to (low, high).")
    return none_or_many(given)


def _moving(run: Run, names: list[str], when: When) -> np.ndarray:
    """For each period and instrument, whether the search may move it."""
    moving = np.ones((run.periods, len(names)), bool)
    if when is None:
        return moving
    if not isinstance(when, Mapping):
        raise DataError(f"when= takes a dict from instrument to (first period, last period), not {when!r:.60}.")
    ordinals = run.first + np.arange(run.periods)
    for name in names_of("when", when, names, "one of the instruments"):
        first, count = span_of_pair(f"when[{name!r}]", when[name], run.history.calendar)
        inside = (ordinals >= first) & (ordinals < first + count)
        if not inside.any():
            raise DataError(f"when= lets {name} move only outside the run, which covers {span_of(run.index)}.")
        if inside.sum() < count:
            warn(
                f"when= reaches outside the run, so {name} moves only in {span_of(run.index[inside])}."
                " Set start= and end= to cover its periods."
            )
        moving[:, names.index(name)] = inside
    return moving


def _bounds(given: Any, names: Sequence[Any], moving: np.ndarray, run: Run | None) -> np.ndarray:
    """A row of lower bounds and a row of upper bounds, over the cells that are `moving`. Coefficients have no run."""
    low = np.full(moving.shape, -np.inf)
    high = np.full(moving.shape, np.inf)
    for at, name in enumerate(names if isinstance(given, Mapping) else ()):
        pair = (None, None) if given[name] is None else given[name]
        periods = moving[:, at]
        try:
            for side, bound in zip((low, high), pair, strict=True):
                if bound is not None:
                    side[periods, at] = _by_period(bound, name, periods, run) if run else bound
            ordered = (low[:, at] <= high[:, at]) & (low[:, at] < np.inf) & (high[:, at] > -np.inf)
            valid = ordered.all() and not isinstance(pair, str)
        except (TypeError, ValueError):
            valid = False
        if not valid:
            each = "a number or None" if run is None else f"a number, None, a Series or {periods.sum()} numbers"
            raise DataError(
                f"the bounds of {name} must be (low, high) with low <= high, each {each}; not {pair!r:.60}."
            )
    return np.array([low[moving], high[moving]])


def _by_period(bound: Any, name: str, periods: np.ndarray, run: Run) -> Any:
    """One side's bound, for the `periods` in which the instrument moves. A list may cover those, or the whole run."""
    if not isinstance(bound, pd.Series):
        return np.asarray(bound)[periods] if np.shape(bound) == periods.shape else bound
    table = Table.from_frame(bound.to_frame(name), f"the bounds of {name}", run.history.calendar)
    values = table.window([name], run.first, run.periods)[:, 0]
    if (missing := np.isnan(values) & periods).any():
        raise DataError(
            f"a bound of {name} has no value in {run.label(int(missing.argmax()))};"
            f" it must cover {span_of(run.index[periods])}."
        )
    return values[periods]
