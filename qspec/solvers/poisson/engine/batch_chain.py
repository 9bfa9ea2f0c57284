"""The steady state of M[X]/M/c(/K) at one point, by level crossing. With λ the rate of batches,

    min(n, c) μ p[n] = λ Σ p[k] P(size ≥ n − k), over k < n.

Without a capacity the load must be under c, and the states past c need not be listed. Summing the same equation over
them gives their probability, mean queue length and generating function in closed form. See Tijms, A First Course in
Stochastic Models (2003).
"""

from functools import cache

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.numerics.recurrences import sums_from
from qspec.solvers.poisson.engine import batch_sizes
from qspec.solvers.poisson.engine.delays import in_series, tail_of
from qspec.solvers.poisson.engine.inversion import Contour, Tail
from qspec.solvers.poisson.engine.power_series import renewal_sequence


class BatchChain:
    """`states` has the probabilities of 0 … `last` present. With `infinite_tail`, the chain goes on beyond them."""

    def __init__(self, station: Station, last: int, infinite_tail: bool) -> None:
        self._station, self._infinite_tail = station, infinite_tail
        self._servers = servers = int(min(station.servers, last))
        self._batch_load = station.arrival.rate * station.service.mean
        larger = batch_sizes.probabilities_over(station)
        self._overflow = sums_from(larger)  # How many of a batch are left over once n are placed, on average.
        serving = np.minimum(np.arange(last + 1), servers)
        weights = renewal_sequence(larger, self._batch_load / serving[1:])
        head, queue = weights[: servers + 1], weights[servers + 1 :]
        queueing, waiting = (
            self._infinite_tail_sums(head) if infinite_tail else (queue.sum(), queue @ np.arange(1, len(queue) + 1))
        )
        total = head.sum() + queueing

        self.states = weights / total
        self.occupied = (head[1:].sum() + queueing) / total
        self.busy = (head @ serving[: servers + 1] + servers * queueing) / total
        self.waiting = waiting / total
        self._queueing = queueing / total
        # Customers take place n as often as a departure leaves n − 1, so the share that queue follows from departures.
        self.delayed = servers * self._queueing / self.busy

    def _infinite_tail_sums(self, head: Floats) -> tuple[float, float]:
        """Over the states past c: the sum of the weights, and the sum of weight × queue length."""
        gain = self._batch_load / spare_servers(self._station.offered_load, self._servers)
        places = sums_from(self._overflow)
        queueing = gain * _reversed_dot(head, self._overflow)
        return queueing, gain * (_reversed_dot(head, places) + queueing * places[0])

    def blocked(self) -> float:
        """The share of customers that don't fit."""
        unlisted = int(min(self._station.capacity + 1 - len(self.states), len(self._overflow)))
        return float(_reversed_dot(self.states, self._overflow[unlisted:]) / self._overflow[0])

    def wait_and_sojourn(self) -> tuple[Tail, Tail]:
        """Under FCFS, the customer in place m of the queue waits for m departures, each exponential with rate cμ."""
        service = self._station.service.mean
        step = service / self._servers

        @cache
        def wait(contour: Contour) -> Number:
            one_step = contour.s * step / (1 + contour.s * step)
            return one_step * self._queue_tail_transform(one_step) * self._servers / self.busy

        def sojourn(contour: Contour) -> Number:
            return in_series(wait(contour), contour.s * service / (1 + contour.s * service))

        scale = step * self.waiting / self._queueing if self._queueing else step
        return tail_of(wait, self.delayed, scale, []), tail_of(sojourn, 1.0, service + self.delayed * scale, [])

    def _queue_tail_transform(self, one_minus_z: Number) -> Number:
        """Σ P(more than n wait) z^n, at z = 1 − one_minus_z."""
        head, queue = np.split(self.states, [self._servers + 1])
        if not self._infinite_tail:
            return np.polyval(sums_from(queue)[::-1], 1 - one_minus_z)
        reach = len(self._overflow)
        entering = np.convolve(head[-reach:], self._overflow)[-reach:] + self._queueing * self._overflow
        spare = spare_servers(self._station.offered_load, self._servers) / self._batch_load
        return np.polyval(entering[::-1], 1 - one_minus_z) / (
            spare + one_minus_z * np.polyval(self._overflow[::-1], 1 - one_minus_z)
        )


def _reversed_dot(weights: Floats, by_room: Floats) -> float:
    """Σ weights[k] × by_room[last − k]."""
    count = min(len(weights), len(by_room))
    return float(weights[::-1][:count] @ by_room[:count])
