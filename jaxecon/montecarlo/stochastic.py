"""`stochastic_simulate`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.dynamics.saddle import check_saddle_path
from jaxecon.errors import DataError, check_choice, warn
from jaxecon.estimation.fit import Fit
from jaxecon.languages.arguments import parse_expression
from jaxecon.model.model import Model, notation_of
from jaxecon.montecarlo.changes import Changes
from jaxecon.montecarlo.conditional import Meeting, MeetingInputs
from jaxecon.montecarlo.job import Job
from jaxecon.montecarlo.memory import require_bins, require_paths
from jaxecon.montecarlo.quantiles import Quantiles, bin_count, binned, pilot_count
from jaxecon.montecarlo.replication import Paths
from jaxecon.montecarlo.result import MonteCarlo
from jaxecon.montecarlo.setup import Sampling, check_surprises, checked, foreseen_series, job_of
from jaxecon.montecarlo.shocks import Shocks
from jaxecon.montecarlo.workers import tally_of
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import TOL, Exogenize, Names, Terminal, endogenous_names, number_between
from jaxecon.runs.expressions import expressions_of
from jaxecon.runs.options import Options
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.conditions import Errors, Given, conditioned
from jaxecon.simulation.prepare import prepare
from jaxecon.simulation.sigma import disturbances_of

_MEMORY = 256  # MB


@takes_scenario
def stochastic_simulate(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    replications: int | None = None,
    shocks: Shocks = "normal",
    seed: int = 0,
    antithetic: bool = False,
    draw_coefficients: bool | str = False,
    variables: Names | None = None,
    *,
    kind: str = "dynamic",
    expressions: Names | Mapping[str, str] = (),
    given: Given = None,
    given_errors: Errors = None,
    through: Names | None = None,
    percent_changes: bool = False,
    control_variates: bool = False,
    anticipated: bool = False,
    keep_paths: bool = False,
    memory: float = _MEMORY,
    batch_size: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> MonteCarlo:
    """Solve the model many times with random disturbances, and gather statistics by period and variable.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: A column for each series, and a row for each period.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        replications: 1,000 by default, or all of `GivenShocks`.
        shocks: "normal", "mccarthy", "bootstrap", `Bootstrap`, `GivenShocks`, `Noise`, a list of these, or None.
        seed: Of the draws, which do not depend on the number of replications, the batch size or the machine's cores.
        antithetic: Draw in pairs of opposite sign. A pair is two replications.
        draw_coefficients: True for their asymptotic distribution; "bootstrap" to estimate again on resampled data.
        variables: The endogenous variables to keep; by default all.
        kind: "dynamic", or "static" to take the lags of endogenous variables from the data.
        expressions: More columns, such as "TSDELTAP(y)" or the event "y < 60", whose mean is its probability. A dict
            gives each a label.
        given, given_errors, through: Conditions that every replication meets, as in `forecast`.
        percent_changes: Also gather each replication's percent changes on the period before, as the result's `changes`.
        control_variates: Take from the mean the noise that the linearised model explains.
        anticipated: In a model with leads, all disturbances are known from the start. By default each is a surprise.
        keep_paths: Keep every replication, whatever `memory` says.
        memory: In MB. Quantiles are exact while the paths fit it, or with `keep_paths`; beyond, they come from bins.
        batch_size: How many replications are solved together. By default it suits the model and the size of the run.
        client: A `dask.distributed.Client` to run on.
        progress: Whether to show a bar; by default in a terminal or a notebook.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        `MonteCarlo`, with the `mean`, the `std` and any `quantile`. Replications that fail are left out, with a
        warning.
    """
    check_choice("kind", kind, ("dynamic", "static"))
    budget = number_between("memory", memory, 0) * 2**20
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    fit, run = prepare(fit, data, start, end, options, kind)
    met = conditioned(run, disturbances_of(fit), given, given_errors, through)
    run = run if met is None else met.run
    texts = _labelled(expressions)
    no_variables = bool(texts) and isinstance(variables, list | tuple) and not variables
    names = [] if no_variables else endogenous_names("variables", variables, run.model)
    if taken := [label for label in texts if label in names]:
        raise DataError(f"expressions= has the label {taken[0]}, which is also one of the variables.")
    trees = [parse_expression(text, "the expression", notation_of(run.model), extended=True) for text in texts.values()]
    derived = expressions_of(run, trees) if trees else None
    window = None if derived is None else derived.window(run, add_factors)
    columns = None if variables is None else tuple(run.system.column[name] for name in names)

    def measured(paths: np.ndarray) -> np.ndarray:
        chosen = paths if columns is None else paths[:, list(columns)]
        return chosen if derived is None else np.hstack([chosen, derived(run.arrays, paths, window, np)])

    if percent_changes and not names:
        warn("percent_changes=True has no effect: it applies to variables=, which names none.")
    changed = names if percent_changes else []
    measure: Any = Paths(columns, derived, bool(anticipated))
    inputs: Any = window
    if met is not None:
        measure = Meeting(measure, met.conditions.expressions, tuple(met.equations))
        inputs = MeetingInputs.of(met, window)
    sampling = Sampling(replications, shocks, seed, antithetic, draw_coefficients, control_variates)
    errors = None if met is None else met.conditions.errors
    job, count = job_of(fit, run, sampling, measure, batch_size=batch_size, errors=errors)
    if not anticipated:
        check_surprises(run, job.design.sources)
    _warn_of_idle_arguments(run, job, seed, anticipated, keep_paths and memory != _MEMORY)
    cells = run.periods * (len(names) + len(texts) + len(changed))
    keep = keep_paths or 8 * cells * count <= budget
    if keep:
        require_paths(count, cells, keep_paths)
    else:
        require_bins(cells, bin_count(cells, budget), min(count, pilot_count(cells)))

    baseline = run.solve()
    check_saddle_path(run, baseline.paths)
    if derived is not None and window is not None and (fault := derived.fault(run, baseline.paths, window)):
        raise DataError(f"on the deterministic solution, {fault}.")
    deterministic = run.frame(measured(baseline.paths), [*names, *texts])
    actual = run.frame(measured(run.arrays.endogenous[run.inside]), [*names, *texts])
    job = replace(job, warm_start=baseline.warm_start, inputs=inputs)
    if changed:
        before = run.history.table.window(changed, run.first - 1, run.periods)
        job = replace(job, changes=Changes(before, deterministic[changed].to_numpy(), kind == "dynamic"))

    if keep:
        tally = tally_of(job.keeping(), count, client, progress)
    else:
        tally = binned(job, count, cells, budget, client, progress)
    quantiles = Quantiles(tally, job, count, client is not None, progress)
    return MonteCarlo(deterministic, actual, count, checked(tally, run, job, count), job, quantiles, _run=run)


def _warn_of_idle_arguments(run: Run, job: Job, seed: int, anticipated: bool, idle_memory: bool) -> None:
    sources = job.design.sources
    if anticipated and not run.program.stacked and not foreseen_series(run, sources):
        warn("anticipated=True has no effect: in this run no equation looks ahead to anything that is drawn.")
    if seed and all(source.kind == "given" for source in sources):
        warn("seed= has no effect: the shocks are given, and nothing else is drawn.")
    if idle_memory:
        warn("memory= has no effect with keep_paths=True, which keeps every path whatever its size.")


def _labelled(expressions: Any) -> dict[str, str]:
    """The text of each expression by its label, which by default is the text itself."""
    if isinstance(expressions, Mapping):
        pairs = list(expressions.items())
    elif isinstance(expressions, Iterable) and not isinstance(expressions, str):
        pairs = [(text, text) for text in expressions]
    else:
        pairs = [] if expressions is None else [(expressions, expressions)]
    if wrong := [part for pair in pairs for part in pair if not isinstance(part, str)]:
        raise DataError(f"expressions= takes texts, or a dict of them by label, not {wrong[0]!r:.60}.")
    return dict(pairs)
