"""Writes files so that each is either the earlier one or the whole new one."""

import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

_SUFFIX = ".qspec-tmp"
_ABANDONED_AFTER = 24 * 3600


def write_together(contents: Mapping[Path, Iterable[bytes | memoryview]]) -> None:
    """Nothing is replaced until all are written, so a full disk leaves the earlier set as it was."""
    staged: dict[Path, Path] = {}
    try:
        for path, pieces in contents.items():
            if path.is_dir():
                raise IsADirectoryError(21, "a folder has that name", str(path))
            staged[path] = path.with_name(f".{os.urandom(8).hex()}{_SUFFIX}")
            with staged[path].open("xb") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()


def write_atomically(path: Path, data: bytes) -> None:
    write_together({path: [data]})


def remove_abandoned(folder: Path) -> None:
    """Deletes what killed runs left behind, once it is too old to be another run's work in progress."""
    for path in folder.glob(f".*{_SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                path.unlink()
