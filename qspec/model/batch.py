"""Models hold many points at once. Each number is a scalar shared by all points, or an array over the points."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from functools import cache
from operator import is_not
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# A NumPy scalar or an array over points. NumPy's own types can't express "either, and stays so under arithmetic".
Number: TypeAlias = Any
Flag: TypeAlias = Any

Model = TypeVar("Model")


# Marks a field as one value for all points, even where it is an array (a generator, a sample).
SHARED = {"shared": True}


@cache
def _varying_fields(kind: type) -> tuple[str, ...]:
    """The fields of a dataclass that may differ between points. Empty for any other type."""
    return tuple(one.name for one in fields(kind) if not one.metadata.get("shared")) if is_dataclass(kind) else ()


def rebuild(model: Model, change: Callable[[Any], Any]) -> Model:
    """A copy with `change` applied to every part, innermost first. Parts that stay the same are not copied."""
    part: Any = model
    kind: type = type(part)
    if isinstance(part, tuple):
        items = tuple([rebuild(item, change) for item in part])
        if any(map(is_not, items, part)):
            part = items
    elif names := _varying_fields(kind):
        changed = {}
        for name in names:
            old = getattr(part, name)
            if (new := rebuild(old, change)) is not old:
                changed[name] = new
        if changed:
            part = replace(part, **changed)
    changed_part: Model = change(part)
    return changed_part


def parts(model: Any) -> Iterator[Any]:
    """The model and everything in it, down to single numbers and per-point arrays, outermost first."""
    pending = [model]
    while pending:
        part = pending.pop()
        kind: type = type(part)
        yield part
        if isinstance(part, tuple):
            pending += reversed(part)
        elif names := _varying_fields(kind):
            pending += [getattr(part, name) for name in reversed(names)]


def take(model: Model, points: int | slice | Ints | Mask) -> Model:
    """The model at some of its points. A single index leaves scalars throughout."""
    return rebuild(model, lambda part: part[points] if isinstance(part, np.ndarray) and part.ndim else part)


def alike(model: Any, size: int) -> list[Ints]:
    """Groups of points at which `model` (or a tuple of any parts) has the same numbers, so one solve serves a group."""
    columns = [part for part in parts(model) if isinstance(part, np.ndarray) and part.ndim]
    if not columns:
        return [np.arange(size)]
    order = np.lexsort(columns)
    differs = np.any([np.not_equal(column[order][1:], column[order][:-1]) for column in columns], axis=0)
    return np.split(order, np.flatnonzero(differs) + 1)
