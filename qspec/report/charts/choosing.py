"""Which charts suit a study."""

from collections.abc import Iterator

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Mask
from qspec.model.problem import ALL
from qspec.report.charts.cover import cover_chart
from qspec.report.charts.layout import Direction, Grid, by_part, directions, is_forecast, part_rows
from qspec.report.charts.runway import runway_chart
from qspec.report.charts.shapes import Bars, Chart, ChartAxis, Curves, HeatMap, Panel, Series
from qspec.report.description.networks import MOST_STATIONS_SHOWN
from qspec.report.view import View
from qspec.report.wording import capitalised, series
from qspec.results.columns import Role

_MOST_LINES = 8
_USUAL_CHARTS = 2


def choose_charts(view: View) -> list[Chart]:
    if view.study.report.charts == () or not view.has_numbers.any():
        return []
    return [chart for chart in _Chooser(view).charts() if _has_values(chart)]


def _has_values(chart: Chart) -> bool:
    panels = chart.panels if isinstance(chart, Curves) else [chart.panel]
    return any(np.isfinite(one.values).any() for panel in panels for one in panel.series)


class _Chooser:
    def __init__(self, view: View) -> None:
        self.view, self.directions = view, directions(view)
        self.asked = [name for name in view.study.report.charts or () if name in view.columns]

    def charts(self) -> Iterator[Chart]:
        view = self.view
        stations = sum(part.customer_class in (None, ALL) for part in view.problem.parts) - 1
        utilization = ["utilization"] if "utilization" in view.columns else []  # Delay stations have none.
        if "runway" in view.columns and (runway := runway_chart(view)):
            yield runway
        if self.directions and is_forecast(view) and not self.asked:
            yield self._forecast()
        elif len(self.directions) == 1 and 1 < len(view.named(Role.ANSWER)) <= _MOST_LINES and not self.asked:
            yield from (self._servers_by_station(), *map(self._metric, utilization))
        elif self.directions:
            yield from map(self._metric, self.asked or self._informative_metrics())
            if view.is_network and stations <= _MOST_LINES and not self.asked and len(self.directions) == 1:
                yield from map(self._metric, utilization)
        elif view.is_network and stations <= MOST_STATIONS_SHOWN:
            yield from (self._by_part(name, "station") for name in self.asked or utilization)
        elif "class" in view.columns and not view.is_network:
            yield from (self._by_part(name, "class") for name in self.asked)
        if view.plan.shifts and self.directions and is_forecast(view) and view.results.answers:
            groups = self.directions[1] if view.study.forecast and len(view.study.forecast.group_names) > 1 else None
            rows, held = self._first_slice(1 + bool(groups))
            yield cover_chart(
                view, Grid(view, rows & part_rows(view, ALL, ALL), self.directions[0], groups), groups, held
            )
        if view.problem.measure.states and not view.is_network and len(view.totals) <= _MOST_LINES:
            yield self._states()

    def _informative_metrics(self) -> list[str]:
        """The metrics to chart. A search holds its targets' metrics near their bounds, so it adds the utilization."""
        view = self.view
        beside = ["utilization"] if view.plan.search and not view.is_network else []
        names = [name for name in (*view.named(Role.ANSWER)[:3], *beside, *view.key_metrics) if name in view.columns]
        moving = [name for name in names if name not in view.ranges or not np.isclose(*view.ranges[name], atol=0)]
        return list(dict.fromkeys(moving or names))[:_USUAL_CHARTS]

    def _first_slice(self, used: int) -> tuple[Mask, str]:
        """The rows at the first value of each direction past the first `used`, and words for the title."""
        rest, view = self.directions[used:], self.view
        rows = np.ones(len(view.has_numbers), bool)
        for direction in rest:
            rows &= direction.positions == direction.positions[0]
        return rows, f", at {', '.join(view.setting(one.column, 0) for one in rest)}" if rest else ""

    def _grid(self, name: str, most_lines: float = np.inf) -> tuple[Grid, str]:
        view = self.view
        along, *others = self.directions
        lines: Direction | None = others[0] if others and others[0].size <= most_lines else None
        rows, held = self._first_slice(1 + bool(lines))
        target = next((one for one in view.plan.targets if one.metric == name), None)
        station, customer_class = (target and target.station) or ALL, (target and target.customer_class) or ALL
        is_total = name not in view.named(Role.METRIC) or metrics.family_of(name)[0] in metrics.END_TO_END
        if view.is_network and not is_total and (station == ALL or (not lines and name == "utilization")):
            rows, held = self._first_slice(1)
            return Grid(view, rows & part_rows(view, None, customer_class), along, by_part(view, "station")), held
        if "class" in view.columns and not lines and not target and name in view.named(Role.METRIC) and name != "cost":
            return Grid(view, rows & part_rows(view, station, None), along, by_part(view, "class")), held
        scope = "".join(f", {part}" for part in (station, customer_class) if part != ALL)
        return Grid(view, rows & part_rows(view, station, customer_class), along, lines), scope + held

    def _metric(self, name: str) -> Chart:
        grid, held = self._grid(name)
        view, x_axis, panel = self.view, grid.axis(), grid.panel(name)
        legend, is_over_time = (
            view.label(grid.lines.column) if grid.lines else "",
            grid.along.column == "t" or grid.along.is_clock,
        )
        by = series(list(filter(None, ("" if is_over_time else view.label(grid.along.column), legend))))
        title = capitalised(view.label(name) + (" over time" if is_over_time else "") + (by and f" by {by}") + held)
        if len(panel.series) > _MOST_LINES:
            return HeatMap(name, title, x_axis, grid.axis(of_lines=True), panel, grid.unstable)
        if x_axis.names and len(x_axis.names) <= MOST_STATIONS_SHOWN and not is_forecast(view):
            return Bars(name, title, x_axis, panel, grid.all_unstable, np.zeros(len(x_axis.names), bool), legend)
        return Curves(name, title, x_axis, [panel], grid.all_unstable, is_forecast(view), legend)

    def _servers_by_station(self) -> Curves:
        names = self.view.named(Role.ANSWER)
        grid, _ = self._grid(names[0])
        panel = Panel("servers", [grid.panel(name).series[0] for name in names], is_whole=True)
        title = f"Servers by {self.view.label(grid.along.column)}"
        return Curves("servers", title, grid.axis(), [panel], grid.all_unstable)

    def _forecast(self) -> Curves:
        view = self.view
        loads = [name for name in ("offered_load", "throughput", "L") if name in view.ranges]
        servers = list(filter(view.is_servers, view.named(Role.ANSWER, Role.INPUT)))
        names = list(dict.fromkeys((*loads[:1], *(servers or view.named(Role.ANSWER))[:1], *view.key_metrics[:1])))
        grids = [self._grid(name, _MOST_LINES) for name in names]
        compared = {name: (f"{name}_steady",) for name in names} | dict.fromkeys(servers, ("servers_steady", "staff"))
        panels = [grid.panel(name, *compared[name]) for name, (grid, _) in zip(names, grids, strict=True)]
        grid, held = grids[0]
        title = capitalised(series(list(map(view.label, names))) + held)
        legend = view.label(grid.lines.column) if grid.lines else ""
        return Curves("forecast", title, grid.axis(), panels, grid.all_unstable, as_steps=True, legend_title=legend)

    def _by_part(self, name: str, column: str) -> Bars:
        view = self.view
        rows = part_rows(view, None, ALL) if column == "station" else part_rows(view, ALL, None)
        grid = Grid(view, rows, by_part(view, column), None)
        x_axis = grid.axis()
        is_bottleneck = np.isin(np.array(x_axis.names), view.words("bottleneck").distinct())
        title = capitalised(f"{view.label(name)} by {column}")
        return Bars(name, title, x_axis, grid.panel(name), grid.unstable[0], is_bottleneck)

    def _states(self) -> Chart:
        view, names = self.view, self.view.problem.measure.state_columns
        rows = view.totals[view.has_numbers[view.totals]]
        probabilities, widths = (np.array([100 * view.numbers(name + end) for name in names]) for end in ("", "_ci"))
        lines = [Series(view.where(row), probabilities[:, row], widths[:, row]) for row in rows]
        x_axis = ChartAxis("number in the system", np.arange(len(names), dtype=float))
        nowhere = np.zeros(len(names), bool)
        panel, title = Panel("probability (%)", lines), "Distribution of the number in the system"
        if len(lines) == 1 and len(names) <= 100:
            return Bars("states", title, x_axis, panel, nowhere, nowhere)
        return Curves("states", title, x_axis, [panel], nowhere)
