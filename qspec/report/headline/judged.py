"""The headline of a spec with targets and no search."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Ints, Mask
from qspec.report.headline.phrases import best_servers, cheapest, goal, noun_of, reading, staff_at, the_targets
from qspec.report.view import View
from qspec.report.wording import counted, series


def sentences(view: View) -> Iterator[str]:
    is_met = view.words("meets_targets").matches("true")
    if len(view.totals) == 1:
        yield _of_one(view, view.totals[0], is_met[view.totals[0]])
        return
    yield from _along_one_axis(view, is_met) or [_tally(view, is_met)]
    yield cheapest(view, view.totals[is_met[view.totals]])


def _of_one(view: View, row: int, is_met: bool) -> str:
    rows = [(target, view.row_judged(target, row)) for target in view.plan.targets]
    named = [goal(view, target) for target, own in rows if view.is_missed(target, own)]
    missed = f"the target of {series(named)}" if 0 < len(named) < len(rows) else the_targets(view)
    verdict = f"meets {the_targets(view)}" if is_met else f"misses {missed}"
    if not is_met and view.has_numbers[row] and view.word("method", row) == "approximate":
        verdict = verdict if named else f"may miss {missed}"
    return f"the system {verdict}: it {_readings(view, row)}"


def _readings(view: View, total: int) -> str:
    """A point's values for the targets that it misses, or for all targets if it misses none."""
    if not view.has_numbers[total]:
        return f"is {view.word('status', total)}"
    rows = [(target, view.row_judged(target, total)) for target in view.plan.targets]
    readings = []
    for target, row in [(target, row) for target, row in rows if view.is_missed(target, row)] or rows:
        station = view.word("station", row)
        place = "" if station in ("", "all", target.station) else f" at {station}"
        readings.append(reading(target, view.cell(target.metric, row)) + place)
    return f"gives {series(list(dict.fromkeys(readings)), 4)}"


def _along_one_axis(view: View, is_met: Mask) -> list[str]:
    """The headline where one number varies, and the targets are met on one stretch that ends inside its range."""
    is_forecast = view.study.forecast is not None
    axes = [axis for axis in view.axes if not view.is_scenarios(axis)]
    columns = list(filter(None, (*map(view.leading_column, axes), view.columns.get("t"))))
    if len(columns) != 1 or not columns[0].dimension or view.is_thinned or view.plan.total_targets:
        return []
    if "scenarios" in view.study.root and not is_forecast:
        return []
    name, targets = columns[0].name, the_targets(view) + " in every interval" * is_forecast
    rows = _worst_intervals(view, is_met) if is_forecast else view.totals
    ordered = rows[np.argsort(view.numbers(name)[rows])]
    met = np.flatnonzero(is_met[ordered])
    if not len(met) or np.ptp(met) != len(met) - 1 or (len(met) == len(ordered) and not view.is_servers(name)):
        return []
    first, last = ordered[met[0]], ordered[met[-1]]
    if len(met) == len(ordered):
        return [f"even the fewest tried, {view.setting(name, first)}, meets {targets}", staff_at(view, first)]
    outside = ordered[met[0] - 1 if met[0] else met[-1] + 1]
    miss = f"{view.cell(name, outside)} {_readings(view, outside)}" + " at worst" * is_forecast
    if view.is_servers(name) and met[0]:
        fewest = "fewest" if view.numbers(name)[first] - view.numbers(name)[outside] == 1 else "fewest tried"
        best = f"{view.setting(name, first)} is the {fewest} that meets {targets}"
        return [f"{best}; {miss}", staff_at(view, first)]
    span = f"from {view.value_of(name, first)} to {view.cell(name, last)}"
    if not met[0]:
        span = f"up to {view.value_of(name, last)}"
    elif met[-1] == len(ordered) - 1:
        span = f"from {view.value_of(name, first)} up"
    return [f"the system meets {targets} {span}; {miss}"]


def _worst_intervals(view: View, is_met: Mask) -> Ints:
    """One row for each point of a swept forecast, which meets the targets only if all the point's intervals do."""
    worst = []
    for rows in view.totals.reshape(-1, view.study.axes[-1].size):
        missed = rows[~is_met[rows]]
        without_numbers = missed[~view.has_numbers[missed]]
        candidates = next(group for group in (without_numbers, missed, rows) if len(group))
        worst.append(_extreme_miss(view, candidates, worst=True))
    return np.array(worst)


def _tally(view: View, is_met: Mask) -> str:
    count, met = view.results.totals, view.results.totals_met
    ends = [] if view.is_thinned else best_servers(view, view.totals[is_met[view.totals]])
    if ends:
        return f"meeting {the_targets(view)} takes {series([words for _, words in ends])}, of the numbers tried"
    if met == count:
        text = f"all {counted(count, noun_of(view))} meet {the_targets(view)}"
        row = _extreme_miss(view, view.totals, worst=True)
        return text if view.is_thinned else f"{text}; the closest, {view.where(row)}, {_readings(view, row)}"
    text = f"{met:,} of {counted(count, noun_of(view))} {'meets' if met == 1 else 'meet'} {the_targets(view)}"
    if view.is_thinned:
        return text
    missed = view.totals[(view.has_numbers & ~is_met)[view.totals]]
    if not len(missed):
        return text
    row = _extreme_miss(view, missed, worst=met > 0)
    worst = "worst" if view.has_numbers[view.totals].all() else "worst with figures"
    return f"{text}; the {worst if met else 'nearest'}, {view.where(row)}, {_readings(view, row)}"


def _extreme_miss(view: View, totals: Ints, *, worst: bool) -> int:
    """The point that misses its targets by the most, or by the least, relative to their bounds."""
    worst_excess = np.full(len(totals), -np.inf)
    for target in view.plan.targets:
        rows = totals[:, None] + 1 - len(view.problem.parts) + np.array(view.problem.parts_judged_by(target))
        excess = (view.numbers(target.metric)[rows] - target.bound) / (target.bound or 1)
        worst_excess = np.fmax(worst_excess, np.fmax.reduce(excess if target.is_ceiling else -excess, axis=1))
    return int(totals[worst_excess.argmax() if worst else worst_excess.argmin()])
