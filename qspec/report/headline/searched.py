"""The headline of a spec with `solve`."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.plan import FEWEST, Search
from qspec.planning.outcomes import BINDING_TARGET, ONE_STEP_BEYOND
from qspec.planning.pool_mix import PROVEN_NOTE
from qspec.report.headline.phrases import reading, staff_at, the_targets
from qspec.report.view import View
from qspec.report.wording import counted, exactly, label, series, subject_of, with_article
from qspec.spec.quantities import SECONDS

_SUPERLATIVES = {
    "servers": "fewest",
    "population": "largest",
    "capacity": "smallest",
    "demand": "most",
    "arrival.rate": "highest",
    "service.mean": "slowest",
}


def sentences(view: View, search: Search) -> Iterator[str]:
    return _of_many(view, search) if view.study.size > 1 else _of_one(view, search, view.totals[0])


def _of_one(view: View, search: Search, row: int) -> Iterator[str]:
    subject, goal = _answer(view, search, row), f" that meets {the_targets(view)}" if view.plan.targets else ""
    if search.minimize_cost:
        yield f"{subject} is the cheapest{goal}, at a cost of {view.cell('cost', row)}"
    elif search.is_in_pools and search.is_allocation:
        cost = f", at a cost of {view.cell('cost', row)}" if "cost" in view.columns else ""
        found = "" if PROVEN_NOTE in view.word("note", row) else " found"
        yield f"{subject} is the {'cheapest' if cost else 'smallest'} mix{found}{goal}{cost}"
    else:
        yield f"{subject} is the {_SUPERLATIVES.get(search.variable, 'lowest')}{goal}{_beyond(view, search, row)}"
    yield staff_at(view, row)
    is_loss_system = view.numbers("p_block")[row] > 0 and not view.numbers("Wq")[row] > 0
    if search.variable in ("arrival.rate", "demand") and is_loss_system and not view.is_network:
        yield f"that is {view.cell('offered_load', row)} Erlangs offered"


def _answer(view: View, search: Search, row: int) -> str:
    name = search.columns[0]
    if search.is_allocation:
        counts = {label(column).removesuffix(" servers"): view.numbers(column)[row] for column in search.columns}
        each = series(
            [f"{exactly(count)} {'in' if search.is_in_pools else 'at'} {station}" for station, count in counts.items()],
            12,
        )
        return f"{counted(sum(counts.values()), 'server')} ({each})"
    return f"{view.cell(name, row)} of today's demand" if name == "demand" else view.value_of(name, row)


def _beyond(view: View, search: Search, row: int) -> str:
    binding = view.word(BINDING_TARGET, row)
    if not binding:
        return (
            "" if search.variable in ("servers", "capacity", *FEWEST) else ", but only because the search stops there"
        )
    target = next((target for target in view.plan.targets if target.text == binding), None)
    if not search.is_whole:
        if target is None:
            return "; beyond it the system is unstable"
        return f"; the {subject_of(target)} sets the limit" if len(view.plan.targets) > 1 else ""
    step = 1 if search.wants_largest else -1
    beyond = "one fewer" if search.is_allocation else exactly(view.numbers(search.columns[0])[row] + step)
    if target is None:
        return f"; {beyond} can't carry the load"
    value = view.wording.measured(target.metric, view.numbers(ONE_STEP_BEYOND)[row])
    return f"; {beyond} gives {reading(target, value)}"


def _of_many(view: View, search: Search) -> Iterator[str]:
    rows, name = view.totals[view.has_numbers[view.totals]], search.columns[0]
    answers = np.sum([view.numbers(column)[rows] for column in search.columns], axis=0)
    ends = (answers.min(), answers.max()) if search.is_allocation else view.ranges[name]
    amounts = list(dict.fromkeys(view.spell(name, end) for end in ends))
    goal = "the lowest cost" if search.minimize_cost else f"meeting {the_targets(view)}"
    if name == "demand":
        place = "" if view.is_thinned or len(amounts) == 1 else f", at {view.where(rows[answers.argmin()])}"
        yield f"{goal} allows {amounts[0]} of today's demand where that is least{place}"
        return
    has_ends = len(amounts) > 1 and not view.is_thinned and "scenarios" not in view.study.root
    if search.variable == "servers":
        noun = "servers in total" if search.is_allocation else view.label(name)
        text = f"{goal} takes {' to '.join(amounts)} {noun}"
    else:
        verb = "allows" if search.wants_largest else "takes"
        text = f"{goal} {verb} {with_article(view.label(name))} of {' to '.join(amounts)}"
    if has_ends and len(view.axes) == 1:
        text += _between(view, *rows[[answers.argmin(), answers.argmax()]])
    elif len(amounts) > 1 and not view.is_thinned:
        text += f", with the most at {view.where(rows[answers.argmax()])}"
    if "staff" in view.ranges:
        text += f" ({view.spell('staff', view.ranges['staff'][1])} staff with shrinkage)"
    yield text
    yield _over_the_day(view, rows, answers)


def _between(view: View, low: int, high: int) -> str:
    """Where the least and the greatest answer of a sweep along one axis lie."""
    column = view.leading_column(view.axes[0])
    assert column is not None
    least, most = (view.cell(column.name, row) for row in (low, high))
    if column.dimension is None:
        return f", the fewest with {least} and the most with {most} as the {view.label(column.name)}"
    return (
        f", as the {view.label(column.name)} {'go' if view.is_servers(column.name) else 'goes'} from {least} to {most}"
    )


def _over_the_day(view: View, rows: Ints, servers: Floats) -> str:
    interval, unit = view.problem.timeline and view.problem.timeline.interval, view.study.time_unit
    if not (interval and unit) or len(view.axes) != 1 or view.is_thinned:
        return ""
    hours = servers.sum() * interval * float(SECONDS[unit]) / 3600
    text = f"with the backlog counted that is {exactly(round(hours, 1))} server-hours"
    steady = view.numbers("servers_steady")[rows]
    counts = {"too few": int(np.sum(steady < servers)), "too many": int(np.sum(steady > servers))}
    errors = series([f"{words} in {counted(count, 'interval')}" for words, count in counts.items() if count])
    return f"{text}; sizing each interval by itself would give {errors}" if errors else text
