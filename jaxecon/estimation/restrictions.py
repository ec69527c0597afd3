"""Linear restrictions and Almon lags, solved once: the coefficients that satisfy them are `offset + basis @ free`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxecon.errors import EstimationError, ModelError, listing, suggest
from jaxecon.languages.mdl.expressions import MdlParser
from jaxecon.languages.parser import Piece
from jaxecon.model.equation import Equation, Restriction
from jaxecon.model.expression import Expr
from jaxecon.model.model import Model, fold_case, notation_of, system_of
from jaxecon.model.restrictions import linear_restriction

_ROUNDING = 1e-11


class Space(NamedTuple):
    """`labels` are (equation, coefficient). A coefficient that the restrictions pin has a row of exact zeros."""

    labels: list[tuple[str, str]]
    offset: np.ndarray
    basis: np.ndarray

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The free values whose coefficients are closest to these."""
        return np.linalg.lstsq(self.basis, values - self.offset)[0]

    def closest(self, values: np.ndarray) -> np.ndarray:
        """The coefficients of this space that are closest to these."""
        return self.offset + self.basis @ self.nearest(values)

    def with_free(self, labels: list[tuple[str, str]]) -> "Space":
        """This space with further, unrestricted coefficients at the end."""
        basis = np.pad(self.basis, (0, len(labels)))
        basis[len(self.labels) :, self.basis.shape[1] :] = np.eye(len(labels))
        return Space(self.labels + labels, np.pad(self.offset, (0, len(labels))), basis)

    def part(self, equation: str) -> "Space":
        """The rows of one equation. Under restrictions across equations, the columns may be dependent."""
        rows = [at for at, (name, _) in enumerate(self.labels) if name == equation]
        basis = self.basis[rows]
        return Space([self.labels[at] for at in rows], self.offset[rows], basis[:, basis.any(axis=0)])

    def free_in(self, equation: str) -> int:
        basis = self.part(equation).basis
        return int(np.linalg.matrix_rank(basis / np.linalg.norm(basis, axis=0))) if basis.size else 0

    def restricted(self, restriction: Restriction, weights: dict[Any, float], who: str) -> "Space":
        """The part of this space in which one more restriction holds. One that already holds changes nothing."""
        row = np.array([weights.get(label, 0.0) for label in self.labels])
        slopes = _cancelled(row @ self.basis, abs(row) @ abs(self.basis))
        gap = restriction.value - row @ self.offset
        if not slopes.any():
            if abs(gap) > _ROUNDING * (abs(restriction.value) + abs(row) @ abs(self.offset)):
                names = listing(name for (_, name), weight in weights.items() if weight)
                raise EstimationError(f"{who}: the restriction {restriction.text} contradicts the others on {names}.")
            return self
        pivot = int(abs(slopes).argmax())
        moved = np.outer(self.basis[:, pivot], slopes / slopes[pivot])
        basis = np.delete(_cancelled(self.basis - moved, abs(moved)), pivot, axis=1)
        return Space(self.labels, self.offset + self.basis[:, pivot] * (gap / slopes[pivot]), basis)


def _cancelled(values: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return np.where(abs(values) > _ROUNDING * terms, values, 0.0)


def space_of(equations: Sequence[Equation], across: Sequence[Restriction] = (), rhos: bool = True) -> Space:
    """The coefficients of these equations that satisfy their own restrictions, and those across them."""
    labels = [(e.name, name) for e in equations for name in (e.parameters if rhos else e.weights)]
    basis = np.eye(len(labels))
    row = {label: at for at, label in enumerate(labels)}
    kept = np.ones(len(labels), bool)
    for equation in equations:
        for pdl in equation.pdls:
            first = row[equation.name, pdl.coefficient]
            polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, pdl.length), pdl.degree)
            if pdl.degree + 1 < pdl.length:
                basis[first : first + pdl.length, first : first + pdl.degree + 1] = polynomials
                kept[first + pdl.degree + 1 : first + pdl.length] = False
    space = Space(labels, np.zeros(len(labels)), basis[:, kept])
    for equation in equations:
        ends = [name for p in equation.pdls for name, on in ((p.names[0], p.near), (p.names[-1], p.far)) if on]
        for restriction in (
            *(Restriction(f"{name} = 0", ((name, 1.0),), 0.0) for name in ends),
            *equation.restrictions,
        ):
            weights = {(equation.name, name): weight for name, weight in restriction.weights}
            space = space.restricted(restriction, weights, str(equation))
    for restriction in across:
        space = space.restricted(restriction, dict(restriction.weights), "restrictions=")
    return space


def find_parameter(model: Model, text: str, where: str) -> tuple[str, str]:
    """The coefficient written `equation.name`, or by its name alone if only one equation has it."""
    known = system_of(model).parameters
    found = [label for label in known if fold_case(model, text) in fold_case(model, (label.name, ".".join(label)))]
    if len(found) > 1:
        raise ModelError(f"{where}: {text} could be {listing('.'.join(label) for label in found)}. Write one of them.")
    if not found:
        raise ModelError(f"{where}: {text} is not a coefficient.{suggest(text, map('.'.join, known))}")
    return found[0]


def parse_restriction(model: Model, text: str) -> Restriction:
    """A restriction such as `cn.a2 = i.b2`."""
    if not isinstance(text, str):
        raise ModelError(f'restrictions= takes text such as "cn.a2 = i.b2", not {text!r:.60}.')
    where = f"restrictions= {text!r}"
    # To the parser, the element C(2) is a name, C__AT__2.
    spelt = re.sub(r"(?<=\w)\( *([0-9]+) *\)", r"__AT__\1", text) if notation_of(model).short_lags else text
    left, right = MdlParser([Piece(spelt, 0, 1)], where, extended=True).equality()
    left, right = (side.rewrite(_as_element) for side in (left, right))
    return linear_restriction(left, right, lambda name: find_parameter(model, name, where), "restrictions=")


def _as_element(leaf: Expr) -> Expr:
    return replace(leaf, value=re.sub(r"__AT__([0-9]+)$", r"(\1)", leaf.value)) if leaf.op == "variable" else leaf


def equations_in(restriction: Restriction) -> list[str]:
    labels: list[Any] = [label for label, _ in restriction.weights]
    return list(dict.fromkeys(name for name, _ in labels))
