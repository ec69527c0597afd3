"""Runs a control problem: finds starts at which it is defined, and drives the descent."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxecon.errors import DataError, SolveError
from jaxecon.policy.control.lagrangian import Advance, Ends, Penalty, Point, chosen
from jaxecon.policy.control.lbfgs import lbfgs_step
from jaxecon.policy.control.problem import Problem, ProblemInputs, optax_updates, points
from jaxecon.policy.control.rescaling import loss_alone, minimise
from jaxecon.runs.run import Run

MARGIN = 1e-4  # how far inside a bound a start lies, as a share of the scale


class DescentOptions(NamedTuple):
    """The arguments of `optimize` that steer the descent."""

    optimizer: Any
    gradient_tol: float
    max_iterations: int


class Multistart:
    """`equal` says which constraints are equalities, over (period, constraint)."""

    def __init__(
        self, run: Run, problem: Problem, inputs: ProblemInputs, equal: np.ndarray, method: DescentOptions
    ) -> None:
        self._run = run
        self._problem = problem
        self._inputs = inputs
        self._equal = equal
        self._tol = method.gradient_tol
        self.max_iterations = method.max_iterations
        self.box = inputs.box
        self.is_random = bool(problem.sources)
        optimizer = method.optimizer
        self._advance = functools.partial(lbfgs_step, self.evaluate) if optimizer is None else self._stepper(optimizer)
        # A user's function may read values that change between calls, so what is compiled for it is not kept.
        self._points = (run.program.compiled if problem.function is None else run.program.jit)(points, problem)

    def evaluate(self, z: np.ndarray, penalty: Penalty) -> Point:
        with self._run.computing():
            return Point(*map(np.asarray, self._points(self._run.arrays, self._inputs, z, penalty)))

    def starts(self, count: int, groups: np.ndarray, seed: int) -> np.ndarray:
        """The baseline, then random levels of each instrument. A start without a value is drawn again."""
        box = self._inputs.box
        random = np.random.default_rng(seed)
        z = np.tile(box.free(box.centre, MARGIN), (count, 1))
        wanted = np.arange(count) > 0
        for attempt in range(20):
            level = random.uniform(size=(count, groups.max() + 1))[:, groups]
            with np.errstate(invalid="ignore"):
                within = box.low + level * (box.high - box.low)
                near = box.centre + (level - 0.5) * box.scale * 1.3**attempt
            z = chosen(wanted, box.free(np.where(np.isfinite(within), within, near), MARGIN), z)
            if not (wanted := ~self.evaluate(z, loss_alone(self._equal, count)).defined).any():
                return z
        if wanted.all():
            raise SolveError(f"no start was found at which the problem has a value and a gradient. {self._fault()}")
        return chosen(wanted, z[wanted.argmin()], z)

    def starts_at_baseline(self, z: np.ndarray) -> bool:
        """False if the problem has no value there, so that the first of these starts was drawn."""
        return np.array_equal(z[0], self.box.free(self.box.centre, MARGIN))

    def _fault(self) -> str:
        moved = self._problem.cells.moved(self._run.arrays, self._inputs.box.centre - self._inputs.base)
        run = self._run.with_arrays(**moved._asdict())
        try:
            fault = self._problem.expressions.fault(run, run.solve(quiet=True).paths, self._inputs.window)
        except (SolveError, DataError) as error:
            return f"At the baseline: {error}"
        return f"At the baseline, {fault}." if fault else "Check the objective, and that every replication solves."

    def run(self, z: np.ndarray, spent: int = 0) -> Ends:
        """Descend from these starts, in as many iterations as are left after those `spent`."""
        most = self.max_iterations - spent
        with self._run.computing():
            return minimise(self.evaluate, self._advance, self.box, z, self._equal, self._run.periods, self._tol, most)

    def _stepper(self, optimizer: Any) -> Advance:
        import jax

        if not all(callable(getattr(optimizer, name, None)) for name in ("init", "update")):
            raise DataError(f"optimizer= takes an optax optimiser, such as optax.adam(0.1), not {optimizer!r:.60}.")
        update = self._run.program.jit(optax_updates, self._problem, optimizer)

        def advance(z: np.ndarray, point: Point, state: Any, penalty: Penalty, running: np.ndarray) -> Any:
            if state is None:  # without weak types, so that the first update compiles as the others do
                state = jax.tree.map(np.asarray, jax.vmap(optimizer.init)(z))
            step, state = update(self._run.arrays, self._inputs, z, point.merit, point.slope, state, penalty)
            step = chosen(running, np.asarray(step), 0.0)
            for _ in range(30):  # back away from where the problem has no value
                if (defined := (trial := self.evaluate(z + step, penalty)).defined)[running].all():
                    break
                step = chosen(defined, step, step / 2)
            point = Point(*(chosen(defined, new, old) for new, old in zip(trial, point, strict=True)))
            return chosen(defined, z + step, z), point, state, defined

        return advance
