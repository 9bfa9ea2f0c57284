"""A Parquet file, with each cell written out as the text that a CSV file would hold."""

from typing import Any

import numpy as np

from qspec.tables.cells import END, Column
from qspec.tables.errors import MOST_BYTES, MOST_CELLS, MOST_COLUMNS, MOST_ROWS, TableError, check_limit
from qspec.tables.grid import Grid


def read_parquet(name: str, data: bytes) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_limit(name, about.num_rows, MOST_ROWS, "rows")
        check_limit(name, about.num_columns, MOST_COLUMNS, "columns")
        check_limit(name, about.num_rows * about.num_columns, MOST_CELLS, "cells")
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_limit(name, size, MOST_BYTES, "bytes once unpacked")
        table = file.read()
        texts = [_texts(column.combine_chunks()) for column in table.columns]
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"{name}: this Parquet file is damaged; write it again, or save it as CSV") from error
    # Rows are numbered as in a CSV file, where the header is line 1.
    lines, lengths = np.arange(len(table)) + 2, np.full(len(table), len(texts))
    grid = Grid(table.column_names, 1, [held for _, held in texts], lines, lengths, [])
    grid.shown = [shown for shown, _ in texts]
    return grid


def _texts(array: Any) -> tuple[Column, Column]:
    """The cells as they are shown, and as they are read."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = array.type
    if pa.types.is_duration(kind):
        text = pc.binary_join_element_wise(array.cast(pa.int64()).cast(pa.string()), kind.unit, " ")
    else:
        try:
            text = array.cast(pa.string())
        except pa.ArrowException:  # Lists, structures and raw bytes.
            text = pa.array([None if value is None else str(value) for value in array.to_pylist()], pa.string())
    shown = _column(text)
    if not (pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        return shown, shown
    # With an exponent, 1.125 can't pass for a thousand and more.
    return shown, _column(pc.replace_substring_regex(text, r"^(-?[0-9]{1,3}\.[0-9]{3})$", r"\1e0"))


def _column(text: Any) -> Column:
    import pyarrow.compute as pc

    ended = pc.binary_join_element_wise(pc.replace_substring(text.fill_null(""), END, ""), "", END)
    size = pc.sum(pc.binary_length(ended)).as_py()
    return Column(ended.buffers()[2].to_pybytes()[:size] if size else b"")
