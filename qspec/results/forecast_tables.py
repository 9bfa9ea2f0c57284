"""The tables that a forecast has beside its results: `totals` and `shifts`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qspec.model import metrics
from qspec.model.forecast import SUMS, total_metric
from qspec.model.metrics import Dimension
from qspec.model.problem import ALL
from qspec.model.text import Text
from qspec.planning.forecast.whole import WholeAnswer
from qspec.results import rows as table
from qspec.results.assembly import METHODS, STATUSES
from qspec.results.columns import Column, Role, input_columns
from qspec.results.rows import POINT, Rows
from qspec.spec.study import Study

TOTALS, SHIFTS = "totals", "shifts"
DATE = "date"
_REMARKS = ("status", "method", "note", "time_unit")
_OF_SHIFTS = ("shift", "start", "count")


@dataclass(frozen=True)
class SideTable:
    """A table that is read like `Results`, and so can be written in the same formats."""

    study: Study
    columns: list[Column]
    rows: Rows

    @property
    def size(self) -> int:
        return table.count(self.rows)

    def chunks(self) -> Iterator[Rows]:
        yield self.rows

    def whole(self) -> Rows:
        return self.rows


def table_names(study: Study) -> list[str]:
    """The side tables that a study will have."""
    return [TOTALS, *([SHIFTS] if "shifts" in study.root else [])] if study.forecast else []


def group_column(study: Study) -> str | None:
    """The header of the groups, with a prefix where it would clash with another column of these tables."""
    by = study.forecast.by if study.forecast else None
    is_taken = by and (by in (DATE, "meets_targets", *_REMARKS, *_OF_SHIFTS) or total_metric(by))
    return f"table.{by}" if is_taken else by


def forecast_tables(study: Study, answers: Sequence[WholeAnswer]) -> dict[str, SideTable]:
    """There is an answer for each combination of swept values, and those values lead each row."""
    makers = {TOTALS: _totals, SHIFTS: _shifts}
    swept = [(column, one) for column, one in input_columns(study) if column.axis != len(study.axes) - 1]
    tables = {}
    for name in table_names(study) if answers else ():
        chunks = list(map(makers[name], answers))
        for index, chunk in enumerate(chunks):
            chunk[POINT] = np.full(len(chunk[DATE]), float(index * study.axes[-1].size))
        rows = table.concatenate(chunks)
        positions = study.positions(table.numbers(rows, POINT).astype(np.intp))
        rows |= {column.name: one.values[positions[column.axis or 0]] for column, one in swept}
        columns = [*(column for column, _ in swept), Column(DATE, Role.PART)]
        if group := group_column(study):
            rows[group] = rows["\0group"]
            columns.append(Column(group, Role.PART))
        if name == TOTALS:
            rows["time_unit"] = Text.filled(table.count(rows), study.time_unit or "")
            columns += _total_columns(rows, {column.name for column in columns})
        else:
            columns += [Column("shift", Role.PART), Column("start", Role.PART)]
            columns.append(Column("count", Role.METRIC, Dimension.NUMBER))
        kept = (POINT, *(column.name for column in columns))
        tables[name] = SideTable(study, columns, {one: rows[one] for one in kept})
    return tables


def _total_columns(rows: Rows, leading: set[str]) -> Iterator[Column]:
    filled = {name for name, values in rows.items() if not table.is_empty(values)} - leading
    yield from (Column(name, Role.REMARK) for name in _REMARKS if name in filled or name == "method")
    sums = [name + end for name in SUMS for end in ("", "_ci") if name + end in filled or name + end == "arrivals"]
    sums += ["shift_cost"] * ("shift_cost" in rows and "shift_cost" not in sums)
    for name in (*sums, *sorted(filter(metrics.metric, filled), key=metrics.column_order)):
        found = total_metric(name)
        yield Column(name, Role.METRIC, found.dimension if found else None)
    if "meets_targets" in rows:
        yield Column("meets_targets", Role.REMARK)


def _totals(answer: WholeAnswer) -> Rows:
    totals, forecast = answer.totals, answer.totals.forecast
    is_shown = totals.intervals > 0
    is_shown[:-1] &= forecast.dated
    is_shown[:, :-1] &= forecast.by is not None
    days, groups = (codes.astype(np.int32) for codes in np.nonzero(is_shown))

    def left_out(count: float) -> str:
        return f"Leaves out {count:,.0f} interval{'s' * (count > 1)} without a result." if count else ""

    notes = Text.formatted(totals.left_out[is_shown], left_out)
    if "shift_cost" in totals.values:
        notes.append(
            np.isnan(totals.values["shift_cost"][is_shown]),
            "No shifts cover these days; the intervals' notes say where and why.",
        )
    if answer.shift_gap:
        notes.append(
            np.s_[-1:], f"The search for shifts ran out of time; the cheapest may cost {answer.shift_gap:,.6g} less."
        )
    rows: Rows = {
        DATE: Text(days, [*forecast.dates, ALL]),
        "\0group": Text(groups, [*forecast.group_names, ALL]),
        "status": Text(totals.status[is_shown].astype(np.int32), STATUSES),
        "method": Text(totals.method[is_shown].astype(np.int32), METHODS),
        "note": notes,
    }
    if answer.meets_targets is not None:
        rows["meets_targets"] = Text(answer.meets_targets[is_shown].astype(np.int32), ["false", "true"])
    return rows | {name: values[is_shown] for name, values in totals.values.items()}


def _shifts(answer: WholeAnswer) -> Rows:
    forecast, counts = answer.totals.forecast, answer.shift_counts
    assert counts is not None
    starts, kinds = np.nonzero(counts > 0)
    order = np.argsort(forecast.cells[starts], kind="stable")
    starts, kinds = starts[order], kinds[order]
    return {
        DATE: Text(forecast.days[starts].astype(np.int32), forecast.dates),
        "\0group": Text(forecast.groups[starts].astype(np.int32), list(forecast.group_names)),
        "shift": Text(kinds.astype(np.int32), [shift.name for shift in answer.plan.shifts]),
        "start": Text.of(map(forecast.time_of_day, starts.tolist())),
        "count": counts[starts, kinds],
    }
