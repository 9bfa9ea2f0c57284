"""What a report shows of a forecast as a whole: its totals by day, and its shifts."""

import datetime
from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Ints, Mask
from qspec.model.forecast import AVERAGED, SUMS
from qspec.model.problem import ALL
from qspec.report.document import Block, Inline, Paragraph, Span, TableBlock
from qspec.report.view import View
from qspec.report.wording import counted, exactly, figure, label
from qspec.results import rows as table
from qspec.results.columns import Column, Role
from qspec.results.forecast_tables import DATE, SHIFTS, TOTALS, SideTable, group_column

_MOST_ROWS, _BUSIEST_DAYS, _MOST_AVERAGES = 45, 14, 3
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def with_weekday(date: str) -> str:
    return date if date == ALL else f"{_WEEKDAYS[datetime.date.fromisoformat(date).weekday()]} {date}"


class Totals:
    """The table of totals, in a report's words."""

    def __init__(self, view: View) -> None:
        self.view, self.table, self.group = view, view.results.tables[TOTALS], group_column(view.study)
        self.rows = self.table.rows
        self.all_days = table.words(self.rows, DATE).matches(ALL)
        self.all_groups = table.words(self.rows, self.group).matches(ALL) if self.group else np.ones_like(self.all_days)
        self.wholes: Ints = np.flatnonzero(self.all_days & self.all_groups)  # One for each combination of a sweep.
        targeted = [target.metric for target in (*view.plan.total_targets, *view.plan.targets)]
        wanted = dict.fromkeys((*targeted, *view.key_metrics, "utilization", "W"))
        self.averages = [name for name in wanted if name in AVERAGED and name in self.rows][:_MOST_AVERAGES]

    def cell(self, name: str, row: int) -> str:
        """A total with its half-width, or empty text if it is unknown."""
        value, half_width = (table.numbers(self.rows, one)[row] for one in (name, f"{name}_ci"))
        if name not in SUMS:
            return self.view.wording.measured(name, value, half_width)
        if np.isnan(value):
            return ""
        amount = exactly(round(value, 1)) if "hours" in name or value == round(value) else figure(value)
        return f"{amount} ± {figure(half_width)}" if half_width > 0 else amount

    def shown(self) -> tuple[Ints, str]:
        """The rows that fit in a report, and their caption."""
        is_dated, by = not self.all_days.all(), f" and {self.group}" if self.group else ""
        choices: list[tuple[Mask, str]] = [
            (np.ones_like(self.all_days), f"Totals by day{by}" if is_dated else "Totals"),
            (self.all_days | self.all_groups, f"Totals by day, and by {self.group}"),
        ]
        if len(self.wholes) == 1 and is_dated:
            days = np.flatnonzero(self.all_groups & ~self.all_days)
            busiest = days[np.argsort(-table.numbers(self.rows, "arrivals")[days], kind="stable")[:_BUSIEST_DAYS]]
            caption = f"Totals of the {len(busiest)} busiest of the {len(days):,} days, and over all days"
            choices.append((self.all_days | np.isin(np.arange(self.table.size), busiest), caption))
        for chosen, caption in (*choices, (self.all_days, "Totals over all days")):
            if chosen.sum() <= _MOST_ROWS:
                return np.flatnonzero(chosen), caption
        return self.wholes[table.spaced(len(self.wholes), _MOST_ROWS)], "Totals of the whole forecast"

    def block(self, rows: Ints) -> TableBlock:
        leading = [one for one in _leading(self.table) if one.name != DATE or not self.all_days[rows].all()]
        names = [name for name in (*SUMS, *self.averages) if name in self.rows]
        header = [*(_header(self.view, one) for one in leading), *(label(name) for name in names)]
        cells: list[list[Inline]] = [
            [*(_text(self.view, self.table, one, row) for one in leading), *(self.cell(name, row) for name in names)]
            for row in rows
        ]
        numeric, verdicts = [False] * len(leading) + [True] * len(names), list(map(self._verdict, rows))
        if any(verdict.text != "ok" for verdict in verdicts):
            header, numeric = [*header, "result"], [*numeric, False]
            cells = [[*line, verdict] for line, verdict in zip(cells, verdicts, strict=True)]
        return TableBlock(header, cells, numeric, frozenset(at for at, one in enumerate(verdicts) if one.strong))

    def _verdict(self, row: int) -> Span:
        status, meets = (table.words(self.rows, name)[[row]].tolist()[0] for name in ("status", "meets_targets"))
        words = [{"true": "meets", "false": "misses"}[meets]] if meets else []
        if "shift_cost" in self.rows and not self.cell("shift_cost", row):
            words, status = [*words, "no cover"], "ok" if status == "infeasible" else status
        text = ", ".join(words if status == "ok" else [*words, f"has {status} intervals"]) or "ok"
        return Span(text, strong=text not in ("ok", "meets"))


