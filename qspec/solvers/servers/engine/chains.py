"""The Markov chains of a station with Poisson arrivals and exponential times. A state is a pair (count, phase)."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from qspec.model.station import Station
from qspec.numerics.qbd_chain import State

Move: TypeAlias = tuple[float, Any]
STARTED, ABANDONED = "started", "abandoned"

# A queue is cut off where its probability has fallen by this factor.
NEGLIGIBLE = 1e-12
_LONGEST_QUEUE, _NEAR_CAPACITY = 20_000, 1_000


class ServerChain(ABC):
    """Here the count is the number present, and the servers share one queue."""

    start: State
    stride = 1  # The counts in a level of the QBD process.

    def __init__(self, station: Station) -> None:
        self.station, self.servers, self.slots = station, int(station.servers), int(station.concurrency)
        self.arrival, self.service = float(station.arrival.rate), float(station.service.rate)
        self.abandonment = float(station.patience.rate) if station.patience else 0.0
        self.capacity = float(station.capacity)

    def completions(self, jobs: int) -> float:
        """The rate at which a server that holds this many jobs finishes them."""
        return self._completions[jobs]

    @cached_property
    def _completions(self) -> list[float]:
        jobs, slowdown = np.arange(self.slots + 1), self.station.slowdown
        return list((jobs * self.service / (slowdown.factor(np.maximum(jobs, 1)) if slowdown else 1)).tolist())

    @property
    def repeats(self) -> bool:
        """Whether the chain is infinite, and the same at every length of the queue."""
        return self.capacity == math.inf and not self.abandonment

    @property
    def first_repeating(self) -> int:
        return self.servers * self.slots + 1

    def growth(self, waiting: int) -> float:
        """The ratio of the probabilities of a queue of this length and of one shorter."""
        return self.arrival / (self.servers * self.completions(self.slots) + self.abandonment * waiting)

    @cached_property
    def longest_queue(self) -> float:
        """The length that is passed with a negligible probability. It is infinite if that is too long to solve."""
        weight = 1.0  # Relative to the likeliest length so far.
        for waiting in range(1, _LONGEST_QUEUE):
            weight = min(weight * self.growth(waiting), 1)
            if weight < NEGLIGIBLE or waiting >= self.capacity:
                return waiting
        return math.inf

    @cached_property
    def most_present(self) -> float:
        """The queue is cut off short of the capacity only if that is far off, so that a small p_block is not 0."""
        slots = self.servers * self.slots
        is_kept = self.repeats or self.capacity <= slots + _NEAR_CAPACITY
        return self.capacity if is_kept else min(self.capacity, slots + self.longest_queue)

    @abstractmethod
    def size(self) -> tuple[float, float]:
        """Upper bounds on the states that are built, and on those in one level."""

    @abstractmethod
    def moves(self, state: State) -> Iterator[Move]:
        """Each is a rate and the next state."""

    def servers_up(self, state: State) -> int:
        return self.servers

    def serving(self, state: State) -> int:
        return int(min(state[0], self.servers_up(state) * self.slots))

    def waiting(self, state: State) -> int:
        return int(state[0] - self.serving(state))

    def utilization(self, state: State) -> float:
        return self.serving(state) / (self.servers * self.slots)

    def tagged(self, state: State) -> Iterator[tuple[float, Hashable]]:
        """The states in which a customer who joins this one begins, with their probabilities."""
        yield 1.0, self._in_line(state[0], self.servers_up(state))

    def _in_line(self, ahead: int, up: int) -> Hashable:
        return STARTED if ahead < up * self.slots else (ahead, up)

    def tagged_moves(self, state: Any) -> Iterator[Move]:
        """While a customer waits, every server that is up is full."""
        ahead, up = state
        yield (
            up * self.completions(self.slots) + self.abandonment * (ahead - up * self.slots),
            self._in_line(ahead - 1, up),
        )
        yield self.abandonment, ABANDONED


class FailingServers(ServerChain):
    """The phase is the number of servers up. With a slowdown, there may be only one server."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.start, failures = (0, self.servers), station.failures
        self.failure = float(failures.up_time.rate) if failures else 0.0
        self.repair = float(failures.repair.rate) if failures else 0.0

    @cached_property
    def most_present(self) -> float:
        """A queue can grow far during a repair, so only the capacity cuts it off."""
        return self.capacity if self.failure else super().most_present

    def size(self) -> tuple[float, float]:
        phases = self.servers + 1 if self.failure else 1
        return phases * (self.first_repeating + 2 if self.repeats else self.most_present + 1), phases

    def servers_up(self, state: State) -> int:
        return int(state[1])

    def moves(self, state: State) -> Iterator[Move]:
        present, up = state
        serving = self.serving(state)
        finishing = self.completions(serving) if self.servers == 1 else serving * self.service
        yield self.arrival * (present < self.most_present), (present + 1, up)
        yield finishing + self.abandonment * (present - serving), (present - 1, up)
        yield self.failure * up, (present, up - 1)
        yield self.repair * (self.servers - up), (present, up + 1)

    def tagged_moves(self, state: Any) -> Iterator[Move]:
        ahead, up = state
        yield from super().tagged_moves(state)
        yield self.failure * up, (ahead, up - 1)
        yield self.repair * (self.servers - up), self._in_line(ahead, up + 1)


