"""The arrivals in a log, for fitting and for replay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.text import Text
from qspec.tables.cells import DAY, Cells, Timestamps
from qspec.tables.errors import TableError, quoted
from qspec.tables.log_doubts import long_gaps, look_like_durations, mixed_kinds, swapped_days
from qspec.tables.resolution import tick_of
from qspec.tables.table import Table

_HOUR = 3600


@dataclass(frozen=True)
class Arrivals:
    """A log's usable rows, sorted by period and then by time. Ties keep the file's order."""

    rows: Ints  # Of the table.
    times: Floats  # Seconds from `clock.origin`.
    opens: Mask  # Whether each is the first of its period, and so has no inter-arrival time.
    has_unit: bool  # False for plain numbers that nothing gives a unit; they come as written.
    unusable: dict[int, str]  # By the table's row: what is wrong, with file, line and column.
    warnings: list[str]
    clock: Timestamps  # The column as it was read.

    @property
    def interarrivals(self) -> Floats:
        """The inter-arrival times in seconds: one for each row of `rows[~opens]`."""
        return np.diff(self.times)[~self.opens[1:]]

    @cached_property
    def tick(self) -> float:
        """What the timestamps are rounded to, where dates alone or ties show it, and otherwise 0."""
        interarrivals = self.interarrivals
        tick = tick_of(interarrivals)
        return tick if tick == DAY or not interarrivals.all() else 0

    @property
    def span(self) -> float:
        """The seconds from first to last arrival, summed over periods. Ties are spread evenly over their tick."""
        firsts = np.flatnonzero(self.opens | (np.diff(self.times, prepend=0) != 0))
        ties, opens = np.diff(firsts, append=len(self.times)), self.opens[firsts]
        at_ends = np.concatenate([ties[opens], ties[np.roll(opens, -1)]])
        return float(self.interarrivals.sum() + self.tick * (1 - 1 / at_ends).sum() / 2)

    def only(self, keep: Mask) -> "Arrivals":
        """Some of the arrivals. `keep` is in their order."""
        opens = np.diff(np.cumsum(self.opens)[keep], prepend=0) != 0
        return replace(self, rows=self.rows[keep], times=self.times[keep], opens=opens)


def read_arrivals(
    table: Table, column: str, date: str | None = None, group: str | None = None, unit: str | None = None
) -> Arrivals:
    """Reads the arrival times in `column`.

    `group` is a column that names separate periods of observation. If it is `column` itself, each calendar day is a
    period.
    """
    clock = table.timestamps(column, date, unit)
    has_unit = bool(clock.has_unit.any())
    unusable = unusable_rows(table, column, clock)
    warnings = mixed_kinds(table) + swapped_days(table, date or column, clock)
    times = clock.values
    if clock.of_day and len(unset := _piled_at_midnight(clock)):
        times = times.copy()
        times[unset] = np.nan
        cause = "so many arrivals are at 0:00:00 that it must mean no time; name a column that every row fills"
        unusable |= {row: f"{table.where(row, column)}: {cause}" for row in unset.tolist()}
    if clock.of_day and not clock.dated and group is None:
        times, days = _run_on_past_midnight(times)
        if days > 1:
            warnings.append(f"The times have no date and start over, so they were taken as {days} days in a row.")
    periods = _periods(table, column, group, clock, unusable)
    rows = np.flatnonzero(~np.isnan(times) & (periods >= 0))
    if clock.of_day and not clock.dated and group is not None:
        times = _unwrapped_by_period(times, rows, periods)
    if not clock.dated and not clock.of_day and look_like_durations(times[rows]):
        warnings.append(f"{quoted(table.header(column))} looks like gaps or durations, but is read as arrival times.")
    firsts = np.full(periods.max(initial=0) + 1, np.inf)
    np.minimum.at(firsts, periods[rows], times[rows])
    ranks = np.argsort(np.argsort(firsts, kind="stable"))
    rows = rows[np.lexsort((times[rows], ranks[periods[rows]]))]
    opens = np.diff(periods[rows], prepend=-1) != 0
    arrivals = Arrivals(rows, times[rows], opens, has_unit, dict(sorted(unusable.items())), warnings, clock)
    _check_enough(table, column, arrivals)
    warnings += _breaks(table, column, date, arrivals)
    return arrivals


def unusable_rows(table: Table, column: str, cells: Cells) -> dict[int, str]:
    causes = dict.fromkeys(np.flatnonzero(cells.blank).tolist(), "the cell is blank") | cells.faults
    return {row: f"{table.where(row, column)}: {cause}" for row, cause in causes.items()}


def _piled_at_midnight(clock: Timestamps) -> Ints:
    """The rows at exactly 0:00:00, if they far outnumber those at any other time of day."""
    rows = np.flatnonzero(at_midnight(clock))
    if len(rows) < 10 or len(rows) == (~np.isnan(clock.values)).sum():
        return rows[:0]
    others = np.delete(clock.values, rows) % DAY
    return rows if len(rows) > 5 * np.unique(others[~np.isnan(others)], return_counts=True)[1].max() else rows[:0]


def at_midnight(clock: Timestamps) -> Mask:
    days = (clock.values + (clock.origin + clock.zone) % DAY) / DAY
    return np.asarray(days == np.floor(days))


def _periods(table: Table, column: str, group: str | None, clock: Timestamps, unusable: dict[int, str]) -> Ints:
    """A number for each row's period; -1 where it has none."""
    if group is None:
        return np.zeros(len(table), np.intp)
    if table.header(group) == table.header(column):
        if not clock.dated:
            raise TableError(f"{table.name}: {quoted(column)} has no dates to group by; name another column")
        days = (np.nan_to_num(clock.values) + clock.origin + clock.zone) // DAY
        return np.unique(days, return_inverse=True)[1]
    labels = Text.of(table.text(group))
    blank = labels.matches("")
    for row in np.flatnonzero(blank).tolist():
        unusable.setdefault(row, f"{table.where(row, group)}: the cell is blank, so the row is in no period")
    return np.where(blank, -1, labels.codes).astype(np.intp)


