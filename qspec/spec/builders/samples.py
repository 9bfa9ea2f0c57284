"""Distributions made of observed times: empirical ones and traces."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.distributions import Empirical, Sample, Trace
from qspec.model.metrics import Dimension
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.shapes import needed
from qspec.spec.files import Files, blaming, where_of
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import SECONDS, QuantityError, unit_named
from qspec.tables import Table
from qspec.tables.logs import read_arrivals
from qspec.warning import warn

_ARRIVAL_ONLY = ("date", "dates", "group")


@dataclass(frozen=True)
class Observed:
    table: Table
    values: Floats  # In seconds if `has_units`.
    has_units: bool
    unit: str | None  # The plain unit that the spec gave them.
    rows: Ints  # The usable rows. For arrivals, in order of arrival.
    unusable: dict[int, str]
    warnings: list[str]


def observed(node: SpecNode, files: Files, *, timestamps: bool) -> Observed:
    """The durations in the column that the node names, or the inter-arrival times of its timestamps."""
    needed(node, "sampled", "file", "column")
    key = (timestamps, where_of(node), *((key, child.text) for key, child in node.items()))
    return files.once(key, lambda: _interarrival_times(node, files) if timestamps else _durations(node, files))


def _interarrival_times(node: SpecNode, files: Files) -> Observed:
    column, date, group, unit = (node.setting(key) for key in ("column", "date", "group", "unit"))
    table = files.table(node, [name for name in (column, date, group) if name])
    with blaming(node["column"]):
        log = read_arrivals(table, column, date, group, unit)
    # Periods are joined end to end, so a later period's first arrival is merged with the previous period's last.
    rows = log.rows[~log.opens | (np.arange(len(log.rows)) == 0)]
    return Observed(table, log.interarrivals, log.has_unit, None, rows, log.unusable, log.warnings)


def _durations(node: SpecNode, files: Files) -> Observed:
    column, unit = node["column"].value, node.setting("unit")
    table = files.table(node, [column])
    with blaming(node.get("unit") or node["column"]):
        cells = table.quantities(column, Dimension.TIME, unit)
    unit = unit or table.unit(column, Dimension.TIME)
    usable = np.isfinite(cells.values) & (cells.values >= 0)
    has_units = bool(cells.has_unit[usable].any())
    if has_units and (bare := usable & ~cells.has_unit & (cells.values != 0)).any():
        where = table.where(int(bare.argmax()), column)
        raise give_up(node["column"], f"{where} is a bare number among times with units; add 'unit', like 'unit: s'")
    unusable = {
        row: f"{table.where(row, column)}: {cells.faults.get(row, 'is blank, negative or unlimited')}"
        for row in np.flatnonzero(~usable).tolist()
    }
    return Observed(table, cells.values[usable], has_units, plain_unit(unit), np.flatnonzero(usable), unusable, [])


def plain_unit(unit: str | None) -> str | None:
    """The time unit in a column's `unit`, such as `s` or `/h`, if it is a single plain one."""
    try:
        return unit_named((unit or "").strip().removeprefix("/").removeprefix("per "))
    except QuantityError:
        return None


def empirical(node: SpecNode, context: Context) -> Sample:
    if "values" in node:
        return _sample(Empirical, context.numbers(node["values"]), node)
    if "file" not in node:
        raise give_up(node, "an empirical distribution needs 'values', or 'file' and 'column'; add them")
    found = observed(node, context.files, timestamps=False)
    return _sample(Empirical, _in_time_unit(found, found.values, context), node)


def arrival_trace(node: SpecNode, context: Context) -> Sample:
    found = observed(node, context.files, timestamps=True)
    return _sample(Trace, _in_time_unit(found, found.values, context), node)


def service_trace(node: SpecNode, arrivals: SpecNode | None, context: Context) -> Sample:
    """Where arrivals are replayed from the same log, each customer keeps the service time on their own row."""
    for key in _ARRIVAL_ONLY:
        context.pointless(node.get(key), "for service times")
    found = observed(node, context.files, timestamps=False)
    values = found.values
    if arrivals and not arrivals.dropped and _same_rows(arrivals, node):
        # An arrival whose own time is unusable borrows the next usable row's, so that later ones stay matched.
        rows = observed(arrivals, context.files, timestamps=True).rows
        values = values[np.minimum(np.searchsorted(found.rows, rows), len(values) - 1)] if len(values) else values
    return _sample(Trace, _in_time_unit(found, values, context), node)


def _same_rows(one: SpecNode, other: SpecNode) -> bool:
    return all(one.setting(key) == other.setting(key) for key in ("file", "sheet")) and where_of(one) == where_of(other)


def _in_time_unit(found: Observed, values: Floats, context: Context) -> Floats:
    context.notes += found.warnings
    for warning in found.warnings:
        warn(f"{found.table.name}: {warning}")
    if found.unusable:
        count, first = len(found.unusable), found.unusable[min(found.unusable)]
        context.notes.append(f"{count:,} of {len(found.table):,} rows can't be used, the first at {first}.")
    return values / float(SECONDS[context.time_unit or "s"]) if found.has_units else values


def _sample(kind: type[Sample], values: Floats, node: SpecNode) -> Sample:
    if not values.any():
        raise give_up(node, "has no time above 0; check the values, or the column's name")
    unit_values = values / values.mean()
    return kind(values.mean(), unit_values.var() if np.ptp(values) else np.float64(0), unit_values)
