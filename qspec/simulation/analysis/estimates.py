"""Metrics and their 95% half-widths, from a run's groups of batches."""

from dataclasses import dataclass, field

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Mask
from qspec.simulation.analysis.batches import Groups, split_fields
from qspec.simulation.analysis.histograms import Histogram
from qspec.simulation.analysis.intervals import allow_for_skew, standard_errors
from qspec.simulation.analysis.measures import Columns, arrivals_in, measures, nobody_comes
from qspec.simulation.analysis.zero_counts import zero_count_bounds
from qspec.simulation.kernel import codes
from qspec.simulation.kernel.sums import CONTROLS
from qspec.simulation.run.runner import Runner

_FEWEST_FOR_CONTROLS = 24
# Times are rounded to ticks, so no interval is narrower than this share of its value.
_RESOLUTION = 1e-7
_ROUNDING = 1e-11


@dataclass
class Estimates:
    """Arrays over (slot, account)."""

    values: Columns
    halves: Columns
    stranded: Mask  # Where the run gave up on some customers.
    unreached: Mask  # Where customers are due, but none came.
    idle: Mask  # Where none are due.
    totals: Columns  # The sums that they come from.
    is_controlled: bool  # Whether control variates were used.
    # The allowance for rare events that the run hasn't sampled. See `widening.py`.
    missing: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # The mean number that they could add.
    disturbed: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # The share of time that they would disturb.
    unsampled_input: str = ""  # The input that most is missing from.
    is_unsettled: bool = False  # A repeating timeline's batches of cycles still resemble their neighbours.

    def include(self, name: str) -> None:
        """Makes sure that a metric has a column."""
        for columns in (self.values, self.halves):
            columns.setdefault(name, np.full(self.stranded.shape, np.nan))

    def overrule(self, where: Mask, values: dict[str, float]) -> None:
        """Sets metrics that are known, or known to be unknown, wherever they apply."""
        for name in values.keys() & self.values.keys():
            self.values[name] = np.where(where, values[name], self.values[name])
            self.halves[name] = np.where(where, np.nan, self.halves[name])


def _jackknife(runner: Runner, groups: Groups, with_controls: bool) -> tuple[Columns, Columns]:
    count = len(groups)
    resampled = groups.resampled(with_controls) if count > 1 else np.repeat(groups.sums, 2, axis=0)
    found = measures(runner.flat, split_fields(resampled, runner.flat), runner.clock.per_time)
    width = standard_errors(count - CONTROLS * with_controls) * np.sqrt(max(count - 1, 1))
    values = {name: column[0] for name, column in found.items() if not np.isnan(column[0]).all()}
    halves = {name: np.nan_to_num(width * found[name][1:].std(axis=0), nan=np.inf, posinf=np.inf) for name in values}
    return values, halves


def _best_of(runner: Runner, groups: Groups, with_controls: bool) -> tuple[Columns, Columns, bool]:
    """Controls are used for all metrics or none, by what they do for L. A rare event may be too few points to fit."""
    values, halves = _jackknife(runner, groups, False)
    if with_controls and len(groups) >= _FEWEST_FOR_CONTROLS and np.isfinite(groups.sums).all():
        controlled, narrower = _jackknife(runner, groups, True)
        if narrower["L"][0, -1] < halves["L"][0, -1]:
            for name in values.keys() & controlled.keys():
                is_sound = narrower[name] < controlled[name] / 2
                values[name] = np.where(is_sound, controlled[name], values[name])
                halves[name] = np.where(is_sound, narrower[name], halves[name])
            return values, halves, bool(narrower["L"][0, -1] < controlled["L"][0, -1] / 2)
    return values, halves, False


