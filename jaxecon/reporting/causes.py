"""The plot of an attribution."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxecon.analysis.attribution import Attribution
from jaxecon.errors import check_choice
from jaxecon.reporting.axes import COLOURS, GREY, INK, axes_for, expect, legend, one_of, period_axis, stacked_bars
from jaxecon.runs.arguments import whole_number
from jaxecon.scenarios.shown import label_of

_FILLS = (*COLOURS, "#F0E442", "#332288", "#999933", "#882255")
_KINDS = {"exogenous": "{}", "term": "{}", "unexplained": "Unexplained"}


def attribution(
    result: Attribution,
    variable: str | None = None,
    *,
    show: str = "difference",
    by: str = "cause",
    most: int = 6,
    labels: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The parts of a difference as stacked bars, and their total as a line.

    Args:
        result: That of `attribute`.
        variable: Which to draw. It may be left out if the result has only one.
        show: "difference", or "percent" of the baseline.
        by: "cause", or "kind" for one bar for all add-factors, one for all of history, and so on.
        most: How many of the largest causes get a colour. The others are added up; what is unexplained never is.
        labels: Descriptions by variable.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    expect("attribution", result, Attribution, "attribute")
    check_choice("show", show, ("difference", "percent"))
    check_choice("by", by, ("cause", "kind"))
    name = one_of("variable", variable, result.difference.columns)
    result = result.percent if show == "percent" else result
    parts = main_causes(result, name, whole_number("most", most, 1), labels, by == "kind")

    ax = axes_for(ax, f"{label_of(name, labels)}: {'% from baseline' if result.in_percent else 'difference'}, by {by}")
    x = period_axis(ax, result.difference.index)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(x, result.difference[name].to_numpy(), "-o", color=INK, linewidth=1.5, markersize=3, label="Total")
    fills = [
        "#BBBBBB" if cause.endswith(" others") else "#555555" if cause == "Unexplained" else _FILLS[at % len(_FILLS)]
        for at, cause in enumerate(parts)
    ]
    stacked_bars(ax, x, zip(parts, parts.to_numpy().T, fills, strict=True))
    ax.use_sticky_edges = False  # or the foot of a bar would cut off the margin
    ax.margins(y=0.05)
    legend(ax)
    return ax


def main_causes(
    result: Attribution, variable: str, most: int, labels: Mapping[str, str] | None, by_kind: bool = False
) -> pd.DataFrame:
    """By period, the parts of the largest causes and the sum of the others, under headings in words."""
    table = (result.by_kind if by_kind else result.table).xs(variable, level="variable")
    sizes = table.abs().sum().to_numpy()
    headings = [key.capitalize() if by_kind else _in_words(labels, *key) for key in table.columns]
    order = [at for at in np.argsort(-sizes, kind="stable") if sizes[at] > 1e-9 * sizes.max()]
    unexplained = [at for at in order if headings[at] == "Unexplained" and sizes[at] > 1e-4 * sizes.max()]
    ranked = [at for at in order if headings[at] != "Unexplained"]
    small = ranked[most:] if len(ranked) > most + 1 else []
    kept = [at for at in ranked if at not in small] + unexplained
    parts = table.iloc[:, kept].set_axis([headings[at] for at in kept], axis=1)
    if small:
        parts[f"{len(small)} others"] = table.iloc[:, small].sum(axis=1)
    return parts


def _in_words(labels: Mapping[str, str] | None, kind: str, name: str, date: str = "") -> str:
    return _KINDS.get(kind, "{}, " + kind).format(label_of(name, labels)) + f", {date}" * bool(date)
