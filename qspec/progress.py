"""Progress reports from long-running work. They are ignored unless the command line installs a watcher."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Watcher:
    """Ignores everything; the terminal's progress bar overrides it."""

    def count(self, task: str, done: int, total: int) -> None:
        """`done` of `total` steps of the task are finished."""

    def say(self, message: str) -> None:
        """Something slow is about to happen."""


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def watcher() -> Watcher:
    return _watcher.get() or Watcher()


@contextmanager
def watched_by(new: Watcher) -> Iterator[None]:
    token = _watcher.set(new)
    try:
        yield
    finally:
        _watcher.reset(token)
