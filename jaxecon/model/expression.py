"""The expression tree: what the user wrote, with the line and column of each part."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from jaxecon.errors import ModelError
from jaxecon.model import limits

DIFFERENCES = ("TSDELTA", "TSDELTAP", "TSDELTALOG")
WINDOWS = ("MOVAVG", "MOVSUM")
TIME_FUNCTIONS = ("TSLAG", "TSLEAD", *DIFFERENCES, *WINDOWS)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGICAL = (*COMPARISONS, "&", "|", "!")


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """One node of an expression.

    `op` is "number", "variable", "coefficient" or "add-factor", with the number or name in `value`; "sum", whose
    subtracted terms are wrapped in "neg"; "product", whose divisors are wrapped in "divide"; "^" or one of `LOGICAL`;
    an MDL function name, with the number of periods in `value` for `TIME_FUNCTIONS`; or "call", with a user's JAX
    function in `value`. Sums and products are flat, so a long one is not a deep one.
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
        depth, terms, reach = 0, 0, 0
        for arg in self.args:
            depth, terms, reach = max(depth, arg.depth), terms + arg.terms, max(reach, arg.reach)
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

    def __str__(self) -> str:
        return _write(self, 0)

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


def _write(node: Expr, floor: int) -> str:
    """MDL text that reads back as the same tree, in brackets if it binds less tightly than `floor`."""
    op, args = node.op, node.args
    binding = BINDING.get(op, 9)
    if op == "number":
        text, binding = _write_number(node.value), (9 if node.value >= 0 else BINDING["neg"])
    elif op in ("variable", "coefficient"):
        text = node.value
    elif op == "add-factor":
        text = f"ADDFACTOR({node.value})"
    elif op in ("sum", "product"):
        inverse, plain, inverted = ("neg", " + ", " - ") if op == "sum" else ("divide", "*", "/")
        later = binding + 1 if op == "sum" else BINDING["^"]  # bimets refuses b*-x
        parts = [_write(args[0], binding + 1)]
        for arg in args[1:]:
            parts += (inverted, _write(arg.args[0], later)) if arg.op == inverse else (plain, _write(arg, later))
        text = "".join(parts)
    elif op in COMPARISONS:
        left, right = _write(args[0], binding + 1), _write(args[1], binding + 1)
        text = f"{left} {op} ({right})" if right.startswith("-") else f"{left} {op} {right}"  # bimets misreads x < -1
    elif op in ("neg", "!"):
        text = ("-" if op == "neg" else "!") + _write(args[0], binding)
    elif op in BINDING:
        text = ("^" if op == "^" else f" {op} ").join([_write(arg, binding + 1) for arg in args])
    else:
        parts = [_write(arg, 0) for arg in args]
        if op in TIME_FUNCTIONS and node.value != 1:
            parts.append(str(node.value))
        text = f"{getattr(node.value, '__name__', 'function') if op == 'call' else op}({','.join(parts)})"
    return f"({text})" if binding < floor else text


def _write_number(value: float) -> str:
    """The shortest digits that read back exactly, without an exponent, which bimets refuses."""
    from decimal import Decimal

    return format(Decimal(repr(value)), "f").removesuffix(".0")
