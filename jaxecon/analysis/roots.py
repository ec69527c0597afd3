"""Characteristic roots of the model linearised at a period."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.analysis.delta import Derived, missing_errors
from jaxecon.analysis.derivatives import COEFFICIENT_STEP, STEP, Route
from jaxecon.analysis.eigen import Spectrum, spectrum_of
from jaxecon.analysis.state import cells_at, jacobian, one_period, shifts_read
from jaxecon.display import Result, Summary
from jaxecon.estimation.fit import Fit
from jaxecon.model.model import Model
from jaxecon.runs.arguments import TOL, Exogenize
from jaxecon.runs.run import Run
from jaxecon.series.periods import PeriodLike

ON_CIRCLE = 1e-7  # a modulus this close to 1 is 1


@dataclass(frozen=True, eq=False, repr=False)
class Roots(Result):
    """`table` has a row for each real root or conjugate pair, largest first. `note` says why a standard error is NaN.

    `derivatives` has the same rows, and the complex derivative of the root in each coefficient.
    """

    table: pd.DataFrame
    derivatives: pd.DataFrame
    period: Any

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
        """Whether every root lies inside the unit circle."""
        return bool((self.table["modulus"] < 1 - ON_CIRCLE).all())

    @property
    def _tested(self) -> pd.DataFrame:
        """The largest root but for those that the model's form puts on the circle."""
        pinned = (abs(self.table["modulus"] - 1) <= ON_CIRCLE) & ~(self.table["modulus_se"] > 0)
        return self.table[~pinned].head(1)

    @property
    def statistic(self) -> float:
        """(modulus - 1)/standard error, for the largest root that is not an exact unit root."""
        for modulus, error in self._tested[["modulus", "modulus_se"]].to_numpy():
            return float((modulus - 1) / error) if error > 0 else math.nan
        return math.nan

    @property
    def p_value(self) -> float:
        """One-sided and asymptotic, of the hypothesis that that root lies on or outside the unit circle."""
        return NormalDist().cdf(self.statistic)

    @property
    def verdict(self) -> str:
        moduli = self.table["modulus"]
        if moduli.empty:
            return "Stable: the model has no lagged endogenous variable."
        units = int(((abs(moduli - 1) <= ON_CIRCLE) * (1 + (self.table["imag"] > 0))).sum())
        text = (
            "Stable" if self.stable else "Unstable" if moduli.max() > 1 + ON_CIRCLE else "Neither stable nor explosive"
        )
        text += f", with {units} root{'s' * (units > 1)} on the unit circle" * bool(units)
        for modulus, error in self._tested[["modulus", "modulus_se"]].to_numpy():
            text += f": the largest {'other ' * bool(units)}modulus is {modulus:.4f}"
            if error > 0:
                sure = "differs" if abs(self.statistic) > NormalDist().inv_cdf(0.95) else "does not differ"
                text += f" (standard error {error:.4f}), which {sure} from 1 in a one-sided test at 5%"
                text += f" (z = {self.statistic:.2f})"
        return f"{text}."

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def _view(self) -> Summary:
        moving = self.table[self.table["modulus"] > 0]
        zeros = f" Zero roots, not shown: {len(self.table) - len(moving)}." * (len(moving) < len(self.table))
        return Summary(
            f"Characteristic roots in {self.period}", [("", self.verdict + zeros), ("", moving)], whole=False
        )


