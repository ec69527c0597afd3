"""What every reader does with a model's text: check its size, and keep count of what it has read."""

from jaxecon.errors import ModelError
from jaxecon.model import limits
from jaxecon.model.equation import Equation
from jaxecon.model.model import check_size


def checked_text(text: str, source: str) -> str:
    """The text within the limits, with every line ending in a line feed alone."""
    if len(text) > limits.TEXT_LENGTH:
        raise ModelError(f"{source} is longer than {limits.TEXT_LENGTH:,} characters")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > limits.LINES:
        raise ModelError(f"{source} has more than {limits.LINES:,} lines")
    return text


def check_signs(code: str, source: str) -> None:
    """Each sign brings a term, and counting them is much quicker than parsing."""
    check_size(source, terms=sum(map(code.count, "+-*/^&|;")))


class SizeCheck:
    """Refuses a model as soon as the equations read so far are past the limits."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._equations = 0
        self._terms = 0

    def add(self, equation: Equation) -> Equation:
        self._equations += 1
        self._terms += equation.terms
        check_size(self._source, self._equations, self._terms)
        return equation
