"""What `qspec diff` prints: short enough for a comment on a pull request."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from qspec.comparison.changes import Changes, Comparison
from qspec.comparison.stored import dimension
from qspec.model import metrics
from qspec.model.batch import Floats
from qspec.model.metrics import Dimension
from qspec.report.document import Block, Heading, Line, Paragraph, Span, Table
from qspec.report.wording import counted, exactly, relative_change, series

_LINES = 200  # Over all reports; each table gets at least `_FEWEST_LINES`.
_MOST_LINES, _FEWEST_LINES = 40, 3
_VERDICT_WORDS = {("meets_targets", "true"): "meets", ("meets_targets", "false"): "misses"}


def compose_differences(comparison: Comparison, tolerance: float) -> Iterator[Block]:
    allowance = f"beyond {exactly(100 * tolerance)}% and simulation noise"
    count = len(comparison.changed) + len(comparison.unchanged)
    if not comparison.differs:
        yield Paragraph(f"Nothing changed {allowance} in {counted(count, 'report')}.")
        return
    yield Paragraph(Span(f"{len(comparison.changed)} of {counted(count, 'report')} changed {allowance}.", strong=True))
    for verb, names in (("appeared", comparison.appeared), ("vanished", comparison.vanished)):
        if names:
            yield Paragraph(f"{counted(len(names), 'report')} {verb}: {series(names, 30)}.")
    most = int(np.clip(_LINES // max(len(comparison.changed), 1), _FEWEST_LINES, _MOST_LINES))
    for name, changes in comparison.changed.items():
        yield Heading(name, 3)
        yield from _verdicts(changes, most)
        yield from _moves(changes, most)
        yield from _unmatched(changes, most)


def _section(count: int, noun: str, verb: str, table: Table, which: str = "first") -> Iterator[Block]:
    shown = f" (the {which} {len(table.rows)} are shown)" if len(table.rows) < count else ""
    yield Paragraph(f"{counted(count, noun)} {verb}{shown}" + (":" if table.header else "."))
    yield from [table] * bool(table.header)


def _verdicts(changes: Changes, most: int) -> Iterator[Block]:
    found = sorted((row, name) for name, where in changes.verdicts.items() for row in np.flatnonzero(where)[:most])
    lines: list[list[Line]] = [
        [
            *_cells(changes, changes.new, changes.keys, row),
            Span(name, code=True),
            *_cells(changes, changes.old, [name], row),
            Span(_cells(changes, changes.new, [name], row)[0], strong=True),
        ]
        for row, name in found[:most]
    ]
    if lines:
        header = [*changes.keys, "column", "old", "new"]
        count = sum(int(where.sum()) for where in changes.verdicts.values())
        yield from _section(count, "verdict", "changed", Table(header, lines, [False] * len(header)))


def _moves(changes: Changes, most: int) -> Iterator[Block]:
    found = []
    for position, (name, where) in enumerate(changes.moved.items()):
        rows = np.flatnonzero(where)
        sizes = _sizes(changes, name)[rows]
        # Answers and inputs go before the metrics that follow from them.
        rank = bool(metrics.metric(name)) and name not in ("staff", "cost")
        found += [(rank, -sizes[one], rows[one], position, name) for one in np.argsort(-sizes, kind="stable")[:most]]
    lines: list[list[Line]] = [
        [
            *_cells(changes, changes.new, changes.keys, row),
            Span(name, code=True),
            *(_cells(changes, side, [name], row)[0] for side in (changes.old, changes.new)),
            _change(changes, name, row),
        ]
        for row, _, name in sorted(one[2:] for one in sorted(found)[:most])
    ]
    if lines:
        header = [*changes.keys, "column", "old", "new", "change"]
        table = Table(header, lines, [False] * (len(header) - 3) + [True] * 3)
        yield from _section(
            sum(int(where.sum()) for where in changes.moved.values()), "value", "moved", table, "largest"
        )


def _sizes(changes: Changes, name: str) -> Floats:
    old, new = (pd.to_numeric(side[name], errors="coerce").to_numpy(float) for side in (changes.old, changes.new))
    with np.errstate(all="ignore"):
        # A value that came or went has its cause among the verdicts.
        return np.asarray(np.nan_to_num(np.abs(new - old) / np.maximum(np.abs(old), np.abs(new)), nan=0))


def _change(changes: Changes, name: str, row: int) -> str:
    old, new = (side[name].iloc[row] for side in (changes.old, changes.new))
    return relative_change(new, old) if isinstance(old, float) and isinstance(new, float) else ""


def _unmatched(changes: Changes, most: int) -> Iterator[Block]:
    for verb, rows in (("appeared", changes.appeared), ("vanished", changes.vanished)):
        if len(rows):
            names = list(rows.columns)
            lines: list[list[Line]] = [[*_cells(changes, rows, names, row)] for row in range(min(len(rows), most))]
            yield from _section(len(rows), "row", verb, Table(names, lines, [False] * len(names)))
    for verb, names in (("appeared", changes.columns_added), ("vanished", changes.columns_removed)):
        if names:
            yield Paragraph(f"{counted(len(names), 'column')} {verb}: {series(names, 12)}.")


def _cells(changes: Changes, rows: pd.DataFrame, names: list[str], row: int) -> list[str]:
    return [_spelled(name, rows[name].iloc[row], changes.time_unit) for name in names]


def _spelled(name: str, value: float | str, time_unit: str) -> str:
    if isinstance(value, str):
        return _VERDICT_WORDS.get((name, value), value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞"
    kind = dimension(name)
    if kind is Dimension.SHARE:
        return f"{exactly(100 * value)}%"
    suffixes = {Dimension.TIME: f" {time_unit}", Dimension.RATE: f"/{time_unit}"}
    return exactly(value) + (suffixes.get(kind, "") if kind and time_unit else "")
