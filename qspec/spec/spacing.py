"""Checks a table of scenarios against the times that its rows plainly have, where `scenarios.time` isn't given."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.metrics import Dimension
from qspec.model.text import Text
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import SECONDS, Quantity
from qspec.tables import Table
from qspec.tables.cells import DAY
from qspec.tables.errors import at_lines, quoted
from qspec.tables.quantities import unit_scale

_COUNTS = re.compile("calls|offered|contacts|volume|count", re.IGNORECASE)
_RATES = re.compile("rate|peak|busy", re.IGNORECASE)
_SLACK = 0.02  # The share by which the times of a monitor's samples wander.


@dataclass(frozen=True)
class _Steps:
    """The seconds from each row to the next of its group."""

    seconds: Floats
    rows: Ints  # The row that each step ends on.
    key: str  # The `time` that the spec should have.

    @property
    def spacing(self) -> float | None:
        """The commonest distance between rows, if there is a clear one."""
        sizes = np.abs(self.seconds[self.seconds != 0])
        if not len(sizes):
            return None
        usual = float(np.quantile(sizes, 0.5, method="lower"))
        return usual if np.isclose(sizes, usual, _SLACK, 0).mean() > 0.5 else None


def check_spacing(root: SpecNode, table: Table, rates: Sequence[tuple[str, str]], time_unit: str | None) -> None:
    """Adds to the table's warnings. `rates` are the columns of arrival rates that have a `unit`, each with it."""
    node, interval = root["scenarios"], _interval(root, time_unit)
    if node.states("time") or not (rates or "timeline" in root) or not (steps := _steps(node, table)):
        return
    spacing = steps.spacing
    for header, unit in rates:
        if spacing and _contradicts(table, header, unit, spacing):
            table.warnings.append(
                f"{table.name}: the rows are {_length(spacing)} apart, "
                f"but {quoted(header)} has the unit {quoted(unit)}; "
                f"if it is a count for each row, set `unit: /{_length(spacing).replace(' ', '')}`; "
                f"if the unit is right, name the rows' times with `{steps.key}`"
            )
    if "timeline" in root:
        table.warnings += _timeline_doubts(table, steps, interval)


def _interval(root: SpecNode, time_unit: str | None) -> float | None:
    node = root.get("timeline", "interval")
    if not (node and isinstance(node.value, Quantity) and time_unit):
        return None
    return float(node.value.in_unit(time_unit) * SECONDS[time_unit])


def _steps(node: SpecNode, table: Table) -> _Steps | None:
    used = [column["column"].value for _, column in node["columns"].items()]
    if len(table) < 2 or not (times := table.row_times(used)):
        return None
    by = node.setting("by")
    groups = Text.of(table.text(by)).codes if isinstance(by, str) else np.zeros(len(table), np.intp)
    rows = np.flatnonzero(~np.isnan(times.seconds))
    if not np.ptp(times.seconds[rows]) and times.dated and not times.seconds[rows[0]] % DAY:
        return None  # One date on every row is a label.
    rows = rows[np.argsort(groups[rows], kind="stable")]
    seconds = np.diff(times.seconds[rows]).round(3)
    if not times.dated:
        seconds[seconds <= -0.75 * DAY] += DAY  # The clock ran past midnight.
    same_group = np.diff(groups[rows]) == 0
    names = ", ".join(times.headers)
    return _Steps(seconds[same_group], rows[1:][same_group], f"time: {f'[{names}]' if times.headers[1:] else names}")


def _contradicts(table: Table, header: str, unit: str, spacing: float) -> bool:
    """Whether the column looks like a count for each row, with a unit for rows of another length."""
    period = 1 / float(unit_scale(unit, Dimension.RATE) or 1)
    if np.isclose(period, spacing, _SLACK, 0) or table.unit(header, Dimension.RATE) or spacing >= DAY > period:
        return False
    # A rate per second or minute is usual for samples at any spacing, and one per hour if its name says so.
    if period <= SECONDS["min"]:
        return period == SECONDS["min"] and bool(_COUNTS.search(header)) and not _RATES.search(header)
    return not (period in (SECONDS["h"], DAY) and _RATES.search(header))


def _timeline_doubts(table: Table, steps: _Steps, interval: float | None) -> Iterator[str]:
    spacing, fix = steps.spacing, f"set `{steps.key}` under `scenarios`"
    if interval and spacing and not np.isclose(spacing, interval, _SLACK, 0):
        lengths = f"the rows are {_length(spacing)} apart, but the timeline's intervals are {_length(interval)} long"
        yield f"{table.name}: {lengths}; correct `timeline`, or {fix}"
    longest = max(spacing or 0, interval or 0) or np.inf
    for found, cause, remedy in (
        (steps.seconds > longest * (1 + _SLACK), "there is a gap before this row", "to treat gaps as closed time"),
        (steps.seconds < 0, "this row is earlier than the one before it", "to sort them, and `by` for several queues"),
        (steps.seconds == 0, "this row repeats the time before it", "and `by` or `where` for several queues"),
    ):
        if found.any():
            place, others = at_lines(table.name, np.sort(table.lines[steps.rows[found]]).tolist())
            yield f"{place}: {cause}{others}, but the timeline runs the rows one after another; {fix} {remedy}"


def _length(seconds: float) -> str:
    unit = next((unit for unit in ("day", "h", "min") if round(seconds) and not round(seconds) % SECONDS[unit]), "s")
    return f"{(round(seconds) if seconds > 10 else seconds) / float(SECONDS[unit]):g} {unit}"
