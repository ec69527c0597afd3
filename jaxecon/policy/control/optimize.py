"""`optimize`: the instruments, or the coefficients of a rule, that give the best objective."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxecon.dynamics.saddle import checked_paths
from jaxecon.errors import DataError, SolveError, listing, warn
from jaxecon.estimation.fit import Fit
from jaxecon.languages.arguments import parse_expression
from jaxecon.model.model import Model, notation_of
from jaxecon.montecarlo.setup import Sampling
from jaxecon.montecarlo.shocks import Shocks
from jaxecon.periods.calendar import PeriodLike
from jaxecon.policy.choices import Bounded, Choices, When
from jaxecon.policy.control.box import Box
from jaxecon.policy.control.constraints import Constraints
from jaxecon.policy.control.draws import Draws
from jaxecon.policy.control.escape import escape
from jaxecon.policy.control.multistart import MARGIN, DescentOptions, Multistart
from jaxecon.policy.control.problem import Problem, ProblemInputs
from jaxecon.policy.control.result import Control, active, with_rule
from jaxecon.policy.control.verdict import judge
from jaxecon.policy.kinks import Kinks
from jaxecon.policy.slopes import Formulas
from jaxecon.policy.upstream import depends_on_choices
from jaxecon.policy.write_back import instrument_values, scenario
from jaxecon.runs.arguments import TOL, Exogenize, Names, Terminal, number_between, whole_number
from jaxecon.runs.expressions import expressions_of
from jaxecon.runs.options import Options
from jaxecon.runs.takes_scenario import takes_scenario
from jaxecon.simulation.prepare import prepare

__all__ = ["Control", "optimize"]

Objective: TypeAlias = str | Callable[[Mapping[str, Any]], Any]


@takes_scenario
def optimize(
    fit: Fit | Model,
    data: pd.DataFrame,
    start: PeriodLike,
    end: PeriodLike,
    *,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    instruments: Bounded = (),
    when: When = None,
    coefficients: Bounded = (),
    constraints: Names = (),
    discount: float = 1.0,
    replications: int | None = None,
    shocks: Shocks = "normal",
    seed: int = 0,
    antithetic: bool = False,
    draw_coefficients: bool | str = False,
    anticipated: bool = False,
    starts: int | None = None,
    optimizer: Any = None,
    max_iterations: int = 2000,
    gradient_tol: float = 1e-7,
    add_factors: pd.DataFrame | None = None,
    exogenize: Exogenize = None,
    solver: str = "auto",
    tol: float = TOL,
    device: Any = None,
    solver_iterations: int | None = None,
    terminal: Terminal = "data",
) -> Control:
    """Search by exact gradients. The optimum is local: the best that the starts lead to, on either side of a floor.

    Args:
        fit: Estimates, or a model with nothing to estimate. Or a `Scenario`, which supplies `data`, the range, its
            add-factors and what it exogenizes.
        data: The exogenous values and the lags, and any other series that the objective or a constraint reads.
        start, end: The periods to solve.
        minimize, maximize: An expression, summed over the periods; or a JAX function from a dict of paths to one
            number, or to one for each period. An add-factor is written `ADDFACTOR(name)`.
        instruments: Names, or for each name (low, high): numbers, None, or a value for each period.
        when: For some instruments, the (first, last) period in which they may move. By default they move in all.
        coefficients: Those to choose, such as "rate.r2", in the same form as the instruments.
        constraints: Comparisons such as "g - t <= 10", or several joined by &, which hold in every period.
        discount: Period t of the objective has the weight `discount**t`.
        replications: Take the objective and the constraints in expectation, over one set of so many draws.
        shocks, seed, antithetic, draw_coefficients, anticipated: As in `stochastic_simulate`. The seed also gives the
            random starts.
        starts: The first is the baseline. The default is 8 if all is bounded and nothing drawn, and else 1.
        optimizer: An optax optimiser in place of L-BFGS. It works on variables scaled to about 1.
        max_iterations: For the whole search, with the descents from beyond floors.
        gradient_tol: The relative gradient at which a descent has converged.
        add_factors, exogenize, solver, tol, device, solver_iterations, terminal: As in `simulate`.

    Returns:
        `Control`, with the `objective`, the `instruments` and `coefficients` that give it, and the `active` bounds.
    """
    if (minimize is None) == (maximize is None):
        raise DataError("give one of minimize= and maximize=.")
    objective = minimize if maximize is None else maximize
    sign = 1.0 if maximize is None else -1.0
    if not isinstance(objective, str) and not callable(objective):
        raise DataError(f"the objective must be an expression in a string, or a function, not {objective!r:.60}.")
    method = DescentOptions(
        optimizer, number_between("gradient_tol", gradient_tol, 0), whole_number("max_iterations", max_iterations, 1)
    )
    seed = whole_number("seed", seed, 0)
    discount = number_between("discount", discount, 0)
    options = Options(add_factors, exogenize, solver, tol, device, solver_iterations, terminal)
    fit, run = prepare(fit, data, start, end, options)
    if discount != 1 and run.periods == 1:
        warn("discount= has no effect on a run of one period.")

    notation = notation_of(run.model)
    rules = Constraints.read(constraints, notation)
    function = None if isinstance(objective, str) else objective
    own = [parse_expression(objective, "the objective", notation, extended=True)] if isinstance(objective, str) else []
    expressions = expressions_of(run, own + rules.trees)
    window = expressions.window(run, add_factors)
    choices = Choices.read(run, instruments, when, coefficients)
    if not choices.titles:
        raise DataError("give instruments= or coefficients= to choose.")
    box = Box.around(choices.base, choices.low, choices.high, _sizes(choices))
    draws = Draws.of(fit, choices, Sampling(replications, shocks, seed, antithetic, draw_coefficients), anticipated)
    if starts is None:
        starts = 8 if np.isfinite(box.high - box.low).all() and not draws.sources else 1

    problem = Problem(choices.cells, expressions, function, draws.sources, draws.surprises, not own and discount != 1)
    inputs = ProblemInputs(box, choices.base, window, sign * discount ** np.arange(run.periods), draws.values)
    search = Multistart(run, problem, inputs, np.tile(rules.equal, run.periods), method)
    z = search.starts(whole_number("starts", starts, 1), choices.owners, seed)
    if seed and not draws.seeded and starts == 1 and search.starts_at_baseline(z):
        warn("seed= has no effect: nothing is drawn, and the search has one start. See replications= and starts=.")

    # A descent cannot start at a bound, so floors are crossed a little inside them.
    low, high = box.inner(MARGIN)
    formulas = Formulas.of_expressions(choices._replace(low=low, high=high), expressions, window)
    titles = ["the objective"] * len(own) + [f"the constraint {text}" for text in rules.texts]
    kinks = Kinks(fit, formulas, titles, np.ones((run.periods, len(titles)), bool), whole_model=not own)
    opaque = not own or any(node.op == "call" for node in run.system.graph.nodes)
    landing = escape(search, kinks, search.run(z), opaque)
    judge(landing, kinks, rules)
    for text, root in zip(rules.texts, formulas.roots[len(own) :], strict=True):
        if not depends_on_choices(formulas.with_roots([root])):
            warn(f"the constraint {text} has no effect: it does not depend on {listing(choices.titles)}.")

    ends = landing.ends
    best = ends.best
    final = choices.applied(box.snapped(box.inside(ends.z[best])))
    losses = ends.point.loss[best].reshape(-1, 2 if antithetic else 1).mean(axis=1)
    spread = losses.std(ddof=1) if len(losses) > 1 else np.nan if draws.sources else 0.0
    labels = pd.MultiIndex.from_tuples(choices.labels, names=["equation", "coefficient"])
    rule = pd.Series(final.arrays.coefficients[choices.slots], labels, name="value")
    table = {"objective": sign * ends.point.loss.mean(axis=1), "converged": ends.converged, "feasible": ends.feasible}
    data, add_factors = scenario(final, choices.names, data, add_factors)
    return Control(
        objective=float(sign * losses.mean()),
        objective_std_error=float(spread / np.sqrt(len(losses))),
        instruments=run.frame(instrument_values(final, choices.names), choices.names),
        coefficients=rule,
        paths=run.frame(checked_paths(final)),
        converged=bool(ends.converged[best]),
        gradient_norm=float(ends.gradient_norm[best]),
        iterations=ends.steps,
        active=active(ends, box, choices, rules),
        starts=pd.DataFrame(table),
        fit=with_rule(fit, rule),
        data=data,
        add_factors=add_factors,
    )


def _sizes(choices: Choices) -> np.ndarray:
    """NaN for a series or a coefficient that is zero throughout. The model need not solve before they have moved."""
    run, cells = choices.run, choices.cells
    try:
        paths = run.solve(quiet=True).paths
    except SolveError:
        paths = np.nan_to_num(run.arrays.endogenous[run.inside])
    added = np.array([field == "add_factors" for field, _ in cells.places])
    sizes = cells.scales(run, paths)
    return np.where(~added & (choices.base == 0) & (sizes == 1), np.nan, sizes)
