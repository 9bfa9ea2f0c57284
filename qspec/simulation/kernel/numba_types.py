"""Teaches Numba to index a record's tables, through its extension API.

Passing arrays between compiled functions costs a reference count and seven words for each array. Passing one record
that holds their addresses costs one word, so the kernel can be many small functions and still run fast.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from qspec.simulation.kernel.memory import Instant, dtype_of, fields_of, row_type

_SCALARS = {int: types.int64, float: types.float64, Instant: types.float64, bool: types.boolean, type(None): types.none}


class KernelRecord(types.Record):  # type: ignore[misc]
    """A record that may hold pointers, for which NumPy has no dtype."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f"V{self.size}")


class RecordTable(types.Type):  # type: ignore[misc]
    """A pointer to records. Indexing it gives a reference to one, not a copy."""

    def __init__(self, row: Any) -> None:
        self.row = row
        super().__init__(f"RecordTable({row})")


register_model(KernelRecord)(models.RecordModel)
register_model(RecordTable)(models.OpaqueModel)


def _type_indexing(_: Any) -> Callable[[Any, Any], Any]:
    return lambda table, index: table.row if isinstance(table, RecordTable) else None


def _lower_indexing(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = builder.bitcast(arguments[0], context.get_value_type(signature.return_type))
    return builder.gep(rows, [arguments[1]])


type_callable(operator.getitem)(_type_indexing)
lower_builtin(operator.getitem, RecordTable, types.Integer)(_lower_indexing)


@cache
def numba_type(kind: Any) -> Any:
    if kind in _SCALARS:
        return _SCALARS[kind]
    if row := row_type(kind):
        return types.CPointer(_SCALARS[row]) if row in _SCALARS else RecordTable(numba_type(row))
    dtype = dtype_of(kind)
    offsets = {name: field[1] for name, field in (dtype.fields or {}).items()}
    fields = [(name, {"type": numba_type(one), "offset": offsets[name]}) for name, one in fields_of(kind).items()]
    return KernelRecord(fields, dtype.itemsize, True)
