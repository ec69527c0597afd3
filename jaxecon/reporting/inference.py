"""Plots of multipliers, roots and forecast errors, and of the error of finite differences."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxecon.analysis.forecast import Forecast
from jaxecon.analysis.multipliers import Multipliers
from jaxecon.analysis.roots import Roots
from jaxecon.dynamics.pencil import ON_CIRCLE
from jaxecon.errors import DataError, ModelError, check_choice, warn
from jaxecon.periods.calendar import PeriodLike
from jaxecon.reporting.axes import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    RED,
    axes_for,
    band,
    expect,
    legend,
    line,
    one_of,
    percent,
    period_axis,
    stacked_bars,
    tint,
)
from jaxecon.runs.arguments import critical_value
from jaxecon.scenarios.shown import label_of, labels_in

_LEVEL = 0.95


def multipliers(
    result: Multipliers,
    target: str | None = None,
    instrument: str | None = None,
    *,
    period: PeriodLike | None = None,
    level: float = _LEVEL,
    labels: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The path of a target after a change in an instrument, with a band that holds for each period by itself.

    Args:
        result: That of `multipliers`.
        target, instrument: Which to draw. Each may be left out if the result has only one.
        period: That of the change; by default the first.
        level: The probability that the band covers.
        labels: Descriptions by variable, before those of the model.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    expect("multipliers", result, Multipliers, "multipliers")
    matrix = result.matrix
    run = result._delta.run
    critical = critical_value(level)
    target = one_of("target", target, matrix.index.unique("target"))
    instrument = one_of("instrument", instrument, matrix.columns.unique("instrument"))
    t = 0 if period is None else run.history.calendar.ordinal(period) - run.first
    if not 0 <= t < run.periods:
        raise DataError(
            f"{run.label(t)} is outside the multipliers, which cover {run.label(0)} to {run.label(run.periods - 1)}."
        )
    shown = slice(0 if run.system.leads else t, None)  # a change that is foreseen has effects before it happens

    def path(table: pd.DataFrame) -> np.ndarray:
        return table[run.index[t], instrument].xs(target, level="target").to_numpy()[shown]

    effect, cause = (label_of(name, labels, run.model.labels) for name in (target, instrument))
    cause = f"add-factor of {cause}" if instrument in run.model.equations else cause
    when = "from" if result._title.startswith("Sustained") else "in"
    ax = axes_for(ax, f"{effect}: {cause} +1 {when} {run.label(t)}")
    values = path(matrix)
    x = period_axis(ax, run.index[shown], run.history.calendar)
    ax.axhline(0, color=GREY, linewidth=0.8)
    line(ax, x, values, "Multiplier (no standard errors)" if result.note else "Multiplier", BLUE)
    if not result.note:
        width = critical * path(result.std_errors)
        band(ax, x, values - width, values + width, f"{percent(level)} confidence band", tint(0.22))
    elif level != _LEVEL:
        warn(f"level= has no effect: the multipliers have no band. {result.note}")
    legend(ax)
    return ax


def roots(result: Roots, *, level: float = _LEVEL, ax: Axes | None = None) -> Axes:
    """The roots and the unit circle. A ray is the confidence interval of a modulus, and an arc that of an angle.

    Args:
        result: That of `roots`.
        level: The probability that each interval covers.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    expect("roots", result, Roots, "roots")
    table = result.table[result.table["modulus"] > 0]
    critical = critical_value(level)
    ax = axes_for(ax, f"Roots in {result._period}{', along the growth path' * result.relative}", grid=False)
    circle = np.exp(1j * np.linspace(0, 2 * math.pi, 241))
    ax.plot(circle.real, circle.imag, color=GREY, linewidth=1)
    ax.axhline(0, color=GREY, linewidth=0.4)
    ax.axvline(0, color=GREY, linewidth=0.4)

    strokes = []
    for root in table.itertuples():
        angle = math.atan2(root.imag, root.real)
        if root.modulus_se > 0:
            strokes.append((root.modulus + critical * root.modulus_se * np.array([-1, 1])) * np.exp(1j * angle))
        if root.period_se > 0:  # the period is 2 pi over the angle
            turn = min(critical * root.period_se * angle**2 / (2 * math.pi), math.pi)
            strokes.append(root.modulus * np.exp(1j * (angle + turn * np.linspace(-1, 1, 41))))
    if strokes:
        pen = np.concatenate([np.append(stroke, complex(np.nan, np.nan)) for stroke in strokes])
        pen = np.concatenate([pen, pen.conj()])
        width = 1.6 if len(table) <= 20 else 0.7
        ax.plot(pen.real, pen.imag, color=tint(0.5), linewidth=width, label=f"{percent(level)} intervals")
    elif level != _LEVEL:
        warn("level= has no effect: no root has a standard error.")

    values = (table["real"] + 1j * table["imag"]).to_numpy()
    values = np.concatenate([values, values[values.imag > 0].conj()])
    outside = abs(values) >= 1 - ON_CIRCLE
    for part, marker, colour, label in ((~outside, "o", BLUE, "Stable root"), (outside, "D", RED, "Modulus ≥ 1")):
        if part.any():
            size = 5 if len(table) <= 20 else 3
            ax.plot(values[part].real, values[part].imag, marker, color=colour, markersize=size, label=label)
    # The interval of a nearly repeated root can be vast, and must not shrink the circle to a dot.
    reach = 1.15 * max(1.0, *abs(values), 0.0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="Real part", ylabel="Imaginary part")
    if len(values):
        legend(ax, drop=4.2)
    return ax


