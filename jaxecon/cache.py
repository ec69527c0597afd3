"""Compiled code on disk, in a folder that only the user can write to. Whatever goes wrong here only costs time.

JAX's own cache needs a global setting, and still traces and lowers a program to find it. This one does neither.
"""

import contextlib
import functools
import hashlib
import os
import platform
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 512 * 2**20
SWITCH = "JAXECON_CACHE"


def key_of(*parts: object) -> str:
    """The name of an entry. The `repr` of the parts must say all that it depends on, but for jaxecon's own code."""
    return hashlib.sha256(f"{_own_code()}{parts!r}".encode(errors="backslashreplace")).hexdigest()


@functools.cache
def _own_code() -> str:
    """A digest of the package's source. If that is absent, or newer than what runs, no other process shares it."""
    digest = hashlib.sha256()
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    with contextlib.suppress(OSError):
        for path in paths:
            digest.update(path.read_bytes())
        if paths and max(path.stat().st_mtime for path in paths) < sys.modules["jaxecon"]._IMPORTED_AT:
            return digest.hexdigest()
    return os.urandom(16).hex()


@functools.cache
def processor() -> str:
    """What machine code depends on, since one home folder may serve several machines."""
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace").partition("\n\n")[0].splitlines()
        return str([line for line in lines if line.lower().startswith(("model", "flags", "features", "cpu part"))])
    return str(platform.uname())


@contextlib.contextmanager
def switched_off() -> Iterator[None]:
    """For the whole process, within the block."""
    before = os.environ.get(SWITCH)
    os.environ[SWITCH] = "off"
    try:
        yield
    finally:
        del os.environ[SWITCH]
        os.environ.update({} if before is None else {SWITCH: before})


def load(key: str) -> bytes | None:
    """What was stored under this key, unless it is gone or damaged."""
    if (folder := private_folder()) is None:
        return None
    with contextlib.suppress(OSError, zlib.error):
        stored = (path := folder / f"{key}-cache").read_bytes()
        if stored[:32] == hashlib.sha256(key.encode() + stored[32:]).digest():
            with contextlib.suppress(OSError):
                path.touch()  # pruning goes by the last use
            return zlib.decompress(stored[32:])
    return None


def store(key: str, content: bytes) -> None:
    if (folder := private_folder()) is None:
        return
    packed = zlib.compress(content, 1)
    with contextlib.suppress(OSError):
        handle, name = tempfile.mkstemp("-cache", dir=folder)  # so pruning finds it, should this process be killed
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(hashlib.sha256(key.encode() + packed).digest() + packed)
            os.replace(name, folder / f"{key}-cache")
        finally:
            _remove(Path(name))
    prune(folder, MAX_BYTES)


def private_folder() -> Path | None:
    """The folder, made if need be. None if it is switched off or cannot be had, or if others could write to it."""
    home = os.environ.get("XDG_CACHE_HOME", "")
    folder = Path(home if os.path.isabs(home) else os.path.expanduser("~/.cache"), "jaxecon")
    off = os.environ.get(SWITCH, "").lower() in ("off", "0", "no", "false")
    if off or not hasattr(os, "geteuid") or not folder.is_absolute():
        return None
    try:
        folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        own, parent = folder.lstat(), folder.parent.stat()
        replaceable = parent.st_mode & stat.S_IWOTH and not parent.st_mode & stat.S_ISVTX
        if not stat.S_ISDIR(own.st_mode) or own.st_uid != os.geteuid() or own.st_mode & 0o022 or replaceable:
            return None
        if own.st_mode & 0o077:
            folder.chmod(own.st_mode & 0o700)
    except OSError:
        return None
    return folder


def prune(folder: Path, limit: int) -> None:
    """Remove the entries unused for longest."""
    total = 0
    for entry, status in sorted(_entries(folder), key=lambda pair: -max(pair[1].st_atime, pair[1].st_mtime)):
        total += status.st_size
        if total > limit:
            _remove(entry)


def _entries(folder: Path) -> list[tuple[Path, os.stat_result]]:
    found = []
    with contextlib.suppress(OSError):
        for entry in folder.glob("*-cache"):
            with contextlib.suppress(OSError):  # another run may be pruning too
                found.append((entry, entry.lstat()))
    return found


def _remove(entry: Path) -> None:
    with contextlib.suppress(OSError):
        entry.unlink()