def _run_on_past_midnight(times: Floats) -> tuple[Floats, int]:
    """In a file that is in order, forwards or backwards, a time of day that starts over belongs to the next day."""
    known = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[known])
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    starts_over = direction * steps < -max(_HOUR, np.ptp(times[known]) / 2 if len(known) else 0)
    # In shuffled rows, many steps go far back.
    is_shuffled = (direction * steps < -_HOUR).sum() > max(0.05 * len(steps), (direction * steps < -DAY / 2).any())
    if is_shuffled or not starts_over.any():
        return times, 1
    times = times.copy()
    times[known[1:]] += direction * DAY * np.cumsum(starts_over)
    return times, int(starts_over.sum()) + 1


def _unwrapped_by_period(times: Floats, rows: Ints, periods: Ints) -> Floats:
    times = times.copy()
    rows = rows[np.argsort(periods[rows], kind="stable")]
    for members in np.split(rows, np.flatnonzero(np.diff(periods[rows])) + 1):
        if len(members) > 2 and np.ptp(times[members]) > DAY / 2:
            times[members] = _run_on_past_midnight(times[members])[0]
    return times


def _check_enough(table: Table, column: str, arrivals: Arrivals) -> None:
    if arrivals.interarrivals.sum() > 0:
        return
    if not len(table):
        raise TableError(f"{table.name} has no rows under its header; add some")
    if len(arrivals.rows) < 2:
        cause = next(iter(arrivals.unusable.values()), None)
        count = f"{len(arrivals.rows)} of {len(table)} rows have a usable arrival time, and at least 2 must"
        raise TableError(f"{cause} ({count})" if cause else f"{table.name}: {count}")
    cause = "each period has only one arrival" if arrivals.opens.all() else "all arrivals of a period are at one time"
    raise TableError(f"{table.name}: {cause}; check that {quoted(column)} holds times, and what marks the periods")


def _breaks(table: Table, column: str, date: str | None, arrivals: Arrivals) -> list[str]:
    interarrivals = arrivals.interarrivals
    breaks = long_gaps(interarrivals, arrivals.has_unit)
    if not len(breaks):
        return []
    share = interarrivals[breaks].sum() / interarrivals.sum()
    place = table.where(int(arrivals.rows[~arrivals.opens][interarrivals.argmax()]), column)
    by_day = f"; naming {quoted(table.header(date or column))} makes each day one" if arrivals.clock.dated else ""
    return [
        f"{share:.0%} of the log's time is in {len(breaks):,} long break(s), gaps that lower the arrival rate; the "
        f"longest ends at {place}. If they are closed hours, mark the periods with `group` (--group){by_day}."
    ]
