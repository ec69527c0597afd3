"""Where a sustained change takes the model, in levels or relative to its growth path.

Linearised in one period, the model is y = P(z) y + Q(z) x, where z shifts a series on by one period. A sustained change
in x moves y in the end by G(1), for G(z) = (I - P(z))^-1 Q(z). A unit root is a pole of G at 1, but only for the
variables that drift. For the others G(1) is the mean of G over a small circle around 1.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxecon.analysis.companion import Dynamics, Relative
from jaxecon.analysis.delta import DeltaMethod
from jaxecon.analysis.linearise import cells_at, exogenized_in_words, one_period, shifts_read
from jaxecon.analysis.multipliers import Multipliers
from jaxecon.dynamics.growth import IN_LEVELS, growth_factors
from jaxecon.dynamics.pencil import ON_CIRCLE
from jaxecon.engine.arrays import Arrays
from jaxecon.errors import ModelError, listing, warn
from jaxecon.estimation.fit import Fit
from jaxecon.model.model import Model
from jaxecon.periods.calendar import PeriodLike
from jaxecon.runs.arguments import TOL, Exogenize, Names, endogenous_names
from jaxecon.runs.options import Options
from jaxecon.runs.perturbations import Cells, instrument_names
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.derivatives import EXACT, Directions, Response

if TYPE_CHECKING:
    from jaxecon.engine.program import Program

_POINTS = 16  # on the upper half of the circle; the lower half gives their conjugates
_GAP = 1.8  # the least ratio across which the mean over those points is good to 1e-4
_MATTERS = 0.05  # a relative difference that growth makes to a multiplier


class _Transfer(NamedTuple):
    """How the slopes make up G. Their first `state` rows are the lagged variables, and the others the targets.

    The cell of column c is variable or instrument `owners[c]`, counted in that order, `shifts[c]` periods on.
    """

    state: int
    owners: tuple[int, ...]
    shifts: tuple[int, ...]

    def at(self, slopes: Any, z: Any, xp: Any = np) -> Any:
        """G(z), as (targets, instruments)."""
        k = self.state
        grouped = np.eye(max(self.owners) + 1)[list(self.owners)]
        both = (slopes * z ** np.array(self.shifts, float)) @ grouped
        return both[k:, k:] + both[k:, :k] @ xp.linalg.solve(np.eye(k) - both[:k, :k], both[:k, k:])


class _LongRun(NamedTuple):
    """The mean of G over some points."""

    slopes: Response | Relative
    transfer: _Transfer

    def __call__(self, program: "Program", arrays: Arrays, known: Any, points: np.ndarray) -> Any:
        import jax
        import jax.numpy as jnp

        slopes = self.slopes(program, arrays, known, None)[0]
        # One point at a time: see `dense.each_lane`.
        return jax.lax.map(lambda z: self.transfer.at(slopes, z, jnp), points).mean(axis=0).real


@takes_scenario
def long_run_multipliers(
    fit: Fit | Model,
    data: pd.DataFrame,
    period: PeriodLike,
    instruments: Names,
    targets: Names | None = None,
    *,
    relative: bool = False,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
) -> Multipliers:
    """Where a sustained change takes the model in the end, if the slopes of `period` last.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, its add-factors and
            what it exogenizes.
        data: A column for each series, and a row for each period.
        period: Where to linearise, such as 1941 or "2040Q1". Lags come from the data.
        instruments: Exogenous variables, or endogenous ones that stand for their add-factors.
        targets: Endogenous variables; by default all.
        relative: The change, and its effect, grow with the model's growth path. Both are given at their size in
            `period`. Unit roots are then allowed, and a target that drifts for ever is NaN.
        add_factors, exogenize, solver, tol, device, solver_iterations: As in `simulate`.

    Returns:
        `Multipliers`, whose `matrix` has a row for each target and a column for each instrument.

    Raises:
        ModelError: The model has leads, or a root that leaves it no long run.
    """
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations)
    fit, run, paths = one_period(fit, data, period, options, "a long-run multiplier")
    instruments = instrument_names(run, instruments)
    targets = endogenous_names("targets", targets, run.model)
    dynamics = Dynamics(fit, run, paths, EXACT, relative)
    points, exact = _points(dynamics, run, relative)

    response, transfer, sources = _linearised(run, dynamics, instruments, targets)
    slopes = DeltaMethod(fit, run, paths, response).value[0]
    window = np.hstack([run.window(paths), run.arrays.exogenous])
    grown = slopes * growth_factors(window, run.inside.start, sources, np.array(transfer.shifts))
    values = np.array([transfer.at(grown if relative else slopes, z) for z in points])
    matrix = pd.DataFrame(
        np.where(_drifting(values, points, exact), np.nan, values.mean(axis=0).real + 0.0),
        pd.Index(targets, name="target"),
        pd.Index(instruments, name="instrument"),
    )
    if len(drifting := matrix.index[matrix.isna().any(axis=1)]):
        warn(
            f"some long-run multipliers of {listing(drifting)} are NaN: they drift with a unit root, or a root near 1."
        )
    if not exact and matrix.notna().any(axis=None):
        warn("these long-run multipliers are approximate: they leave out roots too near 1 to tell from unit roots.")
    if dynamics.grows and not relative:
        _warn_of_growth(matrix, transfer, grown)

    quantity = Relative(response, tuple(sources.tolist()), transfer.shifts) if relative else response
    delta = DeltaMethod(fit, run, paths, _LongRun(quantity, transfer), points, lanes=response.cells.size)
    scale = "relative to the growth path" if dynamics.relative else "in levels"
    title = f"Long-run multipliers {scale}, linearised in {run.label(0)}{exogenized_in_words(run)}"
    return Multipliers(matrix, title, delta)


def _linearised(
    run: Run, dynamics: Dynamics, instruments: list[str], targets: list[str]
) -> tuple[Response, _Transfer, np.ndarray]:
    """The slopes in the lags and in every date of the instruments, how they make up G, and each cell's growth path."""
    lags = shifts_read(run, endogenous=True)
    rows = range(len(run.arrays.exogenous))
    state = list(dict(lags))
    cells = Cells(cells_at(run, lags).places + Cells.of_instruments(run, instruments, rows).places)
    response = Response(cells, (*state, *(run.system.column[name] for name in targets)), Directions(cells.size))
    owners = [state.index(column) for column, _ in lags] + [len(state) + at for at in range(len(instruments))] * len(
        rows
    )
    shifts = [-lag for _, lag in lags] + [row - run.inside.start for row in rows for _ in instruments]

    def path_of(name: str) -> int:
        is_rate = name in run.model.equations and not run.model.equations[name].shifts_level
        return IN_LEVELS if is_rate else dynamics.sources[run.system.column[name]]

    sources = [dynamics.sources[column] for column, _ in lags] + [path_of(name) for name in instruments] * len(rows)
    return response, _Transfer(len(state), tuple(owners), tuple(shifts)), np.array(sources)


