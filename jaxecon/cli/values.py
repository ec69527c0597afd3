"""The small notations inside arguments: lists, ranges of periods, NAME=VALUE, changes and noise."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxecon.errors import DataError

_NAMED = re.compile(r"\s*([^\W\d][\w.]*)\s*=(?!=)(.*)", re.DOTALL)
_COLON = re.compile(r":(?![QqMmHh]?\d{1,3}(?::|$))")  # not the one inside a period such as 1990:1
_CHANGE = re.compile(r"(?:(?i:ADDFACTOR)\(([\w.]+)\)|([\w.]+))([-+]?)=([^@%]+)(%?)(?:@(.+))?")
_NOISE = re.compile(r"([\w.]+)=(normal|uniform)\(([^,]+),([^,]+)\)(?:@(.+))?")

Span = tuple[str, str]


class Change(NamedTuple):
    """`how` is the argument of `adjust` that takes the amounts."""

    name: str
    add_factor: bool
    how: str
    amounts: list[float]
    span: Span | None


def named(text: str) -> tuple[str | None, str]:
    """The two sides of NAME=VALUE, or None and the whole text."""
    match = _NAMED.fullmatch(text)
    return (match[1], match[2].strip()) if match else (None, text)


def settings(flag: str, texts: Iterable[str]) -> dict[str, str | None]:
    """From NAME and NAME=VALUE, in any mixture."""
    found: dict[str, str | None] = {}
    for name, value in map(named, texts):
        if (name or value) in found:
            raise DataError(f"{flag} names {name or value} twice.")
        found[name or value] = value if name else None
    return found


def number(flag: str, text: str | None) -> float:
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise DataError(f"{flag}: {text or ''!r} is not a number.")
    return value


def numbers_by_name(flag: str, texts: Iterable[str] | None) -> dict[str, float] | None:
    if texts is None:
        return None
    return {name: number(f"{flag} {name}", value) for name, value in _assignments(flag, texts, "NUMBER").items()}


def spans_by_name(flag: str, texts: Iterable[str] | None) -> dict[str, Span] | None:
    if texts is None:
        return None
    return {name: span(flag, value) for name, value in _assignments(flag, texts, "FIRST:LAST").items()}


def _assignments(flag: str, texts: Iterable[str], what: str) -> dict[str, str]:
    """From NAME=VALUE, where the name may be an expression. It is split at its last equals sign."""
    found: dict[str, str] = {}
    for text in _rejoined(texts):
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name:
            raise DataError(f"{flag} takes NAME={what}, not {text!r}.")
        if name in found:
            raise DataError(f"{flag} names {name} twice.")
        found[name] = value
    return found


def _rejoined(texts: Iterable[str]) -> list[str]:
    """A list is split at commas, and this mends what that does inside brackets, as in TSDELTAP(y,4)."""
    whole: list[str] = []
    for text in texts:
        if whole and whole[-1].count("(") > whole[-1].count(")"):
            whole[-1] += f",{text}"
        else:
            whole.append(text)
    return whole


def span(flag: str, text: str, single: bool = True) -> Span:
    """FIRST:LAST. With `single`, one period stands for both."""
    parts = [part.strip() for part in _COLON.split(text)]
    if not all(parts) or len(parts) not in ((1, 2) if single else (2,)):
        raise DataError(f"{flag} takes periods as FIRST:LAST, such as 1921:1941 or 2040Q1:2045Q4, not {text!r}.")
    return parts[0], parts[-1]


def bounds(flag: str, texts: Iterable[str] | None) -> dict[str, tuple[float | None, float | None]]:
    """From NAME or NAME=LOW:HIGH, where either bound may be left out."""
    found = {}
    for name, value in settings(flag, texts or ()).items():
        sides = (":" if value is None else value).split(":")
        if len(sides) != 2:
            raise DataError(f"{flag} takes bounds as {name}=LOW:HIGH, {name}=LOW: or {name}=:HIGH, not {value!r}.")
        low, high = (number(f"{flag} {name}", side) if side.strip() else None for side in sides)
        if low is not None and high is not None and low > high:
            raise DataError(f"{flag}: the lower bound of {name}, {low:g}, is above the upper, {high:g}.")
        found[name] = low, high
    return found


def change(text: str) -> Change:
    match = _CHANGE.fullmatch(_compact(text))
    if not match or (match[5] and not match[3]):
        raise DataError(
            f"--adjust takes NAME+=1, NAME-=1, NAME+=5% or NAME=10, and then @FIRST:LAST if wanted; not {text!r}."
        )
    add_factor, name, sign, amounts, percent, periods = match.groups()
    values = [number(f"--adjust {text!r}", part) * (-1 if sign == "-" else 1) for part in amounts.split(",")]
    how = "percent" if percent else "by" if sign else "to"
    return Change(add_factor or name, bool(add_factor), how, values, span("--adjust", periods) if periods else None)


def noise(text: str) -> tuple[str, str, tuple[float, float], Span | None] | None:
    """The name, distribution, two parameters and periods; None if the text is not of that form."""
    if not (match := _NOISE.fullmatch(_compact(text))):
        return None
    pair = number("--shocks", match[3]), number("--shocks", match[4])
    return match[1], match[2], pair, span("--shocks", match[5]) if match[5] else None


def _compact(text: str) -> str:
    """Without the spaces around signs. One inside a number or a period stays, so that "1 2" is never 12."""
    return re.sub(r"\s*([-+=%@(),])\s*", r"\1", text.strip())


def yes(answer: str | None) -> bool | None:
    return None if answer is None else answer == "yes"
