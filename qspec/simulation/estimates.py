"""Metrics and their 95% half-widths, from a run's groups of batches."""

from dataclasses import dataclass

import numpy as np

from qspec.lazy import scipy
from qspec.model import metrics
from qspec.model.batch import Floats, Mask
from qspec.simulation.batches import Groups, split_fields
from qspec.simulation.histograms import Histogram
from qspec.simulation.layout import codes
from qspec.simulation.layout.sums import CONTROLS
from qspec.simulation.machine import Machine
from qspec.simulation.measures import Columns, at_accounts, measures, nobody_comes
from qspec.simulation.outline import Outline

_FEWEST_FOR_CONTROLS = 24
# Times are rounded to ticks, so no interval is narrower than this share of its value.
_RESOLUTION = 1e-7
_ROUNDING = 1e-11
# A 97.5% bound on the mean of a count that came out 0.
_UNSEEN = 3.7
_OF_WAITING = ("Lq", "Wq", "Wq_served", "Wq_little", "p_wait", "p_abandon", "service_level", "service_level_served")


@dataclass
class Estimates:
    """Arrays over (slot, account)."""

    values: Columns
    halves: Columns
    stranded: Mask  # Where the run gave up on some customers.
    unreached: Mask  # Where customers are due, but none came.

    def include(self, name: str) -> None:
        """Makes sure that a metric has a column."""
        for columns in (self.values, self.halves):
            columns.setdefault(name, np.full(self.stranded.shape, np.nan))

    def overrule(self, where: Mask, values: dict[str, float]) -> None:
        """Sets metrics that are known, or known to be unknown, wherever they apply."""
        for name in values.keys() & self.values.keys():
            self.values[name] = np.where(where, values[name], self.values[name])
            self.halves[name] = np.where(where, np.nan, self.halves[name])


def standard_errors(groups: int) -> float:
    """How many make a 95% half-width."""
    return float(scipy.special.stdtrit(groups - 1, 0.975)) if groups > 1 else np.inf


def _jackknife(machine: Machine, groups: Groups, with_controls: bool) -> tuple[Columns, Columns]:
    count = len(groups)
    resampled = groups.resampled(with_controls) if count > 1 else np.repeat(groups.sums, 2, axis=0)
    found = measures(machine.outline, split_fields(resampled, machine.outline), machine.ticks.per_time)
    width = standard_errors(count - CONTROLS * with_controls) * np.sqrt(max(count - 1, 1))
    values = {name: column[0] for name, column in found.items() if not np.isnan(column[0]).all()}
    halves = {name: np.nan_to_num(width * found[name][1:].std(axis=0), nan=np.inf, posinf=np.inf) for name in values}
    return values, halves


def _best_of(machine: Machine, groups: Groups, with_controls: bool) -> tuple[Columns, Columns]:
    """Controls are used for all metrics or none, by what they do for L. A rare event may be too few points to fit."""
    values, halves = _jackknife(machine, groups, False)
    if with_controls and len(groups) >= _FEWEST_FOR_CONTROLS and np.isfinite(groups.sums).all():
        controlled, narrower = _jackknife(machine, groups, True)
        if narrower["L"][0, -1] < halves["L"][0, -1]:
            for name in values.keys() & controlled.keys():
                is_sound = narrower[name] < controlled[name] / 2
                values[name] = np.where(is_sound, controlled[name], values[name])
                halves[name] = np.where(is_sound, narrower[name], halves[name])
    return values, halves


def _can_wait(outline: Outline) -> Mask:
    station, lines = outline.station, outline.station.lines
    if station.vacation or station.retrial or (lines and lines.join == "random" and not lines.jockeying):
        return np.ones((1, outline.accounts), bool)
    sizes = outline.class_sizes(if_open=station.population)
    most = np.minimum(outline.total(sizes[:, outline.chain_of]), at_accounts(outline, outline.capacities))
    at_most = at_accounts(outline, most[:, outline.node_accounts].max(axis=0))
    return np.asarray(at_most > at_accounts(outline, outline.servers))