def _points(dynamics: Dynamics, run: Run, relative: bool) -> tuple[np.ndarray, bool]:
    """Where to take G: at 1, or on a circle around the unit roots alone. Also whether those are exactly 1."""
    spectrum = dynamics.spectrum(moving=False)
    moduli = abs(spectrum.values)
    distances = abs(spectrum.values - 1)
    lasting = moduli >= 1 - ON_CIRCLE
    if not lasting.any():
        return np.ones(1), True
    if not relative or (distances[lasting] > dynamics.doubt).any():
        lasting &= (distances > dynamics.doubt) | (not relative)
        growth = " The model grows: relative=True measures along its growth path." * (dynamics.grows and not relative)
        raise ModelError(
            f"there is no long run: in {run.label(0)} the model has a root of modulus {moduli[lasting][0]:.6g}, in the"
            f" dynamics of {listing(dynamics.variables(spectrum, lasting))}. Take sustained multipliers over a finite"
            f" horizon, or exogenize the variables that drift.{growth}"
        )
    # A path that is not exactly balanced moves unit roots to either side of 1, so the slowest roots count among them.
    # The circle goes through the widest gap near there. Its error is a high power of the ratio across that gap.
    edges = np.sort(np.append(np.maximum(distances, ON_CIRCLE), 1.0))
    inner = edges[:-1]
    outer = edges[1:]
    allowed = (inner >= distances[lasting].max()) & (inner <= 2 * dynamics.doubt) & (outer > dynamics.doubt / 2)
    ratios = np.where(allowed, outer / inner, 0.0)
    if ratios[gap := ratios.argmax()] < _GAP:
        raise ModelError(f"there is no long run: in {run.label(0)} slow roots cannot be told from the unit roots.")
    radius = max(np.sqrt(inner[gap] * outer[gap]), outer[gap] / 3)
    return 1 + radius * np.exp(1j * np.pi * (np.arange(_POINTS) + 0.5) / _POINTS), bool(inner[gap] <= ON_CIRCLE)


def _drifting(values: np.ndarray, points: np.ndarray, exact: bool) -> np.ndarray:
    """Where G has a pole inside the circle: a term in 1/(z - 1)^k, whose size is the mean of G (z - 1)^k.

    Where the path is not exactly balanced, every variable has a trace of one.
    """
    if len(points) == 1:
        return np.zeros(values.shape[1:], bool)
    turns = ((points - 1) / abs(points - 1))[:, None, None]
    poles = sum(abs((values * turns**power).mean(axis=0).real) for power in (1, 2, 3))
    return np.asarray(poles > (1e-6 if exact else 0.05) * abs(values).max(axis=0))


def _warn_of_growth(matrix: pd.DataFrame, transfer: _Transfer, grown: np.ndarray) -> None:
    try:
        gaps = abs(transfer.at(grown, 1.0) - matrix.to_numpy())
    except np.linalg.LinAlgError:  # a unit root
        gaps = np.full(matrix.shape, np.inf)
    sizes = abs(matrix.to_numpy())
    if (differs := gaps > _MATTERS * sizes + 1e-9 * sizes.max()).any():
        warn(
            f"these long-run multipliers of {listing(matrix.index[differs.any(axis=1)])} are in levels, and hold only"
            " if the model stands still. Along its growth path they differ: relative=True gives those."
        )
