"""Models hold many points at once: each number is a scalar that all share, or an array with one entry a point."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeAlias, TypeVar, cast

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


def _varying_fields(model: Any) -> Iterator[tuple[str, Any]]:
    return ((f.name, getattr(model, f.name)) for f in fields(model) if not f.metadata.get("shared"))


def rebuild(model: Model, change: Callable[[Any], Any]) -> Model:
    """A copy with `change` applied to every part, innermost first. Parts that stay the same are not copied."""
    part: Any = model
    if isinstance(part, tuple):
        items = tuple(rebuild(item, change) for item in part)
        if any(new is not old for new, old in zip(items, part, strict=True)):
            part = items
    elif is_dataclass(part) and not isinstance(part, type):
        changed = {name: new for name, old in _varying_fields(part) if (new := rebuild(old, change)) is not old}
        if changed:
            part = replace(part, **changed)
    return cast(Model, change(part))


def parts(model: Any) -> Iterator[Any]:
    """The model and everything in it, down to single numbers and per-point arrays."""
    yield model
    if isinstance(model, tuple):
        for item in model:
            yield from parts(item)
    elif is_dataclass(model):
        for _, value in _varying_fields(model):
            yield from parts(value)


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
