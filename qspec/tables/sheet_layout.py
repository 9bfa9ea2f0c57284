"""What openpyxl's fast reader doesn't tell of a sheet: merged cells, hidden rows and formulas without a value."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

# Stands for the value of a formula that no spreadsheet program has worked out.
UNCALCULATED = "(formula never calculated)"

_TAG = rb"<(?:\w+:)?"
_MERGED = re.compile(_TAG + rb'mergeCell [^>]*?ref="([A-Z]{1,3})([0-9]+):[A-Z]+([0-9]+)"')
_ROW = re.compile(_TAG + rb"row( [^>]*)?>")
_FORMULA = re.compile(
    _TAG + rb"c ([^>]*+)>\s*+" + _TAG + rb"f\b(?:[^>]*/>|[^<]*+</[^>]*>)\s*+(?:" + _TAG + rb"v>([^<]*+))?"
)
_PLACE = re.compile(rb'\br="([A-Z]{1,3})([0-9]+)"')
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


@dataclass
class SheetLayout:
    """Lines count from 1, and columns from 0."""

    merged: list[tuple[int, int, int]] = field(default_factory=list)  # A range's first line, last line and column.
    hidden: list[int] = field(default_factory=list)
    uncalculated: dict[int, list[int]] = field(default_factory=dict)  # Columns by line.
    unsure_zeros: dict[int, list[int]] = field(default_factory=dict)  # Lines by column.

    def applied_to(self, rows: Iterator[list[str]], mark: str) -> Iterator[list[str]]:
        """The rows with `mark` for each uncalculated formula, and a merged cell's value in each of its rows."""
        starting: dict[int, list[tuple[int, int]]] = {}
        for first, last, column in self.merged:
            starting.setdefault(first, []).append((last, column))
        running: list[tuple[int, int, str]] = []
        for line, row in enumerate(rows, 1):
            for column in self.uncalculated.get(line, ()):
                _put(row, column, mark)
            running = [merge for merge in running if merge[0] >= line]
            # A row with nothing of its own only makes the one above it taller.
            for _, column, text in running if any(row) else ():
                _put(row, column, text)
            running += [(last, column, row[column]) for last, column in starting.get(line, ()) if column < len(row)]
            yield row


@dataclass(frozen=True)
class Sheet:
    title: str
    is_visible: bool
    rows: Callable[[], Iterator[list[str]]]
    layout: Callable[[], SheetLayout]


def _put(row: list[str], column: int, text: str) -> None:
    row += [""] * (column + 1 - len(row))
    row[column] = text


def scan_sheet(sheet_xml: bytes, workbook_xml: bytes) -> SheetLayout:
    layout = SheetLayout()
    if b"mergeCell" in sheet_xml:
        ranges = [(int(first), int(last), _column(letters)) for letters, first, last in _MERGED.findall(sheet_xml)]
        layout.merged = [one for one in ranges if one[1] > one[0]]
    if b"hidden=" in sheet_xml:
        line = 0
        for attributes in _ROW.findall(sheet_xml):
            number = re.search(rb' r="([0-9]+)', attributes)
            line = int(number[1]) if number else line + 1
            if re.search(rb' hidden="(?:1|true)"', attributes):
                layout.hidden.append(line)
    if re.search(rb"[<:]f[ >/]", sheet_xml):
        _scan_formulas(layout, sheet_xml, bool(_RECALCULATE.search(workbook_xml)))
    return layout


def _scan_formulas(layout: SheetLayout, xml: bytes, awaits_calculation: bool) -> None:
    """A script saves a formula with no value, or with 0 and a request to calculate the workbook when it is opened."""
    zeros: dict[int, list[int]] = {}
    with_values = set()
    for attributes, value in _FORMULA.findall(xml):
        if place := _PLACE.search(attributes):
            column, line = _column(place[1]), int(place[2])
            if not value and b't="str"' not in attributes:
                layout.uncalculated.setdefault(line, []).append(column)
            elif value == b"0" and awaits_calculation:
                zeros.setdefault(column, []).append(line)
            else:
                with_values.add(column)
    for column, lines in zeros.items():
        if column in with_values:  # The script gave the other formulas their values, so these zeros may be true.
            layout.unsure_zeros[column] = lines
        for line in () if column in with_values else lines:
            layout.uncalculated.setdefault(line, []).append(column)


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1
