"""The headline of a spec with `solve`."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.plan import FEWEST, Search
from qspec.planning.outcomes import BINDING_TARGET, ONE_STEP_BEYOND
from qspec.report.headline.phrases import reading, staff_at, the_targets
from qspec.report.view import View
from qspec.report.wording import counted, exactly, label, series, with_article
from qspec.spec.quantities import SECONDS

_SUPERLATIVES = {
    "servers": "fewest",
    "population": "largest",
    "capacity": "smallest",
    "arrival.rate": "highest",
    "service.mean": "slowest",
}


def sentences(view: View, search: Search) -> Iterator[str]:
    return _of_many(view, search) if view.study.size > 1 else _of_one(view, search, view.totals[0])


def _of_one(view: View, search: Search, row: int) -> Iterator[str]:
    subject, goal = _answer(view, search, row), f" that meets {the_targets(view)}" if view.plan.targets else ""
    if search.minimize_cost:
        yield f"{subject} is the cheapest{goal}, at a cost of {view.cell('cost', row)}"
    else:
        yield f"{subject} is the {_SUPERLATIVES.get(search.variable, 'lowest')}{goal}{_beyond(view, search, row)}"
    yield staff_at(view, row)


def _answer(view: View, search: Search, row: int) -> str:
    name = search.columns[0]
    if search.is_allocation:
        counts = {label(column).removesuffix(" servers"): view.numbers(column)[row] for column in search.columns}
        each = series([f"{exactly(count)} at {station}" for station, count in counts.items()], 12)
        return f"{counted(sum(counts.values()), 'server')} ({each})"
    if search.variable == "servers":
        return view.setting(name, row)
    return f"{with_article(view.label(name))} of {view.cell(name, row)}"


def _beyond(view: View, search: Search, row: int) -> str:
    binding = view.word(BINDING_TARGET, row)
    if not binding:
        return (
            "" if search.variable in ("servers", "capacity", *FEWEST) else ", but only because the search stops there"
        )
    target = next((target for target in view.plan.targets if target.text == binding), None)
    if not search.is_whole:
        return f"; '{binding}' sets the limit" if target else "; beyond it the system is unstable"
    step = 1 if search.wants_largest else -1
    beyond = "one fewer" if search.is_allocation else exactly(view.numbers(search.columns[0])[row] + step)
    if target is None:
        return f"; {beyond} can't carry the load"
    value = view.wording.measured(target.metric, view.numbers(ONE_STEP_BEYOND)[row])
    return f"; {beyond} gives {reading(target, value)}, against '{binding}'"


def _of_many(view: View, search: Search) -> Iterator[str]:
    rows, name = view.totals[view.has_numbers[view.totals]], search.columns[0]
    answers = np.sum([view.numbers(column)[rows] for column in search.columns], axis=0)
    ends = (answers.min(), answers.max()) if search.is_allocation else view.ranges[name]
    amounts = list(dict.fromkeys(view.spell(name, end) for end in ends))
    goal = "the lowest cost" if search.minimize_cost else f"meeting {the_targets(view)}"
    if search.variable == "servers":
        noun = "servers in total" if search.is_allocation else view.label(name)
        text = f"{goal} takes {' to '.join(amounts)} {noun}"
    else:
        verb = "allows" if search.wants_largest else "takes"
        text = f"{goal} {verb} {with_article(view.label(name))} of {' to '.join(amounts)}"
    if len(amounts) > 1 and not view.is_thinned:
        text += f", with the most at {view.where(rows[answers.argmax()])}"
    if "staff" in view.ranges:
        text += f" ({view.spell('staff', view.ranges['staff'][1])} staff with shrinkage)"
    yield text
    yield _over_the_day(view, rows, answers)


def _over_the_day(view: View, rows: Ints, servers: Floats) -> str:
    interval, unit = view.problem.timeline and view.problem.timeline.interval, view.study.time_unit
    if not (interval and unit) or len(view.axes) != 1 or view.is_thinned:
        return ""
    hours = servers.sum() * interval * float(SECONDS[unit]) / 3600
    text = f"with the backlog counted that is {exactly(round(hours, 1))} server-hours"
    short = int(np.sum(view.numbers("servers_steady")[rows] < servers))
    return f"{text}; steady state would plan fewer in {counted(short, 'interval')}" if short else text
