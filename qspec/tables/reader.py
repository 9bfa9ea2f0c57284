"""From a path to a table: what kind of file it is, and whether it may be read at all."""

import gzip
import io
import stat
import sys
import zlib
from collections.abc import Sequence
from pathlib import Path

from qspec.tables.decoding import decode_as, detect_encoding
from qspec.tables.delimited import read_delimited
from qspec.tables.errors import MOST_BYTES, TableError, check_limit
from qspec.tables.grid import Grid
from qspec.tables.options import PARQUET, TEXT, WORKBOOK, TableOptions
from qspec.tables.parquet import read_parquet
from qspec.tables.table import Table
from qspec.tables.workbook import read_workbook

STANDARD_INPUT = Path("-")
_ZIP, _GZIP, _PARQUET, _OLD_OFFICE = b"PK\x03\x04", b"\x1f\x8b", b"PAR1\x15", b"\xd0\xcf\x11\xe0"


def read_table(path: Path, options: TableOptions, wanted: Sequence[str]) -> Table:
    """Reads a text file, a workbook or a Parquet file with the `wanted` columns. Its contents tell which it is."""
    name = "standard input" if path == STANDARD_INPUT else path.name or str(path)
    data = _read_standard_input(name) if path == STANDARD_INPUT else _read_bytes(path)
    wanted = [*wanted, *(column for column, _ in options.where)]
    if data.startswith(_GZIP):
        data = _unpacked(name, data)
    if data.startswith(b"%PDF-"):
        raise TableError(f"{name}: this is a PDF file; save the table as CSV or xlsx")
    if data.startswith(_PARQUET):
        options, grid = options.checked(name, PARQUET), read_parquet(name, data)
    elif data.startswith((_ZIP, _OLD_OFFICE)):
        options = options.checked(name, WORKBOOK)
        grid = read_workbook(name, data, options, wanted)
    else:
        options = options.checked(name, TEXT)
        grid = _read_text(name, data, options, wanted)
    return Table(name, grid, options, wanted)


def _unpacked(name: str, data: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise TableError(f"{name}: this gzip file is damaged or cut short; compress it again") from None
    check_limit(name, len(data), MOST_BYTES, "bytes once unpacked")
    return data


def _read_standard_input(name: str) -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise TableError(f"{name}: nothing is piped in; pipe a table to qspec, or name its file in place of '-'")
    data = sys.stdin.buffer.read(MOST_BYTES + 1)
    check_limit(name, len(data), MOST_BYTES, "bytes")
    return data


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise TableError(f"{path}: this is {kind}; name a CSV, TSV or xlsx file")
        check_limit(path.name, status.st_size, MOST_BYTES, "bytes")
        with path.open("rb") as file:
            return file.read(status.st_size)
    except FileNotFoundError:
        raise TableError(f"{path}: no such file; check its name and folder") from None
    except OSError as error:
        raise TableError(f"{path}: can't be read: {error.strerror}") from None
    except TableError:
        raise
    except ValueError:
        raise TableError(f"{str(path)!r} is not a file name") from None


def _read_text(name: str, data: bytes, options: TableOptions, wanted: Sequence[str]) -> Grid:
    encoding, doubt = (options.encoding, None) if options.encoding else detect_encoding(data, wanted)
    try:
        data = decode_as(data, encoding, is_stated=bool(options.encoding)).encode(errors="replace")
    except TableError as error:
        raise TableError(f"{name}: {error}") from None
    grid = read_delimited(name, data, options.separator, wanted, options.has_header)
    if doubt:
        grid.warnings.append(f"{name} {doubt}")
    if (stray := data.find("\ufffd".encode())) >= 0:
        line = data.count(b"\n", 0, stray) + 1
        grid.warnings.append(f"{name}:{line}: a byte is not {encoding} text, and was read as \ufffd")
    return grid
