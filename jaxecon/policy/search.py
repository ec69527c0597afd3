"""Runs a control problem: finds starts at which it is defined, scales it, and drives the descent."""

import functools
from typing import Any

import numpy as np

from jaxecon.errors import DataError, SolveError
from jaxecon.policy.descent import End, Penalty, Point, chosen, descend, lbfgs_step
from jaxecon.policy.problem import Inputs, Problem, optax_updates, points
from jaxecon.runs.run import Run

_MARGIN = 1e-4  # how far inside a bound a start lies, as a share of the range


class Search:
    def __init__(self, run: Run, problem: Problem, inputs: Inputs, equal: np.ndarray) -> None:
        self._run, self._problem, self._inputs, self._equal = run, problem, inputs, equal
        # A user's function may read values that change between calls, so what is compiled for it is not kept.
        self._points = (run.program.compiled if problem.function is None else run.program.jit)(points, problem)

    def _evaluate(self, z: np.ndarray, penalty: Penalty) -> Point:
        with self._run.computing():
            return Point(*map(np.asarray, self._points(self._run.arrays, self._inputs, z, penalty)))

    def _loss_alone(self, count: int) -> Penalty:
        size = len(self._equal)
        return Penalty(np.float64(1), np.full(size, np.inf), self._equal, np.zeros((count, size)), np.ones(count))

    def starts(self, count: int, groups: np.ndarray, seed: int) -> np.ndarray:
        """The baseline, then random levels of each instrument. A start without a value is drawn again."""
        box, random = self._inputs.box, np.random.default_rng(seed)
        z = np.tile(box.free(box.centre, _MARGIN), (count, 1))
        wanted = np.arange(count) > 0
        for attempt in range(20):
            level = random.uniform(size=(count, groups.max() + 1))[:, groups]
            with np.errstate(invalid="ignore"):
                within, near = (
                    box.low + level * (box.high - box.low),
                    box.centre + (level - 0.5) * box.scale * 1.3**attempt,
                )
            z = chosen(wanted, box.free(np.where(np.isfinite(within), within, near), _MARGIN), z)
            if not (wanted := ~self._evaluate(z, self._loss_alone(count)).defined).any():
                return z
        if wanted.all():
            raise SolveError(f"no start was found at which the problem has a value and a gradient. {self._fault()}")
        return chosen(wanted, z[wanted.argmin()], z)

    def _fault(self) -> str:
        box, run = self._inputs.box, self._run
        run = run.with_arrays(
            **self._problem.cells.moved(run.arrays, np.clip(box.centre, box.low, box.high) - box.centre)._asdict()
        )
        try:
            fault = self._problem.expressions.fault(run, run.solve().paths, self._inputs.window)
        except (SolveError, DataError) as error:
            return f"At the baseline: {error}"
        return f"At the baseline, {fault}." if fault else "Check the objective, and that every replication solves."

    def run(self, z: np.ndarray, optimizer: Any, tol: float, most: int) -> End:
        box, plain = self._inputs.box, self._loss_alone(len(z))
        here = self._evaluate(z, plain)
        slope = np.median(np.linalg.norm(here.gradient * box.scale * (box.low < box.high), axis=1))
        penalty = plain._replace(loss_scale=np.float64(max(slope, 1e-4 * np.median(abs(here.merit))) or 1.0))
        if len(self._equal):
            moves = 1e-4 * np.random.default_rng(0).choice([-1.0, 1.0], (4, *z.shape))
            gaps = np.nan_to_num([self._evaluate(z + move, plain).constraints - here.constraints for move in moves])
            sizes = abs(gaps).reshape(4 * len(z) * self._run.periods, -1).max(axis=0) / 1e-4
            scales = np.tile(np.where(sizes > 0, sizes, 1.0), self._run.periods)
            penalty = penalty._replace(scales=scales, weight=np.full(len(z), 10.0))
        advance = functools.partial(lbfgs_step, self._evaluate) if optimizer is None else self._stepper(optimizer)
        with self._run.computing():
            return descend(self._evaluate, advance, box, z, penalty, tol, most)

    def _stepper(self, optimizer: Any) -> Any:
        import jax

        if not all(callable(getattr(optimizer, name, None)) for name in ("init", "update")):
            raise DataError(f"optimizer= takes an optax optimiser, such as optax.adam(0.1), not {optimizer!r:.60}.")
        update = self._run.program.jit(optax_updates, self._problem, optimizer)

        def advance(z: np.ndarray, point: Point, state: Any, penalty: Penalty, running: np.ndarray) -> Any:
            state = jax.vmap(optimizer.init)(z) if state is None else state
            step, state = update(self._run.arrays, self._inputs, z, point.merit, point.slope, state, penalty)
            step = chosen(running, np.asarray(step), 0.0)
            for _ in range(30):  # back away from where the problem has no value
                if (defined := (trial := self._evaluate(z + step, penalty)).defined)[running].all():
                    break
                step = chosen(defined, step, step / 2)
            point = Point(*(chosen(defined, new, old) for new, old in zip(trial, point, strict=True)))
            return chosen(defined, z + step, z), point, state, defined

        return advance
