"""MDL's expressions, which are R's with bimets' functions."""

import re
from collections.abc import Collection, Sequence
from functools import partial

from jaxecon.errors import suggest, warn
from jaxecon.languages.parser import ARITHMETIC, Call, Parser, Piece, Token, place
from jaxecon.model import limits
from jaxecon.model.expression import BINDING, COMPARISONS, TIME_FUNCTIONS, Expr
from jaxecon.model.writer import NAME

_WORDS = r"(?i:\.(?:LT|GT|LE|GE|EQ|NE|AND|OR|NOT)\.)"
_SPELLINGS = {
    **{".LT.": "<", ".GT.": ">", ".LE.": "<=", ".GE.": ">=", ".EQ.": "==", ".NE.": "!="},
    **{".AND.": "&", "&&": "&", ".OR.": "|", "||": "|", ".NOT.": "!", "**": "^"},
}
_ALIASES = {"LAG": "TSLAG", "LEAD": "TSLEAD", "DEL": "TSDELTA", "MAVE": "MOVAVG", "MTOT": "MOVSUM"}
_ARITIES = {
    **dict.fromkeys((*TIME_FUNCTIONS, "LOG"), (1, 2)),
    **dict.fromkeys(("EXP", "ABS", "SQRT"), (1, 1)),
    **dict.fromkeys(("MIN", "MAX"), (2, limits.ARGUMENTS)),
}


class MdlParser(Parser):
    """Names in `coefficients` become coefficients.

    `extended` admits what only arguments of calls may hold: `equation.coefficient` and `ADDFACTOR(name)`.
    """

    TOKEN = re.compile(
        rf"\s*(?:(?P<operator>{_WORDS}|\*\*|[<>=!]\s*=|&&|\|\||[-+*/^<>=!&|(),])"
        rf"|(?P<number>(?:[0-9]+(?:(?!{_WORDS})\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
        rf"|(?P<name>{NAME}(?:(?!{_WORDS})\.{NAME})?)|(?P<other>\S))"
    )
    INFIX = ARITHMETIC | {op: op for op in (*COMPARISONS, "&", "|")}
    BINDING = BINDING
    POWER_FROM_THE_RIGHT = True

    def __init__(
        self, pieces: Sequence[Piece], source: str, coefficients: Collection[str] = (), *, extended: bool = False
    ) -> None:
        self._coefficients = coefficients
        self._extended = extended
        super().__init__(pieces, source)

    def _spelt(self, token: Token) -> Token:
        if token.kind == "operator" and len(token.text) > 1:
            word = "".join(token.text.split()).upper()
            return token._replace(text=_SPELLINGS.get(word, word))
        if token.kind == "name" and "." in token.text and not self._extended:
            return token._replace(kind="other")
        return token

    def _named(self, token: Token) -> Expr | Call:
        if self._ahead.text == "(":
            return self._function(token)
        return self._node(token, "coefficient" if token.text in self._coefficients else "variable", (), token.text)

    def _other_operand(self, token: Token) -> Expr:
        if token.text == "!":
            return self._node(token, "!", [self._climb(BINDING["!"])])
        return super()._other_operand(token)

    def _binary(self, token: Token, op: str, left: Expr, right: Expr) -> Expr:
        if op in COMPARISONS and self._infix() in COMPARISONS:
            self._fail(self._ahead, "comparisons cannot be chained; join them with &")
        return super()._binary(token, op, left, right)

    def _number(self, token: Token) -> Expr:
        text = token.text
        while self._ahead.kind == "number":  # bimets deletes white space, so 1 000 is a thousand
            more = self._next()
            if len(joined := text + more.text) > 50 or not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", joined):
                self._fail(more, f"expected an operator between {text[:50]} and {more.text[:50]}")
            warn(f"{place(self._source, more.line, more.column)}: {text} {more.text} is read as {joined}.")
            text = joined
        return super()._number(token._replace(text=text))

    def _function(self, token: Token) -> Call:
        op = _ALIASES.get(token.text.upper(), token.text.upper())
        if op not in _ARITIES and not (op == "ADDFACTOR" and self._extended):
            hint = suggest(token.text, _ARITIES) or f" A lag is written TSLAG({token.text},1)."
            self._fail(token, f"{token.text} is not a function.{hint}")
        return partial(self._add_factor, token) if op == "ADDFACTOR" else partial(self._call, token, op)

    def _call(self, token: Token, op: str, args: list[Expr]) -> Expr:
        self._check_count(token, args, *_ARITIES[op])
        if op not in TIME_FUNCTIONS:
            return self._node(token, op, args)
        return self._node(token, op, args[:1], self._periods(token, op, args[1]) if len(args) > 1 else 1)

    def _periods(self, token: Token, op: str, arg: Expr) -> int:
        least = 0 if op in ("TSLAG", "TSLEAD") else 1
        if arg.op != "number" or arg.value < least:
            self._fail(token, f"the periods of {token.text} must be a plain number, {least} or more, not {arg}")
        if arg.value != int(arg.value):
            warn(f"{place(self._source, arg.line, arg.column)}: {arg.value} periods are cut to {int(arg.value)}.")
        return int(arg.value)
