"""From a verb's arguments to a Monte Carlo job, and from its failures to a warning or an error."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxecon.errors import DataError, ModelError, SolveError, check_choice, warn
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.montecarlo.causes import CAUSES, NOT_ESTIMATED, UNDEFINED
from jaxecon.montecarlo.draws import Source, disturbed, seed_words
from jaxecon.montecarlo.job import Job
from jaxecon.montecarlo.memory import draws_per_period, require_batches
from jaxecon.montecarlo.replication import Design, Measure, Paths
from jaxecon.montecarlo.resampling import BootstrapCoefficients
from jaxecon.montecarlo.shocks import Shocks, sources_of
from jaxecon.montecarlo.statistics import Moments, Tally
from jaxecon.montecarlo.workers import batch_for
from jaxecon.runs.arguments import whole_number
from jaxecon.runs.run import Run

_MOST = 2**32 - 1  # replications are numbered, and counted in bins, with 32 bits


class Sampling(NamedTuple):
    """The arguments of `stochastic_simulate` that say what is drawn, as the user gave them."""

    replications: int | None
    shocks: Shocks
    seed: int
    antithetic: bool = False
    draw_coefficients: bool | str = False
    control_variates: bool = False


def job_of(
    fit: Fit,
    run: Run,
    sampling: Sampling,
    measure: Measure,
    *,
    batch_size: int | None = None,
    errors: np.ndarray | None = None,
) -> tuple[Job, int]:
    """The job, and its number of replications. `errors` are the standard deviations of conditions."""
    resampled = isinstance(sampling.draw_coefficients, str)
    drawn: list[tuple[Source, Any]] = list(sources_of(sampling.shocks, fit, run, resampled))
    seed = whole_number("seed", sampling.seed, 0)
    count = _count(sampling.replications, given=[len(values) for source, values in drawn if source.by_replication])
    if resampled:
        check_choice("draw_coefficients", sampling.draw_coefficients, ("bootstrap",))
        drawn.append((Source("estimates"), BootstrapCoefficients(fit, run, sampling.shocks, seed)))
    elif sampling.draw_coefficients:
        if estimation_of(fit).why_no_cov:
            raise ModelError(f"coefficients cannot be drawn: {estimation_of(fit).why_no_cov}.")
        drawn.append((Source("coefficients"), estimation_of(fit).cov_factor))
    if errors is not None and errors.any():
        drawn.append((Source("conditions"), np.diag(errors)))

    sources = tuple(source for source, _ in drawn)
    numbers = [values for _, values in drawn]
    design = Design(measure, sources, bool(sampling.antithetic), bool(sampling.control_variates))
    _check_design(design, count)
    estimated = [run.system.column[name] for name in estimation_of(fit).owners]
    if sampling.draw_coefficients and run.arrays.exogenized[:, estimated].all():
        warn("draw_coefficients= has no effect: every estimated equation is exogenized.")

    draws = draws_per_period(sources, numbers)
    if batch_size is None:
        batch = batch_for(run, count, draws)
    else:
        batch = whole_number("batch_size", batch_size, 1)
        require_batches(run, batch, count, draws)
    if sampling.antithetic:
        batch += batch % 2  # a pair stays in one batch
    return Job.of(run, design, seed_words(seed), numbers, batch), count


def _count(replications: int | None, given: list[int]) -> int:
    """How many replications to run, where `GivenShocks` hold these numbers of them."""
    count = min(given, default=1000) if replications is None else whole_number("replications", replications, 1)
    if count > (most := min(given, default=_MOST)):
        raise DataError(f"replications={count} is more than the {most} {'of GivenShocks' if given else 'allowed'}.")
    return count


def _check_design(design: Design, count: int) -> None:
    if not design.sources:
        raise DataError("nothing is random: give shocks= or draw_coefficients=.")
    if (design.antithetic or design.control_variates) and any(source.by_replication for source in design.sources):
        raise DataError(
            "antithetic pairs and control variates need draws of known mean, not given shocks or estimates."
        )
    if design.antithetic and design.control_variates:
        raise DataError("antithetic pairs already remove all that control variates would. Choose one of them.")
    if design.antithetic and count % 2:
        raise DataError(f"antithetic pairs need an even number of replications, not {count}.")
    if design.antithetic and any(source.kind == "rows" for source in design.sources):
        warn(
            "antithetic pairs negate the resampled residuals, so the draws lose any skewness that those have."
            " antithetic=False keeps it."
        )


def foreseen_series(run: Run, sources: Sequence[Source]) -> list[str]:
    """The exogenous series that are drawn, and whose later values bear on earlier periods."""
    series = list(run.system.column)
    drawn = [series[column] for source in sources for column in source.columns]
    exogenous = [name for name in drawn if name not in run.model.equations]
    led = {leaf.name for leaves in run.system.reads for leaf in leaves if leaf.kind == "series" and leaf.shift > 0}
    return [name for name in exogenous if run.program.stacked or name in led]


def check_surprises(run: Run, sources: Sequence[Source]) -> None:
    """Refuse draws that cannot be surprises.

    The solver can hide a later disturbance of an equation, but not a later value of an exogenous variable.
    """
    if foreseen := foreseen_series(run, sources):
        raise ModelError(
            f"in a model with leads, noise on the exogenous variable {foreseen[0]} is foreseen. Say so with"
            " anticipated=True, or give it an equation, whose disturbance can be a surprise."
        )


def checked(tally: Tally, run: Run, job: Job, count: int) -> Tally:
    """Report the replications that failed, or left the baseline's branch."""
    if tally.crossed:
        warn(
            f"{tally.crossed} of {count} replications have, in some period, no solution on the branch of the"
            " deterministic run, and take one on another branch. They are part of the statistics."
        )
    if not tally.failed:
        return tally
    number, t, cause = tally.failures[0]
    causes = ", ".join(CAUSES[each] for each, _ in Counter(each for _, _, each in tally.failures).most_common())
    when = f", in {run.label(t)}" if job.dates(cause) else ""
    why = _diagnosis(run, job, number, cause)
    message = f"{tally.failed} of {count} replications failed ({causes}); the first is number {number}{when}"
    message += f": {why}" if why else "."
    if not tally.values.size:
        raise SolveError(message + "\nNo antithetic pair is whole." * (tally.failed < count))
    left_out = "They and their partners are" if job.design.antithetic else "They are"
    message += f"\n{left_out} left out, so the statistics describe only the draws that can be solved."
    if job.design.control_variates:
        tally.units = Moments()
        message += " Control variates are not used, since their mean over those draws is not known."
    warn(message)
    return tally


def _diagnosis(run: Run, job: Job, number: int, cause: int) -> str | None:
    """What `simulate` or `estimate` says about one replication."""
    measure = job.design.measure
    coefficients = job.numbers[-1]
    if cause == NOT_ESTIMATED and isinstance(coefficients, BootstrapCoefficients):
        return coefficients.fault(number)
    if hasattr(measure, "conditions"):
        return None  # its disturbances were corrected after they were drawn
    if run.program.stacked and not (isinstance(measure, Paths) and measure.anticipated):
        return None  # `solve` would foresee the disturbances, and so answer another question
    with run.computing():
        draws = [values[0] for values in job.draws(np.array([number]))]
        arrays = disturbed(run.arrays, run.program.lags, job.design.sources, draws)
        moved = run.with_arrays(**{name: np.asarray(value) for name, value in arrays._asdict().items()})
    try:
        paths = moved.solve(quiet=True).paths
    except (SolveError, DataError) as error:
        return str(error)
    if cause == UNDEFINED and isinstance(measure, Paths) and measure.expressions is not None:
        fault = measure.expressions.fault(moved, paths, job.inputs)
        return fault and f"{fault}."
    return None
