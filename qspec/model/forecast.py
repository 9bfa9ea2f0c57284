"""A forecast's intervals in time, the shifts that may cover them, and the columns of its totals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Ints
from qspec.model.metrics import Dimension, Metric
from qspec.model.problem import ALL

DAY, HOUR = 86_400, 3600

# The columns that only totals have.
SUMS = {
    name: Metric(name, Dimension.NUMBER, label, meaning)
    for name, label, meaning in (
        ("arrivals", "arrivals", "customers who arrive"),
        ("server_hours", "server-hours", "the intervals' servers over their lengths"),
        ("staff_hours", "staff-hours", "the intervals' staff over their lengths"),
        ("peak_servers", "peak servers", "the most servers at one moment, summed over the groups"),
        ("peak_staff", "peak staff", "the most staff at one moment, summed over the groups"),
        ("total_cost", "total cost", "the intervals' cost over their lengths"),
        ("shift_cost", "shift cost", "the cost of the shifts that start on the date; it is no part of total_cost"),
    )
}
# The metrics that totals average, each with what it is a share or a mean of.
AVERAGED = {
    "utilization": "servers",
    "W": "joined",
    "Wq": "joined",
    "Wq_served": "served",
    "p_wait": "joined",
    "p_block": "attempts",
    "p_balk": "attempts",
    "p_abandon": "attempts",
    "service_level": "attempts",
    "service_level_served": "served",
    "p_done": "attempts",
    "p_fail": "arrivals",
    "latency": "arrivals",
    "response_time": "joined",
}


def total_metric(name: str) -> Metric | None:
    """The entry for a column of the totals, `_ci` columns included."""
    if name.endswith("_ci") and (base := SUMS.get(name.removesuffix("_ci"))):
        return Metric(name, base.dimension, f"± {base.label}", f"95% half-width of {base.name}")
    return SUMS.get(name) or metrics.metric(name)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Where each scenario lies in time. Arrays have an entry for each, and each group's are in time order."""

    interval: float  # In the time unit.
    seconds: float  # The same in seconds, or NaN in a spec without units.
    groups: Ints  # Indices into `group_names`.
    group_names: tuple[str, ...] = (ALL,)
    by: str | None = None  # The header of the groups' column.
    starts: Floats | None = None  # Seconds on a clock that never changes. None: a group's rows are consecutive.
    clock: Floats | None = None  # The starts in local time: seconds since 1970 if `dated`, else since midnight.
    dated: bool = False

    @cached_property
    def members(self) -> list[Ints]:
        """The rows of each group."""
        return np.split(np.argsort(self.groups, kind="stable"), np.cumsum(np.bincount(self.groups))[:-1])

    @cached_property
    def elapsed(self) -> Floats:
        """The intervals from the first start to each row's."""
        if self.starts is not None:
            return np.asarray(np.round((self.starts - self.starts.min()) / self.seconds, 6))
        elapsed = np.empty(len(self.groups))
        for rows in self.members:
            elapsed[rows] = np.arange(len(rows))
        return elapsed

    @cached_property
    def closed_after(self) -> Floats:
        """The closed time between each row and the next of its group, in intervals."""
        closed = np.zeros(len(self.groups))
        for rows in self.members:
            closed[rows[:-1]] = np.round(np.diff(self.elapsed[rows]) - 1, 4)
        return closed

    @cached_property
    def _days(self) -> tuple[list[str], Ints]:
        if self.clock is None or not self.dated:
            return [ALL], np.zeros(len(self.groups), np.intp)
        days, codes = np.unique((self.clock // DAY).astype(np.int64), return_inverse=True)
        return np.datetime_as_string(days.astype("datetime64[D]")).tolist(), codes

    @property
    def dates(self) -> list[str]:
        """The dates in ISO form, or just `all` for a table without any."""
        return self._days[0]

    @property
    def days(self) -> Ints:
        """Indices into `dates`."""
        return self._days[1]

    @cached_property
    def cells(self) -> Ints:
        """Each row's day and group as one number, with the group varying fastest."""
        return self.days * len(self.group_names) + self.groups

    @property
    def cell_count(self) -> int:
        return len(self.dates) * len(self.group_names)

    def time_of_day(self, row: int) -> str:
        assert self.clock is not None
        return clock_time(self.clock[row] % DAY if self.dated else self.clock[row])

    def moment(self, row: int) -> str:
        """Such as '2026-03-02 08:00'."""
        return f"{self.dates[self.days[row]]} {self.time_of_day(row)}" if self.dated else self.time_of_day(row)

    def place(self, row: int) -> str:
        """The row's time, and its group if there are groups."""
        return self.moment(row) + (f" ({self.group_names[self.groups[row]]})" if self.by else "")


def clock_time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")
