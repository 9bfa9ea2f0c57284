"""How a record lies in memory: every field is one eight-byte word, or another record."""

from functools import cache
from typing import Any, Generic, TypeVar, get_origin, get_type_hints

import numpy as np

Row = TypeVar("Row")


class Table(Generic[Row]):
    """The address of an array, which the kernel indexes without a check of bounds."""

    def __getitem__(self, index: int) -> Row:
        raise TypeError("only compiled code can read a table")

    def __setitem__(self, index: int, value: Row) -> None:
        raise TypeError("only compiled code can write to a table")


def fields_of(record: type) -> dict[str, Any]:
    return get_type_hints(record)


@cache
def dtype_of(record: Any) -> np.dtype[Any]:
    if record is float:
        return np.dtype(np.float64)
    if record is int or get_origin(record) is Table:
        return np.dtype(np.int64)
    return np.dtype([(name, dtype_of(kind)) for name, kind in fields_of(record).items()], align=True)
