"""Reads EViews model text into a `Model`."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeVar

from jaxecon.errors import ModelError, listing, suggest, warn
from jaxecon.files.workfile import Workfile
from jaxecon.languages.eviews.equations import Equations
from jaxecon.languages.eviews.expressions import NAME, Constants
from jaxecon.languages.eviews.lines import statements
from jaxecon.languages.parser import NUMBER, Piece, one_line, place
from jaxecon.languages.text import SizeCheck, check_signs
from jaxecon.model.equation import AddFactor, Equation, defined_twice
from jaxecon.model.model import Model

Value = TypeVar("Value")

_ADD = re.compile(rf"@ADD(?: ?\( ?([IV]) ?\) ?| )({NAME}) ({NAME})")
_INNOV = re.compile(rf"@INNOV ({NAME}) ({NUMBER}|{NAME})")
_LINK = re.compile(rf": ?({NAME})")
_ASSIGN = re.compile(rf"@?ASSIGN (?:@ALL|{NAME}) \w+(?: {NAME} \w+)*")
_KEYWORD = re.compile(r"@ADD\b|@INNOV\b|:")
_FORMS = {"@ADD": "@ADD or @ADD(V), a variable and its add-factor", "@INNOV": "@INNOV, a variable and a number"}
_PREFIX = re.compile(rf"\s*(?:(@IDENTITY\b)|({NAME})\s*:)", re.IGNORECASE)


def read_eviews(
    text: str, source: str, constants: Constants, workfile: Workfile | None, estimated: bool | Collection[str]
) -> Model:
    """With `estimated`, the workfile's equation objects take the place of equations that are written in numbers."""
    listed = statements(text, source)
    check_signs("".join(piece.text for pieces in listed for piece in pieces), source)
    reader = _Reader(source, constants, Equations(source, constants, workfile))
    for pieces in listed:
        reader.read(pieces)
    return reader.model(estimated)


class _Reader:
    def __init__(self, source: str, constants: Constants, maker: Equations) -> None:
        self._source = source
        self._constants = constants
        self._maker = maker
        self._tally = SizeCheck(source)
        self._equations: dict[str, Equation] = {}
        self._identities: set[str] = set()
        self._add_factors: dict[str, tuple[AddFactor, str]] = {}  # each with the place of its statement
        self._innovations: dict[str, tuple[float, str]] = {}

    def read(self, pieces: list[Piece]) -> None:
        text = one_line(pieces).upper()
        where = place(self._source, pieces[0].line)
        if match := _ADD.fullmatch(text):
            add_factor = AddFactor(match[3], "level" if match[1] == "V" else "side")
            _declare(self._add_factors, match[2], add_factor, where, "@ADD")
        elif match := _INNOV.fullmatch(text):
            _declare(self._innovations, match[1], self._size(match[2], where), where, "@INNOV")
        elif match := _LINK.fullmatch(text):
            self._define(self._maker.linked(match[1], where))
        elif match := _KEYWORD.match(text):
            form = _FORMS.get(match[0], "a colon and the name of an equation")
            raise ModelError(f"{where}: expected {form}, but found {text[:60]!r}")
        elif not _ASSIGN.fullmatch(text):  # which only names the series that receive EViews' results
            self._written(pieces, where)

    def _size(self, text: str, where: str) -> float:
        if not re.fullmatch(NUMBER, text) and text not in self._constants.scalars:
            raise ModelError(f"{where}: @INNOV takes a number or a scalar, but found {text[:60]}")
        self._constants.used.add(text)
        size = self._constants.scalars[text] if text in self._constants.scalars else float(text)
        if not 0 <= size < float("inf"):
            raise ModelError(f"{where}: @INNOV takes a standard deviation, 0 or more, but found {size}")
        return size

    def _written(self, pieces: list[Piece], where: str) -> None:
        """An equation, after any `@IDENTITY` and any `NAME:` that repeats its variable."""
        (text, line, column) = pieces[0]
        start = 0
        identity = False
        label = None
        while match := _PREFIX.match(text, start):
            start = match.end()
            identity = identity or bool(match[1])
            label = match[2] or label
        equation = self._maker.written([Piece(text[start:], line, column + start), *pieces[1:]], where)
        if label and label.upper() != equation.name:
            raise equation.error(f"it is marked {label}:, but the first variable of its left side is {equation.name}")
        self._define(equation)
        if identity:
            self._identities.add(equation.name)

    def _define(self, equation: Equation) -> None:
        if equation.name in self._equations:
            raise defined_twice(self._equations[equation.name], equation)
        self._equations[equation.name] = self._tally.add(equation)

    def model(self, estimated: bool | Collection[str]) -> Model:
        equations = self._equations
        self._maker.warn_of_vectors(list(equations.values()))
        if estimated:
            equations |= self._maker.estimated(equations, estimated)
        for name, (add_factor, where) in self._add_factors.items():
            if name not in equations:
                raise ModelError(f"{where}: @ADD names {name}, which has no equation.{suggest(name, equations)}")
            if add_factor.series == name:
                raise ModelError(f"{where}: {name} cannot be its own add-factor")
            equations[name] = replace(equations[name], add_factor=add_factor)
        return Model(equations.values(), source=self._source, innovations=self._sizes(list(equations.values())))

    def _sizes(self, equations: Sequence[Equation]) -> dict[str, float]:
        known = {name for equation in equations for name in equation.variables}
        for name, (_, where) in self._innovations.items():
            if name not in known:
                raise ModelError(f"{where}: @INNOV names {name}, which is in no equation.{suggest(name, known)}")
        sizes = {name: size for name, (size, _) in self._innovations.items()}
        if exempt := [name for name in sizes if name in self._identities and sizes[name]]:
            warn(f"{self._source}: @IDENTITY exempts {listing(exempt)} from shocks, so @INNOV has no effect there.")
        return {name: size for name, size in sizes.items() if name not in self._identities}


def _declare(declared: dict[str, tuple[Value, str]], name: str, value: Value, where: str, keyword: str) -> None:
    earlier, at = declared.setdefault(name, (value, where))
    if earlier != value:
        raise ModelError(f"{where}: {name} already has another {keyword}, at {at}")
