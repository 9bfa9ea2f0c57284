"""Warnings about inputs that were accepted, but are probably not what was meant.

Any code calls `warn`. Whoever started the work gathers the warnings with `collecting`, and shows them.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from qspec.errors import Place

_NUMBER = re.compile(r"\d[\d.,]*(e[+-]?\d+)?")


class SpecWarning(UserWarning):
    """The category under which warnings reach Python's `warnings`."""


@dataclass(frozen=True)
class InputWarning:
    """One warning."""

    message: str
    place: Place | None = None

    def __str__(self) -> str:
        """As a line for standard error."""
        if self.place and self.place.line:
            return f"{self.place}: warning: {self.message}"
        return f"warning: {self.located()}"

    def located(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message

    def for_report(self) -> str:
        """Without folders, since reports must read the same wherever they were made."""
        return InputWarning(self.message, self.place and self.place.without_folder()).located()


class Warnings:
    """Distinct warnings, in the order in which they first came."""

    def __init__(self, warnings: Iterable[InputWarning] = ()) -> None:
        self._warnings: dict[InputWarning, InputWarning] = {}
        self.extend(warnings)

    def extend(self, warnings: Iterable[InputWarning]) -> None:
        for warning in warnings:
            # The points of a sweep repeat a warning about one value of the spec, each with its own figures.
            is_located = warning.place and warning.place.line
            key = InputWarning(_NUMBER.sub("", warning.message), warning.place) if is_located else warning
            self._warnings.setdefault(key, warning)

    def __iter__(self) -> Iterator[InputWarning]:
        return iter(self._warnings.values())

    def __len__(self) -> int:
        return len(self._warnings)


_collector: ContextVar[Warnings | None] = ContextVar("warnings", default=None)


def warn(message: str, place: Place | None = None) -> None:
    """The message says what was assumed, and the fix. For a value of a spec, `SpecNode.warn` supplies the place."""
    if (collector := _collector.get()) is not None:
        collector.extend([InputWarning(message, place)])


@contextmanager
def collecting(into: Warnings | None = None) -> Iterator[Warnings]:
    """Gathers the warnings of the block. They don't reach any outer block."""
    collector = Warnings() if into is None else into
    token = _collector.set(collector)
    try:
        yield collector
    finally:
        _collector.reset(token)
