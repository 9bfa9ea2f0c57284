"""Percentiles from histograms whose bins widen in proportion to the time, so that memory doesn't grow with the run."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.simulation.analysis.intervals import allow_for_skew, cover_bias
from qspec.simulation.build.clock import Clock

_MANTISSA_BITS = 52
_OCTAVES_BELOW, _OCTAVES_ABOVE = 12, 22
# Each octave has 2 ** bits bins. A run that is made only once can afford more.
_FEWEST_BITS, _USUAL_BITS, _MOST_BITS = 2, 8, 14
_MOST_COUNTS = 25_000_000


@dataclass(frozen=True)
class Bins:
    """The bin of a time is its float's bits, shifted right, less `first`. See `kernel.tallies.add_to_histogram`."""

    count: int = 0
    shift: int = 0
    first: int = 0

    @classmethod
    def fitting(cls, clock: Clock, histograms: int, batches: int) -> "Bins":
        low = int(np.log2(clock.shortest)) - _OCTAVES_BELOW
        octaves = int(np.log2(clock.longest)) + _OCTAVES_ABOVE - low
        # Each bin's atom takes the room of five counts.
        affordable = int(np.log2(max(_MOST_COUNTS / (histograms * (batches + 5) * octaves), 1)))
        bits = max(min(affordable, _USUAL_BITS if batches > 1 else _MOST_BITS), _FEWEST_BITS)
        shift = _MANTISSA_BITS - bits
        return cls((octaves << bits) + 3, shift, (int(np.float64(2.0**low).view(np.int64)) >> shift) - 2)

    def edge(self, index: int) -> float:
        """Where a bin starts."""
        return 0.0 if index <= 1 else float(np.int64((self.first + index) << self.shift).view(np.float64))


class Histogram:
    """`counts` has a row per batch, in groups from `starts`. `atoms` is empty where every time is continuous."""

    def __init__(self, bins: Bins, counts: Floats, starts: Ints, atoms: np.ndarray) -> None:
        self._bins, self._counts, self._starts, self._atoms = bins, counts, starts, atoms
        self._totals = counts.sum(axis=0)
        self._cumulative = np.cumsum(self._totals)
        self.size = float(self._cumulative[-1])

    def _locate(self, share: float) -> tuple[int, float]:
        """The bin in which a share of the values is reached, and the share of that bin's values it takes."""
        rank = min(max(share * self.size * (1 - 1e-12), 1e-9), self.size)
        index = int(np.searchsorted(self._cumulative, rank))
        return index, 1 - (self._cumulative[index] - rank) / self._totals[index]

    def quantile(self, share: float) -> tuple[float, float]:
        """The least time that a share of the values don't exceed, and how far reading it off a bin may be out."""
        index, part = self._locate(share)
        if index in (0, self._bins.count - 1):
            return (np.inf if index else 0.0), 0.0
        low, high = self._bins.edge(index), self._bins.edge(index + 1)
        atom = self._atoms[index] if len(self._atoms) else None
        if atom is not None and atom["seen"] >= self._totals[index] / 4 and atom["lead"] > 0:
            below, through = atom["below"] / atom["seen"], (atom["below"] + atom["equal"]) / atom["seen"]
            if below <= part <= through:
                return float(atom["value"]), 0.0
            time = float(np.interp(part, [0, below, through, 1], [low, atom["value"], atom["value"], high]))
        else:
            time = low + part * (high - low)
        # A straight line through a bin is as good as the density is level around it.
        before, here, after = self._totals[index - 1 : index + 2]
        roughness = min((abs(here - before) + abs(here - after)) / (2 * here), 1)
        return time, roughness * max(time - low, high - time)

    def share_error(self, share: float) -> float:
        """The standard error, over the groups, of the share of values up to a quantile."""
        index, part = self._locate(share)
        below = self._counts[:, :index].sum(axis=1) + part * self._counts[:, index]
        sizes = np.add.reduceat(self._counts.sum(axis=1), self._starts)
        surplus = np.add.reduceat(below, self._starts) - share * sizes
        return float(surplus.std(ddof=1) / np.sqrt(len(sizes)) / sizes.mean())

    def percentile(self, share: float, standard_errors: float, disturbed: float) -> tuple[float, float]:
        """The quantile and its half-width, from turning the interval of its share into times (Woodruff, 1952).

        `disturbed` is the share of the values that rare events, which the run hasn't met, could make long.
        """
        time, resolution = self.quantile(share)
        if not standard_errors or time == np.inf:
            return time, 0.0
        half = standard_errors * self.share_error(share)
        margin = float(cover_bias(allow_for_skew(half, min(share, 1 - share)), disturbed)) + 1 / self.size
        if not share + margin < 1 and self._totals.max() < self.size:
            return time, np.inf
        (low, _), (high, _) = self.quantile(share - margin), self.quantile(share + margin)
        return time, max(high - time, time - low) + resolution
