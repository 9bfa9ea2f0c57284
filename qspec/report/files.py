"""Writes files so that each is either the earlier one or the whole new one, and tells reports from other files."""

import os
import re
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from qspec.filenames import for_people
from qspec.results.files import SUFFIXES, holds_results, split_name

_SUFFIX = ".qspec-tmp"
_ABANDONED_AFTER = 24 * 3600
_DOCUMENTS = (".md", ".html")


def write_together(contents: Mapping[Path, Iterable[bytes | memoryview]]) -> None:
    """A full disk or a locked file leaves the earlier set as it was. An `OSError` names the file that was refused."""
    staged = {path: _aside(path) for path in contents}
    earlier = {path: _aside(path) for path in contents}
    try:
        for path, pieces in contents.items():
            with _naming(path):
                if path.is_dir():
                    raise IsADirectoryError(21, "a folder has that name")
                with staged[path].open("xb") as file:
                    file.writelines(pieces)
                    file.flush()
                    os.fsync(file.fileno())
        _replace_all(staged, earlier)
    finally:
        for temporary in (*staged.values(), *earlier.values()):
            with suppress(OSError):
                temporary.unlink()


def _replace_all(staged: Mapping[Path, Path], earlier: Mapping[Path, Path]) -> None:
    replaced: dict[Path, bool] = {}  # Whether each is new.
    try:
        # Documents go first. If a later file is locked and the file system has no links with which to bring the earlier
        # ones back, a document can still be marked as stale, which a table can't.
        for path in sorted(staged, key=lambda path: path.suffix not in _DOCUMENTS):
            is_new = not os.path.lexists(path)
            if len(staged) > 1:
                with suppress(OSError):
                    os.link(path, earlier[path])
            with _naming(path):
                staged[path].replace(path)
            replaced[path] = is_new
    except OSError:
        for path, is_new in replaced.items():
            with suppress(OSError):
                path.unlink() if is_new else earlier[path].replace(path)
        raise


def _aside(path: Path) -> Path:
    return path.with_name(f".{os.urandom(8).hex()}{_SUFFIX}")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def write_atomically(path: Path, data: bytes) -> None:
    write_together({path: [data]})


def why_unwritten(error: OSError) -> str:
    # Windows refuses to replace a file that a program has open.
    is_locked = isinstance(error, PermissionError) and os.path.lexists(error.filename or "")
    fix = (
        "close it if Excel or another program has it open, or " * is_locked + "check its permissions and the free space"
    )
    return f"can't write {error.filename} ({error.strerror}); {fix}"


def remove_abandoned(folder: Path) -> None:
    """Deletes what killed runs left behind, once it is too old to be another run's work in progress."""
    for path in folder.glob(f".*{_SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                path.unlink()


def reports_by_name(folder: Path, ignored: Collection[str]) -> dict[str, list[str]]:
    """The files that are named like reports, by the name of their spec."""
    found: dict[str, list[str]] = {}
    for path in sorted(folder.glob("[!.]*")):
        if path.suffix in (*SUFFIXES, *_DOCUMENTS) and (file := for_people(path.name)) not in ignored:
            found.setdefault(split_name(file)[0], []).append(file)
    return found


def is_report(path: Path) -> bool:
    """Whether qspec wrote the file, going by its content."""
    with suppress(OSError):
        if path.suffix in _DOCUMENTS:
            return bool(re.search(rb"Made by qspec \S+ from inputs with hash", path.read_bytes()))
        return holds_results(path)
    return False
