"""Telling periods, headings and notes from the other cells of a table."""

import itertools
import re
from collections.abc import Sequence

from jaxecon.files.grid import Cell
from jaxecon.periods import spelling

_FOOTNOTE_MARK = re.compile(r"(?<=[0-9])(?:\*{1,3}| ?\([a-z]\)| ?[pre]| \[YR[0-9]{4}\])$")
_TIME = re.compile(
    r"(?:time[ _]?|observation[ _]?|ref_|reference[ _]|fiscal[ _]|financial[ _])?"
    r"(?:period[eo]?|période|dates?|datum|data|fecha|time|obs|year|yr|jahr|année|anno"
    r"|año|ano|quarter|qtr|quartal|trimestre|month|monat|mois|week|day|freq_[0-9]+)",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[*#†(\[]|[0-9]{1,2}[/)] |(?:sources?|notes?|quelle|fonte|fuente)\b|[^:]*[^\W\d]: ", re.IGNORECASE)
_TOTAL = re.compile(r"(?:grand )?(?:total|totals|totale|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_REMARKS = re.compile(
    r"(?:.*[ _])?(?:flags?|status|(?:foot)?notes?|comments?|remarks?|symbol|update)|obs_.*|footnote_codes",
    re.IGNORECASE,
)
_PARTS = {"quarter": "Q", "qtr": "Q", "quartal": "Q", "trimestre": "Q", "month": "M", "monat": "M", "period": ":"}


def bare(label: str) -> str:
    """A period without its footnote mark, as in 2024* or 2024 (p)."""
    return _FOOTNOTE_MARK.sub("", label) if len(label) < 64 else label


def is_period(label: str) -> bool:
    """Whether a cell could be a period. In a file, a year has four digits."""
    label = bare(label)
    spelled = spelling.parse(label)
    if isinstance(spelled, spelling.Numbered):
        return spelled.year >= 1000
    return spelled is not None or spelling.week_end(label) is not None or spelling.fiscal_start(label) is not None


def opens_with_period(label: str) -> bool:
    """Whether a label is a period with remarks, as in "1991 Q1 (revised estimate)"."""
    words = label[:64].strip("()[]").split()
    return any(is_period(" ".join(words[:count]).rstrip(":")) for count in (1, 2, 3))


def evidence(labels: Sequence[str]) -> float:
    """How strongly these periods show a time axis. One that may be a plain number counts only by its neighbour."""
    numbers = [float(label) for label in labels if re.fullmatch(r"[0-9]+(?:\.[0-9]+)?", label)]
    steps = sum(abs(one - other) <= 1 and one != other for one, other in itertools.pairwise(numbers))
    return len(set(labels)) - len(set(numbers)) + (steps + 1 if steps else 0) + 0.001 * bool(numbers)


def are_years(texts: Sequence[str]) -> bool:
    """Whether numbers are likely to be years, by their size."""
    return all(len(text) == 4 and text.isdecimal() and "1800" <= text <= "2200" for text in texts)


def mentions_year(label: str) -> bool:
    return any(are_years([number]) for number in re.findall(r"[0-9]+", label[:200]))


def names_time(heading: str) -> bool:
    """Whether a heading is one that people put above periods."""
    return _TIME.fullmatch(heading) is not None


def part_of_year(heading: str) -> str | None:
    """For the heading of a column that numbers periods within the year, what joins the year to the number."""
    return _PARTS.get(heading.lower())


def names_quarters(heading: str) -> bool:
    return part_of_year(heading) == "Q"


def names_remarks(heading: str) -> bool:
    """Whether a heading is one that people put above flags and notes."""
    return len(heading) < 64 and _REMARKS.fullmatch(heading) is not None


def is_remark(cell: Cell) -> bool:
    """Whether a cell is words or a mark, as against a badly written number: 5%, $5, 5 bn, #DIV/0! or a dash."""
    if not isinstance(cell, str) or cell.lower().lstrip("+-") in ("", "inf", "infinity"):
        return False
    if cell[0].isalpha() or (len(re.findall(r"[^\W\d_]{2,}", cell)) > 1 and cell[0] != "#"):
        return True
    return re.fullmatch(r"[*†]+|[(\[][^\W\d_]+[)\]]|(?:[*†]+|[0-9]{1,2}[/)]) ?[^\W\d_].*", cell) is not None


def opens_as_note(label: str) -> bool:
    return _NOTE.match(label[:200]) is not None


def is_note(label: str) -> bool:
    return opens_as_note(label) or len(label.split(maxsplit=3)) > 3


def is_total(label: str) -> bool:
    return _TOTAL.fullmatch(label) is not None


def stated_frequency(heading: str) -> str | None:
    """The number of periods a year in a heading written by bimets, such as FREQ_4."""
    match = re.fullmatch(r"[A-Z]{0,20}FREQ_([0-9]{1,3})", heading)
    return match[1] if match else None
