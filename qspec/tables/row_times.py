"""The times of a table's rows, where no key names them but a column plainly holds them."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qspec.model.batch import Floats
from qspec.tables.cells import DAY, Column, Timestamps
from qspec.tables.errors import TableError
from qspec.tables.grid import Grid
from qspec.tables.options import DAY_FIRST, MONTH_FIRST, TableOptions
from qspec.tables.timestamps import read_timestamps

_MOMENT = re.compile(r"time|slot|interval|start|period|hour|from|zeit|heure|hora|^ts$|^at$", re.IGNORECASE)
_NOT_THE_ROWS_TIME = re.compile(
    r"(?<![a-z])(?:aht|asa|acw|att|avg|max|los|due|run)(?![a-z])|average|mean|talk|hold|wrap|wait|handl|answer|abandon"
    r"|duration|delay|service|respon|dauer|dur[eé]e|export|updat|modif|generat|load",
    re.IGNORECASE,
)
_HOUR = re.compile(r"hour(?:[ _]?of[ _]?day)?|hr|stunde|heure|hora", re.IGNORECASE)
_END_OF_RANGE = re.compile(rb"(?<=:[0-9]{2})( ?[AaPp][Mm])? ?(?:-|\xe2\x80\x93|to) ?[0-9]{1,2}:[0-9]{2}[^\0]*")
_COLUMNS_TRIED = 12


@dataclass(frozen=True)
class RowTimes:
    headers: tuple[str, ...]  # One column, or a date and a time.
    seconds: Floats  # NaN where a row has none.
    dated: bool


def find_row_times(
    columns: dict[str, Column], grid: Grid, options: TableOptions, skip: Collection[str]
) -> RowTimes | None:
    """Prefers a column with the time of day, joined to the first that holds only dates."""
    date: RowTimes | None = None
    clock: RowTimes | None = None
    for header, column in list(columns.items())[:_COLUMNS_TRIED]:
        if header in skip or _NOT_THE_ROWS_TIME.search(header):
            continue
        if not (found := _read((header,), _as_clock(header, column), None, grid, options)):
            continue
        known = found.seconds[~np.isnan(found.seconds)]
        if found.dated and b":" not in column.data and not np.any(np.diff(known) % DAY):
            date = date or found
        elif found.dated or _MOMENT.search(header) or not np.any(known % 300):
            clock = clock or found
    if clock and date and not clock.dated:
        times = _as_clock(clock.headers[0], columns[clock.headers[0]])
        return _read((*date.headers, *clock.headers), times, columns[date.headers[0]], grid, options) or clock
    return clock or date


def _as_clock(header: str, column: Column) -> Column:
    """Writes the hour `8` and the range `08:00-08:30` as the times at which they start."""
    if _HOUR.fullmatch(header) and re.fullmatch(rb"(?:[012]?[0-9]\0)*+", column.data):
        return Column(column.data.replace(b"\0", b":00\0"))
    is_range = re.match(rb" *[0-9]{1,2}:[0-9]{2}(?! *\0)", column.data)
    return Column(_END_OF_RANGE.sub(rb"\1", column.data)) if is_range else column


def _read(
    headers: tuple[str, ...], column: Column, dates: Column | None, grid: Grid, options: TableOptions
) -> RowTimes | None:
    if not re.match(rb"[^\0]*?(?:[0-9][-:/. ][0-9A-Za-z]|[0-9]{8})", column.data):
        return None
    # Where nothing tells the order of day and month, the one that puts the rows closest together is meant.
    orders: Sequence[str | None] = [options.dates] if options.dates else [None, DAY_FIRST, MONTH_FIRST]
    readings: list[Timestamps] = []
    for order in orders:
        with suppress(TableError):
            readings.append(read_timestamps(column, dates, None, grid, replace(options, dates=order)))
            if order is None:
                break
    usable = [one for one in readings if (one.dated or one.of_day) and np.isnan(one.values).mean() <= 0.1]
    if not usable:
        return None
    best = min(usable, key=lambda one: np.nanmax(one.values) - np.nanmin(one.values))
    return RowTimes(headers, best.values + best.origin, best.dated)
