"""The sheets of an .xls, .xlsb or .ods workbook. calamine gives their values, but not their number formats."""

import io
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import iterparse

from qspec.tables.sheet_cells import EPOCH_1900, EPOCH_1904, cell_text
from qspec.tables.sheet_layout import Sheet, SheetLayout

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def other_sheets(data: bytes, is_ods: bool) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        Sheet(
            about.name,
            about.visible == SheetVisibleEnum.Visible,
            partial(_rows, book, about.name),
            partial(_ods_layout, data, about.name) if is_ods else partial(_layout, book, about.name),
        )
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet
    ]


def _rows(book: Any, title: str) -> Iterator[list[str]]:
    for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False):
        yield [_text(value) for value in row]


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return cell_text(value, "h:mm:ss", EPOCH_1904 if getattr(value, "year", None) == 1904 else EPOCH_1900)


def _layout(book: Any, title: str) -> SheetLayout:
    ranges = book.get_sheet_by_name(title).merged_cell_ranges or []
    return SheetLayout([(top + 1, bottom + 1, left) for (top, left), (bottom, _) in ranges if bottom > top])


def _ods_layout(data: bytes, title: str) -> SheetLayout:
    layout, line, is_ours = SheetLayout(), 1, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as xml:
        for event, element in iterparse(xml, ("start", "end")):
            if element.tag == f"{_TABLE}table" and event == "start":
                is_ours = element.get(f"{_TABLE}name") == title
            elif element.tag == f"{_TABLE}table-row" and event == "end":
                line += _scan_ods_row(layout, element, line) if is_ours else 0
                element.clear()
    return layout


def _scan_ods_row(layout: SheetLayout, row: Any, line: int) -> int:
    """Records the row's merged cells and whether it is hidden, and returns how many lines it stands for."""
    count, column = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
    if row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
        layout.hidden += range(line, line + min(count, 2**20))
    for cell in row:
        if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            layout.merged.append((line, line + height - 1, column))
        column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
    return count
