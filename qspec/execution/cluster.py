"""Work on a Dask cluster. Dask waits for ever for a worker to come, so this watches the cluster and gives up."""

import pkgutil
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from typing import Any

from qspec.execution import SchedulerError
from qspec.version import __version__

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 60
# Long enough for a nanny to restart its worker.
_NO_WORKER_SECONDS = 30
_POLL_SECONDS = 1.0
# A function of the standard library, which a process without qspec can still be sent.
_ASK_VERSION = (pkgutil.resolve_name, "qspec.version:__version__")


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        # It fetches each result as soon as there is one, so none is lost with its worker.
        self._executor = client.get_executor(pure=False)
        self._checked: set[str] = set()
        self._last_seen = time.monotonic()
        self._trouble: str | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._trouble:
            raise SchedulerError(self._trouble)
        future: Future[Any] = self._executor.submit(function, *arguments)
        return future

    def result(self, future: Future[Any]) -> Any:
        while not (future.done() or self._trouble):
            if not wait([future], _POLL_SECONDS).done:
                self._watch()
        if future.done() and not future.cancelled() and not future.exception():
            return future.result()
        self._watch()  # The task's own error may only be a symptom.
        if self._trouble:
            raise SchedulerError(self._trouble)
        return future.result()

    def _watch(self) -> None:
        try:
            if not self._trouble:
                self.check_workers()
        except SchedulerError as error:
            self._trouble = str(error)
        except (OSError, RuntimeError, AttributeError, CancelledError):  # Which one depends on when the client noticed.
            self._trouble = f"the scheduler at {self._address} stopped answering; restart it and run again"

    def check_scheduler(self) -> None:
        """The scheduler unpickles each task, and so needs qspec too."""
        try:
            version = self._client.run_on_scheduler(*_ASK_VERSION)
        except (ImportError, AttributeError) as error:
            version = error
        _check_version(f"the scheduler at {self._address}", version)

    def check_workers(self) -> None:
        """Checks those that have joined since the last call."""
        workers = set(self._client.nthreads())
        if workers:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > _NO_WORKER_SECONDS:
            raise SchedulerError(
                f"the scheduler at {self._address} has had no workers for {_NO_WORKER_SECONDS} s; "
                "start some with 'dask worker' and run again"
            )
        if joined := sorted(workers - self._checked):
            for worker, version in self._client.run(*_ASK_VERSION, workers=joined, on_error="return").items():
                if not isinstance(version, OSError):  # It has just died.
                    _check_version(f"the Dask worker at {worker}", version)
                    self._checked.add(worker)


def _check_version(who: str, version: object) -> None:
    if version != __version__:
        has = f"has qspec {version}" if isinstance(version, str) else f"can't import qspec ({version})"
        raise SchedulerError(f"{who} {has}; install qspec {__version__} on the scheduler and on every worker")


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise SchedulerError("--scheduler needs Dask; install qspec with its 'dask' extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SchedulerError(f"can't reach a Dask scheduler at {address} ({error}); check the address") from None
    with client:
        cluster = Cluster(client, address)
        try:
            cluster.check_scheduler()
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
            cluster.check_workers()
        except TimeoutError:
            raise SchedulerError(f"the scheduler at {address} has no workers; start some with 'dask worker'") from None
        except OSError as error:
            raise SchedulerError(f"lost the scheduler at {address} ({error}); restart it") from None
        yield cluster
