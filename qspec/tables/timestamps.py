"""A column of timestamps, as seconds from an origin."""

import re

import numpy as np

from qspec.model.batch import Ints, Mask
from qspec.tables.cells import DAY, Column, Timestamps
from qspec.tables.date_formats import pattern_of
from qspec.tables.datetimes import DateTimeParts, Digits, matching_shapes, parse_datetimes
from qspec.tables.decimals import choose_decimal
from qspec.tables.epochs import EXCEL_DAYS_TO_1970, from_origin, read_numbers
from qspec.tables.errors import TableError, advice, quoted
from qspec.tables.grid import Grid
from qspec.tables.options import DAY_FIRST, MONTH_FIRST, TableOptions

_NUMBER = re.compile(r"\s*[+-]?[.,]?0[0 \u00a0\u202f'’.,]*(?:e[+-]?0+)?\s*[^\W\d_]*\s*", re.IGNORECASE)
_ONE_DIGIT = re.compile(r"\s*0(?:[.,]0+)?\s*")
# What databases and exports write for a time that never came.
_NEVER = re.compile(r"[-0/.:\sTZ]*|(?:0001-01-01|1753-01-01|9999-12-31).*|null|none|nat|\\N", re.IGNORECASE)
_ZERO_DAYS = (-25_569, -25_568, -25_567, -1, 0)  # Day 0 of spreadsheets, databases and Unix, in days since 1970.
_DATE_EXAMPLE = "2024-03-04, or give qspec fit its --date-format"
_DAY_PAST_12 = "(?:1[3-9]|2[0-9]|3[01])"
_SHOWS_ORDER = {
    DAY_FIRST: f"(?<![0-9/-]){_DAY_PAST_12}[/-][01]?[0-9][/-][0-9]{{2}}",
    MONTH_FIRST: f"(?<![0-9/-])[01]?[0-9][/-]{_DAY_PAST_12}[/-][0-9]{{2}}",
}


def read_timestamps(
    column: Column, dates: Column | None, unit: str | None, grid: Grid, options: TableOptions
) -> Timestamps:
    """The column is either numbers or dates and times, whichever most of its cells are."""
    shapes = list(column.shapes())
    stated = None if options.date_format is None else pattern_of(options.date_format)
    parsed = parse_datetimes(column, shapes, stated)
    blank, is_number, is_digit = np.zeros((3, len(parsed.second)), bool)
    for shape, rows in shapes:
        blank[rows], is_number[rows] = not shape.strip(), len(shape) < 100 and bool(_NUMBER.fullmatch(shape))
        is_digit[rows] = bool(_ONE_DIGIT.fullmatch(shape))
    is_datetime = np.where(parsed.has_date, parsed.either_order | parsed.days()[1], parsed.has_time)
    is_number &= ~(is_digit & is_datetime.any() & (is_datetime.sum() > (is_number & ~is_digit).sum() / 2))
    # Plain numbers now and then spell a date such as 20240304, so nearly all must do so to count as dates.
    if (
        dates is None
        and (is_number & ~is_datetime).sum() > (is_datetime & ~is_number).sum() + (is_datetime & is_number).sum() / 9
    ):
        return read_numbers(column, shapes, is_number | is_digit, unit, choose_decimal(column, grid, options.decimal))
    _resolve_date_order(parsed, column, grid, options.dates)
    day, has_day = parsed.days()
    is_zero = has_day & np.isin(day, _ZERO_DAYS)
    if is_zero.any() and (has_day & (day > 366)).any():
        blank |= is_zero
        has_day &= ~is_zero
    of_day = (parsed.has_time & ~parsed.has_date).sum() > has_day.sum()
    usable = parsed.has_time & ~parsed.has_date if of_day else has_day
    faults = {}
    if dates is not None:
        own = has_day & (parsed.year > 1900)  # Databases put a bare time on a day around 1900.
        other_day, has_other_day = _read_days(dates, grid, options.dates, stated)
        of_day = own.sum() * 2 < parsed.has_time.sum()
        faults = dates.faults(parsed.has_time & ~own & ~has_other_day, "its date {} can't be read", _DATE_EXAMPLE)
        day, usable = np.where(own, day, other_day), own | (parsed.has_time & has_other_day)
    dated = dates is not None or not of_day
    example = "09:30:15" if of_day else "2024-03-04 09:30:15"
    if (odd := ~usable & ~blank).any():
        blank[odd] = [bool(_NEVER.fullmatch(cell.strip())) for cell in column.only(odd).cells()]
    usable &= ~blank
    faults = column.faults(~usable & ~blank, "can't read {} as a time like the others", example) | faults
    faults |= _zone_faults(column, parsed.has_zone, usable)
    usable[list(faults)] = False
    whole = (day * DAY if dated else 0) + parsed.second - parsed.zone
    values, origin = from_origin(whole, parsed.fraction, usable)
    zone = int(parsed.zone[usable.argmax()]) if usable.any() else 0
    return Timestamps(
        values, usable, blank, faults, origin=origin, zone=zone, zones=parsed.zone, dated=dated, of_day=bool(of_day)
    )


