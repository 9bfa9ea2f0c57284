"""What `qspec diff` prints: short enough for a comment on a pull request."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from qspec.comparison.changes import VERDICTS, Changes, Comparison
from qspec.comparison.stored import dimension
from qspec.model import metrics
from qspec.model.batch import Floats, Mask
from qspec.model.metrics import Dimension
from qspec.model.outlook import RUNWAY
from qspec.report.document import Block, Bullets, Heading, Inline, Paragraph, Span, TableBlock
from qspec.report.wording import counted, exactly, relative_change, series
from qspec.results.rows import count_set
from qspec.spec.quantities import SECONDS

_LINES = 200  # Over all reports; each table gets at least `_FEWEST_LINES`.
_MOST_LINES, _FEWEST_LINES = 40, 3
_MINOR = ("Lq", "Wq_served", "service_level_served", "busy_period", "p_empty", metrics.STATES)
_VERDICT_WORDS = {("meets_targets", "true"): "meets", ("meets_targets", "false"): "misses"}


def compose_differences(comparison: Comparison, tolerance: float) -> Iterator[Block]:
    allowance = f"beyond {exactly(100 * tolerance)}% and simulation noise"
    count = len(comparison.changed) + len(comparison.unchanged)
    if not comparison.differs:
        yield Paragraph(f"Nothing changed {allowance} in {counted(count, 'report')}.")
        return
    yield Paragraph(Span(_summary(comparison, count, allowance), strong=True))
    if comparison.lacking:
        yield Bullets([(Span(name, strong=True), f": {why}") for name, why in comparison.lacking.items()])
    for verb, names in (("appeared", comparison.appeared), ("vanished", comparison.vanished)):
        if names:
            yield Paragraph(f"{counted(len(names), 'report')} {verb}: {series(names, 30)}.")
    most = int(np.clip(_LINES // max(len(comparison.changed), 1), _FEWEST_LINES, _MOST_LINES))
    for name, changes in sorted(comparison.changed.items(), key=lambda item: _urgency(item[1])):
        yield Heading(name, 3)
        yield from _verdicts(changes, most)
        yield from _unmatched(changes, most)
        yield from _moves(changes, most)


def _summary(comparison: Comparison, count: int, allowance: str) -> str:
    flips, lacking = sum(changes.flips for changes in comparison.changed.values()), len(comparison.lacking)
    sentences = [f"{counted(lacking, 'spec')} {'has' if lacking == 1 else 'have'} no current results."] * bool(lacking)
    sentences += [f"The verdict flipped in {counted(flips, 'row')}."] * bool(flips)
    if comparison.changed or not lacking:
        sentences.append(f"{len(comparison.changed)} of {counted(count, 'report')} changed {allowance}.")
    return " ".join(sentences)


def _urgency(changes: Changes) -> tuple[bool, bool]:
    return not changes.flips, not _is_bad(changes.appeared).any()


def _is_bad(rows: pd.DataFrame) -> Mask:
    is_bad = np.zeros(len(rows), bool)
    for name, good in (("status", ["ok"]), ("meets_targets", ["true", ""])):
        is_bad |= ~rows[name].isin(good).to_numpy() if name in rows else False
    return is_bad


def _section(count: int, noun: str, verb: str, table: TableBlock, which: str = "first") -> Iterator[Block]:
    shown = f" (the {which} {len(table.rows)} are shown)" if len(table.rows) < count else ""
    yield Paragraph(f"{counted(count, noun)} {verb}{shown}" + (":" if table.header else "."))
    if table.header:
        yield table


def _pair(changes: Changes, name: str, row: int) -> list[Inline]:
    """The cells that name a change: its row, its column, the old value and the new."""
    old, new = (side[name].iloc[row] for side in (changes.old, changes.new))
    spellings = ([_spelled(name, value, changes.time_unit, digits) for value in (old, new)] for digits in range(4, 13))
    before, after = next((pair for pair in spellings if pair[0] != pair[1]), [str(old), str(new)])
    keys = _cells(changes, changes.new, changes.keys, row)
    return [*keys, Span(name, code=True), before, Span(after, strong=name in changes.verdicts)]


def _verdicts(changes: Changes, most: int) -> Iterator[Block]:
    # Flips come before other changes, and those for the worse before those for the better.
    is_bad, found = _is_bad(changes.new), []
    for name, where in changes.verdicts.items():
        rows = np.concatenate([np.flatnonzero(where & is_bad), np.flatnonzero(where & ~is_bad)])[:most]
        found += [(name not in VERDICTS[:2], not is_bad[row], row, name) for row in rows]
    if found:
        header = [*changes.keys, "column", "old", "new"]
        table = TableBlock(
            header, [_pair(changes, name, row) for *_, row, name in sorted(found)[:most]], [False] * len(header)
        )
        yield from _section(count_set(changes.verdicts), "verdict", "changed", table)


def _moves(changes: Changes, most: int) -> Iterator[Block]:
    found = []
    for position, (name, where) in enumerate(changes.moved.items()):
        rows = np.flatnonzero(where)
        sizes = _sizes(changes, name)[rows]
        largest = np.argsort(-sizes, kind="stable")[:most]
        found += [(_rank(name), -sizes[one], rows[one], position, name) for one in largest]
    if found:
        shown = sorted(one[2:] for one in sorted(found)[:most])
        lines: list[list[Inline]] = [
            [*_pair(changes, name, row), _change(changes, name, row)] for row, _, name in shown
        ]
        header = [*changes.keys, "column", "old", "new", "change"]
        table = TableBlock(header, lines, [False] * (len(header) - 3) + [True] * 3)
        yield from _section(count_set(changes.moved), "value", "moved", table, "main")


def _rank(name: str) -> int:
    """A column's place in the list of changes: inputs and answers first, then the main metrics, then the rest."""
    if name in ("staff", "cost") or not metrics.metric(name):
        return 0
    return 2 if metrics.family_of(name)[0] in _MINOR else 1


