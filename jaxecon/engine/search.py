"""The order in which both solvers look for a solution, and which solution they accept.

A solver makes one attempt at a time, as the `Plan` says, and reports what it `Found`. The attempts are:

1. From the data if they nearly solve the equations, and else from their plausible part. Nearly every search ends here.
2. One look at the anchor: the period before, with its own inputs. It tells the branch to keep to.
3. Continuation from the anchor. With inputs a share s of the way from the anchor's to the real ones, it solves
   F(x, s) = (1 - s) F(anchor, 0), which the anchor satisfies at s = 0, for s rising to 1.
4. From other starts.

The first solution on the wanted branch is accepted. If there is none, the first on any branch is, with a remark.
The whole search takes long to compile, and is seldom needed. So a hasty solver makes only the first attempt, and
reports UNSETTLED where the search would have gone on.

Every array has a last axis of lanes, and no lane's result depends on another's.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxecon.engine.status import NOT_FINITE, SOLVED, UNSETTLED

ROUNDING = 1024 * 2.0**-52  # a residual this small beside its terms is rounding error
NEWTON_STEPS, GAUSS_SEIDEL_STEPS = 200, 2000  # from one start
NEAR = 0.25  # a relative distance within which a point counts as telling its branch
_FIRST, _ANCHOR, _CONTINUATION, _OTHER_STARTS = range(4)
_STRIDE_STEPS = 12  # a stride that takes more Newton steps is too long
_SHORTEST_STRIDE = 1e-3  # of the way to the nearer end, where the inputs may change by orders of magnitude
_SHORT_STRIDE = 0.01
_MOST_STRIDES = 100
_BRIEF_STEPS = 25  # of a hasty solver's Newton steps
_PLAIN_STEPS = 30
SMALL_SHOCK_STEPS = 5  # Newton's method needs more only where it has to travel
_WILD = 10.0  # a start value this many times larger or smaller than the one before is not believed
_OPEN = -1


class Plan(NamedTuple):
    """One attempt: from `start`, make the residuals equal `offset`, with the inputs `share` of the way from the anchor.

    It may take `steps` iterations, of which the first `plain_steps` set each variable to its equation's value.
    If `start` proves to be far from a solution, it goes to `fallback`.
    """

    start: Array
    fallback: Array
    share: Array
    offset: Array
    steps: Array
    plain_steps: Array


class Found(NamedTuple):
    """Where an attempt ended, and after how many `steps`. `detail` is the solver's own, and goes with `x`.

    After a single step, `residuals` are those of the start, and `near` says for each block whether Newton's step from
    there is short. `of_data` says that the solution is the start itself, or that of a small shock to a tracked start.
    """

    x: Array
    status: Array
    signs: Array
    steps: Array
    residuals: Array
    near: Array
    of_data: Array
    detail: Any


class Starts(NamedTuple):
    """The data, which may hold anything; the finite values of the period before; and which variables are exogenized."""

    data: Array
    previous: Array
    exogenized: Array


class Rules(NamedTuple):
    """`linear` equations need no continuation. `iterations` limits all attempts together, unless it is 0.

    `decisive` marks the signs that change only at a fold.
    """

    linear: bool
    decisive: Any
    gauss_seidel: bool
    iterations: Array

    @property
    def limit(self) -> Array:
        return jnp.where(self.iterations > 0, self.iterations, 2**30)

    @property
    def steps(self) -> Array:
        """The most from one start."""
        return jnp.maximum(self.iterations, GAUSS_SEIDEL_STEPS if self.gauss_seidel else NEWTON_STEPS)


class _Path(NamedTuple):
    """The continuation so far: its last solution, the share at which that holds, and how it moved with the share."""

    x: Array
    share: Array
    velocity: Array
    stride: Array
    strides: Array
    signs: Array
    misfit: Array  # the residuals of the anchor
    sound: Array  # whether the anchor nearly solves its period, and lies on the wanted branch


class Search(NamedTuple):
    """`best` is the solution, or the most telling failure. `wanted` has the sign of each block, or 0 if unknown."""

    running: Array
    stage: Array
    plan: Plan
    best: Found
    wanted: Array
    path: _Path
    spent: Array
    near_data: Array  # whether `best` came from the data, and lies near them
    is_data: Array  # whether `best` is the data's own solution
    followed: Array  # whether continuation reached `best` from a sound anchor

    @property
    def due(self) -> Array:
        """The lanes that make the next attempt: those at the earliest stage, so that no stride waits for a start."""
        return self.running & (self.stage == jnp.where(self.running, self.stage, 2**30).min())

    @property
    def crossed(self) -> Array:
        return (self.best.status == SOLVED) & ~self.followed & (self.best.signs * self.wanted < 0).any(axis=0)


def plausible(data: Array, previous: Array) -> Array:
    """The data, but the period before in place of a blank, a zero or a wild value. Where both are blank, 1."""
    known = jnp.isfinite(previous) & (previous != 0)
    ratio = data / jnp.where(known, previous, 1.0)
    believed = jnp.where(known, (ratio > 1 / _WILD) & (ratio < _WILD), jnp.isfinite(data))
    return jnp.where(believed, data, jnp.where(jnp.isfinite(previous), previous, 1.0))


def pick(which: Array, new: Any, old: Any) -> Any:
    """Lane by lane, one record of arrays or the other."""
    return jax.tree.map(lambda a, b: jnp.where(which, a, b).astype(b.dtype), new, old)


def first_plan(start: Array, fallback: Array, rules: Rules, brief: bool = False) -> Plan:
    count = jnp.zeros(start.shape[-1], jnp.int32)
    steps = _BRIEF_STEPS if brief and not rules.gauss_seidel else rules.steps
    steps = count + jnp.minimum(steps, rules.limit)
    return Plan(start, fallback, jnp.ones(count.shape), jnp.zeros_like(start), steps, count)


def evidence(anchor: Found) -> Array:
    """The signs that a look at the anchor tells. History that is far from a solution is no evidence for -1."""
    return jnp.where((anchor.signs > 0) | anchor.near, anchor.signs, 0.0)


def settled(first: Found, wanted: Array) -> Array:
    """The status of a hasty solver's only attempt."""
    fits = _fits(first.signs, wanted, jnp.array(False))
    return jnp.where((first.status == SOLVED) & fits, SOLVED, UNSETTLED).astype(jnp.int32)


