"""Impact, delay and sustained multipliers."""

import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxecon.analysis.delta import DeltaMethod, missing_errors
from jaxecon.analysis.linearise import linearisation_point, refuse_leads
from jaxecon.display import Result, Section, Summary, by_period, element_labels, long_form, span_of
from jaxecon.engine.arrays import Arrays
from jaxecon.engine.identity import storable
from jaxecon.errors import ModelError, check_choice, warn
from jaxecon.estimation.fit import Fit, as_fit
from jaxecon.model.model import Model
from jaxecon.montecarlo.causes import UNDEFINED
from jaxecon.montecarlo.setup import Sampling, checked, job_of
from jaxecon.montecarlo.shocks import Shocks
from jaxecon.montecarlo.workers import tally_of
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import (
    TOL,
    Exogenize,
    Names,
    Terminal,
    critical_value,
    endogenous_names,
    variable_names,
    whole_number,
)
from jaxecon.runs.history import data_table
from jaxecon.runs.memory import require_memory
from jaxecon.runs.options import Options
from jaxecon.runs.perturbations import Cells, instrument_names
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.derivatives import COEFFICIENT_STEP, STEP, Differentiation, Directions, Response
from jaxecon.simulation.prepare import prepare

if TYPE_CHECKING:
    from jaxecon.engine.program import Program

_COPIES = 3  # of a matrix that are in memory at once


@dataclass(frozen=True, eq=False, repr=False)
class Inconsistency(Result):
    """The result of `Multipliers.inconsistency`.

    Attributes:
        matrix: The deterministic multipliers minus their mean over disturbances.
        std_errors: The experimental standard deviation of each element.
        failed: How many replications had no solution, and were left out.
    """

    matrix: pd.DataFrame
    std_errors: pd.DataFrame
    failed: int

    def to_frame(self) -> pd.DataFrame:
        """A row for each element, with its `inconsistency` and `std_error`."""
        return long_form(inconsistency=self.matrix, std_error=self.std_errors)

    def _view(self) -> Summary:
        sections = [("", self.matrix), ("Experimental standard deviations", self.std_errors)]
        return Summary("Inconsistency of the multipliers", sections, whole=False)


