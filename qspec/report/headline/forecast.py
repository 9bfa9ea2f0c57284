"""The headline of a forecast: its hours, cost and service, its peak, and its shifts."""

from collections.abc import Iterator

import numpy as np

from qspec.model.forecast import AVERAGED
from qspec.planning.forecast.whole import WholeAnswer
from qspec.report.forecast import Totals, swept_values, with_weekday
from qspec.report.headline.phrases import goal, goals
from qspec.report.view import View
from qspec.report.wording import counted, figure, label, series
from qspec.results import rows as table


def is_staffed(view: View) -> bool:
    """Whether the search is for servers, so that the hours are the answer and these sentences are all it takes."""
    return bool(view.plan.search and view.plan.search.variable == "servers")


def has_totals(view: View) -> bool:
    """Intervals keep their figures when they are infeasible only for want of shifts, or of a total."""
    return any((one.totals.left_out < one.totals.intervals).any() for one in view.results.answers)


def sentences(view: View) -> Iterator[str]:
    totals, answers = Totals(view), view.results.answers
    yield _verdict(view, answers)
    if len(answers) > 1:
        yield _of_sweep(view, totals)
        return
    (answer,), (row,) = answers, totals.wholes
    yield _hours(view, totals, row)
    if totals.averages and (value := totals.cell(name := totals.averages[0], row)):
        yield f"over its {totals.cell('arrivals', row)} arrivals the {label(name)} is {value}{_worst(view)}"
    yield _peak(answer, totals, row)
    yield _shifts(view, answer, totals, row)
    if left_out := answer.totals.left_out[-1, -1]:
        yield f"these totals leave out {counted(left_out, 'interval')} without a result"


def _goal(view: View) -> str:
    assert view.plan.search
    if view.plan.search.minimize_cost:
        return "the lowest cost"
    named = [f"{goal(view, target)} over each day" for target in view.plan.total_targets]
    named += [f"{goals(view)} in every interval"] if view.plan.targets else []
    return f"getting {series(named)}"


def _subject(view: View) -> str:
    forecast = view.study.forecast
    assert forecast
    span = f"the {len(forecast.dates):,}-day forecast" if len(forecast.dates) > 1 else "the forecast"
    if not is_staffed(view):
        return f"{span} has"
    return f"the plan for {span} has" if view.results.totals_missed else f"in {span}, {_goal(view)} takes"


def _hours(view: View, totals: Totals, row: int) -> str:
    hours, staff, cost = (totals.cell(name, row) for name in ("server_hours", "staff_hours", "total_cost"))
    if not hours:
        return cost and f"the total cost is {cost}"
    return (
        f"{_subject(view)} {hours} server-hours"
        + (staff and f" ({staff} staff-hours)")
        + (cost and f", at a cost of {cost}")
    )


def _of_sweep(view: View, totals: Totals) -> str:
    """The range of the hours, or where they are fixed of the first total that moves."""
    for name in ("shift_cost", "total_cost", "staff_hours", "server_hours", *totals.averages):
        values = table.numbers(totals.rows, name)[totals.wholes]
        if np.fmax.reduce(values) > np.fmin.reduce(values):
            rows = totals.wholes[[np.nanargmin(values), np.nanargmax(values)]]
            low, high = (f"{totals.cell(name, row)} ({swept_values(view, totals, row)})" for row in rows)
            if "hours" in name:
                return f"{_subject(view)} from {low} to {high} {label(name)}"
            return f"over the whole forecast, the {label(name)} ranges from {low} to {high}"
    return _hours(view, totals, totals.wholes[0])


def _verdict(view: View, answers: list[WholeAnswer]) -> str:
    if not view.plan.total_targets:
        return ""
    is_met = np.concatenate(
        [
            one.meets_targets[:-1, :-1][one.totals.intervals[:-1, :-1] > 0]
            for one in answers
            if one.meets_targets is not None
        ]
    )
    targets = "the target of " + series([goal(view, target) for target in view.plan.total_targets])
    if is_met.all():
        return "" if is_staffed(view) else f"{'every daily total' if len(is_met) > 1 else 'the total'} meets {targets}"
    missing = f"{np.sum(~is_met):,} of the {len(is_met):,} daily totals" if len(is_met) > 1 else "the total"
    return f"{missing} {'misses' if np.sum(~is_met) == 1 else 'miss'} {targets.replace(' and ', ' or ')}"


def _worst(view: View) -> str:
    """A target on the total lets single intervals fall far short of it, which a reader must be told."""
    target = next((target for target in view.plan.total_targets if target.metric in AVERAGED), None)
    if target is None or view.is_thinned:
        return ""
    values = view.numbers(target.metric)[view.totals]
    if np.isnan(values).all():
        return ""
    row = view.totals[np.nanargmax(values if target.is_ceiling else -values)]
    advice = " (a target without 'total.' would hold in each)" if is_staffed(view) and not view.plan.targets else ""
    subject = "it" if target is view.plan.total_targets[0] else f"the {label(target.metric)}"
    return f"; in the worst interval, {view.where(row)}, {subject} is {view.cell(target.metric, row)}{advice}"


def _peak(answer: WholeAnswer, totals: Totals, row: int) -> str:
    forecast, peak = answer.totals.forecast, answer.totals.peak_row
    if peak is None:
        return ""
    servers, staff = table.numbers(totals.rows, "peak_servers")[row], totals.cell("peak_staff", row)
    text = f"the peak is {counted(servers, 'server')}" + (staff and f" ({staff} staff)")
    if forecast.clock is None:
        return text
    day = f"on {with_weekday(forecast.dates[forecast.days[peak]])} " if forecast.dated else ""
    return f"{text}, {day}at {forecast.time_of_day(peak)}"


def _shifts(view: View, answer: WholeAnswer, totals: Totals, row: int) -> str:
    if answer.shift_counts is None or answer.uncovered:
        return answer.uncovered
    cost, shifts = totals.cell("shift_cost", row), counted(answer.shift_counts.sum(), "shift")
    is_priced = any("cost" in node for _, node in view.study.root["shifts"].items())
    price = f"costing {cost}" if is_priced else f"{cost} hours in all"
    if not answer.shift_gap:
        return f"the cheapest cover is {shifts}, {price}"
    gap = 100 * answer.shift_gap / table.numbers(totals.rows, "shift_cost")[row]
    return f"the best cover found in the time allowed is {shifts}, {price}; the cheapest may cost {figure(gap)}% less"
