"""The errors and warnings that jaxecon raises, and the wording they share."""

import contextlib
import difflib
import functools
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from typing import Any

_BIMETS = {"iv": "2sls", "forecast": "dynamic", "rescheck": "residual"}
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class JaxeconError(Exception):
    """The base of every error that jaxecon raises on purpose."""


class ModelError(JaxeconError):
    """The model cannot be read, or does not allow what was asked of it."""


class DataError(JaxeconError):
    """A table, series, period or argument is missing, ambiguous or malformed."""


class EstimationError(JaxeconError):
    """The coefficients cannot be estimated as asked."""


class SolveError(JaxeconError):
    """The model, or a search on top of it, has no solution that could be found."""


class JaxeconWarning(UserWarning):
    """A result was given, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Warn at the line of the user's own code that led here."""
    import inspect

    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    package = os.path.dirname(__file__)
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith((package, functools.__file__)):
        level += 1
        frame = frame.f_back
    warnings.warn(message, JaxeconWarning, stacklevel=level)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that takes the messages of `warn` in place of the user, in this thread alone."""
    messages: list[str] = []
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence offering near matches of a mistyped name, with a leading space; empty if there is none."""
    folded = {str(candidate).casefold(): str(candidate) for candidate in known}
    near = difflib.get_close_matches(str(name).casefold()[:100], folded, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(folded[match] for match in near)}?" if near else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names joined by commas, cut short when there are many."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def none_or_many(given: Any) -> list[Any]:
    """As `one_or_many`, for an argument that may also be None."""
    return [] if given is None else one_or_many(given)


def one_or_many(given: Any) -> list[Any]:
    """An argument that takes one value or several, as a list. A string is one value."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def first_true(mask: Any) -> tuple[int, ...] | None:
    """The index of the first true element of an array, to name it in an error; None if there is none."""
    return tuple(int(along[0]) for along in mask.nonzero()) if mask.any() else None


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    """Refuse an argument that is not one of a few words."""
    if not isinstance(value, str) or value not in choices:
        known = _BIMETS.get(str(value).casefold())
        hint = f' What bimets calls {value} is "{known}".' if known in choices else suggest(value, choices)
        raise DataError(f"{argument}={value!r} is not one of {', '.join(choices)}.{hint}")
