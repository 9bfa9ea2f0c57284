"""Kolmogorov's forward equations for a chain on 0, 1, 2… that rises by one state at a time.

With A the transpose of the generator, the distribution follows p′ = A p, or p(k + 1) − p(k) = A p(k) in frames. A is
banded, and `pade.py` takes the steps.

Only a window of states is kept, and it moves with the distribution. Moves out of the window are suppressed, and the
expected number of those bounds a step's truncation error (Munsky and Khammash, 2006). The error of the approximant is
estimated by taking each step twice, with different numbers of substeps. A step that fails either test is repeated, with
a wider window or a shorter length.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qspec.model.batch import Floats
from qspec.numerics.poisson import log_poisson, max_deviation
from qspec.solvers.markov.engine.pade import BandedMatrix, propagate
from qspec.solvers.markov.engine.pmf import DenseSegment, merged

# For n consecutive states: the rates of rising by one, shape (n,), and of falling by 1 … d, shape (d, n).
TransitionRates: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

MAX_STATES = 500_000
MAX_WORK = 300_000_000  # States times substeps.

_TRUNCATION = 1e-13
_TRIMMED = 1e-15
_DISAGREEMENT = 1e-8  # The finer result, which is the one kept, is about a thousand times closer than this.
_ROUGH_DISAGREEMENT, _ROUGH_TRUNCATION = 2e-3, 1e-7
_MAX_EVENTS = 1e12  # In one step. Beyond this, the solves would be lost in rounding.
_MAX_LONGEST_STEPS = 2000  # A chain that is still moving after so many has time scales too far apart.
_SETTLED, _SLOWEST_SEEN = 1e-10, 1e-3
_FEWEST_FRAMES = 64  # In a substep. Fewer frames are taken one by one.
_EVENTS_PER_TIME = 50  # With fewer between the times asked for, following every event is cheaper than Padé steps.
_OVERHEAD = 300  # The fixed cost of a pass over a window, as a number of states.


class TooLarge(ArithmeticError):
    """The distribution is wider than MAX_STATES, or following it takes more than MAX_WORK."""


@dataclass
class ForwardEquations:
    """A distribution over the states from `first` on. With `in_frames`, times are whole and rates are probabilities."""

    first: int = 0
    probabilities: Floats = field(default_factory=lambda: np.ones(1))
    in_frames: bool = False
    step: float = 0.0  # The longest step that is expected to pass both error tests.
    margins: tuple[float, float] = (0.0, 0.0)  # States to add below and above.
    work: float = 0.0
    is_rough: bool = False  # For a search: three times as fast, and right to about five digits.

    @property
    def distribution(self) -> DenseSegment:
        return DenseSegment.row(self.first, np.maximum(self.probabilities, 0))

    def advance(self, moves: TransitionRates, duration: float) -> list[DenseSegment]:
        """Advances by `duration`. Returns the expected time in each state, as one segment for each step."""
        pieces = []
        while duration > 0:
            first, before, matrix, outflow = self._window(moves)
            fastest = max(-matrix.diagonal.min(), *outflow, 1 / _MAX_EVENTS / duration)
            self.step = min(self.step or 100 / fastest, _MAX_EVENTS / fastest)
            # Equal steps, so that no sliver is left at the end.
            time = duration / np.ceil(duration / self.step)
            time, after, spent, error = self._try(matrix, before, np.ceil(time) if self.in_frames else time)
            if not self._accepts(
                time, error, _leaks(outflow, spent, _ROUGH_TRUNCATION if self.is_rough else _TRUNCATION)
            ):
                continue
            duration -= time
            if time * fastest > _MAX_EVENTS / 2:
                if _has_settled(matrix, before, after, time):
                    spent, duration = spent + duration * after, 0.0
                else:
                    self.work += MAX_WORK / _MAX_LONGEST_STEPS
            pieces.append(DenseSegment.row(first, np.maximum(spent, 0)))
            self._keep(first, after)
        return pieces

    def advance_through(self, moves: TransitionRates, times: Floats) -> tuple[DenseSegment, list[DenseSegment]]:
        """As `advance` to the last of some rising times, but also gives the distribution at each, on common states."""
        while not self.in_frames:
            first, before, matrix, outflow = self._window(moves)
            rate = -matrix.diagonal.min()
            events = rate * times[-1]
            if not 0 < events < _EVENTS_PER_TIME * len(times) or events * len(before) > MAX_STATES * 4:
                break
            probabilities, spent = _uniformised(matrix, before, rate, times)
            leaks = _leaks(outflow, spent)
            if not any(leaks):
                self._keep(first, probabilities[-1])
                at_times = DenseSegment(np.full((len(times), 1), float(first)), np.maximum(probabilities, 0))
                return at_times, [DenseSegment.row(first, np.maximum(spent, 0))]
            self._widen(leaks)
        rows, pieces = [], []
        for duration in np.diff(times, prepend=0):
            pieces += self.advance(moves, duration)
            rows.append(self.distribution)
        states = merged(rows).states
        return DenseSegment(
            np.full((len(times), 1), states[0, 0]), np.concatenate([row.at(states) for row in rows])
        ), pieces

    def _keep(self, first: int, probabilities: Floats) -> None:
        mass, trimmed = np.abs(probabilities), _ROUGH_TRUNCATION / 100 if self.is_rough else _TRIMMED
        low, high = (int(np.searchsorted(np.cumsum(side), trimmed)) for side in (mass, mass[::-1]))
        self.first, self.probabilities = first + low, probabilities[low : len(probabilities) - high]
        self.margins = (0.9 * self.margins[0], 0.9 * self.margins[1])

    def _widen(self, leaks: list[bool]) -> None:
        below, above = (margin * (3 if leak else 1) for margin, leak in zip(self.margins, leaks, strict=True))
        self.margins = (below, above)

    def _window(self, moves: TransitionRates) -> tuple[int, Floats, BandedMatrix, tuple[float, float]]:
        """Its first state, the probabilities in it, its generator, and the rates of the moves past each edge."""
        below, above = (int(max(margin, len(self.probabilities) / 4, 16)) for margin in self.margins)
        self.margins = (below, above)
        first = max(self.first - below, 0)
        size = self.first - first + len(self.probabilities) + above
        if size > MAX_STATES or self.work > MAX_WORK:
            raise TooLarge
        probabilities = np.zeros(size)
        probabilities[self.first - first : size - above] = self.probabilities
        up, down = moves(np.arange(first, first + size, dtype=float))
        past_the_edge = np.arange(size) <= np.arange(len(down))[:, None]
        down_out, up_out = down[past_the_edge].sum(), up[-1]
        down, up = np.where(past_the_edge, 0.0, down), np.append(up[:-1], 0.0)
        return first, probabilities, BandedMatrix(down[: size - 1], -up - down.sum(axis=0), up), (down_out, up_out)

    def _try(self, matrix: BandedMatrix, before: Floats, time: float) -> tuple[float, Floats, Floats, float]:
        """The time covered, the probabilities after it, the time spent in each state, and the estimated error."""
        coarse, fine = (1, 2) if self.is_rough or time < self.step / 5 else (4, 6)
        cost = (len(before) + _OVERHEAD) * np.sqrt(len(matrix.above))
        if self.in_frames and (time < _FEWEST_FRAMES * fine or not _is_smooth(matrix, before)):
            frames = min(time, _FEWEST_FRAMES * fine)
            self.work += cost * frames / 4
            return frames, *_frame_by_frame(matrix, before, int(frames)), 0.0
        self.work += cost * (coarse + fine)
        rough, _ = propagate(matrix, before, time, coarse, in_frames=self.in_frames, integrates=False)
        after, spent = propagate(matrix, before, time, fine, in_frames=self.in_frames)
        # The rounding error of a long step is a multiple of the steady state, so normalising removes it.
        after /= after.sum()
        return time, after, spent * (time / spent.sum()), float(np.abs(after - rough / rough.sum()).sum())

    def _accepts(self, time: float, error: float, leaks: list[bool]) -> bool:
        """Judges a step, and sets the length and the margins of the next."""
        if not np.isfinite(error):
            raise FloatingPointError("the forward equations overflowed")
        if any(leaks):
            self._widen(leaks)
            if max(self.margins) > 4 * len(self.probabilities) + 400:
                self.step = time / 4
            return False
        allowed = _ROUGH_DISAGREEMENT if self.is_rough else _DISAGREEMENT
        growth = min(0.85 * (allowed / max(error, 1e-30)) ** (1 / 10), 6)
        if error > allowed:
            self.step = max(time * max(growth, 0.2), 4 * time * (time < self.step / 5))
            return False
        self.step = max(time * growth, self.step if time < 0.7 * self.step else 0)
        return True


def _has_settled(matrix: BandedMatrix, before: Floats, after: Floats, time: float) -> bool:
    """Whether nothing changed in a step that was long enough for the slowest move to show."""
    rates = np.append(matrix.below, matrix.above.sum(axis=0))
    slowest = rates[rates > 0].min(initial=np.inf)
    return bool(slowest * time > _SLOWEST_SEEN and np.abs(after - before).sum() < _SETTLED)


def _leaks(outflow: tuple[float, float], spent: Floats, most: float = _TRUNCATION) -> list[bool]:
    """For the lower and the upper edge of the window, whether too much probability would have crossed it."""
    return [rate * abs(spent[edge]) > most for rate, edge in zip(outflow, (0, -1), strict=True)]


def _uniformised(matrix: BandedMatrix, before: Floats, rate: float, times: Floats) -> tuple[Floats, Floats]:
    """The distribution at each of `times`, and the expected time in each state up to the last, for a tridiagonal
    matrix.

    By uniformisation at `rate` Λ (Jensen, 1953), p(t) = Σ Poisson(k; Λt) (I + A / Λ)ᵏ p(0). One series serves all the
    times.
    """
    counts = np.arange(np.floor(rate * times[-1]) + max_deviation(rate * times[-1]))
    from_neighbours = np.array([np.roll(matrix.below, 1), rate + matrix.diagonal, np.roll(matrix.above[0], -1)]) / rate
    terms = np.zeros((len(counts), len(before) + 2))
    terms[0, 1:-1] = before
    for neighbours, term in zip(sliding_window_view(terms, len(before), axis=1), terms[1:, 1:-1], strict=False):
        np.einsum("ij,ij->j", from_neighbours, neighbours, out=term)
    weights = np.exp(log_poisson(counts, rate * times[:, None]))
    waits = np.append(np.cumsum(weights[-1, :0:-1])[::-1], 0) / rate
    result = np.vstack([weights, waits]) @ terms[:, 1:-1]
    return result[:-1], result[-1]


def _is_smooth(matrix: BandedMatrix, probabilities: Floats) -> bool:
    """Whether the distribution doesn't oscillate between frames. A long step would damp that, unseen by the error
    tests.
    """
    for _ in range(8):
        probabilities = matrix.times(probabilities)
    return bool(np.abs(probabilities).sum() < 1e-9)


def _frame_by_frame(matrix: BandedMatrix, probabilities: Floats, frames: int) -> tuple[Floats, Floats]:
    spent = np.zeros(len(probabilities))
    for _ in range(frames):
        spent += probabilities
        probabilities = probabilities + matrix.times(probabilities)
    return probabilities, spent
