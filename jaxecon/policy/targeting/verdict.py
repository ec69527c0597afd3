"""Says what a search for instruments came to: an error if it has no answer, and a warning if the answer is in doubt."""

import numpy as np

from jaxecon.errors import SolveError, listing, warn
from jaxecon.policy.crossing import Crossings
from jaxecon.policy.kinks import FLOOR, Kinks, Margins, Site
from jaxecon.policy.targeting.problem import TargetPoint, TargetProblem
from jaxecon.policy.targeting.search import TargetSolution
from jaxecon.policy.upstream import upstream
from jaxecon.runs.equilibration import Equilibrated


def check_start(problem: TargetProblem, kinks: Kinks, start: TargetPoint) -> None:
    """Refuse instruments that cannot do the job, unless a kink may be all that is in their way."""
    idle = _idle_instruments(problem, start.useful)
    defect = _defect(problem, start)
    if not idle and not defect:
        return
    hidden = {site: margin for site, margin in kinks.margins(start.trial).items() if margin.hides}
    if defect and not _behind(problem, hidden, _tied(start)):
        raise SolveError(f"{defect}.")
    idle = _idle_instruments(problem, np.any([start.useful, *(each.slopes for each in hidden.values())], axis=0))
    # Add-factors are often given wholesale, and in a large model many of them lie downstream of the targets.
    if exogenous := [name for name in idle if name not in problem.choices.run.model.equations]:
        targets = problem.describe(np.arange(len(start.gaps)))
        raise SolveError(f"the instrument {listing(exogenous)} cannot move any target ({targets}).")
    if idle:
        warn(f"the add-factor of {listing(idle)} cannot move any target, so it has no effect as an instrument.")


def judge(problem: TargetProblem, solution: TargetSolution) -> None:
    stop, kinks = solution.stop, solution.kinks
    point = stop.point
    hidden = {site: margin for site, margin in solution.margins.items() if margin.hides}
    defect = _defect(problem, point)
    stuck = _behind(problem, hidden, _tied(point)) if defect else []
    ties = [site for site, margin in hidden.items() if margin.tie]

    if point.met:
        if stuck:
            warn(f"the targets are met on {FLOOR}: {kinks.describe(stuck)}. Other instruments may meet them too.")
        elif ties or not stop.settled:
            where = f"at a kink of {kinks.describe(ties)}" if ties else "before it had settled"
            warn(f"the targets are met, but the search stopped {where}. A smaller change may meet them too.")
        else:
            _warn_of_idle_cells(problem, solution, hidden)
        return

    overdetermined = len(point.gaps) > len(point.trial.change)
    if stuck and not (overdetermined and stop.settled and point.rank):
        bounds = Crossings(kinks, point.trial, solution.margins).bounds_in_the_way(stuck)
        raise SolveError(
            f"the search is stuck on {FLOOR}: {kinks.describe(stuck)}. There {defect}, and it misses"
            f" {_worst(problem, point)}. No better point was found beyond it, so the targets may be out of reach"
            + (f" within the bounds {bounds}." if bounds else ".")
        )
    if defect and not stuck:
        raise SolveError(f"{defect} from where the search has led. The targets may be out of reach.")
    bounds = problem.choices.describe_binding(point.trial.change)
    if not stop.settled or (point.rank == len(point.gaps) and not bounds):
        raise SolveError(
            f"the search for {listing(problem.choices.names)} did not converge; it misses {_worst(problem, point)}."
            + (f" It is stuck at a kink of {kinks.describe(ties)}." if ties else "")
            + " The targets may be out of reach"
            + (f" within the bounds {bounds}." if bounds else ".")
        )
    _warn_of_misses(problem, solution, _behind(problem, hidden, point.missed), bounds)


def _warn_of_misses(problem: TargetProblem, solution: TargetSolution, floors: list[Site], bounds: str) -> None:
    point = solution.stop.point
    if point.rank == len(point.gaps) and bounds:
        cause = f"the bounds put the targets out of reach: {bounds}"
    else:
        cause = "the instruments are too few to meet every target" + (
            f", and these bounds bind: {bounds}" * bool(bounds)
        )
    largest = np.zeros(len(problem.titles))
    np.maximum.at(largest, np.nonzero(problem.rows)[1], abs(point.gaps) * point.missed)
    worst = (f"{title} by up to {miss:.4g}" for title, miss in zip(problem.titles, largest, strict=True) if miss)
    on_floor = f" The search ends on {FLOOR}: {solution.kinks.describe(floors)}." if floors else ""
    warn(f"{cause}. Least squares misses {listing(worst, 4)}; see misses.{on_floor}")


def _warn_of_idle_cells(problem: TargetProblem, solution: TargetSolution, hidden: Margins) -> None:
    """The targets are met, but a floor keeps some instrument from helping."""
    owners = problem.choices.owners
    idle = ~np.isin(owners, owners[solution.stop.point.useful])
    floors = [site for site, margin in hidden.items() if margin.slopes[idle].any()]
    if floors:
        warn(
            f"{problem.choices.describe(idle)} moves no target, because of {FLOOR}:"
            f" {solution.kinks.describe(floors)}. No smaller change was found beyond it."
        )
    elif solution.untried:
        warn(
            f"the targets are met, but a smaller change may lie beyond {FLOOR} that the search has not crossed:"
            f" {solution.kinks.describe(solution.untried)}."
        )


def _idle_instruments(problem: TargetProblem, useful: np.ndarray) -> list[str]:
    """The instruments that have no `useful` cell."""
    owners = set(problem.choices.owners[useful].tolist())
    return [name for at, name in enumerate(problem.choices.names) if at not in owners]


def _tied(point: TargetPoint) -> np.ndarray:
    """The rows that no cell moves. If there are none, those that cannot be moved apart from the others."""
    if point.unmoved.any():
        return point.unmoved
    left, _, _ = Equilibrated.of(point.slopes).decomposed()
    return np.asarray(1 - np.square(left).sum(axis=1) > 1e-6)  # the share of each row outside the range of J


def _defect(problem: TargetProblem, point: TargetPoint) -> str:
    """Why these instruments cannot do the job from here; empty if they can, or are merely too few."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import structural_rank

    names = problem.choices.names
    rows, cells = point.slopes.shape
    if point.unmoved.any():
        return f"the instrument{'s' * (len(names) > 1)} {listing(names)} cannot move {problem.describe(_tied(point))}"
    if point.rank < rows <= cells and point.rank < structural_rank(csr_array(point.slopes)):
        return (
            f"the instruments {listing(names)} cannot move the targets {problem.describe(_tied(point))} independently"
        )
    return ""


def _behind(problem: TargetProblem, hidden: Margins, rows: np.ndarray) -> list[Site]:
    """The sites that these rows depend on: those of the rows' own periods, if there are any."""
    if not hidden:
        return []
    wanted = np.zeros(problem.wanted.shape, bool)
    wanted[problem.rows] = rows
    run = problem.choices.run
    read = {(run.who(column), t) for t, column in np.argwhere(upstream(problem.formulas, wanted)).tolist()}
    read |= {(problem.titles[at], t) for t, at in np.argwhere(wanted).tolist()}
    sites = [site for site in hidden if (site.owner, site.period) in read]
    return [site for site in sites if wanted[site.period].any()] or sites


def _worst(problem: TargetProblem, point: TargetPoint) -> str:
    rows = np.argsort(-abs(point.gaps) / point.sizes)[: min(3, point.missed.sum())]
    return ", ".join(f"{problem.describe(np.array([row]))} by {-point.gaps[row]:.4g}" for row in rows)
