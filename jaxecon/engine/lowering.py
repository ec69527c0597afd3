"""The two ways to run tables of instructions in pure JAX, behind one interface. `native/` has a third.

"narrow" runs one instruction at a time over a few lanes, all in one CPU kernel. "wide" runs every instruction that
does not wait for another in one gather, compute and scatter, which suits an accelerator, where each step is a launch.
The last axes of every array are lanes: replications, periods or directions, which never interact.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxecon.engine.tape import SCRAP, TAIL, ZERO, Instruction, side_by_side
from jaxecon.model.operations import OPERATIONS

_WIDTH = 64
# Where the parts of an instruction are in its row of a table. Its weights are the w0, w1, ... of `tape.py`.
_OP = 0
_TARGET = 1
_SOURCES = 2  # the tail, and then the operands


def row(array: Any, index: Any) -> Array:
    return lax.dynamic_index_in_dim(array, index, 0, keepdims=False, allow_negative_indices=False)


def rows(array: Array, first: Any, count: int) -> Array:
    return lax.dynamic_slice_in_dim(array, first, count, allow_negative_indices=False)


def put(array: Array, first: Any, block: Array) -> Array:
    """`array` with the rows from `first` on replaced by `block`, which may be the same in every lane."""
    block = jnp.broadcast_to(block, block.shape[:1] + array.shape[1:])
    return lax.dynamic_update_slice_in_dim(array, block, first, 0, allow_negative_indices=False)


def chain(a: Array, b: Array) -> Array:
    """A product in which zero wins: an infinite slope does no harm along a direction that does not move."""
    return OPERATIONS["chain"](jnp, a, b)


def fast_log(x: Array) -> Array:
    """The logarithm to within 2 ulp, in arithmetic that vectorises; on JAX 0.10 XLA calls libm for each lane."""
    root_half = 0x3FE6A09E667F3BCD
    bits = lax.bitcast_convert_type(x, jnp.int64) + (0x3FF0000000000000 - root_half)
    exponent = ((bits >> 52) - 1023).astype(jnp.int32).astype(x.dtype)
    mantissa = lax.bitcast_convert_type((bits & (2**52 - 1)) + root_half, x.dtype)
    s = (mantissa - 1) / (mantissa + 1)  # log(mantissa) = 2 atanh(s), and |s| < 0.172
    series = functools.reduce(lambda total, k: (total + 2 / k) * (s * s), range(21, 1, -2), jnp.zeros_like(s))
    value = exponent * math.log(2) + (2 * s + s * series)
    return jnp.where(x > 0, jnp.where(x < jnp.inf, value, x), jnp.nan)


class Lowering:
    """`lanes` is how many lanes to run at a time, or None for all."""

    name: str
    lanes: int | None

    def tape(self, instructions: Sequence[Instruction]) -> Callable[..., Array]:
        """A function of (registers, frozen=None) that runs the instructions, but for writes to frozen registers."""
        raise NotImplementedError

    def edges(self, targets: np.ndarray, sources: np.ndarray, slots: np.ndarray) -> Callable[..., Array]:
        """A function of (work, values, base=0). In order, `work[base+target] += values[slot] * work[base+source]`."""
        raise NotImplementedError

    def copy(self, target: Array, first: Any, source: Array, places: Any) -> Array:
        """`target` with the rows from `first` on replaced by these rows of `source`."""
        return put(target, first, source.at[places].get(mode="promise_in_bounds"))

    def products(self, index: np.ndarray, span: int, a: Array, b: Array, size: int) -> Array:
        """`size` rows of zeros to which each (k, i, j) in `index` adds `a[i:i+span] * b[j:j+span]`, from row k on."""
        raise NotImplementedError


def _tables(instructions: Sequence[Instruction]) -> tuple[dict[Any, int], np.ndarray, np.ndarray]:
    """The arity of each operation in use; rows of (operation, target, tail, operands); and rows of weights."""
    arities = {instruction.op: len(instruction.operands) for instruction in instructions}
    numbers = {op: number for number, op in enumerate(arities)}
    most = max(arities.values())
    code = [(numbers[i.op], i.target, *i.tail, *i.operands, *[ZERO] * (most - len(i.operands))) for i in instructions]
    return arities, np.array(code, dtype=np.int32), np.array([instruction.weights for instruction in instructions])


def _operate(op: Any, operands: list[Array]) -> Array:
    return operands[0] if op == "copy" else OPERATIONS[op](jnp, *operands) if isinstance(op, str) else op(*operands)


def _unchanged(array: Array, *_: Any) -> Array:
    return array


def _one_kernel(loop: Callable[..., Array]) -> Callable[..., Array]:
    """Compile a simple loop as a single CPU kernel, where XLA would launch several for each turn.

    The attribute is undocumented, results are the same without it, and JAX 0.12 does not need it. XLA aborts if such
    a call has an unused argument, so a loop must read all of its own, and the barrier keeps constants out of it.
    """

    def fused(*args: Any) -> Array:
        result = jax.jit(lambda *inner: loop(*inner))(*lax.optimization_barrier(args))
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return fused if jax.__version_info__ < (0, 12) else loop


class Narrow(Lowering):
    name = "narrow"
    lanes = 64  # the registers of a 300-equation model then stay in the second-level cache

    def tape(self, instructions: Sequence[Instruction]) -> Callable[..., Array]:
        if not instructions:
            return _unchanged
        arities, code, weights = _tables(instructions)

        def execute(op: Any, at: Array, registers: Array) -> Array:
            entry = row(code, at)
            w = row(weights, at)
            operands = [row(registers, entry[_SOURCES + TAIL + k]) for k in range(arities[op])]
            value = w[1] * (fast_log(operands[0]) if op == "log" else _operate(op, operands))
            for k in range(TAIL):
                value = value + w[2 + k] * row(registers, entry[_SOURCES + k])
            return value + w[0]

        branches = [functools.partial(execute, op) for op in arities]

        def run(registers: Array, frozen: Array | None = None) -> Array:
            def step(at: Array, registers: Array) -> Array:
                entry = row(code, at)
                target = (
                    entry[_TARGET] if frozen is None else jnp.where(row(frozen, entry[_TARGET]), SCRAP, entry[_TARGET])
                )
                return put(registers, target, lax.switch(entry[_OP], branches, at, registers)[None])

            return lax.fori_loop(0, len(code), step, registers)

        # A user's function may sort, or call a library, which XLA cannot do within one kernel.
        return _one_kernel(run) if all(isinstance(op, str) for op in arities) else run

    def edges(self, targets: np.ndarray, sources: np.ndarray, slots: np.ndarray) -> Callable[..., Array]:
        if not len(targets):
            return _unchanged
        table = np.stack([targets, sources, slots], axis=1).astype(np.int32)

        @_one_kernel
        def run(work: Array, values: Array, base: Any = 0) -> Array:
            def step(at: Array, work: Array) -> Array:
                target, source, slot = row(table, at)
                total = row(work, base + target) + chain(row(values, slot), row(work, base + source))
                return put(work, base + target, total[None])

            return lax.fori_loop(0, len(table), step, work)

        return run

    def copy(self, target: Array, first: Any, source: Array, places: Any) -> Array:
        if source.shape[-1] < 8 or len(places) < 2:
            return super().copy(target, first, source, places)

        @_one_kernel
        def run(target: Array, first: Array, source: Array, places: Array) -> Array:
            """XLA's gather moves one number at a time."""
            return lax.fori_loop(
                0, len(places), lambda at, out: put(out, first + at, rows(source, row(places, at), 1)), target
            )

        return run(target, jnp.asarray(first), source, jnp.asarray(places))

    def products(self, index: np.ndarray, span: int, a: Array, b: Array, size: int) -> Array:
        @_one_kernel
        def run(a: Array, b: Array) -> Array:
            def step(at: Array, out: Array) -> Array:
                k, i, j = row(index, at)
                return put(out, k, rows(out, k, span) + chain(rows(a, i, span), rows(b, j, span)))

            return lax.fori_loop(0, len(index), step, jnp.zeros((size, *np.broadcast_shapes(a.shape[1:], b.shape[1:]))))

        return run(a, b)


