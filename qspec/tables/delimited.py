"""CSV and its relatives: the separator, quotes, and the line that each row starts on."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from qspec.tables.errors import LONGEST_LINE, MOST_CELLS, MOST_ROWS, TableError, check_limit
from qspec.tables.grid import BLOCK_ROWS, Block, Grid, gather
from qspec.tables.headers import ROWS_SEARCHED, blank_header, find_header
from qspec.tables.plain_rows import read_plain_rows

_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\x1f"
_MOST_LINES_IN_A_ROW = 200


def read_delimited(name: str, data: bytes, separator: str | None, wanted: Sequence[str], has_header: bool) -> Grid:
    """`data` is UTF-8."""
    data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
    if data.startswith(b"```"):  # Copied from a chat or a Markdown page.
        data = data[max(data.find(b"\n"), 0) :].rstrip().removesuffix(b"```")
    _check_size(name, data)
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n")
    top = list(islice(lines, ROWS_SEARCHED))
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n?', "".join(top[:1]), re.IGNORECASE):
        separator = separator or (declared[1] if declared[1] != '"' else None)
        top[0] = "\n"
    try:
        separator = separator or _detect_separator([line[:100_000] for line in top], wanted)
        check_limit(name, data.count(separator.encode()), MOST_CELLS, "cells")
        first_rows = list(_careful_rows(iter(top), separator, 1))
        if not any("".join(row).strip() for row, _ in first_rows):
            raise TableError(f"{name}: the file is empty, or its first {ROWS_SEARCHED} lines are; it needs a header")
        rows = [row for row, _ in first_rows]
        header, line = first_rows[find_header(rows, wanted)[0]] if has_header else (blank_header(rows, wanted), 0)
        after = line + "".join(header).count("\n")
        blocks = _blocks(chain(top[after:], lines), separator, after + 1)
        # A `sep=` line is no row, so it must be among those skipped.
        grid = read_plain_rows(data, separator, header, max(line, 1), after) if after or not declared else None
        grid = grid or gather(name, header, max(line, 1), blocks)
    except csv.Error:
        raise TableError(f"{name}: a cell is past the limit of {csv.field_size_limit():,} characters") from None
    grid.separator = separator
    return grid


def _check_size(name: str, data: bytes) -> None:
    check_limit(name, data.count(b"\n") - ROWS_SEARCHED, MOST_ROWS, "rows")
    position = 0
    while position + LONGEST_LINE < len(data):
        position = data.rfind(b"\n", position, position + LONGEST_LINE + 1) + 1
        if not position:
            raise TableError(f"{name}: a line is past the limit of {LONGEST_LINE:,} bytes; is this a table?")


def _detect_separator(top: list[str], wanted: Sequence[str]) -> str:
    """The separator that gives a row the most wanted names or, failing that, splits the most rows alike."""

    def score(separator: str) -> tuple[int, int, int]:
        rows = [row for row, _ in _careful_rows(iter(top), separator, 1)]
        found, names = find_header(rows, wanted)[1]
        alike = max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        return (found, names, alike * (names > 1)) if found else (0, alike, names)

    # A table of one column has no separator, and the commas in it belong to its numbers.
    return max([_NO_SEPARATOR, *(mark for mark in _SEPARATORS if any(mark in line for line in top))], key=score)


def _blocks(lines: Iterator[str], separator: str, first_line: int) -> Iterator[Block]:
    """Yields blocks of rows. It takes a fast path until a line is not one well-quoted row, then `_careful_rows`."""
    while block := list(islice(lines, BLOCK_ROWS)):
        try:
            rows = list(csv.reader(block, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            break
        if len(rows) < len(block):
            break
        yield rows, range(first_line, first_line + len(block))
        first_line += len(block)
    rest = _careful_rows(chain(block, lines), separator, first_line)
    while numbered := list(islice(rest, BLOCK_ROWS)):
        yield [row for row, _ in numbered], [line for _, line in numbered]


def _careful_rows(lines: Iterator[str], separator: str, line: int) -> Iterator[tuple[list[str], int]]:
    """Rows and their lines. A quoted cell may span lines, but a stray quote never swallows the rows after it."""
    ahead: list[str] = []
    while ahead := ahead + list(islice(lines, max(0, 1 - len(ahead)))):
        row = next(csv.reader([ahead[0].rstrip("\n") + "\n"], delimiter=separator, skipinitialspace=True))
        taken = 1
        if row and row[-1].endswith("\n"):
            ahead += islice(lines, _MOST_LINES_IN_A_ROW - len(ahead))
            row, taken = _row_with_open_quote(ahead, separator, row)
        yield row, line
        line += taken
        del ahead[:taken]


def _row_with_open_quote(lines: list[str], separator: str, first_cells: list[str]) -> tuple[list[str], int]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        row = next(reader)
    except csv.Error:
        row = []
    # Lines that each split like a whole row are rows, and their quotes are ditto or inch marks. Two may do so by luck.
    is_ditto = first_cells[-1][0] in (separator, "\n")
    are_rows = len(row) > 1 and all(line.count(separator) == len(row) - 1 for line in lines[: reader.line_num])
    if row and not (are_rows and (is_ditto or reader.line_num > 2)):
        return row, reader.line_num
    return [*first_cells[:-1], *f'"{first_cells[-1][:-1]}'.split(separator)], 1
