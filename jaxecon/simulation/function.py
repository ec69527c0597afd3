"""The solution as a pure JAX function, for use inside a user's own `jit`, `vmap` and `grad`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxecon.display import span_of
from jaxecon.errors import DataError, check_choice
from jaxecon.estimation.fit import Fit
from jaxecon.estimation.given import parameter_of
from jaxecon.model.model import Model, fold_case, system_of
from jaxecon.periods.calendar import PeriodLike
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import TOL, Exogenize, Terminal, names_of
from jaxecon.runs.options import Options
from jaxecon.runs.programs import program_for
from jaxecon.runs.run import Run
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.prepare import prepare


class SolutionFunction:
    """The result of `as_function`: the solution as a pure JAX function. Call it for the paths.

    Attributes:
        model: The model, whose `endogenous` variables are the columns of the paths.
        periods: The periods of their rows.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self.model = run.model
        self.periods = run.index

    @property
    def inputs(self) -> dict[str, np.ndarray]:
        """What an argument defaults to. `initial` holds the endogenous variables in the periods before the first."""
        arrays = self._run.arrays
        return {name: np.array(getattr(arrays, field)[rows]) for name, (field, rows) in self._places().items()}

    def _places(self) -> dict[str, tuple[str, Any]]:
        inside = self._run.inside
        whole = slice(None)
        return {
            "coefficients": ("coefficients", whole),
            "initial": ("endogenous", slice(inside.start)),
            "exogenous": ("exogenous", (inside, slice(len(self.model.exogenous)))),
            "add_factors": ("add_factors", inside),
            "disturbances": ("disturbances", whole),
        }

    def __call__(
        self,
        coefficients: Any = None,
        initial: Any = None,
        exogenous: Any = None,
        add_factors: Any = None,
        disturbances: Any = None,
    ) -> Any:
        """Solve the model. Each argument replaces its entry in `inputs`, whole or by a dict of some named columns.

        pandas objects are read by their labels. With JAX arrays, work inside `with jax.enable_x64(True):`.

        Args:
            coefficients: In the order of `fit.params`, or by names such as "cn.a2".
            initial: The endogenous variables in the periods before the first.
            exogenous: Periods by `model.exogenous`.
            add_factors: Periods by `model.endogenous`.
            disturbances: As add-factors, but they carry through AR terms.

        Returns:
            An array of `periods` by `model.endogenous`, which is NaN from a period that fails on.
        """
        import jax
        import jax.numpy as jnp

        from jaxecon.engine import meshes

        given = dict(zip(self._places(), (coefficients, initial, exogenous, add_factors, disturbances), strict=True))
        if not jax.config.values["jax_enable_x64"] and any(
            isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(given)
        ):
            raise DataError("JAX is set to single precision. Work inside `with jax.enable_x64(True):`.")
        program = program_for(self.model, self._run.method, self._run.devices[0], portable=True)
        placed = [item for name, value in given.items() if value is not None for item in self._placed(name, value)]

        def solve(items: list[Any]) -> Any:
            arrays = self._run.arrays
            for (field, place, _), item in zip(placed, items, strict=True):
                arrays = arrays._replace(**{field: jnp.asarray(getattr(arrays, field)).at[place].set(item)})
            return program.traceable(meshes.alike(arrays))

        with self._run.computing():
            paths = meshes.with_automatic_layout(solve, [item for _, _, item in placed])
        return paths if jax.config.values["jax_enable_x64"] else np.asarray(paths)

    def _by_period(self, series: pd.Series, name: str) -> np.ndarray:
        """A labelled path is read by its labels, never by position."""
        run = self._run
        before = self._run.inside.start
        span = (run.first - before, before) if name == "initial" else (run.first, run.periods)
        table = Table.from_frame(series.to_frame("values"), f"{name}=", run.history.calendar)
        if not set(range(span[0], sum(span))) <= set(table.ordinals.tolist()):
            raise DataError(f"{name}= must cover {span_of(table.calendar.index(*span))}.")
        return table.window(["values"], *span)[:, 0]

    def _placed(self, name: str, value: Any) -> Iterator[tuple[str, Any, Any]]:
        """For each part of an argument: the field of `Arrays`, the place in it, and the values."""
        import jax.numpy as jnp

        field, rows = self._places()[name]
        model = self.model
        if isinstance(value, pd.DataFrame) or (isinstance(value, pd.Series) and name == "coefficients"):
            value = dict(value.items())
        places: list[tuple[Any, Any]] = [(rows, value)]
        if isinstance(value, Mapping) and name == "coefficients":
            places = [(system_of(model).slot[parameter_of(model, key, name)], item) for key, item in value.items()]
        elif isinstance(value, Mapping):
            kind = "endogenous"
            known = model.endogenous
            if name == "exogenous":  # by name, declared add-factors and switches can be given too
                kind = name
                known = system_of(model).exogenous
                rows = rows[0]
            value = fold_case(model, value)
            places = [((rows, known.index(key)), value[key]) for key in names_of(name, value, known, kind)]
        for place, item in places:
            if isinstance(item, pd.Series):
                item = self._by_period(item, name)
            with self._run.computing():
                item = jnp.asarray(item, float)
                shape = getattr(self._run.arrays, field)[place].shape
            if item.shape not in (shape, ()):
                raise DataError(f"{name}= needs the shape {shape}, not {item.shape}.")
            yield field, place, item


@takes_scenario
def as_function(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    kind: str = "dynamic",
    *,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> SolutionFunction:
    """What `simulate` computes, as a function of arrays with exact derivatives, forward and reverse, to any order.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: The series from which the function takes its default inputs.
        start, end: The first and the last period, such as 1941 or "2040Q1".
        kind: "dynamic" takes lags from the solution, and "static" from the data.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        A `SolutionFunction`, for use inside `jit`, `vmap` and `grad`.
    """
    check_choice("kind", kind, ("dynamic", "static"))
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    return SolutionFunction(prepare(fit, data, start, end, options, kind).run)
