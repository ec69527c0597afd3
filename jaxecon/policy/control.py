"""`optimize`: the instruments, or the coefficients of a rule, that give the best objective."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.display import Result, Section, Summary, figure, span_of, tidy
from jaxecon.errors import DataError, ModelError, SolveError, listing, warn
from jaxecon.estimation.fit import Fit
from jaxecon.estimation.given import parameter_of
from jaxecon.model.expression import Expr
from jaxecon.model.model import Model
from jaxecon.model.parser import parse_expression
from jaxecon.policy.descent import Box, End
from jaxecon.policy.problem import Inputs, Problem
from jaxecon.policy.scenario import instrument_values, scenario
from jaxecon.policy.search import Search
from jaxecon.runs.arguments import TOL, Exogenize, Names, number_between, whole_number
from jaxecon.runs.cells import Cells, instrument_names
from jaxecon.runs.run import Run
from jaxecon.series.periods import PeriodLike
from jaxecon.simulation.batches import Paths
from jaxecon.simulation.expressions import expressions_of
from jaxecon.simulation.prepare import prepare
from jaxecon.simulation.shocks import Shocks
from jaxecon.simulation.stochastic import job_of

Objective: TypeAlias = str | Callable[[Mapping[str, Any]], Any]
Bounded: TypeAlias = Names | Mapping[Any, tuple[Any, Any] | None]


@dataclass(frozen=True, eq=False, repr=False)
class Control(Result):
    """`simulate` of `fit` on `data` with `add_factors` gives `paths`, which are those without disturbances.

    `gradient_norm` is that of the Lagrangian within the bounds, relative to the objective's at the start. `active`
    lists the bounds and constraints that bind, with the gain in the objective from one unit of slack. `starts` tells
    where each start led.
    """

    objective: float
    objective_std_error: float
    instruments: pd.DataFrame
    coefficients: pd.Series
    paths: pd.DataFrame
    converged: bool
    gradient_norm: float
    steps: int
    active: pd.DataFrame
    starts: pd.DataFrame
    fit: Fit
    data: pd.DataFrame
    add_factors: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        rule = pd.DataFrame({"variable": self.coefficients.index.map(".".join), "value": self.coefficients.to_numpy()})
        return pd.concat([part for part in (tidy(value=self.instruments), rule) if len(part)], ignore_index=True)

    def _view(self) -> Summary:
        state = f"{'Converged' if self.converged else 'Not converged'} after {self.steps} steps"
        tables = {"Instruments": self.instruments, "Coefficients": self.coefficients.to_frame(), "Active": self.active}
        sections: list[Section] = [
            ("", f"Objective {figure(self.objective)}. {state}; gradient {self.gradient_norm:.2g}.")
        ]
        sections += [(heading, table) for heading, table in tables.items() if not table.empty]
        return Summary(f"Optimal control, {span_of(self.paths.index)}", sections, whole=False)


def optimize(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    *,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    instruments: Bounded = (),
    coefficients: Bounded = (),
    constraints: Names = (),
    discount: float = 1.0,
    replications: int | None = None,
    shocks: Shocks = "normal",
    seed: int = 0,
    antithetic: bool = False,
    draw_coefficients: bool | str = False,
    starts: int | None = None,
    optimizer: Any = None,
    max_steps: int = 2000,
    gradient_tol: float = 1e-7,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
) -> Control:
    """Search by exact gradients. The optimum is local: the best that the starts lead to.

    minimize, maximize: an expression, summed over the periods with weights `discount**t`; or a JAX function from a
        dict of paths to one number, or to one for each period. An add-factor is written `ADDFACTOR(name)`.
    instruments: names, or for each name (low, high): numbers, None, or a value for each period.
    coefficients: those to choose, such as "rate.r2", in the same form.
    constraints: comparisons such as "g - t <= 10", which hold in every period.
    replications: take the objective and the constraints in expectation, over one set of draws. `shocks`, `seed`,
        `antithetic` and `draw_coefficients` are those of `stochastic_simulate`.
    starts: the first is the baseline. The default is 8 if all is bounded and nothing drawn, and else 1.
    optimizer: an optax optimiser in place of L-BFGS. It works on variables scaled to about 1.
    """
    objective = minimize if maximize is None else maximize
    if (minimize is None) == (maximize is None):
        raise DataError("give one of minimize= and maximize=.")
    fit, run = prepare(fit, data, start, end, add_factors, exogenize, solver, tol, device)
    names = instrument_names(run, instruments) if instruments else []
    keys = [coefficients] if isinstance(coefficients, str) else list(coefficients)
    labels = [parameter_of(run.model, key, "coefficients") for key in keys]
    if not names + keys or len(set(labels)) < len(labels):
        raise DataError("give instruments= or coefficients= to choose, and name each once.")
    slots = [run.system.slot[label] for label in labels]
    cells = Cells(Cells.of_instruments(run, names).places + tuple(("coefficients", (slot,)) for slot in slots))
    base = np.concatenate([instrument_values(run, names).ravel(), run.arrays.coefficients[slots]])
    bounds = np.hstack([_bounds(instruments, names, run.periods), _bounds(coefficients, keys, 1)])

    texts = [constraints] if isinstance(constraints, str) else list(constraints)
    trees, equal = _constraints(texts)
    function = objective if callable(objective) else None
    own = [] if function else [parse_expression(objective, "the objective", extended=True)]  # type: ignore[arg-type]
    expressions = expressions_of(run, own + trees)
    sources, draws = _draws(fit, run, slots, replications, shocks, seed, antithetic, draw_coefficients)
    sign = 1.0 if maximize is None else -1.0
    weights = sign * number_between("discount", discount, 0) ** np.arange(run.periods)
    widths = bounds[1] - bounds[0]
    sizes = cells.scales(run, _baseline(run))
    box = Box(*bounds, base, np.where(np.isfinite(widths) & (widths > 0), widths / 2, sizes))
    inputs = Inputs(box, base, expressions.window(run, add_factors), weights, draws)

    count = 8 if np.isfinite(widths).all() and not sources else 1
    groups = np.concatenate([np.tile(np.arange(len(names)), run.periods), len(names) + np.arange(len(slots))])
    search = Search(run, Problem(cells, expressions, function, sources), inputs, np.tile(equal, run.periods))
    z = search.starts(count if starts is None else whole_number("starts", starts, 1), groups, seed)
    limits = number_between("gradient_tol", gradient_tol, 0), whole_number("max_steps", max_steps, 1)
    ends = search.run(z, optimizer, *limits)
    best = _best(ends, run, texts)

    final = run.with_arrays(**cells.moved(run.arrays, _snapped(ends.x[best], box) - base)._asdict())
    losses = ends.point.loss[best].reshape(-1, 2 if antithetic and sources else 1).mean(axis=1)
    rule = pd.Series(
        final.arrays.coefficients[slots], pd.MultiIndex.from_tuples(labels, names=["equation", "coefficient"])
    )
    variables = [(name, period) for period in run.index for name in names] + [
        (".".join(label), None) for label in labels
    ]
    table = {"objective": sign * ends.point.loss.mean(axis=1), "converged": ends.converged, "feasible": _feasible(ends)}
    return Control(
        *(float(sign * losses.mean()), float(losses.std(ddof=1) / np.sqrt(len(losses))) if len(losses) > 1 else 0.0),
        *(run.frame(instrument_values(final, names), names), rule.rename("value"), run.frame(final.solve().paths)),
        *(bool(ends.converged[best]), float(ends.gradient_norm[best]), ends.steps),
        *(_active(ends, best, box, variables, [(text, t) for t in run.index for text in texts]), pd.DataFrame(table)),
        *(_with_rule(fit, rule), *scenario(final, names, data, add_factors)),
    )


def _baseline(run: Run) -> np.ndarray:
    """Paths that give add-factors their scale. The model need not solve before the instruments have moved."""
    try:
        return run.solve().paths
    except SolveError:
        return np.nan_to_num(run.arrays.endogenous[run.inside])


def _bounds(given: Any, names: Sequence[Any], periods: int) -> np.ndarray:
    """The lower and the upper bound of each cell."""
    found = np.full((2, periods, len(names)), np.inf) * np.array([-1, 1])[:, None, None]
    for at, name in enumerate(names if isinstance(given, Mapping) else ()):
        try:
            low, high = (None, None) if given[name] is None else given[name]
            for side, bound in enumerate((low, high)):
                found[side, :, at] = found[side, :, at] if bound is None else np.asarray(bound, float)
            if not (found[0, :, at] <= found[1, :, at]).all():
                raise ValueError
        except (TypeError, ValueError):
            raise DataError(
                f"the bounds of {name} must be (low, high) with low <= high, each a number, None or {periods} numbers;"
                f" not {given[name]!r:.60}."
            ) from None
    return found.reshape(2, -1)


def _constraints(texts: Sequence[str]) -> tuple[list[Expr], np.ndarray]:
    """Each as an expression that must not exceed zero, and whether it must equal zero."""
    trees = [parse_expression(text, "the constraint", extended=True) for text in texts]
    for text in (text for text, tree in zip(texts, trees, strict=True) if tree.op not in ("<", "<=", ">", ">=", "==")):
        raise ModelError(f"the constraint {text!r} must be one comparison, with <=, >= or ==.")
    sides = [tree.args[::-1] if tree.op in (">", ">=") else tree.args for tree in trees]
    return [Expr("sum", (a, Expr("neg", (b,)))) for a, b in sides], np.array([t.op == "==" for t in trees], dtype=bool)


def _draws(
    fit: Fit, run: Run, chosen: list[int], replications: int | None, shocks: Any, seed: int, *options: Any
) -> Any:
    """The sources and their common random numbers. A coefficient that is being chosen is not drawn."""
    if replications is None:
        if any(options) or not (shocks is None or (isinstance(shocks, str) and shocks == "normal")):
            raise DataError("an expected objective needs replications=.")
        return (), []
    job, count = job_of(fit, run, Paths(), None, None, replications, shocks, seed, None, *options)
    draws = [np.array(values) for values in job.draws(np.arange(count))]
    for values in (values for source, values in zip(job.design.sources, draws, strict=True) if not source.columns):
        values[:, chosen] = 0.0
    return job.design.sources, draws


def _feasible(ends: End) -> np.ndarray:
    return ends.point.defined & (ends.violation <= 1e-6)


def _best(ends: End, run: Run, texts: Sequence[str]) -> int:
    if not (feasible := _feasible(ends)).any():
        closest = np.nanargmin(ends.violation)
        gaps = ends.point.constraints[closest]
        gaps = np.where(ends.penalty.equal, abs(gaps), gaps)
        broken = (divmod(at, len(texts)) for at in np.flatnonzero(gaps / ends.penalty.scales > 1e-6))
        shown = listing((f"{texts[at]} in {run.label(t)}" for t, at in broken), 4)
        raise SolveError(f"no point was found that satisfies the constraints and bounds. The closest breaks {shown}.")
    losses = np.where(feasible, ends.point.loss.mean(axis=1), np.inf)
    level = ends.converged & (losses <= losses.min() + 1e-6 * ends.penalty.loss_scale)
    best = int(np.where(level, losses, np.inf).argmin() if level.any() else losses.argmin())
    if not ends.converged[best]:
        warn(
            f"the search did not converge: after {ends.steps} steps the relative gradient is"
            f" {ends.gradient_norm[best]:.2g}. The result is the best point found. The objective may have a kink there, as"
            " ABS, MAX and IF> give, or no bound; or it needs more max_steps=."
        )
    return best


def _snapped(x: np.ndarray, box: Box) -> np.ndarray:
    return np.where(x - box.low < 1e-9 * box.scale, box.low, np.where(box.high - x < 1e-9 * box.scale, box.high, x))


def _active(ends: End, best: int, box: Box, variables: list[Any], constraints: list[Any]) -> pd.DataFrame:
    x, penalty, rows = _snapped(ends.x[best], box), ends.penalty, []
    for (name, period), value, low, high, slope in zip(
        variables, x, box.low, box.high, ends.point.gradient[best], strict=True
    ):
        if value in (low, high):
            rows.append((f"{name} {'>=' if value == low else '<='} {value:g}", period, abs(slope) * penalty.loss_scale))
    prices = penalty.multipliers[best] * penalty.loss_scale / penalty.scales
    rows += [(*place, price) for place, price in zip(constraints, prices, strict=True) if price]
    return pd.DataFrame(rows, columns=["constraint", "period", "shadow_price"])


def _with_rule(fit: Fit, rule: pd.Series) -> Fit:
    """The fit with the chosen coefficients, which are not uncertain."""
    if rule.empty:
        return fit
    params, cov, residuals = fit.params, fit.cov, fit.residuals
    params[rule.index], cov.loc[rule.index], cov[rule.index] = rule, 0.0, 0.0
    known = [None if table.empty or table.isna().all().any() else table for table in (residuals, fit.sigma)]
    return Fit.from_estimates(fit.model, params, None if fit._no_cov else cov, *known)
