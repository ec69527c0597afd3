"""Terminal values that follow a rule. The periods after the last are solved too, with the rule for an equation:

    "level":   y = y(-1)
    "growth":  y = y(-1) * y(-1)/y(-2)

The input "stage" is 0 inside the run. After it, it is `GROWTH`, or `LEVEL` while every rule is taken to be "level".
"""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine.arrays import Method
from jaxecon.engine.status import SOLVED
from jaxecon.model.graph import Graph
from jaxecon.model.system import System

LEVEL, GROWTH = 1.0, 2.0


def with_rule(graph: Graph, name: str, rule: str, residual: int) -> int:
    """The residual of an equation, and after the last period that of the rule."""
    stage = graph.leaf("stage", "")
    value = last = graph.leaf("series", name, -1)
    if rule == "growth":
        earlier = graph.leaf("series", name, -2)
        grown = graph.multiply(last, graph.divide(last, earlier))
        grown = graph.apply("select", graph.apply("equal", earlier, graph.zero), last, grown)
        value = graph.apply("select", graph.apply("equal", stage, graph.constant(GROWTH)), grown, last)
    return graph.apply("select", stage, graph.difference(value, graph.leaf("series", name)), residual)


def lengthened(
    system: System, method: Method, inputs: Mapping[str, Array], exogenized: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The inputs, then "exogenized" and "stage", over the run and the periods after it.

    The windows gain a lag, for y(-2). In those periods a variable without a rule is exogenized at its data, or at 0
    where it has none, since nothing reads it.
    """
    more = system.leads
    longer = dict(inputs)
    longer["intercepts"] = jnp.pad(inputs["intercepts"], ((0, more), (0, 0)))
    data = inputs["endogenous"]
    longer["endogenous"] = jnp.concatenate([data[:-more], jnp.where(jnp.isfinite(data[-more:]), data[-more:], 0.0)])
    for name in longer.keys() & {"endogenous", "exogenous", "expected"}:
        longer[name] = longer[name][jnp.clip(jnp.arange(-1, len(longer[name]) + more), 0, len(longer[name]) - 1)]
    stage = jnp.pad(jnp.zeros((len(exogenized), 1)), ((0, more), (0, 0)), constant_values=GROWTH)
    unruled = np.array([column not in dict(method.terminal) for column in range(exogenized.shape[1])])
    return longer, {"exogenized": jnp.concatenate([exogenized, np.tile(unruled, (more, 1))]), "stage": stage}


def level_then_growth(solve: Callable[..., Any], inputs: Mapping[str, Array], warm_start: Any) -> Any:
    """`solve(inputs, warm_start)`, from the solution with constant levels unless there is a warm start already.

    A path along an explosive root also ends at a constant growth rate, and a constant level rules it out.
    """

    def one(number: Array, last: Any) -> Any:
        stage = jnp.minimum(inputs["stage"], jnp.where(number == 0, LEVEL, GROWTH))
        return solve(
            {**inputs, "stage": stage},
            warm_start._replace(x=jnp.where(last.status[0] == SOLVED, last.paths, warm_start.x)),
        )

    nothing = jax.tree.map(lambda shape: jnp.ones(shape.shape, shape.dtype), jax.eval_shape(solve, inputs, warm_start))
    return lax.fori_loop(jnp.isfinite(warm_start.x).all().astype(int), 2, one, nothing)
