"""A study: a valid spec, ready to hand out its points in batches."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qspec.errors import Fault, SpecError
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.forecast import Forecast
from qspec.model.plan import Plan, Search
from qspec.model.problem import Problem
from qspec.spec.axes import Axis, Variant, Varied, as_stored
from qspec.spec.builders.context import Context, PointFault
from qspec.spec.builders.problem import build
from qspec.spec.files import Files
from qspec.spec.forecast import consecutive, is_forecast
from qspec.spec.nodes import SpecNode
from qspec.spec.paths import Address, assign, locate
from qspec.warning import InputWarning, Warnings, collecting

# Enough that NumPy does the work, and few enough that a batch stays in the processor's cache.
_ROWS_AT_ONCE = 2**17


@dataclass(frozen=True)
class ReportOptions:
    title: str
    columns: tuple[str, ...] | None = None  # None leaves the choice to the report.
    charts: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Study:
    """Points are numbered with the first axis varying slowest. A forecast's intervals are the last axis."""

    name: str
    root: SpecNode
    time_unit: str | None
    files: Files
    axes: tuple[Axis, ...]
    report: ReportOptions
    search: Search | None = None
    searched: tuple[Address, ...] = ()
    digest: str = ""
    rate_units: Mapping[str, str] = field(default_factory=dict)  # The time units of `arrival` and `cost` rates.
    raised: Warnings = field(default_factory=Warnings)  # In loading it, and in solving it so far.

    @property
    def warnings(self) -> list[InputWarning]:
        return list(Warnings([*self.raised, *map(InputWarning, self.files.warnings)]))

    @property
    def size(self) -> int:
        return math.prod(axis.size for axis in self.axes)

    @cached_property
    def first(self) -> "Built":
        """The first point, from which the model is described. A searched value is NaN in it."""
        return next(self.points(np.zeros(1, np.intp)))[1].build_anew()

    @cached_property
    def forecast(self) -> Forecast | None:
        """Where the positions of the last axis lie in time, for a spec with `scenarios.time` or `timeline`."""
        if not (is_forecast(self.root) and self.axes):
            return None
        return self.axes[-1].forecast or consecutive(self.root, np.zeros(self.axes[-1].size, np.intp), self.time_unit)

    def batches(self) -> Iterator[Ints]:
        """Consecutive point numbers, in batches small enough to solve at once."""
        problem = self.first.problem
        width = 1 + problem.measure.column_count // 20
        step = self.axes[-1].size if self.forecast else max(1, _ROWS_AT_ONCE // (problem.rows_per_point * width))
        for start in range(0, self.size, step):
            yield np.arange(start, min(start + step, self.size))

    def positions(self, numbers: Ints) -> tuple[Ints, ...]:
        """The position of each point on each axis."""
        return tuple(np.unravel_index(numbers, [axis.size for axis in self.axes])) if self.axes else ()

    def points(self, numbers: Ints) -> Iterator[tuple[Ints, "Points"]]:
        """The points in groups of one structure, each with its indices into `numbers`."""
        positions = self.positions(numbers)
        structure = np.zeros(len(numbers), np.intp)
        for axis, position in zip(self.axes, positions, strict=True):
            if axis.variant_of is not None:
                structure = structure * len(axis.variants) + axis.variant_of[position]
        if "timeline" in self.root and self.forecast:  # Each group is a timeline of its own.
            structure = structure * len(self.forecast.group_names) + self.forecast.groups[positions[-1]]
        whole = Points(self, positions, len(numbers))
        if len(numbers) == 1 or not np.ptp(structure):
            yield np.arange(len(numbers)), whole
            return
        order = np.argsort(structure, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(structure[order])) + 1):
            yield members, whole.take(members)


@dataclass(frozen=True)
class Built:
    problem: Problem[Any]
    plan: Plan
    faults: list[PointFault]
    notes: list[str]

    @classmethod
    def of(cls, problem: Problem[Any], plan: Plan, context: Context) -> "Built":
        return cls(problem, plan, context.point_faults, list(dict.fromkeys(context.notes)))


