"""One equation of a model, and the checks that it must pass however it was written."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from jaxecon.errors import ModelError, suggest
from jaxecon.model import limits
from jaxecon.model.expression import DIFFERENCES, FIXED_DATES, LOGICAL, Expr
from jaxecon.model.notation import PYTHON, Notation


class Branch(NamedTuple):
    """A right-hand side, which applies when its condition holds or it has none."""

    right: Expr
    condition: Expr | None = None


class Pdl(NamedTuple):
    """An Almon lag: the weights on lags 0 to length - 1 lie on a polynomial, pinned to zero at the near or far end."""

    coefficient: str
    degree: int
    length: int
    near: bool = False
    far: bool = False

    @property
    def names(self) -> list[str]:
        return [self.coefficient, *(f"{self.coefficient}__PDL__{lag}" for lag in range(1, self.length))]


class Restriction(NamedTuple):
    """A linear restriction as written, and as `sum(weights[c] * c) = value`."""

    text: str
    weights: tuple[tuple[Hashable, float], ...]
    value: float


class AddFactor(NamedTuple):
    """A series of the data that shifts an equation f(x) = g, and is zero where it is absent.

    By `kind`: "side", f(x) = g + a; "level", f(x - a) = g; or "ratio", f(x/(1 + a)) = g.
    """

    series: str
    kind: str = "side"


class Switch(NamedTuple):
    """Two series of the data: the variable is (1 - `share`) times its equation's value, plus `share` times `value`."""

    share: str
    value: str


class Stored(NamedTuple):
    """Estimates that came with an equation: its coefficients, their covariance, and the regression's standard error.

    `caveat` names what they were estimated with that the equation does not record.
    """

    values: tuple[float, ...]
    cov: tuple[tuple[float, ...], ...] | None = None
    std_error: float | None = None
    caveat: str = ""


