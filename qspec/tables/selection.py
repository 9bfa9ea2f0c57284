"""Picks a table's rows by `where`, and drops the lines under the header that aren't data."""

import re
from collections.abc import Sequence

import numpy as np

from qspec.model.batch import Mask
from qspec.tables.cells import Column
from qspec.tables.errors import TableError, quoted
from qspec.tables.grid import Grid
from qspec.tables.headers import loose

_MOST_LISTED = 20
# As databases, R, pandas and Stata write them: `varchar(20)`, `Nullable(UInt8)`, `<dbl>`, `datetime64[ns]`.
_TYPE_NAME = re.compile(
    r"[<(\[]?(?:nullable\(|lowcardinality\(|system\.|xsd?:)*"
    r"(?:u?(?:big|small|tiny)?int(?:eger)?|long|short|byte|float|double|dbl|real|decimal|num(?:ber|eric)?|money"
    r"|str(?:ing)?|text|n?(?:var)?char(?:acter)?|chr|object|categor(?:y|ical)|factor|fct|enum|uuid|bool(?:ean)?|lgl"
    r"|logical|bit|date|(?:small|date)?time(?:stamp|delta|span)?(?:tz)?|dttm|posixct|duration|interval)"
    r"[0-9]*(?:[(\[:].*|precision|varying.*|with(?:out)?timezone)?[>)\]]*"
)
_RULE = re.compile(r"[:+]?[-=]{2,}[-=+:]*")


def matching_rows(column: Column, values: Sequence[str], place: str) -> Mask:
    """The rows whose cell is one of the values, in any case. `place` names the file and the column."""
    labels, codes = column.distinct()
    keys = {_folded(value) for value in values}
    matches = np.array([_folded(label) in keys for label in labels], bool)
    if len(labels) and not matches.any():
        found = list(dict.fromkeys(map(quoted, labels[: 2 * _MOST_LISTED])))
        listed = ", ".join(found[:_MOST_LISTED]) + (", …" if len(found) > _MOST_LISTED else "")
        raise TableError(
            f"{place}: no row has {' or '.join(map(quoted, values))}; the values are {listed}; "
            "give one of those to `where` (--where for qspec fit)"
        )
    return matches[codes]


def absent_values(column: Column, values: Sequence[str]) -> list[str]:
    present = set(map(_folded, column.distinct()[0]))
    return [value for value in values if _folded(value) not in present]


def _folded(text: str) -> str:
    return " ".join(text.split()).casefold()


def without_header_lines(grid: Grid) -> Grid:
    """Drops type names or a rule under the header, and the header's repeats in files that were joined together."""
    keep = np.ones(len(grid.lines), bool)
    for row in range(min(2, len(keep))):
        cells = [cell for column in grid.columns if (cell := loose(column.first(2)[row]))]
        if not cells or not all(_TYPE_NAME.fullmatch(cell) or _RULE.fullmatch(cell) for cell in cells):
            break
        keep[row] = len(cells) * 2 <= sum(bool(name.strip()) for name in grid.header)
    named = [(name, column) for name, column in zip(grid.header, grid.columns, strict=True) if name.strip()]
    if named and all(f"{name}\0".encode() in column.data for name, column in named):
        keep &= ~np.logical_and.reduce([np.array(column.cells(), object) == name for name, column in named])
    return grid.only(keep)
