"""Timestamps that are plain numbers: epochs, Excel's day counts, or the time since any zero."""

import re

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.metrics import Dimension
from qspec.tables.cells import DAY, Cells, Column, Timestamps
from qspec.tables.datetimes import Digits
from qspec.tables.decimals import Decimal
from qspec.tables.quantities import read_quantities, unit_scale

EXCEL_DAYS_TO_1970 = 25_569
_EXCEL_DAYS = (36_526, 51_136)  # 2000 to 2040.
_EPOCH_SECONDS = (6e8, 4.2e9)  # 1989 to 2103.
_LONG_NUMBER = re.compile(r" *(?P<whole>0{9,19})(?:[.,](?P<fraction>0*))? *")


def read_numbers(
    column: Column, shapes: list[tuple[str, Ints]], is_number: Mask, unit: str | None, decimal: Decimal
) -> Timestamps:
    cells = read_quantities(column, Dimension.TIME, None, decimal)
    usable = is_number & (np.abs(cells.values) < 9e18)
    cells.refuse(column.faults(~usable & ~cells.blank, "can't read {} as a time like the others", "a plain number"))
    bare = cells.values[usable & ~cells.has_unit & (cells.values > 0)]
    low, high = np.quantile(bare, [0.1, 0.9], method="lower") if len(bare) else (0, 0)
    scale = unit_scale(unit, Dimension.TIME)
    for ticks in (1, 10**3, 10**6, 10**9):
        # Time elapsed in small units passes through the same sizes, but spreads far wider than any log's dates.
        is_epoch = _EPOCH_SECONDS[0] <= low / ticks <= high / ticks <= _EPOCH_SECONDS[1] and high < 1.5 * low
        if is_epoch and (scale is None or scale * ticks == 1):
            return _from_epochs(column, shapes, cells, ticks)
    if scale in (None, DAY) and _EXCEL_DAYS[0] <= low <= high <= _EXCEL_DAYS[1] and _has_long_fractions(bare):
        return _from_excel_days(cells, is_stated=scale is not None)
    values = np.where(cells.has_unit, cells.values, cells.values * float(scale or 1))
    has_unit = usable & (cells.has_unit | (scale is not None))
    return Timestamps(values, has_unit, cells.blank, cells.faults, cells.warnings)


def from_origin(whole: Ints, fraction: Floats, usable: Mask) -> tuple[Floats, int]:
    """Seconds from the middle of the log, and that middle."""
    origin = int(np.median(whole[usable])) if usable.any() else 0
    return np.where(usable, (whole - origin) + fraction, np.nan), origin


def _from_epochs(column: Column, shapes: list[tuple[str, Ints]], cells: Cells, ticks: int) -> Timestamps:
    """Reads Unix times. `ticks` is the number of their units in a second."""
    usable = (cells.values >= _EPOCH_SECONDS[0] * ticks / 2) & (cells.values <= _EPOCH_SECONDS[1] * ticks * 2)
    numbers = np.where(usable, cells.values, 0)
    whole, fraction = numbers.astype(np.intp), numbers % 1
    digits = Digits(column)
    for shape, rows in shapes:
        if match := _LONG_NUMBER.fullmatch(shape):  # A float would lose their last digits.
            whole[rows], fraction[rows] = digits.whole(rows, match, "whole"), digits.fraction(rows, match)
    values, origin = from_origin(whole // ticks, (whole % ticks + fraction) / ticks, usable)
    blank = cells.blank | (cells.values == 0) | (cells.values == -1)  # Both stand for a time that never came.
    faults = column.faults(~usable & ~blank, "can't read {} as an epoch time", "the others")
    return Timestamps(values, usable, blank, faults, origin=origin, dated=True)


def _has_long_fractions(numbers: Floats) -> bool:
    """Whether most numbers have over three decimals.

    This tells Excel's dates, whose time of day is a fraction, from seconds since midnight, which are of the same size.
    """
    return bool((np.abs(numbers - numbers.round(3)) > 1e-7).mean() > 0.5)


def _from_excel_days(cells: Cells, is_stated: bool) -> Timestamps:
    blank = cells.blank | (cells.values == 0)
    seconds = np.where(blank, np.nan, cells.values - EXCEL_DAYS_TO_1970) * DAY
    origin = int(np.nanmedian(seconds))
    doubt = "the numbers were read as Excel's dates, in days; if they aren't, set `unit` (--clock-unit for qspec fit)"
    values, warnings = (seconds - origin).round(3), [] if is_stated else [doubt]
    return Timestamps(values, ~np.isnan(values), blank, cells.faults, warnings, origin=origin, dated=True)
