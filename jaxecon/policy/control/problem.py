"""A control problem as JAX functions of its variables."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxecon.engine.arrays import Arrays
from jaxecon.engine.identity import storable
from jaxecon.errors import ModelError, suggest
from jaxecon.montecarlo.draws import Source, disturbed
from jaxecon.policy.control.box import Box
from jaxecon.policy.control.lagrangian import PER_START, Penalty, Point
from jaxecon.runs.expressions import Expressions
from jaxecon.runs.perturbations import Cells

if TYPE_CHECKING:
    from jaxecon.engine.program import Program


class ProblemInputs(NamedTuple):
    """All that may change without compiling. `weights` holds the sign of the loss and its discounting, by period."""

    box: Box
    base: Any
    window: Any
    weights: Any
    draws: list[Any]


class Series(Mapping[str, Any]):
    """What a user's objective is given: each series over the periods, and add-factors as "ADDFACTOR(name)"."""

    def __init__(self, program: "Program", arrays: Arrays, paths: Any) -> None:
        system = program.system
        inside = slice(program.lags, program.lags + len(paths))
        self._fold = system.graph.notation.fold
        self._places = {name: (paths, at) for at, name in enumerate(system.endogenous)}
        self._places |= {name: (arrays.exogenous[inside], at) for at, name in enumerate(system.exogenous)}
        added = arrays.add_factors[inside]
        self._places |= {f"ADDFACTOR({name})": (added, at) for at, name in enumerate(system.endogenous)}

    def __getitem__(self, name: str) -> Any:
        if (name := self._fold(name)) not in self._places:
            raise ModelError(f"the objective reads {name}, which is not in the model.{suggest(name, self._places)}")
        array, column = self._places[name]
        return array[:, column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


@storable
class Problem(NamedTuple):
    """`expressions` are the constraints, after the objective unless that is a `function`."""

    cells: Cells
    expressions: Expressions
    function: Callable[[Series], Any] | None
    sources: tuple[Source, ...]
    surprises: bool
    discounted: bool  # only of a function

    def outcome(self, program: "Program", arrays: Arrays, inputs: ProblemInputs, x: Any) -> tuple[Any, Any]:
        """The loss of each replication, and the mean of the constraints."""
        import jax
        import jax.numpy as jnp

        def one(draws: list[Any]) -> tuple[Any, Any]:
            moved = disturbed(self.cells.moved(arrays, x - inputs.base), program.lags, self.sources, draws)
            paths = (program.surprised if self.surprises else program.solve)(moved).checked
            values = self.expressions(moved, paths, inputs.window, jnp)
            failed = jnp.where(jnp.isnan(paths).any(), jnp.nan, 0.0)
            if self.function is None:
                return inputs.weights @ values[:, 0] + failed, values[:, 1:].ravel()
            own = jnp.asarray(self.function(Series(program, moved, paths)), float)
            if own.shape not in ((), (len(paths),)):
                raise ModelError(
                    f"the objective must give one number, or one for each period, not the shape {own.shape}."
                )
            if self.discounted and not own.shape:
                raise ModelError("discount= needs an objective that gives one number for each period, not their sum.")
            return (inputs.weights @ own if own.shape else inputs.weights[0] * own) + failed, values.ravel()

        if not self.sources:
            return one([])
        losses, constraints = jax.vmap(one)(inputs.draws)
        return losses, constraints.mean(axis=0)

    def merit(
        self, program: "Program", arrays: Arrays, inputs: ProblemInputs, penalty: Penalty, x: Any
    ) -> tuple[Any, Any]:
        import jax.numpy as jnp

        losses, constraints = self.outcome(program, arrays, inputs, x)
        return penalty.merit(losses.mean(), constraints, jnp), (losses, constraints)


def points(
    program: "Program", problem: Problem, arrays: Arrays, inputs: ProblemInputs, z: Any, penalty: Penalty
) -> Point:
    """One solve and one reverse pass for each start. `loss` has a column for each replication."""
    import jax
    import jax.numpy as jnp

    def one(z: Any, penalty: Penalty) -> Point:
        x, stretch = jax.jvp(lambda z: inputs.box.inside(z, jnp), (z,), (jnp.ones_like(z),))
        (merit, (losses, constraints)), gradient = jax.value_and_grad(problem.merit, 4, has_aux=True)(
            program, arrays, inputs, penalty, x
        )
        return Point._make((merit, gradient * stretch, gradient, jnp.atleast_1d(losses), constraints))

    return jax.vmap(one, (0, PER_START))(z, penalty)


def optax_updates(
    program: "Program", problem: Problem, optimizer: Any, arrays: Arrays, inputs: ProblemInputs, *batch: Any
) -> tuple[Any, Any]:
    """One update by a user's optimiser, which may do a line search of its own."""
    import jax
    import jax.numpy as jnp
    import optax

    def one(z: Any, merit: Any, slope: Any, state: Any, penalty: Penalty) -> tuple[Any, Any]:
        def value_fn(z: Any) -> Any:
            return problem.merit(program, arrays, inputs, penalty, inputs.box.inside(z, jnp))[0]

        update = optax.with_extra_args_support(optimizer).update
        return update(slope, state, z, value=merit, grad=slope, value_fn=value_fn)

    return jax.vmap(one, (0, 0, 0, 0, PER_START))(*batch)
