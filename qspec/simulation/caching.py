"""Compiles a function once, and keeps it on disk wherever that can be written."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, cast

import numba
from numba.core import event

from qspec.progress import watcher

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_SIGNATURE = (numba.int64,)


def _private_folder() -> Path:
    """A folder that only this user can write to, since a cache holds code that will be run."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"qspec-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if os.name == "posix" and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def _cached(function: Callable[[int], int]) -> Any:
    """Numba tries the install folder and the home folder. Failing those it is the temporary folder, or no cache."""
    with suppress(RuntimeError):
        return numba.njit(cache=True, **_OPTIONS)(function)
    usual = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_private_folder())
        return numba.njit(cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):
        return numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


class _Announcer(event.Listener):  # type: ignore[misc]
    """Speaks when Numba starts to compile, which it doesn't when the cache has the kernel."""

    has_spoken = False

    def on_start(self, _: Any) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            watcher().say("Compiling the simulator. This takes about 15 seconds, and happens only once.")

    def on_end(self, _: Any) -> None:
        pass


def load_or_compile(function: Callable[[int], int]) -> Callable[[int], int]:
    """A damaged cache is written anew, and one that can't be doesn't stop the run."""
    dispatcher = _cached(function)
    with event.install_listener("numba:compile", _Announcer()):
        try:
            dispatcher.compile(_SIGNATURE)
        except (OSError, EOFError, UnpicklingError):
            with suppress(OSError):
                if not dispatcher.signatures:
                    dispatcher.recompile()  # This empties the cache.
                    dispatcher.compile(_SIGNATURE)
        if not dispatcher.signatures:
            dispatcher = numba.njit(_SIGNATURE, **_OPTIONS)(function)
    return cast(Callable[[int], int], dispatcher)
