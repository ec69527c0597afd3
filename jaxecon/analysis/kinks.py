"""Switches (IF>, ABS, MIN, MAX) that are tied, or near enough to be flipped, where a linearisation needs care."""

import contextlib
import weakref
from typing import NamedTuple

import numpy as np

from jaxecon.errors import JaxeconError
from jaxecon.model.derivative import gradients
from jaxecon.model.graph import Leaf
from jaxecon.model.system import System
from jaxecon.runs.run import Run

_TIE = 1e-13  # relative to the two sides
_NUDGE = 1e-10  # relative to a series
_JUMP = 1e-5  # a relative change that no nudge makes where the solution is continuous

_KINKS: weakref.WeakKeyDictionary[System, dict[int, int]] = weakref.WeakKeyDictionary()
_COMPARED: weakref.WeakKeyDictionary[System, set[str]] = weakref.WeakKeyDictionary()


def _kinks(system: System) -> dict[int, int]:
    """The node of each inequality, with the column of the first equation that holds it."""
    if system not in _KINKS:
        found: dict[int, int] = {}
        for column, root in enumerate(system.values):
            for number in system.graph.below([root]):
                if system.graph.nodes[number].op in ("less", "at_most"):
                    found.setdefault(number, column)
        _KINKS[system] = found
    return _KINKS[system]


def _compared_series(system: System) -> set[str]:
    """Those that a condition reads directly."""
    if system not in _COMPARED:
        nodes = system.graph.nodes
        every = (nodes[number] for number in system.graph.below(system.values))
        sides = (nodes[arg] for node in every if node.op in ("equal", "less", "at_most") for arg in node.args)
        _COMPARED[system] = {node.value.name for node in sides if node.op == "leaf"}
    return _COMPARED[system]


def off_ties(run: Run, paths: np.ndarray) -> tuple[Run, np.ndarray]:
    """A run and its solution at which to take derivatives.

    Two tied switches may each pick a side, where no change in the inputs leads to both. So the inputs are moved a
    hair, and the derivatives are those of the side that this leads to. If that makes the solution jump, as a dummy
    does, the series that conditions read directly stay put.
    """
    graph = run.system.graph
    kinks = _kinks(run.system)
    if len(kinks) < 2:
        return run, paths
    sides = graph.evaluate(
        [arg for number in kinks for arg in graph.nodes[number].args], run.reader(paths), (run.periods,)
    )
    left = sides[:, ::2]
    right = sides[:, 1::2]
    with np.errstate(invalid="ignore"):
        tied = (abs(left - right) <= _TIE * (abs(left) + abs(right))) & ~run.arrays.exogenized[:, list(kinks.values())]
    if tied.any(axis=0).sum() < 2:
        return run, paths
    dummies = _compared_series(run.system)
    for fixed in (set(), dummies) if dummies else (dummies,):
        with contextlib.suppress(JaxeconError):
            nudged = _nudged(run, fixed, _NUDGE)
            found = nudged.paths_near(run)
            moves = abs(found - paths)
            jumps = moves > _JUMP * _sizes(paths)
            if jumps.any():  # a variable near zero moves far too, but unlike a jump it then goes on moving
                jumps &= abs(_nudged(run, fixed, 2 * _NUDGE).paths_near(run) - found) < moves / 100
            if not jumps.any():
                return nudged.with_arrays(tol=run.arrays.tol), found
    return run, paths


def _sizes(values: np.ndarray) -> np.ndarray:
    sizes = np.nan_to_num(np.fmax.reduce(abs(values), axis=0), posinf=0.0)
    return np.where(sizes > 0, sizes, 1.0)


def _nudged(run: Run, fixed: set[str], share: float) -> Run:
    """Every input rises, each by its own amount, and by more in each period than in the one before."""
    arrays, system = run.arrays, run.system
    random = np.random.default_rng(0)
    ramp = np.linspace(1, 2, len(arrays.exogenous))[:, None]

    def rise(sizes: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        return share * ramp * sizes * random.uniform(1, 2, len(names)) * [name not in fixed for name in names]

    exogenous = arrays.exogenous + rise(_sizes(arrays.exogenous), system.exogenous)
    # An add-factor has units of its own, so it moves only where its variable has no size at all.
    still = ~np.nan_to_num(arrays.endogenous).any(axis=0)
    add_factors = arrays.add_factors + rise(1e-3 * still, system.endogenous)
    return run.with_arrays(exogenous=exogenous, add_factors=add_factors, tol=np.float64(1e-14))


class MarginTerm(NamedTuple):
    """In each period, the margin of a switch moves by `weights` times the change in a leaf."""

    kink: int
    leaf: Leaf
    weights: np.ndarray


class KinkMargins(NamedTuple):
    """For each period and switch, the left side of its inequality minus the right; and how disturbances move those."""

    values: np.ndarray
    equations: list[int]
    terms: list[MarginTerm]

    @classmethod
    def of(cls, run: Run, paths: np.ndarray, disturbed: list[str]) -> "KinkMargins":
        graph = run.system.graph
        owners = dict[int, int]()
        for number, column in _kinks(run.system).items():
            owners.setdefault(graph.difference(*graph.nodes[number].args), column)

        def moves(leaf: Leaf) -> bool:
            return leaf.name in {"series": run.model.equations, "intercept": disturbed}.get(leaf.kind, ())

        slopes = [
            (at, *slope) for at, found in enumerate(gradients(graph, list(owners), moves)) for slope in found.items()
        ]
        values = graph.evaluate([*owners, *(node for _, _, node in slopes)], run.reader(paths), (run.periods,))
        weights = np.nan_to_num(values[:, len(owners) :], posinf=0.0, neginf=0.0)
        equations = list(owners.values())
        terms = [
            MarginTerm(at, graph.nodes[leaf].value, np.where(run.arrays.exogenized[:, equations[at]], 0.0, own))
            for (at, leaf, _), own in zip(slopes, weights.T, strict=True)
        ]
        return cls(values[:, : len(owners)], equations, [term for term in terms if term.weights.any()])

    def near(self, run: Run, variances: np.ndarray) -> list[str]:
        """Each equation with a condition less than two standard errors from changing, and the first such period."""
        first: dict[int, int] = {}
        for t, at in np.argwhere(self.values**2 < 4 * variances):
            first.setdefault(self.equations[at], t)
        return [f"{run.system.endogenous[column]} from {run.label(t)}" for column, t in first.items()]
