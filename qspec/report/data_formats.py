"""The full table as CSV, JSON or Parquet, a chunk at a time."""

import io
import json
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qspec.model.batch import Floats
from qspec.model.text import Text
from qspec.results import arrow
from qspec.results.columns import Column, Role
from qspec.results.forecast_tables import SideTable
from qspec.results.results import Results
from qspec.results.rows import Values
from qspec.version import __version__

# Two digits more than the accuracy promised. The rest is rounding noise, which would differ from machine to machine.
_DIGITS = 12
_SAMPLE = 1000
_LARGEST_SHIFT = 290
# Indexed by exponent, so the negative ones come last.
_POWERS_OF_TEN = np.array([f"1e{n}" for n in (*range(_LARGEST_SHIFT + 1), *range(-_LARGEST_SHIFT, 0))], np.longdouble)
_SHORT_POWERS = _POWERS_OF_TEN.astype(float)
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]+([.,][0-9]+)*%?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def rounded(column: Column, values: Floats) -> Floats:
    """Metrics to `_DIGITS` significant digits. Inputs and answers keep every digit, so that they can be run again."""
    if column.role in (Role.INPUT, Role.ANSWER, Role.PART):
        return values
    with np.errstate(all="ignore"):
        shift = _DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        # Up to 1e22 a power of ten is exact, and so the quotient is the float nearest to the short decimal.
        is_plain = (shift >= 0) & (shift <= 22)
        power = _SHORT_POWERS[np.where(is_plain, shift, 0).astype(np.intp)]
        short: Floats = np.where(is_plain, np.rint(values * power) / power, values) + 0.0
        # Past that, a long double's further bits nearly always find it.
        extreme = np.flatnonzero(~is_plain & (np.abs(shift) <= _LARGEST_SHIFT))
        power = _POWERS_OF_TEN[shift[extreme].astype(np.intp)]
        short[extreme] = np.rint(values[extreme] * power.astype(float)) / power
    return short


def _csv_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from reading text as a formula."""
    if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _strings(column: Column, values: Values, spell: Callable[[str], str]) -> Any:
    if isinstance(values, Text):
        return arrow.from_text(Text(values.codes, [spell(label) for label in values.labels]))
    numbers, sample = arrow.from_floats(rounded(column, values)), values[:_SAMPLE]
    if len(values) < _SAMPLE or len(np.unique(sample)) > _SAMPLE / 4:
        return numbers.cast(pa.large_string())
    # Spelling a float is the slow part, so a column that repeats itself has each value spelled once.
    encoded = numbers.dictionary_encode()
    return encoded.dictionary.cast(pa.large_string()).take(encoded.indices)


def _joined(pieces: list[Any], separator: str) -> Any:
    constants = [arrow.from_strings([piece])[0] if isinstance(piece, str) else piece for piece in (*pieces, separator)]
    return pc.binary_join_element_wise(*constants, null_handling="replace")


def _bytes_of(lines: Any) -> memoryview:
    _, offsets, data = lines.buffers()
    return memoryview(data)[: np.frombuffer(offsets, np.int64)[len(lines)]]


def _cells(results: Results | SideTable, convert: Callable[[Column, Values], Any]) -> Iterator[list[Any]]:
    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as threads:
        for rows in results.chunks():
            yield list(threads.map(convert, results.columns, [rows[column.name] for column in results.columns]))


def csv_pieces(results: Results | SideTable) -> Iterator[bytes | memoryview]:
    yield (",".join(_csv_text(column.name) for column in results.columns) + "\n").encode(errors="replace")
    for *cells, last in _cells(results, lambda column, values: _strings(column, values, _csv_text)):
        yield _bytes_of(_joined([*cells, _joined([last, "\n"], "")], ","))


def is_flag(column: Column) -> bool:
    return column.name == "meets_targets" and column.role is Role.REMARK


def _json_member(column: Column, values: Values) -> Any:
    """JSON has no infinite number, so one is the string "inf"."""
    spell = str if is_flag(column) else lambda text: json.dumps(text, ensure_ascii=False)
    cells = _strings(column, values, lambda text: spell(text) if text else "null")
    if not isinstance(values, Text):
        cells = pc.fill_null(cells, arrow.from_strings(["null"])[0])
        cells = pc.replace_substring(cells, "inf", '"inf"') if np.isinf(values).any() else cells
    return _joined([json.dumps(column.name, ensure_ascii=False), cells], ": ")


def json_pieces(results: Results | SideTable) -> Iterator[bytes | memoryview]:
    """An array with an object for each row."""
    opening = b"["
    for members in _cells(results, _json_member):
        yield opening
        yield _bytes_of(_joined([",\n{", _joined(members, ", "), "}"], ""))[1:]
        opening = b","
    yield b"\n]\n"


def _typed(column: Column, values: Values) -> Any:
    if not isinstance(values, Text):
        return arrow.from_floats(rounded(column, values))
    if is_flag(column):
        return arrow.from_numpy(values.matches("true").view(np.int8), ~values.matches("")).cast(pa.bool_())
    return arrow.from_text(values).cast(pa.string())


def parquet_pieces(results: Results | SideTable) -> Iterator[bytes]:
    import pyarrow.parquet as pq

    sink, writer = _Drain(), None
    metadata = {"qspec": __version__, "inputs": results.study.digest}
    for arrays in _cells(results, _typed):
        batch = pa.RecordBatch.from_arrays(arrays, [column.name for column in results.columns], metadata=metadata)
        writer = writer or pq.ParquetWriter(sink, batch.schema)
        writer.write_batch(batch)
        yield sink.drain()
    if writer:
        writer.close()
    yield sink.drain()


class _Drain(io.BytesIO):
    """A buffer that is emptied on each read, so that a large file is never held in memory."""

    def drain(self) -> bytes:
        data = self.getvalue()
        self.seek(0)
        self.truncate()
        return data
