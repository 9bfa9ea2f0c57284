"""The table in a workbook: which sheet it is on, and where its header is."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from qspec.tables.cells import END, Column
from qspec.tables.errors import MOST_CELLS, MOST_ROWS, TableError, advice, check_limit, quoted
from qspec.tables.grid import BLOCK_ROWS, Block, Grid, gather
from qspec.tables.headers import ROWS_SEARCHED, find_header, loose
from qspec.tables.options import TableOptions
from qspec.tables.other_workbooks import other_sheets
from qspec.tables.sheet_cells import HOLDS
from qspec.tables.sheet_layout import UNCALCULATED, Sheet
from qspec.tables.xlsx import check_size, xlsx_sheets

_SHOWN_PART = re.compile(f"(?<![^{END}])[^{END}{HOLDS}]*+{HOLDS}".encode())
_HELD_PART = re.compile(f"{HOLDS}[^{END}]*".encode())


def read_workbook(name: str, data: bytes, options: TableOptions, wanted: Sequence[str]) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
            sheet = _choose_sheet(name, _sheets(name, data), options.sheet, wanted if options.has_header else ())
            return _read_sheet(name, sheet, wanted, options.has_header)
    except (TableError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged workbook fails anywhere, and a panic in calamine is no Exception.
        cause = "not a workbook, or a damaged one, or one with a password"
        raise TableError(f"{name}: {cause}; save it again as xlsx or CSV, without a password") from error


def _sheets(name: str, data: bytes) -> list[Sheet]:
    if not data.startswith(b"PK"):
        return other_sheets(data, is_ods=False)
    check_size(name, data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.namelist()
    if "content.xml" in parts or "xl/workbook.bin" in parts:
        return other_sheets(data, is_ods="content.xml" in parts)
    if "[Content_Types].xml" not in parts:
        raise TableError(f"{name}: this is a zip archive, not a workbook; unpack it first")
    return xlsx_sheets(data)


def _choose_sheet(name: str, sheets: list[Sheet], title: str | None, wanted: Sequence[str]) -> Sheet:
    """The sheet of that title, or else the one visible sheet that has the wanted columns."""
    if title is not None:
        for sheet in sheets:
            if loose(sheet.title) == loose(title):
                return sheet
        titles = ", ".join(quoted(sheet.title) for sheet in sheets[:30])
        raise TableError(f"{name}: there is no sheet {quoted(title)}; set `sheet` to one of {titles}")
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
    scores = [find_header(_shown(list(islice(_rows(name, sheet), ROWS_SEARCHED))), wanted)[1] for sheet in visible]
    fitting = [sheet for sheet, score in zip(visible, scores, strict=True) if score[1] and score[0] >= len(set(wanted))]
    if len(fitting) > 1:
        fix = advice("sheet", *(quoted(sheet.title)[1:-1] for sheet in fitting[:12]))
        raise TableError(f"{name}: {len(fitting)} sheets have these columns; {fix}")
    return visible[scores.index(max(scores))]


def _read_sheet(name: str, sheet: Sheet, wanted: Sequence[str], has_header: bool) -> Grid:
    layout = sheet.layout()
    rows = layout.applied_to(_rows(name, sheet), f"{HOLDS}{UNCALCULATED}")
    top = list(islice(rows, ROWS_SEARCHED))
    index, (_, names) = find_header(_shown(top), wanted)
    if not names:
        raise TableError(f"{name}: the sheet {quoted(sheet.title)} is empty; it needs a header and rows")
    # A sheet's cells can't slip out of line, so a remark beside the table is only a column without a name.
    header, index = (_shown(top)[index], index) if has_header else ([], -1)
    header += [""] * (max(map(len, top[max(index, 0) :])) - len(header))
    # A header whose cells are merged downwards is as tall as they are.
    below = max([index + 1, *(last for first, last, _ in layout.merged if first == index + 1 and has_header)])
    body = islice(chain(top, rows), below, None)
    grid = gather(name, header, max(index + 1, 1), _blocks(body, below + 1))
    grid.layout = layout
    grid.overflowing = []
    grid.shown = [Column(_HELD_PART.sub(b"", column.data)) for column in grid.columns]
    grid.columns = [Column(_SHOWN_PART.sub(b"", column.data)) for column in grid.columns]
    return grid


def _blocks(rows: Iterator[list[str]], line: int) -> Iterator[Block]:
    while block := list(islice(rows, BLOCK_ROWS)):
        yield block, range(line, line + len(block))
        line += len(block)


def _shown(rows: list[list[str]]) -> list[list[str]]:
    return [[cell.partition(HOLDS)[0] for cell in row] for row in rows]


def _rows(name: str, sheet: Sheet) -> Iterator[list[str]]:
    cells = 0
    for count, texts in enumerate(sheet.rows()):
        cells += len(texts)
        check_limit(name, count, MOST_ROWS, "rows")
        check_limit(name, cells, MOST_CELLS, "cells")
        while texts and not texts[-1]:
            texts.pop()
        yield texts