class Dynamics:
    """The companion matrix. Its state holds each variable as far back as it is read, and no further."""

    def __init__(self, fit: Fit, run: Run, paths: np.ndarray, route: Route) -> None:
        shifts, self._route = shifts_read(run, endogenous=True), route
        depth = dict(shifts)  # they are sorted, so the longest lag wins
        state = {key: at for at, key in enumerate((c, lag) for c in depth for lag in range(1, depth[c] + 1))}
        self._rows, self._columns = [state[c, 1] for c in depth], [state[shift] for shift in shifts]
        self.top: Derived = jacobian(fit, run, paths, cells_at(run, shifts), list(depth), route)
        self._matrix = np.zeros((len(state), len(state)))
        for (column, lag), at in state.items():
            if lag > 1:
                self._matrix[at, at - 1] = 1.0

    def spectrum(self, moving: bool) -> Spectrum:
        """With `moving`, the vectors hold for changes in the coefficients, which may fill entries that are zero."""
        if not self._matrix.size:
            return Spectrum(np.zeros(0, complex), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0, bool))
        matrix, top, count = (
            self._matrix.copy(),
            np.ix_(self._rows, self._columns),
            len(self.top.run.arrays.coefficients),
        )
        matrix[top] = self.top.value[0]
        pattern = matrix != 0
        any_way = np.random.default_rng(0).uniform(1, 2, (count, 1))
        for part in self.top.slopes(any_way) if moving and count else ():
            pattern[top] |= part[0].any(axis=-1)
        return spectrum_of(matrix, pattern, 1e-15 if self._route.exact else 1e-12)

    def derivatives(self, spectrum: Spectrum) -> np.ndarray:
        """Of each root in each coefficient; NaN where the root is not simple."""
        found = np.full((len(spectrum.values), len(self.top.run.arrays.coefficients)), np.nan + 1j * np.nan)
        left, right = spectrum.left[self._rows][:, spectrum.simple], spectrum.right[self._columns][:, spectrum.simple]
        first = 0
        for part in self.top.slopes(np.eye(found.shape[1])) if spectrum.simple.any() else ():
            turned = np.tensordot(right.real, part[0], (0, 1)) + 1j * np.tensordot(right.imag, part[0], (0, 1))
            found[spectrum.simple, first : first + part.shape[-1]] = np.einsum("ir,rik->rk", left, turned)
            first += part.shape[-1]
        return found


def roots(
    fit: Fit | Model,
    data: pd.DataFrame,
    period: PeriodLike,
    derivative: str = "autodiff",
    *,
    step: float = STEP,
    coefficient_step: float = COEFFICIENT_STEP,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
) -> Roots:
    """The roots of the model linearised at its solution in `period`, with lags from the data."""
    route = Route.of(derivative, step, coefficient_step)
    fit, run = one_period(fit, data, period, "roots", add_factors, exogenize, solver, tol, device)
    dynamics = Dynamics(fit, run, run.solve().paths, route)
    spectrum = dynamics.spectrum(moving=True)
    values, derivatives = spectrum.values, dynamics.derivatives(spectrum)
    slopes = np.full((len(values), 1), np.nan + 0j) if fit._no_cov else derivatives @ fit._cov_factor
    slopes[~spectrum.simple] = np.nan
    modulus, pair = abs(values), values.imag > 0
    relative = slopes / np.where(modulus > 0, values, 1.0)[:, None]
    cycle = 2 * math.pi / np.where(pair, np.angle(values), np.nan)
    modulus_se = np.where(spectrum.simple, modulus * np.linalg.norm(relative.real, axis=1), np.nan)
    unit = abs(modulus - 1) <= ON_CIRCLE
    exact = unit & (modulus_se < 1e-7)
    notes = np.select(
        [modulus == 0, ~spectrum.simple, np.full(len(values), bool(fit._no_cov)), exact],
        [
            "zero root: its modulus has no derivative",
            "repeated root: it has no derivative",
            missing_errors(fit),
            "exact unit root: no coefficient moves it",
        ],
        "",
    )
    table = pd.DataFrame(
        {
            "real": values.real,
            "imag": values.imag + 0.0,
            "modulus": modulus,
            "period": cycle,
            "modulus_se": np.where(exact, 0.0, modulus_se),
            "period_se": cycle**2 / (2 * math.pi) * np.linalg.norm(relative.imag, axis=1),
            "note": notes,
        }
    ).rename_axis("root")
    by_coefficient = pd.DataFrame(derivatives[:, fit._slots], table.index, fit.params.index)
    return Roots(table, by_coefficient, run.index[0])