def _unseen(outline: Outline, totals: Columns, values: Columns, replications: int) -> Columns:
    """What an event too rare to have been seen could add to each metric. Events come in clusters, longer in a crowd."""
    arrived = totals["joined"] + totals["blocked"] + totals["balked"]
    cluster = _UNSEEN * (1 + np.sqrt(values["L"]))
    of_customers = of_time = np.minimum(cluster / np.where(outline.birth_death is None, arrived, replications), 1)
    if outline.mode == codes.TRANSIENT:
        of_time = np.full_like(arrived, _UNSEEN / replications) * (outline.times[0] > 0)[:, None]
        of_customers = np.minimum(_UNSEEN / np.maximum(arrived, 1), 1)
    elif outline.mode == codes.TIMELINE:
        of_time = np.minimum(of_time, _UNSEEN / replications)
    states = ("Lq", "orbit", "p_empty", *outline.problem.measure.state_columns)
    floors = dict.fromkeys(states, of_time) | dict.fromkeys(("p_block", "p_balk"), of_customers)
    floors |= dict.fromkeys(("p_wait", "p_abandon", "service_level", "service_level_served"), of_customers)
    floors |= dict.fromkeys(("Wq", "Wq_served"), of_customers * np.nan_to_num(values.get("W", 0.0)))
    loses = "p_block" in values or "p_balk" in values
    for name in floors.keys() & set(_OF_WAITING) - ({"service_level"} if loses else set()):
        floors[name] = floors[name] * _can_wait(outline)
    is_idle = nobody_comes(outline) & (values["L"] == 0)
    return {name: np.where(is_idle, 0, floor) for name, floor in floors.items()}


def estimate(machine: Machine, groups: Groups, with_controls: bool = False) -> Estimates:
    """Everything but the percentiles."""
    outline = machine.outline
    values, halves = _best_of(machine, groups, with_controls)
    totals = {name: one[0] for name, one in split_fields(groups.sums.sum(axis=0, keepdims=True), outline).items()}
    trials = max(int(machine.sim["replications"]), 1) if outline.mode != codes.STEADY else machine.steps
    floors = _unseen(outline, totals, values, trials) if machine.sources.is_random else {}
    for name, value in values.items():
        entry = metrics.metric(name)
        is_share = entry is not None and entry.dimension is metrics.Dimension.SHARE
        is_zero = np.abs(value) < _ROUNDING if is_share or name == "Lq" else value < 0
        values[name] = value = np.where(is_zero, 0.0, np.minimum(value, 1 if is_share else np.inf))
        half = np.where(
            halves[name] > _ROUNDING * np.maximum(value, is_zero), np.maximum(halves[name], _RESOLUTION * value), 0
        )
        if len(groups) == 1 and not machine.sources.is_random and outline.mode != codes.STEADY:
            half = np.zeros_like(half)
        halves[name] = np.where(np.isnan(value), np.nan, half + floors.get(name, 0))
    arrived = totals["joined"] + totals["blocked"] + totals["balked"]
    unreached = (arrived == 0) & (values["L"] == 0) & ~nobody_comes(outline) & (outline.mode != codes.TRANSIENT)
    found = Estimates(values, halves, totals["stranded"] > 0, unreached)
    for name in {"W", "Wq", "Wq_served", "response_time"} & values.keys():
        found.overrule(found.stranded & ~np.isnan(values[name]), {name: np.inf})
    return found


def add_percentiles(machine: Machine, groups: Groups, found: Estimates) -> None:
    outline, measure = machine.outline, machine.outline.problem.measure
    is_repeated = machine.sources.is_random or outline.mode == codes.STEADY
    width = standard_errors(len(groups)) if is_repeated else 0.0
    for which, (family, mean) in enumerate(((metrics.WQ_PERCENTILES, "Wq"), (metrics.W_PERCENTILES, "W"))):
        if not machine.bins.count or mean not in found.values:
            continue
        columns = measure.percentile_columns(family)
        table: Floats = np.full((len(columns), 2, outline.slots, outline.accounts), np.nan)
        for slot, account in zip(*np.nonzero(~np.isnan(found.values[mean])), strict=True):
            histogram = Histogram(
                machine.bins, groups.histogram(slot, account, which), machine.atoms[slot, account, which]
            )
            if histogram.size:
                table[:, :, slot, account] = [histogram.percentile(share, width) for share in columns.values()]
            elif found.values[mean][slot, account] == 0:
                table[:, :, slot, account] = 0
        for name, (value, half) in zip(columns, table / machine.ticks.per_time, strict=True):
            found.values[name], found.halves[name] = value, np.where(value == np.inf, np.nan, half)
