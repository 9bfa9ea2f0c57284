"""The result table as a pandas DataFrame."""

from typing import Any

import numpy as np
import pandas as pd

from qspec.model.text import Text
from qspec.results.columns import Column, Role
from qspec.results.forecast_tables import SideTable
from qspec.results.results import Results
from qspec.results.rows import Values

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
    return pd.DataFrame({column.name: _typed(column, rows[column.name]) for column in results.columns}, copy=False)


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
    # Whichever type this pandas gives to text, taking from the few labels is quicker than converting every cell.
    return pd.Series(values.labels).array.take(values.codes)
