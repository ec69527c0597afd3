"""The lowering that runs tables on the native kernels: inside XLA's programs, or directly on NumPy arrays."""

import ctypes
import functools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxecon.engine.lowering import Narrow
from jaxecon.engine.native.library import library, load_fault
from jaxecon.engine.native.signatures import FFI_VERSION, IN_XLA, SIGNATURES
from jaxecon.engine.native.tables import WIDTH, Tape, in_runs
from jaxecon.engine.tape import Instruction


class Native(Narrow):
    """What has no kernel runs as in `Narrow`."""

    name = "native"
    _edge_lanes: float = WIDTH  # over more, the loop that XLA makes for one number of lanes measures faster

    def _call(self, name: str, sizes: Sequence[int], *arrays: Any) -> Any:
        """The last array, as the kernel leaves it."""
        typed = map(jnp.asarray, arrays, SIGNATURES[name].arrays.values())
        result = jax.ShapeDtypeStruct(arrays[-1].shape, np.float64)
        call = jax.ffi.ffi_call(f"jaxecon_{name}", result, input_output_aliases={len(arrays): 0})
        return call(np.array(sizes, np.int64), *typed)

    def tape(self, instructions: Sequence[Instruction]) -> Callable[..., Any]:
        if not instructions:
            return super().tape(instructions)
        tables = functools.cache(lambda: Tape.of(in_runs(instructions)))

        def run(registers: Any, frozen: Any = None) -> Any:
            frozen = np.zeros(len(registers), bool) if frozen is None else frozen
            return self._call("tape", [math.prod(registers.shape[1:])], *tables(), frozen, registers)

        return run

    def edges(self, targets: np.ndarray, sources: np.ndarray, slots: np.ndarray) -> Callable[..., Any]:
        if not len(targets):
            return super().edges(targets, sources, slots)
        table = np.stack([targets, sources, slots], axis=1).astype(np.int32)
        lowest = int(table[:, :2].min())
        highest = int(table[:, :2].max())
        compiled = super().edges(targets, sources, slots)

        def run(work: Any, values: Any, base: Any = 0) -> Any:
            size = math.prod(work.shape[1:])
            own = math.prod(values.shape[1:])
            if size > self._edge_lanes:
                return compiled(work, values, base)
            assert own == 1 or own == values.shape[-1] == work.shape[-1], (work.shape, values.shape)
            lanes = size if own == 1 else own
            sizes = len(table), size // lanes, lanes, own == 1, -lowest, len(work) - 1 - highest
            return self._call("edges", sizes, base, table, values, work)

        return run

    def copy(self, target: Any, first: Any, source: Any, places: Any) -> Any:
        lanes = target.shape[-1]
        if not len(places) or target.ndim != 2 or source.shape[1:] not in ((1,), (lanes,)):
            return super().copy(target, first, source, places)
        sizes = len(places), lanes, source.shape[-1] == 1, len(source), len(target) - len(places)
        return self._call("copy", sizes, first, places, source, target)


class Direct(Native):
    """The same tapes and edges on NumPy arrays, which they change in place. Nothing is compiled for them."""

    _edge_lanes = math.inf

    def _call(self, name: str, sizes: Sequence[int], *arrays: Any) -> Any:
        typed = map(np.ascontiguousarray, arrays[:-1], SIGNATURES[name].arrays.values())
        library().call(name, sizes, *typed, arrays[-1])
        return arrays[-1]


NATIVE = Native()
DIRECT = Direct()


@functools.cache
def fault() -> str:
    """Why the kernels cannot serve here; empty once they are registered with XLA."""
    try:
        version = _ffi_version()
        if version[0] != FFI_VERSION[0] or version < FFI_VERSION:
            return f"XLA's foreign function interface has the version {version[0]}.{version[1]}"
        if cause := load_fault():
            return cause
        jax.devices("cpu")  # before the backend exists, a refusal would come later, and from elsewhere
        for name in IN_XLA:
            handler = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(library().address(f"{name}_handler"))
            jax.ffi.register_ffi_target(f"jaxecon_{name}", jax.ffi.pycapsule(handler), platform="cpu")
    except Exception as error:  # XLA may lack its header, or refuse the handlers
        return f"{type(error).__name__}: {error}"
    return ""


def _ffi_version() -> tuple[int, ...]:
    header = Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h").read_text(encoding="utf-8")
    return tuple(int(re.findall(rf"#define XLA_FFI_API_{part} (\d+)", header)[0]) for part in ("MAJOR", "MINOR"))
