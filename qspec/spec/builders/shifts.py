"""Reads `shifts`, and checks them against the forecast that they are to cover."""

import numpy as np

from qspec.model.forecast import DAY, HOUR, Forecast
from qspec.model.shifts import Shift
from qspec.spec.builders.context import Context, give_up
from qspec.spec.forecast import spelled
from qspec.spec.interval_starts import time_of_day
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import SECONDS
from qspec.warning import warn


def build_shifts(root: SpecNode, context: Context) -> tuple[Shift, ...]:
    if "shifts" not in root:
        return ()
    scenarios = root.get("scenarios")
    if not (scenarios and scenarios.states("time")) and "scenarios" not in root.dropped:
        raise give_up(root["shifts"], "needs a forecast with times; name their column, like 'scenarios.time: Start'")
    usable = ((name, node) for name, node in root["shifts"].items() if _is_whole(node))
    return tuple(filter(None, (context.attempt(_shift, name, node, context) for name, node in usable)))


def _is_whole(node: SpecNode) -> bool:
    """Whether the check against the schema found no fault in a shift."""
    return "length" in node and not node.dropped and not ("break" in node and len(node["break"].value) < 2)


def _shift(name: str, node: SpecNode, context: Context) -> Shift:
    length = float(context.number(node["length"]))
    after, pause = (float(context.number(node.get("break", key), 0)) for key in ("after", "length"))
    if after + pause > length * (1 + 1e-9) or pause >= length:
        raise give_up(
            node["break"], "doesn't fit in the shift, whose length includes it; shorten it or move it earlier"
        )
    hours = length * float(SECONDS[context.time_unit or "s"]) / HOUR
    cost, at_most = float(context.number(node.get("cost"), hours)), float(context.number(node.get("at_most"), np.inf))
    starts = tuple(map(_start, node["starts"].value)) if "starts" in node else None
    return Shift(name, length, cost, after, pause, at_most, starts)


def _start(node: SpecNode) -> int:
    seconds = None if node.text.isdigit() else time_of_day(node.text)
    if seconds is None:
        raise give_up(node, f"can't read '{node.text}' as a time of day; write it like \"08:00\"")
    return seconds


def check_shifts(shifts: tuple[Shift, ...], forecast: Forecast, root: SpecNode, context: Context) -> None:
    assert forecast.clock is not None
    interval, offered = spelled(forecast.seconds), np.unique(forecast.clock % DAY)
    for shift in shifts:
        node = root["shifts"][shift.name]
        for start, written in zip(shift.starts or (), node.setting("starts", ()), strict=True):
            if start not in offered:
                context.fail(written, f"no interval of the forecast starts at {written.text}; use a time that it has")
        ends = np.array([shift.length, shift.break_after, shift.break_after + shift.break_length]) / forecast.interval
        if not np.allclose(ends, np.round(ends), rtol=0, atol=1e-6):
            message = f"the shift '{shift.name}' ends or takes its break inside an interval of {interval}"
            warn(f"{message}, and counts as absent for all of that interval", node.place)
    priced = ["cost" in node for _, node in root["shifts"].items()]
    if any(priced) and not all(priced):
        warn("only some shifts have a 'cost', and the others cost their hours; give each one", root["shifts"].place)
