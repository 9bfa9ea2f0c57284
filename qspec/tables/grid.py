"""Rows gathered into columns, a block at a time, for text files and workbooks alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qspec.model.batch import Ints, Mask
from qspec.tables.cells import Column
from qspec.tables.errors import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_limit
from qspec.tables.sheet_layout import SheetLayout

# Rows and the line that each starts on. Small blocks stay in the processor's cache.
Block = tuple[list[list[str]], Sequence[int]]
BLOCK_ROWS = 512


@dataclass
class Grid:
    header: Sequence[str]
    header_line: int
    columns: list[Column]
    lines: Ints
    lengths: Ints  # Each row's number of cells, blank ones included.
    overflowing: list[int]  # Rows with something written past the header's last column.
    separator: str | None = None
    shown: list[Column] | None = None  # A workbook shows its cells with less detail than it holds.
    layout: SheetLayout = field(default_factory=SheetLayout)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # Readings that are not in doubt, but are worth a word in a report.

    def only(self, keep: Mask) -> "Grid":
        """The same table with just those rows."""
        if keep.all():
            return self
        new_index = np.cumsum(keep) - 1
        return replace(
            self,
            columns=[column.only(keep) for column in self.columns],
            shown=self.shown and [column.only(keep) for column in self.shown],
            lines=self.lines[keep],
            lengths=self.lengths[keep],
            overflowing=[int(new_index[row]) for row in self.overflowing if keep[row]],
        )


def gather(name: str, header: Sequence[str], header_line: int, blocks: Iterable[Block]) -> Grid:
    """Leaves out blank rows and pads short ones."""
    width = len(header)
    check_limit(name, width, MOST_COLUMNS, "columns")
    pieces: list[list[bytes]] = [[] for _ in header]
    all_lines: list[int] = []
    lengths: list[int] = []
    overflowing: list[int] = []
    for block in blocks:
        rows, lines = _without_blanks(block)
        sizes = list(map(len, rows))
        if sizes.count(width) < len(rows):
            overflowing += [index for index, row in enumerate(rows, len(lengths)) if "".join(row[width:]).strip()]
            rows = [row[:width] + [""] * (width - len(row)) for row in rows]
        all_lines += lines
        lengths += sizes
        check_limit(name, len(lengths), MOST_ROWS, "rows")
        check_limit(name, len(lengths) * width, MOST_CELLS, "cells")
        for piece, cells in zip(pieces, zip(*rows, strict=True), strict=False):
            piece.append(Column.of(cells).data)
    columns = [Column(b"".join(piece)) for piece in pieces]
    return Grid(header, header_line, columns, np.array(all_lines, np.intp), np.array(lengths, np.intp), overflowing)


def _without_blanks(block: Block) -> Block:
    rows, lines = block
    filled = list(map(str.strip, map("".join, rows)))
    if all(filled):
        return block
    kept = [index for index, text in enumerate(filled) if text]
    return [rows[index] for index in kept], [lines[index] for index in kept]
