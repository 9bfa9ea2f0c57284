"""The result table as a pandas DataFrame."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from qspec.model.text import Text
from qspec.results.columns import Column, Role
from qspec.results.forecast_tables import SideTable
from qspec.results.results import Results
from qspec.results.rows import Values

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # It is new in pandas 3.
    create_dataframe_from_blocks = None

_FEW_ROWS = 32
_COUNTS = {
    "servers",
    "capacity",
    "population",
    "staff",
    "scheduled",
    "count",
    "peak_servers",
    "peak_staff",
    "stages",
    "size",
    "threshold",
    "at_most",
    "seed",
    "start",
}


def to_dataframe(results: Results | SideTable) -> pd.DataFrame:
    rows = results.whole()
    columns = {column.name: _typed(column, rows[column.name]) for column in results.columns}
    if create_dataframe_from_blocks is None or not columns:
        return pd.DataFrame(columns, copy=False)
    # The usual constructor inspects every column, which takes longer than solving a small model.
    places = np.arange(len(columns))[:, None]
    blocks = [
        (one[None] if isinstance(one, np.ndarray) else one, at)
        for one, at in zip(columns.values(), places, strict=True)
    ]
    index = pd.RangeIndex(len(next(iter(columns.values()))))
    table: pd.DataFrame = create_dataframe_from_blocks(blocks, index, _header(tuple(columns)).copy(deep=True))
    return table


@lru_cache(maxsize=64)
def _header(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)


@lru_cache(maxsize=256)
def _short_column(cells: tuple[str, ...]) -> Any:
    """Small tables repeat the same few statuses and solvers, and pandas is slow to convert text."""
    return pd.Series(cells).values


def _typed(column: Column, values: Values) -> Any:
    if not isinstance(values, Text):
        is_count = column.name.rpartition(".")[2] in _COUNTS or column.name == "customers"
        return (
            values.astype(np.int64)
            if is_count and np.isfinite(values).all() and not np.modf(values)[0].any()
            else values
        )
    if column.name == "meets_targets" and column.role is Role.REMARK:
        unknown = values.matches("")
        return pd.arrays.BooleanArray(values.matches("true"), unknown) if unknown.any() else values.matches("true")
    if 0 < len(values) <= _FEW_ROWS:
        return _short_column(tuple(values.labels[code] for code in values.codes.tolist())).copy()
    # Whichever type this pandas gives to text, taking from the few labels is quicker than converting every cell.
    return pd.Series(values.labels).values.take(values.codes)
