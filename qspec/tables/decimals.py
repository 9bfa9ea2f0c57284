"""Decimal commas and thousands separators."""

import re
from dataclasses import dataclass

from qspec.spec.quantities import QuantityError
from qspec.tables.cells import Column
from qspec.tables.errors import advice, quoted
from qspec.tables.grid import Grid

_SPACES = "[ \u00a0\u202f\u2009'’]"
_NUMBER = re.compile(rf"[.,]?[0-9]+(?:[.,][0-9]+|{_SPACES}[0-9]{{3}}(?![0-9]))*(e[+-]?[0-9])?", re.IGNORECASE)
_EITHER = r"[1-9][0-9]{0,2}[.,][0-9]{3}"
_OTHER = {".": ",", ",": "."}


def _written_with(decimal: str) -> str:
    """Numbers with that decimal mark, grouped by thousands, in lakhs (1,25,000) or not at all."""
    group = re.escape(_OTHER[decimal])
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:{_SPACES}[0-9]{{3}})+)"
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    return rf"(?:{grouped}{lakhs}|[0-9]*+)(?:{re.escape(decimal)}[0-9]+)?"


@dataclass(frozen=True)
class Decimal:
    """How a column's numbers are read."""

    mark: str | None = "."  # For those that could go either way, like 1,250. None where the file has both.
    is_stated: bool = False
    doubt: str | None = None

    def plain(self, cell: str) -> str:
        """The cell with its numbers as Python writes them."""
        return _NUMBER.sub(self._plain_number, cell)

    def _plain_number(self, match: re.Match[str]) -> str:
        number, exponent = match[0].removesuffix(match[1] or ""), match[1] or ""
        if number.isdecimal():
            return match[0]
        if exponent or match.string[: match.start()].endswith(":"):
            return match[0].replace(",", ".")
        marks = [mark for mark in ".," if re.fullmatch(_written_with(mark), number)]
        if self.is_stated and marks and self.mark not in marks:
            raise QuantityError(f'{quoted(number)} doesn\'t fit `decimal: "{self.mark}"`; correct the cell or the key')
        if not marks:
            raise QuantityError(f"can't read {quoted(match.string)}; write a number like 1250.5")
        if self.mark is None and re.fullmatch(_EITHER, number):
            cause = f"{quoted(number)} could be read two ways, as the file has both decimal points and decimal commas"
            raise QuantityError(f"{cause}; {advice('decimal', '.', ',')}")
        mark = self.mark if self.mark in marks else marks[0]
        return re.sub(f"[^0-9{mark}]", "", number).replace(",", ".")


def choose_decimal(column: Column, grid: Grid, stated: str | None) -> Decimal:
    """Decides `1,250` and `1.250` by the column's other numbers, then the file's, then by its separator."""
    if stated:
        return Decimal(stated, is_stated=True)
    if not re.search(rb"[.,][0-9]{3}(?![0-9eE])", column.data):
        return Decimal()
    either = re.search(rf"(?<![0-9.,:]){_EITHER}(?![0-9eE]|[.,][0-9])", column.data.decode())
    if not either:
        return Decimal()
    marks = _marks_shown(column) or {
        mark for other in grid.columns if not _is_labels(other) for mark in _marks_shown(other)
    }
    if marks:
        return Decimal(marks.pop() if len(marks) == 1 else None)
    if grid.separator in (",", ";"):
        return Decimal("," if grid.separator == ";" else ".")
    reading = f"{quoted(either[0])} was read as {float(either[0].replace(',', '')):g}"
    return Decimal(doubt=f"nothing shows the decimal mark, and {reading}; to be sure, {advice('decimal', '.', ',')}")


def _marks_shown(column: Column) -> set[str]:
    """The decimal marks of those cells that can be read only one way."""
    if b"." not in column.data and b"," not in column.data:
        return set()
    text = "\0" + column.data.decode()
    start = rf"\0\s*+[+-]?(?=[0-9 \u00a0\u202f'’]*+[.,])(?!{_EITHER}(?![0-9.,]))"
    end = r"(?<=[0-9])\s*+(?:%|/?[a-zµ]{1,7})?\s*\0"
    return {mark for mark in ".," if re.search(start + _written_with(mark) + end, text)}


def _is_labels(column: Column) -> bool:
    """Whether it holds times of day like 08.30, which say nothing of decimals."""
    return bool(re.fullmatch(rb"(?: *(?:[0-2]?[0-9]\.(?:00|15|30|45))? *\0)*+", column.data)) and b".30" in column.data