def begin(plan: Plan, wanted: Array, running: Array, detail: Any) -> Search:
    """A search whose first attempt is `plan`."""
    count = jnp.zeros(running.shape, jnp.int32)
    still = jnp.zeros_like(plan.start)
    no = jnp.zeros_like(running)
    best = Found(plan.start, count + _OPEN, wanted, count, still, wanted != 0, no, detail)
    path = _Path(plan.start, plan.share, still, plan.share, count, wanted, still, no)
    return Search(running, count + _FIRST, plan, best, wanted, path, count, no, no, no)


def advance(search: Search, found: Found, starts: Starts, magnitude: Array, rules: Rules) -> Search:
    """Take in an attempt, and plan the next. `magnitude` is that of the largest input."""
    at_anchor = search.stage == _ANCHOR
    wanted = jnp.where(at_anchor & (search.wanted == 0), evidence(found), search.wanted)
    new = _with_best(search._replace(wanted=wanted), found, rules)
    spent = search.spent + jnp.where(at_anchor, 0, found.steps)

    informed = (search.stage != _FIRST) | (wanted != 0).all(axis=0)
    fits = _fits(new.best.signs, wanted, new.near_data) | new.is_data | new.followed
    done = (new.best.status == SOLVED) & informed & fits

    path, goes_on = _followed(search._replace(wanted=wanted), found, starts, rules)
    stage = jnp.where((search.stage == _CONTINUATION) & goes_on, _CONTINUATION, search.stage + 1)
    stage = jnp.where((at_anchor & ~goes_on) | (rules.linear & (stage == _ANCHOR)), _OTHER_STARTS, stage)
    plan, starts_left = _planned(stage, path, starts, magnitude, rules)
    plan = plan._replace(steps=jnp.where(stage == _ANCHOR, 1, jnp.minimum(plan.steps, rules.limit - spent)))
    new = new._replace(running=~done & starts_left & (plan.steps > 0), stage=stage, plan=plan, path=path, spent=spent)
    return pick(search.due, new, search)


def _fits(signs: Array, wanted: Array, near_data: Array) -> Array:
    """Where no sign is wanted, the data may choose a branch. Otherwise it is the one on which iteration converges."""
    return jnp.where(wanted == 0, (signs >= 0) | near_data, signs * wanted >= 0).all(axis=0)


