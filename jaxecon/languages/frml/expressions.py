"""FRML's expressions. The dialects differ in their functions, in powers and in comparisons."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar

from jaxecon.errors import suggest
from jaxecon.languages.formulas import (
    Function,
    growth_in_a_year,
    in_percent,
    lagged,
    log,
    logistic,
    minus,
    number,
    one_period,
    operation,
    over,
    times,
    window,
    year_ago,
)
from jaxecon.languages.frml.statements import NAME
from jaxecon.languages.parser import ARITHMETIC, NUMBER, Call, Parser, Piece, Token
from jaxecon.model import limits
from jaxecon.model.expression import COMPARISONS, Expr
from jaxecon.model.notation import Notation

_SHARED = {op: operation(op) for op in ("LOG", "EXP", "ABS", "SQRT")} | {
    "DLOG": one_period("TSDELTALOG"),
    "DIFF": one_period("TSDELTA"),
}
_WRITTEN = (("TSDELTA", "DIFF"), ("TSDELTALOG", "DLOG"), ("TSDELTAP", "PCH"), ("TSLAG", "LAG"), ("IF", "RECODE"))
GEKKO = Notation("gekko", ignores_case=True, short_lags=True, zero_terms_count=True, functions=_WRITTEN)
MODELFLOW = GEKKO._replace(name="modelflow")


def _remainder(a: Expr, b: Expr) -> Expr:
    """a - b trunc(a/b), which has the sign of a."""
    return minus(a, times(b, Expr("TRUNC", (over(a, b),))))


class FrmlParser(Parser):
    """`extended` admits `ADDFACTOR(name)`, which only arguments of calls may hold."""

    FUNCTIONS: ClassVar[Mapping[str, Function]]
    BRACKETS: ClassVar[Mapping[str, str]]  # around a lag

    def __init__(self, pieces: Sequence[Piece], source: str, *, extended: bool = False) -> None:
        self._extended = extended
        super().__init__(pieces, source)

    def _spelt(self, token: Token) -> Token:
        word = "^" if token.text == "**" else token.text.upper()
        return token if word == token.text or token.kind == "other" else token._replace(text=word)

    def _named(self, token: Token) -> Expr | Call:
        name = token.text
        if self._ahead.text == "(" and name in self.FUNCTIONS:
            return partial(self._apply, token, self.FUNCTIONS[name])
        if self._ahead.text == "(" and name == "ADDFACTOR" and self._extended:
            return partial(self._add_factor, token)
        series = self._node(token, "variable", (), name)
        if self._ahead.text not in self.BRACKETS:
            return series
        closing = self.BRACKETS[self._next().text]
        sign = self._next().text if self._ahead.text in ("+", "-") else ""
        digits = self._next().text
        if not (digits.isdigit() and len(digits) < 10 and self._takes(closing)):
            if closing == "]":
                self._fail(token, f"the square brackets after {name} must hold a lag or a lead, as in {name}[-1]")
            self._fail(token, f"{name} is not a supported function.{suggest(name, self.FUNCTIONS)}")
        if not sign:
            return self._unsigned(token, series, digits)
        return self._node(token, "TSLAG" if sign == "-" else "TSLEAD", [series], int(digits)) if int(digits) else series

    def _unsigned(self, token: Token, series: Expr, digits: str) -> Expr:
        self._fail(token, f"a lag or a lead needs its sign: {token.text}(-{digits}) or {token.text}(+{digits})")


class GekkoParser(FrmlParser):
    """-x**2 is (-x)**2, and a**b**c is (a**b)**c. `constants` are the values of `%name`."""

    TOKEN = re.compile(
        rf"\s*(?:(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<operator>\*\*|[-+*/^%=(),\[\]])|(?P<other>\S))"
    )
    INFIX = ARITHMETIC | {"%": "%"}
    BINDING = {"sum": 1, "product": 2, "%": 2, "^": 3, "neg": 4}  # noqa: RUF012
    POWER_FROM_THE_RIGHT = False
    BRACKETS = {"(": ")", "[": "]"}  # noqa: RUF012
    FUNCTIONS = _SHARED | {
        **{op: operation(op, 2, 2) for op in ("MIN", "MAX")},
        **{op: window(op) for op in ("MOVAVG", "MOVSUM")},
        **dict.fromkeys(("DIFY", "DIFFY"), Function(lambda x: minus(x, year_ago(x)))),
        "DIF": one_period("TSDELTA"),
        "PCH": one_period("TSDELTAP"),
        "DLOGY": Function(lambda x: log(over(x, year_ago(x)))),
        "PCHY": Function(lambda x: in_percent(growth_in_a_year(x))),
        "POW": operation("^", 2, 2),
        "LAG": Function(lagged, 2, 2),
    }

    def __init__(
        self, pieces: Sequence[Piece], source: str, constants: Mapping[str, float], *, extended: bool = False
    ) -> None:
        self._constants = constants
        super().__init__(pieces, source, extended=extended)

    def _other_operand(self, token: Token) -> Expr:
        if token.text != "%" or self._ahead.kind != "name":
            return super()._other_operand(token)
        name = self._next().text
        if name not in self._constants:
            self._fail(token, f"%{name} has no VAL statement.{suggest(name, self._constants)}")
        return number(self._constants[name])

    def _binary(self, token: Token, op: str, left: Expr, right: Expr) -> Expr:
        if op != "%":
            return super()._binary(token, op, left, right)
        return self._built(token, "%", _remainder, left, right)


class ModelFlowParser(FrmlParser):
    """Python's operators, with its chains of comparisons."""

    TOKEN = re.compile(
        rf"\s*(?:(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<operator>\*\*|[<>=!]=|[-+*/<>=(),])|(?P<other>\S))"
    )
    INFIX = ARITHMETIC | {op: op for op in COMPARISONS}
    BINDING = {**dict.fromkeys(COMPARISONS, 1), "sum": 2, "product": 3, "neg": 4, "^": 5}  # noqa: RUF012
    POWER_FROM_THE_RIGHT = True
    BRACKETS = {"(": ")"}  # noqa: RUF012
    FUNCTIONS = _SHARED | {
        **{op: operation(op, 2, limits.ARGUMENTS) for op in ("MIN", "MAX")},
        "NORMCDF": operation("NORMCDF"),
        "RECODE": operation("IF", 3, 3),
        "FLOAT": Function(lambda x: x),
        "LOGIT_INVERSE": Function(logistic),
        "LOGIT": Function(lambda p: log(over(p, minus(number(1), p)))),
    }

    def _binary(self, token: Token, op: str, left: Expr, right: Expr) -> Expr:
        """a < b < c is (a < b) & (b < c)."""
        links = [super()._binary(token, op, left, right)]
        while op in COMPARISONS and (further := self._infix()) in COMPARISONS:
            self._next()
            left = right
            right = self._climb(self.BINDING["sum"])
            links.append(self._node(token, further, [left, right]))
        return self._node(token, "&", links) if len(links) > 1 else links[0]

    def _unsigned(self, token: Token, series: Expr, digits: str) -> Expr:
        """X(2000) is X in that year."""
        return (
            self._node(token, "AT", [series], digits) if len(digits) == 4 else super()._unsigned(token, series, digits)
        )
