"""A study's report: the answer, the model, charts, results, method and legend."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from qspec.model.network import Network
from qspec.report import tables
from qspec.report.description import describe
from qspec.report.description.networks import MOST_STATIONS_SHOWN
from qspec.report.diagram import diagram
from qspec.report.document import Block, Bullets, Heading, Inline, Paragraph, Picture, Span
from qspec.report.forecast import forecast_blocks
from qspec.report.headline import headline
from qspec.report.view import View
from qspec.report.wording import counted, series
from qspec.results.columns import Role
from qspec.results.rows import spaced
from qspec.solvers.table import solvers
from qspec.version import __version__

_MOST_ROWS = 100
_MOST_INTERVALS = 48
_SAMPLE_ROWS = 20
_MOST_NOTES = 10
_METHODS = {
    "exact": "Exact rows add no assumption to the model above.",
    "approximate": "Approximate rows rest on a formula or an assumed shape; 'qspec verify' measures their error.",
    "simulated": "Simulated rows show ± the half-width of a 95% confidence interval.",
}


def compose(view: View, pictures: Sequence[Picture], full_table: str | None, *, in_python: bool = False) -> list[Block]:
    """`full_table` is the file beside the report that has every row, if there is one."""
    study, system = view.study, view.problem.system
    blocks: list[Block] = [Heading(study.report.title, 1), Paragraph(Span(headline(view), strong=True), "answer")]
    blocks += _warnings(view)
    blocks += [Paragraph(text) for text in study.root.setting("description", "").split("\n\n") if text.strip()]
    as_written = len(blocks)
    blocks += [Heading("Model"), *describe(study)]
    if isinstance(system, Network) and len(system.nodes) <= MOST_STATIONS_SHOWN:
        blocks.append(diagram(system, view.words("bottleneck").distinct()))
    blocks += [Heading("Results"), *pictures]
    if study.report.charts and view.results.size == 1:
        blocks.append(Paragraph("The charts that 'report' asks for need something that varies, such as a sweep."))
    blocks += [*_results(view, full_table, in_python), Heading("Method"), _method(view)]
    if view.results.size > 1:
        names = [*view.named(Role.ANSWER)[:1], *tables.shown_metrics(view)]
        legend: list[Inline] = [
            (Span(view.label(name), strong=True), ", ", *tables.legend_entry(name)) for name in names
        ]
        blocks += [Heading("Legend"), Bullets(legend)]
    origin = (f"Made by qspec {__version__} from inputs with hash ", Span(study.digest, code=True), ".")
    return [*blocks[:as_written], *view.reword(blocks[as_written:]), Paragraph(origin, "footer")]


def _warnings(view: View) -> Iterator[Paragraph]:
    warnings = view.study.warnings
    for warning in warnings[:_MOST_NOTES]:
        yield Paragraph((Span("Warning:", strong=True), " ", warning.for_report()), "warning")
    if len(warnings) > _MOST_NOTES:
        yield Paragraph(f"'qspec run' prints {counted(len(warnings) - _MOST_NOTES, 'more warning')}.", "warning")


def _results(view: View, full_table: str | None, in_python: bool) -> Iterator[Block]:
    size, shown = view.results.size, tables.shown_metrics(view)
    source = Span(full_table, link=full_table) if full_table else Span("the CSV (--format csv)")
    yield from forecast_blocks(view, full_table)
    if not view.leads_with_totals and (grid := tables.grid_table(view)):
        yield from (Paragraph(grid[0]), grid[1])
    if size == 1:
        if view.has_numbers[0] or view.word("status", 0) == "unstable":
            yield tables.single_row_table(view)
    elif view.leads_with_totals and size > _MOST_INTERVALS:
        yield from (Paragraph(f"Over the {counted(view.results.totals, 'interval')}:"), tables.range_table(view, shown))
    elif size <= _MOST_ROWS:
        yield from [Paragraph("By interval:")] * bool(view.results.answers)
        yield tables.result_table(view, range(size), shown)
    else:
        if view.results.totals > 1 and view.ranges:
            yield Paragraph(f"Over the {counted(view.results.totals, 'point')}, where they have results:")
            yield tables.range_table(view, shown)
        rows, which = sample_rows(view, _MOST_ROWS if 1 < view.results.totals <= _MOST_ROWS else _SAMPLE_ROWS)
        yield Paragraph(f"{len(rows)} of the {size:,} rows: {which}.")
        yield tables.result_table(view, rows, shown)
    if notes := _notes(view, list(view.columns) if size == 1 else shown):
        yield from (Paragraph("Notes:"), Bullets(notes))
    yield Paragraph(
        ("Every row and column, in full precision, is in ", Span(".table", code=True) if in_python else source, ".")
    )


def sample_rows(view: View, most: int) -> tuple[list[int], str]:
    """The rows to show when not all fit, and which they are."""
    if len(view.totals) == 1:
        busiest = np.argsort(-np.nan_to_num(view.numbers("utilization")[:-1]), kind="stable")[: most - 1]
        return [*busiest.tolist(), int(view.totals[0])], "the busiest, and the total"
    which = "the totals" if len(view.totals) < len(view.has_numbers) else "all"
    if len(view.totals) <= most:
        return view.totals.tolist(), which
    status = view.words("status")
    odd = [view.totals[status.matches(word)[view.totals]][:2] for word in ("invalid", "failed", "infeasible")]
    rows = np.union1d(view.totals[spaced(len(view.totals), most)], np.concatenate(odd))
    return rows.tolist(), "evenly spaced, and the first with a problem" if any(map(len, odd)) else "evenly spaced"


def _without_hidden(note: str, shown: Sequence[str]) -> str:
    """A note's list of noisy columns keeps only those that the report shows."""

    def kept(match: re.Match[str]) -> str:
        names = [name for name in re.split(", | and ", match[1]) if name in shown or name.endswith(" more")]
        return f" Still mostly noise: {series(names)}." if names and not names[0].endswith(" more") else ""

    return re.sub(r" ?Still mostly noise: (.*?)\.(?= |$)", kept, note).strip()


