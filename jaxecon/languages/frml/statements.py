"""What the two dialects share: statements that run over lines, and `FRML code left = right`."""

import bisect
import re

from jaxecon.errors import ModelError
from jaxecon.languages.parser import Piece, place

NAME = r"[A-Za-z_][A-Za-z0-9_]*"


class ModelText:
    """A model's text, which knows the line and column of each position."""

    def __init__(self, text: str, source: str) -> None:
        self.text = text
        self.source = source
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", text))]

    def line(self, position: int) -> int:
        return bisect.bisect_right(self._line_starts, position)

    def where(self, position: int) -> str:
        return place(self.source, self.line(position))

    def error(self, position: int, message: str) -> ModelError:
        return ModelError(f"{self.where(position)}: {message}")

    def pieces(self, start: int, end: int) -> list[Piece]:
        line = self.line(start)
        first, *others = self.text[start:end].split("\n")
        column = start - self._line_starts[line - 1] + 1
        return [Piece(first, line, column), *(Piece(part, number, 1) for number, part in enumerate(others, line + 1))]

    def first_word(self, position: int) -> str:
        return self.text[position : position + 60].split()[0]
