"""Which periods `estimate` uses for each equation."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.errors import DataError, EstimationError, listing, warn
from jaxecon.estimation.estimation import Estimation
from jaxecon.estimation.estimator import Estimator
from jaxecon.estimation.sample import Sample, intersection, sample_of, union
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike, check_span
from jaxecon.periods.table import Table
from jaxecon.series.invented import invented_periods


def choose_samples(
    model: Model,
    table: Table,
    names: Iterable[str],
    spans: Mapping[str, Any],
    end: PeriodLike | None,
    before: Estimation,
) -> dict[str, Sample]:
    """The sample of each equation. `end` moves the ends of the samples that were used `before`."""
    if end is None:
        return {name: _sample(model, table, name, spans.get(name), None) for name in names}
    samples = {name: _sample(model, table, name, spans.get(name), before) for name in names}
    return {name: _until(name, sample, table.calendar.ordinal(end), table) for name, sample in samples.items()}


def _sample(model: Model, table: Table, name: str, given: Any, earlier: Estimation | None) -> Sample:
    """The one given; that of an `earlier` fit; or the equation's own."""
    equation = model.equations[name]
    calendar = table.calendar
    own = equation.notation.function("TSRANGE")
    if given is not None:
        return sample_of(given, calendar)
    if earlier is not None and name in earlier.owners and len(earlier.members[name].estimate.residuals):
        return earlier.members[name].estimate.sample
    if equation.sample is not None:
        try:
            return union(Sample.of_range(*calendar.span(part[:2], part[2:])) for part in equation.sample_parts)
        except DataError as error:
            raise DataError(f"the {own} of {equation}: {error}") from None
    estimator = Estimator(model, [])
    rows = table.first + np.flatnonzero(estimator.form(name).available(estimator.history(table)))
    hint = f" The data allow {calendar.label(rows[0])} to {calendar.label(rows[-1])}." if len(rows) else ""
    raise EstimationError(f"{equation} has no {own}: give sample=(first, last).{hint}")


def _until(name: str, sample: Sample, last: int, table: Table) -> Sample:
    if last < sample.first:
        label = table.calendar.label
        raise DataError(f"end={label(last)} lies before the sample of {name}, which begins in {label(sample.first)}.")
    check_span(last - sample.first + 1)
    return sample.until(last + 1)


def common_samples(samples: dict[str, Sample], method: str, table: Table) -> dict[str, Sample]:
    """FIML has one likelihood, over the periods that all its equations share."""
    if method != "fiml" or len(set(samples.values())) == 1:
        return samples
    shared = intersection(samples.values())
    if not len(shared):
        raise EstimationError(f"fiml needs one sample, and those of {listing(samples)} share no period.")
    warn(f"fiml needs one sample, and takes what all share: {shared.label(table.calendar)}.")
    return dict.fromkeys(samples, shared)


def warn_of_invented(data: pd.DataFrame, table: Table, estimator: Estimator, samples: dict[str, Sample]) -> None:
    invented = invented_periods(data, table)
    read = dict[str, int]()
    for name, sample in samples.items() if invented else ():
        form = estimator.form(name)
        for leaf in form.leaves:
            periods = sample.reaching_back(form.equation.ar).periods + leaf.shift
            if len(found := np.intersect1d(periods, invented.get(table.find(leaf.name) or "", ()))):
                read[leaf.name] = min(int(found[0]), read.get(leaf.name, int(found[0])))
    if read:
        cells = listing(f"{name} from {table.calendar.label(period)}" for name, period in read.items())
        warn(f"the samples read values that extend made up: {cells}. Estimate on the published data, or move end=.")
