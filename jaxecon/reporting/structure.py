"""Plots of a model's structure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from jaxecon.estimation.fit import Fit, as_fit
from jaxecon.model.model import Model, system_of
from jaxecon.reporting.axes import BLUE, GREY, INK, ORANGE, RED, axes_for, legend, tint
from jaxecon.runs.arguments import variable_names, whole_number

_NAMED = 40  # equations whose names fit along an axis


def links(model: Model) -> dict[str, dict[str, bool]]:
    """For each equation, the series that it reads, and whether it reads their current value."""
    found: dict[str, dict[str, bool]] = {name: {} for name in model.endogenous}
    for own, leaves in zip(found.values(), system_of(model).reads, strict=True):
        for leaf in leaves:
            if leaf.kind == "series":
                own[leaf.name] = own.get(leaf.name, False) or not leaf.shift
    return found


def incidence(model: Model | Fit, *, ax: Axes | None = None) -> Axes:
    """Which equation (row) reads the current value of which variable (column), both in solving order.

    Args:
        model: A model or a fit.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    model = as_fit(model).model
    order = [name for block in model.blocks for name in block]
    rows, columns = np.nonzero(model.incidence.loc[order, order].to_numpy())
    ax = axes_for(ax, "Incidence in solving order", grid=False)
    count = len(order)
    first = -0.5
    label = "Simultaneous block"
    size = np.clip(130 / count, 1.8, 8)
    for block in model.blocks:
        if block.simultaneous:
            look: dict[str, Any] = {"facecolor": tint(0.1), "edgecolor": tint(0.5), "linewidth": 0.8, "label": label}
            ax.add_patch(Rectangle((first, first), len(block), len(block), **look))
            label = ""
        first += len(block)
    ax.plot([-0.5, first], [-0.5, first], color=GREY, linewidth=0.5)
    for part, marker, colour, label in (
        (columns < rows, "s", BLUE, "Solved before"),
        (columns >= rows, "D", RED, "Fed back"),
    ):
        if part.any():
            ax.plot(columns[part], rows[part], marker, color=colour, markersize=size, markeredgewidth=0, label=label)
    ax.set(xlim=(-0.5, first), ylim=(first, -0.5), aspect="equal", ylabel="Equation")
    ax.spines[:].set(visible=True, color=GREY)
    ax.xaxis.tick_top()
    if count <= _NAMED:
        font = min(9, 220 / count)
        ax.set_xticks(range(count), order, rotation=90 if max(map(len, order)) * count > 30 else 0, fontsize=font)
        ax.set_yticks(range(count), order, fontsize=font)
    if len(rows):
        legend(ax, drop=0.5, markerscale=6 / size)
    return ax


def dependencies(model: Model | Fit, variable: str, *, most: int = 14, ax: Axes | None = None) -> Axes:
    """On the left what the equation of a variable reads, and on the right the equations that read the variable.

    Args:
        model: A model or a fit.
        variable: The one in the middle.
        most: How many names a side shows. The rest are counted.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    model = as_fit(model).model
    most = whole_number("most", most, 1)
    (name,) = variable_names("variable", [variable], model)
    reads = links(model)
    readers = {other: own[name] for other, own in reads.items() if name in own and other != name}
    ax = axes_for(ax, f"What {name} reads, and what reads it", grid=False)

    def box(text: str, x: float, y: float, align: str, weight: str = "normal") -> Any:
        face, edge = (tint(0.15), BLUE) if text in reads else ("white", ORANGE)
        frame = {"boxstyle": "round,pad=0.25" if text in reads else "square,pad=0.25", "fc": face, "ec": edge}
        size = "large" if weight == "bold" else "small"
        return ax.text(x, y, text, ha=align, va="center", bbox=frame, fontsize=size, fontweight=weight)

    centre = box(name, 0, 0, "center", "bold").get_bbox_patch()
    sides = ((-1, reads.get(name, {})), (1, readers))
    height = max(4, *(min(len(side), most + 1) for _, side in sides))
    for x, side in sides:
        names = sorted(side, key=lambda other: (not side[other], other))
        top = (min(len(names), most + 1) - 1) / 2
        for at, other in enumerate(names[:most]):
            box(other, 1.04 * x, top - at, "right" if x < 0 else "left")
            arrow = {"arrowstyle": "-|>", "color": INK if side[other] else GREY, "ls": "-" if side[other] else "--"}
            arrow |= {"patchB" if x < 0 else "patchA": centre}
            tail, head = ((x, top - at), (0, 0))[::-x]
            ax.annotate("", head, tail, arrowprops={**arrow, "linewidth": 0.8}, zorder=4)
        if len(names) > most:
            more = f"and {len(names) - most} more"
            ax.text(x, top - most, more, ha="right" if x < 0 else "left", va="center", fontsize="small")
    ax.plot([], [], "-", color=INK, linewidth=0.8, label="Current value")
    ax.plot([], [], "--", color=GREY, linewidth=0.8, label="Lag or lead only")
    ax.plot([], [], "s", markerfacecolor="white", markeredgecolor=ORANGE, label="Exogenous")
    ax.set(xlim=(-1.7, 1.7), ylim=(-height / 2, height / 2))
    ax.set_axis_off()
    legend(ax, drop=0.3)
    return ax
