"""The result of `optimize`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxecon.display import Result, Section, Summary, figure, span_of, tidy
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.policy.choices import Choices
from jaxecon.policy.control.box import Box
from jaxecon.policy.control.constraints import Constraints
from jaxecon.policy.control.lagrangian import Ends


@dataclass(frozen=True, eq=False, repr=False)
class Control(Result):
    """The result of `optimize`.

    Attributes:
        objective: Its value at the optimum; with `replications`, its mean over the draws.
        objective_std_error: The sampling error of that mean, or zero if nothing is drawn.
        instruments: Their whole values, by period.
        coefficients: Those that were chosen.
        paths: The solution at the optimum, without disturbances.
        converged: Whether the constraints hold and `gradient_norm` is within `gradient_tol`.
        gradient_norm: That of the Lagrangian within the bounds, relative to its slope and curvature.
        iterations: The steps of the whole search.
        active: The bounds and constraints that bind. `shadow_price` is the gain in the objective from one unit of
            slack.
        starts: For each start, the `objective` that it led to, and whether it `converged` and is `feasible`.
        fit, data, add_factors: The inputs with which `simulate` gives `paths`.
    """

    objective: float
    objective_std_error: float
    instruments: pd.DataFrame
    coefficients: pd.Series
    paths: pd.DataFrame
    converged: bool
    gradient_norm: float
    iterations: int
    active: pd.DataFrame
    starts: pd.DataFrame
    fit: Fit
    data: pd.DataFrame
    add_factors: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """A row for each instrument and period, and for each chosen coefficient, with its `value`."""
        rule = pd.DataFrame({"variable": self.coefficients.index.map(".".join), "value": self.coefficients.to_numpy()})
        return pd.concat([part for part in (tidy(value=self.instruments), rule) if len(part)], ignore_index=True)

    def _view(self) -> Summary:
        state = f"{'Converged' if self.converged else 'Not converged'} after {self.iterations} iterations"
        tables = {"Instruments": self.instruments, "Coefficients": self.coefficients.to_frame(), "Active": self.active}
        sections: list[Section] = [
            ("", f"Objective {figure(self.objective)}. {state}; gradient {self.gradient_norm:.2g}.")
        ]
        sections += [(heading, table) for heading, table in tables.items() if not table.empty]
        return Summary(f"Optimal control, {span_of(self.paths.index)}", sections, whole=False)


def active(ends: Ends, box: Box, choices: Choices, constraints: Constraints) -> pd.DataFrame:
    """Shadow prices hold only at an optimum, so they are NaN unless the search converged."""
    run = choices.run
    best = ends.best
    rows = []
    x = box.snapped(box.inside(ends.z[best]))
    unit = ends.penalty.loss_scale[best] if ends.converged[best] else np.nan
    for at, (name, period) in enumerate(choices.places()):
        slope = ends.point.gradient[best, at]
        below = x[at] == box.low[at]
        above = x[at] == box.high[at]
        if below or above:
            sign = ">=" if below and not (above and slope < 0) else "<="
            rows.append((f"{name} {sign} {x[at]:g}", period, abs(slope) * unit))
    prices = (ends.penalty.multipliers[best] / ends.penalty.scales[best]).reshape(run.periods, -1)
    for t, at in np.argwhere((prices != 0) | constraints.equal):
        rows.append((constraints.texts[at], run.index[t], prices[t, at] * unit))
    return pd.DataFrame(rows, columns=["constraint", "period", "shadow_price"])


def with_rule(fit: Fit, rule: pd.Series) -> Fit:
    """The fit with the chosen coefficients, which are not uncertain."""
    if rule.empty:
        return fit
    params = fit.params
    cov = fit.cov
    residuals = fit.residuals
    params[rule.index] = rule
    cov.loc[rule.index] = 0.0
    cov[rule.index] = 0.0
    known = [None if table.empty or table.isna().all().any() else table for table in (residuals, fit.sigma)]
    return Fit.from_estimates(fit.model, params, None if estimation_of(fit).why_no_cov else cov, *known)