def _with_best(search: Search, found: Found, rules: Rules) -> Search:
    best = search.best
    plan = search.plan
    first = search.stage == _FIRST
    solved = (found.status == SOLVED) & (plan.share == 1)
    followed = solved & (search.stage == _CONTINUATION) & search.path.sound & _keeps_on(search, found, rules)
    better = solved & ((best.status != SOLVED) | followed | _fits(found.signs, search.wanted, jnp.array(False)))
    # That no start had a value says less than any other failure.
    telling = (best.status == NOT_FINITE) & (found.status != NOT_FINITE) & (search.stage >= _OTHER_STARTS)
    taken = better | telling | (best.status == _OPEN)
    near = (jnp.abs(found.x - plan.start) <= NEAR * jnp.abs(plan.start)).all(axis=0)
    return search._replace(
        best=pick(taken, found, best),
        near_data=jnp.where(taken, first & near, search.near_data),
        is_data=jnp.where(taken, first & solved & found.of_data, search.is_data),
        followed=jnp.where(taken, followed, search.followed),
    )


def _keeps_on(search: Search, found: Found, rules: Rules) -> Array:
    """Whether a stride kept its signs. One that is not decisive may flip on a stride too short to leave a branch."""
    short = search.plan.share - search.path.share < _SHORT_STRIDE
    return ((found.signs * search.path.signs >= 0) | (short & ~rules.decisive)).all(axis=0)


def _followed(search: Search, found: Found, starts: Starts, rules: Rules) -> tuple[_Path, Array]:
    """The continuation after this attempt, and whether it can go on. A stride doubles, or is cut to a quarter."""
    path = search.path
    share = search.plan.share
    zero = jnp.zeros_like(share)
    sound = (found.near & ((found.signs * search.wanted >= 0) | ~rules.decisive)).all(axis=0)
    fresh = _Path(starts.previous, zero, 0 * starts.previous, zero + 1, zero, found.signs, found.residuals, sound)
    good = (found.status == SOLVED) & _keeps_on(search, found, rules)
    length = share - path.share
    longer = path._replace(
        x=found.x, signs=found.signs, share=share, velocity=(found.x - path.x) / length, stride=2 * length
    )
    path = pick(good, longer, path._replace(stride=length / 4))._replace(strides=path.strides + 1)
    path = pick(search.stage == _ANCHOR, fresh, path)
    shortest = _SHORTEST_STRIDE * jnp.minimum(path.share, 1 - path.share) + 1e-8
    alive = (path.share < 1) & (path.stride > shortest) & (path.strides < _MOST_STRIDES)
    return path, alive & jnp.isfinite(path.misfit).all(axis=0)


def _planned(stage: Array, path: _Path, starts: Starts, magnitude: Array, rules: Rules) -> tuple[Plan, Array]:
    """The attempt of this stage, and whether there is one."""
    data = jnp.where(jnp.isfinite(starts.data), starts.data, starts.previous)
    positive = jnp.where(starts.previous == 0, 1.0, 1.1 * jnp.abs(starts.previous))
    others: list[tuple[Any, int]] = [(starts.previous, 0), (data, 0), (positive, 0)]
    if not rules.linear:
        others += [(positive, _PLAIN_STEPS), (10 * magnitude, 0), (10 * magnitude, _PLAIN_STEPS), (0.1, 0)]
    start = starts.previous
    plain_steps = jnp.zeros_like(stage)
    for number, (values, plain) in enumerate(others):
        start = jnp.where(stage == _OTHER_STARTS + number, values, start)
        plain_steps = jnp.where(stage == _OTHER_STARTS + number, plain, plain_steps)

    following = stage == _CONTINUATION
    share = jnp.where(following, jnp.minimum(path.share + path.stride, 1.0), jnp.where(stage == _ANCHOR, 0.0, 1.0))
    start = jnp.where(following, path.x + (share - path.share) * path.velocity, start)
    start = jnp.where(starts.exogenized, between(starts.previous, starts.data, share), start)
    plan = Plan(
        start=start,
        fallback=start,
        share=share,
        offset=jnp.where(following, (1 - share) * path.misfit, 0.0),
        steps=jnp.where(following & (not rules.gauss_seidel), _STRIDE_STEPS, rules.steps),
        plain_steps=plain_steps,
    )
    return plan, stage < _OTHER_STARTS + len(others)


def between(anchor: Array, real: Array, share: Array) -> Array:
    """Inputs a share of the way from the anchor's to the real ones. One that the anchor lacks stays as it is."""
    known = jnp.isfinite(anchor) & jnp.isfinite(real)
    return jnp.where(known & (share < 1), anchor + share * (real - anchor), real)


def largest(values: Array) -> Array:
    """For each lane, the largest finite magnitude, and at least 1."""
    return jnp.where(jnp.isfinite(values), jnp.abs(values), 0.0).max(axis=0, initial=1.0)
