"""`report`: a model on one self-contained HTML page."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxecon.display import Result, Summary
from jaxecon.errors import DataError, JaxeconError, collected_warnings, listing
from jaxecon.estimation.fit import Fit, as_fit, estimation_of
from jaxecon.files.encoding import PathLike, file_name
from jaxecon.files.write import replace_atomically
from jaxecon.model.model import Model, source_of
from jaxecon.periods.calendar import PeriodLike
from jaxecon.reporting import scenarios
from jaxecon.reporting.parts import Part
from jaxecon.reporting.scope import Scope, main_instruments, main_variables, run_of
from jaxecon.reporting.sections import SECTIONS
from jaxecon.runs.arguments import TOL, Exogenize, Names, Terminal, endogenous_names, variable_names, whole_number
from jaxecon.runs.history import data_table
from jaxecon.runs.options import Options
from jaxecon.runs.programs import find_devices
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.scenarios.scenario import Scenario
from jaxecon.scenarios.storage import by_name
from jaxecon.simulation.prepare import prepare
from jaxecon.waiting import waiting

_ONE_AT_A_TIME = threading.Lock()  # neither matplotlib nor the tracing of a model is safe between threads


@dataclass(frozen=True, eq=False, repr=False)
class Report(Result):
    """The result of `report`.

    Attributes:
        path: The file that was written.
        failures: For each section that is incomplete, the reason.
        warnings: By section, what the page warns of.
    """

    path: str
    failures: dict[str, str]
    warnings: dict[str, list[str]]
    _sections: tuple[str, ...] = tuple(SECTIONS)

    def to_frame(self) -> pd.DataFrame:
        """A row for each `section`, with its `failure` and its `warnings`."""
        rows = [(name, self.failures.get(name, ""), "\n".join(self.warnings.get(name, ()))) for name in self._sections]
        return pd.DataFrame(rows, columns=["section", "failure", "warnings"])

    def _view(self) -> Summary:
        notes = [(f"{name}: not computed", reason) for name, reason in self.failures.items()]
        notes += [(f"{name}: warning", text) for name, texts in self.warnings.items() for text in texts]
        return Summary(f"Report written to {self.path}", notes)


@dataclass(frozen=True)
class _Section:
    title: str
    parts: list[Part]
    failure: str
    warnings: list[str]


class _Scenarios(NamedTuple):
    """Several scenarios as one argument. The first supplies the inputs, and all come through in place of the fit."""

    listed: tuple[Scenario, ...]

    def _verb_arguments(self, solved: bool) -> dict[str, Any]:
        return self.listed[0]._verb_arguments(solved) | {"fit": self}


def _of_scenarios(verb: Callable[..., Report]) -> Callable[..., Report]:
    """Lets the first argument be one scenario, or a list or a dict of them."""

    @functools.wraps(verb)
    def either(*args: Any, **options: Any) -> Report:
        if not args or not isinstance(args[0], Scenario | list | tuple | Mapping):
            return verb(*args, **options)
        return verb(_Scenarios(tuple(by_name(args[0]).values())), *args[1:], **options)

    return either


@_of_scenarios
@takes_scenario
def report(
    fit: Fit | Model,
    data: pd.DataFrame,
    path: PathLike,
    *,
    start: PeriodLike | None = None,
    end: PeriodLike | None = None,
    variables: Names | None = None,
    instruments: Names | None = None,
    replications: int = 1000,
    seed: int = 0,
    title: str | None = None,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> Report:
    """Write one HTML page: structure, estimates, tracking, fan charts, forecast errors, multipliers and roots.

    A bad argument raises. A section that cannot be computed says why on the page, as do its warnings.

    Args:
        fit: Estimates, or a model with nothing to estimate. A `Scenario`, or a list of them, may stand for `fit` and
            `data`. The page then leads with them and their attribution, and its other sections are on the first, which
            is the baseline.
        data: A column for each series, and a row for each period.
        path: The file to write.
        start, end: By default the last 40 periods of the estimation sample, as far as the data allow.
        variables: Those to plot; by default the 8 that are most connected with the others.
        instruments: Those of the multipliers; by default the 3 exogenous series that move the variables most.
        replications, seed: Of the fan charts.
        title: Of the page; by default the name of the model's file.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        A `Report`, whose `failures` and `warnings` a script can check.
    """
    listed = fit.listed if isinstance(fit, _Scenarios) else ()
    fit = listed[0].fit if listed else as_fit(fit)
    table = data_table(data, start)
    name = file_name(path)
    estimation_of(fit).check_calendar(table.calendar)
    if os.path.isdir(name):
        raise DataError(f"cannot write {name}: it is a folder.")
    if not os.path.isdir(folder := os.path.dirname(os.path.abspath(name))):
        raise DataError(f"cannot write {name}: there is no folder {folder}.")
    replications = whole_number("replications", replications, 2)
    seed = whole_number("seed", seed, 0)
    find_devices(device)
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    run = run_of(fit, table, start, end, options)
    shown = main_variables(run) if variables is None else endogenous_names("variables", variables, fit.model)
    if instruments is None:
        moved = main_instruments(run, table, shown)
    elif not (moved := variable_names("instruments", instruments, run.model)):
        raise DataError("instruments= names no variable.")
    scope = Scope(fit, data, run, shown, moved, replications, seed, options, listed)
    builders = _builders(run, len(listed))
    with _ONE_AT_A_TIME:
        with contextlib.suppress(JaxeconError):  # each section gives that error
            prepare(*scope.arguments, options)  # it warns the caller of arguments that do nothing
        sections = [_computed(heading, build, scope) for heading, build in builders.items()]
    heading = (
        os.path.basename(source_of(fit.model).removeprefix("the model saved in ")) if title is None else str(title)
    )
    replace_atomically(name, _render(heading, _settings(scope, variables is None), sections).encode(errors="replace"))
    failures = {section.title: section.failure for section in sections if section.failure}
    return Report(
        name, failures, {section.title: section.warnings for section in sections if section.warnings}, tuple(builders)
    )


def _builders(run: Run, scenario_count: int) -> dict[str, Callable[[Scope], Iterator[Part]]]:
    """What makes each section, by its heading."""
    if not scenario_count:
        return dict(SECTIONS)
    builders: dict[str, Callable[[Scope], Iterator[Part]]] = {"Scenarios": scenarios.scenarios}
    if scenario_count > 1:
        builders["Attribution"] = scenarios.attribution
    builders |= SECTIONS
    if np.isnan(run.arrays.endogenous[run.inside][-1]).all():  # a forecast has no data to track
        builders.pop("Tracking", None)
    return builders


def _computed(title: str, build: Callable[[Scope], Iterator[Part]], scope: Scope) -> _Section:
    parts = list[Part]()
    failure = ""
    with collected_warnings() as caught, waiting(f"Report, {title}"):
        try:
            parts.extend(build(scope))
        except JaxeconError as error:
            failure = str(error)
        except Exception as error:  # running out of memory in one section must not cost the others
            failure = f"an unexpected {type(error).__name__}: {error}"
    return _Section(title, parts, failure, list(dict.fromkeys(caught)))


def _settings(scope: Scope, by_default: bool) -> dict[str, str]:
    """All that the figures depend on, besides the fit and the data."""
    run, options = scope.run, scope.options
    names = run.model.endogenous
    some = by_default and len(scope.variables) < len(names)
    exogenized = [
        name if column.all() else f"{name} ({run.label(column.argmax())} to {run.label(column.nonzero()[0][-1])})"
        for name, column in zip(names, run.arrays.exogenized.T, strict=True)
        if column.any()
    ]
    settings = {
        "Range": scope.span,
        "Variables": ", ".join(scope.variables) + f" (the most connected of {len(names)})" * some,
        "Instruments": ", ".join(map(scope.instrument, scope.instruments)),
        "Exogenized": listing(exogenized, 40),
        "Add-factors": listing((n for n, own in zip(names, run.arrays.add_factors.T, strict=True) if own.any()), 40),
        "Solver": f"{options.solver}, tolerance {options.tol:g}",
    }
    return {name: text for name, text in settings.items() if text}


def _render(title: str, settings: dict[str, str], sections: list[_Section]) -> str:
    import jinja2

    folder = resources.files("jaxecon.reporting")
    template, css = (folder.joinpath(name).read_text(encoding="utf-8") for name in ("page.html", "page.css"))
    engine = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined)
    return engine.from_string(template).render(title=title, settings=settings, sections=sections, css=css)
