"""Loads the kernels, from the cache or from the compiler, and calls them on NumPy arrays."""

import ctypes
import functools
import os
import platform
import sys
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxecon import cache
from jaxecon.engine.native.signatures import SIGNATURES
from jaxecon.waiting import waiting

_KERNEL = ctypes.CFUNCTYPE(None, ctypes.c_void_p)  # a call through this lets other threads run
_LOCK = threading.Lock()
_SCRATCH = threading.local()


class Library:
    def __init__(self) -> None:
        import llvmlite
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
        machine = llvm.Target.from_default_triple().create_target_machine(*processor, opt=2, jit=True)
        key = cache.key_of("kernels", llvmlite.__version__, processor)
        if (code := cache.load(key)) is None:
            from jaxecon.engine.native.assembly import object_code

            cache.store(key, code := object_code(machine))
        for name in ("pow", "erfc", "trunc"):  # LLVM ends the process if it cannot find a symbol
            llvm.add_symbol(name, ctypes.cast(getattr(ctypes.CDLL(None), name), ctypes.c_void_p).value)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self._engine.close = lambda: None  # never freed: a thread may still be in a kernel when Python exits
        self._kernels = {name: _KERNEL(self.address(name)) for name in SIGNATURES}

    def address(self, name: str) -> int:
        if not (address := self._engine.get_function_address(f"jaxecon_{name}")):
            raise LookupError(name)
        return int(address)

    def call(self, name: str, sizes: Sequence[Any], *arrays: np.ndarray) -> None:
        """The caller answers for the sizes. Only the rows of `values` may lie apart, by the kernel's `stride`."""
        signature = SIGNATURES[name]
        for array, (title, dtype) in zip(arrays, signature.arrays.items(), strict=True):
            strided = title == "values" and "stride" in signature.sizes
            if array.dtype != dtype or not (array[0] if strided else array).flags.c_contiguous:
                raise TypeError(f"the kernel {name} needs {title} as contiguous {dtype}")
        header = np.array(sizes, np.int64).reshape(len(signature.sizes))
        addresses = [array.ctypes.data for array in (header, *arrays)]
        self._kernels[name]((ctypes.c_void_p * len(addresses))(*addresses))


def is_tested_platform() -> bool:
    return sys.platform == "linux" and platform.machine() == "x86_64" and sys.maxsize > 2**32


def is_wanted() -> bool:
    chosen = os.environ.get("JAXECON_LOWERING")
    return chosen == "native" if chosen else is_tested_platform()


def is_in_use() -> bool:
    """Depends on the machine and the settings alone, so that no last digit depends on what ran before."""
    return is_wanted() and not load_fault()


@functools.cache
def load_fault() -> str:
    """Why the kernels cannot be loaded here; empty once they are."""
    try:
        with waiting("Compiling"):
            library()
    except Exception as error:  # llvmlite may be absent or too old, or executable memory forbidden
        return f"{type(error).__name__}: {error}"
    return ""


def library() -> Library:
    """Raises if the kernels cannot be had here."""
    with _LOCK:
        return _library()


@functools.cache
def _library() -> Library:
    return Library()


def scratch(size: int) -> np.ndarray:
    """Memory of this thread, which begins on a line of the cache."""
    if len(getattr(_SCRATCH, "room", ())) < size + 8:
        _SCRATCH.room = np.empty(size + 8)
    return _SCRATCH.room[-_SCRATCH.room.ctypes.data % 64 // 8 :]
