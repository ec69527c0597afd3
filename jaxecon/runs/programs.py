"""Keeps the programs of recent models, so that nothing is compiled twice, and picks the device that they run on."""

import contextlib
import functools
import os
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from jaxecon.engine.arrays import Method
from jaxecon.errors import DataError, ModelError, check_choice, warn
from jaxecon.model import limits
from jaxecon.model.model import Model, system_of
from jaxecon.model.records import digest
from jaxecon.model.system import System

if TYPE_CHECKING:
    from jaxecon.engine.program import Program

SOLVERS = ("auto", "newton", "gauss-seidel")
_DIGESTS: weakref.WeakKeyDictionary[System, str | None] = weakref.WeakKeyDictionary()


def find_devices(device: Any) -> list[Any]:
    """The local JAX devices meant by None (JAX's default), "cpu", "gpu", "gpu:1" or a device itself."""
    import jax

    if isinstance(device, jax.Device):
        return [device]
    if device is None:
        chosen = jax.config.values["jax_default_device"]
        return jax.local_devices() if chosen is None else find_devices(chosen)
    platform, _, number = str(device).partition(":")
    try:
        devices = jax.local_devices(backend=platform or "none")
        return [devices[int(number)]] if number else devices
    except (RuntimeError, ValueError, IndexError):
        found = ", ".join(f"{each.platform}:{at}" for at, each in enumerate(jax.local_devices()))
        raise DataError(
            f"device={device!r} is not available; JAX finds {found}. For an NVIDIA GPU, install the extra 'cuda'."
        ) from None


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def computing_on(device: Any) -> Iterator[None]:
    """Float64 on one device, compiled even under `jax.disable_jit`. This holds in this thread, within the block."""
    import jax

    with jax.enable_x64(True), jax.default_device(device), jax.disable_jit(False):
        yield


def program_for(model: Model, method: Method, device: Any, portable: bool = False) -> "Program":
    """A `portable` program is pure JAX, as a user's own transformations and `jax.export` need."""
    from jaxecon.engine.native import library, lowering

    chosen = os.environ.get("JAXECON_LOWERING")
    if chosen:
        check_choice("JAXECON_LOWERING", chosen, ("native", "narrow", "wide"))
    if chosen in ("narrow", "wide"):
        return _program(model, method, chosen)
    if device.platform != "cpu":
        return _program(model, method, "wide")
    native = not portable and not system_of(model).has_calls and library.is_wanted()
    if native and (fault := lowering.fault()) and chosen:
        warn(f"JAXECON_LOWERING=native has no effect: the kernels are not available. {fault}")
    return _program(model, method, "native" if native and not fault else "narrow")


@dataclass(frozen=True)
class _Key:
    """A model, told from others by its digest, which is far quicker to compare than its equations."""

    identity: str | Model
    model: Model = field(compare=False)


def _program(model: Model, method: Method, lowering: str) -> "Program":
    system = system_of(model)
    if len(system.feedback) > limits.FEEDBACK:
        raise ModelError(f"the model has {len(model.feedback):,} feedback variables; the limit is {limits.FEEDBACK:,}.")
    if system not in _DIGESTS:
        _DIGESTS[system] = None if system.has_calls else digest(model)
    return _recent(_Key(_DIGESTS[system] or model, model), method, lowering)


@functools.lru_cache(maxsize=16)
def _recent(key: _Key, method: Method, lowering: str) -> "Program":
    from jaxecon.engine.lowering import LOWERINGS
    from jaxecon.engine.native.lowering import NATIVE
    from jaxecon.engine.program import Program

    identity = key.identity if isinstance(key.identity, str) else None
    return Program(system_of(key.model), method, LOWERINGS.get(lowering, NATIVE), identity)
