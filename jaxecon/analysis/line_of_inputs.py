"""Two solved runs as the ends of one straight line of inputs, and the causes that change along it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import margin
from jaxecon.errors import DataError, ModelError, listing
from jaxecon.runs.run import Run

FIELDS = ("coefficients", "endogenous", "exogenous", "add_factors", "disturbances")
_KINDS = ("exogenous", "add-factor", "held", "history", "terminal", "coefficients")


class Solved(NamedTuple):
    run: Run
    paths: np.ndarray


class Line(NamedTuple):
    """Two runs over the same periods, with the same variables exogenized. Both solved the periods from `shared` on."""

    start: Solved
    end: Solved
    shared: int

    @classmethod
    def between(cls, baseline: Solved, scenario: Solved) -> "Line":
        """What one run holds, or takes as history, both hold: each at its own values. That changes neither solution."""
        runs = baseline.run, scenario.run
        _check_alike(*runs)
        first, later = sorted(run.first for run in runs)
        stop = min(run.first + run.periods for run in runs)
        if stop <= later:
            raise DataError("the scenario and the baseline have no period in common.")
        exogenized = np.logical_or(*(_placed(run.arrays.exogenized, run.first, first, stop, True) for run in runs))
        same_rules = len({(run.method.terminal, run.first + run.periods) for run in runs}) == 1
        method = baseline.run.method if same_rules else baseline.run.method._replace(terminal=())
        windows = [_windows(each, first, stop, exogenized) for each in (baseline, scenario)]
        ends = []
        for own, other in (windows, windows[::-1]):
            filled = {name: np.where(np.isnan(array), other[name], array) for name, array in own.items()}
            paths = filled.pop("paths")
            arrays = baseline.run.arrays._replace(**filled, exogenized=exogenized)
            ends.append(Solved(replace(baseline.run, first=first, arrays=arrays, method=method), paths))
        return cls(ends[0], ends[1], later - first)

    @property
    def changes(self) -> dict[str, np.ndarray]:
        """Of each field of `Arrays`, from the start to the end."""
        old = self.start.run.arrays
        new = self.end.run.arrays
        with np.errstate(invalid="ignore"):
            return {field: np.nan_to_num(getattr(new, field) - getattr(old, field)) for field in FIELDS}

    def at(self, share: float) -> Run:
        run = self.start.run
        return run.with_arrays(**{name: getattr(run.arrays, name) + share * by for name, by in self.changes.items()})

    def causes(self, by_date: bool) -> tuple[list[tuple[str, ...]], dict[str, np.ndarray]]:
        """The label of each cause, and for each field the cause of each of its cells, or -1."""
        run = self.start.run
        changes = self.changes
        unread = ~run.arrays.exogenized & ~_reads_own_data(run)
        changes["endogenous"][run.inside][unread] = 0.0  # start values
        cells = [(field, index) for field in FIELDS for index in map(tuple, np.argwhere(changes[field]).tolist())]
        owners = {series: name for name, series in run.model.add_factors.items()}
        keys: list[Any] = [self._cause(field, index, owners)[: 2 + by_date] for field, index in cells]
        order = {name: at for at, name in enumerate(run.system.column)}
        distinct = sorted(set(keys), key=lambda key: (_KINDS.index(key[0]), order[key[1]], key[2:]))
        number = {key: at for at, key in enumerate(distinct)}
        numbers = {field: np.full(changes[field].shape, -1) for field in FIELDS}
        for (field, index), key in zip(cells, keys, strict=True):
            numbers[field][index] = number[key]
        labels = [
            (kind, name, *(run.label(t) * (kind != "coefficients") for t in date)) for kind, name, *date in distinct
        ]
        return labels, numbers

    def _cause(self, field: str, index: tuple[int, ...], owners: dict[str, str]) -> tuple[str, str, int]:
        """Its kind, its name and its period."""
        run = self.start.run
        if field == "coefficients":
            return field, run.system.parameters[index[0]].equation, 0
        t = index[0] - run.inside.start * (field != "disturbances")
        if field == "exogenous":
            name = run.system.exogenous[index[1]]
            return ("add-factor", owners[name], t) if name in owners else (field, str(name), t)
        name = run.model.endogenous[index[1]]
        if field != "endogenous":
            return "add-factor", name, t
        return "history" if t < self.shared else "held" if t < run.periods else "terminal", name, t


def _check_alike(baseline: Run, scenario: Run) -> None:
    if {baseline.kind, scenario.kind} != {"dynamic"}:
        raise DataError("attribute compares dynamic runs.")
    if baseline.history.calendar != scenario.history.calendar:
        raise DataError("the scenario and the baseline have different frequencies.")
    old = baseline.model.equations
    new = scenario.model.equations
    if baseline.model is not scenario.model:
        ours, theirs = ({name: replace(each, sample=None) for name, each in side.items()} for side in (old, new))
        differing = [name for name in {**old, **new} if ours.get(name) != theirs.get(name)]
        if differing or list(old) != list(new):
            what = f"the equations of {listing(differing)}" if differing else "the order of their equations"
            raise ModelError(f"attribute needs two runs of one model, and these differ in {what}.")


def _reads_own_data(run: Run) -> np.ndarray:
    """The variables that keep their data where no condition holds."""
    return np.array([any(leaf.kind == "data" for leaf in leaves) for leaves in run.system.reads])


def _placed(array: np.ndarray, own_first: int, first: int, stop: int, fill: float) -> np.ndarray:
    """The rows from `first` to `stop` of an array that begins in `own_first`."""
    return np.concatenate([np.full((own_first - first, array.shape[1]), fill, array.dtype), array])[: stop - first]


def _windows(solved: Solved, first: int, stop: int, exogenized: np.ndarray) -> dict[str, np.ndarray]:
    """A run's inputs and paths over the common periods; NaN where it has none."""
    run = solved.run
    arrays = solved.run.arrays
    before = margin(run.system)
    after = run.system.leads

    def window(array: np.ndarray, leads: int = after) -> np.ndarray:
        return _placed(array, run.first - before, first - before, stop + leads, np.nan)

    endogenous = window(run.window(solved.paths))
    inside = slice(before, before + stop - first)
    paths = endogenous[inside].copy()
    endogenous[inside] = np.where(~exogenized & _reads_own_data(run), window(arrays.endogenous)[inside], paths)
    return {
        "coefficients": arrays.coefficients,
        "endogenous": endogenous,
        "exogenous": window(arrays.exogenous),
        "add_factors": window(arrays.add_factors),
        "disturbances": _placed(arrays.disturbances, run.first, first, stop, np.nan),
        "expected": window(arrays.expected, 0),
        "paths": paths,
    }
