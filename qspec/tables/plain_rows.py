"""A fast path for the rows that programs write: no quotes, no padding, no blank rows, and all of one length."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from qspec.tables.cells import END, Column
from qspec.tables.errors import MOST_CELLS, MOST_COLUMNS, MOST_ROWS
from qspec.tables.grid import Grid

_BLOCK_BYTES = 50_000  # Small blocks stay in the processor's cache.


def read_plain_rows(data: bytes, separator: str, header: Sequence[str], header_line: int, skipped: int) -> Grid | None:
    """The rows after the first `skipped` lines. None if they need the csv module, or are past a limit."""
    mark, width = separator.encode(), len(header)
    body = data.split(b"\n", skipped)[skipped:]
    if not body or not body[0] or len(mark) > 1 or not 0 < width <= MOST_COLUMNS:
        return None
    text = body[0] if body[0].endswith(b"\n") else body[0] + b"\n"
    count = text.count(b"\n")
    if count > MOST_ROWS or count * width > MOST_CELLS or not _is_plain(text, mark, width, count):
        return None
    pieces: list[list[bytes]] = [[] for _ in header]
    to_ends, start = bytes.maketrans(mark + b"\n", 2 * END.encode()), 0
    while start < len(text):
        stop = text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(text)
        if stop - start > csv.field_size_limit():
            return None
        cells = text[start : stop - 1].translate(to_ends).split(END.encode())
        for position, piece in enumerate(pieces):
            piece.append(END.encode().join(cells[position::width]))
        start = stop
    columns = [Column(END.encode().join([*piece, b""])) for piece in pieces]
    return Grid(header, header_line, columns, np.arange(count) + skipped + 1, np.full(count, width), [])


def _is_plain(text: bytes, mark: bytes, width: int, count: int) -> bool:
    # A row that starts with a visible character of its own can't be blank.
    unsure_start = rb"(?:[^!-~]|%s)" % re.escape(mark)
    if b'"' in text or mark + b" " in text or re.match(unsure_start, text) or re.search(b"\n" + unsure_start, text):
        return False
    others = bytes(set(range(1, 256)) - set(mark + b"\n"))
    return text.translate(None, others) == (mark * (width - 1) + b"\n") * count
