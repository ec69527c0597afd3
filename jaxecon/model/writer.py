"""Writes equations back as MDL."""

from collections.abc import Iterable, Iterator

from jaxecon.model.equation import Equation
from jaxecon.model.expression import LOGICAL


def write_mdl(equations: Iterable[Equation]) -> str:
    return "\n\n".join(["MODEL", *("\n".join(_lines(equation)) for equation in equations), "END\n"])


def _lines(equation: Equation) -> Iterator[str]:
    if any(node.op == "call" for tree in (*equation.trees, *equation.instruments) for node in tree.walk()):
        raise equation.error("a Python function cannot be written as MDL")
    for right, condition in equation.branches:
        yield f"{'BEHAVIORAL' if equation.behavioral else 'IDENTITY'}> {equation.name}"
        if equation.sample:
            yield "TSRANGE {} {} {} {}".format(*equation.sample)
        # Without the brackets, bimets would add the add-factor to one side of the comparison.
        yield f"EQ> {equation.left} = " + (f"({right})" if right.op in LOGICAL else str(right))
        if condition is not None:
            yield f"IF> {condition}"
    if equation.behavioral:
        yield f"COEFF> {' '.join(equation.coefficients)}"
    if equation.ar:
        yield f"ERROR> AUTO({equation.ar})"
    for pdl in equation.pdls:
        yield f"PDL> {pdl.coefficient} {pdl.degree} {pdl.length}{' N' * pdl.near}{' F' * pdl.far}"
    yield from (f"RESTRICT> {restriction.text}" for restriction in equation.restrictions)
    yield from (f"IV> {instrument}" for instrument in equation.instruments)
