"""A table's columns by name, as text, quantities or timestamps."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from qspec.model.metrics import Dimension
from qspec.tables.cells import END, Cells, Column, Timestamps
from qspec.tables.decimals import Decimal, choose_decimal
from qspec.tables.errors import TableError, advice, at_lines, quoted
from qspec.tables.grid import Grid
from qspec.tables.header_units import header_unit, says_hours_and_minutes, unread_unit
from qspec.tables.headers import match_header, name_columns
from qspec.tables.options import TableOptions
from qspec.tables.quantities import numbers_in, read_quantities, unit_scale, with_seconds
from qspec.tables.selection import absent_values, matching_rows, without_header_lines
from qspec.tables.sheet_layout import UNCALCULATED
from qspec.tables.totals import Totals

if TYPE_CHECKING:
    from qspec.tables.row_times import RowTimes

_BARE_NUMBER = re.compile(rb"\0[ '+]*+[0.,]*+[1-9][0-9.,' \xc2\xa0]*+(?:[eE][+-]?[0-9]+|[kKMG])? *\0")
_PREFIX = re.compile(rb"[0-9] ?[kKMG](?:[a-zA-Z]{0,3}/| |\0)")
_CALCULATE = "open the workbook in Excel or LibreOffice, recalculate it and save it"
_CONVERT = "convert the numbers and rename the column"

Read = TypeVar("Read", bound=Cells)


class Table:
    """A file's non-blank rows, in order. `warnings` lists the assumptions made in the columns read so far."""

    def __init__(self, name: str, grid: Grid, options: TableOptions, wanted: Sequence[str]) -> None:
        self.name = name
        self.warnings, self.notes = grid.warnings, grid.notes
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
        if not options.every_row:
            self._skip_totals(wanted)
        grid = self._grid
        self.lines = grid.lines
        self._warn_of_layout(wanted)
        self._misaligned = _misaligned(grid) if options.has_header else _longer_than_most(grid)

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
        """In seconds, per second or as fractions where a cell, `unit` or the header gives a unit; else as written."""
        column = self._column(name)
        if dimension is Dimension.TIME and says_hours_and_minutes(self.header(name)):
            column = with_seconds(column)
        decimal = choose_decimal(column, self._grid, self._options.decimal)
        return self._read(name, lambda: self._in_unit(name, column, dimension, unit, decimal))

    def unit(self, name: str, dimension: Dimension) -> str | None:
        """The unit that the column's header names."""
        return header_unit(self.header(name), dimension, self.headers)

    def timestamps(self, name: str, date_column: str | None = None, unit: str | None = None) -> Timestamps:
        """In seconds from an origin. Plain numbers are in `unit`, or else epochs, or else in the header's unit."""
        from qspec.tables.timestamps import read_timestamps

        dates = None if date_column is None else self._column(date_column)
        named = self.unit(name, Dimension.TIME)

        def read() -> Timestamps:
            clock = read_timestamps(self._column(name), dates, unit, self._grid, self._options)
            if not named or clock.dated or clock.of_day or not _BARE_NUMBER.search(b"\0" + self._column(name).data):
                return clock
            if not unit:
                self._note(name, f"the numbers are in {quoted(named)}, as the header says")
                return read_timestamps(self._column(name), dates, named, self._grid, self._options)
            clock.warnings.extend(_contradiction(named, unit, Dimension.TIME))
            return clock

        return self._read(name, read)

    def row_times(self, used: Sequence[str]) -> "RowTimes | None":
        """The times that the rows plainly have, in a column that isn't `used` for something else."""
        from qspec.tables.row_times import find_row_times

        skip = {self.header(name) for name in (*used, *(column for column, _ in self._options.where))}
        columns = {header: self._grid.columns[position] for header, position in self._positions.items()}
        return find_row_times(columns, self._grid, self._options, skip)

    def _in_unit(self, name: str, column: Column, dimension: Dimension, unit: str | None, decimal: Decimal) -> Cells:
        named = self.unit(name, dimension)
        cells = read_quantities(column, dimension, unit or named, decimal)
        if _PREFIX.search(column.data[:100_000]) and dimension is not Dimension.TIME:
            self._note(name, "k, M and G multiply the numbers by a thousand, a million and a billion")
        if not _BARE_NUMBER.search(b"\0" + column.data):
            return cells
        if (unread := unread_unit(self.header(name))) and not re.match(r"\s*\w", unit or ""):
            cells.warnings.append(f"{quoted(unread)} in the header was not applied; {_CONVERT}")
        if named and unit:
            cells.warnings.extend(_contradiction(named, unit, dimension))
        elif named == "%" and not (cells.values > 0.01).any():
            # Exports often hold 0.82 under such a header, and mean 82%.
            cells = read_quantities(column, dimension, None, decimal)
            fix = f"if it is 0.3%, {advice('unit', '%')}; if not, take the % out of the header"
            cells.warnings.append(f"no number is over 1, so one like 0.3 was read as 30%; {fix}")
        elif named:
            self._note(name, f"the numbers are in {quoted(named)}, as the header says")
        return cells

    def _note(self, name: str, text: str) -> None:
        if (note := f"{self.name} (column {quoted(self.header(name))}): {text}") not in self.notes:
            self.notes.append(note)

    def _skip_totals(self, wanted: Sequence[str]) -> None:
        grid = self._grid
        # Rows that `where` asks for by name are never totals for having that name.
        picked = {self.header(column) for column, _ in self._options.where}
        headers = [header for header in self.headers if header not in picked]
        used = {self.header(column) for column in wanted}
        totals = Totals(
            [grid.columns[self._positions[header]] for header in headers],
            [index for index, header in enumerate(headers) if header in used],
            len(grid.lines),
            lambda column: numbers_in(
                column.without_placeholders(), choose_decimal(column, grid, self._options.decimal)
            ),
        )
        for rows, text in (
            (
                totals.skipped,
                "this is a row of totals, and was skipped{}; delete such rows, or leave them out with `where`",
            ),
            (totals.doubtful, "this may be a row of totals, but was read like any other{}; if it is one, delete it"),
        ):
            self._warn_at(grid.lines[rows].tolist(), text)
        self._grid = grid.only(~totals.skipped)

    def _warn_of_layout(self, wanted: Sequence[str]) -> None:
        layout = self._grid.layout
        self._warn_at(layout.hidden, "this row is hidden, but was read like any other{}; delete it, or use `where`")
        for name in wanted:
            lines = self.lines[self._uncalculated(name)].tolist()
            self._warn_at(
                lines, f"the formula under {_literal(self.header(name))} was never calculated{{}}; {_CALCULATE}"
            )
            lines = layout.unsure_zeros.get(self._positions[self.header(name)], [])
            cause = f"the formula under {_literal(self.header(name))} was read as 0, but may never have been calculated"
            self._warn_at(lines, f"{cause}{{}}; {_CALCULATE}")
        if any(first > self._grid.header_line for first, _, _ in layout.merged):
            self.notes.append(f"{self.name}: a merged cell's value was read in each of its rows")

    def _warn_at(self, lines: Sequence[int], text: str) -> None:
        """One warning for those of the lines that are rows of the table. `text` has {} for the later lines."""
        if len(lines) and (kept := np.intersect1d(lines, self._grid.lines).tolist()):
            place, others = at_lines(self.name, kept)
            self.warnings.append(f"{place}: {text.format(others)}")

    def _uncalculated(self, name: str) -> list[int]:
        if not self._grid.layout.uncalculated:
            return []
        return [row for row, cell in enumerate(self._column(name).cells()) if cell == UNCALCULATED]

    def _keep_matching(self, name: str, values: Sequence[str]) -> None:
        column = (self._grid.shown or self._grid.columns)[self._positions[self.header(name)]]
        place = f"{self.name} (column {quoted(self.header(name))})"
        self._grid = self._grid.only(matching_rows(column, values, place))
        if len(values) > 1 and (absent := absent_values(column, values)):
            self.warnings.append(f"{place}: no row has {' or '.join(map(quoted, absent))}; check it under `where`")

    def _column(self, name: str) -> Column:
        return self._grid.columns[self._positions[self.header(name)]].without_placeholders()

    def _read(self, name: str, read: Callable[[], Read]) -> Read:
        place = f"{self.name} (column {quoted(self.header(name))})"
        try:
            cells = read()
        except TableError as error:
            cause, *row = error.args
            raise TableError(f"{self.where(row[0], name) if row else place}: {cause}") from None
        cells.refuse(dict.fromkeys(self._uncalculated(name), f"the formula was never calculated; {_CALCULATE}"))
        cells.refuse(self._misaligned)
        self.warnings += [text for warning in cells.warnings if (text := f"{place}: {warning}") not in self.warnings]
        return cells


def _contradiction(named: str, unit: str, dimension: Dimension) -> list[str]:
    agree = unit_scale(named, dimension) == unit_scale(unit, dimension)
    return [] if agree else [f"the header says {quoted(named)}, but the stated unit {quoted(unit)} was used"]


def _literal(header: str) -> str:
    return quoted(header).replace("{", "{{").replace("}", "}}")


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
