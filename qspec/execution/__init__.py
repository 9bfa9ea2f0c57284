"""Where slow, independent pieces of work run: here, in worker processes, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from qspec.errors import InputError
from qspec.warning import Warnings, collecting, warn

if TYPE_CHECKING:
    from qspec.execution.cluster import Cluster
    from qspec.execution.processes import Processes

Executor: TypeAlias = "Cluster | Processes"
Item = TypeVar("Item")
Result = TypeVar("Result")
Lost: TypeAlias = Callable[[Item, str], Result]

# Starting workers takes about a second, so less work than this is done sooner without them.
_WORTH_STARTING = 2.0
_SECONDS_PER_TASK = 0.1


class SchedulerError(InputError):
    """The Dask scheduler can't be used. The message says why, and the fix."""


class _Workers:
    """An executor that is started when it is first needed."""

    def __init__(self, start: Callable[[], "Executor"], is_started: bool) -> None:
        self._start = start
        self._executor = start() if is_started else None
        self.is_eager = is_started

    def are_worth(self, seconds: float) -> bool:
        return seconds > (_WORTH_STARTING if self._executor is None else _SECONDS_PER_TASK)

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], per_task: int, lost: Lost[Item, Result]
    ) -> Iterator[Result]:
        self._executor = executor = self._executor or self._start()
        tasks = [items[first : first + per_task] for first in range(0, len(items), per_task)]
        futures = [_attempt(executor.submit, _each, function, task) for task in tasks]
        for task, future in zip(tasks, futures, strict=True):
            done = future if isinstance(future, _Failure) else _attempt(executor.result, future)
            if isinstance(done, _Failure):
                yield from (lost(item, done.cause) for item in task)
                continue
            results, warnings = done
            for warning in warnings:
                warn(warning.message, warning.place)
            yield from results


@dataclass(frozen=True)
class _Failure:
    cause: str


def _attempt(call: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except SchedulerError as error:
        return _Failure(str(error))
    except Exception as error:  # Each executor has its own, such as for a task that killed several workers.
        return _Failure(f"the workers failed with {type(error).__name__}: {error}")


def _each(function: Callable[[Item], Result], items: Sequence[Item]) -> tuple[list[Result], Warnings]:
    with collecting() as warnings:
        return [function(item) for item in items], warnings


_workers: ContextVar[_Workers | None] = ContextVar("workers", default=None)


@contextmanager
def using(jobs: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Within the block, `map_in_order` may use `jobs` processes (None: all cores) or a Dask scheduler."""
    with ExitStack() as stack:

        def start() -> "Executor":
            from qspec.execution.cluster import connect
            from qspec.execution.processes import processes

            return stack.enter_context(connect(scheduler)) if scheduler else stack.enter_context(processes(jobs))

        token = _workers.set(_Workers(start, is_started=bool(scheduler)) if scheduler or jobs != 1 else None)
        try:
            yield
        finally:
            _workers.reset(token)


def map_in_order(
    function: Callable[[Item], Result], items: Sequence[Item], lost: Lost[Item, Result]
) -> Iterator[Result]:
    """Results in the order of `items`, whatever ran them. The function and the items must pickle.

    Where the workers break down, `lost` makes the result from the item and the cause, and the finished ones are kept.
    """
    workers = _workers.get()
    if workers and workers.is_eager:
        yield from workers.map(function, items, 1 + len(items) // 500, lost)
        return
    started = time.perf_counter()
    for done, item in enumerate(items, 1):
        yield function(item)
        each, left = (time.perf_counter() - started) / done, len(items) - done
        # The first items pay for imports, so a short start is no guide to the rest.
        if workers and left > 1 and each * done > 5 * _SECONDS_PER_TASK and workers.are_worth(each * left):
            yield from workers.map(function, items[done:], 1 + int(_SECONDS_PER_TASK / each), lost)
            return