def _tidied(name: str, value: Floats, half: Floats) -> tuple[Floats, Floats]:
    """Clears away rounding errors, and allows for the skew of a noisy estimate."""
    entry = metrics.metric(name)
    is_share = entry is not None and entry.dimension is metrics.Dimension.SHARE
    is_zero = np.abs(value) < _ROUNDING if is_share or name == "Lq" else value < 0
    value = np.where(is_zero, 0.0, np.minimum(value, 1 if is_share else np.inf))
    is_certain = half <= _ROUNDING * np.maximum(value, is_zero)
    half = allow_for_skew(half, np.minimum(value, 1 - value) if is_share else value)
    return value, np.where(is_certain, 0, np.maximum(half, _RESOLUTION * value))


def _pass_on_doubt(values: Columns, halves: Columns, added_to_wait: Floats) -> None:
    """Controls can take the noise of service out of L and W. What is left is the wait's, as skewed and as rare."""
    share = np.nan_to_num(added_to_wait / values["W"], posinf=0).clip(min=0)
    for name in ("L", "W"):
        halves[name] = halves[name] + share * np.nan_to_num(values[name])


def estimate(runner: Runner, groups: Groups, with_controls: bool = False) -> Estimates:
    """Everything but the percentiles."""
    flat, is_random = runner.flat, runner.streams.is_random
    values, halves, is_controlled = _best_of(runner, groups, with_controls)
    plain_wait_half = halves.get("Wq")
    for name in values:
        values[name], halves[name] = _tidied(name, values[name], halves[name])
    totals = {name: one[0] for name, one in split_fields(groups.sums.sum(axis=0, keepdims=True), flat).items()}
    trials = max(int(runner.sim["replications"]), 1) if flat.mode != codes.STEADY else runner.steps
    floors = zero_count_bounds(flat, totals, values, trials) if is_random else {}
    for name, value in values.items():
        half = halves[name] + floors.get(name, 0) if is_random or flat.mode == codes.STEADY else 0.0
        halves[name] = np.where(np.isnan(value), np.nan, half)
    if flat.mode == codes.STEADY and plain_wait_half is not None:
        _pass_on_doubt(values, halves, halves["Wq"] - plain_wait_half)
    is_empty = (arrivals_in(totals) == 0) & (values["L"] == 0)
    unreached = is_empty & ~nobody_comes(flat) & (flat.mode != codes.TRANSIENT)
    found = Estimates(values, halves, totals["stranded"] > 0, unreached, nobody_comes(flat), totals, is_controlled)
    for name in {"W", "Wq", "Wq_served", "response_time"} & values.keys():
        found.overrule(found.stranded & ~np.isnan(values[name]), {name: np.inf})
    return found


def add_percentiles(runner: Runner, groups: Groups, found: Estimates) -> None:
    flat, measure = runner.flat, runner.flat.problem.measure
    is_repeated = runner.streams.is_random or flat.mode == codes.STEADY
    width = standard_errors(len(groups)) if is_repeated else 0.0
    families = ((metrics.WQ_PERCENTILES, "Wq"), (metrics.W_PERCENTILES, "W"), (metrics.LATENCY_PERCENTILES, "latency"))
    for which, (family, mean) in enumerate(families):
        if not runner.bins.count or mean not in found.values:
            continue
        columns = measure.percentile_columns(family)
        table: Floats = np.full((len(columns), 2, flat.slots, flat.accounts), np.nan)
        for slot, account in zip(*np.nonzero(~np.isnan(found.values[mean])), strict=True):
            counts, atoms = groups.histograms[:, slot, account, which], runner.atoms[slot, account, which]
            histogram = Histogram(runner.bins, counts, groups.starts, atoms)
            if histogram.size:
                disturbed = np.broadcast_to(found.disturbed, found.stranded.shape)[slot, account]
                table[:, :, slot, account] = [histogram.percentile(one, width, disturbed) for one in columns.values()]
            elif found.values[mean][slot, account] == 0:
                table[:, :, slot, account] = 0
        for name, (value, half) in zip(columns, table / runner.clock.per_time, strict=True):
            found.values[name], found.halves[name] = value, np.where(value == np.inf, np.nan, half)
