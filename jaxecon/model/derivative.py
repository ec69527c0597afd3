"""Forward-mode differentiation of the graph. A derivative is more graph, so it can be differentiated again."""

import math
from collections.abc import Callable, Sequence

from jaxecon.model.graph import Graph, Leaf, Node
from jaxecon.model.operations import STEPS


def gradients(graph: Graph, roots: Sequence[int], wanted: Callable[[Leaf], bool]) -> list[dict[int, int]]:
    """For each root, the node of its partial derivative in each wanted leaf, by the leaf's node. Zeros are left out."""
    found: dict[int, dict[int, int]] = {}
    for number in graph.below(roots):
        op, args, value = graph.nodes[number]
        if op == "leaf":
            found[number] = {number: graph.one} if wanted(value) else {}
        elif op in STEPS or not any(found[arg] for arg in args):
            found[number] = {}
        elif op == "select":  # the derivative of the active branch alone: NaN in the other is harmless
            yes, no = found[args[1]], found[args[2]]
            found[number] = {
                leaf: graph.apply("select", args[0], yes.get(leaf, graph.zero), no.get(leaf, graph.zero))
                for leaf in {**yes, **no}
            }
        else:
            terms: dict[int, list[tuple[float, int]]] = {}
            for position, arg in enumerate(args):
                if op == "sum":
                    for leaf, inner in found[arg].items():
                        terms.setdefault(leaf, []).append((value[position + 1], inner))
                elif found[arg]:
                    slope = _slope(graph, number, position)
                    for leaf, inner in found[arg].items():
                        terms.setdefault(leaf, []).append((1.0, graph.multiply(slope, inner, "chain")))
            found[number] = {leaf: node for leaf, parts in terms.items() if (node := graph.sum(parts)) != graph.zero}
    return [found[root] for root in roots]


def _slope(graph: Graph, number: int, position: int) -> int:
    """The derivative of an operation in one of its arguments."""
    op, args, value = graph.nodes[number]
    a = args[0]
    b = args[-1]
    if op in ("multiply", "grow", "chain"):
        return args[1 - position]
    if op == "divide":
        return graph.sum([(-1.0, graph.divide(number, b))]) if position else graph.divide(graph.one, b)
    if op == "log":
        return graph.divide(graph.one, a)
    if op == "exp":
        return number
    if op == "normcdf":  # exp(-a^2/2)/sqrt(2 pi)
        return graph.sum([(1 / math.sqrt(2 * math.pi), graph.apply("exp", graph.sum([(-0.5, graph.multiply(a, a))])))])
    if op == "sqrt":
        return graph.divide(graph.constant(0.5), number)
    if op == "power" and position:
        return graph.multiply(number, graph.apply("log", a), "chain")
    if op == "power":
        return graph.multiply(b, graph.power(a, graph.difference(b, graph.one)), "chain")
    if op == "call":
        return graph.add(Node("call", args, value._replace(partials=tuple(sorted((*value.partials, position))))))
    assert op == "add", op
    return graph.one
