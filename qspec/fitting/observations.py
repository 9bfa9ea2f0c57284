"""What a log shows of arrivals, service times and waits."""

from dataclasses import dataclass

import numpy as np

from qspec.fitting.request import Request
from qspec.model.batch import Floats, Mask
from qspec.model.metrics import Dimension
from qspec.tables import Table, TableError, Timestamps, read_table
from qspec.tables.cells import DAY
from qspec.tables.errors import quoted
from qspec.tables.logs import Arrivals, read_arrivals, unit_in_header, unusable_rows

_SLACK = 1e-7  # Seconds of float error in a difference of timestamps.


@dataclass(frozen=True)
class Observations:
    """`services` and `waits` are seconds, in the order of `arrivals.rows`, and NaN where a row doesn't show them."""

    table: Table
    arrivals: Arrivals
    services: Floats | None
    waits: Floats | None
    unserved: dict[int, str]  # Rows that count as arrivals only, and why.
    warnings: list[str]


def observe(request: Request) -> Observations:
    table = read_table(request.log, request.options, request.columns)
    reader = _Reader(table, request)
    arrivals = reader.arrivals()
    start, end = (
        None if name is None else reader.since_arrival(name, arrivals) for name in (request.start, request.end)
    )
    services = None
    if request.service is not None:
        services = reader.durations(request.service)
        start = start if end is None else end - services
    elif start is not None and end is not None:
        services = end - start
    if start is not None:
        reader.refuse(start < -_SLACK, request.start or request.end, "service starts before the arrival")
    if services is not None:
        cause = "service ends before it starts" if request.service is None else "a service time is below 0 or infinite"
        reader.refuse((services < -_SLACK) | np.isinf(services), request.service or request.end, cause)
    unserved = {row: cause for row, cause in sorted(reader.faults.items()) if row not in arrivals.unusable}
    services, waits = (_in_order(times, arrivals, unserved) for times in (services, start))
    for times, what in ((services, "service time above 0"), (waits, "start of service")):
        if times is not None and not (times > 0 if times is services else times >= 0).any():
            raise TableError(f"{next(iter(unserved.values()), table.name)}; no row has a usable {what}")
    return Observations(
        table, arrivals, services, waits, unserved, table.warnings + arrivals.warnings + reader.warnings
    )


def _in_order(times: Floats | None, arrivals: Arrivals, unserved: dict[int, str]) -> Floats | None:
    if times is None:
        return None
    times = np.maximum(times, 0)
    times[list(unserved)] = np.nan
    return times[arrivals.rows]


class _Reader:
    """Reads columns in seconds, and keeps the first fault of each row."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request = table, request
        self.faults: dict[int, str] = {}
        self.warnings: list[str] = []
        self.clock_unit = request.clock_unit

    def arrivals(self) -> Arrivals:
        request = self.request
        arrivals = read_arrivals(self.table, request.arrival, request.date, request.group, self.clock_unit)
        clock = arrivals.clock
        if self.clock_unit is None and not (clock.dated or clock.of_day):
            self.clock_unit = request.unit or unit_in_header(self.table.header(request.arrival))
            if self.clock_unit is None and not arrivals.has_unit:
                self._assume_seconds(request.arrival)
            self.clock_unit = self.clock_unit or "s"
            return read_arrivals(self.table, request.arrival, request.date, request.group, self.clock_unit)
        return arrivals

    def durations(self, name: str) -> Floats:
        unit = self.request.unit or unit_in_header(self.table.header(name))
        cells = self.table.quantities(name, Dimension.TIME, unit)
        if (~cells.has_unit & (cells.values > 0)).any():
            self._assume_seconds(name)
        self.faults = unusable_rows(self.table, name, cells) | self.faults
        return cells.values

    def since_arrival(self, name: str, arrivals: Arrivals) -> Floats:
        """The seconds from each row's arrival to its time in this column."""
        first = arrivals.clock
        clock = self.table.timestamps(name, self.request.date, self.clock_unit)
        self.faults = unusable_rows(self.table, name, clock) | self.faults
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
        return np.where(np.abs(seconds) < 4 * np.spacing(np.nanmax(np.abs(first.values))), 0, seconds)

    def refuse(self, bad: Mask, name: str | None, cause: str) -> None:
        for row in np.flatnonzero(bad).tolist():
            self.faults.setdefault(row, f"{self.table.where(row, name or '')}: {cause}")

    def _assume_seconds(self, name: str) -> None:
        header = quoted(self.table.header(name))
        self.warnings.append(f"The plain numbers in {header} were taken as seconds. If they aren't, give --unit.")


def _is_elapsed(clock: Timestamps) -> bool:
    return not (clock.dated or clock.of_day)
