"""The chart of the metric that gives out first, as demand grows over the coming months."""

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats
from qspec.model.outlook import FIRST_MISSED, FIRST_MISSED_AT, RUNWAY
from qspec.planning.evaluation import lightened, solve_points
from qspec.report.charts.shapes import ChartAxis, Curves, Panel, Series
from qspec.report.headline.outlook import tightest
from qspec.report.view import View
from qspec.report.wording import bound_of, capitalised, label
from qspec.results.rows import POINT
from qspec.spec.study import Points

_TIMES, _BEYOND = 25, 1.4
_GROWTH_IF_NO_RUNWAY = 1.25


def runway_chart(view: View) -> Curves | None:
    """Of the point with the shortest runway. There is none for a timeline, or where nothing ever gives out."""
    row = tightest(view)
    if row is None or view.problem.timeline or not (runway := view.numbers(RUNWAY)[row]) < np.inf:
        return None
    points = _as_answered(view, row)
    plan = points.build().plan
    targets, growth = plan.own_targets, plan.growth
    if not growth or growth < 0:
        return None
    first = next((index for index, one in enumerate(targets) if one.text == view.word(FIRST_MISSED, row)), 0)
    times = np.linspace(0, _BEYOND * runway or np.log(_GROWTH_IF_NO_RUNWAY) / growth, _TIMES)
    later = solve_points(points.take(np.zeros(_TIMES, np.intp)).at_multiple(np.exp(growth * times)), lightened)
    target, verdicts = targets[first], later.own_verdicts
    is_stable, metric = verdicts.has_numbers[:, -1], metrics.metric(target.metric)
    unit = view.wording.unit(metric.dimension if metric else None, target.bound, target.metric)
    time_unit = view.wording.unit(metrics.Dimension.TIME, times[-1] / _BEYOND, RUNWAY)

    def shown(values: Floats) -> Floats:
        return np.where(is_stable & np.isfinite(values), values * unit.factor, np.nan)

    widths = later.solution[f"{target.metric}_ci"][np.arange(_TIMES), verdicts.part[:, -1, first]]
    line = Series(label(target.metric), shown(verdicts.value[:, -1, first]), shown(widths))
    panel = Panel(unit.label(label(target.metric)), [line], [(target.bound * unit.factor, bound_of(target))])
    station = view.word(FIRST_MISSED_AT, row).replace("all", "") and f" at {view.word(FIRST_MISSED_AT, row)}"
    title = capitalised(f"{label(target.metric)}{station} as demand grows")
    title += f", at {view.where(row)}" if view.study.size > 1 else ""
    return Curves(
        RUNWAY, title, ChartAxis(time_unit.label("time from now"), times * time_unit.factor), [panel], ~is_stable
    )


def _as_answered(view: View, row: int) -> Points:
    ((_, points),) = view.study.points(view.numbers(POINT)[[row]].astype(np.intp))
    return points.trying({str(address): view.numbers(str(address))[[row]] for address in view.study.searched})