@dataclass(frozen=True, eq=False, repr=False)
class Multipliers(Result):
    """The result of `multipliers` or `long_run_multipliers`.

    Attributes:
        matrix: The effect of one unit of each instrument, with rows of (period, target) and columns of (period,
            instrument). Long-run multipliers have no periods.
    """

    matrix: pd.DataFrame
    _title: str
    _delta: DeltaMethod

    def _like(self, values: np.ndarray) -> pd.DataFrame:
        values = np.where(self.matrix.isna(), np.nan, values.reshape(self.matrix.shape))
        return pd.DataFrame(values, self.matrix.index, self.matrix.columns)

    @property
    def note(self) -> str:
        """Why there are no standard errors; empty if there are."""
        return missing_errors(self._delta.fit)

    @property
    def std_errors(self) -> pd.DataFrame:
        """Asymptotic, by the delta method. They are computed when first asked for."""
        return self._like(self._delta.std_errors())

    def interval(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Confidence bands, from the normal distribution.

        Args:
            level: The probability that they cover.

        Returns:
            The lower and the upper bands, each in the shape of `matrix`.
        """
        width = critical_value(level) * self.std_errors
        return self.matrix - width, self.matrix + width

    def cov(self) -> pd.DataFrame:
        """The covariance of all elements of `matrix`, row by row."""
        what = f"the covariance of {self.matrix.size:,} multipliers"
        require_memory(
            _COPIES * 8.0 * self.matrix.size**2, what, "Name fewer targets= or instruments=, or fewer periods."
        )
        index = element_labels(self.matrix)
        lost = self.matrix.isna().to_numpy().ravel()
        return pd.DataFrame(np.where(lost | lost[:, None], np.nan, self._delta.cov()), index, index)

    def inconsistency(
        self, replications: int = 400, shocks: Shocks = "normal", seed: int = 0, antithetic: bool = True
    ) -> Inconsistency:
        """How far these multipliers are from those of the expected paths. It is zero in a linear model.

        Args:
            replications: The number of draws of the disturbances.
            shocks, seed, antithetic: As in `stochastic_simulate`.

        Returns:
            An `Inconsistency`, in the shape of `matrix`.
        """
        fit = self._delta.fit
        run = self._delta.run
        response = self._delta.quantity
        if not isinstance(response, Response) or run.system.forward_looking:
            raise ModelError("the inconsistency applies to delay and sustained multipliers of a model without leads.")
        measure = _Disturbed(response._replace(kind="autodiff"))
        batch = max(2, min(64, 2048 // self._delta.lanes))
        sampling = Sampling(replications, shocks, seed, antithetic)
        job, count = job_of(fit, run, sampling, measure, batch_size=batch)
        job = replace(job, warm_start=run.solve(quiet=True).warm_start)
        tally = checked(tally_of(job, count, progress=None), run, job, count)
        exact = DeltaMethod(fit, run, self._delta.paths, measure.response).value
        return Inconsistency(self._like(exact.ravel() - tally.mean), self._like(tally.mean_error), tally.failed)

    def to_frame(self) -> pd.DataFrame:
        """A row for each element, with its `multiplier` and `std_error`."""
        return long_form(multiplier=self.matrix, std_error=self._like(np.sqrt(self._delta.variances)))

    def _view(self) -> Summary:
        errors: Section = ("", self.note) if self.note else ("Standard errors", self.std_errors)
        return Summary(self._title, [("", self.matrix), errors], whole=False)


@storable
class _Disturbed(NamedTuple):
    """The multipliers of one replication."""

    response: Response

    def __call__(self, program: "Program", arrays: Arrays, warm_start: Any, steps: None) -> tuple[Any, Any]:
        import jax.numpy as jnp

        outcome = program.solve(arrays, warm_start)
        paths = outcome.paths
        values = self.response(program, arrays, paths, steps).reshape(len(paths), -1)
        return values, jnp.where(outcome.status.any() | jnp.isfinite(values).all(), outcome.codes, UNDEFINED)


@takes_scenario
def multipliers(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    instruments: Names,
    targets: Names | None = None,
    sustained: bool = False,
    derivative: str = "autodiff",
    *,
    kind: str = "dynamic",
    step: float = STEP,
    coefficient_step: float = COEFFICIENT_STEP,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> Multipliers:
    """The derivative of each target in each period, in each instrument in each period, along a simulation.

    In a model with leads, every change is announced at `start`.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: A column for each series, and a row for each period.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        instruments: Exogenous variables, or endogenous ones that stand for their add-factors.
        targets: Endogenous variables; by default all.
        sustained: The instrument changes from that period on, and not in that period alone.
        derivative: "autodiff", which is exact; or "forward" or "central" differences.
        kind: "dynamic"; or "static" for lags from the data, where a change acts only while an equation reads it.
        step: The relative step of a difference in a variable or a disturbance.
        coefficient_step: The relative step of a difference in a coefficient, for the standard errors.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        `Multipliers`, with the `matrix` and its `std_errors`.
    """
    differentiation = Differentiation.of(derivative, step, coefficient_step)
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    check_choice("kind", kind, ("dynamic", "static"))
    fit = as_fit(fit)
    _, periods = data_table(data, start).calendar.span(start, end)
    instruments, targets = _effects(fit.model, periods, instruments, targets)
    fit, run = prepare(fit, data, start, end, options, kind)
    return _along(fit, run, instrument_names(run, instruments), targets, sustained, differentiation)


def _effects(model: Model, periods: int, instruments: Names, targets: Names | None) -> tuple[list[str], list[str]]:
    """The names of the instruments and the targets, once their matrix is known to fit in memory."""
    instruments = variable_names("instruments", instruments, model)
    targets = endogenous_names("targets", targets, model)
    rows = periods * len(targets)
    columns = periods * len(instruments)
    what = f"a matrix of {rows:,} by {columns:,} multipliers, over {periods:,} periods,"
    require_memory(_COPIES * 8.0 * rows * columns, what, "Shorten the range, or name fewer targets= or instruments=.")
    return instruments, targets


def _along(
    fit: Fit, run: Run, instruments: list[str], targets: list[str], sustained: bool, differentiation: Differentiation
) -> Multipliers:
    run, paths = linearisation_point(run)
    # A lead reads a sustained change beyond the last period.
    dates = range(run.inside.start, len(run.arrays.exogenous) if sustained else run.inside.stop)
    cells = Cells.of_instruments(run, instruments, dates)
    directions = Directions(run.periods * len(instruments), len(instruments) * bool(sustained))
    steps = None if differentiation.exact else differentiation.step * cells.scales(run, paths)[: directions.total]
    response = Response(cells, tuple(run.system.column[name] for name in targets), directions, differentiation.kind)
    lanes = run.periods * min(len(instruments), len(targets)) if differentiation.exact else cells.size
    delta = DeltaMethod(fit, run, paths, response, steps, differentiation, lanes, targets)
    rows = by_period(run.index, targets, "target")
    columns = by_period(run.index, instruments, "instrument")
    matrix = pd.DataFrame(delta.value.reshape(len(rows), -1) + 0.0, rows, columns)
    title = f"{'Sustained' if sustained else 'Delay'} multipliers{' of a static run' * (run.kind == 'static')}"
    return Multipliers(matrix, f"{title}, {span_of(run.index)}", delta)


@takes_scenario
def multiplier_table(
    fit: Fit | Model,
    data: pd.DataFrame,
    period: PeriodLike,
    instruments: Names,
    targets: Names | None = None,
    *,
    delays: int = 2,
    replications: int | None = None,
    seed: int = 0,
    derivative: str = "autodiff",
    step: float = STEP,
    coefficient_step: float = COEFFICIENT_STEP,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
) -> pd.DataFrame:
    """The effect in one period of a change in it, in each of `delays` periods before, and sustained over them all.

    Each comes from a simulation that starts with its change.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, its add-factors and
            what it exogenizes.
        data: A column for each series, and a row for each period.
        period: The period of the effects, such as 1941 or "2040Q1".
        instruments: Exogenous variables, or endogenous ones that stand for their add-factors.
        targets: Endogenous variables; by default all.
        delays: How many earlier periods to change.
        replications: If given, the inconsistency is estimated too, from so many draws.
        seed: Of those draws.
        derivative, step, coefficient_step: As in `multipliers`.
        add_factors, exogenize, solver, tol, device, solver_iterations: As in `simulate`.

    Returns:
        A row for each (instrument, target, kind), with the `multiplier` and its `std_error`. The kinds are "impact",
        "delay-1" and so on, and "sustained".
    """
    fit = as_fit(fit)
    refuse_leads(fit.model, "multiplier_table")
    calendar = data_table(data, period).calendar
    delays = whole_number("delays", delays, 0)
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations)
    differentiation = Differentiation.of(derivative, step, coefficient_step)
    last = calendar.ordinal(period)
    instruments, targets = _effects(fit.model, delays + 1, instruments, targets)
    if replications is not None:
        whole_number("replications", replications, 1)
    elif seed != 0:
        warn("seed= has no effect without replications=.")
    # Every run is checked before any is solved, the longest first. Only that one reads all of the scenario.
    spans = {lag: (calendar.period(last - lag), calendar.period(last)) for lag in range(delays, -1, -1)}
    runs = {lag: prepare(fit, data, *span, options, quiet=lag < delays).run for lag, span in spans.items()}
    instrument_names(runs[delays], instruments)
    kinds = {"impact": 0} | {f"delay-{lag}": lag for lag in range(1, delays + 1)} | {"sustained": delays}
    parts = {}
    for kind, lag in kinds.items():
        changed_in, _ = spans[lag]
        found = _along(fit, runs[lag], instruments, targets, kind == "sustained", differentiation)
        table = found.to_frame()
        if replications is not None:
            gap = found.inconsistency(replications, seed=seed).to_frame()
            table = table.assign(inconsistency=gap["inconsistency"], inconsistency_std_error=gap["std_error"])
        table = table[(table["changed_in"] == changed_in) & (table["period"] == calendar.period(last))]
        parts[kind] = table.drop(columns=["period", "changed_in"]).set_index(["instrument", "target"])
    if found.note:
        warn(found.note)
    order = list(itertools.product(found.matrix.columns.unique(1), found.matrix.index.unique(1), kinds))
    return pd.concat(parts, names=["kind"]).reorder_levels([1, 2, 0]).loc[order]
