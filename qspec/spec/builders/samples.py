"""Distributions made of observed times: empirical ones and traces."""

from dataclasses import dataclass, replace

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.distributions import Empirical, Sample, Trace
from qspec.model.metrics import Dimension
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.shapes import needed
from qspec.spec.files import Files, blaming, where_of
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import SECONDS, QuantityError, unit_named
from qspec.tables import Table
from qspec.tables.logs import Arrivals, read_arrivals
from qspec.tables.resolution import zeros_are_short_services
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
    arrivals: Arrivals | None = None
    blank: Mask | None = None  # For durations, by the table's row.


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
    return Observed(table, log.interarrivals, log.has_unit, None, log.rows, log.unusable, log.warnings, log)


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
    rows = np.flatnonzero(usable)
    return Observed(table, cells.values[rows], has_units, plain_unit(unit), rows, unusable, [], blank=cells.blank)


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
    if zeros := int((found.values == 0).sum()) * (not zeros_are_short_services(found.values)):
        node.warn(
            f"{zeros:,} of {len(found.values):,} times are 0; if they were never served, leave them out with 'where'"
        )
    return _sample(Empirical, _in_time_unit(found, found.values, context), node)


def arrival_trace(node: SpecNode, services: SpecNode | None, context: Context) -> Sample:
    found = observed(node, context.files, timestamps=True)
    log = _replayed(node, services, context)[0]
    gaps = _in_time_unit(found, np.where(log.opens[1:], 0, np.diff(log.times)), context)
    breaks = np.flatnonzero(log.opens[1:])
    trace = _sample(Trace, np.delete(gaps, breaks), node)
    if (share := (log.interarrivals == 0).mean()) > 0.5 and log.has_unit:
        node.warn(
            f"{share:.0%} of arrivals have the same time as the one before, and are replayed as coming at once. If the "
            f"log only rounds (to {log.tick:g} s), that overstates short waits; use finer times, or qspec fit"
        )
    if len(breaks):
        context.notes.append(f"Each of the log's {len(breaks) + 1:,} periods starts empty.")
    return Trace(trace.mean, trace.scv, gaps / trace.mean, tuple(breaks.tolist()))


def service_trace(node: SpecNode, arrivals: SpecNode | None, context: Context) -> Sample:
    """Where arrivals are replayed from the same log, each customer keeps the service time on their own row."""
    for key in _ARRIVAL_ONLY:
        context.pointless(node.get(key), "for service times")
    found = observed(node, context.files, timestamps=False)
    served = _served(found)
    log, own = _replayed(arrivals, node, context) if arrivals and not arrivals.dropped else (None, None)
    if arrivals and log and own is not None:
        values, left_out = own, len(observed(arrivals, context.files, timestamps=True).rows) - len(log.rows)
    else:
        values, left_out = served.values, len(found.table) - len(served.rows) - len(served.unusable)
    if left_out:
        rows = "1 row with a blank or zero service time was never served, and is"
        if left_out > 1:
            rows = f"{left_out:,} rows with a blank or zero service time were never served, and are"
        words = f"{rows} left out of the replay"
        context.notes.append(f"{words}.")
        node.warn(f"{words}, which so understates the demand; qspec fit counts them, and fits their patience")
    return _sample(Trace, _in_time_unit(served, values, context), node)


def _served(found: Observed) -> Observed:
    """Service times without the blanks and zeros of those who were never served."""
    keep = (found.values > 0) | zeros_are_short_services(found.values)
    unusable = {row: cause for row, cause in found.unusable.items() if found.blank is None or not found.blank[row]}
    return replace(found, values=found.values[keep], rows=found.rows[keep], unusable=unusable)


def _replayed(arrivals: SpecNode, services: SpecNode | None, context: Context) -> tuple[Arrivals, Floats | None]:
    """The arrivals to replay and, if their rows also hold the service times, those."""
    found = observed(arrivals, context.files, timestamps=True)
    log = found.arrivals
    assert log is not None
    if not services or services.dropped or any(arrivals.setting(k) != services.setting(k) for k in ("file", "sheet")):
        return log, None
    served = _served(observed(services, context.files, timestamps=False))
    # The two tables may have picked different rows with `where`, so their rows are matched by line.
    lines, service_lines = found.table.lines[log.rows], served.table.lines[served.rows]
    if not np.isin(lines, service_lines).any():
        return log, None
    keep = np.isin(lines, np.append(service_lines, served.table.lines[list(served.unusable)]))
    # An arrival whose own time can't be read borrows the next row's, so that later ones stay matched.
    return log.only(keep), served.values[
        np.minimum(np.searchsorted(service_lines, lines[keep]), len(service_lines) - 1)
    ]


def _in_time_unit(found: Observed, values: Floats, context: Context) -> Floats:
    context.notes += found.warnings
    for warning in found.warnings:
        warn(f"{found.table.name}: {warning}")
    if found.unusable:
        count, first = len(found.unusable), found.unusable[min(found.unusable)]
        context.notes.append(words := f"{count:,} of {len(found.table):,} rows can't be used, the first at {first}.")
        warn(words)
    return values / float(SECONDS[context.time_unit or "s"]) if found.has_units else values


def _sample(kind: type[Sample], values: Floats, node: SpecNode) -> Sample:
    if not values.any():
        raise give_up(node, "has no time above 0; check the values, or the column's name")
    unit_values = values / values.mean()
    return kind(values.mean(), unit_values.var() if np.ptp(values) else np.float64(0), unit_values)
