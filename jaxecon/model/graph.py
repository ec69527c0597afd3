"""The expression graph: lags written out, equal parts shared, constants and linear terms folded.

Nodes are integers, and a node's arguments are always smaller than the node, so ascending order is a valid order of
evaluation and nothing here recurses.
"""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxecon.model.notation import MDL, Notation
from jaxecon.model.operations import OPERATIONS

# Tracing and estimating both add nodes to a model's graphs, which is not safe between threads.
GRAPH_LOCK = threading.RLock()


class Parameter(NamedTuple):
    """A coefficient, or the rho of an AR error. Two equations may use one name for different ones."""

    equation: str
    name: str


class Expectation(NamedTuple):
    """The value that a series was expected to take, `lead` periods after the one in which that was expected."""

    series: str
    lead: int


class Leaf(NamedTuple):
    """An input of the graph, `shift` periods from now.

    `kind` is "series"; "data", for the recorded value of an endogenous series; "intercept", for all that is added to
    the right side of an equation; "add-factor"; "coefficient", whose name is a `Parameter`; or "expected", whose name
    is an `Expectation`.
    """

    kind: str
    name: Any
    shift: int = 0


class Node(NamedTuple):
    """`op` is "constant", "leaf", "sum" (value: constant, then a weight for each argument), "call" or an operation."""

    op: str
    args: tuple[int, ...] = ()
    value: Any = None


class Call(NamedTuple):
    """A user's scalar JAX function, differentiated in turn with respect to each argument listed in `partials`."""

    function: Callable[..., Any]
    partials: tuple[int, ...] = ()

    def __call__(self, *args: Any) -> Any:
        import jax
        import jax.numpy as jnp

        def scalar(*values: Any) -> Any:
            return jnp.asarray(self.function(*values), dtype=float)

        function: Callable[..., Any] = scalar
        for position in self.partials:
            function = jax.grad(function, position)
        return jnp.vectorize(function)(*args)


class Graph:
    """A growing set of shared nodes. Adding a node never changes an existing one. `notation` is for messages."""

    def __init__(self, notation: Notation = MDL) -> None:
        self.notation = notation
        self.nodes: list[Node] = []
        self._known: dict[Node, int] = {}
        self._lock = threading.Lock()
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def add(self, node: Node) -> int:
        """The number of a node, exactly as given."""
        number = self._known.get(node)
        if number is None:
            with self._lock:
                self.nodes.append(node)
                number = self._known.setdefault(node, len(self.nodes) - 1)
        return number

    def constant(self, value: float) -> int:
        return self.add(Node("constant", (), float(value)))

    def leaf(self, kind: str, name: Any, shift: int = 0) -> int:
        return self.add(Node("leaf", (), Leaf(kind, name, shift)))

    def sum(self, terms: Iterable[tuple[float, int]], constant: float = 0.0) -> int:
        """`constant + sum(weight * node)`, as one flat sum."""
        weights: dict[int, float] = {}
        for weight, number in terms:
            op, args, value = self.nodes[number]
            if op == "constant":
                constant += weight * value
            elif op == "sum":
                constant += weight * value[0]
                for arg, inner in zip(args, value[1:], strict=True):
                    weights[arg] = weights.get(arg, 0.0) + weight * inner
            else:
                weights[number] = weights.get(number, 0.0) + weight
        weights = {number: weight for number, weight in weights.items() if weight}
        if not weights:
            return self.constant(constant)
        if not constant and list(weights.values()) == [1.0]:
            return next(iter(weights))
        return self.add(Node("sum", tuple(weights), (constant, *weights.values())))

    def difference(self, a: int, b: int) -> int:
        return self.sum([(1.0, a), (-1.0, b)])

    def apply(self, op: str, *args: int) -> int:
        """An operation as it stands, folded only if all its arguments are constants and its value is finite."""
        if op == "select" and args[1] == args[2] and self.nodes[args[1]].op == "constant":
            return args[1]
        if all(self.nodes[arg].op == "constant" for arg in args):
            with np.errstate(all="ignore"):
                value = float(OPERATIONS[op](np, *(np.float64(self.nodes[arg].value) for arg in args)))
            if math.isfinite(value):
                return self.constant(value)
        return self.add(Node(op, args))

    def _factored(self, number: int) -> tuple[float, int]:
        op, args, value = self.nodes[number]
        if op == "constant":
            return value, self.one
        return (value[1], args[0]) if op == "sum" and len(args) == 1 and not value[0] else (1.0, number)

    def multiply(self, a: int, b: int, op: str = "multiply") -> int:
        scale_a, a = self._factored(a)
        scale_b, b = self._factored(b)
        product = b if a == self.one else a if b == self.one else self.add(Node(op, (min(a, b), max(a, b))))
        return product if scale_a * scale_b == 1 else self.sum([(scale_a * scale_b, product)])

    def divide(self, a: int, b: int) -> int:
        if b == self.zero:
            return self.add(Node("divide", (a, b)))
        scale_a, a = self._factored(a)
        scale_b, b = self._factored(b)
        return self.sum([(scale_a / scale_b, a if b == self.one else self.add(Node("divide", (a, b))))])

    def power(self, a: int, b: int) -> int:
        exponent = self.nodes[b].value if self.nodes[b].op == "constant" else None
        if exponent in (0, 1, 2, 3, 4):
            square = self.multiply(a, a) if exponent > 1 else self.one
            return self.multiply(square, square if exponent == 4 else a if exponent % 2 else self.one)
        return self.apply("sqrt", a) if exponent == 0.5 else self.apply("power", a, b)

    def below(self, roots: Iterable[int]) -> list[int]:
        """The roots and every node that they need, in order of evaluation."""
        seen = set(roots)
        stack = list(seen)
        while stack:
            for arg in self.nodes[stack.pop()].args:
                if arg not in seen:
                    seen.add(arg)
                    stack.append(arg)
        return sorted(seen)

    def leaves(self, roots: Iterable[int]) -> list[Leaf]:
        return [self.nodes[number].value for number in self.below(roots) if self.nodes[number].op == "leaf"]

    def values(self, roots: Iterable[int], read: Callable[[Leaf], Any], xp: Any = np) -> dict[int, Any]:
        """The value of every node that the roots need, with `read` giving the leaves and `xp` the array library."""
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for number in self.below(roots):
                op, args, value = self.nodes[number]
                if op == "leaf":
                    result = read(value)
                elif op == "constant":
                    result = np.float64(value)
                elif op == "sum":
                    result = value[0]
                    for arg, weight in zip(args, value[1:], strict=True):
                        result = result + weight * values[arg]
                elif op == "call":
                    import jax

                    with jax.enable_x64(True):
                        result = xp.asarray(value(*[values[arg] for arg in args]))
                else:
                    result = OPERATIONS[op](xp, *[values[arg] for arg in args])
                values[number] = result
        return values

    def evaluate(self, roots: Sequence[int], read: Callable[[Leaf], Any], shape: tuple[int, ...], xp: Any = np) -> Any:
        """The roots as one array of the given shape with one more axis, last, over the roots."""
        values = self.values(roots, read, xp)
        if not roots:
            return xp.zeros((*shape, 0))
        return xp.stack([xp.broadcast_to(values[root], shape) for root in roots], axis=-1)
