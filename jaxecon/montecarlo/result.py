"""The result of a stochastic simulation."""

import numbers
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxecon.display import Result, Section, Summary, span_of, tidy
from jaxecon.errors import DataError, listing, warn
from jaxecon.model.model import system_of
from jaxecon.montecarlo.causes import CAUSES
from jaxecon.montecarlo.job import Job
from jaxecon.montecarlo.memory import draws_per_period
from jaxecon.montecarlo.quantiles import MATERIAL, Quantile, Quantiles
from jaxecon.montecarlo.statistics import Tally
from jaxecon.runs.arguments import Names, labels_of, whole_number
from jaxecon.runs.memory import require_memory
from jaxecon.runs.run import Run


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo(Result):
    """The result of `stochastic_simulate`: statistics by period and variable, over the replications that solved.

    Attributes:
        deterministic: The solution without any draw.
        actual: The data over the same periods; NaN where there are none.
        replications: How many were run, with those that failed.
    """

    deterministic: pd.DataFrame
    actual: pd.DataFrame
    replications: int
    _tally: Tally
    _job: Job
    _quantiles: Quantiles
    _offset: int = 0  # where its cells begin in the tally: zero for the levels, and after them for the changes
    _run: Run | None = None  # for the history that plots and briefings join to it

    @property
    def _cells(self) -> slice:
        return slice(self._offset, self._offset + self.deterministic.size)

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        like = self.deterministic
        return pd.DataFrame(values[self._cells].reshape(like.shape), like.index.copy(), like.columns.copy(), copy=True)

    @property
    def _has_changes(self) -> bool:
        return self._job.changes is not None and not self._offset

    @property
    def changes(self) -> "MonteCarlo":
        """The same statistics of each replication's percent changes on the period before."""
        if self._job.changes is None or not self._has_changes:
            raise DataError("the percent changes were not gathered. Ask for percent_changes=True.")
        deterministic = self._changes_of(self.deterministic)
        actual = self._changes_of(self.actual)
        return replace(self, deterministic=deterministic, actual=actual, _offset=self.deterministic.size)

    def _changes_of(self, levels: pd.DataFrame) -> pd.DataFrame:
        assert self._job.changes is not None
        values = self._job.changes.of(levels.to_numpy()[..., None])[..., 0]
        return pd.DataFrame(values, levels.index, levels.columns[: values.shape[1]])

    @property
    def mean(self) -> pd.DataFrame:
        """The mean over the replications. That of an event is its probability."""
        return self._frame(self._tally.mean)

    @property
    def mean_std_errors(self) -> pd.DataFrame:
        """The Monte Carlo error of `mean` and of `bias`. It allows for antithetic pairs and control variates."""
        return self._frame(self._tally.mean_error)

    @property
    def bias(self) -> pd.DataFrame:
        """The deterministic solution minus the mean."""
        return self.deterministic - self.mean

    @property
    def std(self) -> pd.DataFrame:
        """The standard deviation, with divisor N - 1."""
        return self._frame(self._tally.values.std)

    @property
    def min(self) -> pd.DataFrame:
        """The lowest value in any replication."""
        return self._frame(self._tally.low)

    @property
    def max(self) -> pd.DataFrame:
        """The highest value in any replication."""
        return self._frame(self._tally.high)

    @property
    def range(self) -> pd.DataFrame:
        """`max` minus `min`."""
        return self.max - self.min

    def _quantile(self, q: float, columns: pd.Index) -> Quantile:
        if isinstance(q, bool) or not isinstance(q, numbers.Real) or not 0 <= q <= 1:
            raise DataError(f"a quantile takes one probability from 0 to 1, not {q!r:.60}.")
        wanted = np.broadcast_to(self.deterministic.columns.isin(columns), self.deterministic.shape)
        return self._quantiles(float(q), self._offset + np.flatnonzero(wanted))

    def quantile(self, q: float, variables: Names | None = None) -> pd.DataFrame:
        """A sample quantile.

        Beyond the memory budget it comes from bins. Where they are too wide, a run that is quick is counted again in
        finer ones, and any other gives a warning.

        Args:
            q: A probability from 0 to 1.
            variables: The columns to give; by default all.

        Returns:
            A row for each period and a column for each variable.
        """
        columns = self.deterministic.columns
        if variables is not None:
            columns = pd.Index(labels_of("variables", variables, columns))
        found = self._quantile(q, columns)
        rough = self._frame(found.rough)[columns]
        if rough.any(axis=None):
            errors = self._frame(found.error)[columns].where(rough).max().dropna()
            warn(
                f"the {100 * q:g}% quantile of {listing(errors.index)} comes from bins that are too wide for it: it"
                f" may be off by over {MATERIAL:.0%} of its distance from the median, and by up to {errors.max():.3g}"
                f" for {errors.idxmax()}. Raise memory=, or ask for fewer variables=."
            )
        return self._frame(found.value)[columns]

    def quantile_error(self, q: float) -> pd.DataFrame:
        """The most that `quantile` can differ from the exact sample quantile. It is no sampling error.

        Args:
            q: A probability from 0 to 1.

        Returns:
            A bound for each period and variable, which is zero while the paths are kept.
        """
        return self._frame(self._quantile(q, self.deterministic.columns).error)

    @property
    def failed(self) -> int:
        """How many replications did not solve."""
        return self._tally.failed

    @property
    def failures(self) -> pd.DataFrame:
        """Why up to 10,000 replications failed, and the first period that did, where there is one."""
        periods = self.deterministic.index
        dates = self._job.dates
        rows = [(r, periods[t] if dates(cause) else None, CAUSES[cause]) for r, t, cause in self._tally.failures]
        return pd.DataFrame(rows, columns=["replication", "period", "cause"]).set_index("replication")

    def _by_replication(self, which: np.ndarray, values: np.ndarray, columns: list[str]) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([which, self.deterministic.index], names=["replication", "period"])
        return pd.DataFrame(values.reshape(len(index), len(columns)), index, columns)

    @property
    def paths(self) -> pd.DataFrame:
        """Every replication that solved, in rows of (replication, period)."""
        if not (kept := self._tally.kept):
            raise DataError(
                "the paths did not fit the memory budget. Ask for keep_paths=True, or for fewer variables=."
            )
        require_memory(
            3 * 8 * self.deterministic.size * self._tally.values.size,  # as they are kept, joined and framed
            f"a table of the paths of {self._tally.values.size:,} replications",
            "Ask for fewer replications= or variables=.",
        )
        which = np.concatenate([which for which, _ in kept])
        values = np.concatenate([values[self._cells].T for _, values in kept])
        return self._by_replication(which, values, list(self.deterministic.columns))

    def disturbances(self, replications: int = 1000) -> pd.DataFrame:
        """What was added to each equation or exogenous variable, drawn again.

        Args:
            replications: How many of the first replications to give, with those that failed.

        Returns:
            Rows of (replication, period), and a column for each variable that was disturbed.
        """
        asked = min(whole_number("replications", replications, 1), self.replications)
        job = self._job
        series = list(system_of(self._job.model).column)
        total = dict[str, np.ndarray]()
        count = sum(bool(source.columns) for source in job.design.sources)  # coefficients come last
        job = replace(job, design=job.design._replace(sources=job.design.sources[:count]), numbers=job.numbers[:count])
        require_memory(
            3 * 8 * asked * len(self.deterministic) * max(1, draws_per_period(job.design.sources, job.numbers)),
            f"the disturbances of {asked:,} replications",
            "Ask for those of fewer replications.",
        )
        which = np.arange(asked)
        for source, values in zip(job.design.sources, job.draws(which), strict=True):
            for at, column in enumerate(source.columns):
                total[series[column]] = total.get(series[column], 0.0) + values[:, :, at]
        return self._by_replication(which, np.stack(list(total.values()), -1) if total else np.zeros(0), list(total))

    def disturbance_statistics(self, replications: int = 1000) -> pd.DataFrame:
        """The moments of `disturbances`, pooled over all periods.

        Args:
            replications: How many of the first replications to take.

        Returns:
            For each variable that was disturbed, the `mean`, `std`, `min`, `max`, `skewness`, `excess_kurtosis` and
            `autocorrelation`.
        """
        drawn = self.disturbances(replications)
        before = drawn.groupby(level="replication").shift()
        with np.errstate(all="ignore"):
            columns = {"mean": drawn.mean(), "std": drawn.std(), "min": drawn.min(), "max": drawn.max()}
            columns |= {
                "skewness": drawn.skew(),
                "excess_kurtosis": drawn.kurt(),
                "autocorrelation": drawn.corrwith(before),
            }
        return pd.DataFrame(columns)

    def to_frame(self) -> pd.DataFrame:
        """A row for each period and variable. With `percent_changes`, those follow the levels."""
        columns = {
            "actual": self.actual,
            "deterministic": self.deterministic,
            "mean": self.mean,
            "mean_std_error": self.mean_std_errors,
            "std": self.std,
            "min": self.min,
            "max": self.max,
            "range": self.range,
        }
        if self._has_changes:
            changes = self.changes
            percents = {
                "actual_change": changes.actual,
                "deterministic_change": changes.deterministic,
                "mean_change": changes.mean,
                "std_change": changes.std,
                "min_change": changes.min,
                "max_change": changes.max,
                "change_of_mean": self._changes_of(self.mean),
            }
            columns |= {name: table.reindex(columns=self.deterministic.columns) for name, table in percents.items()}
        return tidy(**columns)

    def _view(self) -> Summary:
        title = f"{self.replications:,} replications, {span_of(self.deterministic.index)}; {self.failed:,} failed"
        if self._offset:
            return Summary(title, self._change_sections(), whole=False)
        sections: list[Section] = [("Mean", self.mean), ("Standard deviation", self.std)]
        return Summary(title, sections + (self.changes._change_sections() if self._has_changes else []), whole=False)

    def _change_sections(self) -> list[Section]:
        """What is printed of the percent changes, which this result holds."""
        sections: list[Section] = [
            ("Mean percent change", self.mean),
            ("Standard deviation of the percent change", self.std),
        ]
        crossing = self.min.columns[(self.min < -100).any()]  # a fall of over 100% is a change of sign
        if len(crossing):
            sections.append(("", f"Percent changes mean little for a variable that changes sign: {listing(crossing)}."))
        return sections
