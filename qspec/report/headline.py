"""The answer in a sentence or two, computed from the results."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Ints
from qspec.model.metrics import Dimension
from qspec.model.plan import EVERY_STATION, Search
from qspec.model.solution import Status
from qspec.model.targets import Target
from qspec.planning.outcomes import BINDING_TARGET, ONE_STEP_BEYOND, STABILITY
from qspec.report import summaries
from qspec.report.view import View
from qspec.report.wording import counted, exactly, label, sentence, series
from qspec.results.columns import Role
from qspec.spec.quantities import SECONDS

_TROUBLE = {
    Status.UNSTABLE: "unstable",
    Status.DEADLOCK: "deadlocked",
    Status.INFEASIBLE: "infeasible",
    Status.IMPRECISE: "less precise than asked",
    Status.INVALID: "invalid",
    Status.FAILED: "failed",
}
_SUPERLATIVES = {"population": "largest", "capacity": "smallest", "arrival.rate": "highest", "service.mean": "slowest"}


def headline(view: View) -> str:
    if len(view.totals) == 1 and not view.has_numbers[view.totals[0]]:
        row = view.totals[0]
        return f"The system is {view.word('status', row).replace('deadlock', 'deadlocked')}. {view.word('note', row)}"
    if not view.ranges:
        first = "no row has a result"
    elif view.plan.search:
        first = _searched(view, view.plan.search)
    elif view.plan.targets:
        first = _judged(view)
    else:
        first = summaries.of_point(view, view.totals[0]) if len(view.totals) == 1 else summaries.of_range(view)
    return " ".join(map(sentence, (first, *_caveats(view))))


def _caveats(view: View) -> Iterator[str]:
    results = view.results
    trouble = [(results.statuses[status], words) for status, words in _TROUBLE.items() if results.statuses[status]]
    if trouble:
        counts = [f"{count:,} {'is' if count == 1 else 'are'} {words}" for count, words in trouble]
        yield f"of {counted(results.size, 'row')}, {series(counts)}" if results.size > 1 else f"it is {trouble[0][1]}"
    methods = {method for method in results.methods if method}
    if inexact := sorted(methods - {"exact"}):
        yield f"{'some' if len(methods) > 1 else 'the'} figures are {' or '.join(inexact)}"


def _the_targets(view: View) -> str:
    count = len(view.plan.targets)
    return {1: "the target", 2: "both targets"}.get(count, f"all {count} targets")


def _a(view: View, target: Target, value: str) -> str:
    """'a service level of 79.6%', with its station and class."""
    words = " ".join(filter(None, (target.customer_class, target.station, label(target.metric))))
    return f"{'an' if words[0] in 'aeio8' else 'a'} {words} of {value}"


def _readings(view: View, total: int, *, missed_only: bool) -> str:
    if not view.has_numbers[total]:
        return f"is {view.word('status', total)}"
    rows = [(target, view.row_judged(target, total)) for target in view.plan.targets]
    shown = [(target, row) for target, row in rows if view.is_missed(target, row) or not missed_only]
    readings = [
        _a(view, target, view.cell(target.metric, row) or "none")
        + (f" at {view.word('station', row)}" if view.word("station", row) not in ("", "all", target.station) else "")
        for target, row in shown or rows
    ]
    return f"gives {series(list(dict.fromkeys(readings)), 4)}"


def _searched(view: View, search: Search) -> str:
    goal = f" that meets {_the_targets(view)}" if view.plan.targets else ""
    if view.study.size > 1:
        return _searched_many(view, search)
    row, name = view.totals[0], search.columns[0]
    if search.path == EVERY_STATION:
        counts = {label(column).removesuffix(" servers"): view.numbers(column)[row] for column in search.columns}
        each = series([f"{exactly(count)} at {station}" for station, count in counts.items()], 12)
        subject, best = f"{counted(sum(counts.values()), 'server')} ({each})", "fewest"
    elif search.variable == "servers":
        subject, best = view.setting(name, row), "fewest"
    else:
        subject, best = (
            view.setting(name, row).replace(" " + view.cell(name, row), f" of {view.cell(name, row)}"),
            _SUPERLATIVES.get(search.variable, "lowest"),
        )
        subject = f"{'an' if subject[0] in 'aeio' else 'a'} {subject}"
    if search.minimize_cost:
        return f"{subject} is the cheapest{goal}, at a cost of {view.cell('cost', row)}{_staff(view, row)}"
    return f"{subject} is the {best}{goal}{_beyond(view, search, row)}{_staff(view, row)}"


def _staff(view: View, row: int) -> str:
    return f". With shrinkage that is {view.cell('staff', row)} staff" if "staff" in view.columns else ""


def _beyond(view: View, search: Search, row: int) -> str:
    binding = view.word(BINDING_TARGET, row)
    if not binding:
        return "" if search.variable in ("servers", "capacity") else ", but only because the search stops there"
    target = next((target for target in view.plan.targets if target.text == binding), None)
    if not search.is_whole:
        return "; beyond it the system is unstable" if target is None else f"; '{binding}' sets the limit"
    step = 1 if search.wants_largest else -1
    beyond = "one fewer" if search.path == EVERY_STATION else exactly(view.numbers(search.columns[0])[row] + step)
    if target is None or binding == STABILITY:
        return f"; {beyond} can't carry the load"
    value = view.wording.measured(target.metric, view.numbers(ONE_STEP_BEYOND)[row])
    return f"; {beyond} gives {_a(view, target, value or 'none')}, against '{binding}'"


def _searched_many(view: View, search: Search) -> str:
    goal = "the lowest cost" if search.minimize_cost else f"meeting {_the_targets(view)}"
    usable = view.totals[view.has_numbers[view.totals]]
    answers = sum(view.numbers(column)[usable] for column in search.columns)
    name, noun = (
        search.columns[0],
        "servers in total" if search.path == EVERY_STATION else view.label(search.columns[0]),
    )
    is_sampled = view.is_thinned and search.path != EVERY_STATION
    low, high = (
        view.spell(name, end) for end in (view.ranges[name] if is_sampled else (np.min(answers), np.max(answers)))
    )
    amount = low if low == high else f"{low} to {high}"
    is_count = search.variable == "servers"
    text = (
        f"{goal} takes {amount} {noun}"
        if is_count
        else f"{goal} {'allows' if search.wants_largest else 'takes'} {'an' if noun[0] in 'aeio' else 'a'} {noun} of {amount}"
    )
    if low != high and not view.is_thinned:
        text += f", with the most at {view.where(usable[np.argmax(answers)])}"
    if "staff" in view.ranges:
        text += f" ({view.spell('staff', view.ranges['staff'][1])} staff with shrinkage)"
    if view.problem.timeline and view.study.time_unit and len(view.axes) == 1 and not view.is_thinned:
        hours = view.problem.timeline * float(SECONDS[view.study.time_unit]) / 3600
        text += f". With the backlog counted that is {exactly(round(np.sum(answers) * hours, 1))} server-hours"
        if "servers_steady" in view.columns:
            short = int(np.sum(view.numbers("servers_steady")[usable] < answers))
            text += f"; steady state would plan fewer in {counted(short, 'interval')}" if short else ""
    return text


def _judged(view: View) -> str:
    totals = view.totals
    met = view.words("meets_targets").matches("true")[totals]
    if len(totals) == 1:
        verb = (
            f"meets {_the_targets(view)}"
            if met[0]
            else "misses " + ("the target" if len(view.plan.targets) == 1 else "a target")
        )
        return f"the system {verb}: it {_readings(view, totals[0], missed_only=not met[0])}{summaries.bottleneck(view, totals[0])}"
    varied = [view.leading_column(axis) for axis in view.axes] + [view.columns.get("t")]
    columns = [column for column in varied if column]
    if len(columns) == 1 and columns[0].dimension and not view.is_thinned and "scenarios" not in view.study.root:
        if text := _along_one_axis(view, columns[0].name, totals[np.argsort(view.numbers(columns[0].name)[totals])]):
            return text
    return _tally(view, totals, met)


def _along_one_axis(view: View, name: str, ordered: Ints) -> str | None:
    """Where the points that meet the targets are one stretch that ends inside the axis."""
    met = np.flatnonzero(view.words("meets_targets").matches("true")[ordered])
    if len(met) in (0, len(ordered)) or np.ptp(met) != len(met) - 1:
        return None
    first, last = ordered[met[0]], ordered[met[-1]]
    outside = ordered[met[0] - 1 if met[0] else met[-1] + 1]
    miss = f"{view.cell(name, outside)} {_readings(view, outside, missed_only=True)}"
    if name.endswith("servers") and met[0]:
        is_next = view.numbers(name)[first] - view.numbers(name)[outside] == 1
        best = f"{view.setting(name, first)} is the fewest {'' if is_next else 'tried '}that meets {_the_targets(view)}"
        return f"{best}; {miss}{_staff(view, first)}{summaries.cheapest(view, ordered[met])}"
    span = view.cell(name, first) + ("" if first == last else f" to {view.cell(name, last)}")
    verb = "is" if len(view.plan.targets) == 1 else "are"
    return (
        f"{_the_targets(view)} {verb} met at {view.label(name)} {span}; {miss}{summaries.cheapest(view, ordered[met])}"
    )


def _tally(view: View, totals: Ints, met: np.ndarray) -> str:
    noun = (
        "interval"
        if view.problem.timeline
        else "scenario"
        if "scenarios" in view.study.root and len(view.axes) == 1
        else "point"
    )
    count, all_met = view.results.totals, view.results.totals_met
    if all_met == count:
        return f"all {counted(count, noun)} meet {_the_targets(view)}{summaries.cheapest(view, totals)}"
    text = f"{all_met:,} of {counted(count, noun)} meet{'s' * (all_met == 1)} {_the_targets(view)}"
    if view.is_thinned:
        return text
    if fewest := _fewest_by_other_axis(view, totals[met]):
        return f"{text}; {fewest}"
    missed = totals[~met & view.has_numbers[totals]]
    if not len(missed):
        return text
    target = view.plan.targets[0]
    values = view.numbers(target.metric)[missed] * (1 if target.is_ceiling == bool(all_met) else -1)
    row = missed[np.nan_to_num(values, nan=-np.inf).argmax()]
    return (
        f"{text}; the {'worst' if all_met else 'nearest'}, {view.where(row)}, {_readings(view, row, missed_only=True)}"
    )


def _fewest_by_other_axis(view: View, met: Ints) -> str | None:
    inputs = [view.columns[name] for name in view.named(Role.INPUT)]
    servers = next((one for one in inputs if one.name.endswith("servers") and one.dimension is Dimension.NUMBER), None)
    if len(view.axes) != 2 or servers is None or servers.axis not in view.axes or not len(met) or "t" in view.columns:
        return None
    (other,) = (axis for axis in view.axes if axis != servers.axis)
    column = view.leading_column(other)
    if column is None or view.is_scenarios(servers.axis or 0):
        return None
    ends = [
        met[view.positions[other][met] == end] for end in sorted({f(view.positions[other][met]) for f in (min, max)})
    ]
    rows = [rows[view.numbers(servers.name)[rows].argmin()] for rows in ends]
    return "it takes " + series(
        [f"{view.setting(servers.name, row)} at {view.setting(column.name, row)}" for row in rows]
    )
