"""Splits EViews text into statements, without comments."""

import re

from jaxecon.errors import ModelError
from jaxecon.languages.parser import Piece, place

_CODE = re.compile(r"""(?:[^'"]+|"[^"]*"?)*""")  # up to a comment, which a quoted text does not begin
_ASSIGNS = re.compile(r"(?<![<>])=")
_COMMANDS = (
    "SMPL WFCREATE WFOPEN WFSAVE WFSELECT WORKFILE PAGECREATE PAGESELECT CREATE OPEN LOAD IMPORT READ CD CLOSE INCLUDE"
    " EQUATION MODEL SYSTEM SERIES GENR FRML SCALAR COEF VECTOR MATRIX GROUP STRING SUBROUTINE CALL FOR WHILE SOLVE"
)
_PROGRAM = re.compile(
    rf"(?:{'|'.join(_COMMANDS.split())})(?=(?:\(\w*\))?\s+[\w@%!{{\"])|[%!]\w+|[\w{{}}%!]+\.[A-Z]+(?![\w.@])",
    re.IGNORECASE,
)


def statements(text: str, source: str) -> list[list[Piece]]:
    """A line is a statement, unless it follows a final ` _` or can only be the rest of the one before it."""
    found: list[list[Piece]] = []
    continued = False
    for number, raw in enumerate(text.split("\n"), 1):
        code = _CODE.match(raw)[0].rstrip()  # type: ignore[index]  # the pattern matches any text
        line = code.lstrip()
        if not line:
            continue
        column = len(code) - len(line) + 1
        joins = continued
        continued = line.split()[-1] == "_"
        piece = Piece(line[:-1].rstrip() if continued else line, number, column)
        if joins or (found and _is_rest(line, found[-1][-1].text)):
            found[-1].append(piece)
        elif command := _PROGRAM.match(line):
            raise ModelError(
                f"{place(source, number)}: {command[0]:.60} is a command of an EViews program (.prg), which is not "
                "supported. Run the program in EViews, and read the workfile or the text of the model that it builds."
            )
        else:
            found.append([piece])
    return found


def _is_rest(line: str, before: str) -> bool:
    """A line with an `=` may be an equation of its own, so it never joins another unasked."""
    broken = line[0] in "+-*/^)," or before[-1:] in tuple("+-*/^(,=")
    directive = re.match(r"(?i)@(add|innov|identity)\b|:", line)
    return broken and not directive and not _ASSIGNS.search(line)
