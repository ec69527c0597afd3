"""Replications that meet conditions, in the terms of `simulation/conditions.py`.

Each is drawn around the conditional forecast, and then corrected by K w, where w = g + e - h + A K w and e is a draw of
the conditions' own errors. In a linear model with normal disturbances, that is a draw from the conditional law.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxecon.engine.arrays import Arrays
from jaxecon.engine.identity import storable
from jaxecon.montecarlo.causes import UNMET
from jaxecon.montecarlo.replication import Paths
from jaxecon.runs.expressions import Expressions
from jaxecon.simulation.conditions import Conditioned

if TYPE_CHECKING:
    from jaxecon.engine.program import Program

_STEPS = 60


class MeetingInputs(NamedTuple):
    """`own` is what the inner measure takes. `errors` is e, which each replication draws."""

    own: Any
    window: Any
    cells: Any
    kalman_gain: Any
    loop: Any  # A K
    wanted: Any
    allowed: Any
    errors: Any

    @classmethod
    def of(cls, point: Conditioned, own: Any) -> "MeetingInputs":
        conditions = point.conditions
        wanted = conditions.on(point.run, point.paths)
        allowed = 10 * point.allowed * max(1.0, point.run.arrays.tol / 1e-9)
        loop = point.effects @ point.kalman_gain
        return cls(
            own, conditions.window, conditions.cells, point.kalman_gain, loop, wanted, allowed, np.zeros(len(wanted))
        )


class _Correction(NamedTuple):
    """After so many `steps`: w, whether it has stopped moving, and the solution."""

    steps: Any
    w: Any
    met: Any
    paths: Any
    codes: Any


@storable
class Meeting(NamedTuple):
    """The measure `inner`, on a replication whose disturbances to `equations` have been corrected."""

    inner: Paths
    conditions: Expressions
    equations: tuple[int, ...]

    def __call__(self, program: "Program", arrays: Arrays, warm_start: Any, inputs: MeetingInputs) -> tuple[Any, Any]:
        import jax.numpy as jnp
        from jax import lax

        periods = arrays.periods

        def correct(last: _Correction) -> _Correction:
            change = (inputs.kalman_gain @ last.w).reshape(periods, -1)
            moved = jnp.asarray(arrays.disturbances).at[:, np.array(self.equations)].add(change)
            outcome = program.solve(arrays._replace(disturbances=moved), warm_start)
            reached = self.conditions(arrays, outcome.paths, inputs.window, jnp)[inputs.cells]
            w = inputs.wanted + inputs.errors - reached + inputs.loop @ last.w
            met = (jnp.abs(inputs.loop @ (w - last.w)) <= inputs.allowed).all()
            return _Correction(last.steps + 1, w, met, outcome.paths, outcome.codes)

        def goes_on(last: _Correction) -> Any:
            return (last.steps < _STEPS) & ~last.met & (last.codes <= 0).all() & jnp.isfinite(last.w).all()

        unsolved = jnp.zeros(arrays.paths_shape), jnp.zeros(periods, jnp.int32)
        end = lax.while_loop(goes_on, correct, _Correction(0, jnp.zeros(len(inputs.wanted)), False, *unsolved))
        codes = jnp.where(end.met | (end.codes > 0).any(), end.codes, UNMET)
        return self.inner.of(arrays, end.paths, codes, inputs.own)
