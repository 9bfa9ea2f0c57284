"""Compiles each routine and handler once, and keeps the machine code on disk wherever that can be written."""

import ctypes
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import Any

import numba
import numpy as np

from qspec.model.batch import Ints
from qspec.progress import watcher

# The three loops import all the other routines, whose number and order the compiled code depends on.
from qspec.simulation.kernel import birth_death, compiler, event_list, event_loop, recursion  # noqa: F401
from qspec.simulation.kernel.memory import ctype_of
from qspec.simulation.kernel.state import Simulation

_CACHE_NAMES_TRIED = 3


def _private_folder() -> Path:
    """A folder that only this user can write to, since a cache holds code that will be run."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"qspec-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if os.name == "posix" and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


@cache
def _fingerprint(folder: Path) -> str:
    """Of the sources in a folder and in the kernel's."""
    files = sorted({file for one in (folder, Path(compiler.__file__).parent) for file in one.glob("*.py")})
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _compile(function: Callable[..., Any], suffix: str, is_cached: bool) -> Any:
    """Numba's cache notices changes in a function's own file only. So the name that it goes by covers the rest."""
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__name__}_{_fingerprint(Path(function.__code__.co_filename).parent)}{suffix}"
    return numba.cfunc(compiler.signature_of(function), cache=is_cached, **compiler.OPTIONS)(renamed)


def _compile_cached(function: Callable[..., Any], suffix: str) -> Any:
    """Numba tries the install folder and the home folder. Failing those it is a private temporary folder."""
    with suppress(RuntimeError):
        return _compile(function, suffix, True)
    usual = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_private_folder())
        return _compile(function, suffix, True)
    finally:
        numba.config.CACHE_DIR = usual


def load_or_compile(function: Callable[..., Any]) -> Any:
    """A damaged cache is written anew under another name, and one that can't be written doesn't stop the run."""
    for attempt in range(_CACHE_NAMES_TRIED):
        with suppress(OSError, RuntimeError, EOFError, UnpicklingError):
            return _compile_cached(function, "_" * attempt)
    return _compile(function, "", False)


_compiled = cache(load_or_compile)


@cache
def routine_addresses() -> Ints:
    """The table `Simulation.routines`. The first call on a machine compiles the kernel."""
    if numba.config.DISABLE_JIT:
        return np.zeros(0, np.int64)
    routines = compiler.routines()
    if not _compiled(event_list.widen_event_list).cache_hits:
        watcher().say("Compiling the simulator. This takes about 15 seconds, and happens only once.")
    return np.array([_compiled(routine).address for routine in routines], np.int64)


@cache
def handler_address(handler: Callable[..., int]) -> int:
    return compiler.uncompiled_address(handler) if numba.config.DISABLE_JIT else int(_compiled(handler).address)


@cache
def callable_from_python(routine: Callable[[Simulation], None]) -> Callable[[int], None]:
    """The routine as a function of the simulation's address."""
    if numba.config.DISABLE_JIT:
        return lambda address: routine(ctype_of(Simulation).from_address(address))
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p)(_compiled(routine).address)
