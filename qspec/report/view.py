"""What a report reads from a result table: its shape, its key metrics, and as many rows as it can use."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.network import Network
from qspec.model.station import Little, Station
from qspec.model.targets import Target
from qspec.model.text import Text
from qspec.report.wording import Wording, label, with_article
from qspec.report.words import Words
from qspec.results import rows as table
from qspec.results.columns import Column, Role
from qspec.results.results import Results
from qspec.results.rows import POINT, Rows

# A table longer than `_MOST_ROWS` is thinned along each axis, to about `_THINNED_ROWS`.
_MOST_ROWS, _THINNED_ROWS = 120_000, 25_000
_LOSSES = ("p_abandon", "p_busy", "p_block", "p_balk")


def with_numbers(rows: Rows) -> Mask:
    status = table.words(rows, "status")
    return status.matches("ok") | status.matches("imprecise")


class View:
    def __init__(self, results: Results) -> None:
        self.results, self.study = results, results.study
        self.problem, self.plan = self.study.first.problem, self.study.first.plan
        self.wording = Wording(self.study)
        self.reword = Words(self.study)
        self.columns = {column.name: column for column in results.columns}
        self.is_network = isinstance(self.problem.system, Network)
        self.axes = [index for index, axis in enumerate(self.study.axes) if axis.size > 1]
        self.is_thinned = results.size > _MOST_ROWS and bool(self.axes)
        self._spellers: dict[str, Callable[[float], str]] = {}

    @cached_property
    def rows(self) -> Rows:
        if not self.is_thinned:
            return self.results.whole()
        kept = self._kept_positions()
        chunks = []
        for chunk in self.results.chunks():
            positions = self.study.positions(table.numbers(chunk, POINT).astype(np.intp))
            chunks.append(table.take(chunk, np.all([kept[axis][positions[axis]] for axis in self.axes], axis=0)))
        return table.concatenate(chunks)

    def _kept_positions(self) -> dict[int, Mask]:
        room = max(_THINNED_ROWS * self.study.size / self.results.size, 2.0 ** len(self.axes))
        kept = {}
        for done, axis in enumerate(sorted(self.axes, key=lambda axis: self.study.axes[axis].size)):
            size = self.study.axes[axis].size
            count = min(size, max(2, int(room ** (1 / (len(self.axes) - done)))), 2000)
            kept[axis] = np.zeros(size, bool)
            kept[axis][table.spaced(size, count)] = True
            room /= count
        return kept

    @cached_property
    def totals(self) -> Ints:
        return np.flatnonzero(table.totals(self.rows))

    @cached_property
    def has_numbers(self) -> Mask:
        return with_numbers(self.rows)

    @cached_property
    def positions(self) -> tuple[Ints, ...]:
        """Each row's position on each axis."""
        return self.study.positions(self.numbers(POINT).astype(np.intp))

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and greatest of each answer and metric over the whole table's totals, where they have numbers."""
        names = [name for name, column in self.columns.items() if column.role in (Role.ANSWER, Role.METRIC)]
        low, high = dict.fromkeys(names, math.nan), dict.fromkeys(names, math.nan)
        for chunk in self.results.chunks():
            usable = np.flatnonzero(table.totals(chunk) & with_numbers(chunk))
            for name in names:
                values = table.numbers(chunk, name)[usable]
                low[name] = np.fmin.reduce(values, initial=low[name])
                high[name] = np.fmax.reduce(values, initial=high[name])
        return {name: (low[name], high[name]) for name in names if not math.isnan(low[name])}

    def numbers(self, name: str) -> Floats:
        return table.numbers(self.rows, name)

    def words(self, name: str) -> Text:
        return table.words(self.rows, name)

    def word(self, name: str, row: int) -> str:
        text = self.words(name)
        return text.labels[int(text.codes[row])]

    def named(self, *roles: Role) -> list[str]:
        return [name for name, column in self.columns.items() if column.role in roles]

    def label(self, name: str) -> str:
        column = self.columns[name]
        return name if column.role is Role.CARRIED else label(name, column.dimension)

    def cell(self, name: str, row: int) -> str:
        column = self.columns[name]
        if column.dimension is None:
            return self.word(name, row)
        half_width = self.numbers(f"{name}_ci")[row] if f"{name}_ci" in self.rows else math.nan
        return self.spell(name, self.numbers(name)[row], half_width)

    def spell(self, name: str, value: float, half_width: float = math.nan) -> str:
        column = self.columns[name]
        if column.role is Role.METRIC:
            return self.wording.measured(name, value, half_width)
        if column.role is Role.ANSWER and self.plan.search and not self.plan.search.is_whole:
            return self.wording.limit(value, column.dimension, name, is_ceiling=self.plan.search.wants_largest)
        if name not in self._spellers:
            self._spellers[name] = self.wording.speller(self.numbers(name), column.dimension, name)
        return self._spellers[name](value)

    def is_servers(self, name: str) -> bool:
        return name.rpartition(".")[2] == "servers" and self.columns[name].dimension is not None

    def leading_column(self, axis: int) -> Column | None:
        """The column that best names the positions of an axis."""
        own = [column for column in self.columns.values() if column.axis == axis]
        texts = (column for column in own if column.dimension is None and column.name.lower() not in ("rownames", "id"))
        varied = sorted(texts, key=lambda column: -min(len(self.words(column.name).labels), self.study.axes[axis].size))
        return next(iter(varied or own), None)

    def is_scenarios(self, axis: int) -> bool:
        return "scenarios" in self.study.root and axis == (len(self.study.axes) - 1 if self.study.forecast else 0)

    @cached_property
    def leads_with_totals(self) -> bool:
        """Whether the report is about a forecast as a whole, as it is unless that is just one plain timeline."""
        forecast = self.study.forecast
        is_plain = forecast and forecast.clock is None and not forecast.by and not self.plan.total_targets
        return bool(self.results.answers) and not is_plain

    def where(self, row: int) -> str:
        """Which point a row is: '14 servers and arrival rate 200/h'."""
        columns = filter(None, map(self.leading_column, self.axes))
        names = [name for name in (*(column.name for column in columns), "t") if name in self.columns]
        phrases = [self.setting(name, row) for name in names]
        if (forecast := self.study.forecast) and len(self.study.axes) - 1 in self.axes:
            interval = self.positions[-1][row]
            group = f" ({forecast.group_names[forecast.groups[interval]]})" if forecast.by else ""
            phrases[-1] = phrases[-1] + group if forecast.clock is None else forecast.place(interval)
        return ", ".join(phrases)

    def place(self, row: int) -> str:
        """Which row it is: its point, station and class."""
        return ", ".join(filter(None, (self.where(row), self.word("station", row), self.word("class", row))))

    def setting(self, name: str, row: int) -> str:
        value = self.cell(name, row)
        if self.columns[name].dimension is None:
            if value in ("true", "false"):
                return f"{'with' if value == 'true' else 'without'} {self.label(name)}"
            is_name = self.columns[name].role is Role.CARRIED or name in ("scenario", "queue")
            return value if is_name and not value.isdigit() else f"{self.label(name)} {value}"
        if name == "t":
            return f"after {value}"
        words = self.label(name)
        if self.is_servers(name):
            return f"{value} {words.removesuffix('s') if value == '1' else words}"
        words, at, station = words.partition(" at ")
        return f"{words} {value}{at}{station}"

    def value_of(self, name: str, row: int) -> str:
        """A setting within a sentence: '14 servers', or 'an arrival rate of 200/h'."""
        if self.is_servers(name) or name == "t" or self.columns[name].dimension is None:
            return self.setting(name, row)
        words, at, station = self.label(name).partition(" at ")
        return f"{with_article(words)} of {self.cell(name, row)}{at}{station}"

    def is_total(self, row: int) -> bool:
        return (row + 1) % len(self.problem.parts) == 0

    def is_judged(self, target: Target, row: int) -> bool:
        return row % len(self.problem.parts) in self.problem.parts_judged_by(target)

    def row_judged(self, target: Target, total: int) -> int:
        """Of the rows of a point that a target covers, the worst. `total` is the point's last row."""
        rows = total + 1 - len(self.problem.parts) + np.array(self.problem.parts_judged_by(target))
        values = self.numbers(target.metric)[np.maximum(rows, 0)] * (1 if target.is_ceiling else -1)
        return int(rows[np.nan_to_num(values, nan=-np.inf).argmax()])

    def is_missed(self, target: Target, row: int) -> bool:
        half_width = np.nan_to_num(self.numbers(f"{target.metric}_ci")[row])
        return not target.is_met(np.nan_to_num(self.numbers(target.metric)[row], posinf=np.inf), half_width)

    @cached_property
    def key_metrics(self) -> list[str]:
        """The metrics that the study is about, most important first."""
        measure, system = self.problem.measure, self.problem.system
        wanted = [target.metric for target in (*self.plan.total_targets, *self.plan.targets)]
        wanted += ["runway", "headroom", "p_meets", "cost", "p_done"]
        if "goodput" in self.columns:
            wanted += ["goodput", "p_fail", *reversed(measure.percentile_columns(metrics.LATENCY_PERCENTILES))]
            wanted += ["latency", "retry_load"]
        if self.is_network:
            wanted += ["response_time", "throughput"] if "response_time" in self.columns else []
            wanted += ["W", *reversed(measure.percentile_columns(metrics.W_PERCENTILES))]
        elif isinstance(system, Little):
            wanted += [name for name, value in vars(system).items() if value is None]
        elif self.problem.transient or not isinstance(system, Station):
            wanted += ["L", "Wq", "W"]
        else:
            wanted += ["service_level", "Wq", *_LOSSES, *reversed(measure.percentile_columns(metrics.WQ_PERCENTILES))]
            wanted.append("utilization")
        names = dict.fromkeys((*wanted, "L", "throughput"))
        targeted = {target.metric for target in self.plan.targets}
        return [name for name in names if name in self.columns and (name in targeted or self._is_informative(name))]

    def _is_informative(self, name: str) -> bool:
        """Whether a metric is worth showing. A wait that is 0 in every row is not, nor is its service level."""
        values = self.numbers(name)
        return name == "L" or bool(
            np.any(values > 0) and not (name == "service_level" and not self._is_informative("Wq"))
        )
