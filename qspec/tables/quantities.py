"""Cells as times, rates, shares and plain numbers."""

import re
from contextlib import suppress
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from qspec.model.batch import Floats
from qspec.model.metrics import Dimension
from qspec.spec.quantities import LARGEST, SECONDS, SMALLEST, Quantity, QuantityError, parse_quantity
from qspec.tables.cells import Cells, Column
from qspec.tables.decimals import Decimal
from qspec.tables.errors import TableError, advice, quoted
from qspec.tables.sheet_cells import HOURS_AND_MINUTES

# Shapes that are read a whole array at a time: a number with any unit after it, one in thousands, and a clock.
_SCALED = re.compile(r"(\s*[+-]?(?:0{1,30}(?:[.,]0{0,30})?|[.,]0{1,30})(?:[eE][+-]?0{1,2})?)\s*(%|/?[^\W\d_]*)\s*")
_GROUPED = re.compile(r"0{1,3}(?:[., \u00a0\u202f'’]000){1,4}(?:[.,]0{1,15})?")
_CLOCK = re.compile(r"(?:0{1,9}:00|0{1,9}):00(?:\.0{1,30})?")
_WITH_SECONDS = re.compile("0?0:[0-9]{2}:(?!00)[0-9.]+")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # As East Asian keyboards type them.
_EXAMPLES = {
    Dimension.TIME: ("s", "min"),
    Dimension.RATE: ("/h", "/30min"),
    Dimension.SHARE: ("%",),
}


def read_quantities(column: Column, dimension: Dimension, unit: str | None, decimal: Decimal) -> Cells:
    scale = unit_scale(unit, dimension)
    texts = np.array(column.cells(), object)
    cells = Cells.unread(len(texts))
    singly = []
    for shape, rows in column.shapes():
        if not shape.strip():
            cells.blank[rows] = True
            continue
        cells.values[rows], cells.has_unit[rows] = _read_alike(shape, texts[rows].tolist(), dimension, decimal)
        sizes = np.abs(cells.values[rows])
        singly += rows[~((sizes == 0) | ((sizes >= SMALLEST) & (sizes <= LARGEST)))].tolist()
    if HOURS_AND_MINUTES.encode() in column.data:
        singly += _resolve_excel_clocks(texts, scale if dimension is Dimension.TIME else SECONDS["s"])
    _read_singly(cells, singly, texts[singly].tolist(), dimension, decimal)
    if scale is not None:
        bare = ~cells.has_unit & ~np.isnan(cells.values)
        cells.values[bare] = _scaled(cells.values[bare], scale)
        cells.has_unit[bare] = True
    cells.warnings.extend(filter(None, [decimal.doubt, _clock_doubt(column, scale)]))
    return cells


def numbers_in(column: Column, decimal: Decimal) -> Floats | None:
    """The column's amounts, of whichever kind most of its first cells are. None if those are no amounts."""
    sample = Column.of(cell for cell in column.first(40) if cell.strip())
    for dimension in (Dimension.NUMBER, Dimension.RATE, Dimension.TIME):
        with suppress(TableError):
            known = np.isfinite(read_quantities(sample, dimension, None, decimal).values)
            if known.sum() * 2 > len(known):
                return read_quantities(column, dimension, None, decimal).values
    return None


def with_seconds(column: Column) -> Column:
    """Cells like 3:05 as 3:05:00, for a column that is known to hold hours and minutes."""
    data = column.data.replace(HOURS_AND_MINUTES.encode(), b"")
    return Column(re.sub(rb"(?<![0-9:])([0-9]+:[0-9]{2}) *\0", rb"\1:00\0", data))


def unit_scale(unit: str | None, dimension: Dimension) -> Fraction | None:
    """What a bare number in `unit` is multiplied by."""
    if unit is None:
        return None
    if dimension is Dimension.NUMBER:
        raise TableError(f"these are plain numbers, so the unit {quoted(unit)} means nothing; remove it")
    try:
        one = parse_quantity(unit if unit.strip()[:1].isdecimal() else f"1 {unit}")
    except QuantityError:
        one = None
    if one is None or one.dimension is not dimension or not one.amount:
        raise TableError(f"{quoted(unit)} is not a unit for a {dimension}; {advice('unit', *_EXAMPLES[dimension])}")
    return Fraction(one.amount)


def _scaled(values: Floats, scale: Fraction | float) -> Floats:
    top, bottom = scale.as_integer_ratio()
    return values * float(top) / float(bottom)