@dataclass(frozen=True)
class Equation:
    """An identity, or a behavioral equation if it has coefficients. It comes from `build` or `Model.equations`.

    Attributes:
        name: Its variable.
        left: Any expression in that variable.
        branches: Each a right side and its condition. The last whose condition holds applies.
        coefficients: The names of those to estimate, as written.
        sample: A year and a period for the start, and for the end, of each part of the estimation sample.
        ar: The order of the autoregressive errors.
        restrictions: The linear restrictions on the coefficients.
        pdls: The polynomial distributed lags.
        instruments: Those for estimation.
        place: The file and line that wrote it.
        add_factor: The series of the data that shifts it, if it declares one.
        switch: The two series of the data that exogenize it, if it declares them.
        notation: The language in which it is printed.
        text: The equation as its author wrote it, where that is kept.
        stored: The estimates that came with it from a workfile.
    """

    name: str
    left: Expr
    branches: tuple[Branch, ...]
    coefficients: tuple[str, ...] = ()
    sample: tuple[int, ...] | None = None
    ar: int = 0
    restrictions: tuple[Restriction, ...] = ()
    pdls: tuple[Pdl, ...] = ()
    instruments: tuple[Expr, ...] = ()
    place: str = field(default="", compare=False)
    add_factor: AddFactor | None = None
    switch: Switch | None = None
    notation: Notation = field(default=PYTHON, compare=False)
    text: str = field(default="", compare=False)
    stored: Stored | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.name not in current_series(self.left) or self.left.names("coefficient"):
            left = self.left.written(self.notation)
            raise self.error(f"the left side must hold the current value of {self.name} and no coefficient, not {left}")
        for _, condition in self.branches:
            if condition is not None and not any(node.op in LOGICAL for node in condition.walk()):
                raise self.error(f"the condition {condition} compares nothing")
        for part in self.sample_parts:
            if 0 in part[1::2] or part[:2] > part[2:]:
                raise self.error("the sample {} {} {} {} must run forward, with periods from 1".format(*part))
        if self.coefficients:
            self._check_coefficients()
        if self.stored is not None and len(self.stored.values) != len(self.parameters):
            raise self.error("its stored estimates are not one for each coefficient")

    def _check_coefficients(self) -> None:
        right = self.branches[0].right
        used = set(right.names("coefficient"))
        seen = set()
        for name in self.coefficients:
            if name in seen:
                raise self.error(f"the coefficient {name} is listed twice")
            if name not in used:
                raise self.error(f"the coefficient {name} is not in the equation.{suggest(name, right.names())}")
            seen.add(name)
        if len({pdl.coefficient for pdl in self.pdls}) < len(self.pdls):
            raise self.error("a coefficient has two distributed lags")
        lagged = [term.reach + pdl.length - 1 for pdl, term in self._distributed]
        if max(self.left.reach, right.reach, *lagged) + self.ar > limits.LAG:
            raise self.error(f"lags, distributed lags and AR terms add up to more than {limits.LAG} periods")
        if self.terms > limits.TERMS:
            raise self.error(f"the equation has more than {limits.TERMS:,} terms once its lags are written out")
        if any(term.depth + 2 > limits.NESTING for _, term in self._distributed):
            raise self.error(f"the expression is nested more than {limits.NESTING} deep")
        if len(set(self.parameters)) < len(self.parameters):
            raise self.error("a coefficient has the name of a distributed-lag weight")

    def error(self, message: str) -> ModelError:
        """An error with this `message`, which names the equation and its place."""
        return ModelError(f"{self}: {message}")

    def __str__(self) -> str:
        return f"{self.name} ({self.place})" if self.place else self.name

    @property
    def sample_parts(self) -> list[tuple[int, ...]]:
        """`sample`, cut into (year, period, year, period) for each part."""
        return [self.sample[at : at + 4] for at in range(0, len(self.sample), 4)] if self.sample else []

    @property
    def shifts_level(self) -> bool:
        """Whether an add-factor is in the units of the variable."""
        if self.add_factor is not None and self.add_factor.kind != "side":
            return self.add_factor.kind == "level"
        return is_simple_left(self.left, self.name) and self.left.op in ("variable", "TSDELTA")

    @property
    def lines(self) -> list[str]:
        """The equation as its author would write it: a line for each branch."""
        if self.text:
            return [self.text]
        left = self.left.written(self.notation)
        sides = ((right.written(self.notation), when and when.written(self.notation)) for right, when in self.branches)
        return [f"{left} = {right}" + (f"   if {when}" if when else "") for right, when in sides]

    def with_trees(self, change: Callable[[Expr], Expr], **fields: Any) -> "Equation":
        """A copy with `change` applied to every expression, and with any other `fields`."""
        branches = tuple(Branch(change(right), when and change(when)) for right, when in self.branches)
        instruments = tuple(map(change, self.instruments))
        return replace(self, left=change(self.left), branches=branches, instruments=instruments, **fields)

    def in_capitals(self, notation: Notation) -> "Equation":
        """This equation, to stand beside those of a `notation` that ignores letter case."""
        return self.with_trees(capitals, name=self.name.upper(), notation=notation)

    @cached_property
    def dispensable(self) -> frozenset[str]:
        """The series that need not have a value in every period: those tested for one, or read only under an IF."""
        always = set()
        tested = set()
        stack = list(self.trees)
        while stack:
            node = stack.pop()
            if node.op == "variable":
                always.add(node.value)
            elif node.op == "ISNA":
                tested.update(node.names())
            else:
                stack += node.args[:1] if node.op == "IF" else node.args
        return frozenset((set(self.variables) - always) | tested | set(self.switch or ()))

    @property
    def behavioral(self) -> bool:
        """Whether it has coefficients to estimate."""
        return bool(self.coefficients)

    @cached_property
    def weights(self) -> tuple[str, ...]:
        """The coefficients of the right side, each distributed lag written out."""
        lags = {pdl.coefficient: pdl.names for pdl in self.pdls}
        return tuple(weight for name in self.coefficients for weight in lags.get(name, [name]))

    @cached_property
    def rhos(self) -> tuple[str, ...]:
        """The names of the autoregressive coefficients, which give way to the user's own names."""
        names = [f"rho{lag}" for lag in range(1, self.ar + 1)]
        clash = not set(names).isdisjoint(self.coefficients)
        return tuple(f"{name}__AUTO" if clash else name for name in names)

    @property
    def parameters(self) -> tuple[str, ...]:
        """All that is estimated: the `weights`, and then the `rhos`."""
        return self.weights + self.rhos

    @cached_property
    def right(self) -> Expr:
        """The right side of a behavioral equation, each distributed lag written out."""
        right = self.branches[0].right
        if not self.pdls:
            return right
        lagged = [
            Expr("TSLAG", (_with_coefficient(term, weight),), lag)
            for pdl, term in self._distributed
            for lag, weight in enumerate(pdl.names)
            if lag
        ]
        return Expr("sum", (*_summands(right), *lagged))

    @cached_property
    def _distributed(self) -> list[tuple[Pdl, Expr]]:
        """Each distributed lag with the term that it spreads over time."""
        if not self.pdls:
            return []
        right = self.branches[0].right
        mentions = Counter(node.value for node in right.walk() if node.op == "coefficient")
        holders = {names[0]: term for term in _summands(right) if len(names := term.names("coefficient")) == 1}
        for name, degree, length, _, _ in self.pdls:
            if name not in mentions:
                hint = suggest(name, self.coefficients)
                raise self.error(f"the distributed lag names {name}, not a coefficient.{hint}")
            if not 0 <= degree < length or length < 2:
                raise self.error(f"the distributed lag of {name} needs a length of 2 or more, and above its degree")
            if mentions[name] > 1 or name not in holders or not _is_factor(holders[name]) or not holders[name].names():
                raise self.error(f"a distributed lag needs {name} to stand once, as the factor of a regressor")
        return [(pdl, holders[pdl.coefficient]) for pdl in self.pdls]

    @cached_property
    def _weight_set(self) -> frozenset[str]:
        return frozenset(self.weights)

    @property
    def trees(self) -> list[Expr]:
        """The left side, and each right side and condition, as written."""
        return [self.left, *(tree for branch in self.branches for tree in branch if tree is not None)]

    @property
    def terms(self) -> int:
        """The size of the equation with everything written out, found without writing it out."""
        lagged = sum((pdl.length - 1) * (term.terms + 1) for pdl, term in self._distributed)
        own = sum(tree.terms for tree in self.trees) + lagged
        return (1 + self.ar) * own + sum(tree.terms for tree in self.instruments)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """Every series that the equation itself reads, its own included."""
        return tuple(dict.fromkeys(name for tree in self.trees for name in tree.names()))