def check_date_format(date_format: str, columns: list[Column]) -> None:
    """A format that fits none of the columns would be ignored, so it is refused."""
    pattern = pattern_of(date_format)
    if not any(any(matching_shapes(list(column.shapes()), [pattern])) for column in columns):
        example = quoted(next(filter(str.strip, columns[0].first(100)), ""))
        raise TableError(f"--date-format {quoted(date_format)} doesn't fit cells like {example}; correct it")


def _zone_faults(column: Column, has_zone: Mask, usable: Mask) -> dict[int, str]:
    """Refuses the times with a zone or those without, whichever are fewer, since the two can't be ordered."""
    if (has_zone & usable).sum() * 2 > usable.sum():
        return column.faults(usable & ~has_zone, "{} has no time zone", "the others, which have one")
    return column.faults(usable & has_zone, "{} has a time zone", "the others, which have none")


def _read_days(dates: Column, grid: Grid, order: str | None, stated: str | None) -> tuple[Ints, Mask]:
    shapes = list(dates.shapes())
    parsed = parse_datetimes(dates, shapes, stated)
    _resolve_date_order(parsed, dates, grid, order)
    day, has_day = parsed.days()
    for shape, rows in shapes:
        if serial := re.fullmatch(" *(?P<day>00000) *", shape):  # A date that lost its format in Excel.
            day[rows], has_day[rows] = Digits(dates).whole(rows, serial, "day") - EXCEL_DAYS_TO_1970, True
    return day, has_day


def _resolve_date_order(parsed: DateTimeParts, column: Column, grid: Grid, order: str | None) -> None:
    """Dates like 03/04/2024 were taken as day-first; swaps them if the option or the file says otherwise."""
    either = parsed.either_order
    if not either.any():
        return
    if order is None:
        former, latter = parsed.day[either], parsed.month[either]
        shown = {DAY_FIRST: (former > 12) & (former <= 31), MONTH_FIRST: (latter > 12) & (latter <= 31)}
        orders = {name for name, rows in shown.items() if (rows & (np.minimum(former, latter) <= 12)).any()}
        orders = orders or _orders_shown(grid)
        # Within a single day, no inter-arrival time depends on the order.
        is_one_day = either.sum() == parsed.has_date.sum() and not (np.ptp(former) or np.ptp(latter))
        if len(orders) > 1 or not (orders or is_one_day or (former == latter).all()):
            row = int(np.flatnonzero(either)[(former != latter).argmax()])
            reason = "the file has dates in both orders" if orders else "no date in the file tells which"
            cause = f"{quoted(column.cells()[row])} could be day-first or month-first, and {reason}"
            raise TableError(f"{cause}; {advice('dates', DAY_FIRST, MONTH_FIRST)}", row)
        order = orders.pop() if orders else DAY_FIRST
    if order == MONTH_FIRST:
        parsed.day[either], parsed.month[either] = parsed.month[either], parsed.day[either]


def _orders_shown(grid: Grid) -> set[str]:
    # Each distinct start of a cell is searched once: a log has few days.
    starts = b"\0".join(
        {cell[:12] for column in grid.columns if _has_dates(column) for cell in column.data.split(b"\0")}
    )
    return {order for order, pattern in _SHOWS_ORDER.items() if re.search(pattern.encode(), starts)}


def _has_dates(column: Column) -> bool:
    return bool(re.search(rb"(?:^|\0) *[0-9]{1,2}[/-][0-9]{1,2}[/-][0-9]{2}", column.data[:10_000]))
