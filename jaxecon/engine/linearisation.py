"""The residuals of all equations in all periods, and the derivative of their solution (implicit function theorem)."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine.arrays import Method, margin
from jaxecon.engine.functions import GraphFunction, Partials, Parts, Place
from jaxecon.engine.linear import Pattern
from jaxecon.engine.lowering import Lowering
from jaxecon.engine.terminal import with_rule
from jaxecon.model.graph import Leaf
from jaxecon.model.system import System


class Residuals:
    """Each equation's value minus its variable, or its data minus its variable where it is exogenized.

    The inputs are "solved", the endogenous data with the unknown paths inside; "endogenous", those data alone;
    "exogenous", "intercepts", "expected", "coefficients" and "exogenized". Where terminal values follow a rule, the
    periods after the last are solved too, and the input "stage" marks them: see `terminal.py`.
    """

    def __init__(self, system: System, method: Method, lowering: Lowering) -> None:
        self.system = system
        self.lags = margin(system) + bool(method.terminal)
        self._dynamic = method.dynamic
        rules = dict(method.terminal)
        self.growing = "growth" in rules.values()
        graph = system.graph
        roots = {}
        # A plain step on an equation that reads its own variable can throw it far off.
        self.explicit = np.array([name not in system.needs[name] for name in system.endogenous])
        for column in system.order:
            name = system.endogenous[column]
            fixed = graph.difference(graph.leaf("data", name), graph.leaf("series", name))
            roots[column] = graph.apply("select", graph.leaf("exogenized", name), fixed, system.residual(column))
            if column in rules:
                roots[column] = with_rule(graph, name, rules[column], roots[column])
        self.function = GraphFunction(graph, [roots[column] for column in sorted(roots)], self._locate, lowering)
        self._patterns: dict[frozenset[str], tuple[np.ndarray, Pattern]] = {}

    def _locate(self, leaf: Leaf) -> Place:
        if leaf.kind == "coefficient":
            return Place("coefficients", self.system.slot[leaf.name], 0)
        if leaf.kind == "stage":
            return Place("stage", 0, 0)
        if leaf.kind == "expected":
            return Place("expected", self.system.expectations.index(leaf.name), self.lags + leaf.shift)
        column = self.system.column[leaf.name]
        n = len(self.system.endogenous)
        if leaf.kind in ("intercept", "exogenized"):
            return Place("intercepts" if leaf.kind == "intercept" else "exogenized", column, 0)
        if column >= n:
            return Place("exogenous", column - n, self.lags + leaf.shift)
        unknown = leaf.kind == "series" and (self._dynamic or not leaf.shift)
        return Place("solved" if unknown else "endogenous", column, self.lags + leaf.shift)

    def parts(self, inputs: Mapping[str, Array], paths: Array) -> dict[str, Array]:
        """The inputs, or some of them, as `function` reads them."""
        periods = len(paths)
        parts = {name: array.T.astype(float) for name, array in inputs.items()}
        if "coefficients" in parts:
            parts["coefficients"] = jnp.broadcast_to(
                parts["coefficients"][:, None], (len(parts["coefficients"]), periods)
            )
        if "endogenous" in parts:
            data = parts["endogenous"]
            parts["solved"] = jnp.concatenate([data[:, : self.lags], paths.T, data[:, self.lags + periods :]], axis=1)
        return parts

    def linearise(self, parts: Parts, moving: frozenset[str] = frozenset()) -> "Linearisation":
        """The first derivatives in the unknowns and in the `moving` inputs."""
        return Linearisation(*self.structure(moving), parts, self.lags)

    def structure(self, moving: frozenset[str]) -> tuple[Partials, np.ndarray, Pattern]:
        """Those derivatives as a function; which of them are in the unknowns; and where these stand."""
        moving = moving | {"solved"}
        system = self.system
        partials = self.function.partials(moving)
        if moving not in self._patterns:
            slots = [slot for slot, place in enumerate(partials.places) if place.part == "solved"]
            entries = [(partials.roots[s], partials.places[s].row, partials.places[s].start - self.lags) for s in slots]
            pattern = Pattern(np.array(entries), system.order, system.feedback, self.function.lowering)
            self._patterns[moving] = np.array(slots), pattern
        return partials, *self._patterns[moving]


class Linearisation:
    def __init__(self, partials: Partials, slots: np.ndarray, pattern: Pattern, parts: Parts, lags: int) -> None:
        self._n, periods = parts["exogenized"].shape
        self.partials = partials
        self._pattern = pattern
        self._padding = (lags, parts["solved"].shape[1] - lags - periods)
        self.values = partials.function(parts, periods)
        # The solves get derivatives from `custom_linear_solve`, which differentiates the product instead.
        self._entries = lax.stop_gradient(self.values)[slots].T
        self.inverse_jacobians = pattern.factor(
            self._entries, lax.stop_gradient(parts["solved"])[:, lags : lags + periods].T
        )

    def push(self, changes: Parts) -> Array:
        """The (periods, equations) change in the residuals that follows from a change in some inputs."""
        return self.partials.apply(self.values, changes, self._n).T

    def step(self, residuals: Array) -> Array:
        """The change in the paths that removes these residuals."""
        return self._pattern.solve(self._entries, self.inverse_jacobians, residuals)

    def response(self, changes: Parts) -> Array:
        """The change in the paths that follows from a change in some inputs, itself differentiable."""
        return lax.custom_linear_solve(
            lambda paths: self.push({"solved": jnp.pad(-paths.T, ((0, 0), self._padding))}),
            self.push(changes),
            lambda _, b: self.step(b),
            lambda _, b: self._pattern.solve_transposed(self._entries, self.inverse_jacobians, b),
        )
