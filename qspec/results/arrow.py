"""Columns as Arrow arrays. They are built from buffers, because `pyarrow.array` would import pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qspec.model.batch import Floats
from qspec.model.text import Text


def from_numpy(values: NDArray[Any], known: NDArray[np.bool_] | None = None) -> Any:
    validity = None if known is None or known.all() else pa.py_buffer(np.packbits(known, bitorder="little"))
    buffers = [validity, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def from_floats(values: Floats) -> Any:
    """NaN becomes null."""
    return from_numpy(values, ~np.isnan(values))


def from_strings(strings: Sequence[str]) -> Any:
    encoded = [string.encode(errors="replace") for string in strings]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    return pa.Array.from_buffers(
        pa.large_string(), len(encoded), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


def from_text(text: Text) -> Any:
    return from_strings(text.labels).take(from_numpy(text.codes))
