"""Where slow, independent pieces of work run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def using(jobs: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Within the block, `map_in_order` may use `jobs` processes (None: all cores) or a Dask scheduler."""
    yield


def map_in_order(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Results in the order of `items`, whatever ran them. The function and the items must pickle."""
    return map(function, items)
