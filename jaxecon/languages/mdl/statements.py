"""Reads bimets' Model Description Language into a `Model`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from jaxecon.errors import ModelError, suggest, warn
from jaxecon.languages.mdl.expressions import MdlParser
from jaxecon.languages.parser import Piece, place
from jaxecon.languages.text import SizeCheck, check_signs
from jaxecon.model.equation import Branch, Equation, Pdl, is_simple_left, join_branches
from jaxecon.model.model import Model, check_size
from jaxecon.model.notation import MDL
from jaxecon.model.restrictions import own_restriction
from jaxecon.model.writer import NAME

_GROUPS = {"BEHAVIORAL": "BEHAVIORAL", "BEHAVIOURAL": "BEHAVIORAL", "EQUATION": "BEHAVIORAL", "IDENTITY": "IDENTITY"}
_STATEMENTS = {"BEHAVIORAL": ("EQ", "COEFF", "RESTRICT", "PDL", "ERROR", "IV"), "IDENTITY": ("EQ", "IF")}
_KEYWORDS = (*_GROUPS, *_STATEMENTS["BEHAVIORAL"], "IF", "STORE")
_KEYWORD = re.compile(r"([A-Za-z]+)\s*>")
_COMMENT = re.compile(r"[$#]|COMMENT\s*>", re.IGNORECASE)
_COUNT = r"[0-9]{1,9}"
_STORE = re.compile(r"[^\s()]+ ?(\([ 0-9]*\))?|")
_TSRANGE = re.compile(r"TSRANGE[\s>]+[0-9]", re.IGNORECASE)
_HEAD = re.compile(rf"({NAME})(?: (?i:TSRANGE)>?((?: {_COUNT}){{4}}))?")


class _Statement(NamedTuple):
    keyword: str
    pieces: list[Piece]

    @property
    def line(self) -> int:
        return self.pieces[0].line

    def place_in(self, source: str) -> str:
        return place(source, self.line, self.pieces[0].column)

    def words(self) -> list[str]:
        return " ".join(piece.text for piece in self.pieces).replace(",", " ").split()


def read_mdl(text: str, source: str, old_style: bool = False) -> Model:
    body = _body(text, source, old_style)
    check_signs("".join(piece.text for piece in body), source)
    definitions: dict[str, list[Equation]] = {}
    tally = SizeCheck(source)
    for head, *statements in _groups(body, source):
        equation = tally.add(_equation(head, statements, source))
        definitions.setdefault(equation.name, []).append(equation)
    return Model([_merge(parts) for parts in definitions.values()], source=source)


def _body(text: str, source: str, old_style: bool) -> list[Piece]:
    """The lines between MODEL and END, without comments."""
    pieces = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if old_style and line.startswith("$") and not line.endswith("$"):
            line = line[1:].lstrip()
        if line and not _COMMENT.match(line):
            pieces.append(Piece(line.partition("#")[0].rstrip(), number, len(raw.rstrip()) - len(line) + 1))
    if not pieces:
        raise ModelError(f"{source} is empty")
    for piece, word, end in ((pieces[0], "MODEL", "begins"), (pieces[-1], "END", "ends")):
        if piece.text.upper() != word:
            where = place(source, piece.line, piece.column)
            raise ModelError(f"{where}: a model {end} with a line {word}, but found {piece.text[:40]!r}")
    return pieces[1:-1]


def _groups(pieces: list[Piece], source: str) -> list[list[_Statement]]:
    """The statements of each BEHAVIORAL> or IDENTITY>, that one first."""
    groups: list[list[_Statement]] = []
    for piece in pieces:
        match = _KEYWORD.match(piece.text)
        word = match[1].upper() if match else ""
        if match and word in _KEYWORDS:
            rest = Piece(piece.text[match.end() :], piece.line, piece.column + match.end())
            if word in _GROUPS:
                groups.append([])
                check_size(source, equations=len(groups))
            if groups:
                groups[-1].append(_Statement(_GROUPS.get(word, word), [rest]))
            else:
                warn(f"{place(source, piece.line)}: {word}> stands before the first equation and is ignored.")
            continue
        statement = groups[-1][-1] if groups else None
        if statement is None:  # free text may stand here, so only a near miss is taken for a keyword
            mistyped = len(word) > 2 and bool(suggest(word, _KEYWORDS))
        elif _TSRANGE.match(piece.text):
            if statement.keyword != "BEHAVIORAL":
                raise ModelError(f"{place(source, *piece[1:])}: TSRANGE must directly follow the name of a BEHAVIORAL>")
            mistyped = False
        else:  # after an operator, `x > 1` continues the statement
            mistyped = statement.pieces[-1].text[-1:] not in "+-*/^(,=<>&|!.;"
        if match and mistyped:
            raise ModelError(f"{place(source, *piece[1:])}: {match[1]}> is not a keyword.{suggest(word, _KEYWORDS)}")
        if statement is not None:
            statement.pieces.append(piece)
    return groups


def _equation(head: _Statement, statements: list[_Statement], source: str) -> Equation:
    where = place(source, head.line)
    match = _HEAD.fullmatch(" ".join(head.words()))
    if not match or (match[2] and head.keyword == "IDENTITY"):
        form = "a name" if head.keyword == "IDENTITY" else "a name, and optionally TSRANGE year period year period"
        found = " ".join(head.words())[:60]
        raise ModelError(f"{head.place_in(source)}: {head.keyword}> takes {form}, but found {found!r}")
    name = match[1]
    given: dict[str, list[_Statement]] = {keyword: [] for keyword in _KEYWORDS}
    for statement in statements:
        if statement.keyword in _STATEMENTS[head.keyword]:
            given[statement.keyword].append(statement)
        elif statement.keyword != "STORE" or not _STORE.fullmatch(" ".join(statement.words())):
            at = place(source, statement.line)
            warn(f"{at}: {statement.keyword}> has no meaning under {head.keyword}> {name} and is ignored.")
    for keyword in ("EQ", "COEFF", "IF", "ERROR"):
        if len(given[keyword]) > 1:
            raise ModelError(f"{place(source, given[keyword][1].line)}: {name} has a second {keyword}>")
    for keyword in ("EQ", "COEFF") if head.keyword == "BEHAVIORAL" else ("EQ",):
        if not given[keyword] or not given[keyword][0].words():
            raise ModelError(f"{where}: {name} has no {keyword}>")

    coefficients = tuple(word for statement in given["COEFF"] for word in statement.words())
    if name in coefficients:
        raise ModelError(f"{where}: {name} is both the variable and a coefficient of its equation")
    left, right = MdlParser(given["EQ"][0].pieces, source, set(coefficients)).equality()
    condition = MdlParser(given["IF"][0].pieces, source).expression() if given["IF"] else None
    if not is_simple_left(left, name):
        forms = f"{name}, or LOG, EXP, TSDELTA, TSDELTAP or TSDELTALOG of it"
        raise ModelError(f"{name} ({where}): the left side must be {forms}, not {left}")
    equation = Equation(
        name,
        left,
        (Branch(right, condition),),
        coefficients,
        sample=tuple(map(int, match[2].split())) if match[2] else None,
        ar=_ar_order(given["ERROR"][0], source) if given["ERROR"] else 0,
        pdls=tuple(_pdl(item[0], source) for item in _items(given["PDL"], by_line=True)),
        instruments=tuple(MdlParser(item, source).expression() for item in _items(given["IV"], by_line=False)),
        place=where,
        notation=MDL,
    )
    restrictions = tuple(
        own_restriction(equation, *MdlParser(item, source).equality(), place(source, item[0].line, item[0].column))
        for item in _items(given["RESTRICT"], by_line=True)
    )
    return replace(equation, restrictions=restrictions) if restrictions else equation


def _items(statements: list[_Statement], by_line: bool) -> Iterator[list[Piece]]:
    """The items of statements that hold several: a `;` ends one, and so may the end of a line."""
    for statement in statements:
        items: list[list[Piece]] = [[]]
        for text, line, column in statement.pieces:
            for position, part in enumerate(text.split(";")):
                if position or by_line:
                    items.append([])
                if part.strip():
                    items[-1].append(Piece(part, line, column))
                column += len(part) + 1
        yield from filter(None, items)


def _ar_order(statement: _Statement, source: str) -> int:
    text = "".join(piece.text for piece in statement.pieces)
    match = re.fullmatch(r"AUTO\(([1-9])\)", "".join(text.split()).upper())
    if not match:
        raise ModelError(f"{statement.place_in(source)}: ERROR> takes AUTO(1) to AUTO(9)")
    return int(match[1])


def _pdl(piece: Piece, source: str) -> Pdl:
    match = re.fullmatch(rf"({NAME}) ({_COUNT}) ({_COUNT})((?: [NFnf]){{0,2}})", " ".join(piece.text.split()))
    where = place(source, piece.line, piece.column)
    if not match:
        raise ModelError(f"{where}: PDL> takes a coefficient, a degree, a length, and optionally N and F")
    return Pdl(match[1], int(match[2]), int(match[3]), "N" in match[4].upper(), "F" in match[4].upper())


def _merge(parts: list[Equation]) -> Equation:
    """The groups that define one variable, as one equation with a branch for each."""
    equation = join_branches(parts)
    for before, after in pairwise(part for part in parts if part.branches[0].condition is None):
        warn(f"{after.name} is defined without a condition at {before.place} and at {after.place}: the last wins.")
    return equation
