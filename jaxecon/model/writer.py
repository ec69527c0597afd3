"""Writes equations back as MDL."""

from collections.abc import Iterable, Iterator

from jaxecon.model.equation import Equation


def write_mdl(equations: Iterable[Equation]) -> str:
    return "\n\n".join(["MODEL", *("\n".join(_lines(equation)) for equation in equations), "END\n"])


def _lines(equation: Equation) -> Iterator[str]:
    trees = [*(tree for branch in equation.branches for tree in branch if tree is not None), *equation.instruments]
    if any(node.op == "call" for tree in trees for node in tree.walk()):
        raise equation.error("a Python function cannot be written as MDL")
    for right, condition in equation.branches:
        yield f"{'BEHAVIORAL' if equation.behavioral else 'IDENTITY'}> {equation.name}"
        if equation.sample:
            yield "TSRANGE {} {} {} {}".format(*equation.sample)
        yield f"EQ> {equation.left} = {right}"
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
