"""Says what a search for an optimum came to: an error if no point is feasible, and a warning if it is in doubt."""

import numpy as np

from jaxecon.errors import SolveError, listing, warn
from jaxecon.policy.control.constraints import Constraints
from jaxecon.policy.control.escape import Landing
from jaxecon.policy.control.lagrangian import BROKEN
from jaxecon.policy.kinks import FLOOR, Kinks


def judge(landing: Landing, kinks: Kinks, constraints: Constraints) -> None:
    ends = landing.ends
    if not ends.feasible[ends.best]:
        raise _infeasible(landing, kinks, constraints)
    if not ends.converged[ends.best]:
        ties = [site for site, margin in landing.margins.items() if margin.tie]
        cause = "The objective may have a kink there, as ABS, MAX and conditions give, or no bound; or it needs more"
        warn(
            f"the search did not converge: after {ends.steps} iterations the relative gradient is"
            f" {ends.gradient_norm[ends.best]:.2g}. The result is where it stopped. "
            + (f"That is at a kink of {kinks.describe(ties)}." if ties else f"{cause} max_iterations=.")
        )
    _warn_if_flat(landing, kinks)
    if landing.untried:
        warn(
            f"the search ends on {FLOOR}: {kinks.describe(landing.untried)}. Something better may lie beyond it, which"
            " more max_iterations= would find."
        )


def _infeasible(landing: Landing, kinks: Kinks, constraints: Constraints) -> SolveError:
    ends = landing.ends
    run = kinks.choices.run
    gaps = ends.point.constraints[ends.best] / ends.penalty.scales[ends.best]
    broken = np.argwhere((np.where(ends.penalty.equal, abs(gaps), gaps) > BROKEN).reshape(run.periods, -1))
    shown = listing((f"{constraints.texts[at]} in {run.label(t)}" for t, at in broken), 4)
    stuck = f" The search is stuck on {FLOOR}: {kinks.describe(landing.margins)}." if landing.margins else ""
    return SolveError(
        f"no point was found that satisfies the constraints and bounds. The closest breaks {shown}.{stuck}"
    )


def _warn_if_flat(landing: Landing, kinks: Kinks) -> None:
    """Of cells that a floor cuts off from the objective, and of instruments that have no effect at all."""
    choices = kinks.choices
    moves = {site: landing.flat & (margin.slopes != 0) for site, margin in landing.margins.items()}
    cut_off = np.any([landing.plateau, *moves.values()], axis=0)
    if cut_off.any():
        floors = kinks.describe(site for site, cells in moves.items() if cells.any())
        warn(
            f"the objective does not respond to small changes in {choices.describe(cut_off)}, because the search is"
            f" stuck on {FLOOR}: {floors or 'one inside a Python function'}. No better point was found beyond it."
        )
    silent = landing.idle & ~cut_off
    fixed = choices.low >= choices.high
    active = set(choices.owners[~silent & ~fixed].tolist())
    if idle := [choices.titles[at] for at in np.unique(choices.owners[silent]) if at not in active]:
        warn(f"the objective does not respond to small changes in {listing(idle)}, so the search had nothing to go by.")
