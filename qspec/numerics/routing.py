"""A class's routing matrix P, stored sparsely for one or many points of a sweep, and the linear equations on it.

A stop is a station as one class visits it. P[i, j] is the probability of going from stop i to stop j, and what a row
lacks of 1 is the probability of leaving the network.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Ints, Mask

# A share left over that is smaller than this is rounding, not an exit.
_LEAK = 1e-12
# Up to this many stops, LAPACK takes a stack of matrices faster than a loop can skip the repeats among them.
_STACKED_STOPS = 40
_STACKED_CELLS = 4_000_000
# Stops cubed, over all matrices, up to which dense solves cost less than importing the sparse solver.
_DENSE_WORK = 4e9


@dataclass(frozen=True)
class RoutingMatrix:
    """Edge e leads from stop `sources[e]` to `targets[e]`, and no two edges join the same stops.

    Every table here has a column per stop (or edge), and either a row per point or one row that all points share.
    """

    stops: int
    sources: Ints
    targets: Ints
    probabilities: Floats

    @cached_property
    def exits(self) -> Floats:
        """The probability of leaving after each stop."""
        left = 1 - sum_by(self.probabilities, self.sources, self.stops)
        return np.where(left > _LEAK, left, 0.0)

    def take(self, points: Ints | Mask) -> "RoutingMatrix":
        return replace(self, probabilities=rows(self.probabilities, points))

    def scaled(self, shares: Floats | Mask) -> "RoutingMatrix":
        """The routing in which each stop passes on only a share of its customers."""
        return replace(self, probabilities=self.probabilities * shares[:, self.sources])

    def step(self, outflow: Floats) -> Floats:
        """What reaches each stop when `outflow` leaves each: outflow · P."""
        return sum_by(outflow[:, self.sources] * self.probabilities, self.targets, self.stops)

    def reach(self, starts: Mask) -> Mask:
        """`starts`, and every stop to which a path leads from one of them."""
        points = max(len(starts), len(self.probabilities))
        # Python's integers hold a bit per point, so one walk serves a thousand stops or a million points.
        reached, passable = _bits(starts, points), _bits(self.probabilities > 0, points)
        onward: list[list[tuple[int, int]]] = [[] for _ in range(self.stops)]
        for source, target, where in zip(self.sources.tolist(), self.targets.tolist(), passable, strict=True):
            onward[source].append((target, where))
        pending = [stop for stop, where in enumerate(reached) if where]
        for source in pending:
            for target, where in onward[source]:
                if new := reached[source] & where & ~reached[target]:
                    reached[target] |= new
                    pending.append(target)
        packed = np.frombuffer(b"".join(where.to_bytes(-(-points // 8)) for where in reached), np.uint8)
        return np.unpackbits(packed.reshape(self.stops, -1), axis=1, count=points).astype(bool).T

    def balance(self, inflow: Floats) -> Floats:
        """The flows that an inflow causes, exactly 0 at stops that it doesn't reach."""
        return np.where(self.reach(inflow > 0), self.solve(inflow), 0.0)

    def solve(self, inflow: Floats) -> Floats:
        """Solves x = inflow + x · P, for which an exit must be reachable from every stop."""
        if len(self.probabilities) == 1:
            return self._solve_one(self.probabilities[0], inflow, self.stops**3 <= _DENSE_WORK)
        inflow = np.broadcast_to(inflow, (len(self.probabilities), self.stops))
        flows = np.empty(inflow.shape)
        if self.stops <= _STACKED_STOPS:
            count = _STACKED_CELLS // self.stops**2
            for first in range(0, len(flows), count):
                some = slice(first, first + count)
                flows[some] = np.linalg.solve(self._matrices(self.probabilities[some]), inflow[some, :, None])[..., 0]
            return flows
        groups: dict[bytes, list[int]] = {}
        for point, probabilities in enumerate(self.probabilities):
            groups.setdefault(probabilities.tobytes(), []).append(point)
        dense = len(groups) * self.stops**3 <= _DENSE_WORK
        for points in groups.values():
            flows[points] = self._solve_one(self.probabilities[points[0]], inflow[points], dense)
        return flows

    def _matrices(self, probabilities: Floats) -> Floats:
        """(I − P) transposed, for each row of probabilities."""
        matrices = np.zeros((len(probabilities), self.stops, self.stops))
        matrices[:, self.targets, self.sources] = -probabilities
        matrices.reshape(len(probabilities), -1)[:, :: self.stops + 1] += 1
        return matrices

    def _solve_one(self, probabilities: Floats, inflow: Floats, dense: bool) -> Floats:
        if dense:
            return np.asarray(np.linalg.solve(self._matrices(probabilities[None])[0], inflow.T).T, dtype=float)
        moves = scipy.sparse.csc_array((probabilities, (self.targets, self.sources)), shape=(self.stops, self.stops))
        matrix = scipy.sparse.eye_array(self.stops, format="csc") - moves
        return np.asarray(scipy.sparse.linalg.splu(matrix).solve(inflow.T).T)


def rows(table: np.ndarray, points: Ints | Mask | slice) -> np.ndarray:
    """A table at some of its points. A single row stands for all of them."""
    return table if len(table) == 1 else table[points]


def sum_by(table: Floats, labels: Ints, count: int) -> Floats:
    """Adds up the columns that have the same label, into `count` columns."""
    if len(table) == 1:
        return np.bincount(labels, table[0], count)[None].astype(float)
    sums = np.zeros((count, len(table)))
    for label, column in zip(labels.tolist(), table.T, strict=True):
        sums[label] += column
    return sums.T


def _bits(table: Mask, points: int) -> list[int]:
    packed = np.packbits(np.broadcast_to(table, (points, table.shape[1])).T, axis=1)
    return [int.from_bytes(column.tobytes()) for column in packed]