def variance(
    result: Forecast,
    variable: str | None = None,
    *,
    by: str = "source",
    labels: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The variance of a forecast error in each period, as stacked bars.

    Args:
        result: That of `forecast`.
        variable: Which to draw. It may be left out if the result has only one.
        by: "source" for disturbances and coefficients. "equation" splits the disturbances' part further, into the five
            equations that weigh most and the rest; a part that offsets the others is below zero.
        labels: Descriptions by variable, before those of the model.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    expect("variance", result, Forecast, "forecast")
    check_choice("by", by, ("source", "equation"))
    name = one_of("variable", variable, result.paths.columns)
    if result.note:
        raise ModelError(f"the variance cannot be split. {result.note}")
    disturbances = result.disturbance_std_errors[name].to_numpy() ** 2
    parts: list[tuple[str, Any, str]] = [("Disturbances", disturbances, BLUE)]
    if by == "equation":
        own = result.shares.xs(name, level="variable").fillna(0.0).mul(disturbances, axis=0)
        order = own.abs().sum().sort_values(ascending=False).index
        colours = [c for c in COLOURS if c != ORANGE]
        parts = [(f"Eq. {equation}", own[equation], colour) for equation, colour in zip(order, colours, strict=False)]
        if len(order) > len(colours):
            parts.append(("Other equations", own[order[len(colours) :]].sum(axis=1), GREY))
    parts.append(("Coefficients", result.coefficient_std_errors[name] ** 2, ORANGE))

    ax = axes_for(ax, f"{label_of(name, labels, labels_in(result))}: variance of the forecast error")
    x = period_axis(ax, result.paths.index, result._coefficients.run.history.calendar)
    low, high = stacked_bars(ax, x, parts)
    ax.set_ylim(1.05 * low, 1.05 * high or 1.0)
    legend(ax)
    return ax


def derivative_errors(table: pd.DataFrame, *, of: str = "multipliers", ax: Axes | None = None) -> Axes:
    """Error against step, with a line for each kind of difference and each tolerance.

    Args:
        table: That of `compare_derivatives`.
        of: "multipliers" or "std_errors".
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    check_choice("of", of, ("multipliers", "std_errors"))
    column = {"multipliers": "multiplier_error", "std_errors": "std_error_error"}[of]
    if not isinstance(table, pd.DataFrame) or not {"derivative", "tol", "step", column} <= set(table.columns):
        raise DataError("plot.derivative_errors takes the result of compare_derivatives.")
    if table[column].isna().all():
        raise DataError(f"the table has no values of {column}.")
    ax = axes_for(ax, f"Error of the {of.replace('std_', 'standard ')}")
    errors = table.assign(error=table[column].clip(lower=np.finfo(float).eps))  # zero has no place on a log scale
    for at, (tol, rows) in enumerate(errors.groupby("tol", sort=False)):
        for kind, style in (("forward", "--o"), ("central", "-s")):
            own = rows[rows["derivative"] == kind].sort_values("step")
            colour = COLOURS[at % len(COLOURS)]
            ax.plot(own["step"], own["error"], style, color=colour, markersize=3.5, label=f"{kind}, tol {tol:g}")
    worst = errors.loc[errors["derivative"] == "autodiff", "error"].max()
    ax.plot([table["step"].min(), table["step"].max()], [worst, worst], ":", color=INK, label="autodiff, at worst")
    ax.set(xscale="log", yscale="log", xlabel="Relative step", ylabel="Relative error")
    legend(ax, 4 if errors["tol"].nunique() > 2 else 3, drop=4.4, handlelength=3.2)
    return ax
