"""A forecast's totals for each day and group, and over all days and all groups.

Each total is an array of shape (days + 1, groups + 1), whose last row and last column are `all`.

Simulated intervals share their random numbers, and in a timeline their backlog too, so their errors are not
independent. Half-widths are therefore added, and not their squares, which holds under any correlation.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.forecast import AVERAGED, HOUR, Forecast
from qspec.model.solution import Status
from qspec.model.targets import Target
from qspec.planning.forecast.figures import LOSSES, Figures

_NEGLIGIBLE = 1e-6  # The share of customers whose figure may be unknown, without their total being unknown.
_WITHOUT_ARRIVALS = {"service_level": 1.0, "service_level_served": 1.0, "p_done": 1.0, "W": np.nan}


@dataclass
class Totals:
    forecast: Forecast
    values: dict[str, Floats]
    intervals: Floats  # How many rows each total is over.
    left_out: Floats  # How many of those have no result.
    status: Floats
    method: Floats
    peak_row: int | None  # The interval at which all groups together have the most servers.

    def meets(self, target: Target) -> Mask:
        """By day and group. A total that leaves an interval out, or that is unknown, misses."""
        values = self.values.get(target.metric, np.full(self.status.shape, 0.0 if target.metric in LOSSES else np.nan))
        widths = np.nan_to_num(self.values.get(f"{target.metric}_ci", 0.0), posinf=np.inf)
        is_idle = (self.values["arrivals"] == 0) & (target.metric in AVERAGED)
        with np.errstate(invalid="ignore"):
            is_met = (target.is_met(values, widths) | is_idle) & (self.left_out == 0) & (self.status != Status.UNSTABLE)
        return np.asarray(is_met[:-1, :-1] | (self.intervals[:-1, :-1] == 0))


def add_up(forecast: Forecast, values: Any) -> Floats:
    by_cell = np.bincount(forecast.cells, np.broadcast_to(values, forecast.cells.shape), forecast.cell_count)
    return with_margins(by_cell.reshape(len(forecast.dates), -1), np.add)


def greatest(forecast: Forecast, values: Floats) -> Floats:
    by_cell = np.zeros(forecast.cell_count)
    np.maximum.at(by_cell, forecast.cells, values)
    return with_margins(by_cell.reshape(len(forecast.dates), -1), np.maximum)


def with_margins(cells: Any, combine: np.ufunc) -> NDArray[Any]:
    """Adds the column for all groups and the row for all days."""
    cells = np.column_stack([cells, combine.reduce(cells, axis=1)])
    return np.vstack([cells, combine.reduce(cells, axis=0)])


def has_result(figures: Figures) -> Mask:
    """An infeasible interval of a timeline has figures, at a generous number of servers. One on its own has none."""
    status, has_wait = figures["status"], ~np.isnan(figures.get("Wq", np.nan))
    return np.asarray((status < Status.INFEASIBLE) | ((status == Status.INFEASIBLE) & has_wait))


def totals_of(forecast: Forecast, figures: Figures) -> Totals:
    usable = has_result(figures)
    counted = {name: np.where(usable, values, 0) for name, values in figures.items()}
    values, peak_row = {"arrivals": add_up(forecast, counted["arrivals"]) * forecast.interval}, None
    with np.errstate(all="ignore"):
        for name, hours in (("staff", "staff_hours"), ("servers", "server_hours")):
            if name in counted:
                values[hours] = add_up(forecast, counted[name]) * forecast.seconds / HOUR
                together = _at_the_same_moment(forecast, counted[name])
                values[f"peak_{name}"] = greatest(forecast, counted[name])
                values[f"peak_{name}"][:, -1] = greatest(forecast, together)[:, -1]
                peak_row = int(together.argmax()) if together.max() > 0 else None
        for name in counted.keys() & {"cost", "cost_ci"}:
            costs = np.nan_to_num(counted[name], posinf=np.inf) if name == "cost_ci" else counted[name]
            values[f"total_{name}"] = add_up(forecast, costs) * forecast.interval
        for name in counted.keys() & AVERAGED.keys():
            values |= _average(forecast, counted, name)
    intervals, left_out = add_up(forecast, 1.0), add_up(forecast, ~usable)
    values = {name: np.where(left_out < intervals, total, np.nan) for name, total in values.items()}
    status, method = (greatest(forecast, figures[name]) for name in ("status", "method"))
    return Totals(forecast, values, intervals, left_out, status, method, peak_row)


def _average(forecast: Forecast, figures: Figures, name: str) -> dict[str, Floats]:
    weights = figures[AVERAGED[name]]
    values = np.nan_to_num(figures[name]) if name in LOSSES else figures[name]
    is_known = ~np.isnan(values) & (weights > 0)
    whole, known = add_up(forecast, weights), add_up(forecast, np.where(is_known, weights, 0))

    def mean(of: Floats) -> Floats:
        total = add_up(forecast, np.where(is_known, weights * of, 0))
        return np.where(known >= whole * (1 - _NEGLIGIBLE), total / known, np.nan)

    is_idle = (whole == 0) & (add_up(forecast, figures["arrivals"]) == 0)
    found = {name: np.where(is_idle, _WITHOUT_ARRIVALS.get(name, 0.0), mean(values))}
    if f"{name}_ci" in figures:
        found[f"{name}_ci"] = mean(np.nan_to_num(figures[f"{name}_ci"], posinf=np.inf))
    return found


def _at_the_same_moment(forecast: Forecast, counts: Floats) -> Floats:
    """At each row's start, the sum over all rows that are under way. Groups need not start on the same minute."""
    if len(forecast.group_names) == 1:
        return counts
    order: Ints = np.argsort(forecast.elapsed, kind="stable")
    running = np.append(0, np.cumsum(counts[order]))
    first, last = (np.searchsorted(forecast.elapsed[order], forecast.elapsed - back + 1e-5) for back in (1, 0))
    return np.asarray(np.round(running[last] - running[first], 9))
