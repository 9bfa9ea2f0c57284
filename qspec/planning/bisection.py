"""Exponential search, bisection and grid search over whole numbers, for many rows at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints, Mask

# Takes rows and a position for each, and says which positions pass.
Test = Callable[[Ints, Floats], Mask]
# Takes the same, and returns two arrays over (position, criterion): whether it is met, and its excess over the bound.
Scores = Callable[[Ints, Floats], tuple[Mask, Floats]]

_GRID = 17
_NOISE = 1e-9


@dataclass(frozen=True)
class SearchRange:
    """Each row's candidates: the whole numbers `lowest` to `highest`.

    The answer is expected within a few times `step` of `guess`. Each array has one entry for each row.
    """

    lowest: Floats
    highest: Floats
    guess: Floats
    step: Floats


def bracket(bounds: SearchRange, passes: Test, strides: int) -> tuple[Floats, Floats]:
    """Exponential search: tries guess + step × (2^k − 1) for k = 0, 1, … `strides` − 1, until a position passes.

    Returns each row's last position that failed and first that passed. Either is NaN if there was none.
    """
    failed, passed = np.full((2, len(bounds.guess)), np.nan)
    rows = np.arange(len(bounds.guess))
    for stride in range(strides):
        at = np.minimum(bounds.guess[rows] + bounds.step[rows] * (2**stride - 1), bounds.highest[rows])
        ok = passes(rows, at)
        passed[rows[ok]], failed[rows[~ok]] = at[ok], at[~ok]
        rows = rows[~ok & (at < bounds.highest[rows])]
        if not len(rows):
            break
    return failed, passed


def bisect(
    bounds: SearchRange, passes: Test, failed: Floats, passed: Floats, resolution: Floats
) -> tuple[Floats, Floats]:
    """Finds each row's lowest passing position, given that the passing positions form one interval.

    `passed` lies in that interval, and `failed` lies below it. Where `failed` is NaN, the search first steps down in
    doubling strides. Returns the two, narrowed to within `resolution` of each other. `resolution` is read anew in each
    round, so that a test may widen it when its answers turn out to be noisy.
    """
    failed, passed, stride = failed.copy(), passed.copy(), bounds.step.copy()
    while len(rows := np.flatnonzero((passed > bounds.lowest) & ~(passed - failed <= resolution))):
        is_open = np.isnan(failed[rows])
        reach = np.maximum(passed[rows] - stride[rows], bounds.lowest[rows])
        at = np.where(is_open, reach, np.floor((failed[rows] + passed[rows]) / 2))
        ok = passes(rows, at)
        passed[rows[ok]], failed[rows[~ok]] = at[ok], at[~ok]
        stride[rows] *= 2
    return failed, passed


@dataclass(frozen=True)
class GridSearch:
    """The result of `find_passing`. Its 2-D arrays are over (row, criterion)."""

    found: Floats  # NaN where no position meets every criterion.
    least_excess: Floats
    ever_met: Mask
    is_tight: Mask  # The criteria that closed the last interval from either side.
    is_unreachable: Mask  # The criteria that are missed even at their best position.


def find_passing(bounds: SearchRange, rows: Ints, scores: Scores, criteria: int) -> GridSearch:
    """Looks for a position that meets every criterion, on ever finer grids.

    Each criterion's excess must be monotone, or fall and then rise. The criterion then confines the answer to the grid
    cells around the positions that meet it or, if none does, around its best position.
    """
    shape = (len(rows), criteria)
    scan = GridSearch(np.full(len(rows), np.nan), np.full(shape, np.inf), *np.zeros((3, *shape), bool))
    active, low, high = np.arange(len(rows)), bounds.lowest[rows], bounds.highest[rows]
    while len(active):
        at = _grid(bounds, rows[active], low, high)
        met, excess = (one.reshape(*at.shape, criteria) for one in _scored(scores, rows[active], at))
        passing, is_met, least = np.asarray(met.all(axis=2)), met.any(axis=1), excess.min(axis=1)
        found = np.asarray(passing.any(axis=1))
        scan.found[active[found]] = at[found, passing[found].argmax(axis=1)]
        scan.least_excess[active] = np.minimum(scan.least_excess[active], least)
        scan.ever_met[active] |= is_met
        is_best = excess <= (least + _NOISE * np.abs(least))[:, None]
        first = np.where(is_met, met.argmax(axis=1), is_best.argmax(axis=1))
        last = np.where(is_met, _GRID - 1 - met[:, ::-1].argmax(axis=1), first)
        start, end = first.max(axis=1), last.min(axis=1)
        scan.is_tight[active] = (first == start[:, None]) | (last == end[:, None])
        # A criterion that does best at an end of the whole range will do no better anywhere.
        at_lowest, at_highest = low == bounds.lowest[rows[active]], high == bounds.highest[rows[active]]
        unreachable = ~is_met & ((is_best[:, 0] & at_lowest[:, None]) | (is_best[:, -1] & at_highest[:, None]))
        scan.is_unreachable[active] = unreachable
        new_low, new_high = _beside(at, start, end)
        has_narrowed = (high - low >= _GRID) & (new_low < new_high) & (new_high - new_low < high - low)
        go_on = ~found & ~unreachable.any(axis=1) & has_narrowed
        active, low, high = active[go_on], new_low[go_on], new_high[go_on]
    return scan


def find_least(
    bounds: SearchRange, rows: Ints, value: Callable[[Ints, Floats], tuple[Floats]], start: Floats
) -> Floats:
    """Minimizes a unimodal function over the positions from `start` up, on ever finer grids. Ties go to the lowest."""
    best, active = start.copy(), np.arange(len(rows))
    low, high = start, bounds.highest[rows]
    while len(active):
        at = _grid(bounds, rows[active], low, high)
        values = _scored(value, rows[active], at)[0].reshape(at.shape)
        least = values.argmin(axis=1)
        best[active] = at[np.arange(len(at)), least]
        new_low, new_high = _beside(at, least, least)
        go_on = (high - low >= _GRID) & (new_high - new_low < high - low)
        active, low, high = active[go_on], new_low[go_on], new_high[go_on]
    return best


def _grid(bounds: SearchRange, rows: Ints, low: Floats, high: Floats) -> Floats:
    """`_GRID` positions from `low` to `high`, densest near the guess. A range shorter than that is listed in full."""
    centre, step = np.clip(bounds.guess[rows], low, high), bounds.step[rows]
    angles = np.linspace(np.arcsinh((low - centre) / step), np.arcsinh((high - centre) / step), _GRID, axis=1)
    spread = np.clip(np.round(centre[:, None] + step[:, None] * np.sinh(angles)), low[:, None], high[:, None])
    spread[:, 0], spread[:, -1] = low, high
    return np.where((high - low < _GRID)[:, None], np.minimum(low[:, None] + np.arange(_GRID), high[:, None]), spread)


def _scored(score: Callable[[Ints, Floats], tuple[np.ndarray, ...]], rows: Ints, at: Floats) -> list[np.ndarray]:
    """Scores each distinct position of each row once."""
    is_new = (np.diff(at, axis=1, prepend=-np.inf) > 0).ravel()
    return [one[np.cumsum(is_new) - 1] for one in score(np.repeat(rows, _GRID)[is_new], at.ravel()[is_new])]


def _beside(at: Floats, first: Ints, last: Ints) -> tuple[Floats, Floats]:
    """The nearest positions below column `first` and above column `last`, or the ends."""
    rows = np.arange(len(at))
    below = np.where(at < at[rows, first][:, None], at, at[:, :1]).max(axis=1)
    return below, np.where(at > at[rows, last][:, None], at, at[:, -1:]).min(axis=1)