@dataclass(frozen=True)
class Points:
    """Points of one structure. A search takes some of them, gives them trial values, and builds them again."""

    study: Study
    positions: tuple[Ints, ...]
    size: int
    trial: Mapping[str, Floats] = field(default_factory=dict)  # By the search's columns.
    drawn: Mapping[str, Floats] = field(default_factory=dict)  # Values of uncertain inputs, by their paths.
    multiple: Floats | None = None  # Of each point's own demand.

    def take(self, indices: Ints) -> "Points":
        trial, drawn = ({key: values[indices] for key, values in one.items()} for one in (self.trial, self.drawn))
        multiple = None if self.multiple is None else self.multiple[indices]
        positions = tuple(position[indices] for position in self.positions)
        return Points(self.study, positions, len(indices), trial, drawn, multiple)

    def trying(self, values: Mapping[str, Floats]) -> "Points":
        return replace(self, trial=values)

    def at_multiple(self, multiple: Floats) -> "Points":
        return replace(self, multiple=multiple)

    @property
    def is_as_written(self) -> bool:
        return not (self.trial or self.drawn) and self.multiple is None

    def invalid(self, built: Built) -> Mask:
        """The points with a bad cell in a table, or with values that don't go together."""
        masks = [fault.where for fault in built.faults]
        masks += [np.isin(position, list(axis.faults)) for axis, position in self._on_axes() if axis.faults]
        return np.asarray(np.any(masks, axis=0)) if masks else np.zeros(self.size, bool)

    def faults(self, built: Built) -> dict[int, Fault]:
        """The first fault of each invalid point."""
        faults: dict[int, Fault] = {}
        for fault in reversed(built.faults):
            points = np.flatnonzero(fault.where).tolist()
            faults |= (
                {point: fault.at(point) for point in points} if fault.node.cell else dict.fromkeys(points, fault.at(0))
            )
        for axis, position in self._on_axes():
            points = np.flatnonzero(np.isin(position, list(axis.faults))).tolist() if axis.faults else []
            faults |= {point: axis.faults[position[point]] for point in points}
        return dict(sorted(faults.items()))

    def first_cells(self) -> list[str]:
        """The location of each point's first input cell in a scenario table. Empty without a table."""
        for axis, position in self._on_axes():
            for varied in _variant(axis, position).numbers:
                if varied.cell:
                    return list(map(varied.cell, position.tolist()))
        return []

    def _on_axes(self) -> Iterator[tuple[Axis, Ints]]:
        return zip(self.study.axes, self.positions, strict=True)

    def build(self) -> Built:
        is_only_point = self.size == self.study.size == 1 and self.is_as_written
        return self.study.first if is_only_point else self.build_anew()

    def build_anew(self) -> Built:
        context = Context(
            self.study.time_unit, self.study.files, demand=1.0 if self.multiple is None else self.multiple
        )
        # A value that a search merely tries is no input to warn about.
        with collecting(self.study.raised if self.is_as_written else None):
            built = build(self.tree(), self.size, self.study.search, context)
        if built is None or context.faults:
            raise SpecError(context.faults)
        return Built.of(*built, context)

    def tree(self) -> SpecNode:
        """The spec with these points' values in place: first what changes its structure, then the numbers."""
        study, root = self.study, self.study.root
        variants = [_variant(axis, position) for axis, position in self._on_axes()]
        settings = [setting for variant in variants for setting in variant.settings]
        for setting in sorted(settings, key=lambda setting: len(setting.address.keys)):
            root = assign(root, setting.address.keys, setting.node)
        for variant, position in zip(variants, self.positions, strict=True):
            for varied in variant.numbers:
                cell = varied.cell and partial(_cell, varied, position)
                root = assign(
                    root, varied.keys, replace(varied.node, value=varied.values[position], varied=True, cell=cell)
                )
        for address in study.searched:
            values = self.trial.get(str(address))
            value = np.float64(np.nan) if values is None else as_stored(address, values)
            root = assign(root, address.slot, replace(root["solve"]["for"], value=value, varied=True))
        for path, values in self.drawn.items():
            address, node = locate(path, study.root), study.root["uncertain"][path]
            root = assign(root, address.slot, replace(node, value=as_stored(address, values), varied=True))
        return root


def _variant(axis: Axis, position: Ints) -> Variant:
    return axis.variants[0 if axis.variant_of is None else axis.variant_of[position[0]]]


def _cell(varied: Varied, position: Ints, point: int) -> str:
    assert varied.cell
    return varied.cell(int(position[point]))