def _shifted(counts: tuple[int, ...], old: int, new: int) -> tuple[int, ...]:
    """The counts after one has moved from place `old` to place `new`."""
    changed = list(counts)
    changed[old] -= 1
    changed[new] += 1
    return tuple(changed)


def _level_width(servers: int, most: float) -> float:
    """About the most multisets of one sum, among those of `servers` numbers from 0 to `most`, by the normal law."""
    variance = servers * most * (servers + most + 1) / 12
    return math.comb(servers + int(most), servers) / math.sqrt(2 * math.pi * variance) + 1


class SlowedServers(ServerChain):
    """The phase is how many servers hold 0, 1, 2… jobs. An arrival goes to a server that holds fewest."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.start = (0, (self.servers, *[0] * self.slots))

    def size(self) -> tuple[float, float]:
        if min(self.servers, self.slots) > 10:
            return math.inf, math.inf
        queue = 3 if self.repeats else max(self.most_present - self.servers * self.slots, 0)
        return math.comb(self.servers + self.slots, self.slots) + queue, _level_width(self.servers, self.slots)

    def moves(self, state: State) -> Iterator[Move]:
        present, holding = state
        fewest, waiting = next(jobs for jobs, count in enumerate(holding) if count), self.waiting(state)
        joined = _shifted(holding, fewest, fewest + 1) if fewest < self.slots else holding
        yield self.arrival * (present < self.most_present), (present + 1, joined)
        if waiting:
            yield self.servers * self.completions(self.slots) + self.abandonment * waiting, (present - 1, holding)
            return
        for jobs, count in enumerate(holding):
            if jobs and count:
                yield count * self.completions(jobs), (present - 1, _shifted(holding, jobs, jobs - 1))


class ParallelQueues(ServerChain):
    """The phase is the queues' lengths in ascending order, which count those in service. Each queue is cut off."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        assert station.lines is not None
        self.start = (0, (0,) * self.servers)
        # The shortest of all is the shortest of c choices, and a random queue is the shortest of one.
        choices = min({"random": 1, "two-choices": 2}.get(station.lines.join, self.servers), self.servers)
        ways = math.comb(self.servers, choices)
        # `to_longest[j]` is the probability that an arrival joins one of the j longest queues.
        self._to_longest = [math.comb(count, choices) / ways for count in range(self.servers + 1)]

    @property
    def repeats(self) -> bool:
        return False

    def growth(self, waiting: int) -> float:
        """The j longest queues grow by one together with their load to the power j. The likeliest j counts."""
        leaving = self.completions(self.slots) + self.abandonment * waiting
        loads = ((self.arrival * self._to_longest[j] / (j * leaving), j) for j in range(1, self.servers + 1))
        return max(min(load, 1) ** j for load, j in loads)

    @cached_property
    def _longest(self) -> float:
        return min(self.slots + self.longest_queue, self.capacity)

    def size(self) -> tuple[float, float]:
        if min(self.servers, self.capacity) > 10 or self._longest == math.inf:
            return math.inf, math.inf
        return math.comb(self.servers + int(self._longest), self.servers), _level_width(self.servers, self._longest)

    def serving(self, state: State) -> int:
        return sum(min(length, self.slots) for length in state[1])

    def _joining(self, lengths: tuple[int, ...]) -> Iterator[tuple[float, int]]:
        """For each length: the probability of joining such a queue, and the place of the last of them."""
        shorter = 0
        for count in Counter(lengths).values():
            longer = self.servers - shorter - count
            shorter += count
            yield self._to_longest[longer + count] - self._to_longest[longer], shorter - 1

    def moves(self, state: State) -> Iterator[Move]:
        present, lengths = state
        for probability, place in self._joining(lengths):
            length = lengths[place]
            if present < self.capacity and length < self._longest:
                yield self.arrival * probability, (present + 1, (*lengths[:place], length + 1, *lengths[place + 1 :]))
            first, serving = lengths.index(length), min(length, self.slots)
            rate = (place + 1 - first) * (self.completions(serving) + self.abandonment * (length - serving))
            yield rate, (present - 1, (*lengths[:first], length - 1, *lengths[first + 1 :]))

    def tagged(self, state: State) -> Iterator[tuple[float, Hashable]]:
        for probability, place in self._joining(state[1]):
            yield probability, self._in_line(state[1][place], 1)


