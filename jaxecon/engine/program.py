"""The engine's one function: from coefficients, data and disturbances to paths, with exact derivatives."""

import copy
import functools
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxecon.engine import horizon
from jaxecon.engine.arrays import Arrays, Method, from_period, intercepts, margin, shifted_exogenous, with_paths
from jaxecon.engine.branches import Branches
from jaxecon.engine.compiled import Compiled
from jaxecon.engine.functions import Parts, moving
from jaxecon.engine.identity import described
from jaxecon.engine.linearisation import Residuals
from jaxecon.engine.lowering import Lowering
from jaxecon.engine.native.batches import Layout, Replicator
from jaxecon.engine.native.lowering import DIRECT, NATIVE
from jaxecon.engine.native.response import DirectLinearisation, Nodes, SlopeTable
from jaxecon.engine.native.tables import WIDTH
from jaxecon.engine.primitives import lanewise
from jaxecon.engine.scan import PeriodStarts, solve_periods
from jaxecon.engine.stacked import StackedSolution, StackedStart, solve_stacked
from jaxecon.engine.status import SOLVED
from jaxecon.engine.sweep import Sweep
from jaxecon.engine.terminal import lengthened, level_then_growth
from jaxecon.model.graph import GRAPH_LOCK, Leaf
from jaxecon.model.system import System


class Outcome(NamedTuple):
    """Paths, which hold the last iterate in a period that failed; each period's status and remark; and a warm start."""

    paths: Any  # JAX arrays, or NumPy ones once they have left the engine
    status: Any
    remarks: Any
    warm_start: PeriodStarts | StackedStart | None

    @property
    def codes(self) -> Array:
        """For each period one number: its status if it failed, and otherwise minus its remark."""
        return jnp.where(self.status == SOLVED, -self.remarks, self.status)

    @property
    def checked(self) -> Array:
        """The paths with NaN in the periods that failed. Their derivatives are then NaN too."""
        return self.paths * jnp.where(self.status == SOLVED, 1.0, jnp.nan)[:, None]


WarmStart: TypeAlias = PeriodStarts | StackedStart | None

