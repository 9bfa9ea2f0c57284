"""A table's columns by name, as text, quantities or timestamps."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from qspec.model.metrics import Dimension
from qspec.tables.cells import END, Cells, Column, Timestamps
from qspec.tables.decimals import choose_decimal
from qspec.tables.errors import TableError, quoted
from qspec.tables.grid import Grid
from qspec.tables.headers import match_header, name_columns
from qspec.tables.options import TableOptions
from qspec.tables.quantities import read_quantities
from qspec.tables.selection import absent_values, matching_rows, without_header_lines

_TOTAL = re.compile(rb"\0 *(grand total|totale?s?|totaal|sum|summe|gesamt|average):? *\0\Z", re.IGNORECASE)

Read = TypeVar("Read", bound=Cells)


class Table:
    """A file's non-blank rows, in order. `warnings` lists the assumptions made in the columns read so far."""

    def __init__(self, name: str, grid: Grid, options: TableOptions, wanted: Sequence[str]) -> None:
        self.name = name
        self.warnings = grid.warnings
        self._grid, self._options = grid, options
        self._positions = {
            header: position
            for position, header in enumerate(name_columns(grid.header))
            if grid.header[position].strip() or grid.columns[position].data.strip(f" {END}".encode())
        }
        self.headers = list(self._positions)
        self._matched = {header: header for header in self.headers}
        for column in wanted:
            self.header(column)
        if options.has_header and not options.every_row:
            self._grid = without_header_lines(grid)
        for column, values in options.where:
            self._keep_matching(column, values)
        grid = self._grid
        self.lines = grid.lines
        self._misaligned = _misaligned(grid) if options.has_header else _longer_than_most(grid)
        if any(_TOTAL.search(column.data[-30:]) for column in grid.columns[:3]):
            self.warnings.append(f"{name}:{self.lines[-1]}: this looks like a totals row, but is read like any other")

    def __len__(self) -> int:
        return len(self.lines)

    def header(self, name: str) -> str:
        """The header that `name` stands for, whatever its case and spacing."""
        if name not in self._matched:
            self._matched[name] = match_header(name, self.headers, f"{self.name}:{self._grid.header_line}")
        return self._matched[name]

    def text(self, name: str) -> list[str]:
        columns = self._grid.shown or self._grid.columns
        return list(map(str.strip, columns[self._positions[self.header(name)]].cells()))

    def where(self, row: int, name: str) -> str:
        header = self.header(name)
        return f"{self.name}:{self.lines[row]}:{self._positions[header] + 1} (column {quoted(header)})"

    def quantities(self, name: str, dimension: Dimension, unit: str | None) -> Cells:
        """In seconds, per second or as fractions where a cell or `unit` gives a unit; else as written."""
        column = self._column(name)
        decimal = choose_decimal(column, self._grid, self._options.decimal)
        return self._read(name, lambda: read_quantities(column, dimension, unit, decimal))

    def timestamps(self, name: str, date_column: str | None = None, unit: str | None = None) -> Timestamps:
        """In seconds from an origin. Plain numbers are in `unit`; without it they are epochs, or have no unit."""
        from qspec.tables.timestamps import read_timestamps

        dates = None if date_column is None else self._column(date_column)
        return self._read(name, lambda: read_timestamps(self._column(name), dates, unit, self._grid, self._options))

    def _keep_matching(self, name: str, values: Sequence[str]) -> None:
        column = (self._grid.shown or self._grid.columns)[self._positions[self.header(name)]]
        place = f"{self.name} (column {quoted(self.header(name))})"
        self._grid = self._grid.only(matching_rows(column, values, place))
        if len(values) > 1 and (absent := absent_values(column, values)):
            self.warnings.append(f"{place}: no row has {' or '.join(map(quoted, absent))}; check it under `where`")

    def _column(self, name: str) -> Column:
        return self._grid.columns[self._positions[self.header(name)]]

    def _read(self, name: str, read: Callable[[], Read]) -> Read:
        place = f"{self.name} (column {quoted(self.header(name))})"
        try:
            cells = read()
        except TableError as error:
            cause, *row = error.args
            raise TableError(f"{self.where(row[0], name) if row else place}: {cause}") from None
        cells.refuse(self._misaligned)
        self.warnings += [text for warning in cells.warnings if (text := f"{place}: {warning}") not in self.warnings]
        return cells


def _longer_than_most(grid: Grid) -> dict[int, str]:
    """With no header to go by, a row of a comma-separated file may have been shifted if it is longer than most."""
    if grid.separator != "," or not len(grid.lengths):
        return {}
    usual = int(np.bincount(grid.lengths).argmax())
    cause = "the row has {} cells, but most have {}; put quotes around any cell that holds ','"
    return {row: cause.format(grid.lengths[row], usual) for row in np.flatnonzero(grid.lengths > usual).tolist()}


def _misaligned(grid: Grid) -> dict[int, str]:
    """The rows whose cells may have been shifted to the right by a stray separator."""
    rows = grid.overflowing
    if grid.separator == "," and len(grid.lengths):
        # A split `1,250` can push a blank last cell over the edge, so a row longer than most counts too.
        usual = max(len(grid.header), int(np.bincount(grid.lengths).argmax()))
        rows = rows + np.flatnonzero(grid.lengths > usual).tolist()
    fix = f"put quotes around any cell that holds {grid.separator!r}"
    return {row: f"the row has {grid.lengths[row]} cells, but the header has {len(grid.header)}; {fix}" for row in rows}
