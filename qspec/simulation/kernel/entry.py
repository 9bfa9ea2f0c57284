"""The one compiled function that Python calls, and its cache on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, cast

import numba
from numba.core import event

from qspec.progress import watcher
from qspec.simulation import layout
from qspec.simulation.kernel.birth_death import run_birth_death
from qspec.simulation.kernel.events import run_events
from qspec.simulation.kernel.record_types import simulation_at
from qspec.simulation.kernel.recursion import run_recursion
from qspec.simulation.layout.codes import EVENTS, RECURSION

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


def _fingerprint() -> str:
    files = sorted(file for module in (layout.__file__, __file__) for file in Path(module).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _entry_point(fingerprint: str) -> Callable[[int], int]:
    """Numba notices changes to this file only, but keys its cache on a function's closure, so the rest goes there."""
    key = int(fingerprint[:15], 16)

    def run(address: int) -> int:
        sim = simulation_at(address)
        if sim.kernel == EVENTS:
            run_events(sim)
        elif sim.kernel == RECURSION:
            run_recursion(sim)
        else:
            run_birth_death(sim)
        return key

    return run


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


@cache
def kernel() -> Callable[[int], int]:
    """Runs the simulation at an address."""
    function = _entry_point(_fingerprint())
    dispatcher = _cached(function)
    with event.install_listener("numba:compile", _Announcer()):
        try:
            dispatcher.compile((numba.int64,))
        except (OSError, EOFError, UnpicklingError):
            # A damaged cache or a full disk must not stop the run.
            if not dispatcher.signatures:
                dispatcher = numba.njit((numba.int64,), **_OPTIONS)(function)
    return cast(Callable[[int], int], dispatcher)
