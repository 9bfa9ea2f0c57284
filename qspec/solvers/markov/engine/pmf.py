"""Probability mass functions on the whole numbers, for many points at once. They need not be normalised.

A PMF is a tuple of segments. A dense segment lists its weights, with shape (points, states). A geometric segment stands
for any number of states in closed form, so a capacity of 1e9 costs no more than one of 1,000. A number that each point
has one of is a column, of shape (points, 1).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from qspec.model.batch import Floats, Ints, Mask, Number

_CELLS_AT_ONCE = 1 << 17
_NEGLIGIBLE = 1e-18


@dataclass(frozen=True)
class DenseSegment:
    """`weights[:, i]` belongs to the state `first + i`."""

    first: Floats
    weights: Floats

    @classmethod
    def row(cls, first: float, weights: Floats) -> "DenseSegment":
        return cls(np.full((1, 1), float(first)), weights[None])

    @property
    def states(self) -> Floats:
        return self.first + np.arange(self.weights.shape[1])

    def at(self, states: Number) -> Floats:
        return _look_up(np.pad(self.weights, ((0, 0), (1, 1))), states - self.first + 1)

    def beyond(self, states: Number) -> Floats:
        """The weight at each of `states` or above."""
        sums = np.cumsum(self.weights[:, ::-1], axis=1)[:, ::-1]
        return _look_up(np.pad(sums, ((0, 0), (0, 1))), states - self.first)

    def discounted_sum(self, states: Number, log_factor: Floats) -> Floats:
        """Σ weight(j) × factor^(k − 1 − j) over j < k, for each k in `states`."""
        width = self.weights.shape[1]
        tilt = np.arange(width) * log_factor
        sums = np.exp(np.logaddexp.accumulate(np.log(self.weights) - tilt, axis=1) + tilt)
        past_the_end = np.maximum(states - self.first - width, 0)
        inside = _look_up(np.pad(sums, ((0, 0), (1, 0))), states - self.first)
        return np.asarray(inside * np.exp(past_the_end * log_factor))

    def has_kink(self, low: Floats, high: Floats) -> Mask:
        """Whether `beyond` and `discounted_sum` may be anything but sums of exponentials between two states."""
        overlaps = (self.first <= high) & (self.first + self.weights.shape[1] >= low)
        return np.asarray(overlaps & self.weights.any(1, keepdims=True))

    def shifted_to(self, origin: Floats) -> "DenseSegment":
        """The states from `origin` on, renumbered from 0, without the ends that carry next to nothing."""
        weights = np.where(self.states >= origin, self.weights, 0.0)
        kept = weights > _NEGLIGIBLE * weights.max(axis=1, keepdims=True)
        some, start = kept.any(axis=1, keepdims=True), kept.argmax(axis=1, keepdims=True)
        width = np.where(some, kept.shape[1] - kept[:, ::-1].argmax(axis=1, keepdims=True) - start, 1).max()
        weights = _look_up(np.pad(weights, ((0, 0), (0, 1))), start + np.arange(width))
        return DenseSegment(np.where(some, self.first + start - origin, 0.0), weights)


@dataclass(frozen=True)
class GeometricSegment:
    """`length` states from `first` on, each with exp(log_ratio) times the weight of the one before.

    `weights` is their total and `states` is their mean. So `total` is exact for any function that is linear over the
    segment.
    """

    first: Floats
    weights: Floats
    length: Floats
    log_ratio: Floats

    @property
    def states(self) -> Floats:
        decay, length = np.abs(self.log_ratio), np.maximum(self.length, 1)
        closed_form = 1 / np.expm1(decay) - np.where(length < np.inf, length / np.expm1(length * decay), 0)
        flat = _without_pole(decay) - length * _without_pole(length * decay)
        from_peak = np.where(length * decay < 0.1, flat, closed_form)
        return self.first + np.where(self.log_ratio > 0, length - 1 - from_peak, from_peak)

    def at(self, states: Number) -> Floats:
        offsets = states - self.first
        return np.where((offsets >= 0) & (offsets < self.length), self._weight(offsets), 0.0)

    def beyond(self, states: Number) -> Floats:
        offsets = np.clip(states - self.first, 0, self.length)
        heaviest = self._weight(np.where(self.log_ratio > 0, self.length - 1, offsets))
        return heaviest * geometric_sum(self.log_ratio, self.length - offsets)

    def discounted_sum(self, states: Number, log_factor: Floats) -> Floats:
        terms = np.clip(states - self.first, 0, self.length)
        offset = np.where(self.log_ratio > log_factor, terms - 1, 0)
        heaviest = self._weight(offset) * np.exp((states - self.first - 1 - offset) * log_factor)
        return np.where(terms > 0, heaviest * geometric_sum(self.log_ratio - log_factor, terms), 0.0)

    def has_kink(self, low: Floats, high: Floats) -> Mask:
        end = self.first + self.length
        return (self.weights > 0) & (((low <= self.first) & (self.first <= high)) | ((low <= end) & (end <= high)))

    def shifted_to(self, origin: Floats) -> "GeometricSegment":
        """The segment renumbered. It must not start below `origin`."""
        return replace(self, first=np.where(self.weights > 0, self.first - origin, 0.0))

    def _weight(self, offsets: Number) -> Floats:
        from_peak = np.where(self.log_ratio > 0, offsets - (self.length - 1), offsets)
        peak = self.weights / geometric_sum(self.log_ratio, np.maximum(self.length, 1))
        return np.asarray(peak * np.exp(from_peak * self.log_ratio))


Pmf: TypeAlias = tuple[DenseSegment | GeometricSegment, ...]


def with_geometric_segment(
    lower: DenseSegment, last_listed: Floats, length: Floats, log_ratio: Floats, upper: Floats
) -> Pmf:
    """`lower`, then a geometric segment of `length` states after its state `last_listed`, and then the weights `upper`.

    `upper` is given as if it followed `lower` directly. The heavier end keeps its scale, so nothing overflows.
    """
    growth = length * log_ratio
    peak = lower.at(last_listed) * np.exp(np.minimum(log_ratio, 0))
    return (
        DenseSegment(lower.first, lower.weights * np.exp(-np.maximum(growth, 0))),
        GeometricSegment(last_listed + 1, peak * geometric_sum(log_ratio, length), length, log_ratio),
        DenseSegment(last_listed + 1 + np.where(length < np.inf, length, 0), upper * np.exp(np.minimum(growth, 0))),
    )


def total(pmf: Pmf, value: Callable[[Floats], Number] = lambda states: 1.0) -> Floats:
    """Σ weight × value(state), as a column. A state without weight adds nothing, whatever its value."""
    terms = (np.sum(part.weights * value(part.states), 1, keepdims=True, where=part.weights != 0) for part in pmf)
    return np.asarray(sum(terms))


def reweighted(pmf: Pmf, factor: Callable[[Floats], Number]) -> Pmf:
    """Each weight times `factor(state)`, which must be constant over a geometric segment."""
    return tuple(replace(part, weights=part.weights * factor(part.states)) for part in pmf)


def normalised(pmf: Pmf) -> Pmf:
    whole = total(pmf)
    return tuple(replace(part, weights=part.weights / whole) for part in pmf)


def weight_at(pmf: Pmf, state: int) -> Floats:
    return np.asarray(sum(part.at(state) for part in pmf))


def stacked(rows: Sequence[DenseSegment]) -> DenseSegment:
    """One segment with a row for each of these one-row segments."""
    weights = np.zeros((len(rows), max(row.weights.shape[1] for row in rows)))
    for padded, row in zip(weights, rows, strict=True):
        padded[: row.weights.shape[1]] = row.weights[0]
    return DenseSegment(np.concatenate([row.first for row in rows]), weights)


def merged(rows: Sequence[DenseSegment]) -> DenseSegment:
    """The sum of one-row segments. An empty list gives a segment with no weight."""
    starts = [int(row.first.item()) for row in rows]
    first = min(starts, default=0)
    weights = np.zeros(
        max((start + row.weights.size for start, row in zip(starts, rows, strict=True)), default=1) - first
    )
    for start, row in zip(starts, rows, strict=True):
        weights[start - first : start - first + row.weights.size] += row.weights[0]
    return DenseSegment.row(first, weights)


def geometric_sum(log_ratio: Number, terms: Number) -> Floats:
    """The sum of a geometric series whose largest term is 1."""
    decay = np.abs(log_ratio)
    return np.asarray(np.where(decay == 0, terms, np.expm1(-decay * terms) / np.expm1(-decay)))


def batches(widths: Floats) -> Iterator[Ints]:
    """Groups of rows of similar widths, each small enough for its padded table to stay in the CPU cache."""
    order = np.argsort(widths, axis=None, kind="stable")
    ordered, start = widths.ravel()[order], 0
    while start < len(order):
        candidates = ordered[start : start + _CELLS_AT_ONCE // max(int(ordered[start]), 1) + 1]
        count = max(int(np.count_nonzero(candidates * np.arange(1, len(candidates) + 1) <= _CELLS_AT_ONCE)), 1)
        yield order[start : start + count]
        start += count


def _without_pole(x: Floats) -> Floats:
    """1 / (e^x − 1) − 1 / x, for x under 0.1."""
    return np.asarray(-1 / 2 + x * (1 / 12 + x**2 * (-1 / 720 + x**2 * (1 / 30240 - x**2 / 1209600))))


def _look_up(table: Floats, columns: Number) -> Floats:
    """Row by row, with the end columns standing for everything beyond them."""
    return np.take_along_axis(table, np.clip(columns, 0, table.shape[1] - 1).astype(np.intp), axis=1)
