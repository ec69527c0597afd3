"""Expressions that are given to a call, such as an objective: in MDL, or in the language of the model."""

from jaxecon.errors import ModelError
from jaxecon.languages.eviews.expressions import Constants, EViewsParser
from jaxecon.languages.frml.expressions import GekkoParser, ModelFlowParser
from jaxecon.languages.mdl.expressions import MdlParser
from jaxecon.languages.parser import Parser, Piece
from jaxecon.model.equation import capitals
from jaxecon.model.expression import Expr
from jaxecon.model.notation import MDL, Notation


def parse_expression(text: str, what: str, notation: Notation = MDL, *, extended: bool = False) -> Expr:
    """`what` names the argument in errors. `extended` admits `ADDFACTOR(name)`.

    Text that is valid MDL means what it means there, whatever the model: so -x^2 is -(x^2), as in arithmetic.
    """
    if not isinstance(text, str):
        raise ModelError(f"{what} must be text in the model language, not {text!r}")
    pieces = [Piece(text, 0, 1)]
    source = f"{what} {text!r}"
    if not notation.ignores_case:
        return MdlParser(pieces, source, extended=extended).expression()
    try:
        return capitals(MdlParser(pieces, source, extended=extended).expression())
    except ModelError:
        tree = _own_parser(pieces, source, notation, extended).expression()
    if tree.names("coefficient"):
        raise ModelError(f"{source} cannot hold a coefficient")
    if notation.name != "modelflow" and any(_is_signed_power(node) for node in tree.walk()):
        raise ModelError(f"{source}: a sign before a power can be read in two ways. Write -(x^2), or (0 - x)^2.")
    return tree


def _own_parser(pieces: list[Piece], source: str, notation: Notation, extended: bool) -> Parser:
    if notation.name == "eviews":
        return EViewsParser(pieces, source, Constants(), extended=extended)
    if notation.name == "gekko":
        return GekkoParser(pieces, source, {}, extended=extended)
    return ModelFlowParser(pieces, source, extended=extended)


def _is_signed_power(node: Expr) -> bool:
    return node.op == "^" and node.args[0].op == "neg"