def _leading(side: SideTable) -> list[Column]:
    return [column for column in side.columns if column.role in (Role.INPUT, Role.PART)]


def _header(view: View, column: Column) -> str:
    return view.label(column.name) if column.role is Role.INPUT else column.name


def _text(view: View, side: SideTable, column: Column, row: int) -> str:
    if column.dimension is not None:
        return view.spell(column.name, table.numbers(side.rows, column.name)[row])
    text: str = table.words(side.rows, column.name)[[row]].tolist()[0]
    return with_weekday(text) if column.name == DATE else text


def swept_values(view: View, totals: Totals, row: int) -> str:
    """Which combination of a sweep a row of the totals is of."""
    swept = (column for column in totals.table.columns if column.role is Role.INPUT)
    return ", ".join(f"{label(one.name, one.dimension)} {_text(view, totals.table, one, row)}" for one in swept)


def forecast_blocks(view: View, full_table: str | None) -> Iterator[Block]:
    """`full_table` is the file of results beside the report. The side tables have its format."""
    if TOTALS not in view.results.tables:
        return

    def caption(text: str, name: str) -> Paragraph:
        file = full_table and f"{view.study.name}.{name}.{full_table.rpartition('.')[2]}"
        return Paragraph((f"{text} (all in ", Span(file, link=file), "):") if file else f"{text}:")

    totals = Totals(view)
    rows, text = totals.shown()
    yield from (caption(text, TOTALS), totals.block(rows))
    if (shifts := view.results.tables.get(SHIFTS)) and shifts.size and len(totals.wholes) == 1:
        text, block = _shifts(view, shifts)
        yield from (caption(text, SHIFTS), block)


def _shifts(view: View, shifts: SideTable) -> tuple[str, TableBlock]:
    """A row for each day and group, and in it the starts of each kind of shift."""
    leading = [column for column in _leading(shifts) if column.role is Role.PART][:-2]
    leading = leading[table.words(shifts.rows, DATE).distinct() == [ALL] :]
    kinds, starts = (table.words(shifts.rows, name).tolist() for name in ("shift", "start"))
    names = [shift.name for shift in view.plan.shifts]
    days: dict[tuple[str, ...], dict[str, list[tuple[float, str]]]] = {}
    for row, count in enumerate(table.numbers(shifts.rows, "count").tolist()):
        day = tuple(_text(view, shifts, column, row) for column in leading)
        if day not in days and len(days) == _MOST_ROWS:
            break
        days.setdefault(day, {name: [] for name in names})[kinds[row]].append((count, starts[row]))
    rows: list[list[Inline]] = [[*day, *map(_starts, by_kind.values())] for day, by_kind in days.items()]
    is_cut = sum(len(some) for day in days.values() for some in day.values()) < shifts.size
    header = [*(column.name for column in leading), *names]
    return "The first days' shifts" if is_cut else "Shifts", TableBlock(header, rows, [False] * len(header))


def _starts(starts: list[tuple[float, str]]) -> Inline:
    listed = ", ".join(f"{exactly(count)} at {start}" for count, start in starts)
    return f"{counted(sum(count for count, _ in starts), 'shift')}: {listed}" if len(starts) > 1 else listed
