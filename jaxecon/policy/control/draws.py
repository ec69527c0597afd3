"""The draws of an expected objective, which stay the same throughout the search."""

from typing import NamedTuple

import numpy as np

from jaxecon.errors import DataError, warn
from jaxecon.estimation.fit import Fit
from jaxecon.montecarlo.draws import Source
from jaxecon.montecarlo.replication import Paths
from jaxecon.montecarlo.setup import Sampling, check_surprises, foreseen_series, job_of
from jaxecon.policy.choices import Choices


class Draws(NamedTuple):
    """The sources, and their values. With `surprises`, the future is solved anew after each disturbance."""

    sources: tuple[Source, ...]
    values: list[np.ndarray]
    surprises: bool

    @classmethod
    def of(cls, fit: Fit, choices: Choices, sampling: Sampling, anticipated: bool) -> "Draws":
        run = choices.run
        sources: tuple[Source, ...] = ()
        values = []
        default_shocks = sampling.shocks is None or (isinstance(sampling.shocks, str) and sampling.shocks == "normal")
        if sampling.replications is not None:
            job, count = job_of(fit, run, sampling, Paths())
            sources = job.design.sources
            values = [np.array(each) for each in job.draws(np.arange(count))]
        elif sampling.antithetic or sampling.draw_coefficients or not default_shocks:
            raise DataError("an expected objective needs replications=.")
        for source, drawn in zip(sources, values, strict=True):
            if not source.columns:
                drawn[:, choices.slots] = 0.0  # a coefficient that is being chosen is not drawn
                if not drawn.any():
                    warn("draw_coefficients= has no effect: every coefficient is either certain or being chosen.")
        disturbed = any(source.columns for source in sources)
        if not anticipated:
            check_surprises(run, sources)
        elif not disturbed or not (run.stacked or foreseen_series(run, sources)):
            warn("anticipated=True has no effect: in this run no equation looks ahead to a shock that is drawn.")
        return cls(sources, values, disturbed and not anticipated)

    @property
    def seeded(self) -> bool:
        """Whether the seed matters to them."""
        return any(source.kind != "given" for source in self.sources)
