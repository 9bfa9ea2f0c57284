"""What a log shows of arrivals, service times, waits and those who left unserved."""

from dataclasses import dataclass

import numpy as np

from qspec.fitting.columns import LogReader
from qspec.fitting.request import Request
from qspec.model.batch import Floats, Mask
from qspec.tables import Table, TableError, read_table
from qspec.tables.cells import DAY
from qspec.tables.logs import Arrivals
from qspec.tables.resolution import rounding_explains_zeros, tick_of, zeros_are_short_services

_SLACK = 1e-7  # Seconds of float error in a difference of timestamps.


@dataclass(frozen=True)
class Observations:
    """The arrays are in the order of `arrivals.rows`. Times are seconds, and NaN where a row doesn't show them."""

    table: Table
    arrivals: Arrivals
    services: Floats | None
    waits: Floats | None  # Until service, or until leaving without it.
    abandoned: Mask  # Those who were never served.
    faulty: dict[int, str]  # Rows that count as arrivals only, and why.
    warnings: list[str]


def observe(request: Request) -> Observations:
    table = read_table(request.log, request.options, request.columns)
    reader = LogReader(table, request)
    arrivals = reader.arrivals()
    marked = reader.marked(request.abandoned)
    nobody = np.zeros(len(table), bool)
    start, no_start = (None, nobody) if request.start is None else reader.since_arrival(request.start, arrivals)
    end, no_end = (None, nobody) if request.end is None else reader.since_arrival(request.end, arrivals)
    waits, no_wait = (None, nobody) if request.wait is None else reader.durations(request.wait)
    services, no_service = (None, nobody) if request.service is None else reader.durations(request.service)
    if waits is not None:
        reader.refuse((waits < 0) | np.isinf(waits), request.wait, "a wait is below 0 or infinite")
    if start is not None and end is not None and (no_end & ~no_start).any():
        # Both at 0:00:00 means never, even where the start alone could have been a real midnight.
        no_start = no_start | (no_end & _is_midnight(start, arrivals))
    if services is None and end is not None:
        services = end - (start if start is not None else np.where(no_wait, 0, 0 if waits is None else waits))
    elif services is not None and end is not None:
        start = end - np.where(no_service, 0, services)
    abandoned = marked | no_start | no_service
    if services is not None:
        abandoned |= _zeros_never_served(np.where(abandoned, np.nan, services), request, reader.warnings)
        cause = "service ends before it starts" if request.service is None else "a service time is below 0 or infinite"
        reader.refuse(~abandoned & ((services < -_SLACK) | np.isinf(services)), request.service or request.end, cause)
        if request.service is None:
            reader.refuse(~abandoned & no_end, request.end, "service has no end; if it goes on, the mean is too low")
        services = np.where(abandoned, np.nan, services)
    if start is not None:
        # Two clocks that round can put a prompt start one tick before its arrival.
        tick = min(tick_of(start[~np.isnan(start)]), 1) if (start < 0).any() else 0
        is_early = ~abandoned & (start < -tick - _SLACK)
        reader.refuse(is_early, request.start or request.end, "service starts before the arrival")
        start = np.where(abandoned, np.where(no_start, np.nan, start) if end is None else end, start)
        start[abandoned & (start < -tick - _SLACK)] = np.nan
        waits = start if waits is None else np.where(no_wait, start, waits)
    faulty = {row: cause for row, cause in sorted(reader.faults.items()) if row not in arrivals.unusable}
    faulty = {row: cause for row, cause in faulty.items() if not abandoned[row]}
    services, waits = (_in_order(times, arrivals, faulty) for times in (services, waits))
    for times, what in ((services, "service time above 0"), (waits, "start of service")):
        if times is not None and not (times > 0 if times is services else times >= 0).any():
            raise TableError(f"{next(iter(faulty.values()), table.name)}; no row has a usable {what}")
    warnings = table.warnings + arrivals.warnings + reader.warnings
    return Observations(table, arrivals, services, waits, abandoned[arrivals.rows], faulty, warnings)


def _is_midnight(since_arrival: Floats, arrivals: Arrivals) -> Mask:
    clock = arrivals.clock
    return np.asarray(((since_arrival + clock.values + clock.origin + clock.zone) % DAY == 0) & (since_arrival > 0))


def _zeros_never_served(services: Floats, request: Request, warnings: list[str]) -> Mask:
    """A logged service time of 0 means never served, unless it is a short one that the log rounded."""
    zeros = services == 0
    if not zeros.any() or zeros_are_short_services(services):
        return np.zeros(len(zeros), bool)
    if rounding_explains_zeros(services):
        # A start of service, or the lack of a mark, says that these were served.
        if request.service is None or request.abandoned:
            return np.zeros(len(zeros), bool)
        if zeros.mean() > 0.02:
            warnings.append(
                f"{zeros.sum():,} service times of 0 were taken as never served, but may be short ones that the log "
                "rounded. If so, the mean is too high: use finer times, or mark the never served with --abandoned."
            )
    return np.asarray(zeros)


def _in_order(times: Floats | None, arrivals: Arrivals, faulty: dict[int, str]) -> Floats | None:
    if times is None:
        return None
    times = np.where(np.isinf(times), np.nan, np.maximum(times, 0))
    times[list(faulty)] = np.nan
    return times[arrivals.rows]
