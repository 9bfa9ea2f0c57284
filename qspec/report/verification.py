"""What `qspec verify` prints: formula and simulation side by side."""

from collections.abc import Iterator

import numpy as np

from qspec.comparison.verification import Verification
from qspec.model import metrics
from qspec.report.document import Block, Heading, Line, Paragraph, Span, Table
from qspec.report.view import View
from qspec.report.wording import counted, exactly, relative_change
from qspec.results import rows as table

_MOST_LINES = 60
_MOST_METRICS = 4


def compose_verification(verification: Verification, tolerance: float) -> Iterator[Block]:
    yield Heading(verification.analytic.study.name)
    if not (verification.compared or verification.disagreements):
        yield Paragraph(
            "Nothing was compared: no sampled row has an analytic answer that can be simulated. Rows that are "
            "unstable or simulated already, Little's law and fractions of a server have none."
        )
        return
    view = View(verification.analytic)
    count, found = (
        sum(int(where.sum()) for where in one.values()) for one in (verification.compared, verification.disagreements)
    )
    verdict = f"{found:,} {'disagrees' if found == 1 else 'disagree'}" if found else "none disagrees"
    yield Paragraph(Span(f"Of {counted(count, 'figure')} compared with simulation, {verdict}.", strong=True))
    yield _side_by_side(view, verification)
    rule = "An exact figure disagrees if it lies outside the noise of two runs, allowing for the number of comparisons."
    if "approximate" in view.results.methods:
        rule += (
            f" An approximate L, W or target disagrees if it is off by over {exactly(100 * tolerance)}% beyond that."
        )
    yield Paragraph(f"± is a 95% half-width. {rule}")


def _side_by_side(view: View, verification: Verification) -> Table:
    """Disagreements, and the key metrics of as many rows as fit."""
    wrong = [(int(row), name) for name, where in verification.disagreements.items() for row in np.flatnonzero(where)]
    key = [name for name in dict.fromkeys((*view.key_metrics, "Wq", "W")) if name in verification.compared]
    names = list(dict.fromkeys((*key[: _MOST_METRICS - 1], "Wq" if "Wq" in key else "L")))
    rows = table.spaced(view.results.size, _MOST_LINES // len(names)).tolist()
    usual = [(row, name) for row in rows for name in names if verification.compared.get(name, {row: False})[row]]
    shown = sorted(
        list(dict.fromkeys(wrong + usual))[:_MOST_LINES],
        key=lambda one: (one[0], metrics.column_order(one[1]) if one[1] != "status" else ()),
    )
    lines = [_line(view, verification, row, name, (row, name) in wrong) for row, name in shown]
    header = ["row", "metric", "method", "analytic", "simulated", "error", "result"]
    first = 0 if any(line[0] for line in lines) else 1
    numeric = [name in ("analytic", "simulated", "error") for name in header]
    return Table(header[first:], [line[first:] for line in lines], numeric[first:])


def _line(view: View, verification: Verification, row: int, name: str, is_wrong: bool) -> list[Line]:
    simulated, method = verification.simulated, view.word("method", row)
    if name == "status":
        figures = [view.word(name, row), table.words(simulated, name).tolist()[row], ""]
    else:
        value, half_width = (table.numbers(simulated, name + end)[row] for end in ("", "_ci"))
        error = relative_change(view.numbers(name)[row], value)
        error += f" ± {100 * half_width / value:.1f}%" if error and method != "exact" else ""
        figures = [view.cell(name, row), view.spell(name, value, half_width), error]
    result = Span("disagrees", strong=True) if is_wrong else "agrees" if method == "exact" else ""
    return [view.place(row), Span(name, code=True), method, *figures, result]
