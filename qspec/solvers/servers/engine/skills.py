"""The Markov chain of a station whose pools of servers have skills and speeds, and whose classes have priorities.

A state is a tuple of counts: the busy servers for each pair of a pool and a class that it serves, and then the length
of each queue. Classes with the same priority, patience and pools share a queue, in which each is of a class drawn by
the arrival rates. Other classes of one priority must not share a pool, since the counts don't say who came first.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from qspec.model.servers import ServerPool
from qspec.model.station import ONE, Station
from qspec.solvers.servers.engine.chains import ABANDONED, NEGLIGIBLE, STARTED, Move

Counts: TypeAlias = tuple[int, ...]

_LONGEST_QUEUE = 5_000


@dataclass(frozen=True)
class Queue:
    priority: float
    abandonment: float
    pools: tuple[int, ...]


def _changed(state: Counts, *changes: tuple[int, int]) -> Counts:
    counts = list(state)
    for place, change in changes:
        counts[place] += change
    return tuple(counts)


class SkillChain:
    def __init__(self, station: Station) -> None:
        self.pools = station.pools or (ServerPool("", station.servers, None, ONE, None),)
        self.capacity, streams = float(station.capacity), station.streams
        self.sizes = [int(pool.servers) for pool in self.pools]
        self.arrivals = [float(stream.arrival.rate) for stream in streams]
        own = [
            Queue(
                float(stream.priority),
                float(patience.rate) if (patience := stream.patience or station.patience) else 0.0,
                tuple(index for index, pool in enumerate(self.pools) if pool.servers and pool.takes(stream.name)),
            )
            for stream in streams
        ]
        self.queues = sorted(dict.fromkeys(own), key=lambda queue: queue.priority)
        self.queue_of = [self.queues.index(queue) for queue in own]
        # The place in a state of each pair (pool, class), and the rate at which one such server finishes.
        pairs = [(pool, index) for index, queue in enumerate(own) for pool in queue.pools]
        self.places = {pair: place for place, pair in enumerate(pairs)}
        self.rates = [float(self.pools[pool].speed * streams[index].service.rate) for pool, index in pairs]
        self.places_in = [[self.places[pair] for pair in pairs if pair[0] == pool] for pool in range(len(self.pools))]
        self.queues_of = [
            [at for at, one in enumerate(self.queues) if pool in one.pools] for pool in range(len(self.pools))
        ]
        self.members = [
            [index for index, at in enumerate(self.queue_of) if at == queue] for queue in range(len(self.queues))
        ]
        self.inflows = [sum(self.arrivals[index] for index in members) for members in self.members]
        self.first_queue, self.start = len(pairs), (0,) * (len(pairs) + len(self.queues))

    @property
    def has_ties(self) -> bool:
        """Whether some pool has to choose between two queues of the same priority."""
        return any(len({self.queues[at].priority for at in queues}) < len(queues) for queues in self.queues_of)

    @cached_property
    def longest(self) -> list[float]:
        """For each queue, a length that is passed with a negligible probability. It is infinite if none is known.

        While anyone waits, the pools that put this queue first drain it at their slowest rate at least. So it is no
        longer than the birth-death chain with that rate.
        """
        lengths = []
        for at, queue in enumerate(self.queues):
            favouring = [pool for pool in queue.pools if self.queues_of[pool][0] == at]
            drain = sum(
                self.sizes[pool] * min(self.rates[place] for place in self.places_in[pool]) for pool in favouring
            )
            weight, length = 1.0, 0
            while weight > NEGLIGIBLE and length < min(self.capacity, _LONGEST_QUEUE):
                length += 1
                weight = min(weight * self.inflows[at] / (drain + queue.abandonment * length or 1e-300), 1)
            lengths.append(math.inf if length == _LONGEST_QUEUE else length)
        return lengths

    def size(self) -> float:
        """An upper bound on the number of states. A queue is empty unless all its pools are full."""
        total = 0.0
        for waiting in itertools.product((False, True), repeat=len(self.queues)):
            count = math.prod(itertools.compress(self.longest, waiting))
            for size, places, queues in zip(self.sizes, self.places_in, self.queues_of, strict=True):
                free = len(places) - any(waiting[at] for at in queues)
                count *= math.comb(size + free, free)
            total += count
        return total

    def free_pool(self, state: Counts, queue: int) -> int | None:
        for pool in self.queues[queue].pools:
            if sum([state[place] for place in self.places_in[pool]]) < self.sizes[pool]:
                return pool
        return None

    def moves(self, state: Counts, tagged: int | None = None) -> Iterator[Move]:
        """With `tagged`, the last in that queue is followed until it starts or abandons, and nobody joins behind it."""
        for at, queue in enumerate(self.queues):
            place = self.first_queue + at
            if at != tagged and sum(state) < self.capacity:
                if (pool := self.free_pool(state, at)) is not None:
                    for index in self.members[at]:
                        yield self.arrivals[index], _changed(state, (self.places[pool, index], 1))
                elif state[place] < self.longest[at]:
                    yield self.inflows[at], _changed(state, (place, 1))
            if at == tagged:
                yield queue.abandonment, ABANDONED
            if leaving := queue.abandonment * (state[place] - (at == tagged)):
                yield leaving, _changed(state, (place, -1))
        for pool, places in enumerate(self.places_in):
            at_next = next((at for at in self.queues_of[pool] if state[self.first_queue + at]), None)
            for place in places:
                if state[place]:
                    yield from self._completions(state, pool, place, at_next, tagged)

    def _completions(
        self, state: Counts, pool: int, place: int, queue: int | None, tagged: int | None
    ) -> Iterator[Move]:
        rate = state[place] * self.rates[place]
        if queue is None:
            yield rate, _changed(state, (place, -1))
        elif queue == tagged and state[self.first_queue + queue] == 1:
            yield rate, STARTED
        else:
            for index in self.members[queue]:
                changes = (place, -1), (self.first_queue + queue, -1), (self.places[pool, index], 1)
                yield rate * self.arrivals[index] / self.inflows[queue], _changed(state, *changes)

    def on_joining(self, state: Counts, queue: int) -> Any:
        """The first state of a tagged customer who arrives in this one."""
        return _changed(state, (self.first_queue + queue, 1)) if self.free_pool(state, queue) is None else STARTED
