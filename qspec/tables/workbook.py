"""An xlsx sheet, with each cell written out as the text that a CSV file would hold."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import Any

from qspec.tables.cells import END, Column
from qspec.tables.errors import (
    MOST_BYTES,
    MOST_CELLS,
    MOST_ROWS,
    MOST_WORKBOOK_CELLS,
    TableError,
    advice,
    check_limit,
    quoted,
)
from qspec.tables.grid import BLOCK_ROWS, Block, Grid, gather
from qspec.tables.headers import ROWS_SEARCHED, find_header, loose

_MOST_TAGS_HELD = 1_000_000
# Follows a time that Excel shows as `3:05` and holds as 3 h 5 min, whatever was meant by whoever typed it.
HOURS_AND_MINUTES = " (h:mm)"
# Between what a cell shows and what it holds, where they differ. XML can't contain it.
_HOLDS = "\x01"
_SHOWN_PART = re.compile(f"(?<![^{END}])[^{END}{_HOLDS}]*+{_HOLDS}".encode())
_HELD_PART = re.compile(f"{_HOLDS}[^{END}]*".encode())


def read_workbook(name: str, data: bytes, sheet: str | None, wanted: Sequence[str], has_header: bool) -> Grid:
    import openpyxl

    try:
        _check_size(name, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _read_sheet(
                name, _choose_sheet(name, book.worksheets, sheet, wanted if has_header else ()), wanted, has_header
            )
    except TableError:
        raise
    except Exception as error:  # A damaged workbook fails anywhere in zipfile, the XML parser or openpyxl.
        raise TableError(f"{name}: not an xlsx workbook, or a damaged one; save it again as xlsx or CSV") from error


def _check_size(name: str, data: bytes) -> None:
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


def _choose_sheet(name: str, sheets: list[Any], title: str | None, wanted: Sequence[str]) -> Any:
    """The sheet of that title, or else the one visible sheet that has the wanted columns."""
    if title is not None:
        for sheet in sheets:
            if loose(sheet.title) == loose(title):
                return sheet
        titles = ", ".join(quoted(sheet.title) for sheet in sheets[:30])
        raise TableError(f"{name}: there is no sheet {quoted(title)}; set `sheet` to one of {titles}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    scores = [find_header(_shown(list(islice(_rows(name, sheet), ROWS_SEARCHED))), wanted)[1] for sheet in visible]
    fitting = [sheet for sheet, score in zip(visible, scores, strict=True) if score[1] and score[0] >= len(set(wanted))]
    if len(fitting) > 1:
        fix = advice("sheet", *(quoted(sheet.title)[1:-1] for sheet in fitting[:12]))
        raise TableError(f"{name}: {len(fitting)} sheets have these columns; {fix}")
    return visible[scores.index(max(scores))]


def _read_sheet(name: str, sheet: Any, wanted: Sequence[str], has_header: bool) -> Grid:
    rows = _rows(name, sheet)
    top = list(islice(rows, ROWS_SEARCHED))
    index, (_, names) = find_header(_shown(top), wanted)
    if not names:
        raise TableError(f"{name}: the sheet {quoted(sheet.title)} is empty; it needs a header and rows")
    # A sheet's cells can't slip out of line, so a remark beside the table is only a column without a name.
    header, index = (_shown(top)[index], index) if has_header else ([], -1)
    header += [""] * (max(map(len, top[max(index, 0) :])) - len(header))
    grid = gather(name, header, max(index + 1, 1), _blocks(chain(top[index + 1 :], rows), index + 2))
    grid.overflowing = []
    grid.shown = [Column(_HELD_PART.sub(b"", column.data)) for column in grid.columns]
    grid.columns = [Column(_SHOWN_PART.sub(b"", column.data)) for column in grid.columns]
    return grid


def _blocks(rows: Iterator[list[str]], line: int) -> Iterator[Block]:
    while block := list(islice(rows, BLOCK_ROWS)):
        yield block, range(line, line + len(block))
        line += len(block)


def _shown(rows: list[list[str]]) -> list[list[str]]:
    return [[cell.partition(_HOLDS)[0] for cell in row] for row in rows]


def _rows(name: str, sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
    cells = 0
    for count, row in enumerate(sheet.iter_rows()):
        cells += len(row)
        check_limit(name, count, MOST_ROWS, "rows")
        check_limit(name, cells, MOST_CELLS, "cells")
        texts = ["" if cell.value is None else _cell_text(cell.value, cell.number_format) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        yield texts


def _cell_text(value: object, style: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _number_text(value, style)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        return _duration_text(value, _codes(style))
    if isinstance(value, datetime):
        return _moment_text(value, _codes(style))
    return str(value).replace(END, "").replace(_HOLDS, "")


def _codes(style: str) -> str:
    """A number format without its literal text, colours and locale."""
    return re.sub(r'"[^"]*"|\\.|\[(?![hms]+\])[^]]*\]', "", style.lower())


def _number_text(value: float, style: str) -> str:
    is_percent = "%" in style and "%" in _codes(style)
    number, sign = (value * 100, "%") if is_percent else (value, "")
    if isinstance(number, int):
        return f"{number:0{len(style) if set(style) == {'0'} else 1}d}{sign}"
    # With an exponent, 1.125 can't pass for a thousand and more.
    return f"{number:.15g}{sign}{_HOLDS}{number!r}{'' if 'e' in repr(number) else 'e0'}{sign}"


def _duration_text(value: timedelta, codes: str) -> str:
    minutes, milliseconds = divmod(round(abs(value).total_seconds() * 1000), 60_000)
    seconds = f"{milliseconds / 1000:06.3f}".removesuffix(".000")
    sign = "-" if value < timedelta(0) else ""
    hours_and_minutes = f"{sign}{minutes // 60:0{2 if 'hh' in codes else 1}d}:{minutes % 60:02d}"
    held = f"{hours_and_minutes}:{seconds}"
    if "h" in codes and "s" not in codes and not milliseconds:
        return f"{hours_and_minutes}{_HOLDS}{hours_and_minutes}{HOURS_AND_MINUTES}"
    return f"{sign}{minutes:02d}:{seconds}{_HOLDS}{held}" if "s" in codes and not {"h", "d"} & set(codes) else held


def _moment_text(value: datetime, codes: str) -> str:
    # A time of a day or more, in a format without a date, comes as a day in January 1900.
    if value.year == 1900 and value.month <= 2 and not {"y", "d"} & set(codes):
        return _duration_text(value - datetime(1899, 12, 31), codes)
    held = value.isoformat(" ", "milliseconds").removesuffix(".000")
    if "s" in codes or value.second or value.microsecond:
        return held
    return held[:16] if "h" in codes or value.time() != time() else held[:10]
