"""Reads a log's columns in seconds, or as marks and labels."""

import numpy as np

from qspec.fitting.request import Request, refusal
from qspec.model.batch import Floats, Mask
from qspec.model.metrics import Dimension
from qspec.model.text import Text
from qspec.tables import Table, TableError, Timestamps
from qspec.tables.cells import DAY, Cells, Column
from qspec.tables.errors import quoted
from qspec.tables.headers import loose
from qspec.tables.logs import Arrivals, at_midnight, read_arrivals
from qspec.tables.timestamps import check_date_format

_NO = {"", "0", "0.0", "false", "f", "no", "n", "nein", "non", "-", "n/a", "na", "null", "none", "0:00:00", "00:00:00"}


class LogReader:
    """Keeps the first fault of each row. A blank cell is NaN, and no fault."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request = table, request
        self.faults: dict[int, str] = {}
        self.warnings: list[str] = []
        self.clock_unit = request.clock_unit
        if request.options.date_format is not None:
            columns = [Column.of(table.text(name)[:10_000]) for name in (request.date, request.arrival) if name]
            check_date_format(request.options.date_format, columns)

    def arrivals(self) -> Arrivals:
        request = self.request
        arrivals = read_arrivals(self.table, request.arrival, request.date, request.group, self.clock_unit)
        if self.clock_unit is None and _is_elapsed(arrivals.clock):
            self.clock_unit = request.unit
            if request.unit or not arrivals.has_unit:
                if not request.unit:
                    self._assume_seconds(request.arrival)
                return read_arrivals(self.table, request.arrival, request.date, request.group, request.unit or "s")
        return arrivals

    def durations(self, name: str) -> tuple[Floats, Mask]:
        """The lengths of time in a column, and which are blank."""
        cells = self.table.quantities(name, Dimension.TIME, self.request.unit)
        if (~cells.has_unit & (cells.values > 0)).any():
            self._assume_seconds(name)
        self._keep_faults(name, cells)
        return cells.values, cells.blank

    def since_arrival(self, name: str, arrivals: Arrivals) -> tuple[Floats, Mask]:
        """The seconds from each row's arrival to its time in this column, and the rows whose time never came."""
        first = arrivals.clock
        unit = self.clock_unit
        if unit is None and _is_elapsed(first) and not self.table.unit(name, Dimension.TIME):
            unit = self.table.unit(self.request.arrival, Dimension.TIME) or "s"
        clock = self.table.timestamps(name, self.request.date, unit)
        self._keep_faults(name, clock)
        if _is_elapsed(clock) != _is_elapsed(first) and not np.isnan(clock.values).all():
            cause = (
                f"of {quoted(self.request.arrival)} and {quoted(name)}, one is a clock's time and one a plain number"
            )
            raise TableError(f"{self.table.name}: {cause}; if that is a length of service, name it with --service")
        seconds = (clock.values - first.values) + (clock.origin - first.origin)
        if clock.of_day or first.of_day:
            # A time of day is on the arrival's own clock, and may fall after midnight. Up to an hour early is an error.
            seconds += 0 if clock.zone and first.zone else clock.zone - first.zone
            seconds -= DAY * np.floor((seconds + 3600) / DAY)
        # The columns have different origins, so equal times may differ in their last bit.
        seconds = np.where(np.abs(seconds) < 4 * np.spacing(np.nanmax(np.abs(first.values))), 0, seconds)
        if _has_dates_only(clock) != _has_dates_only(first) and not np.isnan(seconds).all():
            coarse = quoted(self.table.header(name if _has_dates_only(clock) else self.request.arrival))
            self.warnings.append(f"{coarse} has dates without times, which were taken as noon.")
            seconds += DAY / 2 if _has_dates_only(clock) else -DAY / 2
            return np.where(seconds > -DAY / 2, np.maximum(seconds, 0), seconds), clock.blank
        never = clock.blank | _zeros_for_never(clock, seconds)
        return np.where(never, np.nan, seconds), never

    def marked(self, marks: tuple[str, ...]) -> Mask:
        """The rows that match any `COLUMN=VALUE`, or that say anything but no under any bare `COLUMN`."""
        found = np.zeros(len(self.table), bool)
        for mark in marks:
            name, has_value, value = mark.partition("=")
            cells = Text.of(self.table.text(name))
            is_marked = [loose(one) == loose(value) if has_value else loose(one) not in _NO for one in cells.labels]
            rows = np.array(is_marked)[cells.codes]
            if rows.all() or (has_value and not rows.any()):
                values = ", ".join(map(quoted, dict.fromkeys(cells.labels[code] for code in cells.codes[:10_000])))
                cause = f"{quoted(mark)} marks {'every' if rows.all() else 'no'} row; the column has {values[:300]}"
                raise refusal("--abandoned", f"{cause}; write {name}=VALUE with the one that means left unserved")
            found |= rows
        return found

    def refuse(self, bad: Mask, name: str | None, cause: str) -> None:
        for row in np.flatnonzero(bad).tolist():
            self.faults.setdefault(row, f"{self.table.where(row, name or '')}: {cause}")

    def _keep_faults(self, name: str, cells: Cells) -> None:
        for row, cause in cells.faults.items():
            self.faults.setdefault(row, f"{self.table.where(row, name)}: {cause}")

    def _assume_seconds(self, name: str) -> None:
        header = quoted(self.table.header(name))
        self.warnings.append(f"The plain numbers in {header} were taken as seconds. If they aren't, give --unit.")


def _is_elapsed(clock: Timestamps) -> bool:
    return not (clock.dated or clock.of_day)


def _has_dates_only(clock: Timestamps) -> bool:
    return clock.dated and not clock.of_day and bool((at_midnight(clock) | np.isnan(clock.values)).all())


def _zeros_for_never(clock: Timestamps, seconds: Floats) -> Mask:
    """The times of 0 or 0:00:00, but for those that come as soon after their arrival as other rows' times do."""
    is_zero = clock.values == 0 if _is_elapsed(clock) else at_midnight(clock)
    others = seconds[~is_zero & ~np.isnan(seconds)]
    if not is_zero.any() or not len(others):
        return np.zeros(len(seconds), bool)
    # A dated midnight after the arrival can only be a real one.
    longest = np.quantile(others, 0.999, method="higher") if clock.of_day else np.inf
    return np.asarray(is_zero & ((seconds < 0) | (seconds > longest)))
