"""Plots of a variable's path: against the data, against a baseline, and with its spread."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import same_color
from matplotlib.lines import Line2D

from jaxecon.analysis.forecast import Forecast
from jaxecon.errors import check_choice, warn
from jaxecon.montecarlo.result import MonteCarlo
from jaxecon.periods.table import Table
from jaxecon.reporting.axes import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    axes_for,
    band,
    expect,
    legend,
    legend_label,
    line,
    one_of,
    percent,
    period_axis,
    tint,
)
from jaxecon.reporting.past import past_of
from jaxecon.runs.arguments import number_between
from jaxecon.scenarios.scenario import Scenario
from jaxecon.scenarios.shown import label_of, labels_in, named_runs
from jaxecon.series.comparison import compare, paths_of
from jaxecon.simulation.deterministic import Simulation

_BASELINE = INK, "--"
_LOOKS = [(colour, style) for style in ("-", "-.", ":", "--") for colour in COLOURS]


def tracking(
    simulation: Simulation | MonteCarlo,
    variable: str | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Actual against simulated.

    Args:
        simulation: A result of `simulate`, or one of `stochastic_simulate` for its mean.
        variable: Which to draw. It may be left out if the result has only one.
        labels: Descriptions by variable, before those of the model.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    expect("tracking", simulation, Simulation | MonteCarlo, "simulate or stochastic_simulate")
    paths = paths_of(simulation)
    name = one_of("variable", variable, paths.columns)
    ax = axes_for(ax, label_of(name, labels, labels_in(simulation)))
    if isinstance(simulation, Simulation):
        x = period_axis(ax, paths.index, simulation._run.history.calendar)
    else:
        x = period_axis(ax, paths.index)
    line(ax, x, simulation.actual[name], "Actual", INK, "--", 1.2)
    line(ax, x, paths[name], "Simulated" if isinstance(simulation, Simulation) else "Mean", BLUE)
    legend(ax)
    return ax


def scenario(
    scenario: Any,
    baseline: Any,
    variable: str | None = None,
    *,
    show: str = "levels",
    labels: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Scenarios against their baseline, in the periods of both. Each gets a look that no line on `ax` has yet.

    Args:
        scenario: A `Scenario`, a DataFrame or a result with `paths`; a list of scenarios; or a dict of runs by name. A
            stochastic simulation stands for its mean.
        baseline: One such run.
        variable: Which to draw. It may be left out if the runs share only one.
        show: "levels" for the paths, or their "difference", or that in "percent" of the baseline.
        labels: Descriptions by variable, before those that the runs came with.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    check_choice("show", show, ("levels", "difference", "percent"))
    runs = named_runs(scenario, "")
    runs = {title: run for title, run in runs.items() if run is not baseline} or runs
    base = _solved_periods(baseline)
    frames = {title: _solved_periods(run) for title, run in runs.items()}
    name = one_of("variable", variable, compare(next(iter(frames.values())), base).columns)
    gaps = {title: compare(frame, base, percent=show == "percent", variables=name) for title, frame in frames.items()}
    label = label_of(name, labels, *map(labels_in, (*runs.values(), baseline)))
    ax = axes_for(ax, label + {"levels": "", "difference": ", less the baseline", "percent": ", % from baseline"}[show])
    places = {title: period_axis(ax, gap.index) for title, gap in gaps.items()}

    def path(frame: pd.DataFrame, x: np.ndarray) -> np.ndarray:
        return Table.from_frame(frame).window([name], x[0], x[-1] - x[0] + 1)[x - x[0], 0]

    if show == "levels":
        x = np.unique(np.concatenate(list(places.values())))
        if not any(np.array_equal(old.get_ydata(), path(base, x), equal_nan=True) for old in _lines(ax, _BASELINE)):
            line(
                ax,
                x,
                path(base, x),
                legend_label(baseline.name) if isinstance(baseline, Scenario) else "Baseline",
                *_BASELINE,
                1.2,
            )
    else:
        ax.axhline(0, color=GREY, linewidth=0.8)
    for title, x in places.items():
        number = next((at for at, look in enumerate(_LOOKS) if not _lines(ax, look)), len(ax.lines))
        values = path(frames[title], x) if show == "levels" else gaps[title].iloc[:, 0]
        unnamed = f"Scenario {number + 1}" if number else "Scenario"
        line(ax, x, values, legend_label(title or unnamed), *_LOOKS[number % len(_LOOKS)])
    if any(runs) or len(ax.get_legend_handles_labels()[0]) > 1:
        legend(ax)
    return ax


def _solved_periods(run: Any) -> Any:
    return run.results.loc[run.start :] if isinstance(run, Scenario) else paths_of(run)


def _lines(ax: Axes, look: tuple[str, str]) -> list[Line2D]:
    return [each for each in ax.lines if same_color(each.get_color(), look[0]) and each.get_linestyle() == look[1]]


def fan(
    result: MonteCarlo | Forecast,
    variable: str | None = None,
    *,
    levels: float | Iterable[float] = (0.5, 0.7, 0.9),
    history: pd.DataFrame | Scenario | int | None = None,
    labels: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Central bands: the quantiles of a stochastic simulation, or the normal intervals of a forecast.

    Args:
        result: That of `stochastic_simulate` or `forecast`.
        variable: Which to draw. It may be left out if the result has only one.
        levels: The probability that each band covers.
        history: What leads into the fan. By default the run's own data, for as long as the fan, from 8 to 40 periods.
            Or a number of periods, or a scenario to take the data and the labels from, or a table to draw whole.
        labels: Descriptions by variable, before those of the model.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    expect("fan", result, MonteCarlo | Forecast, "stochastic_simulate or forecast")
    given = levels if isinstance(levels, Iterable) else [levels]
    widest_first = sorted({number_between("levels", level, 0, 1) for level in given}, reverse=True)
    name = one_of("variable", variable, result.actual.columns)
    if isinstance(result, MonteCarlo):
        centre = result.quantile(0.5, name)
        label = "Median"
        tails = [(1 - level) / 2 for level in widest_first]
        bounds = [(result.quantile(tail, name), result.quantile(1 - tail, name)) for tail in tails]
        note = f" ({result.failed:,} of {result.replications:,} failed)" if result.failed else ""
    else:
        centre = result.paths
        label = "Forecast"
        note = ""
        bounds = [result.interval(level) for level in widest_first]
        if result.note:
            warn(f"the fan of {name} has no bands. {result.note}")
    past = past_of(result, name, history)

    ax = axes_for(ax, label_of(name, labels, labels_in(history), labels_in(result)) + note)
    x = period_axis(ax, centre.index, past.calendar)
    actual = np.concatenate([past.values, result.actual[name].to_numpy()])
    line(ax, np.arange(x[0] - len(past.values), x[-1] + 1), actual, "Actual", INK, "--", 1.2)
    line(ax, x, centre[name], label, BLUE)
    origin = past.values[-1] if len(past.values) else np.nan  # the fan opens from the last value of history
    if np.isfinite(origin):
        line(ax, x[0] + np.array([-1, 0]), [origin, centre[name].iloc[0]], "_joint", BLUE)
    for at, (level, (low, high)) in enumerate(zip(widest_first, bounds, strict=True)):
        if low[name].notna().any():
            colour = tint(0.15 + 0.45 * at / len(bounds))
            band(ax, x, low[name], high[name], percent(level), colour)
            if np.isfinite(origin):
                corners = [origin, low[name].iloc[0], high[name].iloc[0]]
                ax.fill([x[0] - 1, x[0], x[0]], corners, color=colour, linewidth=0.3)
    legend(ax, 5)
    return ax
