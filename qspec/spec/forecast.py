"""Reads `scenarios.time` and `scenarios.by`, and puts a table's rows in time order."""

import re
from dataclasses import replace

import numpy as np

from qspec import limits
from qspec.model.batch import Floats, Ints
from qspec.model.forecast import DAY, HOUR, Forecast
from qspec.model.problem import ALL
from qspec.model.text import Text
from qspec.spec.axes import Axis
from qspec.spec.builders.context import give_up
from qspec.spec.files import blaming
from qspec.spec.interval_starts import read_starts, refuse_rows, time_columns
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import SECONDS, QuantityError, parse_quantity
from qspec.tables import Table
from qspec.warning import warn


def is_forecast(root: SpecNode) -> bool:
    """Whether the scenarios are intervals of time. They are then the study's last axis."""
    return "timeline" in root or root.get("scenarios", "time") is not None


def forecast_columns(node: SpecNode) -> list[str]:
    """The headers that `time` and `by` name."""
    return [*time_columns(node), *([node["by"].text] if "by" in node else [])]


def timeline_length(root: SpecNode, time_unit: str | None) -> float | None:
    node = root.get("timeline", "interval")
    return float(node.value.in_unit(time_unit)) if node else None


def repeats(root: SpecNode) -> bool:
    """Whether the first row of a timeline follows its last."""
    start = root.get("timeline", "start")
    return start is not None and start.value == "repeat"


def consecutive(root: SpecNode, groups: Ints, time_unit: str | None) -> Forecast:
    """The intervals of a timeline whose rows have no times."""
    length = timeline_length(root, time_unit) or np.nan
    return Forecast(length, length * float(SECONDS[time_unit]) if time_unit else np.nan, groups)


def in_time_order(axis: Axis, table: Table, root: SpecNode, time_unit: str | None) -> Axis:
    """The table's axis with its forecast, if `time` or `by` makes it one. Rows of one time keep their groups' order."""
    node = root["scenarios"]
    if "time" not in node and "by" not in node:
        return axis
    if not is_forecast(root) and not root.states("timeline"):
        raise give_up(node["by"], "means nothing without 'time' or 'timeline'; add one of them, or delete it")
    groups = _groups(node, table)
    names, by = tuple(groups.labels), table.header(node["by"].text) if "by" in node else None
    codes = groups.codes.astype(np.intp)
    if "time" not in node:
        return replace(axis, forecast=replace(consecutive(root, codes, time_unit), group_names=names, by=by))
    if time_unit is None:
        raise give_up(node["time"], "needs a spec with units; add them, or state one, like 'time_unit: min'")
    if "transient" in root:
        raise give_up(node["time"], "can't be combined with 'transient'; use 'timeline' to carry the backlog over")
    starts, clock, dated = read_starts(node, table)
    order = np.lexsort((codes, starts))
    forecast = Forecast(1.0, 1.0, codes[order], names, by, starts[order], clock[order], dated)
    seconds = _interval(forecast, np.asarray(table.lines)[order], root, time_unit)
    forecast = replace(forecast, interval=seconds / float(SECONDS[time_unit]), seconds=seconds)
    _check_closed_time(forecast, root)
    _check_rate_units(forecast, node)
    if not dated and (root.states("timeline") or root.states("shifts")):
        _check_midnight(clock[codes == 0], node["time"])
    return replace(axis.reordered(order), forecast=forecast)


def _groups(node: SpecNode, table: Table) -> Text:
    if "by" not in node:
        return Text.filled(len(table), ALL)
    with blaming(node["by"]):
        groups = Text.of(table.text(node["by"].text))
    causes = {"": "the cell is blank, so the row is in no group; fill it in"}
    causes[ALL] = f"'{ALL}' names the total over the groups; rename this group, or leave its rows out with 'where'"
    for label, cause in causes.items():
        refuse_rows(table, node["by"].text, dict.fromkeys(np.flatnonzero(groups.matches(label)).tolist(), cause))
    return groups


