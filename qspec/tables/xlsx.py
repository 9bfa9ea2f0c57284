"""The sheets of an xlsx workbook. openpyxl reads them, since a cell's meaning can depend on its number format."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from qspec.tables.errors import MOST_BYTES, MOST_WORKBOOK_CELLS, check_limit
from qspec.tables.sheet_cells import EPOCH_1900, EPOCH_1904, cell_text
from qspec.tables.sheet_layout import Sheet, SheetLayout, scan_sheet

_MOST_TAGS_HELD = 1_000_000
# The built-in formats for East Asian and Thai dates and times, which openpyxl takes for plain numbers.
_LOCAL_DATES = {*range(27, 37), *range(50, 59), *range(71, 82)}
_FIRST_DATE = 60  # Some ids are a date in one locale and a time in another, so the number of days decides.


def xlsx_sheets(data: bytes) -> list[Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    epoch = EPOCH_1904 if book.epoch.year == 1904 else EPOCH_1900
    return [
        Sheet(one.title, one.sheet_state == "visible", partial(_rows, one, epoch), partial(_layout, data, one))
        for one in book.worksheets
    ]


def check_size(name: str, data: bytes) -> None:
    """openpyxl streams rows and strings, but holds any other run of XML whole, at some 300 bytes a tag."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_limit(name, sum(part.file_size for part in archive.infolist()), MOST_BYTES, "bytes once unzipped")
        cells = held = 0
        for part in filter(re.compile("worksheets/|sharedStrings|styles|workbook").search, archive.namelist()):
            with archive.open(part) as xml:
                while chunk := xml.read(2**20):
                    cells += chunk.count(b"<c ") + chunk.count(b"<c>")
                    held += 0 if b"row>" in chunk or b"si>" in chunk else chunk.count(b"<")
                    check_limit(name, cells, MOST_WORKBOOK_CELLS, "cells in a workbook (CSV may have more)")
                    check_limit(name, held, _MOST_TAGS_HELD, "XML tags in one row or in formatting")


def _layout(data: bytes, sheet: Any) -> SheetLayout:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        workbook = b"".join(archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
        return scan_sheet(archive.read(sheet._worksheet_path), workbook)


def _rows(sheet: Any, epoch: datetime) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
    for row in sheet.iter_rows():
        yield ["" if cell.value is None else _text(cell, epoch) for cell in row]


def _text(cell: Any, epoch: datetime) -> str:
    value, style = cell.value, cell.number_format
    if style == "General" and type(value) in (int, float) and cell.style_array.numFmtId in _LOCAL_DATES:
        if 0 <= value < _FIRST_DATE:
            value, style = timedelta(days=value), "[h]:mm:ss"
        elif 0 <= value < 2_000_000:
            # Excel counts a 29 February 1900 that never was.
            start = epoch - timedelta(days=epoch == EPOCH_1900)
            value, style = start + timedelta(milliseconds=round(value * 86_400_000)), "yyyy-mm-dd"
    return cell_text(value, style, epoch)
