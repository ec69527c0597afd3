"""A model, its coefficients, data and options over one range of periods: the engine's input, with its labels."""

import contextlib
import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxecon.engine.arrays import Arrays, Method, foresight, intercepts, margin, shifted_exogenous, with_paths
from jaxecon.engine.status import UNSETTLED
from jaxecon.errors import ModelError, check_choice, listing, warn
from jaxecon.model.graph import Leaf
from jaxecon.model.model import Model, system_of
from jaxecon.model.system import System
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import add_factor_window, exogenized_window, number_between, terminal_rules, whole_number
from jaxecon.runs.dating import dated_model
from jaxecon.runs.doubts import doubts
from jaxecon.runs.failure import explain
from jaxecon.runs.history import Gap, History
from jaxecon.runs.memory import require_memory
from jaxecon.runs.missing import gaps_of
from jaxecon.runs.options import Options
from jaxecon.runs.programs import SOLVERS, computing_on, find_devices, program_for

if TYPE_CHECKING:
    from jaxecon.engine.program import Outcome, Program

_BYTES_PER_VALUE = 64  # of the data: its copies in the inputs, the solver and the result


@dataclass(frozen=True, eq=False)
class Run:
    """`kind` says which endogenous values are unknown: all in the range ("dynamic"), the current ones ("static"), or
    none ("residual")."""

    model: Model
    history: History
    first: int
    arrays: Arrays
    kind: str
    method: Method
    options: Options

    @classmethod
    def over(
        cls,
        model: Model,
        coefficients: np.ndarray,
        source: Table | History,
        first: int,
        periods: int,
        options: Options,
        kind: str = "dynamic",
    ) -> "Run":
        """Check the options and gather the arrays. `complete` then checks that no needed value is missing."""
        check_choice("solver", options.solver, SOLVERS)
        model = dated_model(model, source) if isinstance(source, Table) else model
        options = options.spelt_as(model)
        system = system_of(model)
        n = len(model.endogenous)
        start = first - margin(system)
        count = margin(system) + periods + system.leads
        require_memory(
            _BYTES_PER_VALUE * count * len(system.column),
            f"a run of {periods:,} periods",
            "Check its first and last period.",
        )
        if isinstance(source, Table):
            history = History.read(model, source, start, count)
            window = history.values
        else:
            history = source
            window = np.column_stack([source.series(name, start, count) for name in system.column])
        rules = terminal_rules(options.terminal, model)
        limit = options.solver_iterations
        # Outside a dynamic run leads are the data, and so is what was expected of them.
        foreseen = np.full(window.shape, np.nan) if kind == "dynamic" else window
        arrays = Arrays(
            coefficients=coefficients,
            endogenous=np.ascontiguousarray(window[:, :n]),
            exogenous=np.ascontiguousarray(window[:, n : len(system.column)]),
            add_factors=add_factor_window(options.add_factors, model, history.calendar, start, count),
            disturbances=np.zeros((periods, n)),
            exogenized=exogenized_window(options.exogenize, model, history.calendar, first, periods),
            tol=np.float64(number_between("tol", options.tol, 0, 1)),
            expected=foresight(system, foreseen[:, :n]),
            iterations=np.int32(0 if limit is None else min(whole_number("solver_iterations", limit, 1), 2**30)),
        )
        method = Method(options.solver, kind == "dynamic", () if kind == "static" else rules)
        return cls(model, history, first, arrays, kind, method, options)

    @property
    def system(self) -> System:
        return system_of(self.model)

    @property
    def periods(self) -> int:
        return self.arrays.periods

    @cached_property
    def inside(self) -> slice:
        """The rows of the data windows that are solved."""
        return slice(margin(self.system), margin(self.system) + self.periods)

    @property
    def stacked(self) -> bool:
        """Whether all periods are solved together."""
        return self.method.dynamic and self.system.forward_looking

    @cached_property
    def index(self) -> pd.Index:
        return self.history.calendar.index(self.first, self.periods)

    def label(self, t: int) -> str:
        return self.history.calendar.label(self.first + int(t))

    def frame(self, values: Any, columns: Sequence[str] | None = None) -> pd.DataFrame:
        labels = _columns(self.system).copy() if columns is None else list(columns)
        return pd.DataFrame(np.array(values), self.index.copy(), labels, copy=False)

    def with_arrays(self, **changes: Any) -> "Run":
        return replace(self, arrays=self.arrays._replace(**changes))

    def complete(self) -> "Run":
        """This run, once every coefficient and data value that it needs is known to be there."""
        run = self.with_coefficients()
        self.history.refuse(self.gaps())
        return run

    def with_coefficients(self) -> "Run":
        """This run with zeros for coefficients that are not estimated, which only an exogenized equation may lack."""
        arrays, system = self.arrays, self.system
        if (unknown := np.isnan(arrays.coefficients)).any():
            names = dict.fromkeys(system.parameters[slot].equation for slot in np.flatnonzero(unknown))
            if needed := [name for name in names if not arrays.exogenized[:, system.column[name]].all()]:
                raise ModelError(
                    f"the coefficients of {listing(needed)} are not estimated: pass the result of estimate."
                )
            return self.with_arrays(coefficients=np.where(unknown, 0.0, arrays.coefficients))
        return self

    def gaps(self) -> list[Gap]:
        return gaps_of(self.model, self.arrays, self.method, self.first, solves=self.kind != "residual")

    def window(self, paths: np.ndarray) -> np.ndarray:
        """The endogenous data with these paths inside, and after them any terminal values that follow a rule."""
        return np.asarray(with_paths(self.system, self.method, self.arrays.endogenous, paths))

    def who(self, column: int) -> str:
        return f"the equation of {self.model.equations[self.model.endogenous[column]]}"

    def reader(self, paths: np.ndarray | None = None) -> Callable[[Leaf], Any]:
        """The value of each leaf in every period, with these paths for the unknowns."""
        arrays = self.arrays
        system = self.system
        n = len(self.model.endogenous)
        with np.errstate(all="ignore"):
            solved = self.window(arrays.endogenous[self.inside] if paths is None else paths)
        added = intercepts(system, arrays)
        exogenous = shifted_exogenous(system, arrays)

        def read(leaf: Leaf) -> Any:
            if leaf.kind == "coefficient":
                return np.float64(arrays.coefficients[system.slot[leaf.name]])
            rows = slice(self.inside.start + leaf.shift, self.inside.stop + leaf.shift)
            if leaf.kind == "expected":
                return arrays.expected[rows, system.expectations.index(leaf.name)]
            column = system.column[leaf.name]
            if leaf.kind == "intercept":
                return added[:, column]
            if column >= n:
                return exogenous[rows, column - n]
            unknown = leaf.kind == "series" and (self.kind != "static" or not leaf.shift)
            return (solved if unknown else arrays.endogenous)[rows, column]

        return read

    @cached_property
    def devices(self) -> list[Any]:
        return find_devices(self.options.device)

    @cached_property
    def program(self) -> "Program":
        return program_for(self.model, self.method, self.devices[0])

    def computing(self) -> contextlib.AbstractContextManager[None]:
        return computing_on(self.devices[0])

    def call(self, function: Callable[..., Any], *static: Hashable) -> Callable[..., Any]:
        """`function(program, *static, arrays, ...)`, compiled once, as a NumPy function of the rest."""
        import jax

        def run(*args: Any) -> Any:
            with self.computing():
                compiled = self.program.compiled(function, *static)
                return jax.tree.map(np.asarray, compiled(self.arrays, *args))

        return run

    @cached_property
    def _outcome(self) -> "Outcome":
        with self.computing():
            outcome = self.program.solution(self.arrays, hasty=True)
            return self.program.solution(self.arrays, hasty=False) if (outcome.status == UNSETTLED).any() else outcome

    def paths_near(self, other: "Run") -> np.ndarray:
        """The solution, found more quickly from that of a run that differs little and holds the same variables."""
        paths = self.program.near(self.arrays, other.solve(quiet=True).warm_start)
        return self.solve(quiet=True).paths if paths is None else paths

    def solve(self, quiet: bool = False) -> "Outcome":
        """The solution, or the error that says why there is none. Unless `quiet`, it warns of doubts about it."""
        outcome = self._outcome
        if outcome.status.any():
            raise self.failure(outcome.paths, outcome.status)
        if not quiet:
            for doubt in doubts(self, outcome):
                warn(doubt)
        return outcome

    def failure(self, paths: np.ndarray, status: np.ndarray) -> Exception:
        return explain(self, paths, status)


_COLUMNS: weakref.WeakKeyDictionary[System, pd.Index] = weakref.WeakKeyDictionary()


def _columns(system: System) -> pd.Index:
    """The labels that every run of a model shares."""
    if system not in _COLUMNS:
        _COLUMNS[system] = pd.Index(system.endogenous)
    return _COLUMNS[system]
