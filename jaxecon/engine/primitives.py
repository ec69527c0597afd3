"""Two JAX primitives whose `vmap` adds a lane, on the last axis, where the lowerings want it.

JAX's own batching of a loop puts the new axis first, so every instruction would stride through memory.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxecon.engine.lowering import Lowering
from jaxecon.engine.meshes import as_local, most_varying, typed_like


def _define(name: str, function: Callable[..., Any], shapes: Callable[..., Any], several: bool) -> Primitive:
    primitive = Primitive(name)
    primitive.multiple_results = several

    def batch(args: Sequence[Array], axes: Sequence[int | None], **params: Any) -> Any:
        moved = [
            a[..., None] if axis is None else jnp.moveaxis(a, axis, -1) for a, axis in zip(args, axes, strict=True)
        ]
        out = primitive.bind(*moved, **params)
        return out, [array.ndim - 1 for array in out] if several else out.ndim - 1

    def lower(context: Any, *args: Any, **params: Any) -> Any:
        with jax.enable_x64(True):
            ins, outs = (list(map(as_local, avals)) for avals in (context.avals_in, context.avals_out))
            local = context.replace(avals_in=ins, avals_out=outs)
            return mlir.lower_fun(function, multiple_results=several)(local, *args, **params)

    def eager(*args: Array, **params: Any) -> Any:
        with jax.disable_jit(False):
            return jax.jit(functools.partial(primitive.bind, **params))(*args)

    primitive.def_impl(eager)
    primitive.def_abstract_eval(shapes)
    batching.primitive_batchers[primitive] = batch
    mlir.register_lowering(primitive, lower)
    return primitive


@dataclass(frozen=True, eq=False)
class _Job:
    function: Callable[..., Sequence[Array]]
    ranks: tuple[int, ...]
    results: Sequence[Any]
    lanes: int | None

    def batch_shape(self, args: Sequence[Any]) -> tuple[int, ...]:
        return np.broadcast_shapes(*(arg.shape[rank:] for arg, rank in zip(args, self.ranks, strict=True)))


def lanewise(
    function: Callable[..., Sequence[Array]], args: Sequence[Any], results: Sequence[Any], lanes: int | None
) -> list[Array]:
    """`function(*args)`, for a function that wants one more axis, of lanes, on each argument and result.

    An argument that is the same in every lane comes with a single one. `results` gives the shape of each result, or
    its (shape, dtype). There is no derivative rule: callers supply their own.
    """
    arrays = [jnp.asarray(arg) for arg in args]
    shapes = [result if result and isinstance(result[0], tuple) else (result, np.float64) for result in results]
    return _lanewise.bind(*arrays, job=_Job(function, tuple(array.ndim for array in arrays), shapes, lanes))


def _run_lanes(*args: Array, job: _Job) -> list[Array]:
    batch = job.batch_shape(args)
    count = math.prod(batch)
    flat = []
    for arg, rank in zip(args, job.ranks, strict=True):
        core = arg.shape[:rank]
        shared = math.prod(arg.shape[rank:]) == 1
        flat.append(arg.reshape(*core, 1) if shared else jnp.broadcast_to(arg, core + batch).reshape(*core, count))
    if job.lanes is None or count <= job.lanes:
        outs = list(job.function(*flat))
    else:
        width = math.ceil(count / math.ceil(count / job.lanes))

        def chunk(number: Array, outs: list[Array]) -> list[Array]:
            first = jnp.minimum(number * width, count - width)  # the last chunk overlaps the one before
            parts = [a if a.shape[-1] == 1 else lax.dynamic_slice_in_dim(a, first, width, a.ndim - 1) for a in flat]
            results = zip(outs, job.function(*parts), strict=True)
            return [lax.dynamic_update_slice_in_dim(out, part, first, out.ndim - 1) for out, part in results]

        empty = [jnp.zeros((*shape, count), dtype) for shape, dtype in job.results]
        outs = lax.fori_loop(0, math.ceil(count / width), chunk, empty)
    return [out.reshape(shape + batch) for out, (shape, _) in zip(outs, job.results, strict=True)]


def _lane_shapes(*args: Any, job: _Job) -> list[Any]:
    return [typed_like(most_varying(args), shape + job.batch_shape(args), dtype) for shape, dtype in job.results]


_lanewise = _define("jaxecon_lanewise", _run_lanes, _lane_shapes, several=True)


@dataclass(frozen=True, eq=False)
class _Terms:
    index: np.ndarray
    span: int
    size: int
    lowering: Lowering


def sparse_product(index: np.ndarray, span: int, a: Array, b: Array, size: int, lowering: Lowering) -> Array:
    """A vector of `size` zeros to which each (k, i, j) in `index` adds `a[i:i+span] * b[j:j+span]`, from k on.

    It is linear in `a` and in `b`, and each of its transposes is the same product with the columns of `index` swapped.
    """
    if not len(index):
        return jnp.zeros(size)
    return _product.bind(a, b, terms=_Terms(index.astype(np.int32), span, size, lowering))


def _run_product(a: Array, b: Array, *, terms: _Terms) -> Array:
    return terms.lowering.products(terms.index, terms.span, a, b, terms.size)


def _product_shape(a: Any, b: Any, *, terms: _Terms) -> Any:
    return typed_like(most_varying([a, b]), (terms.size, *np.broadcast_shapes(a.shape[1:], b.shape[1:])), a.dtype)


def _transpose_product(cotangent: Any, a: Any, b: Any, *, terms: _Terms) -> list[Array | None]:
    if type(cotangent) is ad.Zero:
        return [None, None]
    first = ad.is_undefined_primal(a)
    shape, other, order = (a.aval.shape, b, [1, 0, 2]) if first else (b.aval.shape, a, [2, 0, 1])
    full = _product.bind(cotangent, other, terms=_Terms(terms.index[:, order], terms.span, shape[0], terms.lowering))
    result = full.sum([axis for axis in range(1, len(shape)) if shape[axis] < full.shape[axis]], keepdims=True)
    return [result, None] if first else [None, result]


_product = _define("jaxecon_sparse_product", _run_product, _product_shape, several=False)
ad.defjvp(
    _product,
    lambda tangent, _, b, terms: _product.bind(tangent, b, terms=terms),
    lambda tangent, a, _, terms: _product.bind(a, tangent, terms=terms),
)
ad.primitive_transposes[_product] = _transpose_product

# JAX remembers the last 2,048 shapes that it worked out, under the primitives' parameters, and ours hold a whole model.
# It forgets an entry with its key only for the types in this set. That is private, so we can do without it.
with contextlib.suppress(ImportError, AttributeError):
    from jax._src.util import weakref_cache_key_types

    weakref_cache_key_types.update((_Job, _Terms))
