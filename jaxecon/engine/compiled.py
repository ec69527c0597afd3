"""A function that is compiled once for each shape of its arguments, and kept on disk where it can be told again."""

import contextlib
import functools
import os
import pickle
import re
import threading
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from jaxecon import cache
from jaxecon.model.graph import GRAPH_LOCK
from jaxecon.waiting import waiting

_LIBRARY_CALL = re.compile(r'custom_call @"?([A-Za-z]+)')
_PREPARED_LIBRARIES = {"jaxecon", "lapack"}  # a program that calls any other is not stored


class Compiled:
    """`description` says all that the function depends on beside its arguments' shapes, if that can be said."""

    def __init__(self, jitted: Any, description: str | None) -> None:
        self._jitted = jitted
        self._description = description
        self._executables: dict[Hashable, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def __call__(self, *args: Any) -> Any:
        leaves, tree = jax.tree.flatten(args)
        device = jax.config.values["jax_default_device"]
        signature = tree, tuple(map(jax.typeof, leaves))
        if (signature, device) not in self._executables:
            with self._lock, waiting("Compiling"):
                if (signature, device) not in self._executables:
                    self._executables[signature, device] = self._executable(args, self._key(signature, device), device)
        return self._executables[signature, device](*args)

    def _key(self, signature: Hashable, device: Any) -> str | None:
        """With a folder of JAX's own cache, that is in charge: what it loads cannot be stored again."""
        ours = device is not None and device.platform == "cpu" and not jax.config.values["jax_compilation_cache_dir"]
        if not ours or self._description is None or cache.private_folder() is None:
            return None
        compiler = jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS"), cache.processor()
        return cache.key_of(self._description, signature, device.id, compiler)

    def _executable(self, args: tuple[Any, ...], key: str | None, device: Any) -> Any:
        if key is not None and (stored := cache.load(key)) is not None:
            with contextlib.suppress(Exception):  # it is then compiled again
                calls, code, ins, outs = pickle.loads(stored)  # the folder is private, and holds machine code anyway
                if "lapack" in calls:
                    _prepare_lapack()
                return serialize_executable.deserialize_and_load(code, ins, outs, execution_devices=[device])
        with GRAPH_LOCK:
            lowered = self._jitted.lower(*args)
        executable = lowered.compile()
        if key is not None and (calls := set(_LIBRARY_CALL.findall(lowered.as_text()))) <= _PREPARED_LIBRARIES:
            with contextlib.suppress(Exception):
                cache.store(key, pickle.dumps((calls, *serialize_executable.serialize(executable))))
        return executable


@functools.cache
def _prepare_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers a call of one. Before that, a stored program would crash."""
    jax.jit(jax.numpy.linalg.inv).lower(np.eye(2))