# XLA's older CPU code generator, and fewer LLVM passes, halve the compile time and cost nothing on these loops.
_QUICK = {"xla_backend_optimization_level": 1} | (
    {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
)
_REGISTERS = 350_000  # in all lanes together: about 2 MB, which measured fastest
_KEPT = 64  # compiled functions of one program


class _Tapes:
    """A model laid out for one period, and for all together. Each is made when it is first needed."""

    def __init__(self, system: System, method: Method, lowering: Lowering) -> None:
        self._system = system
        self._method = method
        self._lowering = lowering
        self.nodes: dict[tuple[int, ...], Nodes] = {}

    @functools.cached_property
    def sweep(self) -> Sweep:
        return Sweep(self._system, self._lowering)

    @functools.cached_property
    def residuals(self) -> Residuals:
        return Residuals(self._system, self._method, self._lowering)

    @functools.cached_property
    def layout(self) -> Layout:
        return Layout(self._system, self.sweep, self._method.dynamic)

    @functools.cached_property
    def slopes(self) -> SlopeTable:
        return SlopeTable(Residuals(self._system, self._method, DIRECT))


class Program:
    """A model made ready for one method and one lowering.

    `identity` is a text that tells the model from any other. Without one, nothing is kept on disk.
    """

    def __init__(self, system: System, method: Method, lowering: Lowering, identity: str | None = None) -> None:
        self._identity = identity
        self.system = system
        self.method = method
        self.lowering = lowering
        self.lags = margin(system)
        self.stacked = system.forward_looking and method.dynamic
        self._thorough = True
        self._tapes = _Tapes(system, method, lowering)
        self._compiled: dict[Hashable, Callable[..., Any]] = {}

    @functools.cached_property
    def lanes(self) -> int | None:
        """How many runs to solve at a time, or None for all: more of a small model fit the same cache."""
        if self.lowering.lanes is None or self.stacked:
            return self.lowering.lanes
        return int(np.clip(2 ** int(np.log2(_REGISTERS / self._tapes.sweep.size)), 32, 2048))

    @property
    def is_direct(self) -> bool:
        """Whether `layout` and `linearised` can serve, which run on the native kernels and compile nothing."""
        return self.lowering is NATIVE and not self.stacked

    @property
    def layout(self) -> Layout:
        with GRAPH_LOCK:
            return self._tapes.layout

    def evaluated(self, roots: tuple[int, ...], read: Callable[[Leaf], Any], periods: int) -> np.ndarray:
        """The (periods, roots) values of nodes that are asked for again and again, in NumPy.

        They must be nodes of `self.system`. Equal models share a program, but each graph numbers what is added to it,
        such as derivatives, in the order of its own use.
        """
        if self.lowering is not NATIVE:
            return np.asarray(self.system.graph.evaluate(roots, read, (periods,)))
        with GRAPH_LOCK:
            if roots not in self._tapes.nodes:
                self._tapes.nodes[roots] = Nodes(self.system.graph, roots)
        return self._tapes.nodes[roots](read, periods)

    def near(self, arrays: Arrays, warm_start: Any) -> np.ndarray | None:
        """The paths, if the quasi-Newton steps of the kernels reach them from the warm start."""
        if not self.is_direct or self.method.solver != "auto":
            return None
        paths = np.empty((*arrays.paths_shape, WIDTH))
        unsettled = Replicator(self.layout, arrays, warm_start, range(paths.shape[1]), [])(np.zeros((1, WIDTH)), paths)
        return None if unsettled[0] else paths[..., 0].copy()

    def linearised(self, arrays: Arrays, paths: np.ndarray) -> DirectLinearisation | None:
        """None where the derivative rule of `solve` must serve."""
        if not self.is_direct:
            return None
        with GRAPH_LOCK:
            slopes = self._tapes.slopes
        found = DirectLinearisation(slopes, arrays, paths)
        return found if found.regular else None

    @property
    def bytes_per_lane(self) -> tuple[int, int]:
        """A generous estimate of the memory of one run: a fixed part, and a part for each period."""
        n = len(self.system.endogenous)
        size = len(self.system.feedback)
        fixed = 4 * self._tapes.sweep.size + 2 * self.lags * n + size * (3 * n + 8 * size + 40)
        return 8 * fixed, 8 * (8 * n + 2 * len(self.system.exogenous) + size * size)

    def _twin(self, hasty: bool = False) -> "Program":
        """This program, without what was compiled for it. It is the one that is traced.

        JAX keeps a trace for as long as its function lives, and a trace holds the program that made it. If that
        program held the function in turn, none of the three would ever be freed.
        """
        twin = copy.copy(self)
        twin._compiled = {}
        twin._thorough = not hasty
        return twin

    def jit(self, function: Callable[..., Any], *static: Any, hasty: bool = False) -> Callable[..., Any]:
        """`function(self, *static, ...)` under a `jit` that cannot be nested in another.

        A `hasty` one leaves out the search, for a caller that can try again where the status is UNSETTLED.
        """
        options: Any = _QUICK if self.lowering.lanes else None
        return jax.jit(functools.partial(function, self._twin(hasty), *static), compiler_options=options)

    def compiled(self, function: Callable[..., Any], *static: Hashable, hasty: bool = False) -> Callable[..., Any]:
        """`jit`, kept for as long as this program is, or until many others have been made."""
        if (found := self._compiled.get(key := (function, static, hasty))) is None:
            for oldest in list(self._compiled)[:-_KEPT]:
                self._compiled.pop(oldest, None)
            description = self._identity and described((self._identity, key, tuple(self.method), self.lowering.name))
            found = self._compiled.setdefault(key, Compiled(self.jit(function, *static, hasty=hasty), description))
        return found

    @property
    def traceable(self) -> Callable[..., Array]:
        """`paths` under a `jit` that a user's own transformations may enclose."""
        return self._compiled.get("traceable") or self._compiled.setdefault("traceable", jax.jit(self._twin().paths))

    def paths(self, arrays: Arrays, known: Array | None = None) -> Array:
        """The solution, with NaN from the first period that fails. See `solve` for `known`."""
        return self.solve(arrays, known=known).checked

    def solution(self, arrays: Arrays, hasty: bool) -> Outcome:
        """`solve`, from NumPy to NumPy. Without leads, one program serves runs of many lengths."""
        solve = self.compiled(Program.solve, hasty=hasty)
        periods = arrays.periods
        if self.stacked:
            return jax.tree.map(np.asarray, solve(arrays))
        longer = horizon.padded(arrays, horizon.padded_length(self.system, periods))
        return jax.tree.map(lambda array: np.asarray(array)[:periods], solve(longer, None, np.int32(periods)))

    def solve(self, arrays: Arrays, warm_start: WarmStart = None, stop: Any = None, known: Any = None) -> Outcome:
        """Solve. A `warm_start` from a nearby run with the same variables exogenized saves time, and tells the branch.

        Without leads and derivatives, the periods from `stop` on may be left unsolved.
        Where the paths are `known` already, only their derivatives are compiled and computed.
        """
        names = ["coefficients", "endogenous"] + ["expected"] * bool(self.system.expectations)
        inputs = {name: jnp.asarray(getattr(arrays, name)) for name in names}
        inputs["exogenous"] = shifted_exogenous(self.system, arrays, jnp)
        inputs["intercepts"] = intercepts(self.system, arrays, jnp)
        fixed = {"exogenized": jnp.asarray(arrays.exogenized)}
        if self.method.terminal:
            if known is not None:
                known = with_paths(self.system, self.method, arrays.endogenous, known, jnp)[self.lags :]
            inputs, fixed = lengthened(self.system, self.method, inputs, fixed["exogenized"])
        limits = {"tol": jnp.asarray(arrays.tol), "iterations": jnp.asarray(arrays.iterations)}
        if not self.stacked:
            limits["periods"] = jnp.asarray(arrays.periods if stop is None else stop, jnp.int32)

        @jax.custom_jvp
        def solution(inputs: Parts, fixed: Parts, limits: Parts, warm_start: WarmStart, known: Any) -> Outcome:
            if known is not None:
                zeros = jnp.zeros(len(known), jnp.int32)
                return Outcome(known, zeros, zeros, None)
            solver = self._solve_together if self.stacked else self._solve_in_turn
            return solver({**inputs, **fixed, **limits}, warm_start)

        def rule(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Outcome, Outcome]:
            """The implicit function theorem: where F(y, x) = 0, dy = -(dF/dy)^-1 dF/dx dx."""
            inputs, fixed, *_ = primals
            input_changes, *_ = tangents
            residuals = self._tapes.residuals
            outcome = solution(*primals)
            changes = residuals.parts(moving(input_changes), jnp.zeros(outcome.paths.shape))
            still = jax.tree.map(jax.custom_derivatives.zero_from_primal, outcome)
            if not changes:
                return outcome, still
            linear = residuals.linearise(residuals.parts({**inputs, **fixed}, outcome.paths), frozenset(changes))
            return outcome, still._replace(paths=linear.response(changes))

        solution.defjvp(rule, symbolic_zeros=True)
        outcome = solution(inputs, fixed, limits, warm_start, known)
        periods = arrays.periods
        return Outcome(outcome.paths[:periods], outcome.status[:periods], outcome.remarks[:periods], outcome.warm_start)

    def _solve_in_turn(self, inputs: Parts, warm_start: Any) -> Outcome:
        periods, n = inputs["exogenized"].shape
        size = len(self.system.feedback)
        results: list[Any] = [(periods, n), ((periods,), np.int32), ((periods,), np.int32)]
        if warm_start is None:
            blocks = Branches(self.system).count
            results += [(periods, size), (periods, size, size), (periods, size), (periods, blocks)]

        def scan(*arrays: Array) -> tuple[Array, ...]:
            near = None if warm_start is None else PeriodStarts(*arrays[len(inputs) :])
            return solve_periods(
                self.system,
                self._tapes.sweep,
                self.method,
                self._thorough,
                dict(zip(inputs, arrays, strict=False)),
                near,
            )

        paths, status, remarks, *found = lanewise(scan, [*inputs.values(), *(warm_start or ())], results, self.lanes)
        return Outcome(paths, status, remarks, warm_start or PeriodStarts(*found))

    def _solve_together(self, inputs: Parts, warm_start: Any) -> Outcome:
        periods, n = inputs["exogenized"].shape
        warm_start = warm_start or self._cold_start(periods)

        def one(arrays: list[Array]) -> StackedSolution:
            given = dict(zip(inputs, arrays, strict=False))
            tol = given.pop("tol")
            iterations = given.pop("iterations")

            def solve(given: Parts, warm_start: StackedStart) -> StackedSolution:
                return solve_stacked(self._tapes.residuals, given, warm_start, self._thorough, tol, iterations)

            near = StackedStart(*arrays[len(inputs) :])
            return level_then_growth(solve, given, near) if self._tapes.residuals.growing else solve(given, near)

        def each_alone(*arrays: Array) -> list[Array]:
            lanes = jnp.arange(max(array.shape[-1] for array in arrays))
            found = lax.map(lambda lane: one([a[..., lane if a.shape[-1] > 1 else 0] for a in arrays]), lanes)
            return [jnp.moveaxis(result, 0, -1) for result in found]

        results = [(periods, n), ((periods,), np.int32), ((periods,), np.int32), warm_start.signs.shape]
        paths, status, remarks, signs = lanewise(each_alone, [*inputs.values(), *warm_start], results, None)
        return Outcome(paths, status, remarks, StackedStart(paths, signs))

    def _cold_start(self, periods: int) -> StackedStart:
        unknown = jnp.full((periods, len(self.system.endogenous)), jnp.nan)
        return StackedStart(unknown, jnp.zeros((periods, Branches(self.system).count)))

    def surprised(self, arrays: Arrays, warm_start: WarmStart = None) -> Outcome:
        """Like `solve`, but nobody foresees a disturbance: with leads, the future is solved anew in every period."""
        if not self.stacked:
            return self.solve(arrays, warm_start)
        periods = arrays.periods

        def step(before: tuple[Outcome, Array], t: Array) -> tuple[tuple[Outcome, Array], None]:
            last, expected = before
            now = from_period(self.system, self.method, arrays._replace(expected=expected), last.paths, t, jnp)
            now = now._replace(disturbances=jnp.where(jnp.arange(periods)[:, None] == t, arrays.disturbances, 0.0))
            assert last.warm_start is not None
            past = jnp.arange(len(last.warm_start.signs))[:, None] < t  # a block that is exogenized has the sign +1
            outcome = self.solve(now, StackedStart(last.warm_start.x, jnp.where(past, 1.0, last.warm_start.signs)))
            status = jnp.where(last.status == SOLVED, outcome.status, last.status)
            remarks = jnp.where(past[:periods, 0], last.remarks, outcome.remarks)
            return (Outcome(outcome.paths, status, remarks, outcome.warm_start), now.expected), None

        if not isinstance(warm_start, StackedStart):
            warm_start = self._cold_start(periods + self.system.leads * bool(self.method.terminal))
        zeros = jnp.zeros(periods, jnp.int32)
        first = Outcome(jnp.zeros(arrays.paths_shape), zeros, zeros, warm_start), jnp.asarray(arrays.expected)
        (last, _), _ = lax.scan(step, first, jnp.arange(periods))
        return last
