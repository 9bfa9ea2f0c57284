"""Searches over whole numbers, for many rows at once. They know nothing of queues."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints, Mask

# Given rows and a position for each: whether it passes.
Test = Callable[[Ints, Floats], Mask]
# Given rows and a position for each: (position, criterion) arrays of whether it is met, and of how far it is off.
Scores = Callable[[Ints, Floats], tuple[Mask, Floats]]

_GRID = 17
_NOISE = 1e-9


@dataclass(frozen=True)
class SearchRange:
    """For each row, the whole numbers from `lowest` to `highest`. The answer is likely a few `step`s from `guess`."""

    lowest: Floats
    highest: Floats
    guess: Floats
    step: Floats


def climb(bounds: SearchRange, passes: Test, strides: int) -> tuple[Floats, Floats]:
    """Doubles its strides up from the guess, to the last position that fails and the first that passes, or NaN."""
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


def descend(
    bounds: SearchRange, passes: Test, failed: Floats, passed: Floats, resolution: Floats
) -> tuple[Floats, Floats]:
    """Narrows each row to the edge of the interval that passes. `failed` is NaN, or a position below that interval.

    `resolution` is read anew in each round, so that a test may widen it on finding its answers noisy.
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
class Survey:
    """What `find_passing` saw. Its 2-D arrays are over (row, criterion)."""

    found: Floats  # NaN where no position meets every criterion.
    least_gap: Floats
    ever_met: Mask
    is_tight: Mask  # The criteria that closed the last interval from either side.
    is_hopeless: Mask  # Those that are missed where they do best.


def find_passing(bounds: SearchRange, rows: Ints, scores: Scores, criteria: int) -> Survey:
    """Zooms in on where every criterion may be met, given that each one's gap falls and then rises (or only one).

    A criterion confines the answer to the grid cells around the positions that meet it, or else around its best.
    """
    shape = (len(rows), criteria)
    survey = Survey(np.full(len(rows), np.nan), np.full(shape, np.inf), *np.zeros((3, *shape), bool))
    active, low, high = np.arange(len(rows)), bounds.lowest[rows], bounds.highest[rows]
    while len(active):
        at = _grid(bounds, rows[active], low, high)
        met, gap = (one.reshape(*at.shape, criteria) for one in _scored(scores, rows[active], at))
        passing, is_met, least = np.asarray(met.all(axis=2)), met.any(axis=1), gap.min(axis=1)
        found = np.asarray(passing.any(axis=1))
        survey.found[active[found]] = at[found, passing[found].argmax(axis=1)]
        survey.least_gap[active] = np.minimum(survey.least_gap[active], least)
        survey.ever_met[active] |= is_met
        is_best = gap <= (least + _NOISE * np.abs(least))[:, None]
        first = np.where(is_met, met.argmax(axis=1), is_best.argmax(axis=1))
        last = np.where(is_met, _GRID - 1 - met[:, ::-1].argmax(axis=1), first)
        start, end = first.max(axis=1), last.min(axis=1)
        survey.is_tight[active] = (first == start[:, None]) | (last == end[:, None])
        # A criterion that does best at an end of the whole line will do no better anywhere.
        at_lowest, at_highest = low == bounds.lowest[rows[active]], high == bounds.highest[rows[active]]
        hopeless = ~is_met & ((is_best[:, 0] & at_lowest[:, None]) | (is_best[:, -1] & at_highest[:, None]))
        survey.is_hopeless[active] = hopeless
        new_low, new_high = _beside(at, start, end)
        has_narrowed = (high - low >= _GRID) & (new_low < new_high) & (new_high - new_low < high - low)
        go_on = ~found & ~hopeless.any(axis=1) & has_narrowed
        active, low, high = active[go_on], new_low[go_on], new_high[go_on]
    return survey


def find_least(
    bounds: SearchRange, rows: Ints, value: Callable[[Ints, Floats], tuple[Floats]], start: Floats
) -> Floats:
    """The position from `start` on at which a value that falls and then rises is least. Ties go to the lowest."""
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
    """Positions from `low` to `high`, closest together near the guess, and all there are if few are left."""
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
