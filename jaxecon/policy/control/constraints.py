"""Reads the constraints of `optimize`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxecon.errors import ModelError
from jaxecon.languages.arguments import parse_expression
from jaxecon.model.expression import Expr
from jaxecon.model.notation import Notation
from jaxecon.policy.choices import items_of
from jaxecon.runs.arguments import Names


class Constraints(NamedTuple):
    """Each tree must not exceed zero, or must equal it. Comparisons joined by & are constraints of their own."""

    texts: list[str]
    trees: list[Expr]
    equal: np.ndarray

    @classmethod
    def read(cls, given: Names, notation: Notation) -> "Constraints":
        texts = []
        trees = []
        equal = []
        for text in items_of("constraints", given):
            whole = parse_expression(text, "the constraint", notation, extended=True)
            for part in _parts(whole):
                if part.op not in ("<", "<=", ">", ">=", "=="):
                    raise ModelError(
                        f"the constraint {text!r} must be one comparison, with <=, >= or ==, or several joined by &."
                    )
                small, large = part.args[::-1] if part.op in (">", ">=") else part.args
                texts.append(text if part is whole else part.written(notation))
                trees.append(Expr("sum", (small, Expr("neg", (large,)))))
                equal.append(part.op == "==")
        return cls(texts, trees, np.array(equal, dtype=bool))


def _parts(tree: Expr) -> Iterator[Expr]:
    if tree.op == "&":
        for arg in tree.args:
            yield from _parts(arg)
    else:
        yield tree