def _interval(forecast: Forecast, lines: Ints, root: SpecNode, time_unit: str) -> float:
    """The interval in seconds. Raises `SpecError` if a time repeats, or if intervals would overlap."""
    assert forecast.starts is not None
    node, length = root["scenarios"], timeline_length(root, time_unit)
    earlier = np.concatenate([rows[:-1] for rows in forecast.members])
    later = np.concatenate([rows[1:] for rows in forecast.members])
    spacing = np.round(forecast.starts[later] - forecast.starts[earlier], 3)
    seconds = length and round(length * float(SECONDS[time_unit]), 6)
    if not len(spacing):
        if not seconds:
            raise give_up(node["time"], "one row doesn't show how long an interval is; add rows, or delete 'time'")
        return seconds
    nearest = spacing.argmin()
    first, second, smallest = earlier[nearest], later[nearest], float(spacing[nearest])
    rows = f"lines {lines[first]} and {lines[second]} of {node['file'].text}"
    if smallest == 0:
        fix = "delete one" if forecast.by else "if they are separate queues, name their column with 'by'"
        fix += "" if forecast.dated else "; if they are separate days, write 'time: [Date, Time]' with your headers"
        if forecast.dated and forecast.starts[first] % DAY < 4 * HOUR:
            fix += "; if the clocks went back, give each time its offset, like 01:30+01:00"
        raise give_up(node["time"], f"{forecast.place(first)} repeats, on {rows}; {fix}")
    if seconds and smallest < seconds:
        message = f"is longer than the {spelled(smallest)} between {rows}, so they would overlap"
        raise give_up(root["timeline"], f"{message}; write 'timeline: {spelled(smallest)}'")
    return seconds or smallest


def _check_closed_time(forecast: Forecast, root: SpecNode) -> None:
    for name, rows in zip(forecast.group_names, forecast.members, strict=True):
        closed = forecast.closed_after[rows[:-1]]
        if len(closed) > 1 and np.mean(closed > 0) > 0.5:
            usual = spelled((float(np.median(closed)) + 1) * forecast.seconds)
            whose = f" of '{name}'" if forecast.by else ""
            source = "'timeline'" if "timeline" in root else "the smallest spacing"
            message = (
                f"most rows{whose} are {usual} apart, but the interval is {spelled(forecast.seconds)}, from {source}"
            )
            warn(f"{message}; the time between them counts as closed", root["scenarios"]["time"].place)
        span = (len(rows) + closed.sum()) * forecast.seconds
        if repeats(root) and round(span) % DAY:
            cause = f"the rows cover {spelled(span)}, and the first follows straight on from the last"
            root["timeline"]["start"].warn(f"{cause}; to repeat whole days, add rows with no arrivals for closed hours")
        if "timeline" in root and len(rows) + closed.sum() > limits.INTERVALS:
            message = f"with its closed time, the timeline is past the limit of {limits.INTERVALS:,} intervals"
            raise give_up(root["timeline"], f"{message}; split it, or look for a mistyped date")


def _check_rate_units(forecast: Forecast, node: SpecNode) -> None:
    """A unit such as `/30min` says that the column counts the arrivals of an interval of that length."""
    for path, column in node["columns"].items():
        if "arrival" not in path or not re.search(r"\d|half|quarter", unit := column.setting("unit", "")):
            continue
        try:
            rate = float(parse_quantity(f"1 {unit}").in_unit("s"))
        except QuantityError:
            continue
        if abs(rate * forecast.seconds - 1) > 1e-6:
            interval = spelled(forecast.seconds)
            fix = f"if the column counts each interval's arrivals, write 'unit: /{interval.replace(' ', '')}'"
            warn(f"the unit is '{unit}', but the intervals of 'time' are {interval} long; {fix}", column["unit"].place)


def _check_midnight(clock: Floats, node: SpecNode) -> None:
    """Times without dates that rise but for one fall were probably meant to run past midnight."""
    if len(clock) > 2 and np.sum(np.diff(clock) < 0) == 1 and clock[-1] < clock[0]:
        cause = "the times seem to run past midnight, but without dates the early hours are put first"
        warn(f"{cause}; add a column of dates, as in 'time: [Date, Time]'", node.place)


def spelled(seconds: float) -> str:
    unit = next((unit for unit in ("day", "h", "min") if seconds % SECONDS[unit] == 0), "s")
    return f"{seconds / float(SECONDS[unit]):g} {unit}"
