"""The tables as an Excel workbook. Cells hold the CSV's values; units and rounding are in the number formats."""

import io
import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np
import xlsxwriter

from qspec.errors import Fault, SpecError
from qspec.model import metrics
from qspec.model.batch import Floats
from qspec.model.metrics import Dimension
from qspec.model.text import Text
from qspec.report.data_formats import is_flag, rounded
from qspec.results.columns import Column, Role
from qspec.results.files import MAIN_SHEET, WORKBOOK_CREATOR
from qspec.results.forecast_tables import SideTable
from qspec.results.results import Results
from qspec.results.rows import Rows, Values
from qspec.version import __version__

# Excel's limits, less the header.
_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
_MOST_FROZEN = 3
_WIDEST = 50
_HEADER = {"bold": True, "bg_color": "#E4E7EB", "bottom": 1, "num_format": "@"}


def workbook_pieces(tables: Mapping[str, Results | SideTable]) -> Iterator[bytes]:
    """`tables` has the main table under the empty name."""
    file, study = io.BytesIO(), tables[""].study
    if len(tables[""].columns) > _MOST_COLUMNS:
        message = f"its columns are past a workbook's limit of {_MOST_COLUMNS:,}; measure less, or use another format"
        raise SpecError([Fault(study.root.place, message)])
    with xlsxwriter.Workbook(file, {"constant_memory": True, "use_zip64": tables[""].size > _MOST_ROWS}) as book:
        origin = f"Made by qspec {__version__} from inputs with hash {study.digest}."
        # A fixed date gives the same bytes each time.
        book.set_properties({"author": WORKBOOK_CREATOR, "comments": origin, "created": datetime(2000, 1, 1)})
        for name, table in tables.items():
            _Sheets(book, name or MAIN_SHEET, table).write()
    yield file.getvalue()


class _Sheets:
    """A table's sheet, and further ones named 'results 2' and so on if its rows don't fit."""

    def __init__(self, book: Any, name: str, table: Results | SideTable) -> None:
        self.book, self.name, self.table = book, name, table
        sample: Rows = next(table.chunks(), {})
        samples = [sample.get(column.name, np.zeros(0)) for column in table.columns]
        looks = [_look(*pair, table.study.time_unit) for pair in zip(table.columns, samples, strict=True)]
        self.styles = [book.add_format(style) for style, _ in looks]
        self.widths = [width for _, width in looks]

    def write(self) -> None:
        sheet, done = self._start(1), 0
        for rows in self.table.chunks():
            for cells in zip(*(_cells(column, rows[column.name]) for column in self.table.columns), strict=True):
                if done and not done % _MOST_ROWS:
                    sheet = self._start(1 + done // _MOST_ROWS)
                # Each type has its own method, since `write` would turn text into formulas and links.
                writers = {str: sheet.write_string, float: sheet.write_number, bool: sheet.write_boolean}
                for position, cell in enumerate(cells):
                    if cell is not None:
                        writers[type(cell)](1 + done % _MOST_ROWS, position, cell, self.styles[position])
                done += 1

    def _start(self, number: int) -> Any:
        sheet, columns = self.book.add_worksheet(self.name + f" {number}" * (number > 1)), self.table.columns
        for position, column in enumerate(columns):
            sheet.set_column(position, position, self.widths[position])
            sheet.write_string(0, position, column.name, self.book.add_format(_HEADER))
        leading = sum(column.role in (Role.CARRIED, Role.INPUT, Role.PART) for column in columns)
        sheet.freeze_panes(1, min(leading, _MOST_FROZEN))
        sheet.autofilter(0, 0, min(self.table.size - (number - 1) * _MOST_ROWS, _MOST_ROWS), len(columns) - 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return sheet


def _cells(column: Column, values: Values) -> list[str | float | bool | None]:
    if isinstance(values, Text):
        labels = [(label == "true" if is_flag(column) else label) if label else None for label in values.labels]
        return [labels[code] for code in values.codes.tolist()]
    # A workbook has no infinite number, so one is the text "inf", as in the CSV.
    numbers = rounded(column, values).astype(float).tolist()
    return [value if math.isfinite(value) else None if math.isnan(value) else str(value) for value in numbers]


def _look(column: Column, values: Values, time_unit: str | None) -> tuple[dict[str, str], int]:
    """A column's cell format and its width, which leaves room for the filter's button."""
    least = len(column.name) + 5
    if isinstance(values, Text):
        longest = max(map(len, values.distinct()), default=0)
        return {} if is_flag(column) else {"num_format": "@"}, min(max(least, longest + 2), _WIDEST)
    is_share = column.dimension is Dimension.SHARE
    sizes = np.abs(values[np.isfinite(values) & (values != 0)]) * (100 if is_share else 1)
    decimals = _decimals(sizes, is_given=column.role is not Role.METRIC)
    unit = "%" if is_share else metrics.unit_suffix(column.dimension, time_unit)
    suffix = unit if is_share or not unit else f'"{unit}"'
    pattern = "#,##0" + ("." + "0" * decimals if decimals else "") + suffix
    if len(sizes) and sizes.min() < 10.0**-decimals:
        # A small chance must not be shown as none.
        tiny = "0.0E+00" + suffix * (not is_share)
        pattern = f"[>={10.0 ** -(decimals + 2 * is_share):.12f}]{pattern};[>0]{tiny};{pattern}"
    width = len(f"{sizes.max(initial=0):,.{decimals}f}{unit}") + 3
    return {"num_format": pattern, "align": "right"}, min(max(least, width, 11), _WIDEST)


def _decimals(sizes: Floats, *, is_given: bool) -> int:
    """Three significant digits of a typical metric, or up to five of an input, but none that are zero throughout."""
    if not len(sizes):
        return 0
    most = int(np.clip((4 if is_given else 2) - np.floor(np.log10(np.median(sizes))), 1, 8))
    return next((count for count in range(most) if np.allclose(sizes.round(count), sizes, rtol=1e-9, atol=0)), most)
