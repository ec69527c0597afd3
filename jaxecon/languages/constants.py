"""The values of a model's coefficient vectors and scalars, from the user and from a workfile."""

import contextlib
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Set
from typing import Any

from jaxecon.errors import ModelError, listing, suggest, warn
from jaxecon.files.delimited import split
from jaxecon.files.encoding import read_text
from jaxecon.files.workfile import Workfile
from jaxecon.languages.eviews.expressions import Constants
from jaxecon.languages.parser import NUMBER, place
from jaxecon.model import limits

_ELEMENT = re.compile(r"(.+)\(\s*([0-9]{1,9})\s*\)")
_HEADINGS = ("vector", "index", "value")
_INDEX = re.compile(r"(?:([1-9][0-9]{0,8})(?:[.,]0+)?)?")  # pandas writes 1.0 in a column with empty cells
_SIGNED = re.compile(rf"[-+]?{NUMBER}")


def constants_of(given: Mapping[tuple[str, int], float], workfile: Workfile | None) -> Constants:
    """What the user gives takes the place of what the workfile holds, element by element."""
    scalars: dict[str, float] = {}
    vectors: dict[str, dict[int, float]] = {}
    if workfile is not None:
        scalars |= workfile.scalars
        estimates = {f"{name}.@COEF": stored.values for name, stored in workfile.equations.items()}
        for name, values in (workfile.vectors | estimates).items():
            if values is not None:
                vectors[name] = dict(enumerate(values.tolist(), 1))
    for (name, index), value in given.items():
        if index:
            vectors.setdefault(name, {})[index] = value
        else:
            scalars[name] = value
    if both := sorted(scalars.keys() & vectors.keys()):
        raise ModelError(f"coefficients=: {both[0]} is both a scalar and a vector")
    return Constants(scalars, vectors, () if workfile is None else set(workfile.data.columns))


def warn_of_unused(given: Mapping[tuple[str, int], float], constants: Constants) -> None:
    """A misspelt name would otherwise leave the workfile's value, or a series of the data, in silent use."""
    if unused := list(dict.fromkeys(name for name, _ in given if name not in constants.used)):
        hint = " A linked equation keeps its own estimates." if "C" in unused else suggest(unused[0], constants.used)
        warn(f"coefficients= has no effect for {listing(unused)}, from which the model takes no value.{hint}")


def given_values(coefficients: Any) -> dict[tuple[str, int], float]:
    """By name and index, which is 0 for a scalar."""
    if coefficients is None:
        return {}
    values: dict[tuple[str, int], float] = {}
    from_file = isinstance(coefficients, str | os.PathLike)
    for where, name, index, value in _of_table(coefficients) if from_file else _of_mapping(coefficients):
        if values.setdefault((name.strip().upper(), index), value) != value:
            raise ModelError(f"{where}: {name}{f'({index})' * bool(index)} is given two values")
    return values


def _of_mapping(given: Any) -> Iterable[tuple[str, str, int, float]]:
    if not hasattr(given, "items") or hasattr(given, "columns"):
        raise ModelError(
            "coefficients= takes the path of a table of vector, index and value, or a dict such as "
            f"{{'beta': [0.5, 1.2], 'rho': 0.9}}, not a {type(given).__name__}"
        )
    for key, values in given.items():
        if isinstance(key, str) and (match := _ELEMENT.fullmatch(key)):
            key = match[1], int(match[2])
        if isinstance(key, tuple) and len(key) == 2:
            key, values = key[0], {key[1]: values}
        if not isinstance(key, str):
            raise ModelError(f"coefficients=: {key!r:.60} is not the name of a vector or a scalar")
        if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "shape", None) == ():
            yield "coefficients=", key, 0, _number(key, values)
            continue
        for index, value in _elements(key, values):
            if not isinstance(index, numbers.Integral) or int(index) < 1:
                raise ModelError(f"coefficients=: the elements of {key} are counted from 1, not by {index!r:.60}")
            yield "coefficients=", key, int(index), _number(f"{key}({index})", value)


def _elements(name: str, values: Any) -> Iterable[tuple[Any, Any]]:
    """A Series goes by its labels where they are whole numbers from 1, and otherwise by its order."""
    if isinstance(values, Set):
        raise ModelError(f"coefficients=: the elements of {name} need an order, and a set has none")
    if isinstance(values, Mapping):
        return values.items()
    if hasattr(values, "items") and all(isinstance(label, numbers.Integral) and label for label in values.index):
        return list(values.items())
    return enumerate(values, 1)


def _number(name: str, value: Any) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    with contextlib.suppress(OverflowError):
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    raise ModelError(f"coefficients=: {name} must be a finite number, not {value!r:.60}")


def _of_table(path: str | os.PathLike[str]) -> Iterable[tuple[str, str, int, float]]:
    """Three columns, or any number with headings. An empty index marks a scalar. After semicolons, 0,5 is a number."""
    source = os.path.basename(path)
    text = read_text(path)
    if text.count("\n") > limits.LINES:
        raise ModelError(f"{source} has more than {limits.LINES:,} lines")
    grid = split(text, source)
    rows = [([str(cell) for cell in row], line) for row, line in zip(grid.rows, grid.lines, strict=True)]
    headings = [cell.lower() for cell in rows[0][0]] if rows else []
    if all(headings.count(heading) == 1 for heading in _HEADINGS):
        rows = rows[1:]
    else:
        headings = list(_HEADINGS)
    if not rows:
        raise ModelError(f"{source} holds no coefficients")
    for cells, line in rows:
        where = place(source, line)
        yield where, *_row(cells, headings, grid.separator or ",", where)


def _row(cells: list[str], headings: list[str], separator: str, where: str) -> tuple[str, int, float]:
    by_heading = dict(zip(headings, cells, strict=False))
    name, index, value = (by_heading.get(heading, "") for heading in _HEADINGS)
    value = value.replace(",", ".") if separator == ";" else value
    # A decimal comma among commas makes one cell too many.
    fits = not any(cell for at, cell in enumerate(cells) if at >= len(headings) or (at and not headings[at]))
    whole = _INDEX.fullmatch(index)
    if fits and name and whole and _SIGNED.fullmatch(value) and math.isfinite(float(value)):
        return name, int(whole[1] or 0), float(value)
    found = separator.join(cells)
    raise ModelError(f"{where}: expected a vector, an index from 1 and a value, but found {found!r:.80}")
