"""Work in local processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from qspec.execution.cores import worker_count


class Processes(ProcessPoolExecutor):
    def result(self, future: Future[Any]) -> Any:
        return future.result()


@contextmanager
def processes(jobs: int | None) -> Iterator[Processes]:
    executor = Processes(worker_count(jobs), multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield executor
    finally:
        # After Ctrl-C, waiting for a long simulation to end would not be prompt.
        for worker in multiprocessing.active_children():
            worker.terminate()
        executor.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leaves Ctrl-C to the parent, and ends with it however it ends."""

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
