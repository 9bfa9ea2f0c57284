"""The answer in a sentence or two, computed from the results."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from qspec.model.solution import Status
from qspec.report.headline import forecast, judged, outlook, searched, unjudged
from qspec.report.headline.phrases import noun_of
from qspec.report.view import View
from qspec.report.wording import counted, sentence, series

_STATUS_WORDS = {
    Status.UNSTABLE: "unstable",
    Status.DEADLOCK: "deadlocked",
    Status.INFEASIBLE: "infeasible",
    Status.IMPRECISE: "less precise than asked",
    Status.INVALID: "invalid",
    Status.FAILED: "failed",
}


def headline(view: View) -> str:
    return view.reword(_in_the_usual_words(view))


def _in_the_usual_words(view: View) -> str:
    if len(view.totals) == 1 and not view.has_numbers[row := view.totals[0]]:
        status, note = Status[view.word("status", row).upper()], view.word("note", row)
        is_about_system = status in (Status.UNSTABLE, Status.DEADLOCK)
        return f"The system is {_STATUS_WORDS[status]}. {note}" if is_about_system else f"There is no answer. {note}"
    answer = list(filter(None, _answer(view)))
    return " ".join(map(sentence, filter(None, (*answer, _bottleneck(view), *_caveats(view, " ".join(answer))))))


def _answer(view: View) -> Iterator[str]:
    if not (view.ranges or (view.leads_with_totals and forecast.has_totals(view))):
        yield "no row has a result"
        return
    if view.plan.growth is None:
        yield from _of_today(view)
    elif view.plan.search:
        yield from (*_of_today(view), *outlook.of_growth(view))
    else:
        yield from outlook.of_growth(view)
        # Where every row has a runway and meets its targets, today's figures add nothing.
        is_fine = view.ranges.get("runway", (0, 0))[0] > 0 and (view.study.size == 1 or not view.results.totals_missed)
        yield from () if is_fine else _of_today(view)
    yield from outlook.of_uncertainty(view)


def _of_today(view: View) -> Iterator[str]:
    if view.ranges and not (
        view.leads_with_totals and (forecast.is_staffed(view) or not (view.plan.targets or view.plan.search))
    ):
        yield from _of_rows(view)
    # Under `solve: demand` each row has a demand of its own, so the totals are of no real day.
    if view.leads_with_totals and not (view.plan.search and view.plan.search.variable == "demand"):
        yield from forecast.sentences(view)


def _of_rows(view: View) -> Iterator[str]:
    if view.plan.search:
        yield from searched.sentences(view, view.plan.search)
    elif view.plan.targets:
        yield from judged.sentences(view)
    else:
        yield from unjudged.sentences(view)


def _bottleneck(view: View) -> str:
    names = list(filter(None, view.words("bottleneck").distinct()))
    if len(names) > 1:
        return f"the bottleneck moves between {series(names, 4)}"
    if names and len(view.totals) == 1:
        *_, row = (row for row in range(view.totals[0]) if view.word("station", row) == names[0])
        return f"the bottleneck is {names[0]}, {view.cell('utilization', row)} busy"
    return f"the bottleneck is {names[0]}" if names else ""


def _caveats(view: View, said: str) -> Iterator[str]:
    """Points are counted by their worst row, and one that the answer has named isn't counted again."""
    results, noun = view.results, "row" if view.is_thinned else noun_of(view)
    statuses, size = results.statuses, results.size
    if not view.is_thinned:
        by_name = view.words("status")
        codes = np.array([Status[name.upper()] if name else 0 for name in by_name.labels])[by_name.codes]
        statuses, size = Counter(map(Status, codes.reshape(len(view.totals), -1).max(axis=1))), len(view.totals)
    not_ok = [
        (statuses[status], words)
        for status, words in _STATUS_WORDS.items()
        if statuses[status] > (f"is {words}" in said)
    ]
    if not_ok:
        counts = [f"{count:,} {'is' if count == 1 else 'are'} {words}" for count, words in not_ok]
        yield f"of the {counted(size, noun)}, {series(counts)}" if size > 1 else f"it is {not_ok[0][1]}"
    if np.isinf(view.numbers("Wq")[view.has_numbers]).any():
        yield "some mean waits are infinite; the notes say why"
    methods = results.methods - {""}
    if inexact := sorted(methods - {"exact"}):
        yield f"{'some' if len(methods) > 1 else 'the'} figures are {' or '.join(inexact)}"
