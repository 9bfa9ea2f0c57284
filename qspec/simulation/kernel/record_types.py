"""Teaches Numba the records of `layout`.

Passing arrays between compiled functions costs a reference count and seven words for each array. Passing one record
that holds their addresses costs one word, so the kernel can be many small functions and still run as one loop.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, get_args, get_origin

import numpy as np
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model

from qspec.simulation.layout.state import Simulation
from qspec.simulation.layout.words import Table, dtype_of, fields_of

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}


class _Record(types.Record):  # type: ignore[misc]
    """A record that may hold pointers, for which NumPy has no dtype."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f"V{self.size}")

    @property
    def mangling_args(self) -> tuple[str, tuple[int, ...]]:
        return "Record", (self.size,)


class _Records(types.CPointer):  # type: ignore[misc]
    """A pointer whose items are records, handed out by reference."""


register_model(_Record)(models.RecordModel)
register_model(_Records)(models.OpaqueModel)


def _record_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = builder.bitcast(arguments[0], context.get_value_type(signature.return_type))
    return builder.gep(rows, [arguments[1]])


lower_builtin(operator.getitem, _Records, types.Integer)(_record_at)


@cache
def type_of(kind: Any) -> Any:
    if kind in _SCALARS:
        return _SCALARS[kind]
    if get_origin(kind) is Table:
        (row,) = get_args(kind)
        return (types.CPointer if row in (int, float) else _Records)(type_of(row))
    dtype = dtype_of(kind)
    offsets = {name: field[1] for name, field in (dtype.fields or {}).items()}
    fields = [(name, {"type": type_of(one), "offset": offsets[name]}) for name, one in fields_of(kind).items()]
    return _Record(fields, dtype.itemsize, True)


def _simulation_at(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return type_of(Simulation)(types.int64), generate


def _bits_of(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


simulation_at: Callable[[int], Simulation] = intrinsic(_simulation_at)
bits_of: Callable[[float], int] = intrinsic(_bits_of)
