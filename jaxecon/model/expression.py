"""The expression tree: what the user wrote, with the line and column of each part."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from jaxecon.errors import ModelError
from jaxecon.model import limits
from jaxecon.model.notation import MDL, Notation

DIFFERENCES = ("TSDELTA", "TSDELTAP", "TSDELTALOG")
WINDOWS = ("MOVAVG", "MOVSUM")
TIME_FUNCTIONS = ("TSLAG", "TSLEAD", *DIFFERENCES, *WINDOWS)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGICAL = (*COMPARISONS, "&", "|", "!")
FIXED_DATES = ("AT", "MEAN")
# The least and the most arguments of each operation that can be written down.
ARITIES = {
    **dict.fromkeys(("number", "variable", "coefficient", "NA", "frequency", "calendar"), (0, 0)),
    **dict.fromkeys((*TIME_FUNCTIONS, *FIXED_DATES, "YEARLAG", "neg", "divide", "!"), (1, 1)),
    **dict.fromkeys(("EXP", "ABS", "SQRT", "NORMCDF", "TRUNC", "ISNA"), (1, 1)),
    **dict.fromkeys((*COMPARISONS, "^"), (2, 2)),
    **dict.fromkeys(("sum", "product", "&", "|"), (2, limits.TERMS)),
    **dict.fromkeys(("MIN", "MAX"), (2, limits.ARGUMENTS)),
    "LOG": (1, 2),
    "IF": (3, 3),
}


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """One node of an expression.

    `op` is "number", "variable", "coefficient" or "add-factor", with the number or name in `value`; "sum", whose
    subtracted terms are wrapped in "neg"; "product", whose divisors are wrapped in "divide"; "^" or one of `LOGICAL`;
    a function of `ARITIES`, with the number of periods in `value` for `TIME_FUNCTIONS`; or "call", with a user's JAX
    function in `value`. Sums and products are flat, so a long one is not a deep one.

    Some depend on the calendar. "YEARLAG" is a lag of one year, and "frequency" the periods in a year. "AT" and "MEAN"
    take their argument on the data, at the date or over the range in `value`. "calendar" is a function of the date
    alone, with its name and any argument in `value`, as in ("DURING", "2008Q1 2009Q2").
    """

    op: str
    args: tuple["Expr", ...] = ()
    value: Any = None
    line: int = 0
    column: int = 0
    depth: int = field(default=1, init=False)
    terms: int = field(default=1, init=False)
    reach: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        if not self.args:
            return
        depth = 0
        terms = 0
        reach = 0
        for arg in self.args:
            depth = max(depth, arg.depth)
            terms = terms + arg.terms
            reach = max(reach, arg.reach)
        if self.op in TIME_FUNCTIONS:
            reach += self.value
            terms *= self.value if self.op in WINDOWS else 2 if self.op in DIFFERENCES else 1
        if depth >= limits.NESTING:
            raise ModelError(f"the expression is nested more than {limits.NESTING} deep")
        if reach > limits.LAG:
            raise ModelError(f"lags, leads and windows add up to more than {limits.LAG} periods")
        if terms > limits.TERMS:
            raise ModelError(f"the expression has more than {limits.TERMS:,} terms once its windows are written out")
        self.__dict__.update(depth=depth + 1, terms=terms + 1, reach=reach)

    def walk(self) -> Iterator["Expr"]:
        """This node and all below it, in reading order."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))

    def names(self, op: str = "variable") -> list[str]:
        """The distinct names of one kind, in reading order."""
        return list(dict.fromkeys(node.value for node in self.walk() if node.op == op))

    def rewrite(self, change: Callable[["Expr"], "Expr"]) -> "Expr":
        """A copy with `change` applied to every name and number."""
        return replace(self, args=tuple([arg.rewrite(change) for arg in self.args])) if self.args else change(self)

    def transform(self, change: Callable[["Expr"], "Expr"]) -> "Expr":
        """A copy with `change` applied to every node, from the leaves up."""
        return change(replace(self, args=tuple([arg.transform(change) for arg in self.args])) if self.args else self)

    @property
    def undated(self) -> bool:
        """Whether this node has no meaning until the frequency, or the first period, of the data is known."""
        return self.op in ("YEARLAG", "frequency") or (self.op == "calendar" and self.value == ("TREND",))

    def written(self, notation: Notation) -> str:
        return _write(self, 0, notation)

    def __str__(self) -> str:
        return _write(self, 0, MDL)

    def __repr__(self) -> str:
        return f"<Expr {self}>"

    # Comparing, hashing and pickling go through flat lists: Python's own versions overflow the stack on a deep tree.
    def _outline(self) -> list[tuple[str, int, Any]]:
        return [(node.op, len(node.args), node.value) for node in self.walk()]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expr) and self._outline() == other._outline()

    def __hash__(self) -> int:
        return hash(tuple(self._outline()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, ([(node.op, len(node.args), node.value, node.line, node.column) for node in self.walk()],)


def _rebuild(nodes: list[tuple[str, int, Any, int, int]]) -> Expr:
    stack: list[Expr] = []
    for op, count, value, line, column in reversed(nodes):
        stack.append(Expr(op, tuple(stack.pop() for _ in range(count)), value, line, column))
    return stack[0]


# How tightly each operator binds, as in R. The reader and the writer share this table.
BINDING = {"|": 1, "&": 2, "!": 3, **dict.fromkeys(COMPARISONS, 4), "sum": 5, "product": 6, "neg": 7, "^": 8}


def _write(node: Expr, floor: int, notation: Notation) -> str:
    """The text of a tree, in brackets if it binds less tightly than `floor`. MDL reads back as the same tree."""
    op, args = node.op, node.args
    binding = BINDING.get(op, 9)
    if op == "number":
        text = _write_number(node.value)
        binding = 9 if node.value >= 0 else BINDING["neg"]
    elif op in ("variable", "coefficient"):
        text = node.value
    elif op == "add-factor":
        text = f"ADDFACTOR({node.value})"
    elif op in ("sum", "product"):
        inverse, plain, inverted = ("neg", " + ", " - ") if op == "sum" else ("divide", "*", "/")
        later = binding + 1 if op == "sum" else BINDING["^"]  # bimets refuses b*-x
        parts = [_write(args[0], binding + 1, notation)]
        for arg in args[1:]:
            sign, term = (inverted, arg.args[0]) if arg.op == inverse else (plain, arg)
            parts += sign, _write(term, later, notation)
        text = "".join(parts)
    elif op in COMPARISONS:
        left = _write(args[0], binding + 1, notation)
        right = _write(args[1], binding + 1, notation)
        right = f"({right})" if right.startswith("-") else right  # bimets misreads x < -1
        text = f"{left} {notation.function(op)} {right}"
    elif op in ("neg", "!"):  # where a lag is short, a sign may bind more tightly than a power
        text = ("-" if op == "neg" else "!") + _write(args[0], 9 if notation.short_lags else binding, notation)
    elif op == "^":
        text = "^".join([_write(arg, binding + 1, notation) for arg in args])
    elif op in ("&", "|"):  # where a lag is short, the two may bind equally
        inner = BINDING["!"] if notation.short_lags else binding + 1
        text = f" {notation.function(op)} ".join([_write(arg, inner, notation) for arg in args])
    elif op == "calendar":
        kind, *dates = node.value
        text = f"@{kind}" + "".join(f"({date})" if kind == "SEAS" else f'("{date}")' for date in dates)
    elif op in ("TSLAG", "TSLEAD") and notation.short_lags and args[0].op == "variable":
        text = notation.shifted(args[0].value, node.value if op == "TSLEAD" else -node.value)
    else:
        parts = [_write(arg, 0, notation) for arg in args]
        if op in FIXED_DATES or (op in TIME_FUNCTIONS and node.value != 1):
            parts.append(f'"{node.value}"' if op in FIXED_DATES else str(node.value))
        name = getattr(node.value, "__name__", "function") if op == "call" else notation.function(op)
        text = f"{name}({','.join(parts)})" if args else name
    return f"({text})" if binding < floor else text


def _write_number(value: float) -> str:
    """The shortest digits that read back exactly, without an exponent, which bimets refuses."""
    from decimal import Decimal

    return format(Decimal(repr(value)), "f").removesuffix(".0")