def _notes(view: View, shown: Sequence[str]) -> list[Inline]:
    notes, size = view.words("note"), len(view.has_numbers)
    codes, firsts, counts = np.unique(notes.codes, return_index=True, return_counts=True)
    by_note: dict[str, tuple[int, int]] = {}
    for code, first, count in zip(codes.tolist(), firsts.tolist(), counts.tolist(), strict=True):
        note = _without_hidden(notes.labels[code], shown)
        earlier = by_note.get(note, (first, 0))
        by_note[note] = (min(first, earlier[0]), count + earlier[1])
    by_note.pop("", None)
    # Rows that still show numbers come first: theirs are the warnings that a reader could overlook.
    ranked = sorted(by_note.items(), key=lambda item: (view.word("status", item[1][0]) == "unstable", item[1][0]))
    lines: list[Inline] = []
    for note, (row, count) in ranked[:_MOST_NOTES]:
        others = " and others" if view.is_thinned else f" and {count - 1:,} more" if count > 1 else ""
        lines.append(note if count == size else f"{view.place(row)}{others}: {note}")
    return [*lines, "More notes are in the note column."] if len(ranked) > _MOST_NOTES else lines


def _method(view: View) -> Bullets:
    names = view.results.solvers - {""}
    used = islice((solver for solver in solvers() if solver.name in names), len(names))
    lines: list[Inline] = [(Span(solver.name, code=True), f": {solver.how}") for solver in used]
    lines += [text for method, text in _METHODS.items() if method in view.results.methods]
    if view.results.answers and "simulated" in view.results.methods:
        lines.append("A total's half-width adds up those of its intervals, and so is on the wide side.")
    if not (view.problem.transient or view.problem.timeline):
        lines.append("The figures are long-run averages: they assume that the rates hold steady for long enough.")
    return Bullets(lines)
