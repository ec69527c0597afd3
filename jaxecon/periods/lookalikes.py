"""Labels that together mean something else than each does alone: fiscal years, numbered quarters, decimal months."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxecon.periods import spelling
from jaxecon.periods.spelling import Numbered


def fiscal_starts(labels: Sequence[object]) -> list[int] | None:
    """The years in which fiscal years such as 2000-01, 2001-02 begin; None if any label is something else."""
    starts = []
    for label in labels:
        if (start := spelling.fiscal_start(str(label))) is None:
            return None
        starts.append(start)
    return starts


def numbers_parts(labels: Sequence[object], months: Sequence[Numbered], per_year: int) -> bool:
    """Whether labels such as 201901, 201902 can number the parts of a year that has `per_year` of them.

    They do not if the months are whole parts apart, as 2019-01 and 2019-04 are, unless the numbers run on without a
    gap, as 201904 and 202001 do.
    """
    if any(month.number > per_year for month in months) or any(re.search(r"[^\W\d]", str(text)) for text in labels):
        return False
    as_months = np.diff(sorted(12 * month.year + month.number for month in months))
    as_parts = np.diff(sorted(per_year * month.year + month.number for month in months))
    return len(months) > 1 and bool((as_months % (12 // per_year)).any() or (as_parts == 1).all())


def with_last_zeros(labels: Sequence[Any]) -> list[Any]:
    """A spreadsheet takes 2020.10 for a number, and drops its zero. A neighbour, 2020.09 or 2020.11, shows that."""
    if not all(isinstance(label, str) and re.fullmatch(r"[0-9]{4}\.[0-9]?[1-9]", label) for label in labels):
        return list(labels)
    known = set(labels)
    for label in known:
        year, number = label.split(".")
        neighbours = {f"{year}.{10 * int(number) + step:02}" for step in (-1, 1)}
        if len(number) == 1 and not neighbours & known:
            return list(labels)
    return [label.ljust(7, "0") for label in labels]


def end_quarters(labels: Sequence[object]) -> bool:
    """Whether labels such as 2020.03, 2020.06 name quarters by their last months, as New Zealand's do."""
    endings = {str(label)[4:] for label in labels}
    return len(endings) > 1 and endings <= {".03", ".06", ".09", ".12"}