def is_simple_left(left: Expr, name: str) -> bool:
    """Whether a left side is the variable, or one logarithm, exponential or difference of it."""
    inner = left.args[0] if left.op in ("LOG", "EXP", *DIFFERENCES) else left
    return inner.op == "variable" and inner.value == name and len(left.args) <= 1


def capitals(tree: Expr) -> Expr:
    named = ("variable", "add-factor")
    return tree.rewrite(lambda leaf: replace(leaf, value=leaf.value.upper()) if leaf.op in named else leaf)


def current_series(tree: Expr) -> set[str]:
    """The series whose current value an expression holds."""
    found = set()
    stack = [(tree, 0)]
    while stack:
        node, shift = stack.pop()
        if node.op == "variable" and not shift:
            found.add(node.value)
        if node.op in ("TSLAG", "TSLEAD"):
            shift += node.value if node.op == "TSLEAD" else -node.value
        if node.op not in (*FIXED_DATES, "YEARLAG"):
            stack += [(arg, shift) for arg in node.args]
    return found


def join_branches(parts: Sequence[Equation]) -> Equation:
    """The identities that define one variable, as one equation with all their branches."""
    first = parts[0]
    # Each of these may read the one before it, so together they nest like brackets.
    if sum(branch.condition is None for part in parts for branch in part.branches) > limits.NESTING:
        raise first.error(f"the variable is defined more than {limits.NESTING} times without a condition")
    for part in parts[1:]:
        if part.behavioral or first.behavioral:
            raise defined_twice(first, part)
        if part.left != first.left:
            raise part.error(f"the left side {part.left} differs from {first.left} in {first}")
    return replace(first, branches=tuple(b for part in parts for b in part.branches)) if len(parts) > 1 else first


def defined_twice(first: Equation, second: Equation) -> ModelError:
    places = f": at {first.place} and at {second.place}" if first.place and second.place else ""
    return ModelError(f"{first.name} is defined twice{places}")


def _summands(tree: Expr) -> list[Expr]:
    return [term for arg in tree.args for term in _summands(arg)] if tree.op == "sum" else [tree]


def _with_coefficient(term: Expr, name: str) -> Expr:
    return term.rewrite(lambda leaf: replace(leaf, value=name) if leaf.op == "coefficient" else leaf)


def _is_factor(term: Expr) -> bool:
    return term.op == "coefficient" or (term.op in ("neg", "product") and any(map(_is_factor, term.args)))