class Wide(Lowering):
    name = "wide"
    lanes = None

    def tape(self, instructions: Sequence[Instruction]) -> Callable[..., Array]:
        if not instructions:
            return _unchanged
        layout = side_by_side([(i.target, i.sources) for i in instructions], min(_WIDTH, len(instructions)))
        arities, code, weights = _tables([*instructions, instructions[0]._replace(target=SCRAP)])

        def run(registers: Array, frozen: Array | None = None) -> Array:
            def step(registers: Array, tables: tuple[Array, Array]) -> tuple[Array, None]:
                own_code, own_weights = tables
                entry = own_code.T
                w = own_weights.T[..., None]
                read = registers[entry[_SOURCES:]]
                value = jnp.zeros_like(read[0])
                for number, (op, arity) in enumerate(arities.items()):
                    result = _operate(op, [read[TAIL + k] for k in range(arity)])
                    value = jnp.where(entry[_OP, :, None] == number, result, value)
                value = sum((w[2 + k] * read[k] for k in range(TAIL)), w[1] * value) + w[0]
                target = entry[_TARGET] if frozen is None else jnp.where(frozen[entry[_TARGET]], SCRAP, entry[_TARGET])
                return registers.at[target].set(value), None

            return lax.scan(step, registers, (code[layout], weights[layout]))[0]

        return run

    def edges(self, targets: np.ndarray, sources: np.ndarray, slots: np.ndarray) -> Callable[..., Array]:
        if not len(targets):
            return _unchanged
        steps = [(target, [source]) for target, source in zip(targets.tolist(), sources.tolist(), strict=True)]
        layout = side_by_side(steps, min(_WIDTH, len(steps)))
        table = np.stack([targets, sources, slots], axis=1).astype(np.int32)[layout % len(steps)]

        def run(work: Array, values: Array, base: Any = 0) -> Array:
            def step(work: Array, tables: tuple[Any, Any]) -> tuple[Array, None]:
                edges, real = tables  # the others only pad the row
                target, source, slot = edges.T
                target = jnp.where(real, base + target, len(work))
                return work.at[target].add(chain(values[slot], work[base + source]), mode="drop"), None

            return lax.scan(step, work, (table, layout < len(steps)))[0]

        return run

    def products(self, index: np.ndarray, span: int, a: Array, b: Array, size: int) -> Array:
        k, i, j = (jnp.asarray(column)[:, None] + jnp.arange(span) for column in index.T)
        terms = chain(a[i], b[j])
        return jnp.zeros((size, *terms.shape[2:])).at[k].add(terms)


LOWERINGS: dict[str, Lowering] = {"narrow": Narrow(), "wide": Wide()}
