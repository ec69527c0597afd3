"""Finds why an expression has no value."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxecon.errors import listing
from jaxecon.model.graph import Graph, Leaf
from jaxecon.model.notation import Notation


def at(value: Any, t: int) -> float:
    """One period of a node's value, which may be the same in all."""
    return float(value[t] if np.ndim(value) else value)


def first_fault(graph: Graph, root: int, values: Mapping[int, Any], t: int) -> int:
    """The node below `root` whose value in period t is not finite although those of its arguments are."""
    while True:
        op, args, _ = graph.nodes[root]
        if op == "select" and np.isfinite(condition := at(values[args[0]], t)):
            args = (args[1 if condition else 2],)
        faulty = [arg for arg in args if not np.isfinite(at(values[arg], t))]
        if not faulty:
            return root
        root = faulty[0]


def describe_fault(graph: Graph, node: int, values: Mapping[int, Any], t: int) -> str:
    """The operation that fails at a node, and the series that feed it."""
    op, args, value = graph.nodes[node]
    if op == "sum" and np.isnan(value).any():  # the graph has folded it into the constant or a weight
        return "NA"
    if not args:
        return "NA" if op == "constant" else "a value that is not finite"
    a, b = (at(values[arg], t) for arg in (args[0], args[-1]))
    what = {
        "log": f"LOG of {a:.6g}",
        "sqrt": f"square root of {a:.6g}",
        "divide": "division by zero" if b == 0 else "overflow",
        "grow": "growth from zero" if a == 0 else "overflow",
        "power": f"{a:.6g} to the power {b:.6g}",
        "exp": f"overflow in EXP of {a:.6g}",
        "call": f"the function has no value at {listing(f'{at(values[arg], t):.6g}' for arg in args)}",
    }.get(op, "overflow")
    inputs = [
        f"{spell(leaf, graph.notation)} = {at(values[number], t):.6g}"
        for number in graph.below({"divide": args[-1:], "grow": args[:1]}.get(op, args))
        if graph.nodes[number].op == "leaf"
        and ((leaf := graph.nodes[number].value).kind == "series" or np.nan_to_num(at(values[number], t)))
    ]
    return f"{what}, from {listing(inputs, 6)}" if inputs else what


def spell(leaf: Leaf, notation: Notation) -> str:
    """A leaf as the user would write it."""
    if leaf.kind == "coefficient":
        return str(leaf.name.name)
    if leaf.kind == "expected":
        return f"the expected {notation.shifted(leaf.name.series, leaf.name.lead + leaf.shift)}"
    return notation.shifted(leaf.name if leaf.kind in ("series", "data") else f"ADDFACTOR({leaf.name})", leaf.shift)
