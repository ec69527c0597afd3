"""Writes a model without coefficients in ModelFlow's language, so that both programs solve the same equations."""

from typing import Any

from jaxecon.model.model import system_of

_FORMS = {
    **dict.fromkeys(("multiply", "grow"), "({}*{})"),
    **{"divide": "({}/{})", "add": "({}+{})", "power": "({}**{})", "sqrt": "({}**0.5)"},
    **{"log": "LOG({})", "exp": "EXP({})", "select": "({0}*{1}+(1-{0})*{2})", "and": "({}*{})"},
    **{"less": "(1.0*({}<{}))", "at_most": "(1.0*({}<={}))", "equal": "(1.0*({}=={}))"},
}


def modelflow_text(model: Any) -> str:
    """The add-factor of x is X_ADD. Every IF> must have a branch that holds."""
    system = system_of(model)
    text = {}
    for number in system.graph.below(system.values):
        op, args, value = system.graph.nodes[number]
        if op == "leaf":
            name = value.name.upper() + "_ADD" * (value.kind == "intercept")
            text[number] = "0" if value.kind == "data" else f"{name}({value.shift})" if value.shift else name
        elif op == "constant":
            text[number] = f"({value:.25f})"
        elif op == "sum":
            terms = (f"{weight:+.25f}*{text[arg]}" for weight, arg in zip(value[1:], args, strict=True))
            text[number] = f"({value[0]:.25f}{''.join(terms)})"
        else:
            text[number] = _FORMS[op].format(*(text[arg] for arg in args))
    equations = zip(model.endogenous, system.values, strict=True)
    return "".join(f"FRML <> {name.upper()} = {text[root]} $\n" for name, root in equations)
