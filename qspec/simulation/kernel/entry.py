"""The one compiled function that Python calls."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

from qspec.simulation import layout
from qspec.simulation.caching import load_or_compile
from qspec.simulation.kernel.birth_death import run_birth_death
from qspec.simulation.kernel.events import run_events
from qspec.simulation.kernel.record_types import simulation_at
from qspec.simulation.kernel.recursion import run_recursion
from qspec.simulation.layout.codes import EVENTS, RECURSION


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


@cache
def kernel() -> Callable[[int], int]:
    """Runs the simulation at an address."""
    return load_or_compile(_entry_point(_fingerprint()))
