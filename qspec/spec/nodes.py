"""A spec as a tree in which every value carries its file, line and column."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from qspec import limits
from qspec.errors import Fault, Place, SpecError
from qspec.warning import warn

Keys: TypeAlias = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class SpecNode:
    """One value of a spec, with the place where it was written.

    `value` is a dict of nodes, a list of nodes or a scalar. Checking turns the text of a quantity into a `Quantity`,
    and a sweep replaces it by an array with an entry for each point.
    """

    value: Any
    place: Place
    path: str = ""
    text: str = ""  # A scalar as it was written.
    key_place: Place | None = None
    dropped: frozenset[str] = frozenset()  # Keys whose values were faulty, and so are not missing.
    varied: bool = False  # Set by a sweep, a scenario or a search.
    replaces: "SpecNode | None" = None  # For a varied mean or rate: the distribution as the spec wrote it.
    cell: Callable[[int], str] | None = None  # For values from a table: where a point's cell is.

    def __contains__(self, key: str) -> bool:
        return isinstance(self.value, dict) and key in self.value

    def __getitem__(self, key: str) -> "SpecNode":
        child: SpecNode = self.value[key]
        return child

    def get(self, *keys: str) -> "SpecNode | None":
        node = self
        for key in keys:
            if not isinstance(node.value, dict) or key not in node.value:
                return None
            node = node.value[key]
        return node

    def setting(self, key: str, default: Any = None) -> Any:
        """The word or flag under a key."""
        return self[key].value if key in self else default

    def items(self) -> Iterator[tuple[str, "SpecNode"]]:
        return iter(self.value.items() if isinstance(self.value, dict) else ())

    def states(self, key: str) -> bool:
        """Whether the key was written, even if its value was faulty and has been dropped."""
        return (isinstance(self.value, dict) and key in self.value) or key in self.dropped

    def holding(self, value: Any) -> "SpecNode":
        """A copy with another value. It is several times as fast as `replace`, and every node is copied often."""
        copy = object.__new__(SpecNode)
        vars(copy).update(vars(self), value=value)
        return copy

    def with_child(self, key: str, child: "SpecNode") -> "SpecNode":
        return self.holding({**dict(self.items()), key: child})

    def without(self, *keys: str) -> "SpecNode":
        return self.holding({key: child for key, child in self.items() if key not in keys})

    def fault(self, message: str) -> Fault:
        return Fault(self.place, f"{self.path}: {message}" if self.path else message)

    def warn(self, message: str) -> None:
        """Warns that this value was accepted, but is probably not what was meant."""
        warn(self.fault(message).message, self.place)

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.items()}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        return self.value


def child_path(parent: str, key: str) -> str:
    return f"{parent}.{key}" if parent else key


def from_python(data: object, place: Place) -> SpecNode:
    """The tree of a mapping passed to `qspec.run`."""
    count = 0

    def convert(value: object, path: str, depth: int) -> SpecNode:
        nonlocal count
        count += 1
        if depth > limits.NESTING or count > limits.VALUES:
            message = f"the spec is past the limit of {limits.NESTING} levels or {limits.VALUES:,} values; shorten it"
            raise SpecError([Fault(place, message)])
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            children = {str(key): convert(item, child_path(path, str(key)), depth + 1) for key, item in value.items()}
            return SpecNode(children, place, path)
        if isinstance(value, list | tuple | range):
            return SpecNode([convert(item, path, depth + 1) for item in value], place, path)
        if not (value is None or isinstance(value, str | Real | PathLike)):
            raise SpecError([SpecNode(None, place, path).fault(f"a {type(value).__name__} is no text, number or list")])
        if isinstance(value, Integral) and abs(int(value)) > 10**100:
            raise SpecError([SpecNode(None, place, path).fault("this number is past the limit of 100 digits")])
        is_plain = value is None or isinstance(value, int | float)
        return SpecNode(value if is_plain else str(value), place, path, str(value))

    return convert(data, "", 0)
