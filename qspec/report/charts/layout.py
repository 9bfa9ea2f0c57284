"""Arranges a table's rows for a chart: one dimension along the x axis, and a line for each value of another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.metrics import Dimension
from qspec.model.problem import ALL
from qspec.model.targets import Target
from qspec.report.charts.shapes import ChartAxis, Panel, Series
from qspec.report.forecast import with_weekday
from qspec.report.view import View
from qspec.report.wording import Unit, bound_of
from qspec.results.columns import Role

_DAYS_BY_WEEKDAY = 14


@dataclass(frozen=True)
class Direction:
    """Something that differs between rows: an axis, the time, the station or the class."""

    column: str
    positions: Ints  # Of each row.
    size: int
    is_numeric: bool
    is_clock: bool = False  # The times of a forecast, which name the positions in place of `column`.


def directions(view: View) -> list[Direction]:
    """The time and the study's axes, with the one that best suits the x axis first."""
    found = []
    for axis in view.axes:
        if column := view.leading_column(axis):
            is_numeric = column.dimension is not None and not view.is_scenarios(axis)
            found.append(Direction(column.name, view.positions[axis], view.study.axes[axis].size, is_numeric))
    if "t" in view.columns:
        times, positions = np.unique(view.numbers("t"), return_inverse=True)
        found += [Direction("t", positions, len(times), True)] * (len(times) > 1)
    forecast = view.positions[view.axes[-1 if view.study.forecast else 0]] if is_forecast(view) else None
    found.sort(key=lambda one: (one.positions is not forecast, one.column != "t", not one.is_numeric, -one.size))
    return (
        [*_times_and_groups(view, found[0]), *found[1:]] if view.leads_with_totals and forecast is not None else found
    )


def _times_and_groups(view: View, intervals: Direction) -> Iterator[Direction]:
    """A forecast's rows as two directions. Closed time takes no room."""
    forecast = view.study.forecast
    assert forecast
    times, ranks = np.unique(forecast.elapsed, return_inverse=True)
    yield Direction(intervals.column, ranks[intervals.positions], len(times), False, forecast.clock is not None)
    names = [name for name in (f"table.{forecast.by}", forecast.by) if name in view.named(Role.CARRIED)]
    if len(forecast.group_names) > 1:
        yield Direction(
            names[0] if names else intervals.column,
            forecast.groups[intervals.positions],
            len(forecast.group_names),
            False,
        )


def is_forecast(view: View) -> bool:
    """Whether the scenarios are a run of intervals rather than a few named cases."""
    axis = next(filter(view.is_scenarios, view.axes), None)
    is_table = axis is not None and not isinstance(view.study.root["scenarios"].value, list)
    return axis is not None and bool(is_table or view.problem.timeline or view.study.axes[axis].size > 12)


def by_part(view: View, column: str) -> Direction:
    text = view.words(column)
    order = {name: index for index, name in enumerate(dict.fromkeys(text.labels))}
    return Direction(column, np.array([order[name] for name in text.labels])[text.codes], len(order), False)


def part_rows(view: View, station: str | None, customer_class: str | None) -> Mask:
    """The rows of one station and class. None selects every station or class, without their total."""
    mask = np.ones(len(view.has_numbers), bool)
    for column, name in (("station", station), ("class", customer_class)):
        if column in view.columns:
            mask &= ~view.words(column).matches(ALL) if name is None else view.words(column).matches(name)
    return mask


def _clock_axis(view: View, intervals: Ints) -> ChartAxis:
    """Over several days, each is named at its first interval."""
    forecast, positions = view.study.forecast, np.arange(len(intervals), dtype=float)
    assert forecast
    days = forecast.days[intervals]
    if not np.ptp(days):
        label = with_weekday(forecast.dates[days[0]]) if forecast.dated else "time"
        return ChartAxis(label, positions, list(map(forecast.time_of_day, intervals.tolist())))
    is_short = len(forecast.dates) <= _DAYS_BY_WEEKDAY
    names = [f"{with_weekday(date)[:3]} {date[5:]}" if is_short else date for date in forecast.dates]
    return ChartAxis("date", positions, [names[day] for day in days], ticks=np.flatnonzero(np.diff(days, prepend=-1)))


