"""How a record lies in memory. A record is a class with annotated fields, each one eight-byte word or another record.

Python fills records in as NumPy arrays. The kernel reads the same bytes as Numba records, or as ctypes structures when
it runs uncompiled.
"""

import ctypes
from functools import cache
from typing import Annotated, Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

Row = TypeVar("Row")
# A reading of the clock. Unlike a duration, it is moved back whenever the clock is.
Instant = Annotated[float, "instant"]


class Table(Generic[Row]):
    """A field that points to an array. NumPy sees its address, an integer. Bounds are not checked."""

    def __getitem__(self, index: int) -> Row:
        raise TypeError("only the kernel can read a table")

    def __setitem__(self, index: int, value: Row) -> None:
        raise TypeError("only the kernel can write to a table")


@cache
def fields_of(record: Any) -> dict[str, Any]:
    return get_type_hints(record, include_extras=True)


def row_type(kind: Any) -> Any:
    """The type of a table's rows, or None if `kind` is no table."""
    return get_args(kind)[0] if get_origin(kind) is Table else None


@cache
def dtype_of(kind: Any) -> np.dtype[Any]:
    if kind in (float, Instant):
        return np.dtype(np.float64)
    if kind is int or row_type(kind):
        return np.dtype(np.int64)
    return np.dtype([(name, dtype_of(one)) for name, one in fields_of(kind).items()], align=True)


def words_in(kind: Any) -> int:
    return dtype_of(kind).itemsize // 8


@cache
def default_of(kind: Any) -> np.ndarray:
    """One record whose fields have the values that its class gives them, and are 0 otherwise."""
    record = np.zeros((), dtype_of(kind))
    for name, one in fields_of(kind).items() if record.dtype.names else ():
        record[name] = getattr(kind, name, default_of(one))
    return record


@cache
def instants_in(kind: Any) -> tuple[bool, ...]:
    """For each word of a record, whether it is an `Instant`."""
    if not dtype_of(kind).names:
        return (kind == Instant,)
    return tuple(flag for one in fields_of(kind).values() for flag in instants_in(one))


@cache
def ctype_of(kind: Any) -> Any:
    if row := row_type(kind):
        return ctypes.POINTER(ctype_of(row))
    if not dtype_of(kind).names:
        return ctypes.c_int64 if kind is int else ctypes.c_double
    fields = [(name, ctype_of(one)) for name, one in fields_of(kind).items()]
    return type(kind.__name__, (ctypes.Structure,), {"_fields_": fields})
