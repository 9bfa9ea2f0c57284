"""What `qspec verify` prints: formula and simulation side by side."""

from collections.abc import Iterator

import numpy as np

from qspec.comparison.verification import Verification, judged_metrics
from qspec.report.document import Block, Heading, Inline, Paragraph, Span, TableBlock
from qspec.report.view import View
from qspec.report.wording import counted, exactly, relative_change
from qspec.results import rows as table

_MOST_LINES = 48
_MOST_METRICS = 3


def compose_verification(verification: Verification, tolerance: float) -> Iterator[Block]:
    yield Heading(verification.analytic.study.name)
    if not (verification.compared or verification.disagreements):
        yield Paragraph(
            "Nothing was compared: no sampled row has an analytic answer that can be simulated. Rows that are "
            "unstable or simulated already, Little's law and fractions of a server have none."
        )
        return
    view = View(verification.analytic)
    count, found = table.count_set(verification.compared), table.count_set(verification.disagreements)
    verdict = f"{found:,} {'disagrees' if found == 1 else 'disagree'}" if found else "none disagrees"
    yield Paragraph(Span(f"Of {counted(count, 'figure')} compared with simulation, {verdict}.", strong=True))
    yield _side_by_side(view, verification)
    rule = "An exact figure disagrees if it lies outside the noise of two runs, allowing for the number of comparisons."
    if "approximate" in view.results.methods:
        allowed = f"{exactly(100 * tolerance)}%"
        rule += f" Of approximate figures, L, W and targets are judged, and may be off by {allowed} more."
    yield Paragraph(f"± is a 95% half-width. {rule}")


def _side_by_side(view: View, verification: Verification) -> TableBlock:
    """Disagreements, and the key metrics of as many rows as fit."""
    wrong = [(int(row), name) for name, where in verification.disagreements.items() for row in np.flatnonzero(where)]
    wanted = dict.fromkeys((*view.key_metrics[:2], "Wq", "W", "L"))
    names = [name for name in wanted if name in verification.compared][:_MOST_METRICS]
    rows = table.spaced(view.results.size, _MOST_LINES // _MOST_METRICS).tolist()
    usual = [(row, name) for row in rows for name in names if verification.compared[name][row]]
    order = list(view.columns)
    shown = sorted(list(dict.fromkeys(wrong + usual))[:_MOST_LINES], key=lambda one: (one[0], order.index(one[1])))
    lines = [_line(view, verification, row, name, (row, name) in wrong) for row, name in shown]
    header = ["row", "metric", "method", "analytic", "simulated", "error", "result"]
    first = 0 if any(line[0] for line in lines) else 1
    numeric = [name in ("analytic", "simulated", "error") for name in header]
    return TableBlock(header[first:], [line[first:] for line in lines], numeric[first:])


def _line(view: View, verification: Verification, row: int, name: str, is_wrong: bool) -> list[Inline]:
    simulated, method = verification.simulated, view.word("method", row)
    if name == "status":
        figures = [view.word(name, row), table.words(simulated, name).tolist()[row], ""]
    else:
        value, half_width = (table.numbers(simulated, name + end)[row] for end in ("", "_ci"))
        error = relative_change(view.numbers(name)[row], value)
        error += f" ± {100 * half_width / value:.1f}%" if error and method != "exact" else ""
        figures = [view.cell(name, row), view.spell(name, value, half_width), error]
    is_judged = method == "exact" or name in judged_metrics(view.study)
    result = Span("disagrees", strong=True) if is_wrong else "agrees" if is_judged else "not judged"
    return [view.place(row), Span(name, code=True), method, *figures, result]
