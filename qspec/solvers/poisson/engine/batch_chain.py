"""The chain of M[X]/M/c(/K) at one point, by level crossing: min(n, c) μ p[n] = λ Σ p[k] P(size ≥ n − k), over k < n.

Without a capacity the states past c need not be listed. Summing the same equation over them gives their probability, their
mean line and their generating function in closed form.
"""

from functools import cache

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.numerics.recurrences import renewal_sequence, sums_from
from qspec.solvers.poisson.engine import batch_sizes
from qspec.solvers.poisson.engine.delays import in_series, tail_of
from qspec.solvers.poisson.engine.inversion import Contour, Tail


class BatchChain:
    """Lists the states up to `last`. If `endless`, an unlimited line goes on beyond them."""

    def __init__(self, station: Station, last: int, endless: bool) -> None:
        self._station, self._endless = station, endless
        self._servers = servers = int(min(station.servers, last))
        self._batch_load = station.arrival.rate * station.service.mean
        larger = batch_sizes.probabilities_over(station)
        self._overflow = sums_from(larger)  # How many of a batch are left over once n are placed, on average.
        serving = np.minimum(np.arange(last + 1), servers)
        weights = renewal_sequence(larger, self._batch_load / serving[1:])
        head, line = weights[: servers + 1], weights[servers + 1 :]
        queueing, waiting = self._endless_line(head) if endless else (line.sum(), line @ np.arange(1, len(line) + 1))
        total = head.sum() + queueing

        self.states = weights / total
        self.occupied = (head[1:].sum() + queueing) / total
        self.busy = (head @ serving[: servers + 1] + servers * queueing) / total
        self.waiting = waiting / total
        self._queueing = queueing / total
        # Customers take place n as often as a departure leaves n − 1, so the share that queue follows from departures.
        self.delayed = servers * self._queueing / self.busy

    def _endless_line(self, head: Floats) -> tuple[float, float]:
        """The weight of the states past c, and their weighted line."""
        gain = self._batch_load / spare_servers(self._station.offered_load, self._servers)
        places = sums_from(self._overflow)
        queueing = gain * _from_the_top(head, self._overflow)
        return queueing, gain * (_from_the_top(head, places) + queueing * places[0])

    def blocked(self) -> float:
        """The share of customers that don't fit."""
        unlisted = int(min(self._station.capacity + 1 - len(self.states), len(self._overflow)))
        return float(_from_the_top(self.states, self._overflow[unlisted:]) / self._overflow[0])

    def wait_and_sojourn(self) -> tuple[Tail, Tail]:
        """Under FCFS, who takes place m in the line waits for m departures, each exponential at rate c μ."""
        service = self._station.service.mean
        step = service / self._servers

        @cache
        def wait(contour: Contour) -> Number:
            one_step = contour.s * step / (1 + contour.s * step)
            return one_step * self._longer_lines(one_step) * self._servers / self.busy

        def sojourn(contour: Contour) -> Number:
            return in_series(wait(contour), contour.s * service / (1 + contour.s * service))

        scale = step * self.waiting / self._queueing if self._queueing else step
        return tail_of(wait, self.delayed, scale, []), tail_of(sojourn, 1.0, service + self.delayed * scale, [])

    def _longer_lines(self, gap: Number) -> Number:
        """Σ P(more than n wait) z^n, at z = 1 − gap."""
        head, line = np.split(self.states, [self._servers + 1])
        if not self._endless:
            return np.polyval(sums_from(line)[::-1], 1 - gap)
        reach = len(self._overflow)
        entering = np.convolve(head[-reach:], self._overflow)[-reach:] + self._queueing * self._overflow
        spare = spare_servers(self._station.offered_load, self._servers) / self._batch_load
        return np.polyval(entering[::-1], 1 - gap) / (spare + gap * np.polyval(self._overflow[::-1], 1 - gap))


def _from_the_top(weights: Floats, by_room: Floats) -> float:
    """Σ weights[k] × by_room[last − k]."""
    count = min(len(weights), len(by_room))
    return float(weights[::-1][:count] @ by_room[:count])
