"""The levels of the QBD of PH/PH/c/K. A level is a number in the system.

A state is the arrival's phase (the outer index) and how many servers are in each phase of service (the inner one). With
a phases of arrival, s of service and n busy servers, that is a × C(n + s − 1, n) states.

A level is entered in fewer states than it has, which keeps the matrices of the reduction small. Upward, only the
servers' state just before the arrival matters, since the arrival's phase starts afresh. Downward, the state is taken
just after the departure, before the next customer's first phase is drawn.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from qspec.model.batch import Floats
from qspec.numerics.dense_chains import visits
from qspec.numerics.qbd_reduction import TIME, Passage, Segment
from qspec.solvers.renewal.engine.phase_type import Phases

# A level's rewards are time and arrivals, and then both times the level's height in its segment.
ARRIVALS, TIME_BY_HEIGHT, _ARRIVALS_BY_HEIGHT = 1, 2, 3
_REWARDS = 4


@dataclass(frozen=True)
class ServerRates:
    """The transitions of n busy servers, which have m states. With n − 1 busy they have m′."""

    moves: Floats  # (m, m): rates at which a service changes phase.
    ends: Floats  # (m, m′): rates at which a service ends.
    starts: Floats  # (m′, m): probabilities of the state in which a new service leaves the servers.


class ServerStates:
    """Numbers the ways to place up to `count` busy servers in the phases of service.

    A state lists the servers in each phase but the first, which holds the rest. States are ordered by their sum, so
    those of n − 1 busy servers are the first of those of n, and one numbering serves every level.
    """

    def __init__(self, service: Phases, count: int) -> None:
        self.service, self.count = service, count
        phases = len(service.start)
        states = [(0,) * phases]
        places = {states[0]: 0}
        grown = []
        for index in range(self._size(count - 1)):
            state = states[index]
            grown.append([index])
            for phase in range(1, phases):
                larger = (*state[:phase], state[phase] + 1, *state[phase + 1 :])
                if larger not in places:
                    places[larger] = len(states)
                    states.append(larger)
                grown[-1].append(places[larger])
        self._counts, self._grown = np.array(states[: len(grown)]), np.array(grown)
        self.all_busy = self._build(count)

    def _size(self, busy: int) -> int:
        return comb(busy + len(self.service.start) - 1, busy) if busy >= 0 else 0

    def busy(self, busy: int) -> ServerRates:
        return self.all_busy if busy >= self.count else self._build(busy)

    def _build(self, busy: int) -> ServerRates:
        service, size, fewer = self.service, self._size(busy), self._size(busy - 1)
        grown, smaller = self._grown[:fewer], np.arange(fewer)[:, None]
        # How many are in a phase once one more has joined it.
        counts = self._counts[:fewer] + 1
        counts[:, 0] = busy - self._counts[:fewer].sum(axis=1)
        moves, ends, starts = np.zeros((size, size)), np.zeros((size, fewer)), np.zeros((fewer, size))
        sources, targets = service.moves.nonzero()
        moves[grown[:, sources], grown[:, targets]] = counts[:, sources] * service.moves[sources, targets]
        ends[grown, smaller] = counts * service.exits
        starts[smaller, grown] = service.start / service.start.sum()
        return ServerRates(moves, ends, starts)


def level(arrival: Phases, servers: ServerStates, present: int, full: bool = False) -> Segment:
    """The level with `present` customers.

    An arrival that is blocked, or finds a free server and needs no time, stays within the level. An inter-arrival
    time of zero carries the chain straight through the level upward, and a queued customer who needs no time carries
    it through downward.
    """
    busy, zero_service = servers.busy(present), servers.service.at_zero
    phases, (size, fewer) = len(arrival.start), busy.ends.shape
    queueing = present >= servers.count
    staying = 0.0 if full else 1.0 if queueing else 1 - zero_service
    # An arrival that doesn't stay may be followed at once by others, so each stands for a run of this mean length.
    run = 1 / (1 - arrival.at_zero * (1 - staying))
    fresh, rises = arrival.start * run, arrival.exits * staying * run

    moves = np.zeros((phases, size, phases, size))
    np.einsum("isjs->sij", moves)[:] = arrival.moves + (1 - staying) * np.outer(arrival.exits, fresh)
    np.einsum("isit->ist", moves)[:] += busy.moves
    exits = np.add.outer(rises, busy.ends.sum(axis=1)).ravel()
    times = visits(moves.reshape(len(exits), -1), exits).reshape(-1, phases, size)

    # From each state of the level: leaving upward, leaving downward, and the rewards until then.
    rewards = np.empty((len(exits), _REWARDS))
    in_phase = times.sum(axis=2)
    rewards[:, TIME] = rewards[:, TIME_BY_HEIGHT] = in_phase.sum(axis=1)
    rewards[:, ARRIVALS] = rewards[:, _ARRIVALS_BY_HEIGHT] = in_phase @ arrival.exits * run
    downward = (times.reshape(-1, size) @ busy.ends).reshape(len(exits), -1)
    outcomes = np.hstack([rises @ times, downward, rewards]).reshape(phases, size, -1)
    up, down, earned = slice(size), slice(size, -_REWARDS), slice(-_REWARDS, None)

    below = (fresh @ outcomes.reshape(phases, -1)).reshape(size, -1)
    if arrival.at_zero:
        below[:, up] += arrival.at_zero * staying * run * np.eye(size)
        below[:, earned][:, [ARRIVALS, _ARRIVALS_BY_HEIGHT]] += arrival.at_zero * run
    if present <= servers.count:
        below = busy.starts @ below
    above = ((1 - zero_service) * busy.starts @ outcomes if queueing else outcomes).reshape(-1, outcomes.shape[2])
    if queueing and zero_service:
        above[:, down] += zero_service * np.eye(phases * fewer)
    return Segment(
        Passage(below[:, down], below[:, up], below[:, earned]),
        Passage(above[:, up], above[:, down], above[:, earned]),
        highest_power=1,
    )