class BulkServers(ServerChain):
    """The count is the number waiting, and the phase is the number of busy servers."""

    start = (0, 0)

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        assert station.bulk is not None
        self.least, self.stride = int(station.bulk.least), int(station.bulk.most)

    @property
    def first_repeating(self) -> int:
        return 2

    def growth(self, waiting: int) -> float:
        return self._growth

    @cached_property
    def _growth(self) -> float:
        """The root r in (0, 1) of λ = c μ (r + r² + … + r^most), by bisection from above."""
        low, high, load = 0.0, 1.0, self.arrival / (self.servers * self.service)
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if middle * (1 - middle**self.stride) < load * (1 - middle) else (low, middle)
        return high

    def size(self) -> tuple[float, float]:
        lowest = self.least * self.servers + self.stride
        return lowest + 3 * self.stride, lowest

    def moves(self, state: State) -> Iterator[Move]:
        waiting, busy = state
        yield self.arrival, (0, busy + 1) if busy < self.servers and waiting + 1 >= self.least else (waiting + 1, busy)
        yield (
            busy * self.service,
            (max(waiting - self.stride, 0), busy) if waiting >= self.least else (waiting, busy - 1),
        )

    def waiting(self, state: State) -> int:
        return int(state[0])

    def utilization(self, state: State) -> float:
        return float(state[1] / self.servers)

    def tagged(self, state: State) -> Iterator[tuple[float, Hashable]]:
        yield 1.0, self._behind(state[0], 0, state[1])

    def _behind(self, ahead: int, behind: int, busy: int) -> Hashable:
        """More than `least` − 1 behind the tagged customer make no difference to it."""
        starts = busy < self.servers and ahead + 1 + behind >= self.least
        return STARTED if starts else (ahead, min(behind, self.least - 1), busy)

    def tagged_moves(self, state: Any) -> Iterator[Move]:
        ahead, behind, busy = state
        yield self.arrival, self._behind(ahead, behind + 1, busy)
        if ahead + 1 + behind < self.least:
            yield busy * self.service, (ahead, behind, busy - 1)
        else:
            yield busy * self.service, STARTED if ahead < self.stride else (ahead - self.stride, behind, busy)


def chain_of(station: Station) -> ServerChain:
    """For one point."""
    if station.bulk:
        return BulkServers(station)
    if station.servers == 1 or not (station.lines or station.slowdown):
        return FailingServers(station)
    return ParallelQueues(station) if station.lines else SlowedServers(station)