class Grid:
    """The rows of a chart. `rows[line, position]` is a row of the table, or -1 where there is none."""

    def __init__(self, view: View, chosen: Mask, along: Direction, lines: Direction | None) -> None:
        self.view, self.along, self.lines = view, along, lines
        rows = np.flatnonzero(chosen)
        across = self._ranks(along, rows)
        down = self._ranks(lines, rows) if lines else np.zeros(len(rows), np.intp)
        self.rows = np.full((down.max() + 1, across.max() + 1), -1)
        self.rows[down, across] = rows
        self.unstable: Mask = view.words("status").matches("unstable")[self.rows] & (self.rows >= 0)
        self.all_unstable: Mask = np.asarray(self.unstable.all(axis=0))  # By position.

    def _ranks(self, direction: Direction, rows: Ints) -> Ints:
        keys = self.view.numbers(direction.column) if direction.is_numeric else direction.positions
        return np.unique(keys[rows], return_inverse=True)[1]

    def axis(self, *, of_lines: bool = False) -> ChartAxis:
        direction = self.lines if of_lines and self.lines else self.along
        view, rows = self.view, self.rows.max(axis=1 if of_lines else 0)
        if direction.is_clock:
            return _clock_axis(view, view.positions[-1][rows])
        values = view.numbers(direction.column)[rows]
        if not (direction.is_numeric and np.isfinite(values).all()):
            is_unnamed = view.columns[direction.column].dimension is not None and not direction.is_numeric
            names = [
                str(number + 1) if is_unnamed else view.cell(direction.column, row) for number, row in enumerate(rows)
            ]
            return ChartAxis(
                "row" if is_unnamed else view.label(direction.column), np.arange(len(rows), dtype=float), names
            )
        unit = self._unit(direction.column, values)
        steps = np.diff(values)
        is_log = len(values) > 2 and values[0] > 0 and values[-1] >= 20 * values[0] and steps.max() > 8 * steps.min()
        return ChartAxis(unit.label(view.label(direction.column)), values * unit.factor, is_log=bool(is_log))

    def _unit(self, name: str, values: Floats) -> Unit:
        positive = values[np.isfinite(values) & (values > 0)]
        typical = float(np.quantile(positive, 0.75)) if len(positive) else 0.0
        return self.view.wording.unit(self.view.columns[name].dimension, typical, name)

    def _values(self, name: str) -> Floats:
        values = self.view.numbers(name)[self.rows]
        usable = self.view.has_numbers[self.rows] | (self.unstable & (name in ("utilization", "offered_load")))
        return np.where((self.rows >= 0) & usable & np.isfinite(values), values, np.nan)

    def _shows(self, target: Target) -> bool:
        """Whether the chart has a row that the target covers. Only the grid's edges need checking."""
        rows = (*self.rows.max(axis=1), *self.rows.max(axis=0)[:50])
        return any(self.view.is_judged(target, row) for row in rows)

    def panel(self, name: str, *comparisons: str) -> Panel:
        view = self.view
        unit = self._unit(name, self._values(name))
        names = [view.cell(self.lines.column, row) if self.lines else view.label(name) for row in self.rows.max(axis=1)]
        values, widths = (self._values(one) * unit.factor for one in (name, f"{name}_ci"))
        series = [Series(*line) for line in zip(names, values, widths, strict=True)]
        for other in comparisons:
            if other in view.columns and not self.lines:
                compared = np.where(np.isfinite(found := view.numbers(other)[self.rows[0]]), found, np.nan)
                series.append(Series(view.label(other), compared * unit.factor, compared * np.nan, is_comparison=True))
        bounds = [
            (target.bound * unit.factor, " ".join(filter(None, (target.station, bound_of(target)))))
            for target in view.plan.targets
            if target.metric == name and self._shows(target)
        ]
        is_whole = view.columns[name].dimension is Dimension.NUMBER and not np.any(np.nan_to_num(values) % 1)
        return Panel(unit.label(view.label(name)), series, bounds, is_whole)
