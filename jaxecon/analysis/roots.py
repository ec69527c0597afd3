"""Characteristic roots of the model linearised at a period."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.companion import Dynamics
from jaxecon.analysis.delta import missing_errors
from jaxecon.analysis.linearise import exogenized_in_words, one_period
from jaxecon.analysis.stability import Verdict
from jaxecon.display import Result, Summary
from jaxecon.dynamics.determinacy import count_of
from jaxecon.dynamics.growth import IN_LEVELS, NEAR_CIRCLE
from jaxecon.dynamics.pencil import ON_CIRCLE, roots_of
from jaxecon.errors import warn
from jaxecon.estimation.fit import Fit, estimation_of
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import TOL, Exogenize
from jaxecon.runs.options import Options
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.derivatives import COEFFICIENT_STEP, STEP, Differentiation

_RELATIVE = " relative to the growth path"


@dataclass(frozen=True, eq=False, repr=False)
class Roots(Result):
    """The result of `roots`.

    Attributes:
        table: A row for each real root or conjugate pair, largest first. Its columns are `real`, `imag`, `modulus`, the
            `period` of the cycle, `modulus_se`, `period_se`, and a `note` that says why a standard error is NaN.
        derivatives: The same rows, with the complex derivative of the root in each coefficient.
        relative: Whether these are the roots relative to the growth path.
        growing: The variables that are measured in proportion to that path.
    """

    table: pd.DataFrame
    derivatives: pd.DataFrame
    relative: bool
    growing: tuple[str, ...]
    _period: Any
    _verdict: Verdict
    _along_growth: Verdict | None  # beside roots in levels that growth may explain
    _exogenized: str = ""

    @property
    def modulus_derivatives(self) -> pd.DataFrame:
        """The derivative of each modulus in each coefficient."""
        angle = np.arctan2(self.table["imag"], self.table["real"]).to_numpy()[:, None]
        return pd.DataFrame((self.derivatives.to_numpy() * np.exp(-1j * angle)).real, *self.derivatives.axes)

    @property
    def period_derivatives(self) -> pd.DataFrame:
        """The derivative of each period in each coefficient; NaN for a real root."""
        values = (self.table["real"] + 1j * self.table["imag"]).where(self.table["imag"] > 0, 1).to_numpy()[:, None]
        slopes = -(self.derivatives.to_numpy() / values).imag * self.table[["period"]].to_numpy() ** 2 / (2 * math.pi)
        return pd.DataFrame(slopes, *self.derivatives.axes)

    @property
    def stable(self) -> bool:
        """Whether every root lies inside the unit circle. With leads: a unique solution, and no root on the circle."""
        return self._verdict.stable

    @property
    def blanchard_kahn(self) -> str | None:
        """For a model with leads: "unique", "indeterminate" or "no stable solution", along any growth path."""
        count = (self._along_growth or self._verdict).saddle
        return None if count is None else count.verdict

    @property
    def statistic(self) -> float:
        """(modulus - 1)/standard error, for the largest root that is not pinned on or inside the unit circle.

        With leads it is for the root that is fewest standard errors from the circle.
        """
        return self._verdict.statistic

    @property
    def p_value(self) -> float:
        """One-sided and asymptotic, of the hypothesis that that root lies on or outside the unit circle.

        With leads the hypothesis is that it lies on the other side of the circle than it seems to.
        """
        return NormalDist().cdf(self.statistic if self._verdict.saddle is None else -abs(self.statistic))

    @property
    def verdict(self) -> str:
        """Whether the model is stable, with the test, in words."""
        if self._along_growth is None:
            return self._verdict.text(_RELATIVE * self.relative)
        levels = self._verdict.text(" in levels, which are shown")
        return f"{self._along_growth.text(_RELATIVE)} Those roots come with relative=True. {levels}"

    def to_frame(self) -> pd.DataFrame:
        """`table`, with the number of the root as a column."""
        return self.table.reset_index()

    def _view(self) -> Summary:
        moving = self.table[self.table["modulus"] > 0]
        zeros = f" Zero roots, not shown: {len(self.table) - len(moving)}." * (len(moving) < len(self.table))
        title = f"Characteristic roots in {self._period},{_RELATIVE if self.relative else ' in levels'}"
        return Summary(title + self._exogenized, [("", self.verdict + zeros), ("", moving)], whole=False)


@takes_scenario
def roots(
    fit: Fit | Model,
    data: pd.DataFrame,
    period: PeriodLike,
    derivative: str = "autodiff",
    *,
    relative: bool = False,
    step: float = STEP,
    coefficient_step: float = COEFFICIENT_STEP,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
) -> Roots:
    """The eigenvalues of M, where s(t) = M s(t-1) is the model linearised at its solution in `period`.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, its add-factors and
            what it exogenizes.
        data: A column for each series, and a row for each period.
        period: Where to linearise, such as 1941 or "2040Q1". Lags and leads come from the data.
        relative: Measure the deviations of growing variables in proportion to their growth path, and not in levels.
        derivative, step, coefficient_step: As in `multipliers`.
        add_factors, exogenize, solver, tol, device, solver_iterations: As in `simulate`.

    Returns:
        `Roots`, whose `table` has each modulus and period with a standard error, and whose `verdict` says whether the
        model is stable.
    """
    differentiation = Differentiation.of(derivative, step, coefficient_step)
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations)
    fit, run, paths = one_period(fit, data, period, options)
    dynamics = Dynamics(fit, run, paths, differentiation, relative)
    if relative and not dynamics.grows:
        warn("relative=True has no effect: no lagged variable is read in proportion, so the roots are those in levels.")
    spectrum = dynamics.spectrum(moving=True)
    derivatives = dynamics.derivatives(spectrum)
    table = _table(fit, spectrum.values, spectrum.simple, derivatives)
    by_coefficient = pd.DataFrame(derivatives[:, estimation_of(fit).slots], table.index, fit.params.index)
    verdict = Verdict(table, dynamics.doubt, dynamics.count() if dynamics.has_leads else None)
    # With leads, a root of mere growth may also make up for one that is missing.
    doubtful = dynamics.grows and not relative and (verdict.explosive or dynamics.has_leads)
    along_growth = _along_growth(dynamics) if doubtful else None
    names = list(run.system.column)
    growing = tuple(names[column] for column in np.flatnonzero(dynamics.sources != IN_LEVELS)) * dynamics.relative
    exogenized = exogenized_in_words(run)
    return Roots(table, by_coefficient, dynamics.relative, growing, run.index[0], verdict, along_growth, exogenized)


def _table(fit: Fit, values: np.ndarray, simple: np.ndarray, derivatives: np.ndarray) -> pd.DataFrame:
    """Each root z = modulus e^(i angle), with the period 2 pi / angle of its cycle and the standard errors of both."""
    estimation = estimation_of(fit)
    modulus = abs(values)
    period = 2 * math.pi / np.where(values.imag > 0, np.angle(values), np.nan)
    differentiable = simple & ~np.isnan(derivatives).any(axis=1)
    on_circle = abs(modulus - 1) <= ON_CIRCLE
    modulus_se = period_se = np.full(len(values), np.nan)
    if not estimation.why_no_cov:
        # dz / z = d(modulus) / modulus + i d(angle)
        relative_change = derivatives @ estimation.cov_factor / np.where(modulus > 0, values, 1.0)[:, None]
        relative_se = np.linalg.norm(relative_change.real, axis=1)
        angle_se = np.linalg.norm(relative_change.imag, axis=1)
        beyond_rounding = relative_se > np.where(on_circle, ON_CIRCLE, 1e-12)
        modulus_se = np.where(differentiable, modulus * relative_se * beyond_rounding, np.nan)
        # |d(period)| = period^2 / (2 pi) |d(angle)|
        period_se = np.where(differentiable, period**2 / (2 * math.pi) * angle_se, np.nan)
    # The first note that applies to a root is shown.
    notes = {
        "zero root: its modulus has no derivative": modulus == 0,
        "repeated root: it has no derivative": ~simple,
        "too close to a zero or repeated root: rounding hides its derivative": ~differentiable,
        missing_errors(fit): np.full(len(values), bool(estimation.why_no_cov)),
        "exact unit root: no coefficient moves its modulus": on_circle & (modulus_se == 0),
    }
    columns = {
        "real": values.real,
        "imag": values.imag + 0.0,
        "modulus": modulus,
        "period": period,
        "modulus_se": modulus_se,
        "period_se": period_se,
        "note": np.select(list(notes.values()), list(notes), ""),
    }
    return pd.DataFrame(columns).rename_axis("root")


def _along_growth(dynamics: Dynamics) -> Verdict:
    """The verdict relative to the growth path, without standard errors."""
    linear = dynamics.along_growth_path()
    values = roots_of(linear).values
    table = pd.DataFrame({"modulus": abs(values), "modulus_se": np.nan, "imag": values.imag})
    return Verdict(table, NEAR_CIRCLE, count_of(linear, NEAR_CIRCLE) if dynamics.has_leads else None)
