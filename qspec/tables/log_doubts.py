"""Signs that a log's rows or times are not what they seem."""

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.tables.cells import DAY, Timestamps
from qspec.tables.errors import quoted
from qspec.tables.table import Table

_HOUR = 3600
_GATLING_KINDS = {"RUN", "USER", "GROUP", "ERROR", "ASSERTION"}


def mixed_kinds(table: Table) -> list[str]:
    """Load-testing tools write several kinds of row to one file, and only one kind is a request."""
    if "metric_name" in table.headers and len(set(table.text("metric_name"))) > 1:
        column, value = "metric_name", "http_req_duration"
    elif "column 1" in table.headers and "REQUEST" in (kinds := set(table.text("column 1"))) and kinds & _GATLING_KINDS:
        column, value = "column 1", "REQUEST"
    else:
        return []
    return [
        f"{quoted(column)} shows several kinds of row, and each was counted as an arrival. Pick one kind with "
        f'`where: {{{column}: {value}}}` (--where "{column}={value}").'
    ]


def swapped_days(table: Table, column: str, clock: Timestamps) -> list[str]:
    """A spreadsheet in the wrong locale swaps day and month wherever it can, which is on days up to 12."""
    rows = np.flatnonzero(~np.isnan(clock.values))
    if not clock.dated or len(rows) < 2:
        return []
    days = np.floor((clock.values[rows] + (clock.origin + clock.zone)) / DAY).astype(np.intp)
    firsts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    dates = days[firsts].astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    day, month = (dates - months).astype(np.intp), months.astype(np.intp) % 12
    swapped = np.where(day < 12, (months + (day - month)).astype("datetime64[D]") + month, dates)
    as_read, if_swapped = dates.astype(np.intp), swapped.astype(np.intp)
    restores_order = _steps_out_of_order(if_swapped) * 4 < _steps_out_of_order(as_read)
    # Days 1 to 12 of a month stay in order when swapped, but fall a month apart.
    is_monthly = len(np.unique(dates)) > 2 and np.ptp(if_swapped) * 20 < np.ptp(as_read)
    if not (restores_order or is_monthly):
        return []
    first = int((swapped != dates).argmax())
    return [
        f"Days up to 12 look swapped with their months: {table.where(int(rows[firsts[first]]), column)} was read as "
        f"{dates[first]}, but {swapped[first]} would fit the other rows. Set `dates` (--dates) if they are written "
        "like 03/04/2024. If a spreadsheet swapped them, export the log again."
    ]


def _steps_out_of_order(days: Ints) -> int:
    """Rows may run forwards or backwards, and may overlap around midnight."""
    steps = np.diff(days)
    is_forwards = (steps > 0).sum() >= (steps < 0).sum()
    return int((steps < -1 if is_forwards else steps > 1).sum())


def look_like_durations(times: Floats) -> bool:
    """Whether the values are unsorted and crowded near zero. Shuffled arrival times would be evenly spread."""
    return len(times) >= 20 and 0.2 < (np.diff(times) < 0).mean() < 0.8 and np.median(times) < 0.3 * times.max()


def long_gaps(interarrivals: Floats, has_unit: bool) -> Ints:
    """The inter-arrival times so long that the system was probably closed, or not being logged, if they matter."""
    positive = interarrivals[interarrivals > 0]
    usual = positive[positive <= np.quantile(positive, 0.95, method="lower")].mean()
    is_long = interarrivals > max(_HOUR if has_unit else 0, 25 * usual)
    longest, total = interarrivals.max(), interarrivals.sum()
    # A shorter gap counts if it stands alone. Many such are the pauses of bursty traffic.
    if longest > 40 * usual and (interarrivals > longest / 5).sum() == 1:
        is_long |= interarrivals == longest
    return np.flatnonzero(is_long & (interarrivals[is_long].sum() >= 0.05 * total))
