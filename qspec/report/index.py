"""The index of a batch: whether anyone must act, and how each spec stands."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qspec.model.solution import Status
from qspec.report.document import Block, Bullets, Heading, Inline, Paragraph, Span, TableBlock
from qspec.report.headline import headline
from qspec.report.view import View
from qspec.report.wording import series
from qspec.results import rows as table
from qspec.results.record import Entry, Standing
from qspec.results.results import Results
from qspec.version import __version__

INDEX = "index"
TITLE = "Queueing reports"
_MOST_WARNINGS = 10  # For each spec.
_PLURALS = {Standing.MISSES: "miss their targets", Standing.WARNS: "have warnings"}
_READING_ORDER = ("md", "html", "xlsx", "csv")


def entry_of(view: View, files: Sequence[str]) -> Entry:
    study, results = view.study, view.results
    warnings = [warning.for_report() for warning in study.warnings]
    reports = sorted(file for file in files if not file.endswith(".svg"))
    return Entry(study.name, _standing(view), headline(view), _detail(results), study.digest, warnings, reports)


def _standing(view: View) -> Standing:
    results = view.results
    if results.statuses[Status.FAILED] or results.statuses[Status.INVALID]:
        return Standing.FAILED
    if results.totals_missed and not _sweep_avoids(view, "meets_targets", ["false"]):
        return Standing.MISSES
    breaks_down = results.statuses[Status.UNSTABLE] or results.statuses[Status.DEADLOCK]
    if breaks_down and not _sweep_avoids(view, "status", ["unstable", "deadlock"]):
        return Standing.WARNS
    if results.statuses[Status.INFEASIBLE] and not _sweep_avoids(view, "status", ["infeasible"]):
        return Standing.MISSES
    return Standing.WARNS if view.study.warnings or results.statuses[Status.IMPRECISE] else Standing.ANSWERED


def _sweep_avoids(view: View, column: str, words: Sequence[str]) -> bool:
    """Whether every scenario has a swept point without these words: a sweep is meant to cross from bad to good.

    A timeline is one scenario, so the point must avoid them in every interval.
    """
    study = view.study
    is_bad = np.zeros(study.size, bool)
    for chunk in view.results.chunks():
        where = np.any([table.words(chunk, column).matches(word) for word in words], axis=0) & table.totals(chunk)
        is_bad[table.numbers(chunk, table.POINT)[where].astype(np.intp)] = True
    is_bad = is_bad.reshape([axis.size for axis in study.axes])
    scenarios = tuple(axis for axis in range(len(study.axes)) if view.is_scenarios(axis))
    if view.problem.timeline:
        return not is_bad.any(axis=scenarios).all()
    return not is_bad.all(axis=tuple(axis for axis in range(len(study.axes)) if axis not in scenarios)).any()


def _detail(results: Results) -> str:
    words = []
    if results.totals_met:
        words.append("some rows miss targets" if results.totals_missed else "meets targets")
    for status in sorted(results.statuses, reverse=True):
        if status != Status.OK:
            words.append(status.name.lower() + (" rows" if results.size > 1 else ""))
    return ", ".join(words)


def compose_index(entries: Iterable[Entry], kind: str) -> Iterator[Block]:
    """`kind` is the index's own format, whose reports the names link to."""
    ordered = sorted(entries, key=lambda entry: list(Standing).index(entry.standing))
    flagged = frozenset(index for index, entry in enumerate(ordered) if entry.standing is not Standing.ANSWERED)
    yield Paragraph(Span(_answer(ordered), strong=True), "alarm" if flagged else "answer")
    yield Heading(TITLE, 1)
    rows = [_row(entry, kind) for entry in ordered]
    yield TableBlock(["spec", "verdict", "answer", "files", "inputs"], rows, [False] * 5, flagged)
    if warnings := list(_warnings(ordered)):
        yield from (Heading("Warnings"), Bullets(warnings))
    if stale := [f"{entry.name}: {', '.join(entry.stale)}" for entry in ordered if entry.stale]:
        yield Heading("Stale reports")
        yield Paragraph(
            "The latest run didn't write these, so they are out of date. Delete them once nobody needs them."
        )
        yield Bullets([*stale])
    yield Paragraph(f"Made by qspec {__version__}.", "footer")


def _answer(entries: Sequence[Entry]) -> str:
    counts = Counter(entry.standing for entry in entries)
    tally = series([f"{count:,} {_PLURALS.get(one, one) if count > 1 else one}" for one, count in counts.items()])
    if counts[Standing.UNFINISHED]:
        return f"Unfinished: a run is still going, or was stopped. Specs: {tally}."
    if not counts:
        return "Action needed: there is no spec."
    return f"{'Nothing to do' if set(counts) == {Standing.ANSWERED} else 'Action needed'}: {tally}."


def _row(entry: Entry, kind: str) -> list[Inline]:
    order = (kind, *_READING_ORDER)
    labels = {file: file.removeprefix(f"{entry.name}.") for file in entry.files}
    files = sorted(labels, key=lambda file: order.index(labels[file]) if labels[file] in order else len(order))
    standing = Span(entry.standing.value, strong=entry.standing is not Standing.ANSWERED)
    return [
        Span(entry.name, link=next(iter(files), None)),
        (standing, f" ({entry.detail})" if entry.detail else ""),
        entry.summary,
        tuple(piece for file in files for piece in (Span(labels[file], link=file), " ")),
        Span(entry.digest, code=True) if entry.digest else "",
    ]


def _warnings(entries: Sequence[Entry]) -> Iterator[Inline]:
    names: dict[str, list[str]] = {}
    for entry in entries:
        more = [f"{len(entry.warnings) - _MOST_WARNINGS:,} more, which 'qspec run' prints"]
        for warning in entry.warnings[:_MOST_WARNINGS] + more * (len(entry.warnings) > _MOST_WARNINGS):
            names.setdefault(warning, []).append(entry.name)
    for warning, specs in names.items():
        yield Span(series(specs), strong=True), f": {warning}"
