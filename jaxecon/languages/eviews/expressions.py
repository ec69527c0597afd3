"""EViews' expressions. A sign binds more tightly than a power, and every level runs from left to right."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from jaxecon.errors import suggest
from jaxecon.languages.eviews.functions import FUNCTIONS, WRITTEN
from jaxecon.languages.formulas import minus, number, plus, shifted, times, whole_number
from jaxecon.languages.parser import ARITHMETIC, NUMBER, Call, Parser, Piece, Token
from jaxecon.model import limits
from jaxecon.model.expression import COMPARISONS, Expr
from jaxecon.model.notation import Notation
from jaxecon.periods.written import is_date, is_range

EVIEWS = Notation("eviews", ignores_case=True, short_lags=True, zero_terms_count=True, functions=tuple(WRITTEN.items()))
NAME = r"[A-Za-z_][A-Za-z0-9_]*"

_SPELLINGS = {"AND": "&", "OR": "|", "<>": "!="}
_OF_THE_DATE = ("@DATE", "@YEAR", "@QUARTER", "@MONTH")
_WITH_A_DATE = ("@TREND", "@DURING", "@ISPERIOD", "@BEFORE", "@AFTER", "@DATEVAL", "@SEAS")
_AT_A_DATE = {"@ELEM": "AT", "@MEAN": "MEAN"}
_UNSUPPORTED = {
    "@MAX": "it is a statistic of a sample; the larger of two values is @PMAX",
    "@MIN": "it is a statistic of a sample; the smaller of two values is @PMIN",
    **dict.fromkeys(("NRND", "RND", "@NRND", "@RND", "@RNORM"), "random numbers come from stochastic_simulate"),
}
_ERROR_TERMS = ("AR", "MA", "SAR", "SMA")
_DEEP = 5  # levels of nesting


@dataclass
class Constants:
    """The numbers that a model names but does not hold. A vector has a value for each index, counted from 1.

    The coefficients of an estimated equation are the vector `NAME.@COEF`. `series` are names known to be no vectors.
    `used` gathers the scalars and the vectors from which a parser has taken a value.
    """

    scalars: Mapping[str, float] = field(default_factory=dict)
    vectors: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    series: Collection[str] = ()
    used: set[str] = field(default_factory=set)


class EViewsParser(Parser):
    """Elements of vectors that are named in `estimated`, and those of C if it has no values, become coefficients.

    After parsing, `bare_leads` has each `x(1)` that was read as a lead, which an unknown vector would look like.
    """

    TOKEN = re.compile(
        rf"\s*(?:(?P<date>[0-9]{{1,4}}[QqMmSs:][0-9]{{1,2}}(?!\w))|(?P<number>{NUMBER})"
        rf"|(?P<name>@?{NAME}(?:\.@?{NAME})?)|(?P<text>\"[^\"]*\")"
        r"|(?P<operator><[=>]|>=|[-+*/^<>=(),\[\]])|(?P<other>\S))"
    )
    INFIX = ARITHMETIC | {op: op for op in (*COMPARISONS, "&", "|")}
    BINDING = {"&": 1, "|": 1, **dict.fromkeys(COMPARISONS, 2), "sum": 3, "product": 4, "^": 5, "neg": 6}  # noqa: RUF012
    POWER_FROM_THE_RIGHT = False

    def __init__(
        self,
        pieces: Sequence[Piece],
        source: str,
        constants: Constants,
        estimated: Collection[str] = (),
        *,
        extended: bool = False,
    ) -> None:
        self._constants = constants
        self._estimated = estimated
        self._extended = extended
        self._rhos: dict[int, Expr] = {}
        self._bracket: tuple[Token, Expr] | None = None
        self.bare_leads: list[Token] = []
        super().__init__(pieces, source)

    def equality(self) -> tuple[Expr, Expr]:
        """With `[ar(1)=r]` at its end, y = g is y = g + r (y(-1) - g(-1))."""
        left, right = super().equality()
        if self._bracket is None:
            return left, right
        token, mark = self._bracket
        if right.op != "sum" or right.args[-1] is not mark:
            self._fail(token, "the error terms in square brackets must be added at the end of the equation")
        return left, self._built(token, "the AR terms", self._with_errors, left, *right.args[:-1])

    def _with_errors(self, left: Expr, *terms: Expr) -> Expr:
        error = minus(left, plus(*terms) if len(terms) > 1 else terms[0])
        return plus(*terms, *(times(rho, shifted(error, -lag)) for lag, rho in self._rhos.items()))

    def _right_side(self) -> Expr:
        return self.expression()

    def _spelt(self, token: Token) -> Token:
        word = token.text.upper()
        if word in _SPELLINGS:
            return Token("operator", _SPELLINGS[word], token.line, token.column)
        if word == "\\":
            self._fail(token, "a series on another page of the workfile is not supported")
        if word in ("{", "%", "!"):
            self._fail(
                token, f"{token} belongs in a program (.prg). Run it in EViews, and read the model that it builds"
            )
        return token if word == token.text or token.kind == "other" else token._replace(text=word)

    def _binary(self, token: Token, op: str, left: Expr, right: Expr) -> Expr:
        if op in ("==", "!=") and "NA" in (left.op, right.op):
            missing = self._node(token, "ISNA", [right if left.op == "NA" else left])
            return missing if op == "==" else self._node(token, "==", [missing, number(0)])
        return super()._binary(token, op, left, right)

    def _infix(self) -> str | None:
        return "==" if self._ahead.text == "=" and self._open_calls else super()._infix()

    def _inner(self) -> Expr:
        """An index, or the argument before a date. These rarely nest, and take much of Python's stack if they do."""
        self._depth += _DEEP
        tree = self._climb(0)
        self._depth -= _DEEP
        return tree

    def _named(self, token: Token) -> Expr | Call:
        name = token.text
        called = self._ahead.text == "("
        if name in _UNSUPPORTED:
            self._fail(token, f"{name} is not supported: {_UNSUPPORTED[name]}")
        if name in _OF_THE_DATE or name in _WITH_A_DATE:
            return self._calendar(token)
        if name in _AT_A_DATE:
            return self._at_a_date(token)
        if name in FUNCTIONS and called:
            return partial(self._apply, token, FUNCTIONS[name])
        if name == "ADDFACTOR" and called and self._extended:
            return partial(self._add_factor, token)
        if name.startswith("@"):
            hint = suggest(name, [*FUNCTIONS, *_OF_THE_DATE, *_WITH_A_DATE, *_AT_A_DATE])
            self._fail(token, f"{name} needs an argument" if name in FUNCTIONS else f"{name} is not supported.{hint}")
        if "." in name and not (called and name.endswith((".@COEF", ".@COEFS", ".C"))):
            self._fail(token, f"{name} is not supported; of an equation object, only .@COEF(n) is read")
        if called:
            return self._indexed(token)
        if name in self._constants.scalars:
            return self._constant(token, name, self._constants.scalars[name])
        if name == "C" or name in self._constants.vectors:
            advice = f"needs an index, as in {name}(1). In EViews' language a series cannot have that name"
            self._fail(token, f"{name} is a vector of coefficients, and {advice}")
        return self._node(token, "NA") if name == "NA" else self._node(token, "variable", (), name)

    def _constant(self, token: Token, name: str, value: float) -> Expr:
        if not math.isfinite(value):
            self._fail(token, f"{name} has no value")
        self._constants.used.add(name.partition("(")[0])
        return number(value)

    def _indexed(self, token: Token) -> Expr:
        """`name(n)`: a lag, a lead, or an element of a vector."""
        name = re.sub(r"\..*", ".@COEF", token.text)
        self._next()
        signed = self._ahead.text in ("+", "-")
        index = whole_number(self._inner())
        if index is None or not self._takes(")"):
            hint = suggest(name, FUNCTIONS) or suggest(f"@{name}", FUNCTIONS)
            self._fail(token, f"{name} is not a function, so its brackets must hold a whole number.{hint}")
        element = f"{name}({index})"
        if element in self._estimated or (name == "C" and name not in self._constants.vectors and index > 0):
            return self._node(token, "coefficient", (), element)
        if name in self._constants.vectors or name == "C":
            return self._constant(token, element, self._constants.vectors.get(name, {}).get(index, math.nan))
        if "." in name:
            self._fail(token, f"{element} needs the estimates of that equation. Pass workfile= or coefficients=")
        if name in self._constants.scalars:
            if index > 0 and not signed:
                self._fail(token, f"{name} is a scalar, and has no element {element}")
            return self._constant(token, name, self._constants.scalars[name])
        if index > 0 and not signed and name not in self._constants.series:
            if name in _ERROR_TERMS:
                self._fail(token, f"the term {element} is not supported; only [AR(n)=value] is")
            self.bare_leads.append(token._replace(text=element))
        series = self._node(token, "variable", (), name)
        return self._node(token, "TSLAG" if index < 0 else "TSLEAD", [series], abs(index)) if index else series

    def _date(self, function: Token, several: bool = False) -> str:
        """The last argument of a call: a date or, with `several`, a range, in quotes or bare."""
        token = self._next()
        text = " ".join(token.text.strip('"').split())
        if not (is_range(text) if several else is_date(text)):
            wanted = 'a date or pairs of dates, such as "2003Q3 2007Q2"' if several else 'a date, such as "2015Q1"'
            self._fail(token, f"{function.text} takes {wanted}, but found {token}")
        self._expect(")")
        return text

    def _calendar(self, token: Token) -> Expr:
        kind = token.text[1:]
        if token.text in _OF_THE_DATE or (kind == "TREND" and self._ahead.text != "("):
            return self._node(token, "calendar", (), (kind,))
        self._expect("(")
        if kind == "SEAS":
            season = whole_number(self._inner())
            if season is None or not 1 <= season <= 12 or not self._takes(")"):
                self._fail(token, "@SEAS takes the number of a quarter or a month")
            return self._node(token, "calendar", (), (kind, str(season)))
        date = self._date(token, several=kind == "DURING")
        return self._node(token, "calendar", (), (kind, date))

    def _at_a_date(self, token: Token) -> Expr:
        self._expect("(")
        tree = self._inner()
        if not self._takes(","):
            self._fail(token, f"{token.text} needs its dates as a second argument")
        if tree.names("coefficient") or tree.names("add-factor"):
            self._fail(token, f"{token.text} reads the data, and cannot hold a coefficient or an add-factor")
        return self._node(token, _AT_A_DATE[token.text], [tree], self._date(token, several=token.text == "@MEAN"))

    def _other_operand(self, token: Token) -> Expr:
        """The error terms that EViews writes as `[ar(1)=0.8, estsmpl="1990 2019"]`. The result marks their place."""
        if token.text != "[" or self._bracket is not None or self._extended:
            return super()._other_operand(token)
        self._bracket = token, number(0)
        self._error_term()
        while self._takes(","):
            self._error_term()
        self._expect("]")
        if not self._rhos:
            self._fail(token, "the square brackets hold no AR term")
        return self._bracket[1]

    def _error_term(self) -> None:
        token = self._next()
        if token.text == "ESTSMPL" and self._takes("=") and self._next().kind == "text":
            return
        if token.text == "UNCOND":  # how the terms were estimated, which does not change the equation
            return
        lag = whole_number(self._inner()) if self._takes("(") else None
        if token.text != "AR" or lag is None or not 0 < lag <= limits.LAG or lag in self._rhos:
            term = token.text + (f"({lag})" if lag else "")
            self._fail(token, f"the term {term} is not supported here; only AR(n)=value is, once for each n")
        self._expect(")")
        self._expect("=")
        self._rhos[lag] = self._inner()
