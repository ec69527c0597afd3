"""JAX's persistent compilation cache, in a folder that only the user can write to: its entries are machine code."""

import contextlib
import os
import re
import stat
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MAX_BYTES = 512 * 2**20

_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([^']*)'")


@contextlib.contextmanager
def compilation_cache(wanted: bool) -> Iterator[None]:
    """The settings go through the environment, so that a command that needs no JAX does not import it.

    A program that has loaded JAX before it calls `main` keeps its own settings, and so does a user who has chosen a
    folder with JAX_COMPILATION_CACHE_DIR.
    """
    settings, folder = {}, None
    if "jax" not in sys.modules:
        if not wanted:
            settings = {"JAX_ENABLE_COMPILATION_CACHE": "false"}
        elif "JAX_COMPILATION_CACHE_DIR" not in os.environ and (folder := private_folder()):
            settings = {
                "JAX_COMPILATION_CACHE_DIR": str(folder),
                "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
                "JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES": "-1",
            }
    before, show = {name: os.environ[name] for name in settings if name in os.environ}, warnings.showwarning

    def quietly(message: Warning | str, *rest: Any, **more: Any) -> None:
        if folder is None or "persistent compilation cache" not in str(message):
            show(message, *rest, **more)
        elif damaged := _UNREADABLE.match(str(message)):
            # JAX never replaces an entry, and names only the function, so all entries of that function go.
            for entry, _ in _entries(folder):
                if entry.name.startswith(f"{damaged[1]}-"):
                    _remove(entry)

    os.environ.update(settings)
    warnings.showwarning = quietly
    try:
        yield
    finally:
        warnings.showwarning = show
        for name in settings:
            del os.environ[name]
        os.environ.update(before)
        if folder is not None and "jax" in sys.modules:
            prune(folder, MAX_BYTES)


def private_folder() -> Path | None:
    """The folder, made if need be; None if it cannot be had, or if someone else could have written to it."""
    home = os.environ.get("XDG_CACHE_HOME", "")
    folder = Path(home if os.path.isabs(home) else os.path.expanduser("~/.cache"), "jaxecon")
    if not hasattr(os, "geteuid") or not folder.is_absolute():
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
    """Remove the entries unused for longest. JAX's own bound needs the filelock package, and a lock for each read."""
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
