"""Reads ModelFlow's stored FRML, in which every term is written out and tags imply none."""

import re
from collections.abc import Iterator

from jaxecon.errors import ModelError, listing, warn
from jaxecon.languages.frml.expressions import MODELFLOW, ModelFlowParser
from jaxecon.languages.frml.statements import NAME, ModelText
from jaxecon.languages.parser import one_line
from jaxecon.languages.text import SizeCheck, check_signs
from jaxecon.model.equation import Branch, Equation, is_simple_left
from jaxecon.model.model import Model

_BETWEEN = re.compile(r"(?:\s+|£.*|\$)*")  # white space, comments and empty statements
_HEAD = re.compile(rf"FRML(?:\s*<(?P<tags>[^<>$]*)>|\s+{NAME}(?=\s))", re.IGNORECASE)
# For each tag that ModelFlow's template stage expands, the names that the term has there and in Gekko.
_TERMS = {"EXO": ("{}_D", "D{}"), "J": ("{}_J", "J{}"), "JR": ("{}_JR", "JR{}"), "JD": ("{}_JD", "JD{}")}


def read_modelflow(text: str, source: str) -> Model:
    check_signs(text, source)
    equations: dict[str, Equation] = {}
    tally = SizeCheck(source)
    unexpanded = []
    for equation, tags in _equations(ModelText(text, source)):
        if earlier := equations.get(equation.name):
            warn(f"{equation.name} is defined at {earlier.place} and at {equation.place}: the last wins.")
        equations[equation.name] = tally.add(equation)
        if any(_lacks_term(equation, tag) for tag in tags if tag in _TERMS):
            unexpanded.append(str(equation))
    if unexpanded:
        warn(
            f"The tags of {listing(unexpanded)} ask for an add-factor or a switch that the equation does not hold. "
            "Tags add no terms here: read the text that ModelFlow has expanded, as it stores it in a .pcim file."
        )
    return Model(equations.values(), source=source)


def _equations(model: ModelText) -> Iterator[tuple[Equation, list[str]]]:
    text = model.text
    end = 0
    while (start := _BETWEEN.match(text, end).end()) < len(text):  # type: ignore[union-attr]  # it matches any text
        if not (head := _HEAD.match(text, start)):
            raise model.error(start, f"expected FRML and its <tags>, but found {model.first_word(start)!r}")
        if (end := text.find("$", start)) < 0:
            raise model.error(start, "the statement does not end with $")
        tags = (head["tags"] or "").upper().replace(",", " ").split()
        if "CALC_ADD_FACTOR" in tags:  # no part of the model: it sets an exogenous series after ModelFlow's solve
            continue
        pieces = model.pieces(head.end(), end)
        where = model.where(start)
        left, right = ModelFlowParser(pieces, model.source).equality()
        name = (*left.names(), "")[0]
        if not is_simple_left(left, name):
            raise ModelError(f"{where}: the left side must be a variable, not {left.written(MODELFLOW):.60}")
        yield Equation(name, left, (Branch(right),), place=where, notation=MODELFLOW, text=one_line(pieces)), tags


def _lacks_term(equation: Equation, tag: str) -> bool:
    return not any(form.format(equation.name) in equation.variables for form in _TERMS[tag])
