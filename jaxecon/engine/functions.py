"""Graph nodes over all periods at once, as a JAX function that can be differentiated to any order.

The derivative of a set of nodes is a sparse matrix whose entries are more nodes. So each order runs on the same
instruction loop as the model itself, and JAX has only a sparse product to transpose.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxecon.engine.lowering import Lowering, put
from jaxecon.engine.primitives import lanewise, sparse_product
from jaxecon.engine.tape import FIRST_INPUT, ONE, Assembler
from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Graph, Leaf

Parts = Mapping[str, Array]
"""The inputs by name, each with a row for every series and a column for every period."""


class Place(NamedTuple):
    """A leaf is the row `row` of the input `part`, from column `start` on."""

    part: str
    row: int
    start: int


class Partials(NamedTuple):
    """Entry e of `function` is the derivative of root `roots[e]` in the leaf at `places[e]`."""

    function: "GraphFunction"
    roots: list[int]
    places: list[Place]

    def apply(self, values: Array, tangents: Parts, count: int) -> Array:
        """The change in `count` roots, given the values of these partials and the change in some inputs."""
        periods = values.shape[1]
        offsets = dict(zip(tangents, np.cumsum([0, *(part.size for part in tangents.values())]), strict=False))
        index = [
            (root * periods, entry * periods, offsets[part] + row * tangents[part].shape[1] + start)
            for entry, (root, (part, row, start)) in enumerate(zip(self.roots, self.places, strict=True))
            if part in tangents
        ]
        flat = jnp.concatenate([part.ravel() for part in tangents.values()])
        total = sparse_product(np.array(index), periods, values.ravel(), flat, count * periods, self.function.lowering)
        return total.reshape(count, periods)


def moving(tangents: Mapping[str, Any]) -> dict[str, Array]:
    """Those of the tangents that JAX does not know to be zero."""
    return {name: tangent for name, tangent in tangents.items() if not isinstance(tangent, SymbolicZero)}


class GraphFunction:
    def __init__(self, graph: Graph, roots: Sequence[int], locate: Callable[[Leaf], Place], lowering: Lowering) -> None:
        self.graph = graph
        self.roots = list(roots)
        self.locate = locate
        self.lowering = lowering
        self._partials: dict[frozenset[str], Partials] = {}

    def partials(self, parts: frozenset[str]) -> Partials:
        """The nonzero derivatives in the leaves of these inputs."""
        if parts not in self._partials:
            found = gradients(self.graph, self.roots, lambda leaf: self.locate(leaf).part in parts)
            entries = [(root, leaf, node) for root, slopes in enumerate(found) for leaf, node in slopes.items()]
            self._partials[parts] = Partials(
                GraphFunction(self.graph, [node for _, _, node in entries], self.locate, self.lowering),
                [root for root, _, _ in entries],
                [self.locate(self.graph.nodes[leaf].value) for _, leaf, _ in entries],
            )
        return self._partials[parts]

    @cached_property
    def tape(self) -> tuple[dict[str, np.ndarray], range, int, Callable[..., Array]]:
        nodes = self.graph.nodes
        leaves = sorted((self.locate(nodes[n].value), n) for n in self.graph.below(self.roots) if nodes[n].op == "leaf")
        assembler = Assembler(self.graph, [number for _, number in leaves])
        outputs = assembler.reserve(len(self.roots))
        assembler.assign(self.roots, outputs)
        loads: dict[str, list[tuple[int, int]]] = {}
        for place, _ in leaves:
            loads.setdefault(place.part, []).append((place.row, place.start))
        tables = {part: np.array(places) for part, places in loads.items()}
        return tables, outputs, assembler.size, self.lowering.tape(assembler.instructions)

    def __call__(self, parts: Parts, periods: int) -> Array:
        """The (roots, periods) values."""
        if not self.roots:
            return jnp.zeros((0, periods))
        loads, outputs, size, run = self.tape

        def execute(*arrays: Array) -> list[Array]:
            lanes = max(array.shape[-1] for array in arrays)
            registers = jnp.zeros((size, periods, lanes)).at[ONE].set(1.0)
            first = FIRST_INPUT
            for array, places in zip(arrays, loads.values(), strict=False):
                registers = put(registers, first, array[places[:, :1], places[:, 1:] + jnp.arange(periods)])
                first += len(places)
            return [run(registers.reshape(size, -1))[outputs.start : outputs.stop].reshape(-1, periods, lanes)]

        @jax.custom_jvp
        def function(parts: Parts) -> Array:
            lanes = self.lowering.lanes and max(1, 4 * self.lowering.lanes // periods)
            arrays = [parts[name] for name in loads] or [jnp.zeros(())]
            return lanewise(execute, arrays, [(len(outputs), periods)], lanes)[0]

        def rule(primals: tuple[Parts], tangents: tuple[Parts]) -> tuple[Array, Array]:
            changes = moving(tangents[0])
            partials = self.partials(frozenset(changes))
            values = partials.function(primals[0], periods)
            return function(*primals), partials.apply(values, changes, len(outputs))

        function.defjvp(rule, symbolic_zeros=True)
        return function({name: parts[name] for name in loads})