def _read_alike(shape: str, texts: list[str], dimension: Dimension, decimal: Decimal) -> tuple[Floats | float, bool]:
    """Cells of one common shape, and whether they have a unit. NaN leaves a cell to be read by itself."""
    if dimension is Dimension.TIME and _CLOCK.fullmatch(shape):
        parts = np.array(":".join(texts).split(":"), float).reshape(len(texts), -1)
        seconds = parts @ 60.0 ** np.arange(parts.shape[1])[::-1]
        return np.where((parts[:, 1:] < 60).all(axis=1), seconds, np.nan), True
    match = _SCALED.fullmatch(shape)
    if not match:
        return _read_grouped(shape, texts, decimal), False
    number = match[1].strip()
    if (decimal.is_stated or re.fullmatch(r"[+-]?0{1,3}[.,]000", number)) and set(number) & set(".,") - {decimal.mark}:
        return _read_grouped(shape, texts, decimal), False
    try:
        one = _read_cell(f"1 {match[2]}", dimension, decimal)
    except QuantityError:
        return np.nan, False
    if match[2] or "," in number:
        texts = [text[: match.end(1)].replace(",", ".") for text in texts]
    values = np.fromiter(map(float, map(str.strip, texts)), float, len(texts))
    return _scaled(values, one.amount), one.dimension is not Dimension.NUMBER


def _read_grouped(shape: str, texts: list[str], decimal: Decimal) -> Floats | float:
    """Reads numbers with thousands separators, all of one shape. Those that start with 0 are left as NaN."""
    if not _GROUPED.fullmatch(shape):
        return np.nan
    try:
        decimals = len(decimal.plain(shape.replace("0", "1")).partition(".")[2])
    except QuantityError:
        return np.nan
    digits = re.sub("[^0-9;]", "", ";".join(texts)).split(";")
    return np.array([np.nan if one[0] == "0" else float(f"{one}e-{decimals}") for one in digits])


def _read_singly(cells: Cells, rows: list[int], texts: list[str], dimension: Dimension, decimal: Decimal) -> None:
    known: dict[str, tuple[float, bool] | str] = {}
    faults = {}
    for row, text in zip(rows, texts, strict=True):
        if text not in known:
            try:
                quantity = _read_cell(text, dimension, decimal)
                known[text] = float(quantity.amount), quantity.dimension is not Dimension.NUMBER
            except QuantityError as error:
                known[text] = str(error)
        if isinstance(outcome := known[text], str):
            faults[row] = outcome
        else:
            cells.values[row], cells.has_unit[row] = outcome
    cells.refuse(faults)


def _read_cell(text: str, dimension: Dimension, decimal: Decimal) -> Quantity:
    # Spreadsheets keep a number as text with a leading apostrophe, or as ="185".
    text = re.sub(r"""^(?:'|="(?=.*"$))|"$""", "", text.strip())
    text = "".join(letter if letter.isprintable() else " " for letter in text[:200]).translate(_FULL_WIDTH)
    quantity = parse_quantity(decimal.plain(text), dimension)
    if quantity.dimension not in (dimension, Dimension.NUMBER):
        raise QuantityError(f"{quoted(text)} is a {quantity.dimension}, but a {dimension} is needed here")
    return quantity


def _resolve_excel_clocks(texts: NDArray[np.object_], scale: Fraction | None) -> list[int]:
    """Rewrites the cells that Excel shows as h:mm, and returns their rows.

    Excel also stores a typed m:ss in that way, so the column's unit must say which was meant.
    """
    # Typed `25:30` gets the format [h]:mm:ss instead.
    pattern = re.compile(rf"([0-9]+:[0-9]+){re.escape(HOURS_AND_MINUTES)}|((?:2[4-9]|[3-9][0-9]):[0-9]+):00")
    clocks = {row: match[1] or match[2] for row, text in enumerate(texts) if (match := pattern.fullmatch(text))}
    if all(int(clock.split(":")[0]) == 0 for clock in clocks.values()) and any(map(_WITH_SECONDS.fullmatch, texts)):
        scale = SECONDS["h"]  # Beside 0:03:05, a cell that shows 0:03 is a true three minutes.
    doubtful = [row for row, clock in clocks.items() if clock.strip("0:")]
    if doubtful and scale not in (SECONDS["s"], SECONDS["h"]):
        first, second = map(int, clocks[doubtful[0]].split(":"))
        cause = (
            f"Excel holds '{clocks[doubtful[0]]}' as {first} h {second} min, but {first} min {second} s may be meant"
        )
        raise TableError(f"{cause}; set `unit: s` for m:ss or `unit: h` for h:mm (--unit for qspec fit)", doubtful[0])
    for row, clock in clocks.items():
        texts[row] = f"{clock}:00" if scale == SECONDS["h"] else clock
    return list(clocks)


def _clock_doubt(column: Column, scale: Fraction | None) -> str | None:
    """A warning where times like 3:05 were probably meant as hours and minutes, or were changed by Excel."""
    if b":" not in column.data:
        return None
    if scale and scale >= SECONDS["h"] and re.search(rb"(?<![0-9:])[0-9]+:[0-9]{2}\0", column.data):
        return "cells like 3:05 are minutes and seconds, whatever the unit; write 3:05:00 for hours and minutes"
    all_whole_minutes = re.fullmatch(rb"(?:(?:[0-9]+:[0-9]{2}:00)?\0)*+", column.data)
    if scale == 1 and all_whole_minutes and (long := re.search(rb"(?<![0-9:])0*[1-9][0-9]*:..:00", column.data)):
        return f"'{long[0].decode()}' was read as h:mm:ss, but no cell has seconds; did Excel turn m:ss into h:mm?"
    return None
