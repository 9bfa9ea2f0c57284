"""How many worker processes this machine has room for."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# `ProcessPoolExecutor` refuses more on Windows.
_MOST_ON_WINDOWS = 61


def worker_count(jobs: int | None) -> int:
    count = jobs or usable_cores()
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


def usable_cores(root: Path = Path("/")) -> int:
    """A container sees all its host's cores, but may use only its quota of their time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *(math.ceil(quota) for quota in _quotas(root) if quota > 0)])


def _quotas(root: Path) -> Iterator[float]:
    """In cores, of this process's control groups and those above them, under cgroup v2 and v1."""
    groups = {PurePosixPath()}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(path.lstrip("/"))
                groups |= {group, *group.parents}
    mount = root / "sys/fs/cgroup"
    for group in groups:
        with suppress(OSError, ValueError, ZeroDivisionError):  # Without a quota it is "max".
            quota, period = (mount / group / "cpu.max").read_text().split()
            yield int(quota) / int(period)
        with suppress(OSError, ValueError, ZeroDivisionError):  # Without a quota it is -1.
            quota, period = ((mount / "cpu" / group / f"cpu.cfs_{one}_us").read_text() for one in ("quota", "period"))
            yield int(quota) / int(period)
