"""`stochastic_simulate`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, ModelError, SolveError, check_choice, warn
from jaxecon.estimation.fit import Fit
from jaxecon.model.model import Model
from jaxecon.model.parser import parse_expression
from jaxecon.runs.arguments import TOL, Exogenize, Names, endogenous_names, number_between, whole_number
from jaxecon.runs.run import Run
from jaxecon.series.periods import PeriodLike
from jaxecon.simulation.batches import Design, Job, Measure, Paths
from jaxecon.simulation.draws import Source, disturbed, seed_words
from jaxecon.simulation.expressions import expressions_of
from jaxecon.simulation.montecarlo import CAUSES, MonteCarlo
from jaxecon.simulation.prepare import prepare
from jaxecon.simulation.resampling import BootstrapCoefficients
from jaxecon.simulation.shocks import Bootstrap, Shocks, sources_of
from jaxecon.simulation.tally import Bins, Tally
from jaxecon.simulation.workers import batch_for, tally_of

_PILOT = 256  # replications that place the bins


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
    control_variates: bool = False,
    anticipated: bool = False,
    keep_paths: bool = False,
    memory: float = 256,
    batch_size: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
) -> MonteCarlo:
    """Solve the model many times with random disturbances, and gather statistics by period and variable.

    replications: 1,000 by default, or all of `GivenShocks`. With `antithetic`, two make a pair.
    shocks: "normal", "mccarthy", "bootstrap", `Bootstrap`, `GivenShocks`, `Noise`, a list of these, or None.
    draw_coefficients: True for their asymptotic distribution; "bootstrap" to estimate again on resampled data.
    expressions: more columns, such as "TSDELTAP(y)" or the event "y < 60", whose mean is its probability.
    control_variates: take from the mean the noise that the linearised model explains.
    anticipated: in a model with leads, all disturbances are known from the start. By default each is a surprise.
    memory: in MB. Quantiles are exact while the paths fit it, or with `keep_paths`; beyond, they come from bins.
    client: a `dask.distributed.Client` to run on. The other arguments are those of `simulate`.
    """
    check_choice("kind", kind, ("dynamic", "static"))
    fit, run = prepare(fit, data, start, end, add_factors, exogenize, solver, tol, device, kind)
    texts = dict(expressions) if isinstance(expressions, Mapping) else _by_own_text(expressions)
    no_variables = bool(texts) and isinstance(variables, list | tuple) and not variables
    names = [] if no_variables else endogenous_names("variables", variables, run.model)
    for label in (label for label in texts if label in names):
        raise DataError(f"expressions= has the label {label}, which is also one of the variables.")
    trees = [parse_expression(text, "the expression", extended=True) for text in texts.values()]
    derived = expressions_of(run, trees) if trees else None
    window = None if derived is None else derived.window(run, add_factors)
    columns = None if variables is None else tuple(run.system.column[name] for name in names)

    def measured(paths: np.ndarray) -> np.ndarray:
        chosen = paths if columns is None else paths[:, list(columns)]
        return chosen if derived is None else np.hstack([chosen, derived(run.arrays, paths, window, np)])

    baseline = run.solve()
    if derived is not None and window is not None and (fault := derived.fault(run, baseline.paths, window)):
        raise DataError(f"on the deterministic solution, {fault}.")
    measure = Paths(columns, derived, bool(anticipated))
    options = {"antithetic": antithetic, "draw_coefficients": draw_coefficients, "control_variates": control_variates}
    job, count = job_of(fit, run, measure, baseline.guide, window, replications, shocks, seed, batch_size, **options)
    if (
        run.system.leads
        and not anticipated
        and any(s.columns[:1] >= (len(run.model.endogenous),) for s in job.design.sources)
    ):
        raise ModelError(
            "in a model with leads, noise on an exogenous variable is foreseen. Say so with anticipated=True."
        )

    cells, budget = run.periods * (len(names) + len(texts)), number_between("memory", memory, 0) * 2**20
    if keep_paths or 8 * cells * count <= budget:
        job = job.keeping()
    elif pilot := tally_of(job.keeping(), min(count, _PILOT), client).kept:
        size = int(np.clip(budget / (32 * cells), 64, 1024))
        job = replace(job, bins=Bins.around(np.hstack([values for _, values in pilot]), size))
    else:
        job, count = job.keeping(), min(count, _PILOT)
    tally = checked(tally_of(job, count, client, progress), run, job, count)
    frames = (
        run.frame(measured(paths), [*names, *texts]) for paths in (baseline.paths, run.arrays.endogenous[run.inside])
    )
    return MonteCarlo(*frames, count, tally, job)


def _by_own_text(expressions: Any) -> dict[str, str]:
    return {text: text for text in (expressions if isinstance(expressions, list | tuple) else [expressions])}


def job_of(
    fit: Fit,
    run: Run,
    measure: Measure,
    guide: Any,
    extra: Any,
    replications: int | None,
    shocks: Shocks,
    seed: int,
    batch_size: int | None = None,
    antithetic: Any = False,
    draw_coefficients: Any = False,
    control_variates: Any = False,
) -> tuple[Job, int]:
    """The job, and its number of replications."""
    sources: list[tuple[Source, Any]] = list(sources_of(shocks, fit, run))
    seed, given = whole_number("seed", seed, 0), [len(values) for source, values in sources if source.by_replication]
    count = min(given, default=1000) if replications is None else whole_number("replications", replications, 1)
    if count > min(given, default=2**32 - 1):
        raise DataError(f"replications={count} is more than the {min(given, default=2**32 - 1)} that can be had.")
    if isinstance(draw_coefficients, str):
        check_choice("draw_coefficients", draw_coefficients, ("bootstrap",))
        resampled = shocks if isinstance(shocks, str | Bootstrap) else "bootstrap"
        sources.append((Source("estimates"), BootstrapCoefficients(fit, run, resampled, seed)))
    elif draw_coefficients:
        if fit._no_cov:
            raise ModelError(f"coefficients cannot be drawn: {fit._no_cov}.")
        sources.append((Source("coefficients"), fit._cov_factor))
    if not sources:
        raise DataError("nothing is random: give shocks= or draw_coefficients=.")
    if (antithetic or control_variates) and any(source.by_replication for source, _ in sources):
        raise DataError(
            "antithetic pairs and control variates need draws of known mean, not given shocks or estimates."
        )
    if antithetic and control_variates:
        raise DataError("antithetic pairs already remove all that control variates would. Choose one of them.")
    if antithetic and count % 2:
        raise DataError(f"antithetic pairs need an even number of replications, not {count}.")
    batch = batch_for(run, count) if batch_size is None else whole_number("batch_size", batch_size, 1)
    design = Design(measure, tuple(source for source, _ in sources), bool(antithetic), bool(control_variates))
    job = Job(
        *(run.model, run.solver, run.kind == "dynamic", run.device, design, run.arrays, guide, extra, seed_words(seed)),
        *([values for _, values in sources], batch + batch % 2 * bool(antithetic)),
    )
    return job, count


def checked(tally: Tally, run: Run, job: Job, count: int) -> Tally:
    """Report the replications that failed."""
    if tally.failed:
        number, t, _ = tally.failures[0]
        causes = ", ".join(CAUSES[cause] for cause, _ in Counter(cause for _, _, cause in tally.failures).most_common())
        message = (
            f"{tally.failed} of {count} replications failed ({causes}); the first is number {number}, in {run.label(t)}"
        )
        message += _diagnosis(run, job, number)
        if not tally.values.size:
            raise SolveError(message)
        left_out = "They and their partners are" if job.design.antithetic else "They are"
        warn(f"{message}\n{left_out} left out, so the statistics describe only the draws that can be solved.")
    return tally


def _diagnosis(run: Run, job: Job, number: int) -> str:
    """What `simulate` says about one replication."""
    with run.computing():
        draws = [values[0] for values in job.draws(np.array([number]))]
        arrays = disturbed(run.arrays, run.program.lags, job.design.sources, draws)
        moved = run.with_arrays(**{name: np.asarray(value) for name, value in arrays._asdict().items()})
    if np.isnan(moved.arrays.coefficients).any():
        return "."
    try:
        moved.solve()
    except (SolveError, DataError) as error:
        return f": {error}"
    return "."
