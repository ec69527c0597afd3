"""What all plots share: colours, the period axis, and the checks of their arguments."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import Formatter, Locator, ScalarFormatter

from jaxecon.errors import DataError, listing
from jaxecon.periods.calendar import Calendar
from jaxecon.periods.table import Table
from jaxecon.runs.arguments import labels_of

# Okabe and Ito's palette, whose colours stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, SKY, PINK = COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7")
INK, GREY, FAINT = "#222222", "#777777", "#E6E6E6"


def axes_for(ax: Axes | None, title: str, grid: bool = True) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.4, 4), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise DataError(f"ax= takes one matplotlib Axes, not {type(ax).__name__}.")
    title = textwrap.fill(title, max(_letters(ax, "medium") * 9 // 10, 40))
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    if grid:
        ax.grid(axis="y", color=FAINT)
        ax.set_axisbelow(True)
        if isinstance(numbers := ax.yaxis.get_major_formatter(), ScalarFormatter):
            numbers.set_useOffset(False)
    return ax


def legend(ax: Axes, columns: int = 4, drop: float = 2.3, **more: Any) -> None:
    """Under the axes, where it hides nothing. `drop` is its distance from them, in lines of text."""
    options: dict[str, Any] = {"fontsize": "small", "frameon": False, "columnspacing": 1.1, "handlelength": 1.6}
    handles, labels = ax.get_legend_handles_labels()
    room = _letters(ax, "small")
    labels = [textwrap.fill(label, max(room - 6, 30)) for label in labels]
    widths = sorted((len(label) + 6 for label in labels), reverse=True)  # with the handle and the gap
    columns = max(1, int((np.cumsum(widths[:columns]) <= 1.15 * room).sum()))
    options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": drop, "ncols": columns}
    for text in ax.legend(handles, labels, **options | more).get_texts():
        text.set_parse_math(False)


def _letters(ax: Axes, size: str) -> int:
    """About how many letters of that size fit the width of the axes."""
    points = 72 * ax.bbox.width / ax.figure.dpi
    return int(points / (0.52 * FontProperties(size=size).get_size_in_points()))


def expect(plot: str, given: Any, kinds: Any, source: str) -> None:
    if not isinstance(given, kinds):
        raise DataError(f"plot.{plot} takes the result of {source}, not {type(given).__name__}.")


def one_of(argument: str, given: str | None, known: Iterable[str]) -> str:
    """The name given, which may be left out where there is no choice."""
    names = list(known)
    if given is None and len(names) > 1:
        raise DataError(f"give {argument}=, one of {listing(names)}.")
    return names[0] if given is None else labels_of(argument, [given], names)[0]


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def period_axis(ax: Axes, index: pd.Index, calendar: Calendar | None = None) -> np.ndarray:
    """Label the x axis with periods, and give the position of each: its ordinal, as in pandas' own plots."""
    table = Table.from_frame(pd.DataFrame(index=index), "the periods", calendar)
    ax.xaxis.set_major_locator(_Ticks(table.calendar))
    ax.xaxis.set_major_formatter(_Labels(table.calendar))
    ax.margins(x=0.02)
    return table.ordinals


def line(ax: Axes, x: np.ndarray, y: Any, label: str, colour: str, style: str = "-", width: float = 1.8) -> None:
    """A value between two gaps has no line to show it, so it gets a dot."""
    there = np.pad(np.isfinite(values := np.asarray(y, float)), 1)
    alone = there[1:-1] & ~there[:-2] & ~there[2:]
    if there.any():
        dots: dict[str, Any] = {"marker": "o", "markevery": list(alone), "markersize": 4} if alone.any() else {}
        ax.plot(x, values, style, color=colour, linewidth=width, label=label, **dots)


def band(ax: Axes, x: np.ndarray, low: Any, high: Any, label: str, colour: Any) -> None:
    if len(x) == 1:
        x = x + np.array([-0.3, 0.3])
        low = np.repeat(np.asarray(low), 2)
        high = np.repeat(np.asarray(high), 2)
    ax.fill_between(x, low, high, color=colour, linewidth=0, label=label)


def stacked_bars(ax: Axes, x: np.ndarray, parts: Iterable[tuple[str, Any, str]]) -> tuple[float, float]:
    """Each part is a label, its heights and a colour. Negative ones hang below zero. Gives the lowest and highest."""
    above = np.zeros(len(x))
    below = np.zeros(len(x))
    for label, part, colour in parts:
        heights = np.nan_to_num(np.asarray(part, float))
        ax.bar(x, heights, 0.85, np.where(heights < 0, below, above), color=colour, label=legend_label(label))
        above = above + np.maximum(heights, 0)
        below = below + np.minimum(heights, 0)
    return below.min(), above.max()


def legend_label(label: str) -> str:
    """matplotlib leaves out of a legend what starts with an underscore."""
    return f" {label}" if label.startswith("_") else label


def tint(strength: float) -> tuple[float, ...]:
    """Between white and `BLUE`. It is opaque, so that nested bands have the colours of their legend."""
    return tuple(1 - strength * (1 - int(BLUE[at : at + 2], 16) / 255) for at in (1, 3, 5))


def _has_years(calendar: Calendar) -> bool:
    """Whether every year has the same number of periods, and starts in January."""
    return calendar.per_year <= 36 and calendar.freq in (None, "Y-DEC", "Q-DEC", "M")


class _Ticks(Locator):
    """On whole periods: round years, or an even division of the year."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        calendar = self._calendar
        low, high = sorted((vmin, vmax))
        room = self.axis.get_tick_space() if self.axis else 9
        year = calendar.per_year if calendar.per_year <= 36 else 1
        parts = (step for step in range(1, year) if year % step == 0)
        rounds = (year * step * 10**power for power in itertools.count() for step in (1, 2, 5))
        for step in itertools.chain(parts, rounds):
            letters = 4 if step % year == 0 and _has_years(calendar) else len(calendar.label(0))
            if (high - low) / step <= max(2, min(9, room * 4.5 / (letters + 2))):
                break
        first = math.ceil(low) + -(math.ceil(low) + 1970 * year) % step
        return range(first, math.floor(high) + 1, step)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return (v0 - 1, v1 + 1) if abs(v1 - v0) < 1 else super().nonsingular(v0, v1)


class _Labels(Formatter):
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._calendar.label(round(x))

    def format_ticks(self, values: list[float]) -> list[str]:
        year = self._calendar.per_year
        if len(values) > 1 and _has_years(self._calendar) and not any(value % year for value in values):
            return [str(1970 + round(value) // year) for value in values]
        return [self(value) for value in values]