def _sizes(changes: Changes, name: str) -> Floats:
    old, new = (pd.to_numeric(side[name], errors="coerce").to_numpy(float) for side in (changes.old, changes.new))
    with np.errstate(all="ignore"):
        # A value that appeared or vanished ranks last, since a changed verdict already explains it.
        return np.asarray(np.nan_to_num(np.abs(new - old) / np.maximum(np.abs(old), np.abs(new)), nan=0))


def _change(changes: Changes, name: str, row: int) -> str:
    old, new = (side[name].iloc[row] for side in (changes.old, changes.new))
    return relative_change(new, old) if isinstance(old, float) and isinstance(new, float) else ""


def _unmatched(changes: Changes, most: int) -> Iterator[Block]:
    for verb, rows in (("appeared", changes.appeared), ("vanished", changes.vanished)):
        if len(rows):
            names, shown = list(rows.columns), np.argsort(~_is_bad(rows), kind="stable")[:most]
            lines: list[list[Inline]] = [[*_cells(changes, rows, names, row)] for row in shown]
            yield from _section(len(rows), "row", verb, TableBlock(names, lines, [False] * len(names)))
    for verb, names in (("appeared", changes.columns_added), ("vanished", changes.columns_removed)):
        if names:
            yield Paragraph(f"{counted(len(names), 'column')} {verb}: {series(names, 12)}.")


def _cells(changes: Changes, rows: pd.DataFrame, names: list[str], row: int) -> list[str]:
    digits = [4 if metrics.metric(name) else 10 for name in names]
    return [
        _spelled(name, rows[name].iloc[row], changes.time_unit, most) for name, most in zip(names, digits, strict=True)
    ]


def _spelled(name: str, value: float | str, time_unit: str, digits: int = 10) -> str:
    if isinstance(value, str):
        return _VERDICT_WORDS.get((name, value), value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞"
    kind = dimension(name)
    if kind is Dimension.SHARE:
        return f"{100 * value:.{digits}g}%"
    if name == RUNWAY and time_unit in SECONDS:
        return f"{value * float(SECONDS[time_unit] / SECONDS['month']):,.{digits}g} months"
    number = f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:,.{digits}g}"
    return number + metrics.unit_suffix(kind, time_unit)
