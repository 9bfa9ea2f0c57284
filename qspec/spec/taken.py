"""Numbers taken from a file: `{file: metrics.csv, column: rps, unit: /s, take: max}` in place of any one number.

Each is replaced by its text, such as `140/s`, before the spec is checked, so nothing later has to know of them.
"""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from qspec.errors import Fault, SpecError, suggest
from qspec.model.batch import Floats, Ints
from qspec.model.forecast import DAY, clock_time
from qspec.model.metrics import Dimension
from qspec.spec.builders.context import give_up
from qspec.spec.builders.samples import plain_unit
from qspec.spec.checking import FAULTY, check
from qspec.spec.files import Files, Taken, blaming
from qspec.spec.kinds import dimension_of
from qspec.spec.nodes import SpecNode
from qspec.spec.paths import dimension_at
from qspec.spec.quantities import SECONDS, QuantityError, parse_quantity
from qspec.spec.schema import Schema, child_schema, taken_schema
from qspec.tables import Cells, Table

_PERCENTILE = re.compile(r"p(100|[0-9]{1,2}(?:\.[0-9]+)?)")
_WORDS = ("max", "min", "mean", "last")


def with_taken_numbers(node: SpecNode, schema: Schema, files: Files, faults: list[Fault]) -> SpecNode:
    """A copy of the tree with each such mapping replaced. A faulty one is marked as `FAULTY`."""
    if isinstance(node.value, list):
        return node.holding([with_taken_numbers(item, schema.get("items", {}), files, faults) for item in node.value])
    if not isinstance(node.value, dict):
        return node
    has_take = "take" in node and ("file" in node or "column" in node or "take" in schema.get("properties", ()))
    if not (has_take or ("file" in node and "x-quantity" in schema)):
        inner = {
            key: with_taken_numbers(one, child_schema(schema, key) or {}, files, faults) for key, one in node.items()
        }
        return node.holding(inner)
    try:
        text = _number(_checked(node), schema, files)
    except SpecError as error:
        faults += error.faults
        return node.holding(FAULTY)
    return replace(node, value=text, text=text)


def _checked(written: SpecNode) -> SpecNode:
    if written.path.startswith("scenarios.columns"):
        raise give_up(written, "each row of the table is a scenario, so there is no one number to take; delete 'take'")
    faults: list[Fault] = []
    node = check(written, taken_schema(), faults)
    if faults or node is None:
        raise SpecError(faults)
    if (take := node["take"].text.lower()) not in _WORDS and not _PERCENTILE.fullmatch(take):
        raise give_up(node["take"], f"'{take}' is not a choice here; {suggest(take, [*_WORDS, 'p95'])}")
    return node


def _number(node: SpecNode, schema: Schema, files: Files) -> str:
    column, unit, take = node["column"].value, node.setting("unit"), node["take"].text.lower()
    table = files.table(node, [column])
    with blaming(node["column"]):
        header = table.header(column)
    with blaming(node.get("unit") or node["column"]):
        dimension = _dimension(node, schema, table)
        cells = table.quantities(column, dimension, unit)
    rows = _usable_rows(node["column"], table, cells, dimension)
    latest, time = _latest(table, column, rows)
    value = float(cells.values[latest]) if take == "last" else _summary(take, cells.values[rows])
    dimension = dimension if cells.has_unit[rows].any() else Dimension.NUMBER
    text = _spelled(value, dimension, plain_unit(unit or table.unit(column, dimension)) or "s")
    files.taken.append(Taken(node.path, text, take, header, node["file"].text, len(rows), time))
    return text


def _usable_rows(column: SpecNode, table: Table, cells: Cells, dimension: Dimension) -> Ints:
    """A cell that can't be read might have been the peak, so it is an error. Blank ones draw a warning."""
    if cells.faults:
        row = min(cells.faults)
        raise give_up(column, f"{table.where(row, column.value)}: {cells.faults[row]}")
    if not len(rows := np.flatnonzero(~np.isnan(cells.values))):
        raise give_up(column, f"'{column.value}' of {table.name} is empty; check that the export has run")
    is_bare = ~cells.has_unit[rows] & (cells.values[rows] != 0)
    if dimension in (Dimension.TIME, Dimension.RATE) and cells.has_unit[rows].any() and is_bare.any():
        where = table.where(int(rows[is_bare.argmax()]), column.value)
        raise give_up(column, f"{where} is a bare number among others with units; add 'unit'")
    if blanks := len(table) - len(rows):
        first = table.where(int(np.isnan(cells.values).argmax()), column.value)
        column.warn(f"{blanks:,} of {len(table):,} rows are blank and were left out, the first at {first}")
    return rows


def _summary(take: str, values: Floats) -> float:
    return float(getattr(values, take)() if take in _WORDS else np.percentile(values, float(take[1:])))


def _dimension(node: SpecNode, schema: Schema, table: Table) -> Dimension:
    """That of the key. Where that takes a time or a rate, the unit or the header decides, or else the key's name."""
    if "x-quantity" in schema:
        return dimension_of(schema)
    path = re.sub(r"\[[0-9]+\]|\.[0-9]+$|\.(from|to|step|sd)$", "", node.path)
    path = re.sub(r"\.(min|max)$", "", path) if path.startswith("uncertain") else path
    if known := dimension_at(path):
        return known
    usual = [Dimension.RATE, Dimension.TIME][:: 1 if path.endswith("arrival") else -1]
    for text in (f"1 {node.setting('unit', '')}", *table.text(node["column"].value)[:1]):
        with suppress(QuantityError):
            if (dimension := parse_quantity(text).dimension) in usual:
                return dimension
    return next((one for one in usual if table.unit(node["column"].value, one)), usual[0])


def _latest(table: Table, column: str, rows: Ints) -> tuple[int, str]:
    """The last of the rows, by their dates if they have any, and its time in words."""
    times = table.row_times([column])
    if times is None or not len(timed := rows[~np.isnan(times.seconds[rows])]):
        return int(rows[-1]), ""
    seconds = times.seconds[timed]
    last = np.argsort(seconds, kind="stable")[-1] if times.dated else -1
    date = f"{datetime.fromtimestamp(seconds[last], UTC):%Y-%m-%d}" if times.dated else ""
    clock = clock_time(seconds[last] % DAY) if not times.dated or np.any(seconds % DAY) else ""
    return int(timed[last]), f"{date} {clock}".strip()


def _spelled(value: float, dimension: Dimension, unit: str) -> str:
    """Times and rates come in seconds, and go back to the column's own unit."""
    if dimension is Dimension.TIME:
        return f"{value / float(SECONDS[unit]):.12g} {unit}"
    return f"{value * float(SECONDS[unit]):.12g}/{unit}" if dimension is Dimension.RATE else f"{value:.12g}"
