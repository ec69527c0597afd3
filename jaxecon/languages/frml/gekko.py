"""Reads Gekko's FRML, in which an equation's code implies an add-factor and a switch."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from jaxecon.errors import ModelError, listing, warn
from jaxecon.languages.frml.expressions import GEKKO, GekkoParser
from jaxecon.languages.frml.statements import NAME, ModelText
from jaxecon.languages.parser import NUMBER, one_line
from jaxecon.languages.text import SizeCheck, check_signs
from jaxecon.model.equation import AddFactor, Branch, Equation, Switch, current_series, defined_twice
from jaxecon.model.model import Model, labelled

_COMMENT = re.compile(r"//.*|\(\).*|/\*")
_NESTED = re.compile(r"/\*|\*/")
_SECTION = re.compile(r"^[ \t]*(VARLIST|RUNBEFORE|RUNAFTER)[ \t]*[;$]", re.IGNORECASE | re.MULTILINE)
_STATEMENT = re.compile(r"[^\s;$][^;$]*")
_HEAD = re.compile(rf"FRML\s+({NAME})(?=\s)", re.IGNORECASE)
_VAL = re.compile(rf"VAL\s+%?({NAME})\s*=\s*([-+]?{NUMBER})\s*", re.IGNORECASE)
# _, a label, the add-factor, D for a switch, and letters that do not change the solution.
_CODE = re.compile(r"_(?:.(?:(?P<added>J[_DR]|J$)|__|_$|$)(?:(?P<switch>D)|_|$).*)?")
_ADD_FACTORS = {"J": ("J", "level"), "J_": ("J", "level"), "JD": ("JD", "level"), "JR": ("JR", "ratio")}
_LEFT = re.compile(rf"({NAME})=|(?:LOG|DLOGY?|DIFF?Y?|PCHY?)\(({NAME})\)=")


def read_gekko(text: str, source: str) -> Model:
    code, sections = _without_comments(ModelText(text, source))
    check_signs(code.text, source)
    statements = list(_statements(code))
    constants = _constants(code, statements)
    equations: dict[str, Equation] = {}
    tally = SizeCheck(source)
    in_after = False
    after, left_out = [], []
    for statement in statements:
        if statement[0].rstrip().upper() in ("AFTER", "AFTER2"):
            in_after = True
        elif head := _HEAD.match(code.text, *statement.span()):
            equation = tally.add(_equation(code, head, statement.end(), constants))
            letter = head[1][0].upper()
            if letter == "P":
                left_out.append(str(equation))
            elif equations.setdefault(equation.name, equation) is not equation:
                raise defined_twice(equations[equation.name], equation)
            elif in_after or letter in "YT":
                after.append(equation.name)
        elif not _VAL.fullmatch(statement[0]):
            raise code.error(
                statement.start(), f"expected FRML, VAL or AFTER, but found {statement[0].split()[0]!r:.60}"
            )
    _check_after(equations, after)
    if left_out:
        warn(f"As in Gekko's solve, the equations with a P code are left out: {listing(left_out)}.")
    model = Model(equations.values(), source=source)
    return labelled(model, _labels(ModelText(text, source), sections))


def _without_comments(model: ModelText) -> tuple[ModelText, int]:
    """The statements, with blanks for comments, and the position from which the rest is sections."""
    text = model.text
    parts = list[str]()
    at = 0
    section = _SECTION.search(text)
    while (comment := _COMMENT.search(text, at)) and not (section and section.start() < comment.start()):
        end = _end_of_block(model, comment.start()) if comment[0] == "/*" else comment.end()
        parts += text[at : comment.start()], re.sub(r"[^\n]", " ", text[comment.start() : end])
        at = end
        if section and section.start() < at:
            section = _SECTION.search(text, at)
    last = section.start() if section else len(text)
    return ModelText("".join(parts) + text[at:last], model.source), last


def _end_of_block(model: ModelText, start: int) -> int:
    depth = 0
    for mark in _NESTED.finditer(model.text, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    raise model.error(start, "the comment that begins with /* does not end")


def _statements(code: ModelText) -> Iterator[re.Match[str]]:
    for statement in _STATEMENT.finditer(code.text):
        if statement.end() == len(code.text):
            raise code.error(statement.start(), "the statement does not end with ; or $")
        yield statement


def _constants(code: ModelText, statements: Sequence[re.Match[str]]) -> dict[str, float]:
    constants: dict[str, float] = {}
    for statement in statements:
        if match := _VAL.fullmatch(statement[0]):
            value = float(match[2])
            if constants.setdefault(match[1].upper(), value) != value or math.isinf(value):
                raise code.error(statement.start(), f"%{match[1]} must have one value, and a finite one")
    return constants


def _equation(code: ModelText, head: re.Match[str], end: int, constants: Mapping[str, float]) -> Equation:
    """The left side is solved to x = F. The code makes that G = F + Jx or F (1 + JRx), then G (1 - Dx) + Zx Dx."""
    pieces = code.pieces(head.end(), end)
    where = code.where(head.start())
    left, right = GekkoParser(pieces, code.source, constants).equality()
    text = one_line(pieces)
    if not (match := _LEFT.match(text.replace(" ", "").upper())):
        raise ModelError(f"{where}: the left side must be a variable, or LOG, DLOG, DIF, PCH or a yearly form of it")
    name = match[1] or match[2]
    terms = _CODE.fullmatch(head[1].upper())
    if head[1].startswith("_") and not terms:
        raise ModelError(f"{where}: the code {head[1]} must have J_, JD, JR or __ after its label, and then D or _")
    prefix, kind = _ADD_FACTORS.get(terms["added"] if terms else "", ("", ""))
    return Equation(
        name,
        left,
        (Branch(right),),
        place=where,
        add_factor=AddFactor(prefix + name, kind) if kind else None,
        switch=Switch(f"D{name}", f"Z{name}") if terms and terms["switch"] else None,
        notation=GEKKO,
        text=text,
    )


def _check_after(equations: Mapping[str, Equation], after: Sequence[str]) -> None:
    """What Gekko evaluates after the solve is an ordinary equation, unless the solve reads its result."""
    late = set(after)
    for equation in equations.values():
        if equation.name in late:
            continue
        implied = (*(equation.switch or ()), *(equation.add_factor or ())[:1])
        if late and (early := sorted(late & {*current_series(equation.right), *implied})):
            raise equation.error(
                f"it reads the current value of {equations[early[0]]}, which Gekko evaluates only after the solve. "
                "That is not supported: remove that equation, or make it an ordinary one"
            )


def _labels(model: ModelText, start: int) -> dict[str, str]:
    """In VARLIST, lines of dashes part the entries, each with a name and then a description."""
    labels: dict[str, str] = {}
    sections = list(_SECTION.finditer(model.text, start))
    for section, end in zip(sections, [*(later.start() for later in sections[1:]), None], strict=False):
        body = model.text[section.end() : end]
        if stray := re.search(r"(?im)^[ \t]*FRML\s+\w+\s.*=", body):
            raise model.error(section.end() + stray.start(), f"an equation cannot follow {section[1]}")
        if section[1].upper() == "VARLIST":
            entries = (entry.strip().split("\n") for entry in re.split(r"(?m)^[ \t]*-{3,}[ \t]*$", body))
            labels |= {lines[0].strip().upper(): lines[1].strip() for lines in entries if len(lines) > 1}
        elif body.strip():
            warn(f"{model.where(section.start())}: the commands under {section[1]} are Gekko's own, and are not run.")
    return labels
