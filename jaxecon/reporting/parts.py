"""What a page is made of. Every string here is plain text, which the template escapes."""

import base64
import io
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxecon.reporting.settings import any_glyphs, report_style


@dataclass(frozen=True)
class PageText:
    """`kind` is "prose", "code" or "heading"."""

    text: str
    kind: str = "prose"


@dataclass(frozen=True)
class PageTable:
    """A table whose first column names its rows. `words` tells, for each column, whether it holds text."""

    header: list[str]
    rows: list[list[str]]
    words: list[bool]
    kind = "grid"


@dataclass(frozen=True)
class Facts:
    """Named figures, which flow over as many lines as the screen needs."""

    figures: dict[str, str]
    kind = "facts"


@dataclass(frozen=True)
class Picture:
    description: str
    source: str


@dataclass(frozen=True)
class Gallery:
    pictures: list[Picture]
    wide: bool = False
    kind = "gallery"


@dataclass(frozen=True)
class Fold:
    """Parts that the reader opens and closes."""

    title: str
    parts: Sequence["Part"]
    open: bool = False
    kind = "fold"


Part: TypeAlias = PageText | PageTable | Facts | Gallery | Fold


def cell(value: Any) -> str:
    """A whole number as it is, and any other to six significant digits, trailing zeros included."""
    if pd.isna(value):
        return ""
    if not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    return f"{number + 0.0:.0f}" if number.is_integer() and abs(number) < 1e15 else f"{number:#.6g}".rstrip(".")


def grid(frame: pd.DataFrame, **headings: str) -> PageTable:
    """A table. `headings` choose its columns and name them; a column without any value is left out."""
    frame = frame[list(headings)].rename(columns=headings) if headings else frame
    columns = {str(name): [cell(value) for value in values] for name, values in frame.items()}
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    words = [not all(map(_is_number, filter(None, cells))) for cells in columns.values()]
    rows = [list(row) for row in zip(map(str, frame.index), *columns.values(), strict=True)]
    return PageTable([str(frame.index.name or "").capitalize(), *columns], rows, [True, *words])


def facts(figures: Any) -> Facts:
    return Facts({str(name): text for name, value in figures.items() if (text := cell(value))})


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def picture(plot: Callable[..., Axes], *args: Any, size: tuple[float, float] = (4.2, 2.9), **options: Any) -> Picture:
    """A plot as an SVG image inside the page, the same whatever the user's matplotlib settings."""
    with report_style(), any_glyphs():
        figure = Figure(size, layout="constrained")
        file = io.BytesIO()
        ax = plot(*args, ax=figure.add_subplot(), **options)
        figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    description = f"{plot.__name__.capitalize()} plot. {ax.get_title('left')}"
    return Picture(description, "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode())
